"""What only a process of its own can show: signals, the locale and imports."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from analog.spice.ngspice import find_ngspice

ANALOG = [sys.executable, "-m", "analog"]


@pytest.fixture
def slow_ngspice(tmp_path):
    """The real ngspice, forced to take tiny steps. It leaves its process id in the file `pid`."""
    pid = shlex.quote(str(tmp_path / "pid"))
    wrapper = tmp_path / "ngspice"
    wrapper.write_text(
        "#!/bin/sh\n"
        "sed 's/^[.]tran .*/.tran 1n 1 0 100n uic/' circuit.cir > slow.cir\n"
        f"echo $$ > {pid}.new && mv {pid}.new {pid}\n"
        f"exec {shlex.quote(find_ngspice())} -n -b -r out.raw slow.cir\n"
    )
    wrapper.chmod(0o755)
    return str(wrapper)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_earlier_results_and_no_ngspice(number, slow_ngspice, tmp_path):
    kept, scratch = tmp_path / "kept", tmp_path / "scratch"
    kept.mkdir()
    scratch.mkdir()
    (kept / "result.json").write_text("earlier")
    with subprocess.Popen(
        [*ANALOG, "simulate", "attraction-domain", "--out", kept, "--json"],
        env=os.environ | {"ANALOG_NGSPICE": slow_ngspice, "TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A shell's background job, as the test run may be, starts with SIGINT ignored.
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not Path("pid").exists():
            time.sleep(0.01)
        process.send_signal(number)
        out, err = process.communicate()

    assert (process.returncode, json.loads(out)["status"], err) == (130, "interrupted", b"")
    assert {path.name: path.read_text() for path in kept.iterdir()} == {"result.json": "earlier"}
    assert list(scratch.iterdir()) == []
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)


def test_an_ascii_locale_and_a_users_plot_settings_do_no_harm():
    problem = 'name = "größe"\nminimize = "(α - 1)^2 + 電力^2"\n[variables]\n"α" = 0\n"電力" = 1\n'
    Path("p.toml").write_text(problem, encoding="utf-8")
    Path("matplotlibrc").write_text("text.usetex: True\nfont.family: Nonexistent\n")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "ascii"}
    run = subprocess.run([*ANALOG, "simulate", "p.toml"], env=os.environ | ascii_only, capture_output=True)
    assert run.returncode == 0
    assert run.stderr == b"" or b"font cache" in run.stderr  # Matplotlib's notice on a new machine
    assert rb"\u03b1" in run.stdout
    (report,) = Path("out").glob("*/report.html")
    assert "電力" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "needless"),
    [
        ("--help", "numpy scipy sympy networkx matplotlib pydantic jinja2 numba PySpice rich"),
        ("compile attraction-domain", "sympy matplotlib jinja2 numba"),
    ],
)
def test_a_command_imports_only_what_it_needs(arguments, needless):
    command = [sys.executable, "-X", "importtime", "-m", "analog", *arguments.split()]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert imported & set(needless.split()) == set()
