"""The verdict on real parts: settled within the accuracy of a certified reference, or the block to blame."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from analog.algebra.program import Array
from analog.quantities import engineering
from analog.reference.verdict import judge_run
from analog.status import Status, Verdict
from analog.targets.board.cells.cell import Cell
from analog.targets.board.design import BETTER
from analog.targets.board.symptoms import AT_RAIL, STILL, first_at_rail, loudest_ringing
from analog.targets.board.vendor_advice import advice_on_error, advice_on_failure, model_names
from analog.targets.measurement import WATCHED, Measurement, motion

if TYPE_CHECKING:
    from analog.targets.board.circuit import BoardCircuit

_FAR = 0.1  # of a range or a value: an error at which no digit is left
NO_MARGIN = 10.0  # degrees: no more than the error of the estimate
_LEAST_MARGIN = 45.0  # degrees; with less, a step rings for several cycles
_ZERO = 1e-4  # of its range: an optimum below this has no size of its own
_NARROW = 1e-2  # of the span that a signal is scaled for
_OWN_RINGING = 0.2  # cycles within the latency
_WIDE_RANGE = 5.0  # of a signal's peak over its value at rest


def judge_board(circuit: BoardCircuit, seen: Measurement, accuracy: float) -> Verdict:
    """For a run that reached its end."""
    since = seen.times[-1] - WATCHED * (seen.times[-1] - circuit.last_start)
    drift, ringing = motion(seen.times, seen.path, since) / circuit.flow.ranges, _oscillation(circuit, seen)
    if not ringing and circuit.schematic.weakest_stage[1].loop.margin < NO_MARGIN:
        # ngspice's long steps can damp what a bench would show.
        ringing = Verdict(Status.OSCILLATING, _thin_margin(circuit) or "")
    if not ringing and drift.max() <= STILL * accuracy and seen.certificate and seen.certificate.holds:
        return Verdict(
            Status.CONVERGED,
            f"The circuit settled on {seen.optimum_in_words}, to {100 * accuracy:.3g}% of each range.",
        )
    if fault := judge_reference(circuit, seen) or ringing:
        return fault
    if fault := _at_rail(circuit, seen, accuracy):
        return fault
    if drift.max() > STILL * accuracy:
        name = circuit.problem.variables[np.argmax(drift)].name
        return Verdict(
            Status.NOT_SETTLED,
            f"{name} still moved by {drift.max():.2g} of its range in the last tenth of the run. "
            + _cause(circuit, accuracy),
        )
    return Verdict(
        Status.INACCURATE,
        f"The circuit settled {seen.final_error:.2g} of a range from the reference, and {accuracy:.2g} was "
        "asked for. " + _cause(circuit, accuracy),
    )


def judge_board_failure(
    circuit: BoardCircuit, seen: Measurement | None, failure: str, accuracy: float
) -> Verdict:
    """For a run that ngspice did not finish: what the circuit was doing may say why."""
    fault = judge_reference(circuit)
    if seen and not fault:
        fault = _oscillation(circuit, seen) or _at_rail(circuit, seen, accuracy)
    if fault:
        return Verdict(fault.status, f"{fault.message} Then {failure}.")
    advice = "Raise --time-limit." if "time limit" in failure else _cause(circuit, accuracy)
    if names := model_names(circuit.schematic):
        advice = advice_on_failure(names, failure, seen is not None)
    return Verdict(Status.SIMULATOR_FAILURE, f"{failure}. {advice}")


def judge_reference(circuit: BoardCircuit, seen: Measurement | None = None) -> Verdict | None:
    """Agreeing with a reference that is no optimum is worth nothing."""
    return judge_run(circuit.flow, seen.reference if seen else circuit.reference)


def symptom(circuit: BoardCircuit, seen: Measurement) -> Verdict | None:
    """Under a plant. Slow swings may be the plant's own, so only those faster than the loop count."""
    cells = circuit.schematic.cells
    ringing = loudest_ringing(cells, seen.times, seen.volts, 0.0)
    if ringing and ringing.hertz * circuit.latency() > _OWN_RINGING:
        return _oscillation(circuit, seen)
    cell = first_at_rail(cells, seen.volts, circuit.board.supply, False)
    return Verdict(Status.SATURATED, f"{_name(cell)} reached its rail.") if cell else None


def warnings(circuit: BoardCircuit, seen: Measurement | None, accuracy: float) -> list[str]:
    """What a designer should know even of a run that converged."""
    found = (
        beside_own_size(
            circuit, seen.values[:, -1], circuit.flow.functions.stated(seen.reference.end), accuracy
        )
        if seen
        else []
    )
    if seen and (cell := first_at_rail(circuit.schematic.cells, seen.volts, circuit.board.supply, False)):
        found.append(f"{_name(cell)} reached its rail on the way, so the path left the reference's.")
    if circuit.synthesis.predicted_error > accuracy and not circuit.rounds:
        found.append(_dynamic_range(circuit))
    if circuit.time_scale > circuit.synthesis.fastest_time_scale:
        found.append(_too_fast(circuit))
    return found + list(filter(None, [_thin_margin(circuit)]))


def beside_own_size(circuit: BoardCircuit, x: Array, optimum: Array, accuracy: float) -> list[str]:
    """A small entry of an answer is judged by the terms that it is added to, and so may be far off itself."""
    ranges, misses = circuit.flow.ranges, abs(x - optimum)
    hidden = (misses <= accuracy * ranges) & (abs(optimum) > _ZERO * ranges)
    shares = np.where(hidden, misses / np.maximum(abs(optimum), 1e-300), 0.0)
    k = int(np.argmax(shares))
    if not shares[k] > max(_FAR, 10 * accuracy):
        return []
    return [
        f"{circuit.problem.variables[k].name} is {x[k]:.4g} where the optimum has {optimum[k]:.4g}. That "
        f"meets the accuracy only because its range is {ranges[k]:.3g}. Give it a smaller size, or ask for a "
        "smaller --accuracy."
    ]


def narrow_ranges(circuit: BoardCircuit) -> list[str]:
    """Late moves of a controller, for example, are so near zero that no board can hold them to scale."""
    flow, variables = circuit.flow, circuit.problem.variables
    is_narrow = (flow.ranges < _NARROW * flow.spans) & (abs(flow.functions.start) <= flow.ranges)
    narrow = [k for k in np.argsort(flow.ranges) if is_narrow[k] and not variables[k].size]
    if not narrow or circuit.synthesis.predicted_error <= circuit.usual_accuracy:
        return []
    others = f" So it is with {len(narrow) - 1} more." * (len(narrow) > 1)
    return [
        f"The optimum of {variables[narrow[0]].name} stays so near zero that its range is only "
        f"{flow.ranges[narrow[0]]:.2g}, which real parts cannot resolve.{others} Give each a `size` that "
        "says how far off it may be."
    ]


def _name(cell: Cell) -> str:
    return f"Block {cell.net}, the {cell.kind} that computes {cell.term},"


def _at_rail(circuit: BoardCircuit, seen: Measurement, accuracy: float) -> Verdict | None:
    cell = first_at_rail(circuit.schematic.cells, seen.volts, circuit.board.supply, True)
    if cell is None:
        return None
    stuck = f"{_name(cell)} is stuck at {seen.volts[cell.net][-1]:.3g} V"
    if cell.latches_by:
        source = circuit.graph.blocks[cell.block].inputs[-1]
        before, after = circuit.rest_volts.get(source, 1.0), seen.volts[source][-1]
        if after * np.sign(before) < AT_RAIL:
            cause = f"its {cell.latches_by} {source} fell to {engineering(after, 'V')}"
            return Verdict(Status.LATCHED, f"{stuck}: {cause}. {_cause(circuit, accuracy)}")
    return Verdict(Status.SATURATED, f"{stuck}. {_cause(circuit, accuracy)}")


def _oscillation(circuit: BoardCircuit, seen: Measurement) -> Verdict | None:
    ringing = loudest_ringing(
        circuit.schematic.cells, seen.times, seen.volts, min(circuit.last_start, seen.times[-1] / 2)
    )
    if ringing is None:
        return None
    cell, swing, hertz = ringing
    too_fast = circuit.time_scale > circuit.synthesis.fastest_time_scale
    advice = _too_fast(circuit) if too_fast else f"Try --time-scale {circuit.time_scale / 4:.2g}."
    advice = _thin_margin(circuit) or advice
    return Verdict(
        Status.OSCILLATING,
        f"{_name(cell)} swings by {swing:.2g} V at about {engineering(hertz, 'Hz', 2)}. {advice}",
    )


def _thin_margin(circuit: BoardCircuit) -> str | None:
    cell, stage = circuit.schematic.weakest_stage
    if stage.loop.margin >= _LEAST_MARGIN:
        return None
    return (
        f"{circuit.assembly.designators[stage.amplifier]}, in the {cell.kind} {cell.net}, has a phase margin "
        f"of only {stage.loop.margin:.0f}°. No --time-scale helps that: check the profile's [wiring] and "
        "[stages] tables."
    )


def _too_fast(circuit: BoardCircuit) -> str:
    return (
        f"These parts can follow a --time-scale of about {circuit.synthesis.fastest_time_scale:.2g} at most."
    )


def _cause(circuit: BoardCircuit, accuracy: float) -> str:
    if circuit.time_scale > circuit.synthesis.fastest_time_scale:
        return _too_fast(circuit)
    if (names := model_names(circuit.schematic)) and circuit.synthesis.predicted_error <= accuracy:
        return advice_on_error(names)
    if circuit.rounds and circuit.synthesis.predicted_error < _FAR:
        return "Try more --refine rounds. Beyond about 2e-5, the profile's ADC sets the limit."
    if circuit.synthesis.predicted_error > accuracy:
        return _dynamic_range(circuit)
    return f"Try a slower --time-scale, or {_remedies(circuit)}."


def _remedies(circuit: BoardCircuit) -> str:
    """Only those that are not in use."""
    is_trimmed = circuit.synthesis.procedure or any("--trim" in note for note in circuit.notes)
    unused = ["--trim"] * (not is_trimmed) + ["--refine 5"] * (not circuit.rounds)
    better = "a profile of better parts" if circuit.hardware == BETTER else f"--hardware {BETTER}"
    return " or ".join(filter(None, [", ".join(unused), better]))


def _dynamic_range(circuit: BoardCircuit) -> str:
    if narrow := narrow_ranges(circuit):
        return narrow[0]
    amplitudes = circuit.synthesis.candidate.amplitudes
    expected = f"random boards are predicted to be off by {circuit.synthesis.predicted_error:.2g}"
    if amplitudes.error > _FAR * 3:
        expected = "random boards are predicted to be far off"
    if circuit.flow.certificate and circuit.flow.certificate.second_order == "undecided":
        return (
            f"The optimum is flat, so the parts' offsets move the answer a long way: {expected}. Add a term "
            "that curves the objective, or use better parts."
        )
    block = circuit.graph.blocks[amplitudes.weakest]
    peak = amplitudes.peaks[block.name] / abs(block.unit)
    rest = circuit.rest_volts.get(block.name)
    if amplitudes.weakest_share < 0.1 or abs(rest or 0.0) > peak / _WIDE_RANGE:
        return (
            f"This problem magnifies the parts' errors: {expected}. Use {_remedies(circuit)}, or see "
            "which matter with `analog study sensitivity`."
        )
    ends = "" if rest is None else f" and rests at {engineering(abs(rest), 'V', 2)}"
    return (
        f"These parts cannot hold the problem's dynamic range: {expected}. Signal {block.name}, which is "
        f"{block.term}, needs room for {peak:.2g} V{ends}, so offsets weigh on it. Start nearer to the "
        f"optimum, or use {_remedies(circuit)}."
    )
