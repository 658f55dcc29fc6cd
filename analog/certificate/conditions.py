"""The paper's Theorem 4 at one point, in units of given sizes: what is active, and how the forces balance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from analog.algebra.bordered import row_norms, scaled
from analog.algebra.linear import DENSE, SPARSE
from analog.algebra.program import Array
from analog.certificate import dense_geometry, sparse_geometry
from analog.certificate.dense_geometry import FLAT, Normals, QuadraticModel
from analog.problem.functions import Functions, Point

ACTIVE = 1e-5  # distance within which an inequality or a bound may bear a force
_GEOMETRIES = {DENSE: dense_geometry, SPARSE: sparse_geometry}
_STEEPEST = 30.0  # a slope counts up to this many times its function's variation; a root's is infinite


@dataclass(frozen=True, eq=False)
class Conditions:
    """Multipliers satisfy ∇v = Σ λₖ∇cₖ + bound multipliers, with v the cost that is minimised."""

    point: Point
    sizes: Array
    scale: float  # of the cost: how much it varies over the sizes
    infeasibility: float  # the distance to the furthest constraint or bound
    multipliers: Array
    bound_multipliers: Array
    unbalanced: Array  # the slope that they leave
    tight: NDArray[np.intp]  # the constraints that bear a force, and the equalities
    gradients: int  # of active constraints and bounds
    rank: int
    is_regular: bool  # every active gradient is independent and bears a force
    model: QuadraticModel


def conditions_at(functions: Functions, point: Point, sizes: Array, trace: float = 10 * FLAT) -> Conditions:
    """A force of up to `trace` times the cost's scale counts as none."""
    x, method = point.x, _GEOMETRIES[functions.algebra]
    cost_spread, residual_spread = functions.spread(point, sizes)
    jacobian = scaled(point.jacobian, 1.0, sizes)
    slopes = row_norms(jacobian)
    below, above = (functions.lower - x) / sizes, (x - functions.upper) / sizes
    at_lower, at_upper = below > -ACTIVE, above > -ACTIVE
    steepest = np.where(functions.is_affine | (residual_spread == 0), np.inf, _STEEPEST * residual_spread)
    # Where a gradient vanishes on the feasible set, the residual's own variation is the only yardstick.
    distances = point.residuals / np.maximum(np.clip(slopes, 1e-6 * residual_spread, steepest), 1e-300)
    breaches = np.concatenate([np.where(functions.is_equality, abs(distances), distances), below, above])

    active = functions.is_equality | (distances > -ACTIVE)
    rows, bounds = np.flatnonzero(active & (slopes > 0)), np.flatnonzero(at_lower | at_upper)
    units = sparse.eye_array(functions.n, format="csr")[bounds]
    gradients = scaled(jacobian[rows], 1 / slopes[rows])
    normals = Normals(
        functions.algebra.stack([gradients, units]),
        np.concatenate([np.ones(len(rows), dtype=bool), at_upper[bounds]]),
        np.concatenate([functions.is_equality[rows], at_lower[bounds]]),
    )
    slope = point.gradient * sizes
    forces, rank = method.balance(normals, slope)
    unbalanced = slope - forces @ normals.matrix
    multipliers, bound_multipliers = np.zeros(functions.m), np.zeros(functions.n)
    multipliers[rows] = forces[: len(rows)] / slopes[rows]
    bound_multipliers[bounds] = forces[len(rows) :] / sizes[bounds]

    # A steep slope against a bound must not make every other one look level.
    # Unlike NumPy's norm, hypot does not overflow, and beside an infinite scale every slope is level too.
    scale = max(math.hypot(*slope[~(at_lower | at_upper)]), cost_spread) or math.hypot(*slope) or 1e-300
    # At a cusp the multipliers are huge, and a tiny violation buys a real fall in cost.
    breaches = np.append(breaches, 0.1 * abs(multipliers @ point.residuals) / scale)
    # An inequality that bears no force does not block the directions that leave it.
    binding = (normals.may_be_negative & normals.may_be_positive) | (abs(forces) > trace * scale)
    offsets = np.append(point.residuals[rows] / slopes[rows], np.where(at_lower, -below, above)[bounds])[
        binding
    ]
    return Conditions(
        point=point,
        sizes=sizes,
        scale=scale,
        infeasibility=float(breaches.max(initial=0)),
        multipliers=multipliers,
        bound_multipliers=bound_multipliers,
        unbalanced=unbalanced,
        tight=rows[binding[: len(rows)]],
        gradients=int(active.sum()) + len(bounds),
        rank=rank,
        is_regular=bool(binding.all()) and len(rows) == active.sum() and rank == len(forces),
        model=method.quadratic_model(
            functions, point, multipliers, sizes, normals.matrix[binding], offsets, unbalanced, scale
        ),
    )
