"""Choose the loop's constants from the problem's local shape, keeping every key the user gave.

Each formula follows a change of units, so the scaled loop is the same in any units.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from analog.errors import InputError
from analog.flow.constraints import projection_order, separate
from analog.flow.functions import Functions, Point
from analog.flow.loop import PAPER_MU, Loop
from analog.flow.projections import Recursive
from analog.flow.settings import Settings
from analog.problem.program import Array

_DEPENDENT = 0.02  # ‖Lₖ‖/‖∇cₖ‖ below which a constraint counts as repeating earlier ones


@dataclass(frozen=True)
class Style:
    """The few free choices that the search varies."""

    firmness: float = 3.0  # the rate of restoring over the rate of descent
    sharpness: float = 16.0  # γ‖L‖² at rest; δ then leaks exp(−2·16) of the slope
    network: bool = False  # where the user named no projection
    bounded_speed: bool = False  # divide the loop by √(1 + ‖loop‖²), which tames a steep start
    by_curvature: bool = False  # scale variables by curvature, not by range
    restoring_limit: float | None = None  # of ρc, relative to the force that the constraint bears


@dataclass(frozen=True, eq=False)
class Tuned:
    loop: Loop
    pace: float  # the slower of the nominal rates of descent and of restoring


def tune(functions: Functions, rests: Sequence[tuple[Array, Array]], ranges: Array, style: Style) -> Tuned:
    """A loop that suits `rests`, the x and inputs where it came to rest before, or else the start."""
    places = rests or [(functions.start, functions.inputs)]
    method = functions.problem.method
    projection = method.projection or ("network" if style.network else "recursive")
    in_user_units = projection == "tangent" or any(
        key is not None for key in (method.gamma, method.rho, method.q, method.epsilon)
    )
    scales = np.ones(functions.n)
    if not in_user_units:
        first = functions.at(*places[0])
        scales = _Shape(functions, first, ranges).scales_by_curvature() if style.by_curvature else ranges
        functions = separate(functions, first.jacobian * scales, linear_only=not rests)
    points = [functions.at(*place) for place in places]
    shapes = [_Shape(functions, point, ranges) for point in points]

    order = projection_order(functions, points[0].jacobian * scales, keep_repeats=method.gamma is not None)
    slopes = np.array([shape.slopes(scales) for shape in shapes])
    lengths, independent = np.array([shape.lengths(scales, order) for shape in shapes]).transpose(1, 0, 2)
    lengths = lengths.min(axis=0)
    held = ~functions.is_equality
    if projection == "network":
        # With real parts, dependent equalities contradict each other, and their integrators would wind up.
        held |= independent.any(axis=0) if rests else functions.is_equality
        order = ()
    weights = 1 / lengths if method.gamma is None and method.epsilon is None else np.ones(functions.m)
    exact = (functions.is_linear & (method.gamma is None)) | (method.delta == "exact")
    # ρ times this is the rate at which a constraint is restored.
    stiffness = (weights * slopes.max(axis=0)) ** 2

    settings = Settings(
        projection=projection,
        scales=scales,
        weights=weights,
        order=order
        if projection in ("recursive", "network")
        else tuple(map(int, np.flatnonzero(functions.is_equality))),
        gamma=np.where(exact, math.inf, method.gamma or style.sharpness),
        rho=np.zeros(functions.m),
        q=1.0,
        held=tuple(map(int, np.flatnonzero(held))),
        feedback=np.zeros(functions.m),
        multiplier_rate=0.0,
        bound_gain=0.0,
        epsilon=(method.epsilon or 1e-5) if projection == "regularized" else 0.0,
        basis=_linear_basis(functions, points[0].jacobian * scales) if projection == "nullspace" else None,
    )
    reach = max(_reach(functions, settings, point) for point in points)
    curvature = reach * max(shape.curvature(scales) for shape in shapes)
    rho = 1.0 if method.q == "normalized" and method.rho is None else method.rho
    restoring = rho * float(max((stiffness / weights**2)[functions.is_equality], default=0)) if rho else 0.0
    settings = _with_gain(functions, settings, (restoring / style.firmness or 1.0) / curvature)
    descent = settings.q * curvature
    if method.q == "pseudo-inverse":
        descent = method.mu or PAPER_MU
    if style.bounded_speed and not in_user_units:
        settings = replace(settings, speed_limit=1.0)
    firm = style.firmness * descent
    limit = None
    if style.restoring_limit and rho is None:
        limit = style.restoring_limit * settings.q * max(shape.force(scales) for shape in shapes)
    settings = replace(
        settings,
        rho=firm / stiffness if rho is None else rho / weights**2,
        feedback=rho / weights**2 if rho and projection == "network" else firm / stiffness / reach,
        multiplier_rate=descent * min(1.0, style.firmness / 4),
        bound_gain=firm / reach,
        restoring_limit=None if limit is None else limit / np.sqrt(stiffness),
    )
    return Tuned(
        Loop(functions, settings), min(descent, restoring or math.inf) * (settings.speed_limit or 1.0)
    )


class _Shape:
    """Slopes and curvatures at one point, with floors for where they vanish."""

    def __init__(self, functions: Functions, point: Point, ranges: Array) -> None:
        self.functions, self.point, self.ranges = functions, point, ranges
        self.cost_spread, spread = functions.spread(point, np.maximum(abs(point.x), 0.1 * ranges))
        slopes = np.linalg.norm(point.jacobian * ranges, axis=1)
        # A gradient far below the residual's variation nearby marks a singular point.
        self.singular = slopes <= 0.05 * spread
        self.floor = np.where(self.singular, np.where(spread > 0, 3 * spread, 1.0), 0.0)
        near = functions.is_equality | (abs(point.residuals) < 1e-3 * slopes)
        rows = np.flatnonzero(near & ~self.singular)
        self.normals = point.jacobian[rows[functions.is_equality[rows]]]
        free = (functions.lower < point.x) & (point.x < functions.upper)
        normals = point.jacobian[rows] * ranges * free / slopes[rows, None]
        multipliers = np.zeros(functions.m)
        multipliers[rows] = np.linalg.lstsq(normals.T, point.gradient * ranges * free, 1e-2)[0] / slopes[rows]
        hessian = functions.hessian_times(point, multipliers, np.eye(functions.n))
        self.hessian = np.nan_to_num(hessian, posinf=0.0, neginf=0.0)

    def slopes(self, scales: Array) -> Array:
        floor = self.floor * np.median(scales / self.ranges)
        return np.maximum(np.linalg.norm(self.point.jacobian * scales, axis=1), floor)

    def lengths(self, scales: Array, order: tuple[int, ...]) -> tuple[Array, Array]:
        """‖Lₖ‖ and whether the constraint adds a direction here. If it does not, ‖∇cₖ‖."""
        lengths, independent = self.slopes(scales), np.zeros(self.functions.m)
        kept: list[Array] = []
        for k in order:
            unit = self.point.jacobian[k] * scales / lengths[k]
            rest = Recursive(np.array(kept), [math.inf] * len(kept)).apply_transposed(unit)
            length = float(np.linalg.norm(rest))
            if length > _DEPENDENT and not self.singular[k]:
                lengths[k] *= length
                independent[k] = True
                kept.append(unit)
        return lengths, independent

    def curvature(self, scales: Array) -> float:
        """The fastest rate of descent along the equalities, for Q = 1."""
        normals = self.normals * scales
        tangents = null_space(normals / np.linalg.norm(normals, axis=1, keepdims=True), 1e-6)
        reduced = tangents.T @ (self.hessian * np.outer(scales, scales)) @ tangents
        extent = float(np.linalg.norm(self.ranges / scales))
        # A linear or flat cost has no curvature; it should then cross its range in about unit time.
        slope = max(float(np.linalg.norm(self.point.gradient * scales)), self.cost_spread / extent)
        return max(float(abs(np.linalg.eigvalsh(reduced)).max(initial=0)), slope / extent) or 1.0

    def force(self, scales: Array) -> float:
        """The slope that the constraints bear at rest, or a part of what it is on the way there."""
        extent = float(np.linalg.norm(self.ranges / scales))
        return max(float(np.linalg.norm(self.point.gradient * scales)), 0.1 * extent * self.curvature(scales))

    def scales_by_curvature(self) -> Array:
        bends = abs(np.diag(self.hessian)) * self.ranges**2 + abs(self.point.gradient) * self.ranges
        if not bends.any():
            return self.ranges
        bends = np.where(bends > 1e-6 * bends.max(), bends, np.median(bends[bends > 1e-6 * bends.max()]))
        return self.ranges * np.sqrt(bends.min() / bends)


def _linear_basis(functions: Functions, gradients: Array) -> Array:
    for k in np.flatnonzero(functions.is_equality & ~functions.is_linear):
        raise InputError(
            f'method.projection = "nullspace" needs linear equalities with constant coefficients, and '
            f'"{functions.problem.constraints[k].text}" is not one. Use "recursive".'
        )
    normals = gradients[functions.is_equality]
    return null_space(normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300), 1e-10)


def _reach(functions: Functions, settings: Settings, point: Point) -> float:
    """‖f‖², which is one for a projector."""
    if settings.projection != "tangent":
        return 1.0
    return float(np.linalg.norm(Loop(functions, settings).tangent(point), 2) ** 2) or 1.0


def _with_gain(functions: Functions, settings: Settings, automatic: float) -> Settings:
    method = functions.problem.method
    if method.q is None:
        return replace(settings, q=automatic)
    if method.q == "normalized":
        return replace(settings, speed_limit=method.mu or PAPER_MU)
    if method.q == "pseudo-inverse":
        if method.q_interval != math.inf:
            return settings
        matrix = Loop(functions, settings).pseudo_inverse(functions.at(functions.start, functions.inputs))
    elif isinstance(method.q, tuple):
        matrix = np.array(method.q)
    else:
        return replace(settings, q=method.q)
    columns = len(method.tangent[0]) if method.tangent else functions.n
    columns = columns if settings.basis is None else settings.basis.shape[1]
    if len(matrix) != columns:
        raise InputError(
            f"method.q is {len(matrix)} × {len(matrix)}, but the {settings.projection} projection has "
            f"{columns} columns here. Give a {columns} × {columns} matrix, or one number."
        )
    size = float(np.linalg.norm(matrix, 2))
    return replace(settings, q=size, mixing=matrix / size)
