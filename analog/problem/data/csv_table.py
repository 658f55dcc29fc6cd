"""Finding the data in a CSV file, among its titles, headings, labels, notes and totals."""

import re
from pathlib import Path

from analog.errors import InputError
from analog.problem.data import csv_cells, csv_headings, csv_totals
from analog.problem.data.csv_cells import STARTS_LIKE_NUMBER, Row, is_label, is_number
from analog.problem.data.csv_totals import NO_TOTALS
from analog.problem.messages import quote
from analog.text import printable

_RULE = re.compile(r"[-=_+:| ]*[-=_]{3}[-=_+:| ]*")
_FOOTNOTE = re.compile(r":|\S\s+\S+\s+\S")
_LISTED = 6
QUOTE_HASH = "If # begins a label, put the label in double quotes."
_IF_DATA = f"If it is data, say so with the line {NO_TOTALS!r} in the file."


class CsvTable:
    """`head` holds the rows above the data, and `notes` what a user should know was left out."""

    def __init__(self, path: Path, text: str) -> None:
        self.name, self.notes = printable(path.name), list[str]()
        self.delimiter = csv_cells.delimiter_of(text)
        self.may_have_totals = not csv_totals.has_no_totals(text)
        rows, self.comments = csv_cells.rows_and_comments(text, self.delimiter)
        if self.delimiter == " ":
            rows = [row.filled() for row in rows]
        self.head: list[Row] = []
        self.rows = [row for row in rows if not _RULE.fullmatch("".join(row.cells)) or _is_dashes(row)]

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.name}: {sentence}")

    def start_at(self, first: int) -> None:
        """Split off the head, which has at least `first` rows, and any footnotes."""
        rows = self.rows
        start = max(first, self._after_heading(first))
        end = len(rows)
        while end > start + 1 and self._is_footnote(rows[end - 1]):
            end -= 1
        if titles := [row for row in rows[first:start] if any(map(is_number, row.cells))]:
            self.note(f"left out {_lines(titles)} as a title or headings.")
        if rows[end:]:
            self.note(f"left out {_lines(rows[end:])} as a footnote.")
        self.head, self.rows = rows[:start], csv_cells.with_plain_numbers(rows[start:end], self.delimiter)

    def _after_heading(self, first: int) -> int:
        """The first row of data, where a title or the headings have numbers in them."""
        rows = self.rows[first : first + 12]
        counts = [sum(map(is_number, row.cells)) for row in rows]
        for index in range(1, len(rows) - 1):
            words = rows[index].filled().cells
            is_widest = all(len(row.filled().cells) < len(words) for row in rows[:index])
            if is_widest and all(map(is_label, words)) and max(counts[:index]) < max(counts[index + 1 :]):
                return first + next(k for k in range(index + 1, len(rows)) if counts[k])
        verdict = csv_headings.judge_numbers(rows[0], self.rows[first - 1] if first else None, rows[1:])
        if verdict == "doubt":
            self.note(
                f"read {_lines(rows[:1])} as data, though it may be headings. "
                "Begin each heading with a letter, or put a row of headings above the data."
            )
        return first + (verdict == "heading")

    def check_skipped_rows(self, text_columns: list[int], columns: list[int]) -> None:
        """Report any row of data that looks like a heading or a comment. `columns` hold the numbers."""
        if self.delimiter != " ":  # between spaces, the words of a title fall in any column
            self._check_head(text_columns, columns)
        if hidden := [row for row in self.comments if self._may_be_data(row, columns)]:
            self.note(f"left out {_lines(hidden)} as a comment, though it may be data. {QUOTE_HASH}")

    def _check_head(self, text_columns: list[int], columns: list[int]) -> None:
        doubtful, is_below_heading = [], False
        for row in self.head:
            padded = row.padded(max(text_columns + columns) + 1).cells
            label = next(filter(None, (padded[k] for k in text_columns)), "")
            cells = [padded[k] for k in columns]
            # A row with a number in it has its warning already.
            if not any(map(is_number, row.cells)) and (is_below_heading or row is self.head[-1]):
                verdict = csv_headings.judge_text(label, cells, is_below_heading)
                # Higher up, or without cells of its own, it may belong to a title.
                if (
                    verdict == "data"
                    and row is self.head[-1]
                    and row.cells[1:]
                    and not self._is_footnote(row)
                ):
                    raise InputError(
                        f"line {row.line}: {quote(self.delimiter.join(row.cells))} has a label, but its "
                        "numbers are missing or not plain. Write each like 1234.5, without a unit. "
                        "If the row is not data, put # before it."
                    )
                if verdict != "heading":
                    doubtful.append(row)
            is_below_heading |= all(cells)
        if doubtful:
            self.note(
                f"left out {_lines(doubtful)} as headings. If it is data, write its numbers like 1234.5."
            )

    def _may_be_data(self, comment: Row, columns: list[int]) -> bool:
        cells = [cell.removeprefix("#").strip() for cell in comment.cells]
        if self.delimiter == " ":
            cells = list(filter(None, cells))
            return len(cells) == len(self.rows[0].filled().cells) and all(map(is_number, cells))
        is_full = len(cells) > columns[-1] and any(is_number(cells[k]) for k in columns)
        return is_full and not csv_totals.is_summary_word(cells[0])

    def _is_footnote(self, row: Row) -> bool:
        cells = row.filled().cells
        is_text = all(map(is_label, cells)) and (len(cells) == 1 or self.delimiter == " ")
        return (
            is_text and bool(_FOOTNOTE.search(" ".join(cells))) and not csv_totals.is_summary_word(cells[0])
        )

    def drop_total_rows(self, label_columns: list[int], columns: list[int]) -> None:
        """`columns` hold the numbers, and every row reaches them all."""
        if not self.may_have_totals:
            return
        rows = self.rows
        labels = [_label(row, label_columns, columns) for row in rows]
        findings = csv_totals.find(labels, [[row.cells[k] for k in columns] for row in rows])
        found = {
            kind: [rows[k] for k in sorted(findings) if findings[k] == kind] for kind in findings.values()
        }
        for row in found.get("suspect", []):
            raise InputError(
                f"line {row.line}: {quote(self.delimiter.join(row.cells))} could be data, or a total or "
                f"mean of other rows. Delete a total, or put # before it. {_IF_DATA}"
            )
        if totals := found.get("summary"):
            self.note(f"left out {_lines(totals)} as a total or other summary. {_IF_DATA}")
        if hints := found.get("hint"):
            self.note(f"read {_lines(hints)} as data, though it may be a total or mean. {_IF_DATA}")
        self.rows = [row for index, row in enumerate(rows) if findings.get(index) != "summary"]

    def without_total_columns(self, headings: list[str], columns: list[int]) -> list[int]:
        if not self.may_have_totals or len(columns) < 3:
            return columns
        cells = [[row.cells[k] for row in self.rows] for k in columns]
        findings = csv_totals.find([headings[k] or None for k in columns], cells, is_strict=True)
        kept = [k for index, k in enumerate(columns) if findings.get(index) != "summary"]
        for index, finding in sorted(findings.items()):
            column = f"column {columns[index] + 1}" + f" ({quote(headings[columns[index]])})" * bool(
                headings[columns[index]]
            )
            if finding == "summary" and columns[index] < kept[-1]:  # leaving it out would shift the others
                raise InputError(
                    f"line {self.head[-1].line}: {column} sums up others, amid the data. "
                    f"Delete a total. {_IF_DATA}"
                )
            if finding == "summary":
                self.note(f"left out {column} as a total or mean. {_IF_DATA}")
            elif finding == "suspect":
                self.note(f"read {column} as data, though it adds up the others. {_IF_DATA}")
        return kept


def is_text_column(cells: list[str]) -> bool:
    """Labels or notes, of which some may be blank or begin with a digit, rather than numbers with units."""
    if any(map(is_number, cells)):
        return False
    words = sum(is_label(cell) and not csv_totals.is_summary_word(cell) for cell in cells)
    figures = sum(not is_label(cell) and bool(STARTS_LIKE_NUMBER.match(cell)) for cell in cells)
    return words >= figures and any(map(is_label, cells))


def _is_dashes(row: Row) -> bool:
    """Single dashes stand for missing numbers, which must be reported."""
    return all(len(cell) < 2 for cell in row.cells)


def _label(row: Row, label_columns: list[int], columns: list[int]) -> str | None:
    # A total's label often stands among a column of numbers, or among the notes.
    words = [row.cells[k] for k in label_columns] + [
        row.cells[k] for k in columns[:1] if is_label(row.cells[k])
    ]
    words += [
        cell for cell in row.cells[columns[-1] + 1 :] if not any(words) and csv_totals.is_summary_word(cell)
    ]
    if any(words):
        return " ".join(filter(None, words))
    return "" if label_columns or not row.cells[columns[0]] else None


def _lines(rows: list[Row]) -> str:
    if len(rows) == 1:
        return f"line {rows[0].line} ({quote(', '.join(rows[0].filled().cells))})"
    return "lines " + ", ".join(str(row.line) for row in rows[:_LISTED]) + ", …" * (len(rows) > _LISTED)
