"""The part of a report that describes real parts."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from analog.fabrication.bom import Line, bill
from analog.fabrication.connectors import connector_pins
from analog.fabrication.schematic.cell_drawing import draw_cell, shared_nets, whole_cells
from analog.fabrication.schematic.drawing import Drawing
from analog.quantities import engineering
from analog.report.page import KeyFigure, Table, table
from analog.report.procedure import Stage, stages
from analog.report.text import number
from analog.targets.board.cells.cell import GROUND, Cell
from analog.targets.board.circuit import BoardCircuit

Record = Mapping[str, Any]
_MOST_DESIGNATORS = 8
_WORKINGS = {
    "summer": "It inverts the weighted sum of its inputs.",
    "inverter": "It negates a signal for other cells.",
    "follower": "It shares a load that is too heavy for one output.",
    "integrator": "In reset, as drawn, its output is minus the start voltage.",
    "floored integrator": "Two diodes keep its output to one sign.",
    "regulator": "The resistor and the capacitor in its feedback give proportional and integral action.",
    "clamp": "A regulator whose diodes pass one sign.",
    "rectifier": "It passes one sign of the inverted sum.",
    "limiter": "The Zener diodes cut off the inverted sum.",
    "multiplier": "W = (X1 − X2)(Y1 − Y2)/10 V + Z.",
    "divider": "The multiplier is in the feedback, with the denominator at X.",
    "root": "A squarer is in the feedback, and the diode prevents latching.",
    "reference": "Every constant comes from it.",
    "trimmer": "Its wiper feeds the cell whose offset it cancels.",
    "converter": "The ADC reads the settled voltage, and the DAC feeds a correction back to that cell.",
    "exponential": "One transistor's current is held, and the other's follows its base voltage.",
    "logarithm": "The output moves a base until the other transistor carries the input current.",
}


class Example(NamedTuple):
    """One cell that stands for all of its kind."""

    cell: Cell
    count_of_kind: int
    workings: str
    drawing: Drawing


@dataclass(frozen=True)
class HardwareSection:
    figures: Sequence[KeyFigure]
    approximations: Table
    parts: Table
    materials: Table
    connectors: Table
    examples: Sequence[Example]
    trimming: Sequence[Stage]


def hardware_section(circuit: BoardCircuit, record: Record) -> HardwareSection:
    lines = bill(circuit.assembly)
    return HardwareSection(
        _figures(record),
        _approximations(record),
        _parts(lines),
        _materials(lines),
        _connectors(circuit),
        examples(circuit),
        stages(circuit),
    )


def _figures(record: Record) -> list[KeyFigure]:
    settled = record["status"] == "converged"
    board = "nominal" if record["board"] is None else f"board {record['board']} of seed {record['seed']}"

    def if_settled(key: str, unit: str) -> str:
        return engineering(record[key], unit) if settled else number(None)

    reset = engineering(record["reset_time_s"], "s")
    return [
        KeyFigure("Parts", f"{record['part_count']:,}", board),
        KeyFigure("Cost", f"{record['cost_usd']:,.0f} USD", "estimated, parts only"),
        KeyFigure("Power", engineering(record["power_w"], "W"), "at rest"),
        KeyFigure("Energy", if_settled("energy_j", "J"), "a solution, with reset"),
        KeyFigure("Settling time", if_settled("settling_time_s", "s"), f"after {reset} of reset"),
        KeyFigure(
            "Predicted error",
            number(record["predicted_error"], 2),
            "before refinement" if record["refine"] else "of random boards",
        ),
    ]


def _approximations(record: Record) -> Table:
    rows = (
        [each["term"], number(each["low"]), number(each["high"]), number(each["error"], 2)]
        for each in record["approximations"]
    )
    return table(["Approximated function", "Argument from", "To", "Relative error"], rows, limit=20)


def _parts(lines: Sequence[Line]) -> Table:
    """One row a type, whatever the value."""
    types = defaultdict(list)
    for line in lines:
        types[line.part].append(line)
    rows = (
        [
            Counter(line.kind for line in group).most_common(1)[0][0],
            part,
            _listed([designator for line in group for designator in line.designators]),
            f"{sum(line.quantity for line in group):,}",
            f"{sum(line.total for line in group):,.2f}",
        ]
        for part, group in types.items()
    )
    return table(["Kind", "Part", "Designators", "Quantity", "USD"], rows, text_columns=3)


def _materials(lines: Sequence[Line]) -> Table:
    rows = (
        [line.value, line.part, _listed(line.designators), f"{line.quantity:,}", f"{line.total:,.2f}"]
        for line in lines
    )
    return table(["Value", "Part", "Designators", "Quantity", "USD"], rows, text_columns=3, limit=200)


def _listed(designators: Sequence[str]) -> str:
    first = sorted(designators, key=lambda designator: (len(designator), designator))[:_MOST_DESIGNATORS]
    return " ".join(first) + " …" * (len(designators) > len(first))


def _connectors(circuit: BoardCircuit) -> Table:
    rows = (
        [
            f"{pin['connector']} pin {pin['pin']}",
            pin["net"],
            pin["role"],
            pin["name"] or "",
            number(pin["scale"], 6),
            number(pin["offset"], 12),
            number(pin["volts"], 6),
        ]
        for pin in connector_pins(circuit)
    )
    return table(
        ["Pin", "Net", "Role", "Of", "Per volt", "Offset", "Apply (V)"], rows, text_columns=4, limit=100
    )


def examples(circuit: BoardCircuit) -> list[Example]:
    """Of each kind the smallest cell, but one with a trimmer or with several inputs if there is any."""
    shared, kinds = shared_nets(circuit.schematic), defaultdict[str, list[Cell]](list)
    for cell in whole_cells(circuit.schematic):
        kinds[cell.kind].append(cell)

    def plainness(cell: Cell) -> tuple[bool, bool, int]:
        inputs = {net for part in cell.parts for net in part.nets} & shared - {GROUND, cell.net}
        return all(part.kind != "trimmer" for part in cell.parts), len(inputs) < 2, len(cell.parts)

    found = []
    for kind in dict.fromkeys([*_WORKINGS, *kinds]):
        if cells := kinds[kind]:
            cell = min(cells, key=plainness)
            drawing = draw_cell(cell, circuit.assembly.designators, shared)
            found.append(Example(cell, len(cells), _WORKINGS.get(kind, ""), drawing))
    return found
