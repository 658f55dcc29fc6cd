"""The grammar of formulas, by recursive descent.

constraint = sum ("=" | "<=" | ">=") sum {("=" | "<=" | ">=") sum}
sum        = product {("+" | "-") product}
product    = factor {("*" | "/") factor}
factor     = ("+" | "-") factor | atom [superscript] ["^" factor]
atom       = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
"""

from analog.errors import InputError
from analog.problem.messages import error_at, quote
from analog.problem.syntax import (
    MAX_NESTING,
    Call,
    Comparison,
    Formula,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
)
from analog.problem.tokens import Token, numeric_value, tokenize

_RELATIONS = ("=", "<=", ">=")
_SIGNS = {"+": 1.0, "-": -1.0}


def parse_formula(text: str) -> Formula:
    parser = _Parser(text)
    tree = parser.sum()
    parser.finish()
    return Formula(text, tree)


def parse_constraint(text: str) -> list[Comparison]:
    """One comparison for each link of a chain such as 0 <= x <= 1."""
    return _Parser(text).constraint()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = tokenize(text)
        self._previous = self._next = next(self._tokens)
        self._depth = 0

    def constraint(self) -> list[Comparison]:
        links = []
        left_start, left = self._next.at, self.sum()
        while relation := self._take(*_RELATIONS):
            right_start, right = self._next.at, self.sum()
            text = self._text[left_start : self._next.at]
            links.append(Comparison.between(left, relation.kind, right, text=text, source=self._text))
            left_start, left = right_start, right
        self.finish()
        if not links:
            raise self._error(self._next, "a constraint must compare two sides. Add = 0, <= 0 or >= 0.")
        return links

    def sum(self) -> Node:
        at = self._next.at
        signs, terms = [1.0], [self._product()]
        while sign := self._take(*_SIGNS):
            signs.append(_SIGNS[sign.kind])
            terms.append(self._product())
        return Sum(tuple(signs), tuple(terms), at) if len(terms) > 1 else terms[0]

    def finish(self) -> None:
        if self._next.kind != "end":
            raise self._unexpected()

    def _product(self) -> Node:
        at = self._next.at
        operators, factors = ["*"], [self._factor()]
        while operator := self._take("*", "/"):
            operators.append(operator.kind)
            factors.append(self._factor())
        return Product(tuple(operators), tuple(factors), at) if len(factors) > 1 else factors[0]

    def _factor(self) -> Node:
        # Every cycle of the grammar passes through here.
        if self._depth > MAX_NESTING:
            message = f"nested more than {MAX_NESTING} deep. Name the inner parts under [definitions]."
            raise self._error(self._next, message)
        self._depth += 1
        node: Node
        if sign := self._take(*_SIGNS):
            node = Sum((_SIGNS[sign.kind],), (self._factor(),), sign.at)
        else:
            node = self._atom()
            if raised := self._take("superscript"):
                node = Power((node, Number(numeric_value(raised), raised.at)), raised.at)
            if caret := self._take("^"):
                node = Power((node, self._factor()), caret.at)
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        if number := self._take("number"):
            return Number(numeric_value(number), number.at)
        if name := self._take("name"):
            if not (opening := self._take("(")):
                return Name(name.text, name.at)
            arguments = [self.sum()]
            while self._take(","):
                arguments.append(self.sum())
            self._close(opening)
            return Call(name.text, tuple(arguments), name.at)
        if opening := self._take("("):
            inner = self.sum()
            self._close(opening)
            return inner
        found = "the end" if self._next.kind == "end" else quote(self._next.text)
        raise self._error(self._next, f"expected a number, a name or '(', but found {found}.")

    def _close(self, opening: Token) -> None:
        if self._next.kind in ("end", *_RELATIONS):
            raise self._error(opening, "this '(' is never closed. Add a ')'.")
        if not self._take(")"):
            raise self._unexpected()

    def _take(self, *kinds: str) -> Token | None:
        if self._next.kind not in kinds:
            return None
        self._previous, self._next = self._next, next(self._tokens)
        return self._previous

    def _unexpected(self) -> InputError:
        """The error for a token that follows a complete operand."""
        before, token = self._previous, self._next
        if token.kind in _RELATIONS:
            message = f"{quote(token.text)} cannot be part of a value. Put constraints under subject_to."
        elif token.kind == ")":
            message = "this ')' closes nothing. Remove it, or add a '('."
        elif token.kind == ",":
            message = "unexpected ','. Write numbers like 1234.5, and give each constraint its own quotes."
        elif token.kind == "superscript" or before.kind == token.kind == "number":
            message = f"an operator is missing before {quote(token.text)}. Write numbers like 1234.5."
        else:
            product = quote(f"{before.text}*{token.text}")
            message = f"an operator is missing before {quote(token.text)}. For a product, write {product}."
        return self._error(token, message)

    def _error(self, token: Token, message: str) -> InputError:
        return error_at(self._text, token.at, message)
