"""A limit on the work of expanding arrays and loops, since one short line can ask for any amount."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from analog.errors import InputError

MAX_STEPS = 5_000_000
NEW_EXPRESSION = 4  # steps, where handling a number is one
_FAIR_SAMPLE = 100_000  # steps of a loop from which its total is foretold


class OperandError(InputError):
    """A mistake found by an operation, which does not know its own place in the formula."""


@dataclass
class _Loop:
    length: int
    spent_before: int
    begun: int = 0


@dataclass
class _Account:
    spent: int = 0
    loops: list[_Loop] = field(default_factory=list)


_account: ContextVar[_Account] = ContextVar("account")


@contextmanager
def counting() -> Iterator[None]:
    """Everything inside shares one limit, with any count that is already open."""
    token = _account.set(_account.get(_Account()))
    try:
        yield
    finally:
        _account.reset(token)


def spend(steps: int) -> None:
    """Call this before doing the work, so that a refusal comes at once."""
    account = _account.get()
    account.spent += steps
    _check(account.spent)
    for loop in account.loops:
        if (so_far := account.spent - loop.spent_before) > _FAIR_SAMPLE:
            _check(loop.spent_before + so_far * loop.length // loop.begun)


def paced(indices: Sequence[int]) -> Iterator[int]:
    """The indices of a loop, which is refused as soon as its pace would take it past the limit."""
    account = _account.get()
    loops, loop = account.loops, _Loop(len(indices), account.spent)
    account.loops = [*loops, loop]
    for index in indices:
        loop.begun += 1
        spend(1)
        yield index
    account.loops = loops


@contextmanager
def once() -> Iterator[None]:
    """Work that the enclosing loops will not repeat, and that says nothing of their pace."""
    account = _account.get()
    loops, before, account.loops = account.loops, account.spent, []
    yield
    account.loops = loops
    for loop in loops:
        loop.spent_before += account.spent - before


def _check(steps: int) -> None:
    if steps > MAX_STEPS:
        raise OperandError(
            f"expanding this would take the problem beyond the limit of {MAX_STEPS:,} steps. "
            "Make it smaller, or use a sparse product such as A*x, which skips zeros."
        )
