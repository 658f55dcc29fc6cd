"""Holds ngspice's own time steps against the loop's formulas."""

import numpy as np

from analog.algebra.program import Array
from analog.targets.engines.engine import WATCHED
from analog.targets.measurement import Measurement, motion

_MOST_STEPS = 200  # that are checked, evenly along the path
_ALLOWED = 0.05  # of a step's length
_UNRESOLVED = 1e-5  # volts, well within the tolerance of ngspice's iterations
_ROUNDED = 1e-7  # of the fastest rate: more than the netlist's digits and ngspice's tolerances leave
_ROUGHLY_ROUNDED = 1e-3  # the same for a large problem, whose deck has looser tolerances


def rests_astray(seen: Measurement) -> bool:
    """Tell whether the loop's formulas would move on from where the circuit stands still."""
    reference = seen.reference
    states, sizes = _states(seen), reference.run.state_sizes
    speeds = abs(reference.loop.rate(states[:, -1], seen.last_inputs))
    watched = WATCHED * seen.times[-1]
    moved = motion(seen.times, states, seen.times[-1] - watched)
    rounded = _ROUGHLY_ROUNDED if reference.run.roughness else _ROUNDED
    is_real = speeds > rounded * reference.fastest_rate * sizes
    return bool((is_real & (speeds * watched * seen.time_scale > 2 * moved)).any())


def _states(seen: Measurement) -> Array:
    return np.array([seen.volts[block.name] * block.unit for block in seen.ports.graph.integrators])


def share_astray(seen: Measurement) -> float:
    """How much of the path's length goes another way, or at another speed, than the formulas say."""
    reference, ports = seen.reference, seen.ports
    loop, inputs = reference.loop, ports.inputs_at(seen.times)
    units = ports.state_units
    states = _states(seen)
    sizes = np.maximum(abs(states).max(axis=1), 1e-3 * reference.run.state_sizes)
    moves, spans = np.diff(states, axis=1) / sizes[:, None], np.diff(seen.times) * seen.time_scale
    nudge = _UNRESOLVED * units * np.random.default_rng(0).choice([-1, 1], len(units))

    def is_astray(step: int) -> bool:
        first, last, nudged = (
            spans[step] * loop.rate(states[:, k] + shift, inputs[:, k]) / sizes
            for k, shift in ((step, 0), (step + 1, 0), (step + 1, nudge))
        )
        expected = [first, last]
        if step:  # Gear's method carries on part of the step before, which shows at a kink
            growth = spans[step] / spans[step - 1]
            expected.append((growth**2 * moves[:, step - 1] + (1 + growth) * last) / (1 + 2 * growth))
        move = moves[:, step]
        miss = abs(move - np.clip(move, np.min(expected, axis=0), np.max(expected, axis=0)))
        # Over a long step of a stiff loop, the least error in a voltage passes for a large move.
        return bool((miss - abs(nudged - last)).max() > _ALLOWED * abs(move).max() + 1e-6)

    lengths = np.cumsum(abs(moves).max(axis=0))
    marks = np.linspace(0, lengths[-1], _MOST_STEPS)[1:-1]
    steps, counts = np.unique(lengths.searchsorted(marks), return_counts=True)
    return float(counts @ [is_astray(step) for step in steps]) / _MOST_STEPS
