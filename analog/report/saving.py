"""The files that each kind of outcome is saved as."""

import os
from pathlib import Path

from analog.files import json_text, write_files
from analog.run.circuit import Circuit
from analog.run.result import Result


def save(outcome: Circuit | Result, folder: str | os.PathLike[str]) -> list[Path]:
    """Write what the matching command writes, and return the paths."""
    if isinstance(outcome, Circuit):
        return write_files(folder, {"circuit.cir": outcome.netlist})
    if outcome.status == "simulator_failure" and Path(folder, "result.json").exists():
        folder = Path(folder, "failed")  # a run that gave no answer must not replace one that did
    return write_files(
        folder, {"circuit.cir": outcome.circuit.netlist, "result.json": json_text(outcome.to_dict())}
    )
