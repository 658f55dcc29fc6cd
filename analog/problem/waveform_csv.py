"""A waveform's points from a CSV file, as people and spreadsheets save one."""

import csv
import io
import math
import re
from pathlib import Path
from typing import NamedTuple

from analog.errors import InputError
from analog.problem.messages import located, quote
from analog.problem.text import MINUS_SIGNS, read_text
from analog.problem.waveforms import MAX_SAMPLES, Point

_PLAIN = str.maketrans(MINUS_SIGNS, "-" * len(MINUS_SIGNS), "\u200b\ufeff")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_STARTS_LIKE_NUMBER = re.compile(r"[^\w#]*\d")
_COMMENT = re.compile(r"#(?!#|N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's ####, #N/A or #DIV/0!
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,.'’\s])[0-9]{3}(?:\1[0-9]{3})*(?!\1)[.,][0-9]+")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_TIME_HEADING = re.compile(r"(?:t|time|seconds?)(?![^\W_])", re.IGNORECASE)
_OTHER_TIME_UNIT = re.compile(
    r"[\W_](?:[mµμun]s|(?:milli|micro)seconds|min|minutes|h|hours)\W*$", re.IGNORECASE
)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_points(path: Path) -> list[Point]:
    """Rows of time and value, with times that increase from 0 or later."""
    text = read_text(path).translate(_PLAIN)
    with located(path):
        delimiter = _delimiter(text)
        rows = _samples(_rows(text, delimiter))
        _check_decimal_marks(rows, delimiter)
        points: list[Point] = []
        for row in rows:
            with located(f"line {row.line}"):
                time, value = map(_number, row.cells)
                if time < 0:
                    raise InputError(f"the time {time:g} is negative. Count seconds from 0.")
                if points and time <= points[-1][0]:
                    raise InputError(
                        f"the time {time:g} does not come after {points[-1][0]:g}. "
                        "Sort the rows, and give a jump two different times."
                    )
            points.append((time, value))
    return points


def _delimiter(text: str) -> str:
    """Judged by the rows of numbers alone. A comma comes late because it may be a decimal mark."""
    numeric = "\n".join(line.strip() for line in text.split("\n") if _STARTS_LIKE_NUMBER.match(line))
    return next((delimiter for delimiter in ";\t|," if delimiter in numeric), " ")


def _rows(text: str, delimiter: str) -> list[_Row]:
    """The rows that are neither blank nor comments, without their empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [_ungrouped(cell.strip()) for cell in raw if cell.strip()]
            if cells and not _COMMENT.match(cells[0]):
                rows.append(_Row(reader.line_num, cells))
    except csv.Error:
        raise InputError(f"line {reader.line_num}: a cell is too long. Check the quotes.") from None
    return rows


def _ungrouped(cell: str) -> str:
    """Without thousands separators, where a decimal mark after them leaves no doubt: 1,234.5 or 1.234,5."""
    grouped = _GROUPED.fullmatch(cell)
    return cell.replace(grouped[1], "") if grouped else cell


def _samples(rows: list[_Row]) -> list[_Row]:
    """The rows below any title and header, each as time then value."""
    first = next((index for index, row in enumerate(rows) if _is_sample(row)), None)
    if first is None:
        raise InputError(
            "there are no rows of numbers. Write a time and a value on each line, like 0.01,3.5."
        )
    samples = rows[first:]
    if len(samples) > MAX_SAMPLES:
        raise InputError(
            f"{len(samples):,} samples are beyond the limit of {MAX_SAMPLES:,}. Keep fewer rows."
        )
    for row in samples:
        # Notes may follow, but with a third number it is unclear which two are meant.
        if len(row.cells) < 2 or any(map(_NUMBER.fullmatch, row.cells[2:])):
            raise InputError(
                f"line {row.line}: expected a time and a value, but found {quote(row.cells)}. "
                "Keep two columns of numbers; with decimal commas, separate them by semicolons."
            )
    order = (1, 0) if first > 0 and _time_column(rows[first - 1]) == 1 else (0, 1)
    return [_Row(row.line, [row.cells[column] for column in order]) for row in samples]


def _is_sample(row: _Row) -> bool:
    # A damaged first sample must be reported, not skipped as a header.
    cells = row.cells
    return any(map(_NUMBER.fullmatch, cells)) or (
        len(cells) > 1 and all(map(_STARTS_LIKE_NUMBER.match, cells))
    )


def _time_column(header: _Row) -> int:
    column = next((index for index, cell in enumerate(header.cells) if _TIME_HEADING.match(cell)), 0)
    if _OTHER_TIME_UNIT.search(heading := header.cells[column]):
        raise InputError(f"line {header.line}: {quote(heading)} is not in seconds. Convert the times.")
    return column


def _check_decimal_marks(rows: list[_Row], delimiter: str) -> None:
    """Refuse a number like 1,234 unless the file shows elsewhere that its mark is the decimal one."""
    cells = [(row.line, cell) for row in rows for cell in row.cells if _NUMBER.fullmatch(cell)]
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


def _number(cell: str) -> float:
    if _NUMBER.fullmatch(cell) and math.isfinite(number := float(cell.replace(",", "."))):
        return number
    raise InputError(f"{quote(cell)} is not a finite number. Write it like 1234.5, without a unit.")
