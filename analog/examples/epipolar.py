"""The paper's Example 2 for any point pairs: the pose of one camera relative to another."""

from typing import Literal

import numpy as np
import sympy
from numpy.typing import ArrayLike

from analog.errors import InputError
from analog.examples.arrays import finite_array, shaped_array
from analog.problem import Problem, define
from analog.problem.program import Array

_FEWEST_PAIRS = 5  # a rotation and a direction have five degrees of freedom

_T = sympy.Matrix(sympy.symbols("t1:4"))
_R = sympy.Matrix(3, 3, sympy.symbols("r1:4(1:4)"))
_E = sympy.Matrix(3, 3, sympy.symbols("e1:4(1:4)"))


def essential_matrix(
    points: ArrayLike,
    other_points: ArrayLike,
    *,
    form: Literal["general", "tangent"] = "general",
    translation: ArrayLike = (0, 0, 1),
    rotation: ArrayLike = ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
) -> Problem:
    """Find the unit T (t1 … t3) and the rotation R (r11 … r33) that minimize ½Σ(mᵀ[T]×R m′)².

    Row k of `points` and of `other_points` is the same point seen by each camera, at focal length one: either
    (x, y) in the image, or (x, y, z) along its ray. The "general" form leaves the projection to the compiler,
    and "tangent" gives the paper's f(x). `translation` and `rotation` are the start.
    """
    if form not in ("general", "tangent"):
        raise InputError(f'form must be "general" or "tangent", not {form!r}.')
    first, second = _image_points("points", points), _image_points("other_points", other_points)
    if len(first) != len(second):
        raise InputError(f"points has {len(first)} rows and other_points has {len(second)}. Give pairs.")
    if len(first) < _FEWEST_PAIRS:
        raise InputError(f"a pose needs at least {_FEWEST_PAIRS} point pairs, and there are {len(first)}.")

    misfits = {
        f"misfit{k}": sympy.Matrix(point).dot(_E * sympy.Matrix(other))
        for k, (point, other) in enumerate(zip(first, second, strict=True), 1)
    }
    essential = sympy.Matrix.hstack(*(_T.cross(_R.col(j)) for j in range(3)))
    return define(
        name="essential-matrix" if form == "general" else "essential-matrix-tangent",
        minimize=f"({' + '.join(f'{name}^2' for name in misfits)})/2",
        subject_to=_constraints(),
        variables=dict(zip([*_T, *_R.vec()], _start(translation, rotation), strict=True)),
        definitions=dict(zip(_E, essential, strict=True)) | misfits,
        method={"tangent": _tangent()} if form == "tangent" else None,
    )


def _image_points(name: str, value: ArrayLike) -> Array:
    """One row (x, y, 1) a point."""
    rows = finite_array(name, value)
    if rows.ndim != 2 or rows.shape[1] not in (2, 3):
        raise InputError(f"{name} must have one row a point, (x, y) or (x, y, z); its shape is {rows.shape}.")
    if rows.shape[1] == 2:
        return np.column_stack([rows, np.ones(len(rows))])
    if not rows[:, 2].all():
        raise InputError(f"{name} has a point with z = 0, which has no image. Leave that pair out.")
    return rows / rows[:, 2:]


def _start(translation: ArrayLike, rotation: ArrayLike) -> Array:
    direction = shaped_array("translation", translation, (3,))
    matrix = shaped_array("rotation", rotation, (3, 3))
    if not direction.any():
        raise InputError("translation must not be zero. Give a direction, such as (0, 0, 1).")
    # RᵀR = I admits reflections too, and the loop keeps the sign of the determinant that it starts with.
    if np.linalg.det(matrix) <= 0:
        raise InputError("rotation must have a positive determinant.")
    return np.concatenate([direction / np.linalg.norm(direction), matrix.ravel(order="F")])


def _constraints() -> list[sympy.Eq]:
    """‖T‖ = 1 and RᵀR = I. The paper counts all nine entries, of which three repeat others."""
    orthonormal = [sympy.Eq(_R.col(i).dot(_R.col(j)), int(i == j)) for i, j in np.ndindex(3, 3)]
    return [sympy.Eq(_T.dot(_T), 1), *orthonormal]


def _tangent() -> sympy.Matrix:
    """f(x) for Ṫ = (I − TTᵀ/‖T‖²)u₁ and Ṙ = [u₂]×R."""
    along_sphere = sympy.eye(3) - _T * _T.T / _T.dot(_T)
    spin = sympy.Matrix(sympy.symbols("u1:4"))
    turning = sympy.Matrix.vstack(*(spin.cross(_R.col(j)) for j in range(3)))
    return sympy.diag(along_sphere, turning.jacobian(spin))
