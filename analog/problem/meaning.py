"""The meaning of a syntax tree: names are looked up, and the expression graph is built."""

import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from analog.errors import InputError
from analog.problem.expression import (
    ONE,
    SMOOTH_FUNCTIONS,
    ZERO,
    Expr,
    apply,
    constant,
    power,
    split_factor,
    weighted_sum,
)
from analog.problem.messages import error_at, located, quote, suggest
from analog.problem.syntax import Call, Formula, Name, Node, Number, Power, Product, Sum, names_in

MAX_EXPONENT = 1000  # a whole power becomes a chain of multipliers

Scope = Mapping[str, Expr]

_CONSTANTS = dict.fromkeys(("pi", "π"), constant(math.pi))
_FUNCTIONS = {name: name for name in SMOOTH_FUNCTIONS} | {"ln": "log", "arctan": "atan"}
_NAME_ADVICE = {
    **dict.fromkeys(("nan", "inf", "infinity", "∞"), " Only finite numbers are allowed."),
    "e": " For Euler's number, write exp(1).",
}
_FUNCTION_ADVICE = {
    "abs": "is not smooth. Write sqrt(x^2 + 1e-6), or use a new variable t with -t <= x <= t.",
    "max": "is not smooth. Use a new variable t with t >= a and t >= b.",
    "min": "is not smooth. Use a new variable t with t <= a and t <= b.",
    "sign": "is not smooth. Write tanh(100*x).",
    **dict.fromkeys(("floor", "ceil", "ceiling", "round"), "is not smooth. Variables are continuous."),
    "pow": "is not a function here. Write x^y.",
    "log10": "is not a function here. Write log(x)/log(10).",
    "log2": "is not a function here. Write log(x)/log(2).",
    "sinh": "is not a function here. Write (exp(x) - exp(-x))/2.",
    "cosh": "is not a function here. Write (exp(x) + exp(-x))/2.",
    **dict.fromkeys(("asin", "arcsin"), "is not a function here. Write atan(x/sqrt(1 - x^2))."),
    **dict.fromkeys(("acos", "arccos"), "is not a function here. Write pi/2 - atan(x/sqrt(1 - x^2))."),
}


def evaluate(formula: Formula, scope: Scope) -> Expr:
    return _Evaluator(formula.text, scope).value(formula.tree)


def with_definitions(scope: Scope, definitions: Mapping[str, Formula]) -> Scope:
    """The scope extended by definitions, which may use one another in any order."""
    uses = {
        name: [used for used in names_in(formula.tree) if used in definitions]
        for name, formula in definitions.items()
    }
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        path = error.args[1][::-1]
        raise InputError(
            f"definitions.{path[0]}: defined in terms of itself: {' -> '.join(path)}. "
            "Make one of these a variable, and its definition a constraint."
        ) from None
    # The order ensures that no placeholder is read; they let a misspelling of any definition be recognised.
    extended = {**scope, **dict.fromkeys(definitions, ZERO)}
    for name in order:
        with located(f"definitions.{name}"):
            extended[name] = evaluate(definitions[name], extended)
    return extended


class _Evaluator:
    def __init__(self, text: str, scope: Scope) -> None:
        self._text = text
        self._scope = scope

    def value(self, node: Node) -> Expr:
        try:
            match node:
                case Number():
                    return constant(node.value)
                case Name():
                    return self._name(node)
                case Call():
                    return self._call(node)
                case Sum():
                    return weighted_sum(zip(node.signs, map(self.value, node.operands), strict=True))
                case Product():
                    return self._product(node)
                case Power():
                    return self._power(node)
        except (OverflowError, ZeroDivisionError):  # a divisor is zero here only by underflow
            raise self._error(node, "this gives a number beyond 1e308. Use other units.") from None

    def _name(self, node: Name) -> Expr:
        name = node.name
        if known := self._scope.get(name) or _CONSTANTS.get(name):
            return known
        if name in _FUNCTIONS:
            raise self._error(node, f"{name} is a function. Write {name}(x).")
        advice = _NAME_ADVICE.get(name.lower())
        if not self._scope:
            advice = advice or " Write a number, or a formula of numbers such as pi/4."
            raise self._error(node, f"{quote(name)} is not a number.{advice}")
        advice = advice or suggest(name, self._scope) or " Declare it under [variables] or [parameters]."
        raise self._error(node, f"unknown name {quote(name)}.{advice}")

    def _call(self, node: Call) -> Expr:
        name = node.function
        if name not in _FUNCTIONS:
            raise self._error(node, self._why_not_a_function(name))
        if len(node.operands) != 1:
            raise self._error(node, f"{name} takes one argument. Write decimals with a point, like 1.5.")
        argument = self.value(node.operands[0])
        try:
            return apply(_FUNCTIONS[name], argument)
        except ValueError:
            message = f"{name}({argument.number:g}) is not a real number. Check the argument's sign."
            raise self._error(node, message) from None

    def _why_not_a_function(self, name: str) -> str:
        if name in self._scope or name in _CONSTANTS:
            return f"{quote(name)} is not a function. For a product, write {name}*(...)."
        if advice := _FUNCTION_ADVICE.get(name.lower()):
            return f"{name} {advice}"
        return f"unknown function {quote(name)}.{suggest(name, _FUNCTIONS)}"

    def _product(self, node: Product) -> Expr:
        product = ONE
        for operator, operand in zip(node.operators, node.operands, strict=True):
            factor = self.value(operand)
            if operator == "/" and factor is ZERO:
                raise self._error(operand, "division by zero. Check the constants in this divisor.")
            product = product * factor if operator == "*" else product / factor
            # Equal factors merge into a power.
            if (core := split_factor(product)[1]).op == "pow":
                self._check_exponent(operand, core.number)
        return product

    def _power(self, node: Power) -> Expr:
        base, exponent = map(self.value, node.operands)
        if exponent.is_constant and not base.is_constant:
            self._check_exponent(node, exponent.number)
        try:
            return power(base, exponent)
        except ValueError:
            message = f"{base.number:g} to this power is not a real number. Use a positive base."
            raise self._error(node, message) from None

    def _check_exponent(self, node: Node, exponent: float) -> None:
        if abs(exponent) > MAX_EXPONENT:
            message = f"the exponent {exponent:g} is beyond the limit of {MAX_EXPONENT}. Write exp(n*log(x))."
            raise self._error(node, message)

    def _error(self, node: Node, message: str) -> InputError:
        return error_at(self._text, node.at, message)
