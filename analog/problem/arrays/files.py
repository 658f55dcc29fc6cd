"""Arrays from CSV and .npy files, and from NumPy and SciPy."""

import math
import re
import sys
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from analog.errors import InputError
from analog.problem import csv_cells
from analog.problem.arrays.values import Grid, check_side
from analog.problem.csv_cells import NUMBER, STARTS_LIKE_NUMBER, Row
from analog.problem.messages import located, quote

MAX_DATA = 2_000_000  # stored numbers in one array
SUFFIXES = (".csv", ".tsv", ".txt", ".npy")

_INFINITY = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)
_RULE = re.compile(r"-{3,}")
_MISSING = re.compile(r"|#.*|-+|nan|n/?a|null|none", re.IGNORECASE)


def read_array(path: Path) -> Grid:
    return _read_npy(path) if path.suffix.lower() == ".npy" else _read_csv(path)


def is_sparse(value: object) -> bool:
    # Whoever holds a sparse matrix has imported its module already.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(value)


def from_numpy(array: Any) -> Grid:
    """A dense or sparse array of one or two dimensions. Infinities pass, since they may be bounds."""
    if array.ndim not in (1, 2) or 0 in array.shape:
        raise InputError(f"expected a vector or a matrix with entries, but the shape is {array.shape}.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"expected real numbers, but the type is {array.dtype.name}. Convert it to float.")
    check_side(max(array.shape))
    check_count(array.size)
    shape = (array.shape[0], array.shape[1] if array.ndim == 2 else 1)
    if is_sparse(array):
        matrix = array.tocoo().astype(float).reshape(shape)
        matrix.sum_duplicates()
        rows, columns, numbers = matrix.row, matrix.col, matrix.data
    else:
        dense = np.asarray(array, dtype=float).reshape(shape)
        rows, columns = dense.nonzero()
        numbers = dense[rows, columns]
    if (missing := np.flatnonzero(np.isnan(numbers))).size:
        place = [int(axis[missing[0]]) + 1 for axis in (rows, columns)[: array.ndim]]
        raise InputError(f"entry {place} is nan. Give a number.")
    entries = zip(rows.tolist(), columns.tolist(), numbers.tolist(), strict=True)
    return Grid(shape, {(i, j): number for i, j, number in entries if number})


def check_count(count: int) -> None:
    if count > MAX_DATA:
        raise InputError(f"{count:,} numbers are beyond the limit of {MAX_DATA:,}. Give a sparse matrix.")


def _read_npy(path: Path) -> Grid:
    with located(path):
        try:
            # Mapping never unpickles, and reads nothing until the size has been checked.
            array = np.lib.format.open_memmap(path, mode="r")
        except OSError as error:
            reason = (error.strerror or "not a regular file").lower()
            raise InputError(f"cannot read the file ({reason}). Check the path.") from None
        except (ValueError, TypeError, OverflowError, SyntaxError, TokenError):
            raise InputError(
                "this is not a whole .npy file of numbers, and pickled objects are never read. "
                "Save a float array with numpy.save."
            ) from None
        return from_numpy(array.reshape(1) if array.ndim == 0 else array)


def _read_csv(path: Path) -> Grid:
    text = csv_cells.read(path)
    with located(path):
        delimiter = csv_cells.delimiter_of(text)
        rows = _data_rows(csv_cells.rows_of(text, delimiter), delimiter)
        check_count(len(rows) * len(rows[0].cells))
        csv_cells.check_decimal_marks(rows, delimiter)
        table = np.array([_numbers(row) for row in rows])
        # People save a vector either way.
        return from_numpy(table[0] if len(table) == 1 else table)


def _data_rows(rows: list[Row], delimiter: str) -> list[Row]:
    """Without a title, a header, labels on the left, notes on the right, or empty columns."""
    if delimiter == " ":
        rows = [row.filled() for row in rows]
    first = next((index for index, row in enumerate(rows) if _is_data(row, delimiter)), None)
    if first is None:
        raise InputError(
            "there are no rows of numbers. Write one row of the array on each line, like 1,2.5,3."
        )
    header, rows = rows[first - 1].cells if first else [], rows[first:]
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    if len(headed := [column for column, cell in enumerate(header) if cell]) > 1:
        # Dropping a column that has a heading would shift those after it.
        used = sorted({*used, *(column for column in headed if column < used[-1])})
    check_count(len(rows) * len(used))
    rows = [Row(row.line, row.cells + [""] * (used[-1] + 1 - len(row.cells))) for row in rows]
    if len(header) == 1 and delimiter == "," and all(_may_be_one_decimal(row) for row in rows):
        raise InputError(
            f"line {rows[0].line}: {quote(','.join(rows[0].cells))} could be one number or two. "
            "Use decimal points, or give each column a heading."
        )
    # pandas and R write their row numbers under an empty heading.
    has_index = len(header) > used[-1] and not header[used[0]] and all(header[k] for k in used[1:])
    if len(used) > 1 and (has_index or all(_is_label(row.cells[used[0]]) for row in rows)):
        used = used[1:]
    # After a space, a word may be a unit.
    while len(used) > 1 and delimiter != " " and all(_is_note(row.cells[used[-1]]) for row in rows):
        used.pop()
    return [Row(row.line, [row.cells[column] for column in used]) for row in rows]


def _is_data(row: Row, delimiter: str) -> bool:
    cells = row.cells
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:  # pandas's numbered columns
        return False
    # A damaged first row must be reported, not skipped as a header.
    filled = row.filled().cells
    if not any(map(_is_label, filled)) and not _RULE.fullmatch("".join(filled)):
        return True
    # Between spaces, a number within a title is a cell of its own.
    return any(map(_is_number, filled[:1] if delimiter == " " else filled))


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or _INFINITY.fullmatch(cell))


def _is_label(cell: str) -> bool:
    return not (STARTS_LIKE_NUMBER.match(cell) or _INFINITY.fullmatch(cell) or _MISSING.fullmatch(cell))


def _is_note(cell: str) -> bool:
    return not cell or _is_label(cell)


def _may_be_one_decimal(row: Row) -> bool:
    return len(row.cells) == 2 and NUMBER.fullmatch(",".join(row.cells)) is not None


def _numbers(row: Row) -> list[float]:
    with located(f"line {row.line}"):
        if "" in row.cells:
            raise InputError(
                f"number {row.cells.index('') + 1} of {len(row.cells)} is missing. Write 0 for a zero; "
                "with decimal commas, separate the columns by semicolons."
            )
        return [_number(cell) for cell in row.cells]


def _number(cell: str) -> float:
    if _INFINITY.fullmatch(cell):
        return -math.inf if cell.startswith("-") else math.inf
    return csv_cells.number_in(cell)
