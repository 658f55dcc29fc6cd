"""What a simulation found."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from analog.files import plain
from analog.flow.certificate import Certificate
from analog.flow.functions import Functions
from analog.flow.reference import Trajectory, settling_time
from analog.problem.program import Array
from analog.run.circuit import Circuit
from analog.run.real_circuit import RealCircuit
from analog.run.tracking import Tracking


@dataclass(frozen=True, eq=False)
class Measurement:
    """The circuit's waveforms beside the reference's. Rows are variables, and columns are `times`."""

    circuit: Circuit
    reference: Trajectory
    times: Array  # seconds
    values: Array  # read from the circuit's voltages, in the user's units
    volts: dict[str, Array]  # by block

    @cached_property
    def inputs(self) -> Array:
        return self.circuit.inputs_at(self.times)

    @cached_property
    def reference_values(self) -> Array:
        return self.reference.x_at(self.times * self.circuit.time_scale)

    @cached_property
    def errors(self) -> Array:
        """At each time, the largest difference from the reference relative to the variable's range."""
        return (abs(self.values - self.reference_values) / self.circuit.flow.ranges[:, None]).max(axis=0)

    @property
    def final_error(self) -> float:
        """Against where the reference rests, which a circuit that was stopped early has not reached."""
        return float((abs(self.values[:, -1] - self.reference.end) / self.circuit.flow.ranges).max())

    @cached_property
    def objectives(self) -> Array:
        return objective(self.circuit.flow.functions, self.values, self.inputs)

    @cached_property
    def violations(self) -> Array:
        return self.circuit.flow.functions.violation(self.values, self.inputs)

    @cached_property
    def certificate(self) -> Certificate | None:
        """Of the circuit's own last point. Rounding may leave that a hair outside a bound."""
        flow, x = self.circuit.flow, self.values[:, -1]
        inside = flow.functions.clip(x)
        return flow.certify(inside if (abs(inside - x) < 1e-9 * flow.ranges).all() else x, self.inputs[:, -1])

    def settling_time(self, accuracy: float) -> float:
        return settling_time(self.times, self.values, accuracy * self.circuit.flow.ranges)


def objective(functions: Functions, x: Array, inputs: Array) -> Array:
    """With the sign that the user wrote, at each column of x."""
    return functions.values(x, inputs)[0] * (-1 if functions.problem.maximize else 1)


@dataclass(frozen=True, eq=False)
class Result:
    """`status` is "converged" or names what went wrong, and `message` explains it."""

    status: str
    message: str
    circuit: Circuit
    accuracy: float
    measurement: Measurement | None  # None if ngspice produced nothing
    tracking: Tracking | None = None
    warnings: tuple[str, ...] = ()
    errors_by_round: tuple[float, ...] = ()  # of refinement, from the board without a bias on

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def x(self) -> dict[str, float]:
        """Read from the circuit's voltages, never from the reference."""
        return self._by_name(self.measurement.values[:, -1]) if self.measurement else {}

    @property
    def objective(self) -> float:
        return float(self.measurement.objectives[-1]) if self.measurement else np.nan

    def _by_name(self, values: Array) -> dict[str, float]:
        return {v.name: float(value) for v, value in zip(self.circuit.problem.variables, values, strict=True)}

    def to_dict(self) -> dict[str, Any]:
        """What `result.json` holds."""
        seen, flow = self.measurement, self.circuit.flow
        reference = seen.reference if seen else flow.run
        compiled = self.circuit.to_dict()
        found = {
            "format": compiled["format"],
            "status": self.status,
            "message": self.message,
            "x": self.x,
            "objective": self.objective,
            "violation": seen and seen.violations[-1],
            "reference": {
                "x": self._by_name(reference.end),
                "objective": objective(flow.functions, reference.x[:, -1:], reference.inputs)[0],
            },
            "error": {"final": seen and seen.final_error, "trajectory": seen and seen.errors.max()},
            "accuracy": self.accuracy,
            "ranges": self._by_name(flow.ranges),
            "settling_time_s": seen and seen.settling_time(self.accuracy),
            "certificate": self._certificate(seen.certificate if seen else None),
        }
        if isinstance(self.circuit, RealCircuit):
            found |= self._on_real_parts(self.circuit, seen.settling_time(self.accuracy) if seen else None)
        if self.tracking:
            found["tracking"] = {"max": self.tracking.worst, "rms": self.tracking.rms}
        return plain(found | compiled)

    def _on_real_parts(self, circuit: RealCircuit, busy: float | None) -> dict[str, Any]:
        found: dict[str, Any] = {"warnings": self.warnings}
        if self.errors_by_round:
            added = (len(self.errors_by_round) - 1) * circuit.round_time
            busy = circuit.unrefined_duration + added
            converters = [part for part in circuit.schematic.parts if part.kind in ("adc", "dac")]
            found["refinement"] = {
                "errors": self.errors_by_round,
                "best_round": len(circuit.biases),
                "added_time_s": added,
                "converters": len(converters),
                "converters_usd": sum(part.device.price for part in converters),
            }
        return found | {"energy_j": None if busy is None else (circuit.reset_time + busy) * circuit.power}

    def _certificate(self, certificate: Certificate | None) -> dict[str, Any] | None:
        if certificate is None:
            return None
        sign = -1 if self.circuit.problem.maximize else 1
        return {
            "feasible": certificate.feasible,
            "stationary": certificate.stationary,
            "second_order": certificate.second_order,
            "kkt_residual": certificate.kkt_residual,
            "rank": certificate.rank,
            "active_gradients": certificate.gradients,
            "multipliers": sign * certificate.multipliers + 0.0,
            "bound_multipliers": {
                name: sign * value
                for name, value in self._by_name(certificate.bound_multipliers).items()
                if value
            },
        }
