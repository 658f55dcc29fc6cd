"""Keeping Python's garbage collector from slowing the compiler on large problems."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """The compiler makes millions of small objects and no cycles, and each collection visits them all."""
    before = gc.get_threshold()
    gc.set_threshold(max(before[0], 500_000), 50, 50)
    try:
        yield
    finally:
        gc.set_threshold(*before)
