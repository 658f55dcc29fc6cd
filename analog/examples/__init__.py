"""The bundled problem files, and functions that make the paper's examples from any data."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analog.errors import InputError

if TYPE_CHECKING:
    from analog.examples.epipolar import essential_matrix
    from analog.examples.lyapunov import attraction_domain

# Imported on first use: they need analog.problem, which imports this module.
_HOMES = {"attraction_domain": "lyapunov", "essential_matrix": "epipolar"}
__all__ = ["attraction_domain", "essential_matrix", "names", "summary", "text"]

FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def text(name: str) -> str:
    """The example's problem file."""
    if name not in names():
        raise InputError(f"there is no example named {name!r}. Choose from {', '.join(names())}.")
    return (FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def summary(name: str) -> str:
    """The first comment line of the example's file."""
    comments = (line.lstrip("#").strip() for line in text(name).splitlines() if line.startswith("#"))
    return next(comments, "")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
