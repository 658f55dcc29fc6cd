"""The options that commands share, and their conversion to values."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analog.errors import InputError
from analog.quantities import parse_quantity

if TYPE_CHECKING:
    from analog.problem import Problem


def _quantity(text: str) -> float:
    try:
        return parse_quantity(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


Source = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A problem file, or a bundled example's name.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where files go. The default is out/NAME.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Starts = Annotated[
    list[str] | None, typer.Option("--start", metavar="NAME=VALUE", help="Override a start. Repeatable.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter. Repeatable.")
]
Accuracy = Annotated[
    float | None,
    typer.Option(
        metavar="E", parser=_quantity, help="The error that is good enough, as a part of each range."
    ),
]
Hardware = Annotated[
    str, typer.Option(metavar="PARTS", help="ideal, standard, precision, or a profile or design file.")
]
RealHardware = Annotated[
    str, typer.Option(metavar="PARTS", help="standard, precision, or a profile or design file.")
]
Seed = Annotated[int, typer.Option(metavar="S", help="Which series of random boards.")]
Board = Annotated[int | None, typer.Option(metavar="K", help="Board K of the seed, not nominal parts.")]
Trim = Annotated[bool, typer.Option("--trim", help="Add trimmers, and set them by the bench procedure.")]
Refine = Annotated[int | None, typer.Option(metavar="ROUNDS", help="Add converters for digital refinement.")]
TimeScale = Annotated[
    float | None, typer.Option(metavar="K", parser=_quantity, help="Flow time per second of circuit time.")
]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="How long one ngspice run may take.")]


def load_problem(source: str, starts: list[str] | None, settings: list[str] | None) -> "Problem":
    from analog.problem import load

    return load(source, start=_assignments("--start", starts), parameters=_assignments("--set", settings))


def _assignments(option: str, words: list[str] | None) -> dict[str, str]:
    values = {}
    for word in words or ():
        name, equals, value = word.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise InputError(f"{option} needs NAME=VALUE, such as x=1.5, and got {word!r}.")
        values[name.strip()] = value
    return values


def folder_for(out: Path | None, problem: "Problem", *inside: str) -> Path:
    """A problem's name is free text, so only its letters and digits reach a path."""
    encoding = sys.getfilesystemencoding()
    name = problem.name.encode(encoding, "replace")[:120].decode(encoding, "ignore")
    return out or Path("out", re.sub(r"[^\w-]+", "-", name).strip("-") or "problem", *inside)
