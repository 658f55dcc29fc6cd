"""Cost against accuracy, for every board that `design` tried."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analog.report import panels, style
from analog.report.studies.pieces import Record

_FAMILIES = {
    (False, False): ("parts alone", "o", style.MUTED),
    (True, False): ("trimmed", "s", style.BLUE),
    (False, True): ("refined", "^", style.GREEN),
    (True, True): ("both", "D", style.PURPLE),
}


def is_in_time(candidate: Record, record: Record) -> bool:
    return bool(candidate["solution_time_s"] <= (record["specification"]["settling_time_s"] or math.inf))


def frontier(record: Record) -> list[Record]:
    """The boards within the time limit that are more accurate than any cheaper one, the cheapest first."""
    found: list[Record] = []
    usable = [c for c in record["candidates"] if c["accuracy_reached"] is not None and is_in_time(c, record)]
    for each in sorted(usable, key=lambda each: (each["cost_usd"], each["accuracy_reached"])):
        if not found or each["accuracy_reached"] < found[-1]["accuracy_reached"]:
            found.append(each)
    return found


@style.plot_style()
def plot_costs(record: Record) -> Figure:
    figure, (axes,) = style.new_figure(height=4.6)
    wanted, candidates = record["specification"], record["candidates"]
    reached = np.array([each["accuracy_reached"] for each in [*candidates, record]], dtype=float)
    low, high = panels.decades(np.append(reached, wanted["accuracy"]))
    dearest = max(record["precision_cost_usd"], *(each["cost_usd"] for each in candidates))

    def places(boards: Sequence[Record]) -> tuple[list[float], list[float]]:
        """A board that reaches no accuracy lies on the right edge."""
        errors = [high if each["accuracy_reached"] is None else each["accuracy_reached"] for each in boards]
        return np.clip(errors, low, high).tolist(), [each["cost_usd"] for each in boards]

    style.set_title(axes, "Cost against accuracy")
    for key, (label, marker, color) in _FAMILIES.items():
        family = [each for each in candidates if (each["trimmers"] > 0, each["rounds"] > 0) == key]
        look: dict[str, Any] = {
            "marker": marker,
            "color": color,
            "ls": "",
            "markersize": 5,
            "alpha": 0.75,
            "clip_on": False,
        }
        if in_time := [each for each in family if is_in_time(each, record)]:
            axes.plot(*places(in_time), label=label, **look)
        if slow := [each for each in family if not is_in_time(each, record)]:
            axes.plot(*places(slow), fillstyle="none", **look)
    if best := frontier(record):
        axes.step(*places(best), where="pre", color=style.INK, linewidth=1, zorder=1.8, label="frontier")
    ring: dict[str, Any] = {"markersize": 12, "markeredgewidth": 2, "fillstyle": "none", "clip_on": False}
    axes.plot(*places([record]), "o", color=style.ORANGE, label="chosen", **ring)
    axes.axvline(wanted["accuracy"], color=style.ORANGE, linestyle="--", linewidth=1, label="specification")
    axes.axhline(record["precision_cost_usd"], color=style.MUTED, linestyle=":", label="all precision")
    axes.set(xscale="log", xlim=(low, high), ylim=(0, 1.06 * dearest or 1.0), ylabel="USD")
    axes.set_xlabel(f"error within which {100 * wanted['yield']:.6g}% of boards end, as a part of each range")
    panels.label_logarithmic(axes.xaxis, low, high)
    panels.legend_beside_title(axes, 8)
    return figure
