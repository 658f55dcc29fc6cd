"""Arguments in, text out. Heavy modules are imported inside each command, so that --help is quick."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import typer

from analog.cli import studies
from analog.cli.commands import app
from analog.cli.design import design
from analog.cli.export import export
from analog.cli.output import print_failure
from analog.errors import AnalogError, InputError

_INTERRUPTED = 130

app.command()(design)
app.command()(export)
app.add_typer(studies.app, name="study")


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    _prepare_process()
    try:
        code = app(arguments, prog_name="analog", standalone_mode=False)
    except AnalogError as error:
        print_failure(error.status, str(error), "--json" in arguments)
        code = error.exit_code
    except typer.TyperException as error:
        message = f"{error.format_message().rstrip('.')}. See `analog --help`."
        print_failure(InputError.status, message, "--json" in arguments)
        code = InputError.exit_code
    except (KeyboardInterrupt, typer.Abort):
        code = _INTERRUPTED
    if code == _INTERRUPTED:
        print_failure("interrupted", "Interrupted. Earlier results are untouched.", "--json" in arguments)
    sys.exit(code or 0)


def _prepare_process() -> None:
    # The matrices are small, and starting BLAS threads costs more than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the libraries' objects for garbage, on import and at exit, takes a tenth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for name in ("SIGTERM", "SIGHUP"):  # unwind as for Ctrl-C, which ends ngspice and removes its folder
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
