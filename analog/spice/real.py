"""The netlist of real parts, under the designators that the bill of materials and the KiCad export use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from PySpice.Spice.Netlist import Circuit, SubCircuit

from analog.graph.blocks import Block
from analog.hardware.cell import ROOM, Part
from analog.hardware.packaging import LOGIC_VOLTS, NEGATIVE, POSITIVE, Assembly
from analog.hardware.schematic import Board, Schematic
from analog.hardware.summing import OPERATE
from analog.problem.model import Input
from analog.spice import macromodels
from analog.spice.deck import Transient, add_input, add_instance, number, render

SWITCHING_TIME = 1e-7
_OPTIONS = "method=gear reltol=1e-5 trtol=7 vntol=1e-7 abstol=1e-12 chgtol=1e-12 itl4=60"
_MACROMODELS: dict[str, Callable[[str, Any], SubCircuit]] = {
    "amplifier": macromodels.amplifier,
    "multiplier": macromodels.multiplier,
    "pair": macromodels.pair,
    "switch": macromodels.switch,
    "reference": macromodels.reference,
}
_SUPPLY_PINS = {
    "amplifier": (POSITIVE, NEGATIVE),
    "multiplier": (POSITIVE, NEGATIVE),
    "reference": (POSITIVE,),
}
_ZENER_SATURATION = 1e-14


@dataclass(frozen=True, eq=False)
class Bench:
    """What surrounds the board in a run."""

    inputs: Sequence[tuple[Block, Input]]
    held: Mapping[str, float]  # the volts of the other ports
    initial: Mapping[str, float]  # the volts of the cells' nets when the run begins
    reset_time: float
    transient: Transient
    saved: Sequence[str]
    notes: Sequence[str]


def real_netlist(schematic: Schematic, assembly: Assembly, board: Board, bench: Bench) -> str:
    circuit = Circuit("analog circuit on real parts")
    circuit.V("pos", POSITIVE, circuit.gnd, f"DC {number(board.supply)}")
    circuit.V("neg", NEGATIVE, circuit.gnd, f"DC {number(-board.supply)}")
    edge = f"{number(bench.reset_time - SWITCHING_TIME)} 0 {number(bench.reset_time)} {LOGIC_VOLTS:g}"
    circuit.V(OPERATE, OPERATE, circuit.gnd, f"PWL(0 0 {edge})")
    for block, source in bench.inputs:
        add_input(circuit, block, source, bench.reset_time)
    for net, volts in bench.held.items():
        circuit.V(net, net, circuit.gnd, f"DC {number(volts)}")

    errors: dict[Part, dict[str, float]] = {part: {} for part in schematic.parts}
    for deviation, error in zip(schematic.deviations, board.errors.tolist(), strict=True):
        errors[deviation.part][deviation.figure] = error
    models, captions = _add_models(circuit, schematic), {}
    for cell in schematic.cells:
        for part in cell.parts:
            designator = assembly.designators[part]
            element = _add_part(circuit, part, designator, models, errors[part], board, bench.initial)
            if part is cell.parts[0]:
                captions[element] = f"{cell.net}, {cell.kind}: {cell.term}"
    celsius = ROOM - 273.15
    options = f"{_OPTIONS} tnom={celsius:g} temp={celsius + board.warming:g}"
    return render(circuit, bench.notes, captions, bench.initial, bench.saved, options, bench.transient)


def _add_models(circuit: Circuit, schematic: Schematic) -> dict[int, str]:
    """The name of each device's model, by the device's identity."""
    devices = {id(part.device): (part.kind, part.device) for part in schematic.parts}
    names: dict[int, str] = {}
    vendors: dict[str, None] = {}
    for key, (kind, device) in devices.items():
        earlier = sum(name.startswith(f"{kind}_") for name in names.values())
        names[key] = name = f"{kind}_model{earlier + 1 if earlier else ''}"
        if kind in _MACROMODELS:
            circuit.subcircuit(_MACROMODELS[kind](name, device))
        elif kind == "diode":
            circuit.model(name, "D", **macromodels.diode_parameters(device.saturation_current))
        elif kind == "zener":
            circuit.model(name, "D", **macromodels.diode_parameters(_ZENER_SATURATION, device.voltage))
        if getattr(device, "model", None):
            vendors[device.model.text] = None
    circuit.raw_spice = "\n".join(vendors)
    return names


def _add_part(
    circuit: Circuit,
    part: Part,
    designator: str,
    models: Mapping[int, str],
    errors: dict[str, float],
    board: Board,
    initial: Mapping[str, float],
) -> str:
    """Returns the element's name."""
    if part.kind in _MACROMODELS:
        values = {figure: error for figure, error in errors.items() if error}
        if part.kind == "switch":
            values["high"] = part.value
        elif part.kind in ("amplifier", "multiplier") and part.nets[-1] in initial:
            values["start"] = initial[part.nets[-1]]
        nets = [*part.nets, *_SUPPLY_PINS.get(part.kind, ())]
        add_instance(circuit, designator, models[id(part.device)], nets, values)
        return f"X{designator}"
    if part.kind in ("diode", "zener"):
        circuit.D(designator[1:], *part.nets, model=models[id(part.device)])
        return designator
    value = (
        part.value * (1 + errors["value"]) * (1 + getattr(part.device, "coefficient", 0.0) * board.warming)
    )
    if part.kind == "capacitor":
        across = initial.get(part.nets[0], 0.0) - initial.get(part.nets[1], 0.0)
        circuit.C(designator[1:], *part.nets, number(value), initial_condition=number(across))
    else:
        circuit.R(designator[1:], *part.nets, number(value))
    return designator
