"""What a lean board need not build: a repeated equality, and a limit that no declared input comes near."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from analog.algebra.bordered import dense
from analog.algebra.linear import DENSE
from analog.algebra.program import Array
from analog.forms.form import Rest
from analog.problem.functions import Functions
from analog.problem.model import Constraint

_DEPENDENT = 1e-10  # of the largest pivot, among rows of unit length
_LEAST_RESTS = 5  # fewer say too little about the inputs' ranges
_LEAST_ROOM = 0.25  # of the spans


@dataclass(frozen=True, eq=False)
class Pruned:
    functions: Functions
    stated: Sequence[Constraint]
    kept: Sequence[int]  # the places of its own constraints among those
    left_out: Sequence[str]

    @property
    def labels(self) -> list[str]:
        return [f"c{k + 1}" for k in self.kept]


def pruned(functions: Functions, rests: Sequence[Rest], spans: Array) -> Pruned:
    """Only a convex program's optimum is sure not to depend on a limit that it is clear of."""
    problem, n = functions.problem, functions.n
    is_idle = np.zeros(2 * n + functions.m, dtype=bool)
    if functions.is_quadratic_program and len(rests) >= _LEAST_RESTS and problem.inputs:
        points = [functions.at(*rest) for rest in rests]
        room = np.array([[*(p.x - functions.lower), *(functions.upper - p.x), *-p.residuals] for p in points])
        sizes = np.concatenate([spans, spans, abs(points[0].jacobian) @ spans])
        # The sampled inputs may miss the nearest approach, so the room must exceed the motion seen.
        with np.errstate(invalid="ignore"):
            is_idle = room.min(axis=0) > np.maximum(np.ptp(room, axis=0), _LEAST_ROOM * sizes)
    is_dropped = np.where(functions.is_equality, _repeated(functions), is_idle[2 * n :])
    left_out = [f"c{k + 1}" for k in np.flatnonzero(is_dropped)]
    variables = list(problem.variables)
    for index in np.flatnonzero(is_idle[: 2 * n]):
        side, far = ("lower", -np.inf) if index < n else ("upper", np.inf)
        variables[index % n] = replace(variables[index % n], **{side: far})  # type: ignore[arg-type]
        left_out.append(f"the {side} bound of {variables[index % n].name}")
    if left_out:
        kept = tuple(each for each, drop in zip(problem.constraints, is_dropped, strict=True) if not drop)
        functions = Functions(
            replace(problem, variables=tuple(variables), constraints=kept), functions.softening
        )
    return Pruned(functions, problem.constraints, np.flatnonzero(~is_dropped).tolist(), left_out)


def _repeated(functions: Functions) -> NDArray[np.bool_]:
    """Real resistors would make these contradict the others, and their regulators would wind up."""
    found, rows = (
        np.zeros(functions.m, dtype=bool),
        np.flatnonzero(functions.is_equality & functions.is_linear),
    )
    if len(rows) > 1 and functions.algebra is DENSE:
        normals = dense(functions.at(functions.start, functions.inputs).jacobian)[rows]
        normals /= np.maximum(abs(normals).max(axis=0), 1e-300)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        triangle, order = qr(normals.T, mode="r", pivoting=True)
        found[rows[order[(abs(np.diag(triangle)) > _DEPENDENT).sum() :]]] = True
    return found
