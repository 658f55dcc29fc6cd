"""The compiler's steps, in order."""

import math
import os
from dataclasses import replace
from typing import TypeVar

import numpy as np

from analog.errors import InputError
from analog.flow.conditioning import condition
from analog.graph.building import build
from analog.graph.lowering import lower
from analog.graph.passes import simplify
from analog.graph.scaling import ideal_time_scale, ideal_units, measure, round_up, run_length
from analog.hardware.profile import read_profile
from analog.hardware.synthesis import Synthesis, choose_loop, synthesise
from analog.problem.model import Problem
from analog.run.circuit import Circuit
from analog.run.real_circuit import RealCircuit

Hardware = str | os.PathLike[str]
AnyCircuit = TypeVar("AnyCircuit", bound=Circuit)


def compile(
    problem: Problem,
    *,
    hardware: Hardware = "ideal",
    time_scale: float | None = None,
    seed: int = 0,
    board: int | None = None,
) -> Circuit:
    """Build the circuit; this needs no ngspice.

    `hardware` is "ideal", "standard", "precision" or a profile's file. `time_scale` is flow time per second
    of circuit time. Without a `board`, the parts are nominal.
    """
    require_positive("--time-scale", time_scale)
    if hardware != "ideal":
        return compile_real(problem, hardware, time_scale).with_board(board, seed)
    if board is not None:
        raise InputError("--board needs real parts. Add --hardware standard.")
    flow = condition(problem)
    graph = build(simplify(lower(flow.loop)))
    length = run_length(flow, tolerance=1e-8)
    units = ideal_units(graph, measure(graph, flow, length))
    time_scale = time_scale or ideal_time_scale(flow, length)
    return _with_time_for_inputs(
        Circuit(flow, graph.rescaled(units, time_scale), time_scale, length / time_scale)
    )


def compile_real(problem: Problem, hardware: Hardware, time_scale: float | None = None) -> RealCircuit:
    profile = read_profile(hardware)
    flow = condition(problem)
    with np.errstate(all="ignore"):
        return from_synthesis(synthesise(choose_loop(flow, profile), time_scale))


def from_synthesis(built: Synthesis) -> RealCircuit:
    return _with_time_for_inputs(
        RealCircuit(built.candidate.flow, built.graph, built.time_scale, built.duration, built)
    )


def _with_time_for_inputs(circuit: AnyCircuit) -> AnyCircuit:
    duration = circuit.driven_until + circuit.duration * (1 + 0.2 * (circuit.driven_until > 0))
    duration += 0.15 * circuit.driven_until  # the verdict watches the last tenth of the run
    return replace(
        circuit, duration=round_up(duration) if circuit.flow.run.ending in ("rest", "time") else duration
    )


def require_positive(option: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{option} must be a positive number, not {value}.")
