"""The ngspice engine: the real netlist, built once and filled in for each board."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from analog.algebra.program import Array
from analog.spice.deck import piecewise
from analog.spice.ngspice import run_ngspice
from analog.targets.board.bench import bench_for, closed_bench, most_values
from analog.targets.board.circuit import BoardCircuit
from analog.targets.board.deck import Bench, Deck
from analog.targets.board.parts.kinds import MIDDLE
from analog.targets.board.symptoms import first_at_rail, loudest_ringing
from analog.targets.engines.engine import WATCHED, Course, Endings, Engine
from analog.targets.measurement import motion

_EDGE = 1e-3  # of a hold: a step to the loop, and still a slope that ngspice can follow
_READINGS = 2001  # of a closed loop
Ending = tuple[Array, Array, Array, bool, bool]  # one board's part of Endings


class SpiceEngine(Engine):
    def __init__(self, circuit: BoardCircuit, time_limit: float) -> None:
        self.circuit, self.time_limit, self.schematic = circuit, time_limit, circuit.parts.schematic
        self._from_reset = self._deck(bench_for(circuit, circuit.duration))
        self._held: dict[float, Deck] = {}
        self._stepping: dict[bytes, Deck] = {}

    def _deck(self, bench: Bench) -> Deck:
        return Deck(self.schematic, self.circuit.parts.assembly, bench)

    def settle(self, values: Array, states: Array | None = None, hold: float | None = None) -> Endings:
        if states is None:
            return self._run(self._from_reset, values, [self.circuit.duration])[0]
        hold, values = hold or self.circuit.settling_time, values.copy()
        values[len(self.schematic.inputs) : len(self.schematic.ports)] = -states
        if hold not in self._held:
            bench = bench_for(self.circuit, hold, driven=False)
            self._held[hold] = self._deck(replace(bench, keeps_memories=True))
        return self._run(self._held[hold], values, [hold])[0]

    def follow(self, values: Array, steps: Array, hold: float) -> list[Endings]:
        """Each board takes all the steps in one run."""
        ends = (self.circuit.duration + hold * np.arange(steps.shape[1] + 1)).tolist()
        if (key := np.append(steps, hold).tobytes()) not in self._stepping:
            self._stepping[key] = self._stepping_deck(steps, ends, hold)
        return self._run(self._stepping[key], values, ends)

    @cached_property
    def _closed(self) -> Deck:
        return self._deck(closed_bench(self.circuit))

    def close_loop(self, values: Array) -> Course:
        circuit, schematic = self.circuit, self.schematic
        times, release = (
            np.linspace(0, circuit.loop_time, _READINGS),
            circuit.reset_time + circuit.release_wait,
        )
        count = len(schematic.inputs) + len(schematic.outputs) + len(schematic.integrators)
        ports, seen = circuit.ports, np.full((len(times), count, values.shape[1]), np.nan)
        for board, each in enumerate(values.T):
            deck = self._closed.filled(-each[len(schematic.inputs) : len(schematic.ports)], each)
            run = run_ngspice(deck, self.time_limit, most_values(circuit))
            if run.waveforms and not run.failure:
                volts = run.waveforms.volts
                for k, row in enumerate(
                    [*ports.inputs_in(volts), *ports.outputs_in(volts), *self._states(volts)]
                ):
                    seen[:, k, board] = np.interp(release + times, run.waveforms.times, row)
        inputs, outputs, states = np.split(
            seen, np.cumsum([len(schematic.inputs), len(schematic.outputs)]), 1
        )
        return Course(times, inputs, outputs[-1], states[-1])

    def _states(self, volts: Mapping[str, Array]) -> Array:
        return np.array([volts[cell.net] - volts.get(MIDDLE, 0.0) for cell in self.schematic.integrators])

    def _stepping_deck(self, stops: Array, ends: Sequence[float], hold: float) -> Deck:
        circuit, sources = self.circuit, {}
        for block, source, levels in zip(circuit.graph.inputs, circuit.ports.sources, stops, strict=True):
            wave = source.waveform
            corners = zip(wave.times, wave.values, strict=True) if wave else [(0.0, source.value)]
            points = [(time, value / block.unit) for time, value in corners]
            for time, level in zip(ends, levels, strict=False):
                points += [(time, points[-1][1]), (time + _EDGE * hold, level)]
            at_pin = circuit.terminals.of_input(block.name).at_pin
            sources[block.name] = piecewise(
                (circuit.reset_time + time, at_pin(level)) for time, level in points
            )
        bench = bench_for(circuit, circuit.duration)
        transient = replace(bench.transient, stop=circuit.reset_time + ends[-1])
        bench = replace(bench, sources={**bench.sources, **sources}, transient=transient)
        return self._deck(bench)

    def _run(self, deck: Deck, values: Array, ends: Sequence[float]) -> list[Endings]:
        """Run one board, and read it at each of `ends`, in seconds from the end of reset."""
        schematic = self.schematic
        starts = slice(len(schematic.inputs), len(schematic.ports))
        boards = [self._one(deck.filled(-each[starts], each), ends, each[starts.stop]) for each in values.T]
        return [
            Endings(*(np.stack(column, axis=-1) for column in zip(*endings, strict=True)))
            for endings in zip(*boards, strict=True)
        ]

    def _one(self, netlist: str, ends: Sequence[float], supply: float) -> list[Ending]:
        circuit, schematic = self.circuit, self.schematic
        run = run_ngspice(netlist, self.time_limit, most_values(circuit) * len(ends))
        nothing = np.full(len(schematic.outputs), np.nan)
        found: list[Ending] = []
        rest: Ending = np.full(len(schematic.integrators), np.nan), nothing, nothing, False, False
        for begin, end in zip([0.0, *ends], ends, strict=False):
            if not (seen := run.waveforms) or seen.times[-1] <= circuit.reset_time + begin:
                break
            times = seen.times - circuit.reset_time
            count = np.searchsorted(times, end * (1 + 1e-9), side="right")
            volts = {net: row[:count] for net, row in seen.volts.items()}
            ending = self._ending(times[:count], volts, begin, supply)
            is_whole = times[-1] > end or (run.failure is None and times[-1] >= end - 1e-3 * (end - begin))
            if is_whole:
                found.append(ending)
            elif not ending[3]:  # it rang until the run was given up, which is no fault of the simulator
                rest = ending
        return found + [rest] * (len(ends) - len(found))

    def _ending(self, times: Array, volts: Mapping[str, Array], begin: float, supply: float) -> Ending:
        schematic = self.schematic
        rings = loudest_ringing(schematic.cells, times, volts, begin) is not None
        outputs = self.circuit.ports.outputs_in(volts)
        return (
            self._states(volts)[:, -1],
            outputs[:, -1],
            motion(times, outputs, times[-1] - WATCHED * (times[-1] - begin)),
            not rings,
            not rings and first_at_rail(schematic.cells, volts, schematic.profile, supply, True) is not None,
        )
