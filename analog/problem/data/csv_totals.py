"""Telling a table's totals and means from its data, by their labels and their figures together."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from analog.problem.data.csv_cells import NUMBER

# A summary's label and figures agree. A suspect has one of the two beyond chance, and a hint within it.
Finding = Literal["summary", "suspect", "hint"]
Numbers = NDArray[np.float64]

NO_TOTALS = "# no totals"

_TOTAL = (
    r"(?:sub-?|sous-|grand ?)?tota(?:ls?|les?|li|ux|al|is|lt)|tot|ttl|sums?"
    r"|(?:zwischen|gesamt|end|del)?summ[ae]n?"
    r"|(?:ins)?gesamt|(?:teil|gesamt)ergebnis|somm[ae]|som|soma|suma|razem|ogółem|celkem|součet|spolu|összesen"
    r"|yhteensä|i ?alt|toplam|ukupno|skupaj|kokku|jumlah|tổng|итого?|всего|сумма|разом|всього|общо|σύνολο"
    r"|المجموع|مجموع|الإجمالي|סה.?כ|कुल|รวม|[合小総总總][計计]|[総总總]和|計|합계|소계|총계|σ|∑"
)
_MEAN = (
    r"means?|averages?|avg|mittel(?:wert)?|durchschnitt|ø|moyenne|^m[eé]dia$|promedio|gemiddelde?|średnia|průměr"
    r"|átlag|keskiarvo|medel(?:värde)?|gennemsnit|gjennomsnitt|ortalama|среднее|平均[值値]?|평균"
)
_STATISTIC = r"min(?:imum)?|max(?:imum)?|median|count|std|st\.? ?dev|sd|standard deviation|variance"
_LOOSE = (
    r"all|overall|combined|altogether|together|aggregate|net|result|^world$|alle|zusammen|ensemble|tous|todos"
)
_KINDS = {
    kind: re.compile(rf"(?<![^\W_])(?:{words})(?![^\W_])", re.IGNORECASE)
    for kind, words in (("total", _TOTAL), ("mean", _MEAN), ("statistic", _STATISTIC), ("loose", _LOOSE))
}


def has_no_totals(text: str) -> bool:
    return bool(re.search(r"^\W*#\s*no totals\W*$", text, re.IGNORECASE | re.MULTILINE))


def is_summary_word(cell: str) -> bool:
    return any(pattern.fullmatch(cell.strip(" :.*")) for pattern in _KINDS.values())


def find(
    labels: Sequence[str | None],
    cells: Sequence[Sequence[str]],
    is_strict: bool = False,
    values: Numbers | None = None,
) -> dict[int, Finding]:
    """The rows that may sum up others. A label is None in a table without any, and "" where it is blank.

    With `is_strict`, a label counts only if all of its figures bear it out. `values` are the cells as
    numbers, where the caller has them already.
    """
    kinds = _kinds(labels)
    if len(cells) < 3 and not any(kinds):
        return {}
    with np.errstate(all="ignore"):
        if values is None:
            values = np.array([[_value(cell) for cell in row] for row in cells])
        findings = dict(_by_label(kinds, labels, cells, values, is_strict))
        rest = [index for index in range(len(cells)) if findings.get(index) != "summary"]
        # A total comes last, or above a mean, or first.
        for order in (rest, rest[:-1], rest[::-1]):
            finding = _by_figures(values[order], cells[order[-1]]) if len(order) > 2 else None
            if finding == "suspect" or (finding and order is rest):
                findings[order[-1]] = "suspect" if findings.get(order[-1]) == "suspect" else finding
            elif len(order) > 2 and not is_strict and _is_rough_total(values[order], cells[order[-1]]):
                findings.setdefault(order[-1], "hint")
    return findings


def _value(cell: str) -> float:
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else np.nan


def _kinds(labels: Sequence[str | None]) -> list[str]:
    # Many blanks are a group's merged cells.
    blank = "loose" if 2 * labels.count("") < len(labels) else ""
    return [
        next((kind for kind, words in _KINDS.items() if words.search(label)), "")
        if label
        else blank * (label == "")
        for label in labels
    ]


def _by_label(
    kinds: list[str],
    labels: Sequence[str | None],
    cells: Sequence[Sequence[str]],
    values: Numbers,
    is_strict: bool,
) -> Iterator[tuple[int, Finding]]:
    is_plain = np.array([not kind for kind in kinds])
    if not is_plain.any():
        return
    plain = np.flatnonzero(is_plain)
    marked = np.flatnonzero(~is_plain).tolist()
    # Running sums give any group's sum at once.
    sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(values[plain], axis=0)])
    places = np.searchsorted(plain, marked).tolist()
    edges = sorted({0, *places, len(plain)})
    following = dict(pairwise(edges))
    previous = {end: begin for begin, end in following.items()}
    agrees, partly = dict[int, bool](), set[int]()
    has_several_totals = kinds.count("total") > 1
    for index, place in zip(marked, places, strict=True):
        groups = {(previous.get(place, 0), place), (0, place or len(plain))}
        kind = {"total": "loose", "mean": "mean"}.get(kinds[index], "") if is_strict else kinds[index]
        if kind == "total":
            groups.add((place, following.get(place, place)))
        # One row is its own sum, which means something only under a subtotal's label.
        least = 1 if kind == "total" else 2
        spans = [(begin, end) for begin, end in groups if end - begin >= least]
        row, shown = values[index], cells[index]
        agrees[index] = any(
            _agrees(kind, shown, row, sums[end] - sums[begin], end - begin) for begin, end in spans
        )
        if agrees[index] or is_strict or kind not in ("total", "loose"):
            continue
        # Beside its sums, a total row may hold other figures, such as a weighted price.
        for begin, end in spans:
            is_sum = _is_sum(shown, row, sums[end] - sums[begin], end - begin) & (row != 0)
            if end - begin > 1 and is_sum.any():
                partly.add(index)
                is_telling = _digits(row[is_sum]) >= (2 if end - begin > 2 else 3)
                if kind == "total":
                    agrees[index] |= is_telling or has_several_totals or _ends_in_summary(labels[index])
                else:
                    agrees[index] |= is_telling and _is_amid(row, values[plain[begin:end]], ~is_sum)
    has_subtotals = any(agrees[index] for index in marked if index < plain[-1])
    has_footer = any(agrees[index] for index in marked if index > plain[-1])
    for index in marked:
        kind, label = kinds[index], labels[index] or ""
        is_below = index > plain[-1] and len(plain) > 1
        if agrees[index]:
            yield index, "summary"
        elif is_strict:
            continue
        elif is_below and has_footer and kind != "loose" and is_summary_word(label):
            yield index, "summary"
        elif is_below and (not label or (kind in ("total", "mean") and is_summary_word(label))):
            yield index, "suspect"
        elif index in partly:
            yield index, "hint"
        elif kind == "total":
            is_stale = is_below and _is_close(values[index], sums[-1], np.abs(sums[-1]) / 4).any()
            is_likely = is_stale or has_subtotals or (is_summary_word(label) and len(plain) > 1)
            yield index, "suspect" if is_likely else "hint"
        elif is_below and (kind == "mean" or (kind == "statistic" and is_summary_word(label))):
            yield index, "hint"


def _ends_in_summary(label: str | None) -> bool:
    """As `West total` and `Total (MW)` do, and the name `Total Energies` does not."""
    words = re.findall(r"[^\W\d]+", re.sub(r"[(\[].*", "", label or ""))
    return any(map(is_summary_word, words[-1:]))


def _agrees(kind: str, cells: Sequence[str], row: Numbers, sums: Numbers, count: int) -> bool:
    """Whether all of the row's figures bear out its label."""
    given = np.isfinite(row) & np.isfinite(sums)
    is_sum = _is_sum(cells, row, sums, count)
    is_mean = given & _is_close(row, sums / count, _roundings(cells))
    if kind in ("total", "mean"):
        return bool(given.any() and ((is_sum if kind == "total" else is_mean) == given).all())
    return kind == "loose" and bool((is_sum & (row != 0)).any() and ((is_sum | is_mean) == given).all())


def _is_sum(cells: Sequence[str], row: Numbers, sums: Numbers, count: int) -> NDArray[np.bool_]:
    rounding = _roundings(cells)
    # The addends may be shown rounded too, unless they are whole numbers.
    slack = np.where(rounding < 0.5, rounding * (1 + count**0.5), 0)
    return np.isfinite(row) & np.isfinite(sums) & _is_close(row, sums, slack)


def _is_amid(row: Numbers, others: Numbers, columns: NDArray[np.bool_]) -> bool:
    """Whether the row could be a weighted mean of the others in these columns."""
    return not ((row < others.min(axis=0)) | (row > others.max(axis=0)))[columns].any()


def _is_rough_total(values: Numbers, cells: Sequence[str]) -> bool:
    """Whether the last row holds sums, which may be rounded, and otherwise only weighted means."""
    above, row = values[:-1], values[-1]
    is_sum = _is_close(row, above.sum(axis=0), _roundings(cells) * (1 + len(above) ** 0.5))
    is_sum &= (above >= 0).all(axis=0) & (row > above.max(axis=0)) & (np.count_nonzero(above, axis=0) > 1)
    return _digits(row[is_sum]) >= (3 if len(above) > 2 else 5) and _is_amid(row, above, ~is_sum)


def _by_figures(values: Numbers, cells: Sequence[str]) -> Finding | None:
    """Whether the last row sums up the others by more than chance, whatever its label."""
    above, row = values[:-1], values[-1]
    steps = np.diff(values, axis=0)
    if (_is_close(steps, steps[0]).all(axis=0) & (steps[0] != 0)).any():  # a count or a ramp goes on
        return None
    rounding = _roundings(cells)
    rounding[rounding > 0.01] = 0
    sums = above.sum(axis=0)
    is_sum = _is_close(row, sums, rounding)
    if len(above) > 5 and not is_sum.any():
        is_sum = _is_close(row, sums / 2, rounding) & steps.any(axis=0)  # subtotals double the sum
    if not (is_sum | _is_close(row, sums / len(above), rounding)).all():
        return None
    telling = is_sum & (np.count_nonzero(above, axis=0) > 1)
    means = steps.any(axis=0) & ~is_sum
    if telling.any():
        telling |= means
    digits = _digits(row[telling])
    if (
        digits >= (3 if len(above) > 2 else 6) and np.abs(above).max() > 3
    ):  # structure makes small entries add up
        return "suspect"
    is_varied = len(above) > 2 and (telling.any() or np.count_nonzero(means) > 1)
    return "hint" if is_varied or digits >= 3 else None


def _digits(numbers: Numbers) -> int:
    """The significant digits of them all, which chance would have to match."""
    return sum(len(f"{abs(value):.11e}".partition("e")[0].replace(".", "").strip("0")) for value in numbers)


def _roundings(cells: Sequence[str]) -> Numbers:
    return np.array([_rounding(cell) for cell in cells])


def _rounding(cell: str) -> float:
    """Half a unit of the last digit shown."""
    if not NUMBER.fullmatch(cell) or len(cell.lower().partition("e")[2]) > 4:
        return 0.0
    return 0.5 * 10.0 ** min(int(Decimal(cell.replace(",", ".")).as_tuple().exponent), 0)


def _is_close(first: Numbers, second: Numbers, slack: Numbers | float = 0.0) -> NDArray[np.bool_]:
    return np.abs(first - second) <= slack + 1e-11 * np.abs(first)
