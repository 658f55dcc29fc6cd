"""Checking an MPS or QPS file, free or fixed, line by line."""

import math
import re
from collections.abc import Callable, Iterator

from analog.errors import InputError
from analog.problem.messages import quote
from analog.problem.readers import refusals
from analog.problem.readers.checked import CheckedFile
from analog.problem.readers.files import read_limit, read_number

_FIXED_LINE = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})(?: .*)?")
_PULP_MAXIMIZES = re.compile(r"^\*SENSE:Maximize", re.MULTILINE)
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
_INFINITE = 1e30


def check_mps(text: str) -> CheckedFile:
    """Free format, or else fixed columns, in which names may have spaces."""
    failures = []
    for split in (str.split, _fixed_fields):
        checker = _Checker(maximize=bool(_PULP_MAXIMIZES.search(text)))
        try:
            checker.read(text, split)
        except InputError as error:
            failures.append((checker.line_number, f"line {checker.line_number}: {error}"))
        else:
            return checker.checked()
    raise InputError(max(failures, key=lambda failure: failure[0])[1])


def _fixed_fields(line: str) -> list[str]:
    if not (fields := _FIXED_LINE.fullmatch(line.replace("\xa0", " ").ljust(61))):
        return line.split()
    return [field.strip() for field in fields.groups() if not field.isspace()]


class _Checker:
    def __init__(self, maximize: bool) -> None:
        self.line_number = 0
        self.name, self.section, self.objective, self.maximize = "", "", "", maximize
        self.is_objective_named = self.is_integer = False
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
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION"), self._quadratic),
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "BOUNDS": self._bound,
        }

    def read(self, text: str, split: Callable[[str], list[str]]) -> None:
        for self.line_number, line in enumerate(text.rstrip().split("\n"), start=1):
            words = line.split()
            if not words or words[0].startswith("*"):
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
        self.objective, self.is_objective_named = " ".join(fields), True

    def _row(self, fields: list[str]) -> None:
        if fields[0].upper() == "N" and len(fields) == 6:  # Gurobi's priority, weight and tolerances
            raise refusals.several_objectives([fields[1], "…"])
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise _expected("N, E, L or G and a row's name", fields)
        kind, name = fields[0].upper(), fields[1]
        if name in self.rows:
            raise InputError(f"two rows are named {quote(name)}. Rename one.")
        if kind == "N" and not self.is_objective_named:
            if self.objective:
                advice = "Keep one N row, or choose one with OBJNAME before ROWS."
                raise refusals.several_objectives([self.objective, name], advice)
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
            self._enter(self.columns.setdefault(fields[0], {}), fields[1:], _coefficient)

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
            entries[pair] = _coefficient(word)

    def _known_column(self, name: str) -> str:
        if name not in self.columns:
            raise InputError(f"the column {quote(name)} is not under COLUMNS. Add it, or correct the name.")
        return name

    def _check_one_set(self, name: str) -> None:
        if (first := self.set_names.setdefault(self.section, name)) != name:
            raise InputError(f"{self.section} has two sets, {quote(first)} and {quote(name)}. Keep one.")

    def checked(self) -> CheckedFile:
        if self.objective and self.rows.get(self.objective) != "N":
            raise InputError(f"OBJNAME gives {quote(self.objective)}, which is not an N row.")
        if not self.columns:
            raise InputError("there is no variable to solve for.")
        if math.isinf(self.vectors["RHS"].get(self.objective, 0)):
            raise InputError("the objective's constant under RHS is infinite. Give a finite number.")
        for (first, second), value in self.square.items():
            if self.square.get((second, first), 0) != value:
                raise InputError(
                    f"QMATRIX is not symmetric in {quote(first)} and {quote(second)}. "
                    "Give both triangles, or one under QUADOBJ."
                )
        rows = [name for name, kind in self.rows.items() if kind != "N"]
        return CheckedFile(list(self._lines(rows)), list(self.columns), rows, self.maximize, self.name)

    def _lines(self, constraints: list[str]) -> Iterator[str]:
        rows = {name: f"r{k}" for k, name in enumerate(constraints)}
        columns = {name: f"x{k}" for k, name in enumerate(self.columns)}
        yield from ("NAME checked", "ROWS", " N cost")
        yield from (f" {self.rows[name]} {alias}" for name, alias in rows.items())
        yield "COLUMNS"
        for name, entries in self.columns.items():
            yield f" {columns[name]} cost {entries.get(self.objective, 0.0)}"
            yield from (
                f" {columns[name]} {rows[row]} {value}" for row, value in entries.items() if row in rows
            )
        for section, entries in self.vectors.items():
            yield section
            if section == "RHS" and self.objective in entries:
                yield f" set cost {entries[self.objective]}"
            yield from (f" set {rows[row]} {_finite(value)}" for row, value in entries.items() if row in rows)
        yield "BOUNDS"
        # By the format's old rule, a negative upper bound removes the default lower bound of 0.
        lower = {name: -math.inf for name, value in self.upper.items() if value < 0} | self.lower
        for kind, bounds in (("LO", lower), ("UP", self.upper)):
            yield from (f" {kind} set {columns[name]} {_finite(value)}" for name, value in bounds.items())
        if half := [*self.triangle.items(), *((p, v) for p, v in self.square.items() if p[0] <= p[1])]:
            yield "QUADOBJ"
            yield from (f" {columns[first]} {columns[second]} {value}" for (first, second), value in half)
        yield "ENDATA"


def _coefficient(word: str) -> float:
    return refusals.checked_coefficient(read_number(word))


def _finite(value: float) -> float:
    return max(-_INFINITE, min(value, _INFINITE))


def _expected(what: str, fields: list[str]) -> InputError:
    return InputError(f"expected {what}, but found {quote(' '.join(fields))}.")
