"""From a flow to a circuit of real parts: choose the loop, the units, the signs and the speed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analog.flow.conditioning import Flow, is_as_good, retune
from analog.flow.tuning import Style
from analog.graph.blocks import BlockGraph
from analog.graph.building import build
from analog.graph.lowering import lower
from analog.graph.passes import simplify
from analog.graph.scaling import Signals, measure, round_up, run_length, visited
from analog.hardware.amplitudes import Amplitudes, choose_amplitudes
from analog.hardware.approximation import Approximation, approximate
from analog.hardware.budget import budget
from analog.hardware.folding import fold
from analog.hardware.mapping import Plan, map_cells
from analog.hardware.profile import Profile
from analog.hardware.schematic import Schematic
from analog.hardware.summing import FASTEST_WEIGHT
from analog.hardware.timing import greatest_speed_up
from analog.problem.model import Method
from analog.problem.program import Array

# A limit on ρc lets the loop be firm at rest without large signals at the start.
_PAPERS = (
    *(Style(3, 8, by_curvature=choice, restoring_limit=3) for choice in (False, True)),
    *(Style(10, 8, by_curvature=choice, restoring_limit=3) for choice in (False, True)),
    Style(40, 8, restoring_limit=3),
)
_NETWORKS = (
    *(Style(3, network=True, by_curvature=choice, restoring_limit=3) for choice in (False, True)),
    Style(3, network=True),
    Style(15, network=True, restoring_limit=3),
)
_LONGEST_RUN = 100.0  # seconds; what creeps on for longer is lost in any real board's errors
_GOOD_ENOUGH = 7e-3  # a predicted error at which the paper's own projection is kept without a contest
_MOST_RESTS = 6


@dataclass(frozen=True, eq=False)
class Candidate:
    """One loop as a graph that parts can compute, in the user's units, and how well they would."""

    flow: Flow
    graph: BlockGraph
    approximations: Sequence[Approximation]
    length: float  # of the run, in flow time
    signals: Signals
    profile: Profile

    @cached_property
    def profiles(self) -> dict[str, Profile]:
        return dict.fromkeys(self.graph.blocks, self.profile)

    @cached_property
    def amplitudes(self) -> Amplitudes:
        flow, runs = self.flow, self.flow.runs[:_MOST_RESTS]
        rests = [tuple(columns[:, -1] for columns in visited(run, self.length, 1)) for run in runs]
        errors = budget(self.graph, rests, flow.ranges, self.length, self.profiles)  # type: ignore[arg-type]
        sizes = np.concatenate([flow.ranges, flow.run.state_sizes[len(flow.ranges) :]])
        return choose_amplitudes(self.graph, self.signals, errors, sizes, self.profiles)

    @property
    def demerit(self) -> float:
        """Halving the error is worth four times the time or the blocks, and more while it is too large."""
        size = len(self.graph.blocks) * max(self.flow.fastest_rate * self.flow.time_to_settle(1e-2), 30.0)
        return self.amplitudes.error * max(self.amplitudes.error / _GOOD_ENOUGH, 1.0) * math.sqrt(size)


@dataclass(frozen=True, eq=False)
class Synthesis:
    candidate: Candidate
    graph: BlockGraph  # in volts and seconds
    schematic: Schematic
    time_scale: float
    fastest_time_scale: float  # that the parts can follow

    @property
    def duration(self) -> float:
        """In seconds."""
        return min(self.candidate.length, _LONGEST_RUN * self.fastest_time_scale) / self.time_scale


def choose_loop(flow: Flow, profile: Profile) -> Candidate:
    """Of the loops that come to rest where `flow` does, the one that these parts would run best."""
    best = prepare(flow, profile)
    if not flow.solved:
        return best
    may_choose = flow.functions.problem.method == Method() and flow.functions.is_equality.any()
    for styles in (_PAPERS, _NETWORKS if may_choose else ()):
        if styles is _NETWORKS and best.amplitudes.error <= _GOOD_ENOUGH:
            break
        rivals = (prepare(rival, profile) for rival in _rivals(flow, styles))
        best = min([best, *rivals], key=lambda candidate: candidate.demerit)
    return best


def _rivals(flow: Flow, styles: Sequence[Style]) -> Iterator[Flow]:
    for style in styles if flow.functions.m else styles[:2]:
        rival = retune(flow, style)
        if is_as_good(rival, flow) and (abs(rival.run.end - flow.run.end) <= 1e-3 * flow.ranges).all():
            yield rival


def prepare(flow: Flow, profile: Profile) -> Candidate:
    # Parts hold the answer to about 1e-3, so a slow creep beyond that is not worth waiting for.
    length = min(1.15 * run_length(flow, 1e-6), 8 * run_length(flow, 1e-3))
    if flow.run.ending not in ("rest", "time"):
        length = run_length(flow, 1e-6)
    equations, approximations = approximate(lower(flow.loop), _neighbourhood(flow, length))
    graph = build(simplify(equations))
    return Candidate(flow, graph, approximations, length, measure(graph, flow, length), profile)


def _neighbourhood(flow: Flow, length: float) -> Array:
    """States and inputs along every run, and around where each ends."""
    points, random = [], np.random.default_rng(0)
    for run in flow.runs:
        path = np.vstack(visited(run, length, 200))
        around = np.repeat(path[:, -1:], 16, axis=1)
        around[: len(flow.ranges)] += (
            0.03 * flow.ranges[:, None] * random.uniform(-1, 1, (len(flow.ranges), 16))
        )
        points += [path, around]
    return np.hstack(points)


def synthesise(candidate: Candidate, time_scale: float | None = None) -> Synthesis:
    graph, signals = candidate.graph, candidate.signals
    units, folds = fold(graph, candidate.amplitudes, candidate.profiles)
    rest = graph.evaluate(*visited(candidate.flow.run, candidate.length, 1))[0][:, -1]
    graph = _with_smaller_operand_on_x(graph, dict(zip(graph.blocks, abs(rest), strict=True)), units)
    below = signals.low + signals.high < 0
    negative = {name for name, is_below in zip(graph.blocks, below, strict=True) if is_below}
    plan = Plan(graph.rescaled(units), folds, negative).with_few_inverters()
    units = {name: block.unit for name, block in plan.graph.blocks.items()}

    def at(scale: float) -> tuple[BlockGraph, Schematic]:
        timed = plan.graph.rescaled(units, scale)
        cells = map_cells(replace(plan, graph=timed), candidate.profiles, candidate.profile)
        return timed, Schematic(
            candidate.profile, cells, [block.name for block in timed.inputs], timed.outputs
        )

    weights = [abs(w) for block in plan.graph.integrators for w in (*block.weights, block.offset / 10)]
    most = FASTEST_WEIGHT / (max(weights) or 1.0)
    timed, trial = at(most / 50)
    fastest = min(most, most / 50 * greatest_speed_up(trial, _paths(candidate, timed, trial)))
    fastest = 1 / round_up(1 / fastest) if math.isfinite(fastest) and fastest > 0 else most / 50
    return Synthesis(candidate, *at(time_scale or fastest), time_scale or fastest, fastest)


def _with_smaller_operand_on_x(
    graph: BlockGraph, rest: dict[str, float], units: dict[str, float]
) -> BlockGraph:
    """X is the less linear input, and nonlinearity grows with the voltage."""
    blocks = [
        replace(
            block, inputs=tuple(sorted(block.inputs, key=lambda name: round(rest[name] / units[name], 3)))
        )
        if block.kind == "multiplier"
        else block
        for block in graph.blocks.values()
    ]
    return BlockGraph(blocks, graph.outputs)


def _paths(candidate: Candidate, graph: BlockGraph, schematic: Schematic) -> list[tuple[Array, Array]]:
    paths = []
    most = max(10, min(120, 4_000_000 // len(schematic.deviations)))
    for run in candidate.flow.runs[:_MOST_RESTS]:
        states = visited(run, candidate.length, most)[0] / [[block.unit] for block in graph.integrators]
        inputs = run.inputs / [block.unit for block in graph.inputs]
        paths.append((states, schematic.given(np.concatenate([inputs, -states[:, 0]]), schematic.nominal)))
    return paths
