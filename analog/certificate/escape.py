"""Directions in which the objective improves without end."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from analog.algebra.bordered import row_norms, scaled
from analog.algebra.program import Array
from analog.certificate.feasibility import restore
from analog.certificate.refutation import solve_locally
from analog.problem.functions import Functions, Point

_ENDLESS = 1e12  # times the sizes: beyond it, double precision no longer sees the problem's constants
_STRIDE = 8.0
_FURTHER = 10.0 ** np.arange(16) - 1  # times the way so far
_ALONE = 1e-3  # of the longest way
_NO_BOUND = 1e30  # which files write for none
_SLOPE = 1e-7  # of the steepest: a gentler fall along a ray may be the rounding of the data


class Escape(NamedTuple):
    """Unless `is_proved`, it was only followed a long way, and there may be an optimum elsewhere."""

    direction: Array  # in units of the sizes
    is_proved: bool


def linear_escape(functions: Functions, inputs: Array, sizes: Array) -> Escape | None:
    """Of a linear or quadratic program: a ray that every constraint allows, with a fall and no curvature."""
    is_boxed = np.isfinite(functions.lower) & np.isfinite(functions.upper)
    if is_boxed.all() or not functions.is_quadratic_program:
        return None
    point = functions.at(functions.start, inputs)
    slope = point.gradient * sizes
    if not slope.any():
        return None
    hessian = functions.hessian(point, np.zeros(functions.m)).scaled(sizes, sizes).matrix
    width, n = hessian.shape[1], functions.n
    normals = sparse.csr_array(scaled(point.jacobian, 1.0, sizes))
    normals = sparse.hstack([normals, sparse.csr_array((functions.m, width - n))], format="csr")
    rows = sparse.vstack([normals, hessian], format="csr")
    rows = scaled(rows, 1 / np.maximum(row_norms(rows), 1e-300))
    is_equal = np.append(functions.is_equality, np.ones(width, dtype=bool))
    sides = np.column_stack([-1.0 * np.isinf(functions.lower), np.isinf(functions.upper)])
    found = linprog(
        np.pad(slope / abs(slope).max(), (0, width - n)),
        rows[~is_equal],
        np.zeros((~is_equal).sum()),
        rows[is_equal],
        np.zeros(is_equal.sum()),
        np.vstack([sides, np.tile([-np.inf, np.inf], (width - n, 1))]),
        options={"primal_feasibility_tolerance": 1e-10, "time_limit": 3},
    )
    if not found.success or found.fun > -_SLOPE:
        return None
    # The solver's tolerance would pass a wedge that closes a long way off.
    drift, terms = rows @ found.x, abs(rows) @ abs(found.x)
    is_ray = (np.where(is_equal, abs(drift), drift) <= 1e-13 * terms).all()
    # A heavy penalty can leave the real curvature below that tolerance too, so the slope is checked far out.
    way = sizes * found.x[:n]
    is_ray = is_ray and all(
        functions.at(point.x + far * way, inputs).gradient @ way < 0 for far in (1e3, 1e6)
    )
    return Escape(found.x[:n], True) if is_ray else None


def follow_escape(functions: Functions, point: Point, heading: Array, sizes: Array) -> Escape | None:
    """From a feasible point, by ever longer strides, for as long as each ends no higher."""
    first, reach = point, np.maximum(sizes, abs(heading))
    for _ in range(60):
        straight = functions.at(functions.clip(point.x + heading), point.inputs)
        straight = restore(functions, straight, reach) or point
        rivals = [straight, solve_locally(functions, min(straight, point, key=_cost), reach, 1.0)]
        ahead = min(filter(None, rivals), key=_cost)
        heading = ahead.x - point.x
        if ahead.cost > point.cost or abs(heading / reach).max() < 0.02:
            return None
        travel = (ahead.x - first.x) / sizes
        # A cost that has run past the largest number or the smallest can show no more.
        if abs(travel).max() > _ENDLESS or abs(ahead.cost) > 1e100:
            is_endless = ahead.cost < first.cost and not _ends_further_on(functions, ahead, travel, sizes)
            return Escape(travel, False) if is_endless else None
        point, heading = ahead, _STRIDE * heading
        reach = np.maximum(sizes, abs(heading))
    return None


def _ends_further_on(functions: Functions, point: Point, travel: Array, sizes: Array) -> bool:
    """Whether the variable that went furthest has a bound ahead, or an optimum such as 1e16."""
    leader = int(abs(travel).argmax())
    if abs((functions.upper if travel[leader] > 0 else functions.lower)[leader]) < _NO_BOUND:
        return True
    if (abs(travel) > _ALONE * abs(travel[leader])).sum() > 1:  # an optimum in one of several means nothing
        return False
    places = np.tile(point.x[:, None], len(_FURTHER))
    places[leader] += _FURTHER * travel[leader] * sizes[leader]
    costs, is_feasible = (
        functions.values(places, point.inputs)[0],
        functions.violation(places, point.inputs) == 0,
    )
    least = int(np.where(np.isfinite(costs), costs, np.inf).argmin())
    return bool(
        0 < least < len(costs) - 1 and costs[least] < costs[least + 1] < np.inf and is_feasible[least]
    )


def _cost(point: Point) -> float:
    return point.cost
