"""Parts as they are bought and soldered: designators, packages, pins, decoupling and connectors."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from analog.hardware.cell import GROUND, Cell, Part
from analog.hardware.figures import Chip, Component
from analog.hardware.schematic import Schematic
from analog.hardware.summing import OPERATE

POSITIVE, NEGATIVE, LOGIC = "vpos", "vneg", "vlogic"  # the supplies' nets
LOGIC_VOLTS = 5.0
_COMMON_PINS = {"V+": POSITIVE, "V-": NEGATIVE, "VL": LOGIC, "GND": GROUND}
_LETTERS = {"resistor": "R", "compensator": "R", "capacitor": "C", "diode": "D", "zener": "D", "pair": "Q"}
_LETTERS |= {"decoupling": "C", "connector": "J", "trimmer": "RV"}
_WIDEST_CONNECTOR = 40
_PRICE_OF_A_PIN = 0.05


@dataclass(frozen=True, eq=False)
class Package:
    """One thing on the board. `pins` has each pin's net from pin 1, or None where it is left open."""

    designator: str
    kind: str
    device: Component
    pins: tuple[str | None, ...]
    value: float = 0.0  # ohms or farads
    purpose: str = ""


@dataclass(frozen=True, eq=False)
class Assembly:
    packages: Sequence[Package]
    designators: Mapping[Part, str]  # with the section, such as U3B

    @property
    def cost(self) -> float:
        return sum(package.device.price for package in self.packages)

    @property
    def supply_current(self) -> float:
        """With no signal. Unused sections draw as much as the others."""
        return sum(
            getattr(package.device, "supply_current", 0.0) * len(getattr(package.device, "sections", "A"))
            for package in self.packages
        )

    def counts(self) -> dict[str, int]:
        return dict(Counter(package.kind for package in self.packages))


def assemble(schematic: Schematic) -> Assembly:
    packer = _Packer()
    for cell in schematic.cells:
        for part in cell.parts:
            packer.place(part, cell)
    packages = [shell.close() for shell in packer.shells]
    decoupling = schematic.profile.decoupling
    for chip in list(packages):
        packages += [
            Package(
                packer.number("decoupling"),
                "decoupling",
                decoupling,
                (rail, GROUND),
                decoupling.capacitance,
                f"at {chip.designator}",
            )
            for rail in (POSITIVE, NEGATIVE, LOGIC)
            if rail in chip.pins
        ]
    for purpose, nets in _connections(schematic):
        header = Component(
            part=f"{len(nets)}-pin header",
            price=_PRICE_OF_A_PIN * len(nets),
            footprint=f"Connector_PinHeader_2.54mm:PinHeader_1x{len(nets):02}_P2.54mm_Vertical",
        )
        packages.append(Package(packer.number("connector"), "connector", header, nets, purpose=purpose))
    return Assembly(packages, packer.designators)


def _connections(schematic: Schematic) -> Iterator[tuple[str, tuple[str, ...]]]:
    yield "supplies and the operate input", (POSITIVE, GROUND, NEGATIVE, LOGIC, OPERATE)
    groups = {"outputs": schematic.outputs, "inputs": schematic.inputs, "start voltages": schematic.starts}
    for purpose, nets in groups.items():
        for first in range(0, len(nets), _WIDEST_CONNECTOR - 1):
            yield purpose, (*nets[first : first + _WIDEST_CONNECTOR - 1], GROUND)


class _Shell:
    """A package that is being filled. `nets` is by the role of each pin."""

    def __init__(self, designator: str, part: Part) -> None:
        self.designator, self.part = designator, part
        self.nets: dict[str, str] = {}
        self.purposes: list[str] = []
        self.free = list(
            part.device.sections if part.kind == "amplifier" else "1234" if part.kind == "switch" else [""]
        )

    def section_for(self, part: Part) -> str | None:
        suits = {"switch": "14" if part.value else "23"}.get(part.kind, "ABCD")
        return next((section for section in self.free if section in suits), None)

    def fill(self, section: str, nets: Sequence[str]) -> None:
        self.free.remove(section)
        roles = ("S", "D", "IN") if self.part.kind == "switch" else getattr(self.part.device, "roles", "123")
        self.nets |= {role + section: net for role, net in zip(roles, nets, strict=False)}

    def close(self) -> Package:
        part, purpose = self.part, ", ".join(dict.fromkeys(self.purposes))
        for section in list(self.free):  # a spare amplifier follows ground, and a spare switch is grounded
            spare = f"{self.designator}{section}_spare".lower()
            self.fill(section, (GROUND, spare, spare) if part.kind == "amplifier" else (GROUND,) * 3)
        if isinstance(part.device, Chip):
            pins = tuple((_COMMON_PINS | self.nets).get(role) for role in part.device.pins)
            return Package(self.designator, part.kind, part.device, pins, purpose=purpose)
        # Pin 1 of a diode's footprint is its cathode.
        nets = part.nets[::-1] if part.kind in ("diode", "zener") else part.nets
        return Package(self.designator, part.kind, part.device, nets, part.value, purpose)


class _Packer:
    def __init__(self) -> None:
        self.shells: list[_Shell] = []
        self.designators: dict[Part, str] = {}
        self.counters: Counter[str] = Counter()
        self.open: dict[tuple[str, str], _Shell] = {}

    def number(self, kind: str) -> str:
        letter = _LETTERS.get(kind, "U")
        self.counters[letter] += 1
        return f"{letter}{self.counters[letter]}"

    def place(self, part: Part, cell: Cell) -> None:
        shell = self.open.get((part.kind, part.device.part))
        if shell is None or shell.section_for(part) is None:
            shell = self.open[part.kind, part.device.part] = _Shell(self.number(part.kind), part)
            self.shells.append(shell)
        section = shell.section_for(part) or ""
        shell.fill(section, part.nets)
        shell.purposes.append(cell.net)
        letter = "ABCD"[int(section) - 1] if section.isdigit() else section
        self.designators[part] = shell.designator + letter
