"""Theorem 4 as a test of any point: is it feasible, stationary, and a minimum?

It uses the problem alone, and measures everything against local sizes, so that neither the units nor a
distant start can make a wrong point pass.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import lsq_linear

from analog.flow.functions import Functions, Point
from analog.problem.program import Array

SecondOrder = Literal["strict minimum", "saddle or maximum", "undecided"]

FEASIBLE = 1e-6  # distance to each constraint, relative to the variables' sizes
STATIONARY = 1e-4  # the Newton step that remains, likewise
_ACTIVE = 1e-5
_DEPENDENT = 1e-6  # singular value of the unit gradients
_FLAT = 1e-7  # slope or curvature, relative to the cost's local scale
_NEGLIGIBLE = 1e-9  # change of the cost, likewise


@dataclass(frozen=True, eq=False)
class Certificate:
    """Multipliers satisfy ∇v = Σ λₖ∇cₖ + bound multipliers, with v the cost that is minimised."""

    infeasibility: float
    stationary: bool
    second_order: SecondOrder
    kkt_residual: float
    multipliers: Array
    bound_multipliers: Array
    active: Array  # a flag for each constraint
    gradients: int  # of active constraints and bounds
    rank: int
    better: Array | None = None  # a nearby feasible point of lower cost

    @property
    def feasible(self) -> bool:
        return self.infeasibility <= FEASIBLE

    @property
    def holds(self) -> bool:
        return self.feasible and self.stationary and self.second_order != "saddle or maximum"


def local_sizes(x: Array, ranges: Array) -> Array:
    """A variable's own value, or a small part of its range where it ends near zero."""
    return np.maximum(abs(x), 0.03 * ranges)


def certify(functions: Functions, x: Array, inputs: Array, ranges: Array) -> Certificate:
    """`x` must lie in the functions' domain."""
    point, sizes = functions.at(x, inputs), local_sizes(x, ranges)
    cost_spread, residual_spread = functions.spread(point, sizes)
    slopes = np.linalg.norm(point.jacobian * sizes, axis=1)
    # Where a gradient vanishes on the feasible set, the residual's own variation is the only yardstick.
    distances = point.residuals / np.maximum(np.maximum(slopes, residual_spread), 1e-300)
    below, above = (functions.lower - x) / sizes, (x - functions.upper) / sizes
    infeasibility = np.concatenate([np.where(functions.is_equality, abs(distances), distances), below, above])

    active = functions.is_equality | (distances > -_ACTIVE)
    at_lower, at_upper = below > -_ACTIVE, above > -_ACTIVE
    rows, bounds = np.flatnonzero(active & (slopes > 0)), np.flatnonzero(at_lower | at_upper)
    normals = np.vstack([point.jacobian[rows] * sizes / slopes[rows, None], np.eye(functions.n)[bounds]])
    may_be_negative = np.concatenate([np.ones(len(rows), dtype=bool), at_upper[bounds]])
    may_be_positive = np.concatenate([functions.is_equality[rows], at_lower[bounds]])
    slope = point.gradient * sizes
    forces = _balance(normals, slope, may_be_negative, may_be_positive)
    unbalanced = slope - forces @ normals
    multipliers, bound_multipliers = np.zeros(functions.m), np.zeros(functions.n)
    multipliers[rows] = forces[: len(rows)] / slopes[rows]
    bound_multipliers[bounds] = forces[len(rows) :] / sizes[bounds]

    hessian = sizes[:, None] * functions.hessian_times(point, multipliers, np.diag(sizes))
    hessian = np.nan_to_num(hessian, posinf=0.0, neginf=0.0)  # as for x^1.5 on its bound
    scale = max(float(np.linalg.norm(slope)), cost_spread, 1e-300)
    # At a cusp the multipliers are huge, and a tiny violation buys a real fall in cost.
    infeasibility = np.append(infeasibility, 0.1 * abs(multipliers @ point.residuals) / scale)
    # An inequality that bears no force does not block the directions that leave it.
    binding = (may_be_negative & may_be_positive) | (abs(forces) > 10 * _FLAT * scale)
    tangents = _null_space(normals[binding])
    curvatures, directions = np.linalg.eigh(tangents.T @ hessian @ tangents)
    directions = tangents @ directions
    along = unbalanced @ directions
    steps = abs(along) / np.maximum(abs(curvatures), 1e-300)
    is_flat = (abs(along) < _FLAT * scale) | (
        (steps < 0.05) & (abs(along) * np.minimum(steps, 1) < _NEGLIGIBLE * scale)
    )
    across = float(np.linalg.norm(unbalanced - directions @ along))
    stationary = bool(((steps < STATIONARY) | is_flat).all()) and across <= STATIONARY * scale

    doubtful = (curvatures < 1e-3 * scale) & ((curvatures < _FLAT * scale) | (steps > 1e-7))
    second_order: SecondOrder = "undecided" if doubtful.any() or not stationary else "strict minimum"
    better = None
    if stationary and infeasibility.max() <= FEASIBLE:
        tight = rows[binding[: len(rows)]].tolist()
        better = _lower_neighbour(functions, point, sizes, tight, directions[:, doubtful], unbalanced, scale)
        no_corner = binding.all() and len(rows) == active.sum()
        if better is not None or (no_corner and _is_regular(normals) and (curvatures < -1e-4 * scale).any()):
            second_order = "saddle or maximum"
    return Certificate(
        infeasibility=float(infeasibility.max(initial=0)),
        stationary=stationary,
        second_order=second_order,
        kkt_residual=float(np.linalg.norm(unbalanced)) / scale,
        multipliers=multipliers,
        bound_multipliers=bound_multipliers,
        active=active,
        gradients=int(active.sum()) + len(bounds),
        rank=functions.n - _null_space(normals).shape[1],
        better=better,
    )


def _balance(normals: Array, slope: Array, may_be_negative: Array, may_be_positive: Array) -> Array:
    """The forces along the normals, of the allowed signs, that best cancel the slope."""
    forces = np.linalg.lstsq(normals.T, slope, rcond=_DEPENDENT)[0].astype(float)
    if np.where(forces < 0, may_be_negative, may_be_positive).all() or not slope.any():
        return forces
    limits = np.where(may_be_negative, -np.inf, 0), np.where(may_be_positive, np.inf, 0)
    # The ridge keeps dependent normals from cancelling each other with huge forces.
    matrix = np.vstack([normals.T, _DEPENDENT * np.eye(len(normals))])
    size = np.linalg.norm(slope)
    return size * lsq_linear(matrix, np.pad(slope / size, (0, len(normals))), limits, "bvls", tol=1e-14).x


def _null_space(normals: Array) -> Array:
    _, singular, right = np.linalg.svd(normals)
    return right[int((singular > _DEPENDENT).sum()) :].T


def _is_regular(normals: Array) -> bool:
    return _null_space(normals).shape[1] == normals.shape[1] - len(normals)


def _lower_neighbour(
    functions: Functions,
    point: Point,
    sizes: Array,
    tight: Sequence[int],
    directions: Array,
    unbalanced: Array,
    scale: float,
) -> Array | None:
    """Try finite steps where curvature cannot decide, as at the inflection of x³ or the top of −x⁴."""
    here = restore(functions, point, sizes, tight) if directions.size else None
    if here is None:
        return None
    if directions.shape[1] > 1:  # x·y·z at 0 falls along no single axis
        mixed = directions @ np.random.default_rng(0).normal(size=(directions.shape[1], 8))
        directions = np.hstack([directions[:, :8], mixed / np.linalg.norm(mixed, axis=0)])
    for length in (0.2, -0.2, 0.02, -0.02):
        for direction in directions.T:
            moved = functions.at(functions.clip(point.x + length * sizes * direction), point.inputs)
            there = restore(functions, moved, sizes, tight)
            # The slope that stationarity tolerates explains some fall, and so does rounding.
            excused = 2 * abs(length * unbalanced @ direction) + _NEGLIGIBLE * scale + 1e-14 * abs(here.cost)
            if there and there.cost < here.cost - excused:
                return there.x
    return None


def restore(functions: Functions, point: Point, sizes: Array, tight: Sequence[int] = ()) -> Point | None:
    """A feasible point near `point` by Gauss–Newton steps, or None. `tight` inequalities stay active."""
    equal = functions.is_equality | np.isin(np.arange(functions.m), tight)
    for _ in range(60):
        if not point.is_finite:
            return None
        rows = (equal | (point.residuals > 0)) & (point.residuals != 0)
        jacobian = point.jacobian * sizes
        slopes = np.maximum(np.linalg.norm(jacobian, axis=1), 1e-300)
        distances = np.where(rows, point.residuals, 0) / slopes
        if abs(distances).max(initial=0) < 1e-11:
            return point
        rows |= equal
        normals = jacobian[rows] / slopes[rows, None]
        descent = distances[rows] @ normals
        free = ~((point.x <= functions.lower) & (descent > 0) | (point.x >= functions.upper) & (descent < 0))
        step = free * np.linalg.lstsq(normals * free, distances[rows], rcond=1e-10)[0]
        step /= max(1.0, np.linalg.norm(step))
        point = functions.at(functions.clip(point.x - sizes * step), point.inputs)
    return None
