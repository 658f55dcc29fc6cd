"""Example 1 on standard parts: plain, trimmed and refined boards in both engines, and the search for a
design.
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np

import analog
from sims import measuring

EXAMPLE = "attraction-domain"
BOARDS = {"fast": 10_000, "ngspice": 40}
VARIANTS = {
    "plain": {},
    "trimmed": {"trim": True},
    "refined": {"refine": 5},
    "both": {"trim": True, "refine": 5},
}


def boards() -> None:
    print(f"{'':<9}{'USD':>5}{'engine':>9}{'boards':>8}{'median':>10}{'p95':>10}{'worst':>10}  within 1e-4")
    for name, options in VARIANTS.items():
        circuit = analog.compile(analog.load(EXAMPLE), hardware="standard", **options)
        for engine, trials in BOARDS.items():
            study = analog.study_tolerance(circuit, trials=trials, engine=engine, accuracy=1e-4, replays=0)
            errors = "".join(f"{error:10.1e}" for error in np.quantile(study.errors, [0.5, 0.95, 1]))
            cost, share = circuit.to_dict()["cost_usd"], study.to_dict()["yield"]["estimate"]
            print(f"{name:<9}{cost:5.0f}{engine:>9}{trials:8}{errors}{share:13.1%}", flush=True)


def design() -> None:
    """The first run has an empty cache, so it also compiles the fast engine."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "cache"))
        for run in ("first", "second"):
            specification = ("--accuracy", 1e-3, "--yield", 0.99)
            usage = measuring.command("design", EXAMPLE, *specification, "--json", "--out", Path(folder, run))
            print(f"design, {run} run: {usage.seconds:.1f} s, {usage.megabytes:.0f} MB", flush=True)
    record = json.loads(usage.output)
    print(f"{record['status']}, of {len(record['candidates'])} candidates: {record['description']}")
    print(
        f"yield {record['yield']['estimate']:.2%}, at least {record['yield']['low']:.2%}, on "
        f"{record['trials']:,} fresh boards"
    )
    print(
        f"{record['cost_usd']:.0f} USD, against {record['precision_cost_usd']:.0f} in precision parts alone"
    )


if __name__ == "__main__":
    boards()
    print()
    design()
