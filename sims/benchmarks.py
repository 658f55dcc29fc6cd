"""Run the scripts behind the tables of docs/benchmarks.md and the README's figures."""

import argparse
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from sims import folder

ROOT = Path(__file__).parents[1]
_EXTRAS = 'python -m pip install -e ".[rivals]"'
_INSTALL = {"casadi": _EXTRAS, "daqp": _EXTRAS, "spicelib": "python -m pip install spicelib"}
_INSTALL["sky130"] = "python -m pip install --no-deps sky130==0.15.3"
_INSTALL |= {name: f"python -m pip install {name}" for name in ("cvxpy", "pyomo", "highspy")}


@dataclass(frozen=True)
class Benchmark:
    heading: str  # as in the docs
    runs: tuple[str, ...] = ("",)  # the options of each run
    problems: Path | None = None  # the shipped set that it reads
    needs: tuple[str, ...] = ()  # packages
    wants: tuple[str, ...] = ()  # packages without which only IPOPT's figures are missing


# By the script's name.
BENCHMARKS = {
    "problems": Benchmark("Ideal blocks", problems=folder.PROBLEMS, wants=("casadi",)),
    "frames": Benchmark("In other units, from other origins", ("--jobs 2",), folder.PROBLEMS),
    "hardware": Benchmark("Real parts", ("--jobs 2",), folder.PROBLEMS),
    "examples": Benchmark("The paper's examples on real parts"),
    "applications": Benchmark(
        "Control applications",
        tuple(f"--hardware {parts} --bench" for parts in ("standard", "precision", "fast")),
        folder.APPLICATIONS,
    ),
    "controllers": Benchmark("Controllers", problems=folder.CONTROLLERS),
    "steps": Benchmark("The slowest step, and unseen inputs", ("--random 100",)),
    "interface": Benchmark("In a system", ("", "--hardware low-voltage"), folder.APPLICATIONS),
    "models": Benchmark("Models from other tools", needs=("cvxpy", "casadi", "pyomo", "highspy")),
    "inputs": Benchmark("Yield over the inputs", problems=folder.APPLICATIONS),
    "rivals": Benchmark("Against digital solvers", problems=folder.APPLICATIONS, needs=("casadi", "daqp")),
    "campaign": Benchmark("False verdicts", ("--first 900000 --count 1000 --jobs 2",)),
    "verdicts": Benchmark("Public linear and quadratic programs", ("--seconds 60",)),
    "calibration": Benchmark("Trimming, refinement and design"),
    "large": Benchmark("Large problems", wants=("casadi",)),
    "engines": Benchmark("Studies", ("--jobs 2",), folder.PROBLEMS, needs=("spicelib",)),
    "circuits": Benchmark("A compiled circuit", needs=("daqp",)),
    "chip_cells": Benchmark("A chip's cells", needs=("sky130",)),
    "chip": Benchmark("Chips", ("", "mpc-cart --dies 100 --corners"), needs=("sky130",)),
    "chip_nonlinear": Benchmark("Example 1", ("cells", "example"), needs=("sky130",)),
    "ablation": Benchmark("What the heuristics buy"),
    "claims": Benchmark("The paper's claims about hardware", problems=folder.PROBLEMS),
}


class Skipped(Exception):
    """Its text says why."""


def subjects(script: str, names: list[str], programs: Path | None) -> list[str]:
    """The words that tell a script what to run on."""
    benchmark = BENCHMARKS[script]
    if missing := [package for package in benchmark.needs if not find_spec(package)]:
        raise Skipped(f"It needs {missing[0]}. Run: {_INSTALL[missing[0]]}")
    if script == "verdicts" and not names:
        if programs is None:
            raise Skipped("Its files are not shipped. Name a folder of them with PROGRAMS=FOLDER.")
        return [str(programs.resolve())]
    known = folder.expected(benchmark.problems, []) if benchmark.problems else {}
    chosen = [name for name in names if name in known]
    if names and not chosen:
        raise Skipped("It takes none of the named problems.")
    return chosen


def run(script: str, words: list[str]) -> bool:
    """Whether every run of the script succeeded."""
    benchmark, codes = BENCHMARKS[script], []
    for package in benchmark.wants:
        if not find_spec(package):
            print(f"IPOPT is skipped, since it needs {package}. Run: {_INSTALL[package]}")
    for options in benchmark.runs:
        command = ["-m", f"sims.{script}", *words, *options.split()]
        print("\n    python", *command, end="\n\n", flush=True)
        codes.append(subprocess.run([sys.executable, *command], cwd=ROOT).returncode)
    return not any(codes)


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help=f"of {', '.join(BENCHMARKS)}")
    parser.add_argument("--names", nargs="+", default=[], help="only these shipped problems or applications")
    parser.add_argument("--programs", type=Path, help="the folder of public linear and quadratic programs")
    arguments = parser.parse_args(words)
    if unknown := [script for script in arguments.only if script not in BENCHMARKS]:
        parser.error(f"No benchmark is named {unknown[0]}. They are {', '.join(BENCHMARKS)}.")
    shipped = folder.expected(folder.PROBLEMS, []) | folder.expected(folder.APPLICATIONS, [])
    if unknown := [name for name in arguments.names if name not in shipped]:
        parser.error(f"No shipped problem is named {unknown[0]}.")
    skipped, failed = [], []
    for script in arguments.only or BENCHMARKS:
        print(f"\n## {BENCHMARKS[script].heading}")
        try:
            if not run(script, subjects(script, arguments.names, arguments.programs)):
                failed.append(script)
        except Skipped as reason:
            print(f"\nSkipped. {reason}")
            skipped.append(script)
    print(f"\nSkipped: {', '.join(skipped) or 'none'}\nFailed: {', '.join(failed) or 'none'}")
    return int(bool(failed))


if __name__ == "__main__":
    raise SystemExit(main())
