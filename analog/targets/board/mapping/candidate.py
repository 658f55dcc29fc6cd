"""One loop as a graph that parts can compute, and how well they would."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analog.algebra.program import Array
from analog.errors import InputError
from analog.graph.blocks import Block, BlockGraph
from analog.graph.building import build
from analog.graph.passes import merge_sums, simplify
from analog.reference.flow import Flow
from analog.reference.trajectory import Trajectory
from analog.targets.board.design import Design
from analog.targets.board.mapping.amplitudes import AMPLE, Amplitudes, Pace, choose_amplitudes, least_units
from analog.targets.board.mapping.approximation import Approximation, approximate
from analog.targets.board.mapping.averaging import with_copies, worthwhile_copies
from analog.targets.board.mapping.budget import Budget, budget
from analog.targets.board.mapping.centring import with_centred_products
from analog.targets.board.mapping.recipes import recipe_of
from analog.targets.board.parts.profile import Profile
from analog.targets.signals import Signals, measure, run_length, visited
from analog.targets.target import GOOD_ENOUGH
from analog.wording import command

_BLOCK_USD = 4.0  # an amplifier or two
_WIRE_USD = 0.3  # a resistor or two
_MOST_RESTS = 6  # runs at whose ends the errors are weighed; each costs a factorisation
_MOST_BLOCKS = 200  # up to which those are chosen from all the runs


@dataclass(frozen=True, eq=False)
class Candidate:
    """One loop as a graph that parts can compute, in the user's units, and how well they would."""

    flow: Flow
    graph: BlockGraph
    approximations: Sequence[Approximation]
    length: float  # of the run, in flow time
    signals: Signals
    design: Design
    retuned: bool
    is_roomy: bool = False  # it trades the usual step's time for the slowest one's, by larger signals

    @cached_property
    def parts(self) -> tuple[Profile, dict[str, Profile]]:
        """The board's common parts, and each block's."""
        return self.design.profiles(self.graph.blocks)

    @property
    def is_in_a_loop(self) -> bool:
        """With live inputs, a board is built for its latency too."""
        return bool(self.flow.functions.problem.inputs) and not self.design.is_of_first_edition

    @property
    def is_timed(self) -> bool:
        """Its speed is chosen by its step responses."""
        return self.is_in_a_loop and self.design.edition >= 3 and self.flow.solved

    @property
    def runs(self) -> Sequence[Trajectory]:
        runs = self.flow.runs
        return [runs[k] for k in np.unique(np.linspace(0, len(runs) - 1, _MOST_RESTS).astype(int))]

    @cached_property
    def budget(self) -> Budget:
        is_whole = self.is_timed and len(self.graph.blocks) <= _MOST_BLOCKS
        runs = self.flow.runs[: self.flow.steps_from + 1] if is_whole else self.runs
        ends = [visited(run, self.length, 1) for run in runs]
        rests = [(states[:, -1], inputs[:, -1]) for states, inputs in ends]
        is_old = self.design.is_of_first_edition
        ranges = self.flow.spans if is_old else self.flow.judged_ranges
        units = least_units(self.graph, self.signals, self.parts[1])
        return budget(self.graph, rests, ranges, self.length, self.parts[1], is_old, _MOST_RESTS, units)

    @cached_property
    def amplitudes(self) -> Amplitudes:
        spans = self.flow.spans
        sizes = np.concatenate([spans, self.flow.run.state_sizes[len(spans) :]])
        pace = Pace(self.flow.fastest_rate, self.flow.latency(1e-2), self.is_roomy) if self.is_timed else None
        return choose_amplitudes(
            self.graph, self.signals, self.budget, sizes, self.parts[1], self.is_in_a_loop, pace
        )

    @property
    def error(self) -> float:
        return self.amplitudes.error

    @cached_property
    def variances(self) -> dict[str, Array]:
        """Each block's part of the square of the error, at each of the budget's rests."""
        blocks = self.graph.blocks
        units = np.log([self.amplitudes.units[name] for name in blocks])
        nets = (name for name, block in blocks.items() if not block.is_input)
        return dict(zip(nets, self.budget.by_rest(units), strict=True))

    @property
    def worst_error(self) -> float:
        """The predicted σ at the worst input, where `error` is a mean over the worst few."""
        return math.sqrt(np.sum(list(self.variances.values()), axis=0).max()) if self.is_timed else self.error

    @property
    def price(self) -> float:
        """A rough one, in USD."""
        return sum(map(self._price_of, self.graph.blocks.values()))

    def _price_of(self, block: Block) -> float:
        chip = self.design.profile.multiplier.price * recipe_of(block).has_multiplier
        return _BLOCK_USD + _WIRE_USD * len(block.inputs) + chip

    @property
    def worthwhile_copies(self) -> dict[str, int]:
        """How many multipliers to average for each product whose errors weigh most."""
        products = [block for block in self.graph.blocks.values() if recipe_of(block).has_multiplier]
        if not (products and self.is_timed) or self.worst_error <= AMPLE:
            return {}
        return worthwhile_copies(
            {block.name: self.variances[block.name] for block in products},
            np.sum(list(self.variances.values()), axis=0),
            self._price_of(products[0]) / self.price,
            lambda error, price: score_in_a_loop(error, 1.0, price),
        )

    def averaging(self, copies: Mapping[str, int]) -> "Candidate":
        """This loop with as many multipliers for each named product."""
        if not copies:
            return self
        blocks = self.graph.blocks
        if unknown := [
            name for name in copies if name not in blocks or not recipe_of(blocks[name]).has_multiplier
        ]:
            raise InputError(
                f"The design repeats block {unknown[0]!r:.60}, which is no product of this circuit. "
                f"Run {command('design')} again."
            )
        graph = with_copies(self.graph, copies)
        design = self.design.choosing(copies=dict(copies))
        return replace(self, graph=graph, signals=measure(graph, self.flow, self.length), design=design)

    @property
    def score(self) -> float:
        """Halving the error is worth four times the time or the blocks, and more while it is too large."""
        flow, blocks = self.flow, self.graph.blocks.values()
        if flow.functions.problem.inputs:  # its lag grows with the depth of its blocks, about as their root
            return score_in_a_loop(
                self.error, flow.fastest_rate * flow.latency(1e-2) * math.sqrt(len(blocks)), self.price
            )
        size = len(self.graph.blocks) * max(self.flow.fastest_rate * self.flow.time_to_settle(1e-2), 30.0)
        return self.error * max(self.error / GOOD_ENOUGH, 1.0) * math.sqrt(size)


def score_in_a_loop(error: float, latency: float, price: float) -> float:
    """Less is better. Once nearly every board is within 1% at every input, more accuracy is worth little."""
    return price * math.sqrt(max(latency, 1e-12)) * (1 + (error / AMPLE) ** 2 + (error / AMPLE) ** 4)


def prepare(flow: Flow, design: Design, retuned: bool) -> Candidate:
    # Parts hold the answer to about 1e-3, so a slow creep beyond that is not worth waiting for.
    length = min(1.15 * run_length(flow, 1e-6), 8 * run_length(flow, 1e-3))
    if not flow.run.has_ended:
        length = run_length(flow, 1e-6)
    equations, approximations = approximate(flow.loop.lower(), _neighbourhood(flow, length))
    equations = simplify(equations, cancels=design.edition >= 3)
    if flow.style.centred:
        rests = np.hstack([np.vstack(visited(run, length, 1))[:, -1:] for run in flow.runs])
        equations = merge_sums(with_centred_products(equations, rests))
    graph = build(equations)
    return Candidate(flow, graph, approximations, length, measure(graph, flow, length), design, retuned)


def _neighbourhood(flow: Flow, length: float) -> Array:
    """States and inputs along every run, and around where each ends."""
    points, random = [], np.random.default_rng(0)
    for run in flow.runs:
        path = np.vstack(visited(run, length, 200))
        around = np.repeat(path[:, -1:], 16, axis=1)
        around[: len(flow.spans)] += 0.03 * flow.spans[:, None] * random.uniform(-1, 1, (len(flow.spans), 16))
        points += [path, around]
    return np.hstack(points)
