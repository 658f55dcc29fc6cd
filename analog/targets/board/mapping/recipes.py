"""For each kind of block that parts can compute: what its circuit is fed, how it is built, and its errors.

An error, in the units of the block's term, is a constant times powers of a few signals' units: a multiplier's
input offset grows with that input's unit, and its nonlinearity shrinks with it. These only steer the choice
of units and of the loop. The cells' own equations are exact, and a test holds the two together.
"""

import math
from collections.abc import Iterator, Mapping, Sequence, Set

from analog.errors import InputError
from analog.graph.blocks import Block, BlockGraph
from analog.graph.kinds import MEMORY
from analog.targets.board.cells import integrating, products, summing, transistors
from analog.targets.board.cells.cell import REFERENCE, Cell, CellDraft, Feed
from analog.targets.board.cells.junction import MOST_GAIN
from analog.targets.board.mapping.wiring import Wiring
from analog.targets.board.parts.devices import THERMAL_VOLTAGE
from analog.targets.board.parts.profile import UNIT, Profile
from analog.wording import argument

_NEGLIGIBLE = 1e-6  # beside a cell's largest weight: a three-hundredth of that resistor's own error
_LEVELS = (2.0, 12.0)  # volts at which an exponential needs no constant in its exponent
_TYPICAL_OHMS = 1e5  # through which an amplifier's bias flows
_SERVO_SIEMENS = 2e-6  # that a transistor pair's servo draws from the reference

Terms = list[tuple[float, str]]
Monomial = tuple[float, Sequence[tuple[str, float]]]  # σ = |coefficient|·Π unit^exponent
Levels = Mapping[str, float]  # each block's typical magnitude at rest


def stages(gain: float) -> int:
    return max(math.ceil(math.log(max(gain, 1.0)) / math.log(MOST_GAIN) - 1e-6), 1)


def sign_of(value: float) -> int:
    return -1 if value < 0 else 1


class Recipe:
    """How a block is fed and built, and what its errors are. This base class describes a summer."""

    natural_sign: int | None = None  # of its gain, where the circuit has only one
    has_multiplier = has_transistors = False
    reads_weak = True  # through resistors into a virtual ground, which a weak output at 0 V can drive
    amplifies = True  # its weights are an amplifier's gains, which cost bandwidth

    def terms(self, block: Block, unit: float = UNIT) -> Terms:
        terms = [*zip(block.weights, block.inputs, strict=False), (self.constant(block) / unit, REFERENCE)]
        largest = max(abs(weight) for weight, _ in terms)
        return [term for term in terms if abs(term[0]) > _NEGLIGIBLE * largest]

    def constant(self, block: Block) -> float:
        return block.offset

    def wanted(self, block: Block, graph: BlockGraph, negative: Set[str], unit: float) -> Terms:
        """Return the terms that the circuit must be fed. A negative weight asks for the inverted source."""
        terms = self.terms(block, unit)
        factor = self.factor(block, max((abs(weight) for weight, _ in terms), default=0.0))
        return [(factor * weight, source) for weight, source in terms]

    def factor(self, block: Block, largest: float) -> float:
        return block.gain * (-1) ** stages(largest * abs(block.gain))

    def load(self, largest: float) -> float:
        """Return the conductance of a feed of weight one, relative to that of the least input resistor."""
        return 1 / max(largest, 1.0)

    def build(self, wiring: Wiring, block: Block, feeds: list[Feed]) -> None:
        """Add the block's cells. A gain too high for one amplifier is shared among equal stages."""
        gain = max(feed.weight for feed in feeds)
        count = stages(gain)
        each = gain ** (1 / count) if count > 1 else 1.0
        feeds = [Feed(feed.weight / each ** (count - 1), feed.net) for feed in feeds]
        for left in reversed(range(count)):  # limiting at every stage gives the same function
            draft = wiring.draft(block.name, f"_pre{left}" if left else "")
            feeds = [*feeds, *wiring.trim(draft.net), *wiring.bias(draft.net)]
            is_weak = left > 0 or block.name not in wiring.stiff
            wiring.add(self.stage(draft, feeds, sign_of(block.gain) * (-1) ** left, is_weak))
            feeds = [Feed(each, draft.net)]

    def stage(self, draft: CellDraft, feeds: Sequence[Feed], sign: int, is_weak: bool) -> Cell:
        return summing.summer(draft, feeds)

    def unit_limits(self, block: Block, profile: Profile, least: float, most: float) -> tuple[float, float]:
        return least, most

    def gain_for(self, block: Block, source: str, units: Mapping[str, float]) -> float:
        """Return the gain that the block's resistors give a source, or infinity if it has no resistors."""
        if not self.amplifies:
            return math.inf
        return abs(block.weights[block.inputs.index(source)] * block.gain) * units[source] / units[block.name]

    def errors(self, block: Block, levels: Levels, profile: Profile) -> Iterator[Monomial]:
        yield from _input_errors(block, levels, profile, self.slope(block, levels))
        yield levels[block.name] * profile.resistor.tolerance.sigma, ()
        yield _amplifier_volts(profile), [(block.name, 1)]

    def slope(self, block: Block, levels: Levels) -> float:
        return block.gain


class Input(Recipe):
    natural_sign = 1
    amplifies = False

    def build(self, wiring: Wiring, block: Block, feeds: list[Feed]) -> None:
        """Add nothing, since the interface brings an input from its pin."""


class Integrator(Recipe):
    amplifies = False

    def factor(self, block: Block, largest: float) -> float:
        return -block.gain

    def load(self, largest: float) -> float:
        return 1 / largest

    def build(self, wiring: Wiring, block: Block, feeds: list[Feed]) -> None:
        feeds = feeds + wiring.trim(block.name) + wiring.bias(block.name)
        wiring.add(integrating.integrator(wiring.draft(block.name), feeds, block.release, wiring.keeps_time))

    def gain_for(self, block: Block, source: str, units: Mapping[str, float]) -> float:
        return 1.0

    def errors(self, block: Block, levels: Levels, profile: Profile) -> Iterator[Monomial]:
        yield from _input_errors(block, levels, profile, block.gain)
        yield 0.0, [(block.name, 1)]


class Rectifier(Recipe):
    def stage(self, draft: CellDraft, feeds: Sequence[Feed], sign: int, is_weak: bool) -> Cell:
        return summing.rectifier(draft, feeds, sign, buffered=not is_weak)

    def slope(self, block: Block, levels: Levels) -> float:
        return block.gain if levels[block.name] > 1e-100 else 0.0


class Memory(Recipe):
    """A regulator's memory, whose cells the regulator builds."""

    amplifies = False

    def wanted(self, block: Block, graph: BlockGraph, negative: Set[str], unit: float) -> Terms:
        return []

    def build(self, wiring: Wiring, block: Block, feeds: list[Feed]) -> None:
        pass

    def errors(self, block: Block, levels: Levels, profile: Profile) -> Iterator[Monomial]:
        yield 0.0, [(block.name, 1)]


class Regulator(Recipe):
    """A PI regulator. At rest no current flows in its feedback, so its output has no error of its own."""

    is_one_sided = False

    def wanted(self, block: Block, graph: BlockGraph, negative: Set[str], unit: float) -> Terms:
        memory = graph.memories[block.name]
        return [
            (-block.gain * weight, source) for weight, source in self.terms(block, unit) if source != memory
        ]

    def build(self, wiring: Wiring, block: Block, feeds: list[Feed]) -> None:
        memory = wiring.graph.blocks[wiring.graph.memories[block.name]]
        rate, sign = max(memory.weights), sign_of(block.gain) if self.is_one_sided else 0
        feeds = feeds + wiring.trim(block.name) + wiring.bias(memory.name, 1 / rate)
        drafts = wiring.draft(block.name), wiring.draft(memory.name)
        for cell in integrating.regulator(*drafts, feeds, rate, sign, memory.behaviour is MEMORY):
            wiring.add(cell)

    def errors(self, block: Block, levels: Levels, profile: Profile) -> Iterator[Monomial]:
        yield from _input_errors(block, levels, profile, self.slope(block, levels))
        yield 0.0, [(block.name, 1)]


class Clamp(Regulator, Rectifier):
    is_one_sided = True


class Limiter(Recipe):
    def stage(self, draft: CellDraft, feeds: Sequence[Feed], sign: int, is_weak: bool) -> Cell:
        return summing.limiter(draft, feeds)

    def unit_limits(self, block: Block, profile: Profile, least: float, most: float) -> tuple[float, float]:
        return (abs(block.gain) / profile.limiter_level,) * 2  # its diodes set its level

    def slope(self, block: Block, levels: Levels) -> float:
        return block.gain if levels[block.name] < (1 - 1e-9) * abs(block.gain) else 0.0


class Multiplier(Recipe):
    """The mapper builds a multiplier itself, since the summers around it may be folded into its chip."""

    has_multiplier, amplifies, reads_weak = True, False, False

    def wanted(self, block: Block, graph: BlockGraph, negative: Set[str], unit: float) -> Terms:
        return []

    def errors(self, block: Block, levels: Levels, profile: Profile) -> Iterator[Monomial]:
        (a, b), out, (offset, bend) = block.inputs, levels[block.name], _operand_errors(profile)
        yield out * profile.multiplier.scale_error.sigma, ()
        yield block.gain * UNIT * profile.multiplier.output_offset.sigma, [(a, 1), (b, 1)]
        for one, other in ((a, b), (b, a)):
            yield block.gain * levels[other] * offset, [(one, 1)]
            yield out * levels[one] * bend, [(one, -1)]


class Divider(Multiplier):
    def wanted(self, block: Block, graph: BlockGraph, negative: Set[str], unit: float) -> Terms:
        return [(block.gain / UNIT * (1 if block.inputs[1] in negative else -1), block.inputs[0])]

    def build(self, wiring: Wiring, block: Block, feeds: list[Feed]) -> None:
        draft, side = wiring.draft(block.name), -1 if block.inputs[1] in wiring.negative else 1
        under = wiring.at_a_chip(block.inputs[1], 1, 1 / draft.profile.multiplier.input_resistance)
        wiring.add(products.divider(draft, feeds + wiring.trim(block.name), under, side))

    def gain_for(self, block: Block, source: str, units: Mapping[str, float]) -> float:
        return math.inf if source == block.inputs[1] else 1.0

    def errors(self, block: Block, levels: Levels, profile: Profile) -> Iterator[Monomial]:
        yield from _feedback_errors(block.name, block.inputs[1], levels, profile)
        yield block.gain / levels[block.inputs[1]] * _amplifier_volts(profile), [(block.inputs[0], 1)]


class Root(Recipe):
    natural_sign, has_multiplier, amplifies = 1, True, False

    def factor(self, block: Block, largest: float) -> float:
        return -(block.gain**2) / UNIT

    def build(self, wiring: Wiring, block: Block, feeds: list[Feed]) -> None:
        wiring.add(products.root(wiring.draft(block.name), feeds))

    def errors(self, block: Block, levels: Levels, profile: Profile) -> Iterator[Monomial]:
        return _feedback_errors(block.name, block.name, levels, profile)


class Exponential(Recipe):
    natural_sign, has_transistors, amplifies, reads_weak = 1, True, False, False

    def constant(self, block: Block) -> float:
        return block.offset + math.log(abs(block.gain) / self._level(block))

    @staticmethod
    def _level(block: Block) -> float:
        level = abs(block.gain) * math.exp(min(block.offset, 100))
        return level if _LEVELS[0] <= level <= _LEVELS[1] else UNIT

    def factor(self, block: Block, largest: float) -> float:
        return 1.0

    def load(self, largest: float) -> float:
        return 3 / largest

    def build(self, wiring: Wiring, block: Block, feeds: list[Feed]) -> None:
        draft, reference = wiring.draft(block.name), wiring.net(REFERENCE, 1, _SERVO_SIEMENS)
        wiring.add(transistors.exponential(draft, feeds, self._level(block), reference))

    def slope(self, block: Block, levels: Levels) -> float:
        return levels[block.name]

    def errors(self, block: Block, levels: Levels, profile: Profile) -> Iterator[Monomial]:
        yield levels[block.name] * profile.compensator.tolerance.sigma * _argument(block, levels), ()
        yield levels[block.name] * profile.pair.mismatch.sigma / THERMAL_VOLTAGE, ()
        yield from super().errors(block, levels, profile)


class Logarithm(Exponential):
    natural_sign = -1

    def constant(self, block: Block) -> float:
        return block.offset

    def build(self, wiring: Wiring, block: Block, feeds: list[Feed]) -> None:
        draft, reference = wiring.draft(block.name), wiring.net(REFERENCE, 1, _SERVO_SIEMENS)
        wiring.add(transistors.logarithm(draft, feeds, -block.gain, reference))

    def unit_limits(self, block: Block, profile: Profile, least: float, most: float) -> tuple[float, float]:
        least = max(least, abs(block.gain) / transistors.MOST_VOLTS_PER_E_FOLD)
        return least, 2 * least

    def slope(self, block: Block, levels: Levels) -> float:
        return block.gain / max(_argument(block, levels), 1e-9)

    def errors(self, block: Block, levels: Levels, profile: Profile) -> Iterator[Monomial]:
        yield levels[block.name] * profile.compensator.tolerance.sigma, ()
        yield block.gain * profile.pair.mismatch.sigma / THERMAL_VOLTAGE, ()
        yield from Recipe.errors(self, block, levels, profile)


SUMMER = Recipe()
RECIPES = {
    "input": Input(),
    "integrator": Integrator(),
    "floored_integrator": Integrator(),
    "memory": Memory(),
    "idle_memory": Memory(),
    "regulator": Regulator(),
    "clamp": Clamp(),
    "summer": SUMMER,
    "rectifier": Rectifier(),
    "limiter": Limiter(),
    "multiplier": Multiplier(),
    "divider": Divider(),
    "root": Root(),
    "exponential": Exponential(),
    "logarithm": Logarithm(),
}


def recipe_of(block: Block) -> Recipe:
    if block.kind not in RECIPES:
        raise InputError(
            f"No circuit of real parts computes a {block.kind} block. Use {argument('hardware', 'ideal')}."
        )
    return RECIPES[block.kind]


def require_cell(block: Block, profile: Profile) -> None:
    """Raise InputError unless the profile's parts can compute the block."""
    recipe = recipe_of(block)
    if (recipe.has_multiplier or recipe.has_transistors) and not profile.multiplies:
        raise InputError(
            f"{block.term} needs a {block.kind}, which {profile.name} parts cannot build. They take linear "
            "and quadratic programs in which no input multiplies a variable. Use "
            f"{argument('hardware', 'fast')}."
        )


def _argument(block: Block, levels: Levels) -> float:
    terms = (abs(weight) * levels[source] for weight, source in zip(block.weights, block.inputs, strict=True))
    return math.hypot(block.offset, *terms)


def _amplifier_volts(profile: Profile) -> float:
    return math.hypot(profile.amplifier.offset.sigma, profile.amplifier.bias.sigma * _TYPICAL_OHMS)


def _input_errors(block: Block, levels: Levels, profile: Profile, slope: float) -> Iterator[Monomial]:
    yield slope * _argument(block, levels) * profile.resistor.tolerance.sigma, ()
    for weight, source in zip(block.weights, block.inputs, strict=True):
        yield slope * weight * _amplifier_volts(profile), [(source, 1)]


def _operand_errors(profile: Profile) -> tuple[float, float]:
    """Return the offset and nonlinearity of a multiplier's input, before it is known to be X or Y."""
    chip = profile.multiplier
    offset = math.hypot(chip.x_offset.sigma, chip.y_offset.sigma) / math.sqrt(2)
    return offset, math.sqrt(chip.x_nonlinearity.sigma * chip.y_nonlinearity.sigma) / UNIT


def _feedback_errors(name: str, under: str, levels: Levels, profile: Profile) -> Iterator[Monomial]:
    """Yield the errors of a multiplier in an amplifier's feedback, whose other operand is `under`."""
    out, (offset, bend) = levels[name], _operand_errors(profile)
    yield out * profile.multiplier.scale_error.sigma, ()
    yield UNIT * profile.multiplier.output_offset.sigma / levels[under], [(name, 1), (under, 1)]
    yield offset, [(name, 1)]
    yield out / levels[under] * offset, [(under, 1)]
    yield out * levels[under] * bend, [(under, -1)]
    yield out * out * bend, [(name, -1)]
