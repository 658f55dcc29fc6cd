"""Numbers as an engineer writes them."""

import math

_PREFIXES = dict(zip(range(-15, 13, 3), [*"fpnµm", "", *"kMGT"], strict=True))


def engineering(value: float | None, unit: str = "", digits: int = 3) -> str:
    """Such as '4.7 kΩ'."""
    if value is None or not math.isfinite(value):
        return "undefined"
    value = float(f"{value:.{digits}g}")
    exponent = 3 * math.floor(math.log10(abs(value)) / 3 + 1e-12) if value else 0
    if exponent not in _PREFIXES:
        return f"{value:.{digits}g} {unit}".strip()
    return f"{value / 10.0**exponent:.{max(digits, 3)}g} {_PREFIXES[exponent]}{unit}".strip()
