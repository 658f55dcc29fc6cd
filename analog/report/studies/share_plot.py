"""Ranked shares of a variance, as bars."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from analog.report import panels
from analog.report.studies.pieces import Record
from analog.report.style import new_figure, plot_style, set_title
from analog.report.text import percent

_MOST_BARS = 10


@plot_style()
def plot_shares(rankings: Mapping[str, Sequence[Record]], can_show: panels.CanShow = bool) -> Figure:
    """A panel for each ranking, under its title."""
    rows = max(min(len(entries), _MOST_BARS) for entries in rankings.values()) or 1
    figure, cells = new_figure(len(rankings), len(rankings), height=1.0 + 0.36 * rows)
    for axes, (title, entries), color in zip(cells, rankings.items(), panels.COLORS, strict=False):
        set_title(axes, title)
        entries = entries[:_MOST_BARS]
        shares = [entry["share"] or 0.0 for entry in entries]
        if not any(shares):
            panels.say(axes, "nothing moves the answer")
            axes.set_xticks([])
            continue
        axes.barh(range(len(shares)), shares, height=0.3, color=color)
        # Each name lies over its bar, since a term is too long for a tick.
        for row, entry in enumerate(entries):
            owner = entry.get("designator") or entry["block"]
            text = "  ·  ".join(filter(None, [owner, entry.get("part"), entry["term"]]))
            text = panels.label(text, owner, can_show, 120 // len(rankings))
            axes.annotate(text, (0, row), (3, 6.5), textcoords="offset points", size=8.5)
        axes.set_yticks(range(len(shares)), [percent(share, 1) for share in shares])
        axes.tick_params("y", length=0)
        axes.set(ylim=(rows - 0.6, -0.8), xlabel="share of the variance")
        axes.grid(False, axis="y")
        panels.label_percent(axes.xaxis)
    return figure
