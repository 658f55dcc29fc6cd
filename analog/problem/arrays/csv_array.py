"""An array from a CSV file."""

import math
import re
from pathlib import Path

import numpy as np

from analog.errors import InputError
from analog.problem.arrays.files import check_count, from_numpy
from analog.problem.arrays.values import Grid
from analog.problem.data import csv_cells
from analog.problem.data.csv_cells import INFINITY, MONEY, NUMBER, Row, is_label, is_number
from analog.problem.data.csv_plain import plain_numbers
from analog.problem.data.csv_table import QUOTE_HASH, CsvTable, is_text_column
from analog.problem.data.csv_totals import Numbers
from analog.problem.messages import located, quote

_WORD_AND_DECIMAL = re.compile(r"\D+ \d+[.,]\d+")


def read_csv(path: Path, notes: list[str]) -> Grid:
    text = csv_cells.read(path)
    with located(path):
        array = plain_numbers(text)
        if array is None:
            array = _among_text(CsvTable(path, text), notes)
        # People save a vector either way.
        return from_numpy(array[0] if len(array) == 1 else array)


def _among_text(table: CsvTable, notes: list[str]) -> Numbers:
    first = next((index for index in range(len(table.rows)) if _is_data(table, index)), None)
    if first is None:
        raise InputError(
            "there are no rows of numbers. Write one row of the array on each line, like 1,2.5,3."
            + f" {QUOTE_HASH}" * bool(table.comments)
        )
    table.start_at(first)
    columns = _data_columns(table)
    array = np.array([_numbers(row, columns) for row in table.rows])
    notes += table.notes
    return array


def _data_columns(table: CsvTable) -> list[int]:
    """The columns of numbers, with the table's total rows taken out."""
    header = table.head[-1].cells if table.head else []
    used = sorted({column for row in table.rows for column, cell in enumerate(row.cells) if cell})
    if len(headed := [column for column, cell in enumerate(header) if cell]) > 1:
        # Dropping a column that has a heading would shift those after it.
        used = sorted({*used, *(column for column in headed if column < used[-1])})
    check_count(len(table.rows) * len(used))
    rows = table.rows = [row.padded(used[-1] + 1) for row in table.rows]
    if len(header) == 1 and table.delimiter == "," and all(map(_may_be_one_decimal, rows)):
        raise InputError(
            f"line {rows[0].line}: {quote(','.join(rows[0].cells))} could be one number or two. "
            "Use decimal points, or give each column a heading."
        )
    texts = _text_columns(rows, used)
    columns = [column for column in used if column not in texts] or used
    if table.delimiter == " ":  # after a space, a word may be a unit
        columns = list(used)
    # A column that has only a heading, such as one for notes, shifts nothing if no numbers follow.
    while len(columns) > 1 and not any(row.cells[columns[-1]] for row in rows):
        columns.pop()
    table.check_skipped_rows(sorted(texts.difference(columns)), columns)
    _note_unheaded_numbers(table, columns)
    headings = _headings(table.head, used, columns)
    # pandas and R write their row numbers under an empty heading.
    has_index = len(header) > used[-1] and not headings[used[0]] and all(headings[k] for k in used[1:])
    table.drop_total_rows([column for column in used if column < columns[0]], columns)
    if has_index and len(columns) > 1 and columns[0] == used[0]:
        columns = columns[1:]
    for column in sorted(texts.difference(columns)):
        if columns[0] < column < columns[-1]:
            table.note(
                f"left out column {column + 1}, which holds text, so the columns after it count one less."
            )
        elif _is_mostly(rows, column, MONEY) or _is_mostly(rows, column, _WORD_AND_DECIMAL):
            table.note(
                f"left out column {column + 1} as text, though it may hold amounts. "
                "If it is data, write its numbers like 1234.5, without a unit."
            )
    return table.without_total_columns(headings, columns)


def _text_columns(rows: list[Row], used: list[int]) -> set[int]:
    """Prices such as CHF 5.50 count as damaged numbers, unless they can be labels or notes."""
    texts = {column for column in used if is_text_column([row.cells[column] for row in rows])}
    last_numbers = max(set(used) - texts, default=math.inf)
    return {k for k in texts if not (used[0] < k < last_numbers and _is_mostly(rows, k, MONEY))}


def _is_mostly(rows: list[Row], column: int, pattern: re.Pattern[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(row.cells[column])) for row in rows) > len(rows)


def _note_unheaded_numbers(table: CsvTable, columns: list[int]) -> None:
    """Not a refusal, since one heading may span several columns, and R gives its row names none."""
    last_headed = max((k for row in table.head for k, cell in enumerate(row.cells) if cell), default=0)
    if table.delimiter != " " and 0 < last_headed < columns[-1]:
        table.note(
            f"the numbers reach column {columns[-1] + 1}, but the headings end at column {last_headed + 1}. "
            + "A comma within a number, as in 1,5 or 1,200, splits it in two. " * (table.delimiter == ",")
            + "Write numbers like 1234.5, and give each column a heading."
        )


def _headings(head: list[Row], used: list[int], columns: list[int]) -> list[str]:
    """The last row of the head, or the one before if that names every column above a row of units."""
    last_two = [row.padded(used[-1] + 1).cells for row in [Row(0, []), Row(0, []), *head][-2:]]
    return (
        last_two[0] if len(used) > 1 and all(last_two[0][k] for k in {*columns, *used[1:2]}) else last_two[1]
    )


def _is_data(table: CsvTable, index: int) -> bool:
    row = table.rows[index]
    cells = row.cells
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:  # pandas's numbered columns
        return False
    # A damaged first row must be reported, not skipped as a header.
    filled = row.filled().cells
    if index and set(filled) == {"-"} and len(filled) > 1:  # the units of pure numbers
        return False
    if not any(map(is_label, filled)):
        return True
    # Between spaces, a number within a title is a cell of its own.
    return any(map(is_number, filled[:1] if table.delimiter == " " else filled))


def _may_be_one_decimal(row: Row) -> bool:
    return len(row.cells) == 2 and NUMBER.fullmatch(",".join(row.cells)) is not None


def _numbers(row: Row, columns: list[int]) -> list[float]:
    cells = [row.cells[column] for column in columns]
    with located(f"line {row.line}"):
        if "" in cells:
            raise InputError(
                f"number {cells.index('') + 1} of {len(cells)} is missing. Write 0 for a zero; "
                "with decimal commas, separate the columns by semicolons."
            )
        return [_number(cell) for cell in cells]


def _number(cell: str) -> float:
    if INFINITY.fullmatch(cell):
        return -math.inf if cell.startswith("-") else math.inf
    return csv_cells.number_in(cell)
