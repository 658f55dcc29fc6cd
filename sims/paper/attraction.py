"""Example 1, the attraction domain: Table 1 and the paths of Fig. 4."""

from collections.abc import Iterator

from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

import analog
from sims.paper.drawing import SERIES, draw_plane, mark, panels
from sims.paper.solvers import Answer, digitally, in_ngspice, in_scipy, with_method

STARTS = ((-3, 1), (2, -4), (1, -4))
SINGULAR_POINT = (-1, -1)
PAPER_GAINS = {"gamma": 10.0, "q": "normalized", "mu": 20.0}
HEADINGS = ("start", "method", "x", "v", "status", "seconds")

Answers = dict[tuple[int, int], dict[str, Answer]]


def solve() -> Answers:
    return {start: _solve_from(start) for start in STARTS}


def _solve_from(start: tuple[int, int]) -> dict[str, Answer]:
    problem = analog.load("attraction-domain", start={"x1": start[0], "x2": start[1]})
    as_printed = with_method(problem, **PAPER_GAINS)
    return {
        "SLSQP": digitally(problem, "SLSQP"),
        "trust-constr": digitally(problem, "trust-constr"),
        "SciPy, paper's gains": in_scipy(as_printed),
        "ngspice, paper's gains": in_ngspice(as_printed),
        "ngspice, automatic": in_ngspice(problem),
    }


def rows(by_start: Answers) -> Iterator[tuple[str, ...]]:
    for start, answers in by_start.items():
        for method, answer in answers.items():
            point = "({:.4f}, {:.4f})".format(*answer.x)
            yield str(start), method, point, f"{answer.objective:.4f}", answer.status, f"{answer.seconds:.2g}"


def figure(by_start: Answers) -> Figure:
    picture, (loop, digital) = panels(2, 8.8, 4.4)
    for axes in (loop, digital):
        draw_plane(axes, analog.load("attraction-domain"), (-3.5, 2.7), (-4.4, 1.5))
        mark(axes, SINGULAR_POINT, "x", "singular point", (-14, -12))
        mark(axes, tuple(by_start[STARTS[0]]["ngspice, paper's gains"].x), "*", "minimum", (0, 14))
    for (start, answers), color in zip(by_start.items(), SERIES, strict=True):
        loop.plot(*answers["SciPy, paper's gains"].path, color=color, linewidth=5, alpha=0.3)
        loop.plot(*answers["ngspice, paper's gains"].path, color=color, linewidth=1.4)
        for method, width, bend in (("SLSQP", 2.4, -0.25), ("trust-constr", 0.9, 0.35)):
            arrow = FancyArrowPatch(start, tuple(answers[method].x), color=color, linewidth=width)
            arrow.set(connectionstyle=f"arc3,rad={bend}", arrowstyle="-|>", mutation_scale=13)
            digital.add_patch(arrow)
        for axes in (loop, digital):
            axes.plot(*start, "o", color=color)
    loop.set_title("The closed loop: ngspice (line), SciPy (band)")
    digital.set_title("Where SLSQP (thick) and trust-constr (thin) stop")
    return picture
