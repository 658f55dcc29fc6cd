"""The reference's integrator for large problems, whose cost a step follows the non-zeros.

SciPy's stiff solvers need the loop's Jacobian as one matrix, and a single wide constraint makes that dense.
This is ROS2 (Verwer and others, 1999), which keeps its order with any approximation of the Jacobian, and its
linear systems are solved in saddle-point form.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from analog.algebra.bordered import Bordered
from analog.algebra.program import Array
from analog.forms.form import Loop

ROUGHNESS = 0.03  # of a signal's size: how far these steps may be from the true path
_GAMMA = 1 + 1 / math.sqrt(2)
_TOLERANCE = 4e-3  # of each state's size; the point of rest is exact whatever this is
_OF_THE_MOTION = 0.35  # the error allowed beside a step's own length, so that the tail is followed too
_MOST_GROWTH = 0.3  # e-folds in one step
_STALE = 8  # steps after which the Jacobian is made anew
_SHORTEST = 1e-14
_MOST_WORK = 400_000_000  # entries of factors: about a minute where constraints link at random

Rate = Callable[[float, Array], Array]


def steps(
    loop: Loop, rate: Rate, state: Array, inputs: Array, sizes: Array, corners: tuple[float, ...]
) -> Iterator[tuple[float, Array]]:
    """Accepted times and states, for as long as steps can be taken. None jumps over a corner."""
    pace = loop.pace
    length = 0.02 / max(loop.fastest_rate(state, inputs, sizes), pace)
    time, age, system, peaks = 0.0, _STALE, Bordered(), abs(state)
    upcoming, factored, slope = list(corners), 0.0, rate(0.0, state)
    while length * pace > _SHORTEST * max(time * pace, 1.0) and system.work < _MOST_WORK:
        h = min(length, upcoming[0] - time) if upcoming else length
        if age >= _STALE or h != factored:
            try:
                (solve, growth_along), factored, age = (
                    loop.implicit(system, state, inputs, 1 / (_GAMMA * h)),
                    h,
                    0,
                )
            except RuntimeError:
                length /= 3
                continue
        first = solve(slope)
        # A long implicit step would damp a small but growing motion, onto a branch that no circuit follows.
        if (rising := growth_along(first)) * h > _MOST_GROWTH:
            length, age = 0.7 * _MOST_GROWTH / rising, _STALE
            continue
        second = solve(rate(time + h, state + h * first) - 2 * first)
        move = h * (1.5 * first + 0.5 * second)
        peaks = np.maximum(peaks, abs(state))  # a state that swings back through zero needs no finer steps
        scale = sizes + peaks
        scale[loop.functions.n :] = scale[loop.functions.n :].max(initial=0)  # multipliers share one size
        allowed = min(_TOLERANCE, _OF_THE_MOTION * abs(move / scale).max() + 2e-8)
        excess = abs(0.5 * h * (first + second) / scale).max() / allowed
        if excess <= 1 and np.isfinite(ahead := rate(time + h, state + move)).all():
            time, state, slope, age = time + h, state + move, ahead, age + 1
            if upcoming and time >= upcoming[0] * (1 - 1e-12):
                upcoming.pop(0)
            yield time, state
            growth = min(0.9 / math.sqrt(excess + 1e-12), 4.0)
            length *= growth if growth > 1.5 and h == length else 1.0  # a new length costs a factorisation
        elif age:
            age = _STALE
            length = h / 1.5
        else:
            length = h * (0.6 / math.sqrt(excess) if 1 < excess < 30 else 0.1)
