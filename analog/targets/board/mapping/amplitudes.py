"""Every signal's unit, chosen for the least error at rest.

The variance of the answer is a sum of monomials in the units, so in their logarithms it is convex, and the
swing is a lower bound on each. This geometric program has one minimum, which L-BFGS-B finds.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from analog.algebra.program import Array
from analog.graph.blocks import Block, BlockGraph
from analog.graph.kinds import MULTIPLIER
from analog.quantities import round_up
from analog.targets.board.mapping.budget import Budget
from analog.targets.board.mapping.recipes import recipe_of
from analog.targets.board.parts.devices import time_constant
from analog.targets.board.parts.profile import Profile
from analog.targets.signals import Signals, fill_silent
from analog.targets.steps import LONG

AMPLE = 5e-3  # a predicted error whose penalty, in a control loop, is a factor of two
_FILL = 0.95  # of the ceiling
_MOST_ATTENUATION = 30  # no signal is scaled further below the ceiling than this
_SIGMAS = 4.0  # of headroom for the parts' errors
_DISTURBED = 0.03  # of its range: how far the state may stray from the reference's path
_EASY_GAIN = 10.0  # an amplifier slows down in proportion to its gain
_PREFERENCE = 0.02  # what large signals and small gains are worth, as a part of the error
# A loop that takes more than this many of its fastest time constants can afford larger signals, and needs
# them: a one-sided amplifier crosses its dead zone the sooner, the more volts it is fed.
_BRISK, _ROOMY = 10.0, 3.5
# An integrator's weights are limited by its least resistor and capacitor. One above this share of the loop's
# fastest rate would set the speed in place of the amplifiers, so the excess is penalised, with this weight.
_EASY_RATE, _SLOWING = 0.7, 0.5
_SLEW_LAGS = 18  # of an amplifier's: a signal that it slews through sooner than this delays nothing
_LARGEST = 6.0  # the power that stands in for the largest signal


class Pace(NamedTuple):
    """Of a loop, in flow time."""

    fastest: float  # rate
    latency: float
    is_roomy: bool  # its signals are to be larger still


@dataclass(frozen=True, eq=False)
class Amplitudes:
    units: dict[str, float]
    peaks: dict[str, float]  # with headroom, in the user's units
    error: float  # the predicted σ of the answer over random boards, relative to the ranges
    weakest: str  # the block whose peak, were it lower, would most lower the error
    weakest_share: float  # of the variance


def choose_amplitudes(
    graph: BlockGraph,
    signals: Signals,
    errors: Budget,
    state_sizes: Array,
    profiles: Mapping[str, Profile],
    for_latency: bool,
    pace: Pace | None = None,
) -> Amplitudes:
    """Choose what one volt stands for on each signal.

    With `for_latency`, accuracy that the board does not need is traded for smaller signals, which slew
    sooner.
    """
    names = list(graph.blocks)
    peaks = _peaks(graph, signals)
    is_net = np.array([not block.is_input for block in graph.blocks.values()])
    roomy = peaks
    for _ in range(2):  # the headroom depends on the units, which depend on the headroom
        least, roomy = _bounds(graph, roomy, profiles)[0], peaks.copy()
        roomy[is_net] += _SIGMAS * errors.disturbances(least, state_sizes)
    least, most = _bounds(graph, roomy, profiles)
    quick = _quick_units(graph, peaks, profiles) if for_latency else None
    # A stiffer loop's steps are not followed to their end, so slewing still limits its speed.
    if pace and quick is not None and pace.fastest * pace.latency < LONG / 2:
        quick -= np.log(max(pace.fastest * pace.latency / _BRISK, 1.0) * (_ROOMY if pace.is_roomy else 1.0))
    units = _minimise(graph, errors, least, most, quick, pace)
    variances = errors.variances(units)
    pull = errors.exponents.T @ variances
    weakest = int(np.argmax(pull))
    return Amplitudes(
        {
            name: float(np.exp(unit)) if low == high else round_up(float(np.exp(unit)))
            for name, unit, low, high in zip(names, units, least, most, strict=True)
        },
        dict(zip(names, roomy.tolist(), strict=True)),
        float(np.sqrt(variances.sum())),
        names[weakest],
        float(min(pull[weakest] / max(variances.sum(), 1e-300), 1)),
    )


def least_units(graph: BlockGraph, signals: Signals, profiles: Mapping[str, Profile]) -> Array:
    """Return the logarithms of the units at which every signal fills the swing."""
    return _bounds(graph, _peaks(graph, signals), profiles)[0]


def _peaks(graph: BlockGraph, signals: Signals) -> Array:
    peaks = np.maximum(signals.peak, _DISTURBED * signals.sensitivity)
    # δ must have room to rise to one wherever a board meets a singular point.
    peaks = np.maximum(peaks, [block.is_delta for block in graph.blocks.values()])
    return np.array(list(fill_silent(graph, peaks).values()))


def _bounds(graph: BlockGraph, peaks: Array, profiles: Mapping[str, Profile]) -> tuple[Array, Array]:
    ceiling = _FILL * min(profile.ceiling for profile in profiles.values())
    least, most = peaks / ceiling, _MOST_ATTENUATION * peaks / ceiling
    for index, (name, block) in enumerate(graph.blocks.items()):
        least[index], most[index] = recipe_of(block).unit_limits(
            block, profiles[name], least[index], most[index]
        )
    return np.log(least), np.log(most)


def _quick_units(graph: BlockGraph, peaks: Array, profiles: Mapping[str, Profile]) -> Array:
    """Return the logarithm of the unit below which each signal's slewing delays the loop."""
    chips = [
        profiles[name].multiplier if block.behaviour is MULTIPLIER else profiles[name].amplifier
        for name, block in graph.blocks.items()
    ]
    lags = [time_constant(profiles[name].amplifier) for name in graph.blocks]
    return np.log(peaks / [_SLEW_LAGS * chip.slew * lag for chip, lag in zip(chips, lags, strict=True)])


def _minimise(
    graph: BlockGraph, errors: Budget, least: Array, most: Array, quick: Array | None, pace: Pace | None
) -> Array:
    blocks, count = graph.blocks.values(), len(least)
    gains, weights = _gains(graph, [block for block in blocks if recipe_of(block).amplifies], _EASY_GAIN)
    fed = [block for block in graph.integrators if block.name not in graph.memories.values()]
    # No choice of units changes the weight with which an integrator reads itself.
    own = [
        abs(w)
        for block in fed
        for w, source in zip(block.weights, block.inputs, strict=True)
        if source == block.name
    ]
    rates, paces = (
        _gains(graph, fed, max(_EASY_RATE * pace.fastest, *own, 0.0)) if pace else _gains(graph, [], 1.0)
    )

    def cost(units: Array) -> tuple[float, Array]:
        variances = errors.variances(units)
        variance = variances.sum() + (1e-300 if quick is None else AMPLE**2)
        slack, strain = units - least, np.maximum(gains @ units + weights, 0)
        excess = np.maximum(rates @ units + paces, 0)
        value = np.log(variance) / 2 + _PREFERENCE * (slack @ slack / count + strain @ strain)
        value += _SLOWING * excess @ excess
        slope = errors.exponents.T @ variances / variance + 2 * _SLOWING * rates.T @ excess
        if quick is not None:  # half the logarithm of `merit_in_a_loop`
            delays = np.exp(_LARGEST * (quick - units))
            value += np.log1p(delays.sum()) / (4 * _LARGEST)
            slope -= delays / (4 + 4 * delays.sum())
        return value, slope + 2 * _PREFERENCE * (slack / count + gains.T @ strain)

    bounds = list(zip(least, most, strict=True))
    found = minimize(cost, least, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 200})
    return found.x if np.isfinite(found.fun) else least


def _gains(graph: BlockGraph, blocks: Iterable[Block], easy: float) -> tuple[sparse.csr_array, Array]:
    """Return A and b such that A·units + b is the logarithm of each input's gain over `easy`."""
    column = {name: index for index, name in enumerate(graph.blocks)}
    wires = [
        (column[source], column[block.name], abs(weight * block.gain) / easy)
        for block in blocks
        for weight, source in zip(block.weights, block.inputs, strict=True)
        if weight
    ]
    table = np.array(wires).reshape(-1, 3)
    identity = sparse.eye_array(len(column), format="csr")
    return identity[table[:, 0].astype(int)] - identity[table[:, 1].astype(int)], np.log(table[:, 2])
