"""The copy of a file that HiGHS reads."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CheckedFile:
    """In `lines`, column k is `xk` and row k is `rk`. The sense is kept out, since HiGHS can miss it."""

    lines: list[str]
    columns: list[str]
    rows: list[str]
    maximize: bool
    name: str = ""
