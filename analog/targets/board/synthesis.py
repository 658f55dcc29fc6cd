"""From one loop to a circuit of real parts: the signs, the speed, the trimmers and the converters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from analog.algebra.program import Array
from analog.graph.blocks import BlockGraph
from analog.graph.kinds import MULTIPLIER
from analog.quantities import round_up
from analog.targets.board.calibration import bench_points
from analog.targets.board.calibration.refinement import Correction, ExactLoop, plan_correction, reading_noise
from analog.targets.board.calibration.trim_choice import TrimModel
from analog.targets.board.calibration.trimming import Procedure
from analog.targets.board.cells.adjusters import Adjustments, Knob
from analog.targets.board.cells.integrating import fastest_weight
from analog.targets.board.cells.stability import NO_MARGIN
from analog.targets.board.circuit import BoardCircuit, BoardParts, WeakestSignal
from analog.targets.board.dynamics import recurrence
from analog.targets.board.mapping.candidate import Candidate
from analog.targets.board.mapping.folding import fold
from analog.targets.board.mapping.interface import input_signs
from analog.targets.board.mapping.mapper import Plan, map_cells
from analog.targets.board.mapping.states import with_states
from analog.targets.board.mapping.timing import LOW_LATENCY, TRACKING, greatest_speed_up, quickest
from analog.targets.board.packaging import assemble
from analog.targets.board.parts.stock import Stock
from analog.targets.board.schematic import Schematic, Setpoint
from analog.targets.circuit import Circuit
from analog.targets.draws import deviation_of
from analog.targets.ports import Ports
from analog.targets.signals import visited
from analog.targets.steps import LONG, StepBench
from analog.targets.target import Target
from analog.targets.timing import with_slow_boards, with_slowest_step

_PAIRS = 3  # of test points to rank trimmers at, which is the slow part of choosing them
_OVERSHOOT = 1.08  # of the ceiling, which is still short of every chip's swing
_MOST_TIMED = 200  # blocks, beyond which trying several speeds takes too long
_USEFUL = 2 / 3  # of the untrimmed error: trimming that leaves more is hardly worth the labour
_NO_DAMPING = 0.1  # a damping ratio that is no more than the error of the cells' lags
_MOST_POLES = 1000  # cells, beyond which the poles cost too much
_SAFE_SPEED_UP = 2.0  # the automatic speed is a quarter of that at which a loop with a pure delay oscillates
_RECKLESS = 8.0  # a loop so hurried may swing from rail to rail, however calm its rest
_RECOVERIES = 2  # transit times of a diode, which the model in time leaves out of a floored integrator
_LONGEST_RUN = 100.0  # seconds; what creeps on for longer is lost in any real board's errors


@dataclass(frozen=True, eq=False)
class Synthesis:
    candidate: Candidate
    plan: Plan  # its graph is in volts and seconds
    schematic: Schematic
    time_scale: float
    fastest_time_scale: float  # that the parts can follow
    procedure: Procedure | None = None
    correction: Correction | None = None
    usual_latency: Callable[[], float] | None = None  # of the steps that its speed was chosen by

    @property
    def graph(self) -> BlockGraph:
        return self.plan.graph

    @property
    def duration(self) -> float:
        """The seconds that one settling takes."""
        return min(self.candidate.length, _LONGEST_RUN * self.fastest_time_scale) / self.time_scale

    @property
    def predicted_error(self) -> float:
        """The predicted σ of a board's error, before any refinement."""
        if self.procedure:
            return self.procedure.predicted_error
        return self._with_interface(self.candidate.worst_error)

    @property
    def usual_error(self) -> float:
        """The same as a mean over the worst few inputs, and untrimmed, by which loops are compared."""
        return self._with_interface(self.candidate.error)

    def _with_interface(self, error: float) -> float:
        solver, interface = self._spreads
        return math.hypot(max(error, solver), interface)

    @cached_property
    def _spreads(self) -> Array:
        """Return the σ of the solver and of the interface, from the cells' own equations.

        The blocks' budget knows neither a pin's stages, nor how much offsets weigh on one supply.
        """
        schematic, flow = self.schematic, self.candidate.flow
        if not (flow.task.problem.pins or schematic.profile.supply.single):
            return np.zeros(2)
        sigmas = np.array([deviation_of(each.error.spread) for each in schematic.deviations])
        is_interface = np.array([each.cell.is_interface for each in schematic.deviations])
        seeds = schematic.output_rows.T * (Ports(self.graph, flow.reference).units / flow.judged_ranges)
        variances = np.zeros(len(sigmas))
        for linear in map(schematic.linearise, self.rests):
            effects = linear.by_given[:, schematic.error_rows].T @ linear.at_rest(self.duration).solve(
                seeds, "T"
            )
            variances += np.sum(effects**2, axis=1) * sigmas**2 / len(self.rests)
        return np.sqrt(np.bincount(is_interface, variances, 2))

    @cached_property
    def rests(self) -> list[Setpoint]:
        return [Setpoint(states[:, -1], inputs) for states, inputs in _paths(self.candidate, self.graph, 1)]

    @cached_property
    def trim_model(self) -> TrimModel:
        """The model at the test points from which trimming is predicted to hold best over the inputs."""
        flow, (states, inputs) = self.candidate.flow, _paths(self.candidate, self.graph, 1)[0]
        start = Setpoint(states[:, 0], inputs)
        weights = [self.graph.blocks[name].unit for name in self.graph.outputs] / flow.judged_ranges

        def at(pair: bench_points.Pair) -> TrimModel:
            # A memory has no start pin, so a bench can only hold it at zero.
            settable = np.array([cell.has_start for cell in self.schematic.integrators])
            near, far = (point._replace(states=point.states * settable + 0.0) for point in pair)
            return TrimModel(self.schematic, self.rests, (near, far), weights, self.duration)

        if self.candidate.design.is_of_first_edition:
            return at(bench_points.first_edition_pair(self.rests, start))
        pairs = bench_points.declared_pairs(flow, self.graph, self.schematic, self.plan.edition)
        found = min(map(at, bench_points.nearest(pairs, self.rests, _PAIRS)), key=lambda model: model.best)
        if found.best <= _USEFUL * found.untrimmed:
            return found
        return min(found, at(bench_points.coarse_pair(self.rests, start)), key=lambda model: model.best)

    def adjusted(self, knobs: Sequence[Knob], rounds: int) -> "Synthesis":
        """This circuit, which has neither yet, with trimmers, converters and the resistors to buy."""
        reaches, error = self.trim_model.settle(knobs) if knobs else ({}, 0.0)
        correction = (
            plan_correction(self.schematic, self._exact_loop, self.rests, rounds, self._reading_noise)
            if rounds
            else None
        )
        biases = dict(zip(correction.nets, correction.weights.tolist(), strict=True)) if correction else {}
        adjustments, stock = Adjustments(reaches, biases), Stock()
        schematic = _schematic(self.candidate, replace(self.plan, stock=stock), adjustments)
        if self.plan.edition >= 3:
            schematic = _schematic(self.candidate, replace(self.plan, stock=stock.pooled()), adjustments)
        procedure = Procedure(schematic, self.trim_model.points, list(reaches), error) if reaches else None
        return replace(self, schematic=schematic, procedure=procedure, correction=correction)

    @cached_property
    def _reading_noise(self) -> Array:
        return reading_noise(self.schematic, self.rests[0], self.duration)

    @cached_property
    def _exact_loop(self) -> ExactLoop:
        equations = self.candidate.flow.loop.lower()
        graph, nets, n = self.graph, self.schematic.read_nets, len(equations.states)
        outputs = dict(zip(graph.outputs, equations.outputs, strict=True))
        formulas = [*equations.exact_rates, *(outputs[net] for net in nets[n:])]
        units = np.array([graph.blocks[net].unit for net in nets])
        input_units = np.array([block.unit for block in graph.inputs])
        return ExactLoop(
            formulas, [*equations.states, *equations.inputs], units, input_units, n, self.time_scale
        )

    def circuit(self, target: Target[BoardCircuit], was_trim_tried: bool = False) -> BoardCircuit:
        """Return what was built, without the compiler's working."""
        circuit = with_slowest_step(self.untimed(target, was_trim_tried), partial(recurrence, self.schematic))
        if circuit.steps and any(cell.one_sided and cell.is_integrator for cell in self.schematic.cells):
            recovery = _RECOVERIES * self.schematic.profile.diode.transit_time
            circuit = replace(circuit, steps=replace(circuit.steps, seconds=circuit.steps.seconds + recovery))
        return with_slow_boards(circuit) if len(self.graph.blocks) <= _MOST_TIMED else circuit

    def untimed(self, target: Target[BoardCircuit], was_trim_tried: bool = False) -> BoardCircuit:
        """Return the circuit without the search for its slowest step."""
        candidate, schematic, amplitudes = self.candidate, self.schematic, self.candidate.amplitudes
        peak = amplitudes.peaks[amplitudes.weakest] / abs(self.graph.blocks[amplitudes.weakest].unit)
        parts = BoardParts(
            schematic,
            assemble(schematic),
            self.procedure,
            self.correction,
            candidate.approximations,
            self.predicted_error,
            candidate.worst_error,
            WeakestSignal(amplitudes.weakest, amplitudes.weakest_share, peak),
            self.fastest_time_scale,
            self._slewing_time(),
            self._oscillates(),
            may_gain_by_trimming=not (self.procedure or was_trim_tried),
        )
        circuit = Circuit.of(
            target, parts, schematic.profile.name, candidate.flow, self.graph, self.time_scale, self.duration
        )
        states = self.plan.states.graph if self.plan.states else None
        circuit = replace(circuit, state_graph=states, terminals=schematic.terminals)
        return circuit.waiting(max(circuit.settling_time, schematic.fault_time))

    def _slewing_time(self) -> float:
        signals, blocks = self.candidate.signals, self.graph.blocks
        swings = dict(zip(blocks, signals.high - signals.low, strict=True))
        return max(
            swings[cell.block] / abs(blocks[cell.block].unit) / cell.driver.slew
            for cell in self.schematic.cells
            if cell.driver and cell.block in blocks and not cell.is_interface
        )

    def _oscillates(self) -> bool:
        """Tell whether a stage does, or the whole loop where it runs faster than its parts can follow."""
        schematic, speed_up = self.schematic, self.time_scale / self.fastest_time_scale
        if schematic.weakest_stage[1].loop.margin < NO_MARGIN:
            return True
        if not 1 < speed_up < _RECKLESS or len(schematic.cells) > _MOST_POLES:
            return speed_up > _SAFE_SPEED_UP
        for rest in self.rests:
            lags = schematic.lags(np.concatenate([rest.states, schematic.parameters_at(rest)]))
            poles = schematic.linearise(rest).poles(np.nan_to_num(lags, posinf=0.0))
            if (poles.real > -_NO_DAMPING * abs(poles.imag))[abs(poles.imag) > 1 / self.duration].any():
                return True
        return False


def synthesise(candidate: Candidate, time_scale: float | None = None) -> Synthesis:
    graph, signals = candidate.graph, candidate.signals
    units, folds = fold(graph, candidate.amplitudes, candidate.parts[1])
    rest = graph.evaluate(*visited(candidate.flow.run, candidate.length, 1))[0][:, -1]
    graph = _with_smaller_operand_on_x(graph, dict(zip(graph.blocks, abs(rest), strict=True)), units)
    below = signals.low + signals.high < 0
    negative = {name for name, is_below in zip(graph.blocks, below, strict=True) if is_below}
    unit = candidate.parts[0].unit
    plan = Plan(graph.rescaled(units), folds, negative, candidate.design.edition, unit=unit)
    plan = plan.with_few_inverters(input_signs(Ports(plan.graph, candidate.flow.reference)))
    plan = with_states(plan, candidate.flow.reference, candidate.parts[0])
    units = {name: block.unit for name, block in plan.graph.blocks.items()}

    def at(scale: float, is_trial: bool = True) -> tuple[Plan, Schematic]:
        timed = replace(plan, graph=plan.graph.rescaled(units, scale))
        return timed, _schematic(candidate, timed, Adjustments(), is_trial)

    weights = [abs(w) for block in plan.graph.integrators for w in (*block.weights, block.offset / unit)]
    most = fastest_weight(candidate.parts[0]) / (max(weights) or 1.0)
    timed, trial = at(most / 50)
    paths = _paths(candidate, timed.graph, max(10, min(120, 4_000_000 // len(trial.deviations))))
    paths = [(states, trial.parameters_at(Setpoint(states[:, 0], inputs))) for states, inputs in paths]
    limits = greatest_speed_up(trial, paths, LOW_LATENCY if candidate.is_in_a_loop else TRACKING)
    fastest, stable = (_rounded_down(min(most, most / 50 * limit)) or most / 50 for limit in limits)
    latency = None
    if candidate.is_timed and len(candidate.graph.blocks) <= _MOST_TIMED:
        timed, trial = at(stable)
        flow, safe = candidate.flow, fastest / stable
        longest = LONG / flow.fastest_rate / stable
        bench = StepBench(
            Ports(timed.graph, flow.reference), partial(recurrence, trial), stable, longest, safe
        )
        factor, latency = quickest(bench, safe, _OVERSHOOT * candidate.parts[0].ceiling)
        fastest = fastest if factor == safe else _rounded_down(stable * factor)
    return Synthesis(
        candidate,
        *at(time_scale or fastest, is_trial=False),
        time_scale or fastest,
        fastest,
        usual_latency=latency,
    )


def _rounded_down(scale: float) -> float:
    return float(f"{1 / round_up(1 / scale):.2g}") if math.isfinite(scale) and scale > 0 else 0.0


def _schematic(
    candidate: Candidate, plan: Plan, adjustments: Adjustments, is_trial: bool = False
) -> Schematic:
    """A trial of the loop's speed needs no interface."""
    common, profiles = candidate.parts
    has_interface = plan.edition >= 3 and not is_trial
    return map_cells(plan, candidate.flow.reference, profiles, common, adjustments, has_interface)


def _with_smaller_operand_on_x(
    graph: BlockGraph, rest: dict[str, float], units: dict[str, float]
) -> BlockGraph:
    """X is the less linear input, and nonlinearity grows with the voltage."""
    blocks = [
        replace(
            block, inputs=tuple(sorted(block.inputs, key=lambda name: round(rest[name] / units[name], 3)))
        )
        if block.behaviour is MULTIPLIER
        else block
        for block in graph.blocks.values()
    ]
    return BlockGraph(blocks, graph.outputs)


def _paths(candidate: Candidate, graph: BlockGraph, most: int) -> list[tuple[Array, Array]]:
    """Return each run's states, with one column a time, and its inputs, in volts."""
    return [
        (
            visited(run, candidate.length, most)[0] / [[block.unit] for block in graph.integrators],
            run.inputs / [block.unit for block in graph.inputs],
        )
        for run in candidate.runs
    ]
