"""MPS, QPS and LP files through HiGHS.

HiGHS skips much that it does not understand, and its releases differ in what. So it never sees the
user's text, only a checked copy with numbered names.
"""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from scipy import sparse

from analog.errors import InputError, MissingToolError
from analog.problem.expression import ONE, Expr, symbol
from analog.problem.readers.checked import CheckedFile
from analog.problem.readers.draft import Column, Draft, Row, one_line
from analog.problem.readers.files import as_text, read_bytes, stem_and_format
from analog.problem.readers.lp import check_lp
from analog.problem.readers.mps import check_mps
from analog.problem.readers.operators import OpenSum

_OPTIONS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "large_matrix_value": math.inf,
    "infinite_cost": math.inf,
}
_PYOMO_ONE = "ONE_VAR_CONSTANT"


def read_mps(path: Path) -> Draft:
    return _read(path, check_mps, "checked.mps")


def read_lp(path: Path) -> Draft:
    return _read(path, check_lp, "checked.lp")


def _read(path: Path, check: Callable[[str], CheckedFile], copy_name: str) -> Draft:
    try:
        import highspy
    except ImportError:
        raise MissingToolError(
            "MPS, QPS and LP files need HiGHS. Run `pip install 'analog-flow[readers]'`."
        ) from None
    checked = check(as_text(read_bytes(path)))
    highs = highspy.Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, copy_name)
        copy.write_text("\n".join(checked.lines) + "\n", encoding="ascii")
        if highs.readModel(str(copy)) == highspy.HighsStatus.kError:
            raise InputError(
                "HiGHS refuses this model. Look for a bound or right side that nothing can meet."
            )
    return _draft(highs.getModel(), checked, checked.name or stem_and_format(path)[0])


def _draft(model: Any, checked: CheckedFile, name: str) -> Draft:
    lp, matrix = model.lp_, model.lp_.a_matrix_
    columns = [
        Column(one_line(checked.columns[int(alias[1:])]), lower, upper)
        for alias, lower, upper in zip(lp.col_names_, lp.col_lower_, lp.col_upper_, strict=True)
    ]
    # Pyomo states the objective's constant with a variable that its bounds or a row hold at 1.
    is_held = f"c_e_{_PYOMO_ONE}" in checked.rows or Column(_PYOMO_ONE, 1, 1) in columns
    symbols = [ONE if is_held and column.name == _PYOMO_ONE else symbol(column.name) for column in columns]
    by_row = sparse.csc_array(
        (matrix.value_, matrix.index_, matrix.start_), shape=(lp.num_row_, lp.num_col_), dtype=float
    ).tocsr()
    terms = list(zip(by_row.data.tolist(), [symbols[k] for k in by_row.indices], strict=True))
    rows = [
        Row(row, OpenSum(terms[begin:end]), lower, upper)
        for row, begin, end, lower, upper in zip(
            checked.rows, by_row.indptr[:-1], by_row.indptr[1:], lp.row_lower_, lp.row_upper_, strict=True
        )
    ]
    linear = zip(map(float, lp.col_cost_), symbols, strict=True)
    objective = OpenSum([(lp.offset_, ONE), *linear, *_quadratic_terms(model.hessian_, symbols)])
    variables = [column for column, node in zip(columns, symbols, strict=True) if node is not ONE]
    return Draft(name, variables, rows, objective, checked.maximize)


def _quadratic_terms(hessian: Any, symbols: list[Expr]) -> list[tuple[float, Expr]]:
    """½ xᵀQx, from the lower triangle of Q by columns."""
    starts, rows, values = hessian.start_, hessian.index_, hessian.value_
    return [
        (values[k] / 2 if rows[k] == column else values[k], symbols[rows[k]] * symbols[column])
        for column in range(hessian.dim_)
        for k in range(starts[column], starts[column + 1])
        if values[k]
    ]
