"""Reading an MPS or QPS file, free or fixed, line by line."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

from analog.errors import InputError
from analog.problem.messages import quote
from analog.problem.readers import refusals
from analog.problem.readers.draft import ModelDraft
from analog.problem.readers.files import (
    as_text,
    is_number,
    read_bytes,
    read_limit,
    read_number,
    stem_and_format,
)
from analog.problem.readers.quadratic import QuadraticModel, Terms

_FIXED_LINE = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})(?: .*)?")
_PULP_MAXIMIZES = re.compile(r"^\*SENSE:Maximize", re.MULTILINE)
_LINDO_MAXIMIZES = re.compile(r"\(\s*MAX\s*\)$", re.IGNORECASE)
_SENSES = {
    "MIN": False,
    "MINIMIZE": False,
    "MINIMISE": False,
    "MAX": True,
    "MAXIMIZE": True,
    "MAXIMISE": True,
}
_DISCRETE = {"BV": "binary", "LI": "integer", "UI": "integer", "SC": "semi-continuous", "SI": "semi-integer"}
_UNSUPPORTED = {
    "SOS": "SOS constraints",
    "SETS": "SOS constraints",
    "CSECTION": "cone constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
_WITH_ARGUMENT = ("OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX")
_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
_DOLLAR_WORD = re.compile(r"(?<=\s)\$\S*")


def read_mps(path: Path) -> ModelDraft:
    """Free format, or else fixed columns, in which names may have spaces."""
    text = as_text(read_bytes(path))
    failures = []
    for is_fixed in (False, True):
        reader = _Reader(is_fixed, maximize=True if _PULP_MAXIMIZES.search(text) else None)
        try:
            reader.read(text)
        except InputError as error:
            failures.append((reader.line_number, f"line {reader.line_number}: {error}"))
        else:
            return reader.model().draft(
                reader.name or stem_and_format(path)[0], bool(reader.maximize), tuple(reader.notes())
            )
    raise InputError(max(failures, key=lambda failure: failure[0])[1])


def _fixed_fields(line: str) -> list[str]:
    if not (fields := _FIXED_LINE.fullmatch(line.replace("\xa0", " ").ljust(61))):
        return line.split()
    return [field.strip() for field in fields.groups() if not field.isspace()]


class _Reader:
    def __init__(self, is_fixed: bool, maximize: bool | None) -> None:
        self.is_fixed, self.line_number = is_fixed, 0
        self.name, self.section, self.objective = "", "", ""
        self.maximize = maximize  # None until the file gives a sense
        self.is_integer = False
        self.rows: dict[str, str] = {}  # each row's type
        self.columns: dict[str, dict[str, float]] = {}
        self.vectors: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.lower: dict[str, float] = {}
        self.upper: dict[str, float] = {}
        self.triangle: dict[tuple[str, str], float] = {}
        self.square: dict[tuple[str, str], float] = {}
        self.set_names: dict[str, str] = {}
        self.handlers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            **dict.fromkeys(("RHS", "RANGES"), self._vector),
            **dict.fromkeys(_QUADRATIC, self._quadratic),
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "BOUNDS": self._bound,
        }

    def read(self, text: str) -> None:
        split = _fixed_fields if self.is_fixed else str.split
        for self.line_number, line in enumerate(text.rstrip().split("\n"), start=1):
            if line.startswith("*") or not (words := (line := self._before_dollar(line)).split()):
                continue
            if words[0][0] in "*$" and not self._is_entry(split(line)):
                continue
            if self.section == "ENDATA":
                raise InputError("there is more after ENDATA. Move it before ENDATA, or remove it.")
            if not self._begins_section(words):
                if self.section in _UNSUPPORTED:
                    raise refusals.unsupported(_UNSUPPORTED[self.section])
                if self.section not in self.handlers:
                    raise InputError(f"expected a section such as ROWS, but found {quote(words[0])}.")
                self.handlers[self.section](split(line))
        if self.section != "ENDATA":
            raise refusals.cut_short("ENDATA")

    def _before_dollar(self, line: str) -> str:
        """A word that begins with $ starts a comment, unless it is a name."""
        for word in _DOLLAR_WORD.finditer(line):
            start, names = word.start(), [word[0]]
            before = line[:start].upper().split()
            is_declaring = before in ([], ["NAME"], ["OBJNAME"]) or (
                self.section in ("ROWS", "BOUNDS") and len(before) == 1 and len(before[0]) <= 2
            )
            if self.is_fixed:
                is_declaring |= (
                    start < 12
                    and line[0].isspace()
                    and bool(line[start - 2].strip())
                    and not line[12:14].strip()
                )
                names += [line[field : field + 8].strip() for field in (14, 39) if field <= start < field + 8]
            is_known = self.section != "ROWS" and any(
                name in self.rows or name in self.columns for name in names
            )
            if not is_declaring and not is_known:
                return line[:start]
        return line

    def _is_entry(self, fields: list[str]) -> bool:
        """Whether a first word such as *RHS* is a name, since people also indent their comments."""
        first, is_bare = fields[0], not fields[0].strip("*$")
        if self.section == "OBJNAME":
            return len(fields) == 1 and not is_bare and not self.objective
        if self.section not in ("COLUMNS", "RHS", "RANGES", *_QUADRATIC):
            return False
        if first in self.rows or first in self.columns or "'MARKER'" in map(str.upper, fields[1:2]):
            return True
        names = self.columns if self.section in _QUADRATIC else self.rows
        signs = [fields[1] in names, is_number(fields[2])] if len(fields) in (3, 5) else [False]
        if is_bare:
            return all(signs)
        # A damaged entry must be reported, not skipped as a comment.
        return (
            any(signs)
            or (fields[-1] in names and len(fields) == 2)
            or any(name in names and is_number(value) for name, value in pairwise(fields))
        )

    def _begins_section(self, words: list[str]) -> bool:
        keyword, rest = words[0].upper(), words[1:]
        if keyword == "NAME" and not self.rows:
            self.name = " ".join(rest)
        elif keyword in _WITH_ARGUMENT and rest:
            argument = " ".join(rest)
            if keyword.startswith("OBJ"):
                self.handlers[keyword]([argument])
            elif argument != self.objective:
                raise refusals.quadratic_constraint(argument)
            keyword = "QMATRIX" if keyword == "QCMATRIX" else keyword
        elif keyword == "CSECTION":
            raise refusals.unsupported(_UNSUPPORTED[keyword])
        elif rest or (
            self.section.startswith("OBJ") and keyword not in self.handlers and keyword != "ENDATA"
        ):
            return False
        elif keyword not in (*self.handlers, *_UNSUPPORTED, "ENDATA"):
            raise InputError(f"{quote(words[0])} is neither a section nor a whole line of one.")
        self.section = keyword
        return True

    def _sense(self, fields: list[str]) -> None:
        if (sense := " ".join(fields).upper()) not in _SENSES:
            raise InputError(f"expected MIN or MAX, but found {quote(sense)}.")
        self.maximize = _SENSES[sense]

    def _objective_name(self, fields: list[str]) -> None:
        self.objective = " ".join(fields)

    def _row(self, fields: list[str]) -> None:
        if fields[0].upper() == "N" and len(fields) == 6:  # Gurobi's priority, weight and tolerances
            raise refusals.several_objectives([fields[1], "…"])
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise _expected("N, E, L or G and a row's name", fields)
        kind, name = fields[0].upper(), fields[1]
        if name in self.rows:
            raise InputError(f"two rows are named {quote(name)}. Rename one.")
        if kind == "N" and not self.objective:
            self.objective = name
        self.rows[name] = kind

    def _column(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1].upper() == "'MARKER'":
            if fields[2].upper() not in ("'INTORG'", "'INTEND'"):
                raise refusals.unsupported(f"markers such as {quote(fields[2])}")
            self.is_integer = fields[2].upper() == "'INTORG'"
        elif "'SOSORG'" in fields:
            raise refusals.unsupported("SOS constraints")
        elif len(fields) not in (3, 5):
            raise _expected("a column, then one or two rows with their values", fields)
        elif self.is_integer:
            raise refusals.discrete(fields[0], "integer")
        else:
            self._enter(self.columns.setdefault(fields[0], {}), fields[1:], read_number)

    def _vector(self, fields: list[str]) -> None:
        if len(fields) not in (2, 3, 4, 5):
            raise _expected("one or two rows with their values", fields)
        if len(fields) % 2:
            self._check_one_set(fields.pop(0))
        self._enter(self.vectors[self.section], fields, read_limit)

    def _enter(self, entries: dict[str, float], pairs: list[str], read: Callable[[str], float]) -> None:
        for row, word in zip(pairs[::2], pairs[1::2], strict=True):
            if row not in self.rows:
                raise InputError(f"the row {quote(row)} is not under ROWS. Add it, or correct the name.")
            if row in entries:
                raise InputError(f"the value for the row {quote(row)} is given twice. Keep one.")
            entries[row] = read(word)

    def _bound(self, fields: list[str]) -> None:
        kind, rest = fields[0].upper(), fields[1:]
        has_value = kind in ("LO", "UP", "FX")
        if len(rest) == 3 or (len(rest) == 2 and not has_value and rest[1] in self.columns):
            self._check_one_set(rest.pop(0))
        if kind in _DISCRETE and rest:
            raise refusals.discrete(rest[0], _DISCRETE[kind])
        if kind not in ("LO", "UP", "FX", "FR", "MI", "PL") or not 1 + has_value <= len(rest) <= 2:
            raise _expected("LO, UP, FX, FR, MI or PL, a column and its bound", fields)
        column = self._known_column(rest[0])
        value = read_limit(rest[1]) if len(rest) == 2 else 0.0
        if kind in ("LO", "FX", "FR", "MI"):
            self.lower[column] = value if has_value else -math.inf
        if kind in ("UP", "FX", "FR", "PL"):
            self.upper[column] = value if has_value else math.inf

    def _quadratic(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise _expected("two columns and a value", fields)
        for other, word in zip(fields[1::2], fields[2::2], strict=True):
            pair = self._known_column(fields[0]), self._known_column(other)
            entries = self.square if self.section == "QMATRIX" else self.triangle
            if pair in entries or pair in self.triangle or pair[::-1] in self.triangle:
                raise InputError(
                    f"the product of {quote(pair[0])} and {quote(pair[1])} is given twice. "
                    "QUADOBJ takes one triangle, and QMATRIX both."
                )
            entries[pair] = read_number(word)

    def _known_column(self, name: str) -> str:
        if name not in self.columns:
            raise InputError(f"the column {quote(name)} is not under COLUMNS. Add it, or correct the name.")
        return name

    def _check_one_set(self, name: str) -> None:
        if (first := self.set_names.setdefault(self.section, name)) != name:
            raise InputError(f"{self.section} has two sets, {quote(first)} and {quote(name)}. Keep one.")

    def notes(self) -> Iterator[str]:
        if self.maximize is None and _LINDO_MAXIMIZES.search(self.name):
            yield (
                "The NAME line ends in (MAX), but a name sets no sense, so the objective is minimized. "
                "To maximize it, add the line OBJSENSE MAX before ROWS."
            )
        if spare := [name for name, kind in self.rows.items() if kind == "N" and name != self.objective]:
            listed = ", ".join(map(quote, spare[:4])) + ", …" * (len(spare) > 4)
            yield (
                f"The objective is the N row {quote(self.objective)}, and the other N rows ({listed}) are "
                "left out. To choose another, name it under OBJNAME."
            )

    def model(self) -> QuadraticModel:
        if self.objective and self.rows.get(self.objective) != "N":
            raise InputError(f"OBJNAME gives {quote(self.objective)}, which is not an N row.")
        if math.isinf(self.vectors["RHS"].get(self.objective, 0)):
            raise InputError("the objective's constant under RHS is infinite. Give a finite number.")
        for (first, second), value in self.square.items():
            if self.square.get((second, first), 0) != value:
                raise InputError(
                    f"QMATRIX is not symmetric in {quote(first)} and {quote(second)}. "
                    "Give both triangles, or one under QUADOBJ."
                )
        model = QuadraticModel()
        terms: dict[str, Terms] = {row: [] for row in self.rows}
        for column, entries in self.columns.items():
            upper = self.upper.get(column, math.inf)
            # By the format's old rule, a negative upper bound removes the default lower bound of 0.
            model.columns[column] = self.lower.get(column, -math.inf if upper < 0 else 0.0), upper
            for row, value in entries.items():
                terms[row].append((value, (column,)))
        model.rows = [(row, terms[row], *self._limits(row)) for row, kind in self.rows.items() if kind != "N"]
        model.objective = [
            (-self.vectors["RHS"].get(self.objective, 0.0), ()),
            *terms.get(self.objective, []),
            *((value / 2 if pair[0] == pair[1] else value, pair) for pair, value in self.triangle.items()),
            *((value / 2, pair) for pair, value in self.square.items()),
        ]
        return model

    def _limits(self, row: str) -> tuple[float, float]:
        kind, side = self.rows[row], self.vectors["RHS"].get(row, 0.0)
        size = self.vectors["RANGES"].get(row, 0.0 if kind == "E" else math.inf)
        if kind == "L" or (kind == "E" and size < 0):
            return -math.inf if math.isinf(size) else side - abs(size), side
        return side, math.inf if math.isinf(size) else side + abs(size)


def _expected(what: str, fields: list[str]) -> InputError:
    return InputError(f"expected {what}, but found {quote(' '.join(fields))}.")
