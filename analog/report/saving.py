"""The files that each kind of outcome is saved as."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from analog.errors import InputError
from analog.files import json_text, write_files
from analog.run.circuit import Circuit
from analog.run.result import Result

if TYPE_CHECKING:
    from analog.report.studies.saving import Study
    from analog.studies.designing import DesignResult


def save(outcome: "Circuit | Result | Study | DesignResult", folder: str | os.PathLike[str]) -> list[Path]:
    """Write what the matching command writes, and return the paths."""
    if isinstance(outcome, Circuit):
        spare_study(folder, "noise.csv")
        return write_files(folder, {"circuit.cir": outcome.netlist})
    if not isinstance(outcome, Result):
        from analog.report.studies.saving import save_study
        from analog.studies.designing import DesignResult

        if not isinstance(outcome, DesignResult):
            return save_study(outcome, Path(folder))
        spare_study(folder)
        return write_files(folder, {"design.toml": outcome.text, "result.json": json_text(outcome.to_dict())})
    spare_study(folder)
    if outcome.status == "simulator_failure" and os.path.exists(Path(folder, "result.json")):
        folder = Path(folder, "failed")  # a run that gave no answer must not replace one that did
    return write_files(folder, _simulation_files(outcome))


def spare_study(folder: str | os.PathLike[str], *only_with: str) -> None:
    """Refuse a study's folder; or only one that has these files, as that of a study with a circuit.cir."""
    if all(os.path.lexists(Path(folder, name)) for name in ("study.json", *only_with)):
        raise InputError(f"{folder} holds a study. Choose another folder with --out, or remove this one.")


@np.errstate(all="ignore")  # a failed run's waveforms may hold anything
def _simulation_files(result: Result) -> dict[str, str | bytes]:
    # Imported here, so that saving a netlist does not wait for Matplotlib.
    from analog.report.simulation_page import simulation_page
    from analog.report.style import font_has, png_bytes
    from analog.report.waveform_plots import plot_waveforms
    from analog.report.waveform_table import waveforms_csv

    record = result.to_dict()
    return {
        "circuit.cir": result.circuit.netlist,
        "result.json": json_text(record),
        "waveforms.csv": waveforms_csv(result),
        "waveforms.png": png_bytes(plot_waveforms(result, can_show=font_has)),
        "report.html": simulation_page(result, record),
    }
