"""The studies' CSV files but trials.csv. A heading beside users' names is no identifier, so none collides."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from analog.files import csv_text, plain
from analog.report.studies.pieces import Record
from analog.studies.noise import NoiseStudy
from analog.studies.sensitivity import SensitivityStudy

_MOST_CELLS = 2_000_000


def budget_csv(study: SensitivityStudy) -> str:
    keys = ["designator", "part", "figure", "block", "term", "sigma", "share"]
    return _text(
        [*keys, *(f"{name} (derivative)" for name in study.circuit.outputs)],
        ([*(entry[key] for key in keys), *entry["derivative"].values()] for entry in study.budget()),
    )


def noise_csv(study: NoiseStudy) -> str:
    """A long run is thinned evenly, which keeps its RMS."""
    stride = math.ceil((study.values.size + len(study.times)) / _MOST_CELLS)
    columns = np.vstack([study.times[::stride], study.values[:, ::stride]])
    return _text(["time (s)", *study.circuit.outputs], columns.T)


def spectrum_csv(study: NoiseStudy) -> str:
    names, (hertz, measured), prediction = study.circuit.outputs, study.spectrum(), study.prediction
    logarithms = np.log(np.maximum(prediction.densities[: len(names)], 1e-300))
    predicted = [np.exp(np.interp(np.log(hertz), np.log(prediction.hertz), row) / 2) for row in logarithms]
    return _text(
        ["frequency (Hz)", *names, *(f"{name} (predicted)" for name in names)],
        np.vstack([hertz, measured, *predicted]).T,
    )


def cases_csv(record: Record) -> str:
    rows = [
        case["values"]
        | {f"yield ({key})": case["yield"][key] for key in ("estimate", "low", "high")}
        | {f"error ({key})": value for key, value in case["error"].items()}
        | {f"{outcome} (boards)": count for outcome, count in case["outcomes"].items()}
        | {f"{name} ({key})": value for key in ("mean", "std") for name, value in case[key].items()}
        | {f"{name} (reference)": value for name, value in case["reference"]["x"].items()}
        | {f"case ({key})": case[key] for key in ("basin", "note") if key in case}
        for case in record["cases"]
    ]
    return _text(list(rows[0]), (list(row.values()) for row in rows))


def _text(headings: Sequence[str], rows: Iterable[Any]) -> str:
    """What is undefined or infinite is an empty cell."""
    return csv_text([headings]) + csv_text(map(plain, rows))
