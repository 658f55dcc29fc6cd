"""The main job: run the circuit in ngspice and check it."""

import numpy as np

from analog.problem.model import Problem
from analog.run.circuit import Circuit
from analog.run.compiler import compile, require_positive
from analog.run.result import Measurement, Result
from analog.run.tracking import driven_reference, track
from analog.run.verdict import judge, judge_failure
from analog.spice.ngspice import TIME_LIMIT, Run, find_ngspice, run_ngspice

IDEAL_ACCURACY = 1e-4


def simulate(
    subject: Problem | Circuit, *, accuracy: float | None = None, time_limit: float = TIME_LIMIT
) -> Result:
    """A problem is compiled first. `time_limit` is for ngspice, in seconds."""
    require_positive("--accuracy", accuracy)
    require_positive("--time-limit", time_limit)
    find_ngspice()
    circuit = subject if isinstance(subject, Circuit) else compile(subject)
    return assess(circuit, run_ngspice(circuit.netlist, time_limit), accuracy or IDEAL_ACCURACY)


def assess(circuit: Circuit, run: Run, accuracy: float) -> Result:
    seen = _measure(circuit, run)
    if run.failure or seen is None or seen.times[-1] < 0.999 * circuit.duration:
        failure = run.failure or "ngspice did not give every output to the end of the run"
        return Result(*judge_failure(circuit.flow, failure), circuit, accuracy, seen)
    tracking = track(circuit, seen.reference, seen.times, seen.values) if circuit.driven_until else None
    return Result(*judge(seen, accuracy), circuit, accuracy, seen, tracking)


def _measure(circuit: Circuit, run: Run) -> Measurement | None:
    graph = circuit.graph
    if run.waveforms is None or not run.waveforms.volts.keys() >= set(graph.outputs):
        return None
    volts = {name: run.waveforms.volts[name] for name in graph.blocks if name in run.waveforms.volts}
    values = np.array([volts[name] * graph.blocks[name].unit for name in graph.outputs])
    return Measurement(circuit, driven_reference(circuit), run.waveforms.times, values, volts)
