"""Gives a circuit the latency and the waiting time of its slowest step."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from analog.spice.ngspice import TIME_LIMIT
from analog.targets.circuit import Circuit
from analog.targets.draws import Boards
from analog.targets.engines.stepper import Recurrence
from analog.targets.steps import LONG, StepBench

P = TypeVar("P")

_FOLLOWED = 2  # of the slowest steps, which the reference follows to every accuracy
_HORIZON = 2.0  # times the wait that the compiler's own steps need
_WAITS = 2.0, 1.3  # times the slowest step, and its tail: a verdict watches the last tenth of the wait
_CREEPING = 200.0  # of the loop's fastest time constants
_BOARDS, _COVERED = Boards(-1, range(32)), 0.85  # of no study's seed, and the share that is waited for
_LATER = np.append(1.2 ** np.arange(8), 10.0)  # times the nominal board's time; the last stands for rest


def with_slowest_step(circuit: Circuit[P], model: Callable[[float], Recurrence] | None = None) -> Circuit[P]:
    """Search the steps of the inputs. `model` gives the parts' lags, and without one the blocks have none."""
    reference, accuracy, scale = circuit.reference, circuit.target.usual_accuracy, circuit.time_scale
    if not circuit.problem.inputs or not reference.is_answered(reference.run):
        return circuit
    own = partial(Recurrence.of, circuit.graph)
    bench = StepBench(
        circuit.ports,
        model or own,
        scale,
        max(_HORIZON * circuit.settling_time, LONG / (reference.fastest_rate * scale)),
    )
    if not bench.is_affordable or not (steps := bench.search(accuracy)):
        return circuit
    reference = reference.with_steps(steps.slowest, _FOLLOWED)
    if model is None:  # the reference is the better model
        steps = replace(steps, seconds=reference.settling.latency(accuracy) / scale, tail=0.0)
    seconds = max(circuit.settling_time, _WAITS[0] * steps.seconds, _WAITS[1] * steps.tail)
    return replace(circuit, reference=reference, steps=steps).waiting(seconds)


def with_slow_boards(circuit: Circuit[P]) -> Circuit[P]:
    """Allow for random boards where the slowest step creeps, since their errors add to so slight a slope."""
    steps, ports, target = circuit.steps, circuit.ports, circuit.target
    if not steps or steps.seconds * circuit.reference.fastest_rate * circuit.time_scale < _CREEPING:
        return circuit
    engine, count = target.engine(circuit, "fast", TIME_LIMIT), len(ports.sources)
    values = target.variation(circuit).drawn(ports.applied(), _BOARDS)
    states = np.repeat(ports.applied()[count:, None], values.shape[1], axis=1)
    before, after = (ports.input_volts(each)[:, None] for each in steps.slowest[0])
    times, seen = steps.seconds * _LATER, []
    for inputs, hold in [(before, times[-1]), *((after, each) for each in np.diff(times, prepend=0))]:
        values[:count] = inputs
        endings = engine.settle(values, states, hold)
        states = endings.states
        seen.append(ports.centred(endings.outputs) / circuit.reference.judged_ranges[:, None])
    misses = abs(np.array(seen[1:]) - seen[-1]).max(axis=1)
    late = np.quantile((misses > target.usual_accuracy).sum(axis=0), _COVERED, method="lower")
    seconds = float(times[late])
    slower = replace(circuit, steps=replace(steps, seconds=seconds))
    return slower.waiting(max(circuit.settling_time, _WAITS[0] * seconds))


def timed_like(circuit: Circuit[P], model: Circuit[P]) -> Circuit[P]:
    """Estimate a circuit's slowest step from another's, which runs the same loop on similar parts."""
    if model.steps is None:
        return circuit
    ratio = model.time_scale / circuit.time_scale
    steps = replace(model.steps, seconds=ratio * model.steps.seconds, tail=ratio * model.steps.tail)
    return replace(circuit, reference=model.reference, steps=steps).waiting(ratio * model.settling_time)
