"""From a checked file to a Problem: overrides are applied, names resolved and constants folded in."""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from analog.errors import InputError
from analog.problem.expression import Expr, constant, walk
from analog.problem.formula import as_number
from analog.problem.meaning import Scope, evaluate, with_definitions
from analog.problem.messages import located, printable, quote, suggest
from analog.problem.model import Constraint, Input, Problem, Variable
from analog.problem.schema import ParameterTable, ProblemTable, VariableTable
from analog.problem.syntax import Comparison
from analog.problem.waveform_csv import read_points
from analog.problem.waveforms import Point, waveform_through


def resolve(
    table: ProblemTable, path: Path, starts: Mapping[str, float], settings: Mapping[str, float]
) -> Problem:
    """`path` gives the default name, and the folder in which CSV files are found."""
    starts = _overrides(starts, table.variables, "start", "variable")
    settings = _overrides(settings, table.parameters, "set", "parameter")

    variables = tuple(_variable(name, entry, starts.get(name)) for name, entry in table.variables.items())
    parameters = {
        name: _parameter(name, entry, settings.get(name), path.parent)
        for name, entry in table.parameters.items()
    }
    declared = {variable.name: variable.symbol for variable in variables} | {
        name: parameter.symbol if isinstance(parameter, Input) else constant(parameter)
        for name, parameter in parameters.items()
    }
    scope = with_definitions(declared, table.definitions)

    goal = table.maximize or table.minimize
    assert goal is not None
    with located("maximize" if table.maximize else "minimize"):
        objective = evaluate(goal, scope)
    return Problem(
        name=_one_line(table.name or "") or _one_line(path.stem),
        objective=objective,
        variables=variables,
        constraints=_constraints(table.subject_to, scope, variables),
        inputs=tuple(parameter for parameter in parameters.values() if isinstance(parameter, Input)),
        maximize=table.maximize is not None,
        method=table.method.resolve(scope, len(variables)),
        objective_text=_one_line(goal.text),
    )


def _overrides(given: Mapping[str, float], known: Collection[str], verb: str, kind: str) -> dict[str, float]:
    numbers = {}
    for name, value in given.items():
        with located(f"cannot {verb} {quote(name)}"):
            if name not in known:
                advice = suggest(name, known) or f" Declare it under [{kind}s]."
                raise InputError(f"there is no such {kind}.{advice}")
            numbers[name] = as_number(value)
    return numbers


def _variable(name: str, entry: VariableTable, override: float | None) -> Variable:
    start = entry.start if override is None else override
    if start is None:
        raise InputError(f"variables.{name}: the start is missing. Add a first guess, as in start = 1.")
    start_range = entry.start_range and (min(entry.start_range[0], start), max(entry.start_range[1], start))
    return Variable(name, start, entry.lower, entry.upper, start_range)


def _parameter(name: str, entry: ParameterTable, override: float | None, folder: Path) -> Input | float:
    with located(f"parameters.{name}"):
        points = _points(entry, folder) if override is None else None
        value = points[0][1] if points else entry.value if override is None else override
        if value is None:
            raise InputError("the value is missing. Add one, as in value = 1.")
        lower, upper = entry.lower, entry.upper
        if lower is None or upper is None:
            return value
        if not lower <= value <= upper:
            raise InputError(
                f"the value {value:.12g} is outside the range {lower:g} to {upper:g}. Widen lower and upper."
            )
        if lower == upper:
            return value
        return Input(name, value, lower, upper, waveform_through(points, lower, upper) if points else None)


def _points(entry: ParameterTable, folder: Path) -> list[Point] | None:
    if entry.csv is None:
        shape = entry.step or entry.ramp or entry.sine
        return shape.points(entry.value) if shape and entry.value is not None else None
    points = read_points(folder / entry.csv)
    first = points[0][1]
    if entry.value is not None and not math.isclose(entry.value, first):
        raise InputError(f"value = {entry.value:g}, but the CSV file begins at {first:g}. Leave value out.")
    return points


def _constraints(
    chains: Sequence[Sequence[Comparison]], scope: Scope, variables: Sequence[Variable]
) -> tuple[Constraint, ...]:
    placed: list[tuple[str, Constraint]] = []
    for number, chain in enumerate(chains, start=1):
        with located(place := f"subject_to[{number}]"):
            for link in chain:
                body = evaluate(link.difference, scope)
                placed.append((place, Constraint(_one_line(link.text), body, link.equality)))

    varying = _dependents([constraint.body for _, constraint in placed], variables)
    for place, constraint in placed:
        if constraint.body not in varying:
            with located(place):
                _check_always_holds(constraint)
    return tuple(constraint for _, constraint in placed if constraint.body in varying)


def _dependents(roots: Sequence[Expr], variables: Sequence[Variable]) -> set[Expr]:
    """The variables, and every node under the roots that depends on one."""
    found = {variable.symbol for variable in variables}
    for node in walk(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


def _check_always_holds(constraint: Constraint) -> None:
    body, text = constraint.body, quote(constraint.text)
    if not body.is_constant:
        raise InputError(f"{text} depends on inputs but on no variable. Limit an input with lower and upper.")
    if body.number > 0 or (constraint.equality and body.number != 0):
        raise InputError(f"{text} depends on no variable and is false. Correct it or remove it.")


def _one_line(text: str) -> str:
    """Names and formulas are quoted in netlists, where a new line would be a new command."""
    return " ".join(printable(text).split())
