"""Reads ngspice's binary raw files."""

import re
from dataclasses import dataclass

import numpy as np

from analog.problem.program import Array


@dataclass(frozen=True, eq=False)
class Waveforms:
    """The swept quantity, which is time in a transient, and each saved vector by its node's name."""

    times: Array
    volts: dict[str, Array]


def parse_raw(content: bytes) -> Waveforms | None:
    """None if there is no complete row. An aborted run leaves `No. Points: 0`, so rows come from the size."""
    header, marker, data = content.partition(b"Binary:\n")
    text = header.decode(errors="replace")
    names = re.findall(r"^\s+\d+\s+(\S+)", text.rpartition("\nVariables:")[2], re.MULTILINE)
    kind = np.dtype(complex if re.search(r"^Flags:.*complex", text, re.MULTILINE) else float)
    if not marker or not names or not (rows := len(data) // (kind.itemsize * len(names))):
        return None
    table = np.frombuffer(data, kind, rows * len(names)).reshape(rows, -1).T
    nodes = [re.sub(r"^v\((.*)\)$", r"\1", name.lower()) for name in names]
    return Waveforms(table[0].real, dict(zip(nodes, table, strict=True)))
