"""The cells and numbers of a CSV file, as people and spreadsheets save one."""

import csv
import io
import math
import re
from pathlib import Path
from typing import NamedTuple

from analog.errors import InputError
from analog.problem.messages import quote
from analog.problem.text import MINUS_SIGNS, read_text

_PLAIN = str.maketrans(MINUS_SIGNS, "-" * len(MINUS_SIGNS), "\u200b\ufeff")
NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
STARTS_LIKE_NUMBER = re.compile(r"[^\w#]*\d")
_COMMENT = re.compile(r"#(?!#|N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's ####, #N/A or #DIV/0!
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,.'’\s])[0-9]{3}(?:\1[0-9]{3})*(?!\1)[.,][0-9]+")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def filled(self) -> "Row":
        return Row(self.line, [cell for cell in self.cells if cell])


def read(path: Path) -> str:
    return read_text(path).translate(_PLAIN)


def delimiter_of(text: str) -> str:
    """Judged by the rows of numbers alone. A comma comes late because it may be a decimal mark."""
    lines = [line.strip() for line in text.split("\n")]
    numeric = "\n".join(filter(STARTS_LIKE_NUMBER.match, lines))
    numeric = numeric or "\n".join(
        line for line in lines if line[-1:].isdigit()
    )  # rows that begin with labels
    return next((delimiter for delimiter in ";\t|," if delimiter in numeric), " ")


def rows_of(text: str, delimiter: str) -> list[Row]:
    """The rows that are neither blank nor comments."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [_ungrouped(cell.strip()) for cell in raw]
            if any(cells) and not _COMMENT.match(next(filter(None, cells))):
                rows.append(Row(reader.line_num, cells))
    except csv.Error:
        raise InputError(f"line {reader.line_num}: a cell is too long. Check the quotes.") from None
    return rows


def _ungrouped(cell: str) -> str:
    """Without thousands separators, where a decimal mark after them leaves no doubt: 1,234.5 or 1.234,5."""
    grouped = _GROUPED.fullmatch(cell)
    return cell.replace(grouped[1], "") if grouped else cell


def check_decimal_marks(rows: list[Row], delimiter: str) -> None:
    """Refuse a number like 1,234 unless the file shows elsewhere that its mark is the decimal one."""
    cells = [(row.line, cell) for row in rows for cell in row.cells if NUMBER.fullmatch(cell)]
    decimal_marks = {
        mark for _, cell in cells for mark in ".," if mark in cell and not _MAYBE_THOUSANDS.fullmatch(cell)
    }
    if not decimal_marks and delimiter != ";":
        decimal_marks = {"."}
    for line, cell in cells:
        if _MAYBE_THOUSANDS.fullmatch(cell) and decimal_marks != {mark := cell[-4]}:
            fraction, whole = cell.replace(mark, "."), cell.replace(mark, "")
            raise InputError(
                f"line {line}: {quote(cell)} could mean {fraction} or {whole}. "
                "Save the file with decimal points, commas between columns and no thousands separators."
            )


def number_in(cell: str) -> float:
    if NUMBER.fullmatch(cell) and math.isfinite(number := float(cell.replace(",", "."))):
        return number
    raise InputError(f"{quote(cell)} is not a finite number. Write it like 1234.5, without a unit.")
