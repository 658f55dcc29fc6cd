"""A waveform's points from a CSV file, as people and spreadsheets save one."""

import re
from pathlib import Path

from analog.errors import InputError
from analog.problem.data import csv_cells
from analog.problem.data.csv_cells import STARTS_LIKE_NUMBER, Row, is_number
from analog.problem.data.csv_table import CsvTable, is_text_column
from analog.problem.messages import located, quote
from analog.problem.tables.waveforms import MAX_SAMPLES, Knot

_MOST_COLUMNS = 20  # that are searched for the times and values
_TIME_HEADING = re.compile(r"(?:t|time|seconds?)(?![^\W_])", re.IGNORECASE)
_OTHER_TIME_UNIT = re.compile(
    r"(?:^|[\W_])(?:[mµμun]s|(?:milli|micro)seconds|min|minutes|h|hours)\W*$", re.IGNORECASE
)


def read_points(path: Path, notes: list[str]) -> list[Knot]:
    """Rows of time and value, with times that increase from 0 or later."""
    text = csv_cells.read(path)
    with located(path):
        table = CsvTable(path, text)
        rows = _samples(table)
        notes += table.notes
        points: list[Knot] = []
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


def _samples(table: CsvTable) -> list[Row]:
    """The rows below any title and header, each as time then value."""
    first = next((index for index, row in enumerate(table.rows) if _is_sample(row.filled())), None)
    if first is None:
        raise InputError(
            "there are no rows of numbers. Write a time and a value on each line, like 0.01,3.5."
        )
    table.start_at(first)
    samples = table.rows
    if len(samples) > MAX_SAMPLES:
        raise InputError(
            f"{len(samples):,} samples are beyond the limit of {MAX_SAMPLES:,}. Keep fewer rows."
        )
    used = sorted({column for row in samples for column, cell in enumerate(row.cells) if cell})
    leading = used[:_MOST_COLUMNS]
    table.rows = [row.padded(leading[-1] + 1) for row in samples]
    numeric = [k for k in leading if not is_text_column([row.cells[k] for row in table.rows])]
    labels = [k for k in leading if k < numeric[0]] if len(numeric) > 1 else []
    if any(
        STARTS_LIKE_NUMBER.match(table.rows[0].cells[k]) for k in labels
    ):  # a date may be meant as the time
        labels = []
    columns = (numeric if len(numeric) > 1 else leading)[:2]
    table.check_skipped_rows(labels, columns)
    table.drop_total_rows(labels, columns)
    skipped = labels[-1] + 1 if labels else 0
    samples = [Row(row.line, row.cells[skipped:]).filled() for row in table.rows]
    for row in samples:
        # Notes may follow, but with a third number it is unclear which two are meant.
        if len(row.cells) < 2 or any(map(is_number, row.cells[2:])):
            raise InputError(
                f"line {row.line}: expected a time and a value, but found {quote(row.cells)}. "
                "Keep two columns of numbers; with decimal commas, separate them by semicolons."
            )
    # A row of units may stand below the headings.
    headers = [Row(row.line, row.cells[skipped:]).filled() for row in table.head[-2:]]
    order = (
        (1, 0)
        if _time_column(
            [row for row in headers[:-1] if len(row.cells) > 1 and table.delimiter != " "] + headers[-1:]
        )
        == 1
        else (0, 1)
    )
    return [Row(row.line, [row.cells[column] for column in order]) for row in samples]


def _is_sample(row: Row) -> bool:
    # A damaged first sample must be reported, not skipped as a header.
    cells = row.cells
    return any(map(is_number, cells)) or (len(cells) > 1 and all(map(STARTS_LIKE_NUMBER.match, cells)))


def _time_column(headers: list[Row]) -> int:
    named = (k for row in reversed(headers) for k, cell in enumerate(row.cells) if _TIME_HEADING.match(cell))
    column = next(named, 0)
    for header in headers:
        for heading in header.cells[column : column + 1]:
            if _OTHER_TIME_UNIT.search(heading):
                raise InputError(
                    f"line {header.line}: {quote(heading)} is not in seconds. Convert the times."
                )
    return column
