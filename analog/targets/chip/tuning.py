"""Chooses each amplifier's speed, so that the loop settles soon and is damped at every corner.

Each amplifier is an integrator with a lead, behind its summing node's lag. The poles are placed for the sets
of amplifiers that are off their rails together, with the lags of the slowest corner and of the wiring.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from analog.algebra.program import Array
from analog.targets.chip.cells.amplifier import FEEDTHROUGH
from analog.targets.chip.rests import Rests

DAMPING = 0.3  # the least ratio that is aimed at, with every allowance
_STIFFNESS = 100.0  # of the penalty for less damping, beside the logarithm of the settling time
_TETHER = 1e-3  # holds a gain that no case asks anything of
_PASSING = 1e-3  # the share of a case that only a transient meets: its damping counts, and hardly its speed
_WORK = 2.5e6  # cubes of the cases' orders, for one step of the search: about 10 ms
_LEAST_CASES, _STEPS = 6, 120
_LEADS = (1e-2, 12.0)  # the proportional gain: as good as none, and what the output stage can follow
# An amplifier that slews acts as a slower one. A loop that is damped only at full speed can ring for good.
_SLEWED, _SLEWED_DAMPING = 0.25, 0.1
_LEVEL = 1e-5  # of a case's largest singular value: a direction that nothing restores has no pole to place


class Case(NamedTuple):
    free: NDArray[np.intp]
    slopes: Array
    share: float
    level: int  # how many of its poles are at zero
    speeds: Array | float = 1.0  # of the amplifiers, over their small signals' speeds
    wanted: float = DAMPING


class Tuning(NamedTuple):
    """For each row and then each cell."""

    rates: Array  # per second
    leads: Array  # the proportional gain
    damping: float  # the least ratio of any case
    slowest: float  # seconds: the longest time constant at any rest


def cases_of(rests: Rests) -> list[Case]:
    """Return the commonest sets at rest, and those in which one more integrator has left its rail."""
    sets, first, counts = np.unique(rests.is_free, axis=1, return_index=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    resting = [(sets[:, k], first[k], counts[k] / counts.sum()) for k in order]
    rows, cells = rests.plan.rows, [True] * len(rests.plan.cells)
    # From its zero, every amplifier starts at mid-rail. Later, a multiplier may wake among free variables.
    every = np.array([not row.is_flag for row in rows] + cells)
    variables = every & np.array([not row.lead for row in rows] + cells)
    woken = [variables | (np.arange(len(every)) == k) for k in np.flatnonzero(every & ~variables)]
    passing = [(free, 0, _PASSING) for free in (every, variables, *woken)]
    found: dict[bytes, Case] = {}
    for k in range(max(len(resting), len(passing))):
        for free, column, share in (*resting[k : k + 1], *passing[k : k + 1]):
            slopes = rests.slopes(column)[free][:, free]
            if free.any() and (key := free.tobytes()) not in found:
                level = len(slopes) - np.linalg.matrix_rank(slopes, _LEVEL * np.linalg.norm(slopes, 2))
                found[key] = Case(np.flatnonzero(free), slopes, float(share), int(level))
        if len(found) >= _LEAST_CASES and sum((2 * len(case.free)) ** 3 for case in found.values()) > _WORK:
            break
    return list(found.values())


def tune(
    cases: Sequence[Case], lags: Array, limits: Array, ties: NDArray[np.intp], first: Array, may_lead: Array
) -> Tuning:
    """Search from the rates `first`, within each row of `limits`, the slowest and the fastest.

    Amplifiers with the same entry in `ties` keep the ratio of their rates.
    """
    groups = np.unique(ties, return_inverse=True)[1]
    count, leading = groups.max() + 1, np.flatnonzero(may_lead)
    room = np.log(limits / first)
    tops = [room[1, groups == k].min() for k in range(count)]
    bounds = [(min(room[0, groups == k].max(), top), top) for k, top in enumerate(tops)]
    bounds += [tuple(np.log(_LEADS))] * len(leading)
    start = np.append(np.zeros(count), np.ones(len(leading))).clip(*np.transpose(bounds))

    def gains(logs: Array) -> tuple[Array, Array]:
        leads = np.zeros(len(first))
        leads[leading] = np.exp(logs[count:])
        return first * np.exp(logs[groups]), leads

    def cost(logs: Array, cases: Sequence[Case]) -> tuple[float, Array]:
        value, slope = _cost(cases, lags, *gains(logs))
        slope = np.append(np.bincount(groups, slope[: len(first)]), slope[len(first) + leading])
        return value + _TETHER * float(np.sum((logs - start) ** 2)), slope + 2 * _TETHER * (logs - start)

    def search(logs: Array, cases: Sequence[Case]) -> Array:
        steps = int(_WORK * _STEPS / max(sum((2 * len(case.free)) ** 3 for case in cases), _WORK / 2))
        options = {"maxfun": steps, "ftol": 1e-6}
        return minimize(cost, logs, (cases,), jac=True, bounds=bounds, method="L-BFGS-B", options=options).x

    def damping(case: Case, logs: Array) -> float:
        poles = _poles(case, lags, *gains(logs))[0]
        return float((-poles.real / abs(poles)).min())

    logs, guarded = search(start, cases), list(cases)
    slewing = [
        case._replace(share=0.0, speeds=np.where(slews, _SLEWED, 1.0), wanted=_SLEWED_DAMPING)
        for slews in (may_lead, np.ones_like(may_lead))
        for case in cases
    ]
    for _ in range(2):  # most loops need none of these, and each costs time
        rings = [damping(case, logs) < _SLEWED_DAMPING / 2 for case in slewing]
        if any(rings):
            guarded += compress(slewing, rings)
            logs = search(logs, guarded)
    rates, leads = gains(logs)
    found = [(case, _poles(case, lags, rates, leads)[0]) for case in cases]
    dampings = [damping(case, logs) for case in cases]
    times = [1 / abs(poles.real).min() for case, poles in found if case.share > _PASSING]
    return Tuning(rates, leads, float(min(dampings, default=1.0)), float(max(times, default=0.0)))


def _cost(cases: Sequence[Case], lags: Array, rates: Array, leads: Array) -> tuple[float, Array]:
    """Return the log of a mean time constant plus the penalty, and its slopes by the gains' logs."""
    if not cases:
        return 0.0, np.zeros(2 * len(rates))
    found = [_poles(case, lags, rates, leads) for case in cases]
    poles, slopes = (np.concatenate(part) for part in zip(*found, strict=True))
    counts = [len(each) for each, _ in found]
    shares, wanted = np.repeat([(case.share, case.wanted) for case in cases], counts, axis=0).T
    damping, by_size = -poles.real / abs(poles), (slopes / poles[:, None]).real
    by_damping = -slopes.real / abs(poles)[:, None] - damping[:, None] * by_size
    # A pole that is hardly damped is the penalty's business, and counts here by its size.
    counted = np.maximum(damping, DAMPING / 2)
    by_decay = by_size + by_damping * ((damping > DAMPING / 2) / counted)[:, None]
    times, short = shares / (abs(poles) * counted), np.maximum(wanted - damping, 0.0)
    value = np.log(times.sum()) + _STIFFNESS * np.sum(short**2)
    return float(value), -times @ by_decay / times.sum() - 2 * _STIFFNESS * short @ by_damping


def _poles(case: Case, lags: Array, rates: Array, leads: Array) -> tuple[Array, Array]:
    """The states are the integrals z and the nodes v, with ż = ωv and τv̇ = W(z + κv) − v.

    The Miller capacitor feeds forward, which takes a little off κ.
    """
    free, count, rates, leads = case.free, len(case.free), rates * case.speeds, leads * case.speeds
    pull = case.slopes / lags[free, None]
    system = np.block(
        [
            [0 * pull, np.diag(rates[free])],
            [pull, pull * (leads[free] - FEEDTHROUGH) - np.diag(1 / lags[free])],
        ]
    )
    poles, right = np.linalg.eig(system)
    left, nodes = np.linalg.inv(right), right[count:].T
    slopes = np.zeros((len(poles), 2 * len(rates)), dtype=complex)
    slopes[:, free] = left[:, :count] * rates[free] * nodes
    slopes[:, len(rates) + free] = left[:, count:] @ pull * leads[free] * nodes
    kept = np.argsort(abs(poles))[case.level :]
    return poles[kept] + 0j, slopes[kept]
