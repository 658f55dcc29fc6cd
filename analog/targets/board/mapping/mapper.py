"""Maps a scaled block graph to cells: one for each block, with inverters and gain stages between them."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

from analog.graph.blocks import Block, BlockGraph
from analog.graph.kinds import MULTIPLIER
from analog.reference.reference import Reference
from analog.reference.task import EDITION
from analog.targets.board.cells import products
from analog.targets.board.cells.adjusters import Adjustments
from analog.targets.board.cells.cell import REFERENCE, Cell, Feed
from analog.targets.board.cells.integrating import largest_capacitor
from analog.targets.board.cells.summing import NOTHING
from analog.targets.board.mapping.folding import Folds
from analog.targets.board.mapping.interface import Interface
from analog.targets.board.mapping.polarity import choose_signs
from analog.targets.board.mapping.recipes import SUMMER, Terms, recipe_of, sign_of, stages
from analog.targets.board.mapping.wiring import Wiring
from analog.targets.board.parts.profile import UNIT, Profile
from analog.targets.board.parts.stock import Stock
from analog.targets.board.schematic import Schematic, StateNets
from analog.targets.ports import Ports


@dataclass(frozen=True, eq=False)
class Plan:
    """A graph in volts, ready for mapping. `negative` names the blocks that are below zero throughout."""

    graph: BlockGraph
    folds: Folds
    negative: Set[str]
    edition: int = EDITION
    states: "Plan | None" = None  # the blocks of [states], in real seconds
    unit: float = UNIT  # the reference's volts
    stock: Stock | None = None  # of resistors; without one, each resistance takes its nearest values

    def wanted(self, block: Block) -> Terms:
        """Return the terms to feed to the block's circuit, or to the multiplier that it is folded into."""
        if block.name in self.folds.differences:
            first, *others = SUMMER.terms(block)
            return [first, *((-weight, source) for weight, source in others)]
        if block.name in self.folds.sums:
            return [term for term in SUMMER.terms(block) if term[1] != self.folds.sums[block.name]]
        return recipe_of(block).wanted(block, self.graph, self.negative, self.unit)

    def with_few_inverters(self, kept: Mapping[str, int] | None = None) -> "Plan":
        """Choose the signs of the nets, except for those whose signs are `kept`."""
        blocks = self.graph.blocks
        demands = [
            (name, source, sign_of(weight))
            for name, block in blocks.items()
            for weight, source in self.wanted(block)
            if source != REFERENCE
        ]
        pinned = {
            name: sign_of(block.gain) * sign
            for name, block in blocks.items()
            if (sign := 1 if block.flag else recipe_of(block).natural_sign)
        }
        signs = choose_signs(list(blocks), demands, pinned | dict(kept or {}))
        signs |= {memory: signs[name] for name, memory in self.graph.memories.items()}
        negated = {name for name, sign in signs.items() if sign < 0}
        graph = self.graph.rescaled({name: block.unit * signs[name] for name, block in blocks.items()})
        return replace(self, graph=graph, negative=self.negative ^ negated)

    @property
    def chips(self) -> set[str]:
        """The nets that a multiplier chip drives."""
        return {
            *self.folds.sums,
            *(name for name, b in self.graph.blocks.items() if b.behaviour is MULTIPLIER),
        }

    @property
    def stiff(self) -> set[str]:
        """The nets that need a firm drive."""
        folded, blocks = {*self.folds.differences, *self.folds.sums}, self.graph.blocks.values()
        return {net for b in blocks if b.name in folded or not recipe_of(b).reads_weak for net in b.inputs}


def map_cells(
    plan: Plan,
    reference: Reference,
    profiles: Mapping[str, Profile],
    common: Profile,
    adjustments: Adjustments,
    has_interface: bool,
) -> Schematic:
    """Build the cells of the solver, of its interface and of the states. `profiles` is by block."""
    graph, states, ports = plan.graph, plan.states, Ports(plan.graph, reference)
    wiring = wiring_for(plan, profiles, common, adjustments)
    interface, state_nets, control = Interface(ports, wiring), _state_nets(plan), list[Cell]()
    if has_interface:
        interface.receive()
    cells = solver_cells(plan, wiring)
    if has_interface:
        interface.deliver()
        control += interface.control(_starts(ports, cells, state_nets))
    cells = _in_order(plan, wiring)
    state_cells = _state_cells(plan, states, wiring) if states else []
    if has_interface:
        control.append(interface.power_on(largest_capacitor([*cells, *state_cells])))
    outputs = set(reference.functions.problem.output_indices)
    return Schematic(
        common,
        cells,
        [block.name for block in graph.inputs],
        graph.outputs,
        [net for k, net in enumerate(graph.outputs) if k not in outputs],
        [block.name for block in graph.flags],
        state_cells,
        state_nets,
        control,
        interface.terminals,
        interface.fault_time,
    )


def wiring_for(
    plan: Plan, profiles: Mapping[str, Profile], common: Profile, adjustments: Adjustments
) -> Wiring:
    stiff, stock = plan.stiff | (plan.states.stiff if plan.states else set()), plan.stock or Stock()
    return Wiring(
        plan.graph, profiles, common, adjustments, plan.negative, plan.chips, stiff, plan.edition, stock
    )


def _state_nets(plan: Plan) -> list[StateNets]:
    if plan.states is None:
        return []
    own = plan.states.graph
    pairs = zip(own.outputs, own.integrators, strict=True)
    return [StateNets(net, block.name, own.blocks[net].unit / block.unit) for net, block in pairs]


def _starts(ports: Ports, cells: Sequence[Cell], states: Sequence[StateNets]) -> dict[str, float]:
    """Return the volts in reset of each integrator that has a start pin."""
    names = [block.name for block in (*ports.graph.inputs, *ports.graph.integrators)]
    applied = dict(zip(names, ports.applied().tolist(), strict=True))
    found = {cell.net: applied[cell.net] for cell in cells if cell.has_start}
    return found | {state.integrator: state.ratio * applied[state.net] for state in states}


def _state_cells(plan: Plan, states: Plan, wiring: Wiring) -> list[Cell]:
    own = {name: block for name, block in states.graph.blocks.items() if not block.is_input}
    # The states share the solver's inverters, and add to the load on its amplifiers.
    wiring = replace(
        wiring,
        graph=BlockGraph((plan.graph.blocks | own).values(), plan.graph.outputs),
        profiles={**wiring.profiles, **dict.fromkeys(own, wiring.common)},
        negative=states.negative,
        products=plan.chips | states.chips,
        stiff=wiring.stiff | own.keys(),  # an open junction would drag a weak net along in reset
        keeps_time=True,
        cells=[],
    )
    return solver_cells(states, wiring)


def solver_cells(plan: Plan, wiring: Wiring) -> list[Cell]:
    """Add the cells of every block to the wiring, and return all that it then has."""
    blocks, chips = plan.graph.blocks.values(), plan.chips
    inside = {*plan.folds.differences, *plan.folds.sums.values()}
    mapper = Mapper(plan, wiring)
    for block in sorted(blocks, key=lambda block: block.behaviour.is_state):
        if block.name in chips and block.name not in inside:
            mapper.add_product(block)
        elif block.name not in inside:
            recipe_of(block).build(wiring, block, mapper.feeds(block))
    return _in_order(plan, wiring)


def _in_order(plan: Plan, wiring: Wiring) -> list[Cell]:
    """Return the cells in an order of evaluation, with the integrators last."""
    place = {block.name: index for index, block in enumerate(plan.graph.integrators)}
    return sorted(wiring.cells, key=lambda cell: place.get(cell.net, -1))


class Mapper:
    """Feed each block's cells, and build the multipliers with the summers that are folded into them."""

    def __init__(self, plan: Plan, wiring: Wiring) -> None:
        self.plan, self.blocks, self.wiring = plan, plan.graph.blocks, wiring

    def feeds(self, block: Block) -> list[Feed]:
        terms = self.plan.wanted(block)
        largest = max((abs(weight) for weight, _ in terms), default=1.0)
        siemens = recipe_of(block).load(largest) / self.wiring.common.stages.resistance
        feeds = [Feed(abs(w), self.wiring.net(source, sign_of(w), abs(w) * siemens)) for w, source in terms]
        return feeds or [NOTHING]

    def add_product(self, block: Block) -> None:
        """Add the cells of a multiplier, or of a summer that a multiplier forms at its Z input."""
        product = self.blocks[self.plan.folds.sums.get(block.name, block.name)]
        gain = UNIT * product.gain
        if product is not block:
            gain *= block.weights[block.inputs.index(product.name)]
        is_bare = abs(abs(gain) - 1) < 1e-9
        draft = self.wiring.draft(block.name, "" if is_bare else "_raw")
        draft.profile = self.wiring.profiles[product.name]
        x, y = (self.operand(source, draft.profile) for source in product.inputs)
        if gain * (1 if is_bare else (-1) ** stages(abs(gain))) < 0:
            x = x[1], x[0]
        added = self.pins(block, draft.profile) if product is not block else []
        added = added or self.wiring.trim(draft.net)
        self.wiring.add(products.multiplier(draft, x, y, (*added, NOTHING)[0]))
        if not is_bare:
            SUMMER.build(self.wiring, block, [Feed(abs(gain), draft.net)])

    def operand(self, source: str, profile: Profile) -> products.Difference:
        if source in self.plan.folds.differences:
            first, second, *_ = *self.pins(self.blocks[source], profile), NOTHING
            return first, second
        return Feed(1.0, self.wiring.at_a_chip(source, 1, 1 / profile.multiplier.input_resistance)), NOTHING

    def pins(self, block: Block, profile: Profile) -> list[Feed]:
        feeds = []
        for weight, source in self.plan.wanted(block):
            is_direct = abs(abs(weight) - 1) < 1e-6
            ohms = profile.multiplier.input_resistance if is_direct else products.TAP_OHMS
            net = self.wiring.at_a_chip(source, sign_of(weight), 1 / ohms)
            feeds.append(Feed(1.0 if is_direct else abs(weight), net))
        return feeds
