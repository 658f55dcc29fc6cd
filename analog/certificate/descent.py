"""Follows a slope that is too slight to judge by its size, to find how far off the optimum really is.

Any slope looks level beside a cost that is steep enough elsewhere, and x⁶ is all but level a long way from
its minimum. So only the rounding of the slope's own formula excuses it here.
"""

import numpy as np

from analog.algebra.program import Array
from analog.certificate.conditions import Conditions, conditions_at
from analog.certificate.feasibility import restore
from analog.problem.functions import Functions, Point

REACH = 0.05  # of the sizes: an optimum further off than this is not the point's own
_ARRIVED = 1e-6  # of the sizes: a step that leaves less than the certificate's tolerance, even of x¹⁰⁰
_MOST_STEPS = 100
_LEAST_STEPS = 20  # each about halves the way, so these cover the reach
_TYPED = 1e-12  # of the forces that balance a slope: the digits that a program's coefficients are written to
_ROUGH_FORCE = 1e-2  # of a trace of force: what the ridge of the least squares may leave unbalanced
_MARGIN = 8.0  # times the bound on rounding, which is of first order and leaves out the linear algebra


def bottom(functions: Functions, conditions: Conditions) -> Point | None:
    """Return the feasible point at which the slope ends, or None if there is none within REACH."""
    start, sizes = conditions.point, conditions.sizes
    point = restore(functions, start, sizes, conditions.tight.tolist()) or restore(functions, start, sizes)
    for _ in range(max(functions.affordable(_MOST_STEPS), _LEAST_STEPS)):
        if point is None or abs((point.x - start.x) / sizes).max() > REACH:
            return None
        if point is not conditions.point:
            conditions = conditions_at(functions, point, sizes)
        ahead = _advanced(functions, conditions)
        if ahead is None and not conditions.is_regular:
            # Beside a heavy penalty a true force looks like a trace, and the way may run along its limit.
            ahead = _advanced(functions, conditions_at(functions, point, sizes, trace=0.0))
        if ahead is None:
            return point
        point = ahead if ahead.is_finite else None
    return None


def _advanced(functions: Functions, conditions: Conditions) -> Point | None:
    """Return a point further down, or None if the slope ends here or a limit blocks the way."""
    point, sizes, step = conditions.point, conditions.sizes, _real_step(functions, conditions)
    if abs(step).max() < _ARRIVED:
        return None
    ahead = _stretched(functions, conditions, step)
    ahead = restore(functions, ahead, sizes, conditions.tight.tolist()) or ahead
    return None if abs((ahead.x - point.x) / sizes).max() < _ARRIVED else ahead


def _real_step(functions: Functions, conditions: Conditions) -> Array:
    """Return Newton's step without the parts whose slope may be rounding."""
    parts = conditions.model.whole_step()
    is_long = abs(parts).max(axis=0) >= _ARRIVED
    is_real = ~is_long
    if is_long.any():
        long = parts[:, is_long]
        tilted = tilts(conditions, long)
        falls = -conditions.unbalanced @ long - np.maximum(tilted.sum(axis=0), 0)
        is_real[is_long] = falls > slope_noise(functions, conditions, long) + _doubt(tilted)
    return parts[:, is_real].sum(axis=1)


def slope_noise(functions: Functions, conditions: Conditions, moves: Array) -> Array:
    """Return how much of the slope along each column of `moves`, in units of the sizes, may be rounding."""
    ways = conditions.sizes[:, None] * moves
    point, multipliers = conditions.point, conditions.multipliers
    noise = _MARGIN * functions.slope_rounding(point, multipliers, ways)
    if functions.is_quadratic_program:  # a cost that is meant to be parallel to a limit leaves a level face
        noise += _TYPED * (abs(multipliers) @ abs(point.jacobian)) @ abs(ways)
    return noise


def tilts(conditions: Conditions, moves: Array) -> Array:
    """Return the part of the fall along each column of `moves` that each limit's trace of a force makes.

    A limit that is met but bears no force still takes a trace of one from any rounding across it. That tilts
    a level face beside it, and can dwarf the true slope along a stiff valley.
    """
    traces = conditions.multipliers.copy()
    traces[conditions.tight] = 0.0
    return traces[:, None] * (conditions.point.jacobian @ (conditions.sizes[:, None] * moves))


def _doubt(tilted: Array) -> Array:
    """A limit that a move runs into may bear a slight but true force, which is known only roughly."""
    return np.asarray(np.where(tilted < 0, -_ROUGH_FORCE * tilted, _TYPED * tilted).sum(axis=0))


def _stretched(functions: Functions, conditions: Conditions, step: Array) -> Point:
    """Double the step for as long as it ends downhill, since Newton's covers only 1/p of the way down xᵖ."""
    point, way = conditions.point, conditions.sizes * step
    reached = functions.at(functions.clip(point.x + way), point.inputs)
    length = 2.0
    while length * abs(step).max() < 2 * REACH:
        further = functions.at(functions.clip(point.x + length * way), point.inputs)
        slope = further.gradient - conditions.multipliers @ further.jacobian - conditions.bound_multipliers
        if not slope @ way < 0:
            break
        reached, length = further, 2 * length
    return reached
