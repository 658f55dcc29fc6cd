"""Theorem 4 as a test of any point: is it feasible, stationary, and a minimum?

It uses the problem alone, and measures everything against local sizes, so that neither the units nor a
distant start can make a wrong point pass.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from analog.flow import geometry, large_geometry
from analog.flow.functions import Functions, Point
from analog.flow.geometry import FLAT, NEGLIGIBLE, Normals
from analog.flow.saddle import dense, least_squares, row_norms, scaled
from analog.problem.program import Array

SecondOrder = Literal["strict minimum", "saddle or maximum", "undecided"]

FEASIBLE = 1e-6  # distance to each constraint, relative to the variables' sizes
_ACTIVE = 1e-5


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
    jacobian = scaled(point.jacobian, 1.0, sizes)
    slopes, method = row_norms(jacobian), large_geometry if functions.is_large else geometry
    # Where a gradient vanishes on the feasible set, the residual's own variation is the only yardstick.
    distances = point.residuals / np.maximum(np.maximum(slopes, residual_spread), 1e-300)
    below, above = (functions.lower - x) / sizes, (x - functions.upper) / sizes
    infeasibility = np.concatenate([np.where(functions.is_equality, abs(distances), distances), below, above])

    active = functions.is_equality | (distances > -_ACTIVE)
    at_lower, at_upper = below > -_ACTIVE, above > -_ACTIVE
    rows, bounds = np.flatnonzero(active & (slopes > 0)), np.flatnonzero(at_lower | at_upper)
    units = sparse.eye_array(functions.n, format="csr")[bounds]
    gradients = scaled(jacobian[rows], 1 / slopes[rows])
    normals = Normals(
        sparse.vstack([gradients, units], format="csr")
        if functions.is_large
        else np.vstack([gradients, dense(units)]),
        np.concatenate([np.ones(len(rows), dtype=bool), at_upper[bounds]]),
        np.concatenate([functions.is_equality[rows], at_lower[bounds]]),
    )
    slope = point.gradient * sizes
    forces, rank = method.balance(normals, slope)
    unbalanced = slope - forces @ normals.matrix
    multipliers, bound_multipliers = np.zeros(functions.m), np.zeros(functions.n)
    multipliers[rows] = forces[: len(rows)] / slopes[rows]
    bound_multipliers[bounds] = forces[len(rows) :] / sizes[bounds]

    scale = max(float(np.linalg.norm(slope)), cost_spread, 1e-300)
    # At a cusp the multipliers are huge, and a tiny violation buys a real fall in cost.
    infeasibility = np.append(infeasibility, 0.1 * abs(multipliers @ point.residuals) / scale)
    # An inequality that bears no force does not block the directions that leave it.
    binding = (normals.may_be_negative & normals.may_be_positive) | (abs(forces) > 10 * FLAT * scale)
    offsets = np.append(point.residuals[rows] / slopes[rows], np.zeros(len(bounds)))[binding]
    stationary, doubtful, undecided, curves_down = method.bearing(
        functions, point, multipliers, sizes, normals.matrix[binding], offsets, unbalanced, scale
    )

    second_order: SecondOrder = "undecided" if undecided or not stationary else "strict minimum"
    better = None
    if stationary and infeasibility.max() <= FEASIBLE:
        tight = rows[binding[: len(rows)]].tolist()
        better = _lower_neighbour(functions, point, sizes, tight, doubtful, unbalanced, scale)
        no_corner = binding.all() and len(rows) == active.sum()
        if better is not None or (no_corner and rank == len(forces) and curves_down):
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
        rank=rank,
        better=better,
    )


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
    if functions.is_large:  # each try costs factorisations
        mixed = directions @ np.random.default_rng(0).normal(size=(directions.shape[1], 2))
        directions = np.hstack([directions[:, :1], mixed])
        inward = (point.x - functions.lower < _ACTIVE * sizes) * 1.0 - (
            functions.upper - point.x < _ACTIVE * sizes
        )
        directions = np.where(inward[:, None], inward[:, None] * abs(directions), directions)
        directions /= abs(directions).max(axis=0)
    elif directions.shape[1] > 1:  # x·y·z at 0 falls along no single axis
        mixed = directions @ np.random.default_rng(0).normal(size=(directions.shape[1], 8))
        directions = np.hstack([directions[:, :8], mixed / np.linalg.norm(mixed, axis=0)])
    for length in (0.2, -0.2, 0.02, -0.02):
        for direction in directions.T:
            moved = functions.at(functions.clip(point.x + length * sizes * direction), point.inputs)
            there = restore(functions, moved, sizes, tight)
            # The slope that stationarity tolerates explains some fall, and so does rounding.
            excused = 2 * abs(length * unbalanced @ direction) + NEGLIGIBLE * scale + 1e-14 * abs(here.cost)
            if there and there.cost < here.cost - excused:
                return there.x
    return None


def restore(functions: Functions, point: Point, sizes: Array, tight: Sequence[int] = ()) -> Point | None:
    """A feasible point near `point` by Gauss–Newton steps, or None. `tight` inequalities stay active."""
    equal = functions.is_equality | np.isin(np.arange(functions.m), tight)
    for _ in range(8 if functions.is_large else 60):
        if not point.is_finite:
            return None
        rows = (equal | (point.residuals > 0)) & (point.residuals != 0)
        jacobian = scaled(point.jacobian, 1.0, sizes)
        slopes = np.maximum(row_norms(jacobian), 1e-300)
        distances = np.where(rows, point.residuals, 0) / slopes
        if abs(distances).max(initial=0) < 1e-11:
            return point
        rows |= equal
        normals = scaled(jacobian[rows], 1 / slopes[rows])
        descent = distances[rows] @ normals
        free = ~((point.x <= functions.lower) & (descent > 0) | (point.x >= functions.upper) & (descent < 0))
        if functions.is_large:
            step = least_squares(scaled(normals, 1.0, free), 1e-12)(np.zeros(functions.n), distances[rows])[0]
            step /= max(1.0, abs(step).max())
        else:
            step = free * np.linalg.lstsq(normals * free, distances[rows], rcond=1e-10)[0]
            step /= max(1.0, np.linalg.norm(step))
        point = functions.at(functions.clip(point.x - sizes * step), point.inputs)
    return None
