"""The compiler's steps, in order."""

import math
from dataclasses import replace

from analog.errors import InputError
from analog.flow.conditioning import condition
from analog.graph.building import build
from analog.graph.lowering import lower
from analog.graph.passes import simplify
from analog.graph.scaling import ideal_time_scale, ideal_units, measure, round_up, run_length
from analog.problem.model import Problem
from analog.run.circuit import Circuit


def compile(problem: Problem, *, time_scale: float | None = None) -> Circuit:
    """Build the circuit; this needs no ngspice. `time_scale` is flow time per second of circuit time."""
    require_positive("--time-scale", time_scale)
    flow = condition(problem)
    graph = build(simplify(lower(flow.loop)))
    length = run_length(flow, tolerance=1e-8)
    units = ideal_units(graph, measure(graph, flow, length))
    time_scale = time_scale or ideal_time_scale(flow, length)
    circuit = Circuit(flow, graph.rescaled(units, time_scale), time_scale, length / time_scale)
    duration = circuit.driven_until + circuit.duration * (1 + 0.2 * (circuit.driven_until > 0))
    duration += 0.15 * circuit.driven_until  # the verdict watches the last tenth of the run
    return replace(circuit, duration=round_up(duration) if flow.run.ending in ("rest", "time") else duration)


def require_positive(option: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{option} must be a positive number, not {value}.")
