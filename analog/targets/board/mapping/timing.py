"""How much faster than it is a circuit may run, inputs its parts' bandwidths and slew rates."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from analog.algebra.program import Array
from analog.targets.board.schematic import Schematic
from analog.targets.lags import speed_ups
from analog.targets.steps import StepBench


class LagMargins(NamedTuple):
    # A loop of rate λ with a delay τ is critically damped at λτ = 1/e, and unstable at π/2.
    rate_times_lag: float  # at rest; on the way, where some overshoot does no harm, twice as much
    catching_up: float  # the loop's shortest time constants that a slewing cell may fall behind


TRACKING = LagMargins(0.35, 0.35)  # it keeps to the reference's path
LOW_LATENCY = LagMargins(0.45, 1.0)  # it settles soonest
_RUNG, _MOST_RUNGS = 1.45, 4  # between the speeds that are tried
_WORTHWHILE = 0.92  # of the time at a lower speed
_WITHIN = 1e-2
_QUANTILES = 0.5, 0.97  # of the steps' times, whose geometric mean counts
_SLEW_USED = 0.9  # of a chip's slew rate


def greatest_speed_up(
    schematic: Schematic, paths: Sequence[tuple[Array, Array]], margins: LagMargins
) -> tuple[float, float]:
    """Return the largest speed-up that is within all these margins, and the largest that its lags allow.

    Each of `paths` has the states along a run that ends at rest, one column each, and that run's inputs.
    """
    limit, stable, fastest = speed_ups(schematic.nets, schematic.lags, paths, margins.rate_times_lag)
    return min(limit, *(_by_slew(schematic, *path, fastest / margins.catching_up) for path in paths)), stable


class Speed(NamedTuple):
    factor: float
    # The geometric mean of the usual and the slowest step's time, if they can be followed. It costs a search.
    latency: Callable[[], float] | None


class _Trial(NamedTuple):
    usual: float  # seconds
    slow: float
    peak: float  # volts
    ends: Array  # the outputs, in units of their ranges


def quickest(bench: StepBench, safe: float, ceiling: float) -> Speed:
    """Return the speed, from `safe` up to one, at which usual steps settle soonest.

    Slewing and ringing make a faster loop no quicker, and at last make it swing for good. So a speed counts
    only if the next one ends its steps where the safe one does, and if no signal passes the `ceiling` for it.
    """
    count = max(math.ceil(math.log(1 / safe) / math.log(_RUNG) - 0.3), 0)
    speeds = (_RUNG ** -np.arange(min(count, _MOST_RUNGS)))[::-1].tolist()

    def trial(speed: float) -> _Trial:
        found, x = bench.tried(*bench.usual_steps, _WITHIN, speed)
        moved = np.nan_to_num(found.seconds[found.seconds != 0], nan=math.inf)  # some stay on their bounds
        usual, slow = np.quantile(moved, _QUANTILES, method="nearest") if len(moved) else (math.inf, math.inf)
        return _Trial(
            usual, slow, float(found.peaks.max()), x[:, -1] / bench.reference.judged_ranges[:, None]
        )

    chosen, best = safe, (first := trial(safe))
    faster = [trial(speed) for speed in (*speeds, _RUNG)] if speeds else []
    for speed, own, beyond in zip(speeds, faster, faster[1:], strict=False):
        is_sound = (
            own.peak <= max(ceiling, first.peak)
            and np.quantile(abs(beyond.ends - first.ends).max(axis=0), _QUANTILES[1]) < _WITHIN
        )
        if (
            is_sound
            and beyond.slow < _RUNG * own.slow
            and own.usual * own.slow < _WORTHWHILE**2 * best.usual * best.slow
        ):
            chosen, best = speed, own
    if not (bench.is_affordable and math.isfinite(best.slow)):
        return Speed(chosen, None)
    return Speed(chosen, cache(lambda: math.sqrt(best.usual * bench.glance(_WITHIN, chosen))))


def _by_slew(schematic: Schematic, states: Array, inputs: Array, catching_rate: float) -> float:
    """Return the speed-up that slew rates allow, if a cell may lag a step and catch up at this rate."""
    columns = np.repeat(inputs[:, None], states.shape[1], axis=1)
    values, rates = schematic.nets.evaluate(states, columns)
    instant = 1e-4 / np.maximum(abs(rates).max(axis=0), 1e-30)
    with np.errstate(invalid="ignore"):
        moved = schematic.nets.evaluate(states + instant * rates, columns)[0]
        speeds = np.nan_to_num(abs(moved - values) / instant, posinf=0.0).max(axis=1)
    slews = np.array([cell.driver.slew if cell.driver else np.inf for cell in schematic.by_row])
    swings = np.ptp(np.nan_to_num(values, posinf=0.0, neginf=0.0), axis=1)
    seconds_a_volt = _SLEW_USED / (speeds + 1e-30) + 1 / (catching_rate * swings + 1e-30)
    return float((slews * seconds_a_volt).min())
