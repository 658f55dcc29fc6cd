"""The fast engine: the cells' equations with each board's errors, integrated in compiled code."""

import numpy as np

from analog.algebra.program import Array
from analog.studies.engine import kernel
from analog.studies.engine.sparsity import sparsity_of
from analog.studies.engine.tape import compile_tape
from analog.targets.board.circuit import BoardCircuit
from analog.targets.board.endings import Endings
from analog.targets.measurement import WATCHED

LEFT_OUT = (
    "The fast engine leaves out bandwidth, slew and noise, and judges oscillation by the margins alone. "
    "It takes diodes as sharp, and uses the profile's figures in place of a vendor's model."
)
_LEAST_STEPS, _LEAST_DRIVEN_STEPS = 20, 200


class FastEngine:
    def __init__(self, circuit: BoardCircuit) -> None:
        self.circuit, self.tape = circuit, compile_tape(circuit.schematic)
        self._sparsity = sparsity_of(self.tape)
        waveforms = [source.waveform for source in circuit.sources if source.waveform]
        knots = np.unique([0.0, *(time for waveform in waveforms for time in waveform.times)])
        units = np.array([block.unit for block in circuit.graph.inputs]).reshape(-1, 1)
        self._waveforms = knots, np.ascontiguousarray(circuit.inputs_at(knots) / units)

    def settle(self, given: Array, states: Array | None = None, hold: float | None = None) -> Endings:
        """From the reset; or from `states`, with the inputs held for `hold` seconds or for one settling."""
        duration = self.circuit.duration if states is None else hold or self.circuit.synthesis.duration
        states, seen, flags = self._run(given, states, duration * np.array([1 - WATCHED, 1 - WATCHED / 2, 1]))
        return Endings(
            states, seen[-1], np.ptp(seen, axis=0), flags[0] & (not self.circuit.oscillates), flags[1]
        )

    def follow(self, given: Array, stops: Array) -> list[Endings]:
        """From the reset, and then after a step to each column of the inputs' volts, with no reset."""
        endings, given = [self.settle(given)], given.copy()
        for volts in stops.T:
            given[: len(volts)] = volts[:, None]
            endings.append(self.settle(given, endings[-1].states, self.circuit.hold_time))
        return endings

    def paths(self, given: Array, times: Array) -> Array:
        """The outputs' volts by time, output and board."""
        return self._run(given, None, times)[1]

    def _run(self, given: Array, states: Array | None, stops: Array) -> tuple[Array, Array, Array]:
        tape, circuit, count = self.tape, self.circuit, given.shape[1]
        n, code = len(tape.rates), (tape.each_step, tape.rates, tape.rails)
        driven = states is None and circuit.driven_until > 0
        waveforms = self._waveforms if driven else (np.zeros(1), np.zeros((0, 1)))
        longest = stops[-1] / (_LEAST_DRIVEN_STEPS if driven else _LEAST_STEPS)
        fastest = circuit.flow.fastest_rate * circuit.time_scale
        starts = tape.starts if states is None else tape.starts[:0]
        pieces = []
        for first in range(0, count, kernel.LANES):
            boards = slice(first, min(first + kernel.LANES, count))
            lanes = boards.stop - first
            registers = np.empty((tape.registers, lanes))
            registers[n : n + len(given)] = given[:, boards]
            registers[tape.constant_registers] = tape.constants[:, None]
            y = np.zeros((n, lanes)) if states is None else states[:, boards].copy()
            seen, flags = np.empty((len(stops), len(tape.outputs), lanes)), np.empty((2, lanes), dtype=bool)
            kernel.integrate(
                tape.once,
                starts,
                code,
                self._sparsity,
                tape.outputs,
                registers,
                y,
                waveforms,
                stops,
                longest,
                fastest,
                seen,
                flags,
            )
            pieces.append((y, seen, flags))
        y, seen, flags = (np.concatenate(column, axis=-1) for column in zip(*pieces, strict=True))
        return y, seen, flags
