"""The netlist of real parts, under the designators that the bill of materials and the KiCad export use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from PySpice.Spice.Netlist import Circuit

from analog.algebra.expression import ZERO, Expr, substitute
from analog.algebra.program import Array
from analog.spice.deck import Transient, captioned, number, render
from analog.spice.plant import PlantSources
from analog.spice.pspice import has_switches
from analog.targets.board.cells.adjusters import dac_output
from analog.targets.board.cells.cell import SUPPLY, WARMING, Part, clipped, volts
from analog.targets.board.cells.integrating import OPERATE
from analog.targets.board.noise_sources import NoiseSources
from analog.targets.board.packaging import Assembly
from analog.targets.board.parts.devices import ROOM
from analog.targets.board.parts.kinds import MIDDLE, NEGATIVE, POSITIVE
from analog.targets.board.parts.macromodels import LOGIC_VOLTS, ease_operating_point
from analog.targets.board.parts.vendor import for_ngspice
from analog.targets.board.schematic import Schematic

_SWITCHING_TIME = 1e-7
_RAMP = 0.25  # of the reset
_OPTIONS = "method=gear trtol=7 chgtol=1e-12 itl4=60"
_TOLERANCES = "vntol=1e-6 abstol=1e-9", 3e-5
# Makers' models have inner gains of a million, whose rounding never meets the usual tolerances.
_VENDOR_TOLERANCES = "vntol=1e-4 abstol=1e-6 noinit", 1e-4
_BLANK = "\0"  # marks a board's value; no comment can hold it
_CELSIUS = ROOM - 273.15

Strays = Mapping[tuple[str, str], float]  # farads between two nets


@dataclass(frozen=True, eq=False)
class Bench:
    """What surrounds the board in a run."""

    sources: Mapping[str, str]  # SPICE's text for each driven net that is not simply held
    reset_time: float
    transient: Transient
    saved: Sequence[str]
    notes: Sequence[str]
    dac_steps: Sequence[tuple[float, Array]] = ()  # times, and the volts that every DAC then goes to
    noise: NoiseSources | None = None
    from_power_up: bool = False  # every net starts at 0 V, not where the cells' equations put it
    drives_starts: bool = True  # or else a board that can set its own does so
    keeps_memories: bool = False  # the run goes on from an earlier one, so the reset must not clear them
    plant: PlantSources | None = None
    runs_states: bool = False  # or else sources stand in for the board's states, and hold them
    subcircuit: str = (
        ""  # with a name, another deck feeds and runs it: the text is the parts, then the options
    )
    strays: Strays | None = None  # of a layout, in place of the profile's `wiring`


class Deck:
    """A netlist that is built once, with blanks for the values that differ from board to board."""

    def __init__(self, schematic: Schematic, assembly: Assembly, bench: Bench) -> None:
        writer = _Writer(schematic, assembly, bench)
        pieces = writer.text().split(_BLANK)
        blanks = [writer.blanks[int(index)] for index in pieces[1::2]]
        self._texts, self._digits = pieces[::2], [digits for _, digits in blanks]
        self._values = schematic.nets.program([value for value, _ in blanks])

    def filled(self, states: Array, parameters: Array) -> str:
        values = np.nan_to_num(self._values(np.concatenate([states, parameters]))).tolist()
        filled = zip(self._texts, values, self._digits, strict=False)
        return (
            "".join(f"{text}{round(value, 24) + 0.0:.{digits}g}" for text, value, digits in filled)
            + self._texts[-1]
        )


class _Writer:
    def __init__(self, schematic: Schematic, assembly: Assembly, bench: Bench) -> None:
        self.schematic, self.designators, self.bench = schematic, assembly.designators, bench
        self.circuit = Circuit("analog circuit on real parts")
        self.blanks: list[tuple[Expr, int]] = []
        models = (getattr(part.device, "model", None) for part in schematic.parts)
        self.vendors = list(dict.fromkeys(model.text for model in models if model))
        # Newton's method seldom finds where makers' multipliers rest, but follows them up from no supply.
        self.ramps = any(part.kind == "multiplier" and part.device.model for part in schematic.parts)
        self.models = self._add_models()
        stages = (stage for cell in schematic.all_cells for stage in cell.stages if bench.strays is None)
        self.more_wiring = {stage.amplifier: stage.more_wiring for stage in stages if stage.more_wiring}
        self.cells = (
            schematic.all_cells if bench.runs_states else [*schematic.cells, *schematic.control_cells]
        )
        self.kept = {cell.net for cell in schematic.cells if bench.keeps_memories and cell.kind == "memory"}
        self.initial = {} if bench.from_power_up else self._presets()

    def _presets(self) -> dict[str, Expr]:
        """Return the volts above the earth at which nets begin. The others begin at 0 V."""
        schematic, values = self.schematic, {cell.net: volts(cell.net) for cell in self.schematic.cells}
        values |= self._states_in_reset() if self.bench.runs_states else {}
        cells = [cell for cell in self.cells if cell.net in values]
        found = {net: values[cell.net] for cell in cells if cell.is_preset for net in (cell.net, *cell.alike)}
        if schematic.profile.supply.single:
            others = {net for cell in schematic.control_cells for part in cell.parts for net in part.nets}
            nets = (net for cell in cells for part in cell.parts for net in part.nets)
            found = {net: ZERO for net in nets if net not in others} | {MIDDLE: ZERO} | found
        # Without them, the diodes that guard an input would begin deep in conduction.
        rails = {POSITIVE: SUPPLY} | ({} if schematic.profile.supply.single else {NEGATIVE: -SUPPLY})
        return {net: value + schematic.ground for net, value in found.items()} | rails

    def _states_in_reset(self) -> dict[str, Expr]:
        """The schematic's equations leave the states' cells out, so each is written in the nets before it."""
        schematic = self.schematic
        known = {volts(state.integrator): state.start for state in schematic.states}
        known |= {volts(state.net): volts(state.net) for state in schematic.states}
        for cell in schematic.state_cells:
            if (net := volts(cell.net)) not in known:
                output = clipped(cell.output, cell.driver, schematic.profile) if cell.driver else cell.output
                (known[net],) = substitute([output], known)
        return {cell.net: known[volts(cell.net)] for cell in schematic.state_cells}

    def blank(self, value: Expr, digits: int = 12) -> str:
        self.blanks.append((value, digits))
        return f"{_BLANK}{len(self.blanks) - 1}{_BLANK}"

    def text(self) -> str:
        circuit, bench, captions = self.circuit, self.bench, {}
        if not bench.subcircuit:
            self._add_power()
            self._add_inputs()
        if (bench.drives_starts and not bench.subcircuit) or not self.schematic.control_cells:
            self._add_starts()
        for cell in self.cells:
            elements = [self._add(part) for part in cell.parts]
            captions[elements[0]] = f"{cell.net}, {cell.kind}: {cell.term}"
        for index, (nets, farads) in enumerate((bench.strays or {}).items(), 1):
            circuit.C(f"stray{index}", *nets, f"{farads:.3g}")
            captions["Cstray1"] = "The layout's capacitances"
        absolute, relative = _VENDOR_TOLERANCES if self.vendors else _TOLERANCES
        options = f"{_OPTIONS} {absolute} tnom={_CELSIUS:g} temp={self.blank(_CELSIUS + WARMING)}"
        # Noise is small enough to be linear, and a tight tolerance would only chase the edges of its samples.
        options += f" reltol=2e-3 seed={bench.noise.seed}" if bench.noise else f" reltol={relative:g}"
        if bench.subcircuit:
            return "\n".join([*captioned(circuit, captions)[1:], f".options {options}"])
        initial = {net: self.blank(value, 7) for net, value in self.initial.items()}
        # No preset reaches the nodes inside a maker's model, so ngspice must solve for them.
        solved = bool(self.vendors) and not bench.from_power_up
        # A guess picks a divider's right branch. It also holds an output, which winds up a model's clamps.
        can_latch = any(cell.latches_by for cell in self.cells)
        if self.vendors and (self.ramps or not can_latch or any(map(has_switches, self.vendors))):
            initial = {}
        added, held = bench.plant.add(circuit) if bench.plant else ({}, [])
        initial |= added
        return render(
            circuit, bench.notes, captions, initial, bench.saved, options, bench.transient, solved, held
        )

    def _add_power(self) -> None:
        circuit, reset_time = self.circuit, self.bench.reset_time
        form = f"PWL(0 0 {number(_RAMP * reset_time)} {{}})" if self.ramps else "DC {}"
        circuit.V("pos", POSITIVE, circuit.gnd, form.format(self.blank(SUPPLY)))
        if not self.schematic.profile.supply.single:
            circuit.V("neg", NEGATIVE, circuit.gnd, form.format(self.blank(-SUPPLY)))
        edge = f"{number(reset_time - _SWITCHING_TIME)} 0 {number(reset_time)} {LOGIC_VOLTS:g}"
        circuit.V(OPERATE, OPERATE, circuit.gnd, f"PWL(0 0 {edge})")

    def _add_inputs(self) -> None:
        circuit, bench, schematic = self.circuit, self.bench, self.schematic
        for net in schematic.outside_inputs if bench.runs_states else schematic.inputs:
            terminal = schematic.terminals.of_input(net)
            if not (bench.plant and terminal.node in bench.plant.driven):
                source = bench.sources.get(net) or f"DC {self.blank(terminal.at_pin(volts(net)))}"
                circuit.V(net, terminal.node, circuit.gnd, source)
            if terminal.negative:
                circuit.V(terminal.negative, terminal.negative, circuit.gnd, "DC 0")

    def _add_starts(self) -> None:
        schematic = self.schematic
        starts = {net: volts(net) for net in schematic.start_pins}
        starts |= {state.start_pin: -state.start for state in schematic.states if self.bench.runs_states}
        for net, value in starts.items():
            source = self.bench.sources.get(net) or f"DC {self.blank(value + schematic.ground)}"
            self.circuit.V(net, net, self.circuit.gnd, source)

    def _add_models(self) -> dict[Part, str]:
        """Return the name of each part's model."""
        # A maker's model winds up without bound in an open loop, so a comparator keeps the built-in one. So
        # does the interface, with whose followers ngspice finds no operating point of some models.
        solving = (cell for cell in self.schematic.all_cells if not cell.is_interface)
        in_loops = {stage.amplifier for cell in solving for stage in cell.stages}
        keys = {
            part: (
                id(part.device),
                part.kind == "amplifier" and part not in in_loops and bool(part.device.model),
            )
            for part in self.schematic.parts
        }
        devices, names = {key: part for part, key in keys.items()}, dict[tuple[int, bool], str]()
        wiring = self.schematic.profile.wiring
        # ngspice confuses the parameters of subcircuits that share a name, even in different scopes.
        suffix = f"_{self.bench.subcircuit}" if self.bench.subcircuit else ""
        for key, part in devices.items():
            kind, device, behaviour = part.kind, part.device, part.behaviour
            device = device.model_copy(update={"model": None}) if key[1] else device
            earlier = sum(name.startswith(f"{kind}_") for name in names.values())
            names[key] = name = f"{kind}_model{earlier + 1 if earlier else ''}{suffix}"
            if behaviour.macromodel:
                model = behaviour.macromodel(
                    name, device, *[wiring] * (behaviour.has_wiring and self.bench.strays is None)
                )
                if self.vendors and kind == "multiplier" and not device.model:
                    ease_operating_point(model)
                self.circuit.subcircuit(model)
            elif behaviour.diode:
                self.circuit.model(name, "D", **behaviour.diode(device))
        self.circuit.raw_spice = "\n".join(map(for_ngspice, self.vendors))
        return {part: names[key] for part, key in keys.items()}

    def _add(self, part: Part) -> str:
        """Returns the element's name."""
        circuit, designator, model = self.circuit, self.designators[part], self.models[part]
        nets = self.bench.noise.around(circuit, part, designator) if self.bench.noise else part.nets
        kind = part.behaviour
        if part.kind == "switch" and (memory := nets[0]) in self.kept:
            nets = (f"{memory}_kept", *nets[1:])
            circuit.V(nets[0], memory, nets[0], f"DC {self.blank(volts(memory))}")
        if kind.element == "X":
            values = {figure: self.blank(part.error(figure)) for figure in part.device.errors()}
            values |= {kind.value_is: number(part.value)} if kind.value_is else {}
            values |= {"setting": self.blank(part.setting)} if kind.is_adjustable else {}
            if part in self.more_wiring:
                values["stray"] = number(self.more_wiring[part])
            if kind.is_preset and part.nets[-1] in self.initial:
                values["start"] = self.blank(self.initial[part.nets[-1]], 7)
            circuit.X(designator, model, *nets, *map(self.schematic.rail, kind.supplies), **values)
            return f"X{designator}"
        if kind.element == "V":
            circuit.V(designator, *nets, self._dac_source(part))
            return f"V{designator}"
        if kind.element == "D":
            circuit.D(designator[1:], *nets, model=model)
        elif kind.element == "C":
            across = self.initial.get(nets[0], ZERO) - self.initial.get(nets[1], ZERO)
            circuit.C(designator[1:], *nets, self.blank(part.actual), initial_condition=self.blank(across, 7))
        elif kind.element == "R":
            ohms = part.actual * (1 + getattr(part.device, "coefficient", 0.0) * WARMING)
            circuit.R(designator[1:], *nets, self.blank(ohms))
        return designator

    def _dac_source(self, dac: Part) -> str:
        level = self.blank(dac_output(dac, dac.setting))
        row = [each for each, _ in self.schematic.converters].index(dac)
        first, corners = level, []
        for time, biases in self.bench.dac_steps:
            corners.append(f"\n+ {number(time - dac.device.settling_time - _SWITCHING_TIME)} {level}")
            level = self.blank(dac_output(dac, float(biases[row])))
            corners.append(f" {number(time)} {level}")
        return f"PWL(0 {first}{''.join(corners)})" if corners else f"DC {first}"
