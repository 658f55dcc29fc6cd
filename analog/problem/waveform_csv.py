"""A waveform's points from a CSV file, as people and spreadsheets save one."""

import re
from pathlib import Path

from analog.errors import InputError
from analog.problem import csv_cells
from analog.problem.csv_cells import NUMBER, STARTS_LIKE_NUMBER, Row
from analog.problem.messages import located, quote
from analog.problem.waveforms import MAX_SAMPLES, Point

_TIME_HEADING = re.compile(r"(?:t|time|seconds?)(?![^\W_])", re.IGNORECASE)
_OTHER_TIME_UNIT = re.compile(
    r"[\W_](?:[mµμun]s|(?:milli|micro)seconds|min|minutes|h|hours)\W*$", re.IGNORECASE
)


def read_points(path: Path) -> list[Point]:
    """Rows of time and value, with times that increase from 0 or later."""
    text = csv_cells.read(path)
    with located(path):
        delimiter = csv_cells.delimiter_of(text)
        rows = _samples([row.filled() for row in csv_cells.rows_of(text, delimiter)])
        csv_cells.check_decimal_marks(rows, delimiter)
        points: list[Point] = []
        for row in rows:
            with located(f"line {row.line}"):
                time, value = map(csv_cells.number_in, row.cells)
                if time < 0:
                    raise InputError(f"the time {time:g} is negative. Count seconds from 0.")
                if points and time <= points[-1][0]:
                    raise InputError(
                        f"the time {time:g} does not come after {points[-1][0]:g}. "
                        "Sort the rows, and give a jump two different times."
                    )
            points.append((time, value))
    return points


def _samples(rows: list[Row]) -> list[Row]:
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
        if len(row.cells) < 2 or any(map(NUMBER.fullmatch, row.cells[2:])):
            raise InputError(
                f"line {row.line}: expected a time and a value, but found {quote(row.cells)}. "
                "Keep two columns of numbers; with decimal commas, separate them by semicolons."
            )
    order = (1, 0) if first > 0 and _time_column(rows[first - 1]) == 1 else (0, 1)
    return [Row(row.line, [row.cells[column] for column in order]) for row in samples]


def _is_sample(row: Row) -> bool:
    # A damaged first sample must be reported, not skipped as a header.
    cells = row.cells
    return any(map(NUMBER.fullmatch, cells)) or (len(cells) > 1 and all(map(STARTS_LIKE_NUMBER.match, cells)))


def _time_column(header: Row) -> int:
    column = next((index for index, cell in enumerate(header.cells) if _TIME_HEADING.match(cell)), 0)
    if _OTHER_TIME_UNIT.search(heading := header.cells[column]):
        raise InputError(f"line {header.line}: {quote(heading)} is not in seconds. Convert the times.")
    return column
