"""The cells placed so far, and the inverters, followers and trimmers that the next one needs."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from analog.graph.blocks import BlockGraph
from analog.targets.board.cells import adjusters, integrating, summing
from analog.targets.board.cells.adjusters import Adjustments, Knob
from analog.targets.board.cells.cell import REFERENCE, Cell, CellDraft, Feed
from analog.targets.board.parts.kinds import NEGATIVE
from analog.targets.board.parts.profile import Profile
from analog.targets.board.parts.stock import Stock

_FOLLOWED = 2  # stands for the sign of a carrier that is behind a follower


@dataclass(eq=False)
class Wiring:
    """A board under construction, to which each block's recipe adds its cells."""

    graph: BlockGraph
    profiles: Mapping[str, Profile]  # by block
    common: Profile
    adjustments: Adjustments
    negative: Set[str]  # the blocks whose voltage is below zero throughout
    products: Set[str]  # the nets that a multiplier chip drives
    stiff: Set[str]  # the nets that need a firm drive
    edition: int
    stock: Stock
    keeps_time: bool = False  # its integrators' rates count, and not only where they rest
    cells: list[Cell] = field(default_factory=list)
    # By source and sign: the nets that carry it, and the current that the last one can still give.
    carriers: dict[tuple[str, int], tuple[list[str], float]] = field(default_factory=dict)

    def capacity(self, source: str | None) -> float:
        """Return the current that a block's chip, or else an amplifier, can give beside its own feedback."""
        profile, block = self.common, self.graph.blocks.get(source or "")
        if source == REFERENCE:
            return profile.reference.load_current
        if source in self.products:
            return min(profile.multiplier.load_current, self.capacity(None))
        own = self.common.unit / profile.stages.resistance + self.common.unit / integrating.RESET_OHMS
        is_pulled = block and (block.release or block.name in self.graph.memories)
        return profile.amplifier.load_current * (1 - summing.PULLED if is_pulled else 1) - own

    def draft(self, name: str, suffix: str = "", term: str = "{}") -> CellDraft:
        own = self.graph.blocks[name].term if name in self.graph.blocks else f"{self.common.unit:g} V"
        reach = self.adjustments.reaches.get(Knob("gain", name + suffix), 0.0)
        return CellDraft(
            name + suffix,
            term.format(own),
            self.profiles.get(name, self.common),
            name,
            reach,
            self.edition,
            self.stock,
        )

    def trim(self, net: str) -> list[Feed]:
        """Return the feed from an offset trimmer, if the cell of this net has one."""
        reach = self.adjustments.reaches.get(Knob("offset", net))
        return [Feed(reach, f"{net}_trim")] if reach else []

    def bias(self, net: str, factor: float = 1.0) -> list[Feed]:
        """Add a DAC and return its feed, if this net is refined."""
        if net not in self.adjustments.biases:
            return []
        self.cells.append(adjusters.converters(self.draft(net, "_bias", "the bias of {}"), net))
        return [Feed(factor * self.adjustments.biases[net], f"{net}_bias")]

    def add(self, cell: Cell) -> None:
        """Add a cell, and its offset trimmer if it has one, now that the load on the wiper is known."""
        for _, wiper in self.trim(cell.net):
            low, high = (self.net(REFERENCE, sign, 2 / adjusters.POT_OHMS) for sign in (-1, 1))
            draft = self.draft(cell.block, wiper.removeprefix(cell.block), "the offset of {}")
            self.cells.append(adjusters.potentiometer(draft, low, high, cell.input_ohms[wiper]))
        self.cells.append(cell)

    def carry(self, source: str, net: str) -> None:
        """Have an amplifier's net stand for an input's block."""
        self.carriers[source, 1] = [net], self.capacity(None)

    def at_a_chip(self, source: str, sign: int, siemens: float) -> str:
        """Return a net for a multiplier's pin, whose bias current would move an idle one-sided output."""
        block = self.graph.blocks.get(source)
        if self.edition < 3 or sign < 0 or not (block and (block.release or block.kind == "clamp")):
            return self.net(source, sign, siemens)
        if (source, _FOLLOWED) not in self.carriers:
            draft = self.draft(source, "_firm", "a copy of {}")
            self.cells.append(summing.follower(draft, self.net(source, 1, 0.0)))
            self.carriers[source, _FOLLOWED] = [draft.net], self.capacity(None)
        return self.net(source, _FOLLOWED, siemens)

    def net(self, source: str, sign: int, siemens: float) -> str:
        """Return a net that carries sign·source and can drive this conductance, adding a buffer if needed."""
        if (source, sign) == (REFERENCE, -1) and self.common.supply.single:
            self.net(REFERENCE, 1, 0.0)
            return NEGATIVE
        if (source, sign) not in self.carriers:
            if sign < 0:
                feed = Feed(1.0, self.net(source, 1, 1 / self.common.stages.resistance))
                feeds = [feed, *self.trim(f"{source}_n")]
                self.add(summing.summer(self.draft(source, "_n", "−({})"), feeds, "inverter"))
            elif source == REFERENCE:
                self.cells.append(summing.reference(self.draft(source)))
            self.carriers[source, sign] = (
                [f"{source}_n" if sign < 0 else source],
                self.capacity(source if sign > 0 else None),
            )
        nets, spare = self.carriers[source, sign]
        if spare < min(self.common.unit * siemens, self.capacity(source)):
            suffix = f"{nets[0].removeprefix(source)}_copy{len(nets)}"
            self.cells.append(summing.follower(self.draft(source, suffix, "a copy of {}"), nets[0]))
            nets, spare = [*nets, source + suffix], self.capacity(None)
        self.carriers[source, sign] = nets, spare - self.common.unit * siemens
        return nets[-1]
