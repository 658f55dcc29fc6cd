"""The syntax tree of a formula: what was written, before any name has a meaning.

`at` is an offset into the formula's text, and None in a tree that was not parsed from text.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

MAX_NESTING = 100  # sums and products are flat, so this bounds every recursion over a tree


@dataclass(frozen=True, slots=True)
class Number:
    value: float
    at: int | None = None


@dataclass(frozen=True, slots=True)
class Name:
    name: str
    at: int | None = None


@dataclass(frozen=True, slots=True)
class Call:
    function: str
    operands: tuple[Node, ...]
    at: int | None = None


@dataclass(frozen=True, slots=True)
class Sum:
    signs: tuple[float, ...]
    operands: tuple[Node, ...]
    at: int | None = None


@dataclass(frozen=True, slots=True)
class Product:
    operators: tuple[str, ...]  # * or / before each operand
    operands: tuple[Node, ...]
    at: int | None = None


@dataclass(frozen=True, slots=True)
class Power:
    operands: tuple[Node, Node]
    at: int | None = None


Node = Number | Name | Call | Sum | Product | Power


@dataclass(frozen=True, slots=True)
class Formula:
    text: str
    tree: Node


@dataclass(frozen=True, slots=True)
class Comparison:
    """One link of a constraint, as `difference` = 0 or `difference` ≤ 0."""

    text: str
    difference: Formula
    equality: bool

    @classmethod
    def between(cls, left: Node, operator: str, right: Node, *, text: str, source: str) -> Comparison:
        """`text` is this link alone, and `source` the whole chain, into which the offsets point."""
        signs = (-1.0, 1.0) if operator == ">=" else (1.0, -1.0)
        return cls(text, Formula(source, Sum(signs, (left, right), left.at)), operator == "=")


def names_in(node: Node) -> Iterator[str]:
    if isinstance(node, Name):
        yield node.name
    elif not isinstance(node, Number):
        for operand in node.operands:
            yield from names_in(operand)
