"""Tests whether a point is a local optimum, from the problem alone: no loop, scale or path enters here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from analog.algebra.expression import Expr, is_sum_of_squares, rebuild, rewrite
from analog.algebra.program import Array
from analog.certificate.conditions import Conditions, conditions_at
from analog.certificate.dense_geometry import NEGLIGIBLE, STATIONARY
from analog.certificate.descent import REACH, bottom, slope_noise, tilts
from analog.certificate.feasibility import restore
from analog.certificate.lengths import Flags, Lengths
from analog.certificate.refutation import lower_point, solve_locally
from analog.problem.functions import Functions, Point
from analog.problem.model import Problem

SecondOrder = Literal["strict minimum", "saddle or maximum", "undecided"]

FEASIBLE = 1e-6  # distance to each constraint, relative to the variables' sizes
_ROOT_FLOOR = 1e-8  # of a root's base: far below any accuracy, and enough to keep its slope finite
_VANISHING = 0.05  # of a value: if Newton's step changes it by more, it may be on its way to zero
_SLOW_NEWTON = 6  # steps; a minimum with curvature takes fewer, and one like that of x⁴ never ends


@dataclass(frozen=True, eq=False)
class Certificate:
    """What is known of one point. `second_order` is undecided unless it is feasible and stationary."""

    conditions: Conditions
    feasible: bool
    stationary: bool
    second_order: SecondOrder
    kkt_residual: float
    better: Array | None = None  # a feasible point of lower cost, with no ridge between
    bottom: Array | None = None  # the optimum, where a slight slope leaves the point only near it

    @property
    def holds(self) -> bool:
        return self.feasible and self.stationary and self.second_order != "saddle or maximum"

    @property
    def x(self) -> Array:
        """The optimum if the certificate holds, and otherwise the point that was tested."""
        return self.conditions.point.x if self.bottom is None else self.bottom

    @property
    def shortfall(self) -> float:
        """How far the tested point is from the optimum, in units of the sizes, where that counts."""
        return float((abs(self.x - self.conditions.point.x) / self.sizes).max())

    @property
    def sizes(self) -> Array:
        """The answer's own scale, for each variable."""
        return self.conditions.sizes


def _smooth(problem: Problem) -> Problem:
    """Write a squared norm as a sum of squares, since the root's formula gives no curvature at zero."""

    def rule(node: Expr, args: Sequence[Expr]) -> Expr:
        is_squared_root = node.op == "pow" and node.number == 2 and args[0].op == "sqrt"
        return (
            args[0].args[0] if is_squared_root and is_sum_of_squares(args[0].args[0]) else rebuild(node, args)
        )

    images = rewrite([problem.objective, *(each.body for each in problem.constraints)], rule)
    constraints = tuple(replace(each, body=images[each.body]) for each in problem.constraints)
    return replace(problem, objective=images[problem.objective], constraints=constraints)


class Certifier:
    def __init__(self, functions: Functions) -> None:
        self._plain = functions
        self.functions = Functions(_smooth(functions.problem), _ROOT_FLOOR) if functions.roots else functions

    @cached_property
    def lengths(self) -> Lengths:
        return Lengths(self._plain)

    @np.errstate(all="ignore")
    def exact(self, x: Array, inputs: Array) -> Certificate | None:
        """Test x to nearly machine precision. Return None if x is outside the functions' domain."""
        if not (point := self.functions.at(x, inputs)).is_finite:
            return None
        conditions, is_degenerate = self._at_own_scale(point)
        model = conditions.model
        step = abs(model.step).max()
        gain = model.gain + abs(conditions.multipliers @ point.residuals)
        is_level = bool(step < STATIONARY or (step < REACH and gain < NEGLIGIBLE * conditions.scale))
        residual = float(np.linalg.norm(conditions.unbalanced)) / conditions.scale
        # Where a gradient vanishes on the feasible set, every method approaches it slowly.
        feasible = conditions.infeasibility <= (STATIONARY if is_degenerate else FEASIBLE)
        if not (feasible and is_level):
            return Certificate(conditions, feasible, is_level, "undecided", residual)
        better = lower_point(self.functions, conditions)
        if (conditions.is_regular and model.curves_down) or self._is_below_tangent(conditions, better):
            return Certificate(conditions, True, True, "saddle or maximum", residual, better)
        lowest = bottom(self.functions, conditions)
        if lowest is None or self._is_lower(better, lowest):
            return Certificate(conditions, True, False, "undecided", residual, better)
        if (abs(lowest.x - x) >= STATIONARY * conditions.sizes).any():
            return Certificate(conditions, True, True, "undecided", residual, bottom=lowest.x)
        is_strict = model.is_strict and not is_degenerate
        return Certificate(conditions, True, True, "strict minimum" if is_strict else "undecided", residual)

    def _is_below_tangent(self, conditions: Conditions, better: Array | None) -> bool:
        """Tell whether the cost falls further than its slope explains, which no convex problem's does."""
        if better is None:
            return False
        point = conditions.point
        there, move = self.functions.at(better, point.inputs), (better - point.x) / conditions.sizes
        explained = -conditions.unbalanced @ move + slope_noise(self.functions, conditions, move[:, None])[0]
        explained += 2 * abs(tilts(conditions, move[:, None])).sum()
        explained += abs(conditions.multipliers) @ (abs(point.residuals) + abs(there.residuals))
        return bool(point.cost - there.cost > 2 * explained)  # twice, so that a linear fall does not count

    def _is_lower(self, better: Array | None, lowest: Point) -> bool:
        return better is not None and self.functions.at(better, lowest.inputs).cost < lowest.cost

    @np.errstate(all="ignore")
    def within(
        self, x: Array, inputs: Array, allowed: Array, known: Sequence[Certificate | None] = ()
    ) -> Certificate | None:
        """Test a point that is only accurate to `allowed`. It passes if an exact optimum lies that near.

        The certificate is then that optimum's. `known` ones only save the search for it.
        """
        for optimum in self._optima_near(x, inputs, allowed, known):
            if optimum and optimum.holds and (abs(optimum.x - x) <= allowed).all():
                return optimum
        functions, inside = self.functions, self.functions.clip(x)
        if (own := self.exact(inside, inputs)) is None:
            return None
        nearest = restore(functions, own.conditions.point, allowed)
        feasible = nearest is not None and bool((abs(nearest.x - x) <= allowed).all())
        is_saddle = feasible and own.second_order == "saddle or maximum"
        return (
            own if is_saddle else replace(own, feasible=feasible, stationary=False, second_order="undecided")
        )

    def _optima_near(
        self, x: Array, inputs: Array, allowed: Array, known: Sequence[Certificate | None]
    ) -> Iterator[Certificate | None]:
        yield from known
        if (own := self.exact(self.functions.clip(x), inputs)) is None:
            return
        yield own
        yield self.solved_from(own, allowed, 1.5)

    def solved_from(self, start: Certificate, sizes: Array, reach: float) -> Certificate | None:
        """Run a digital solver within `reach` times `sizes` of `start`, and test the point where it ends."""
        point = solve_locally(self.functions, start.conditions.point, sizes, reach) or start.conditions.point
        for _ in range(_SLOW_NEWTON):  # the solver stops short of the certificate's digits
            point = self._stepped(conditions_at(self.functions, point, start.sizes)) or point
        return self.exact(point.x, point.inputs)

    def _at_own_scale(self, point: Point) -> tuple[Conditions, bool]:
        """Return the optimality conditions at the point's own scale, and whether the point is degenerate.

        A value that is only on its way to zero gives no scale. Newton's steps show which values those are,
        and the point counts as degenerate if the steps are slow to settle.
        """
        functions, lengths, inputs = self.functions, self.lengths, point.inputs
        distinct = lengths.distinct(point.x, inputs)
        first = latest = conditions_at(functions, point, lengths.of_answer(point, distinct))
        wide = np.maximum(first.sizes, np.minimum(abs(point.x - functions.start), 1e3 * first.sizes))
        for count in range(max(functions.affordable(40), _SLOW_NEWTON + 1)):
            ahead = self._stepped(latest)
            steady = self._steady(latest.point, ahead) & lengths.distinct(latest.point.x, inputs)
            if not count and (steady == distinct).all():
                return first, False
            if ahead is None or (steady == lengths.distinct(latest.point.x, inputs)).all():
                break
            latest = conditions_at(functions, ahead, wide)
        is_degenerate = count >= _SLOW_NEWTON and latest.infeasibility <= FEASIBLE
        return conditions_at(functions, point, lengths.of_answer(latest.point, steady)), is_degenerate

    def _steady(self, point: Point, ahead: Point | None) -> Flags:
        before, after = (self.lengths.landmarks(each.x, each.inputs) for each in (point, ahead or point))
        return abs(after - before) <= _VANISHING * abs(before)

    def _stepped(self, conditions: Conditions) -> Point | None:
        point, step = conditions.point, conditions.model.step
        x = self.functions.clip(point.x + conditions.sizes * step / max(1.0, abs(step).max()))
        ahead = self.functions.at(x, point.inputs)
        return ahead if ahead.is_finite else None
