"""Circuits with trimmers and converters that several test files read, each compiled once."""

from functools import cache

import numpy as np

import analog
from analog.targets.board.synthesis import synthesise
from tests.boards import builder, candidate
from tests.cases import example_1

CUBE_ROOT = """\
minimize = "x^4/4 - p*x"
[variables]
x = { start = 0.5, lower = 0, upper = 3 }
[parameters]
p = { value = 3, lower = 1, upper = 8 }
"""
QUARTIC = 'minimize = "x^4/4 - 2*x"\n[variables]\nx = 2\n'


def cube_root(upper=3, method=None, **waveform):
    """x = ∛p, or the bound."""
    return analog.define(
        minimize="x^4/4 - p*x",
        variables={"x": {"start": 0.5, "lower": 0, "upper": upper}},
        parameters={"p": {"value": 3, "lower": 1, "upper": 8} | waveform},
        method=method,
    )


def quartic():
    """x = ∛2."""
    return analog.define(minimize="x^4/4 - 2*x", variables={"x": 2})


_PROBLEMS = {
    "example": example_1,
    "range": cube_root,
    "waveform": lambda: cube_root(method={"projection": "lean"}, step={"at": 2e-4, "to": 7}),
    "bound": lambda: cube_root(upper=1.25, method={"projection": "recursive"}),
    "quartic": quartic,
}
ANSWERS = {"range": 3 ** (1 / 3), "waveform": 7 ** (1 / 3), "bound": 1.25}


@cache
def _candidate(name):
    return candidate(_PROBLEMS[name]())


def synthesis(name):
    return synthesise(_candidate(name))


@cache
def board(name, trim=False, refine=0):
    """As `analog.compile`, but the loop is chosen once for each problem."""
    with np.errstate(all="ignore"):
        return builder(trim, refine).realise(_candidate(name))


def hardware_file(folder, text):
    path = folder / "parts.toml"
    path.write_text(f'extends = "standard"\n{text}\n', encoding="utf-8")
    return path


def boards(circuit, trials=200, **options):
    return analog.study_tolerance(circuit, trials=trials, jobs=1, replays=0, **options)
