"""The commands for one circuit."""

import json
from collections.abc import Callable, Iterable
from typing import Annotated

import typer

import analog
from analog import bundled
from analog.cli import options, output
from analog.cli.progress import announce_size, progress_bar

app = typer.Typer(
    help="Compile a constrained optimization problem into an analog circuit that solves it.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback(invoke_without_command=True)
def _without_command(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(f"analog {analog.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


@app.command()
def examples(name: Annotated[str | None, typer.Argument()] = None, as_json: options.Json = False) -> None:
    """List the bundled problems, or print one."""
    _catalogue("examples", bundled.names(), bundled.text, bundled.summary, name, as_json)


@app.command()
def hardware(name: Annotated[str | None, typer.Argument()] = None, as_json: options.Json = False) -> None:
    """List the bundled hardware profiles, or print one to copy and change."""
    from analog.targets.board.parts.profile import BUNDLED, bundled_text

    def summary(name: str) -> str:
        return bundled_text(name).partition("\n")[0].removeprefix("# ")

    _catalogue("profiles", BUNDLED, bundled_text, summary, name, as_json)
    if name is None and not as_json:
        print("\n--hardware also takes ideal, and sky130 for a chip. They have no profile.")


def _catalogue(
    key: str,
    names: Iterable[str],
    text: Callable[[str], str],
    summary: Callable[[str], str],
    name: str | None,
    as_json: bool,
) -> None:
    if name is not None:
        print(json.dumps({"name": name, "text": text(name)}) if as_json else text(name).rstrip("\n"))
        return
    summaries = {name: summary(name) for name in names}
    width = max(map(len, summaries))
    listing = "\n".join(f"{name:<{width}}  {summary}" for name, summary in summaries.items())
    print(json.dumps({key: summaries}) if as_json else listing)


@app.command()
@options.grouped
def compile(
    request: options.Request,
    build: options.Build,
    time_scale: options.TimeScale = None,
    graph: Annotated[bool, typer.Option("--graph", help="Also print the block graph.")] = False,
    explain: Annotated[
        bool, typer.Option("--explain", help="Also print the rival loops, and why one won.")
    ] = False,
) -> None:
    """Write the netlist. Needs no ngspice."""
    circuit = _compiled(request, build, time_scale, simulated=False, explain=explain)
    files = analog.save(circuit, request.folder())
    record = circuit.to_dict()
    record["warnings"] += ["--graph has no effect with --json."] * (graph and request.as_json)
    lines = [
        f"{request.problem.name}: compiled.",
        *output.circuit_lines(record),
        *output.contest_lines(record),
        *[str(circuit.graph)] * graph,
    ]
    output.print_result(record, lines, files, request.as_json)


@app.command()
@options.grouped
def simulate(
    request: options.Request,
    build: options.Build,
    accuracy: options.Accuracy = None,
    time_scale: options.TimeScale = None,
    time_limit: options.TimeLimit = 300.0,
) -> None:
    """Compile, run ngspice, check against SciPy, and report."""
    circuit = _compiled(request, build, time_scale, simulated=True)
    with progress_bar("ngspice") as progress:
        result = analog.simulate(circuit, accuracy=accuracy, time_limit=time_limit, progress=progress)
    files = analog.save(result, request.folder())
    record = result.to_dict()
    output.print_result(record, output.simulation_lines(record), files, request.as_json)
    raise typer.Exit(0 if result.converged else 1)


def _compiled(
    request: options.Request,
    build: options.Build,
    time_scale: float | None,
    simulated: bool,
    explain: bool = False,
) -> "analog.Circuit":
    if not isinstance(request.subject, analog.Circuit):
        announce_size(request.problem, build.hardware or "ideal", simulated=simulated)
    with progress_bar("compiling"):
        return build.circuit(request, time_scale, explain)
