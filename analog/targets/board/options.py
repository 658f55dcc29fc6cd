"""The boards that `design` considers: loops, part grades block by block, trimmers and refinement."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from analog.errors import UnsolvedError
from analog.status import Status
from analog.targets.board.calibration.refinement import why_not_refined
from analog.targets.board.circuit import BoardCircuit
from analog.targets.board.design import BETTER, Choices, Design, LoopChoice
from analog.targets.board.mapping.candidate import Candidate
from analog.targets.board.mapping.recipes import recipe_of
from analog.targets.board.packaging import assemble
from analog.targets.board.parts.profile import BUNDLED, read_profile
from analog.targets.board.synthesis import Synthesis, synthesise
from analog.targets.target import Option, Target
from analog.targets.timing import timed_like
from analog.text import counted

_ROUNDS = (1, 2, 3, 5, 8)
_RUNGS = 5  # of each ladder of upgrades or of trimmers, spaced geometrically
_TRIMMED_RUNGS = 2
_MANY_WIRES = 3000  # between blocks, beyond which the fast engine takes minutes for each candidate
_OUT_OF_REACH = 3.0  # times the accuracy
_ILL = 1e3  # a condition number at which 0.1% of a resistor is all of the answer


@dataclass(eq=False)
class BoardOption(Option[BoardCircuit]):
    description: str
    design: Design
    candidate: Candidate
    circuit: BoardCircuit

    def __post_init__(self) -> None:
        self.cost, self.trimmers = self.circuit.parts.assembly.cost, len(self.design.choices.trims)

    def choices(self) -> dict[str, Any]:
        return self.design.choices.model_dump()

    def text(self, remarks: Iterable[str]) -> str:
        return self.design.text(remarks)

    def slower(self, factor: float) -> "BoardOption":
        time_scale = float(f"{self.circuit.time_scale / factor:.2g}")
        base = _Base(self.circuit.target, replace(self.candidate, design=self.design), "", time_scale)
        choices = self.design.choices
        return replace(base.option(choices.trims, choices.refine, None), description=self.description)

    def cost_of_best_parts(self) -> float:
        return assemble(synthesise(_on_best_parts(self.candidate)).schematic).cost


@dataclass(frozen=True, eq=False)
class _Base:
    """One loop on one choice of parts, before trimmers and converters."""

    target: Target[BoardCircuit]
    candidate: Candidate
    parts: str
    time_scale: float | None = None
    like: BoardCircuit | None = None  # a board of the same loop, whose slowest step spares a search

    @cached_property
    def plain(self) -> Synthesis:
        return synthesise(self.candidate, self.time_scale)

    @cached_property
    def first(self) -> BoardOption:
        """The board without trimmers or converters."""
        return self.option((), 0, self.like)

    def adjusted(self, trims: tuple[str, ...], rounds: int = 0) -> BoardOption:
        return self.option(trims, rounds, self.first.circuit)

    def option(self, trims: tuple[str, ...], rounds: int, like: BoardCircuit | None) -> BoardOption:
        candidate = self.candidate
        loop = LoopChoice.of(candidate.flow, candidate.retuned)
        design = candidate.design.choosing(
            loop=loop, time_scale=self.plain.time_scale, trims=trims, refine=rounds
        )
        words = [f"{candidate.flow.loop.describe()['projection']} projection", self.parts]
        if trims:
            words.append(counted(len(trims), "trimmer"))
        if rounds:
            words.append(counted(rounds, "round"))
        built = self.plain.adjusted(design.choices.knobs, rounds)
        circuit = timed_like(built.untimed(self.target), like) if like else built.circuit(self.target)
        return BoardOption(", ".join(words), design, candidate, circuit)

    def trimmed(self, rungs: int) -> list[BoardOption]:
        if not self.candidate.design.profile.multiplies:
            return []
        knobs = [str(knob) for knob, _ in self.plain.trim_model.ranking]
        return [self.adjusted(tuple(knobs[:count])) for count in _rungs(len(knobs), rungs)]

    def refined(self, trims: tuple[str, ...] = (), choices: Sequence[int] = _ROUNDS) -> list[BoardOption]:
        if why_not_refined(self.candidate.flow.task.problem, self.candidate.design.profile):
            return []
        return [self.adjusted(trims, rounds) for rounds in choices]


def require_worth_a_search(finalists: Sequence[Candidate], accuracy: float) -> None:
    """Raise UnsolvedError where a search would take hours, and even the best parts are far from the aim."""
    wires = [sum(len(block.inputs) for block in each.graph.blocks.values()) for each in finalists]
    if min(wires, default=0) <= _MANY_WIRES:
        return
    best = min(map(_on_best_parts, finalists), key=lambda each: each.error)
    if best.error <= _OUT_OF_REACH * accuracy:
        return
    functions, cause = best.flow.functions, "The problem magnifies the parts' errors."
    low, *_, high = np.repeat(functions.curvatures(functions.inputs), 2)
    if 0 < low < high / _ILL:
        cause = (
            f"The limit is the cost's condition number of {float(f'{high / low:.2g}'):,.0f}, which magnifies "
            "the parts' errors. Weigh the weakest variables more, or shorten the horizon."
        )
    raise UnsolvedError(
        Status.NOT_MET,
        f"No board meets the specification: even {BETTER} parts are predicted to be off by {best.error:.2g}. "
        f"{cause} A loop of {min(wires):,} wires is too large to try trimmers and refinement on.",
    )


def _on_best_parts(candidate: Candidate) -> Candidate:
    return replace(candidate, design=Design(read_profile(BETTER), Choices()))


def options(
    target: Target[BoardCircuit], finalists: Sequence[Candidate], design: Design, in_a_hurry: bool
) -> Iterator[BoardOption]:
    """Faster parts make an answer no more exact, so they are tried only under a limit on time."""
    for candidate in finalists:
        plain = _Base(target, candidate, f"{design.profile.name} parts")
        yield from (plain.first, *plain.trimmed(_RUNGS), *plain.refined())
        if copies := candidate.worthwhile_copies:
            words = f"{plain.parts}, {counted(len(copies), 'averaged product')}"
            base = _Base(target, candidate.averaging(copies), words)
            yield from (base.first, *base.trimmed(_TRIMMED_RUNGS))
        if design.profile.multiplies and (knobs := plain.plain.trim_model.worthwhile()):
            yield from plain.refined(tuple(map(str, knobs)), _ROUNDS[-1:])
        upgrades = _upgrades(candidate)
        for count in _rungs(len(upgrades), _RUNGS):
            base = _upgraded(plain, upgrades[:count], False)
            yield from (base.first, *base.trimmed(_TRIMMED_RUNGS))
        if upgrades:
            yield from base.refined(choices=_ROUNDS[-2:])
        for chosen in ([], upgrades) if in_a_hurry and design.profile.multiplies else ():
            base = _upgraded(plain, chosen, True)
            yield from (base.first, *base.trimmed(_TRIMMED_RUNGS), *base.refined())


def on_other_profiles(
    target: Target[BoardCircuit], finalists: Sequence[Candidate], design: Design
) -> Iterator[BoardOption]:
    """Every form on each bundled profile that has faster amplifiers, and the same supplies."""
    for profile in map(read_profile, BUNDLED):
        is_faster = profile.amplifier.bandwidth > design.profile.amplifier.bandwidth
        if is_faster and profile.supply.single == design.profile.supply.single:
            for candidate in finalists:
                moved = replace(candidate, design=Design(profile, design.choices))
                base = _Base(target, moved, f"{profile.name} parts")
                yield from (base.first, *base.trimmed(_TRIMMED_RUNGS))


def _upgraded(plain: _Base, upgrades: list[tuple[str, str]], amplifiers: bool) -> _Base:
    multipliers, resistors = (
        tuple(name for kind, name in upgrades if kind == key) for key in ("multiplier", "resistor")
    )
    design = plain.candidate.design.choosing(
        precision_multipliers=multipliers, precision_resistors=resistors, precision_amplifiers=amplifiers
    )
    words = [counted(len(multipliers), f"{BETTER} multiplier")] if multipliers else []
    if amplifiers:
        words.append(f"{BETTER} amplifiers")
    if resistors:
        words.append(f"{BETTER} resistors in {counted(len(resistors), 'block')}")
    return _Base(
        plain.target, replace(plain.candidate, design=design), ", ".join(words), like=plain.first.circuit
    )


def _upgrades(candidate: Candidate) -> list[tuple[str, str]]:
    """A kind of part and a block, by the variance that a dollar removes."""
    profile, better, blocks = candidate.design.profile, read_profile(BETTER), candidate.graph.blocks
    worth = {}
    for name, by_rest in candidate.variances.items():
        variance = by_rest.mean()
        if recipe_of(blocks[name]).has_multiplier:
            if better.multiplier.output_offset.sigma < profile.multiplier.output_offset.sigma:
                worth["multiplier", name] = variance / max(
                    better.multiplier.price - profile.multiplier.price, 0.01
                )
        elif better.resistor.tolerance.sigma < profile.resistor.tolerance.sigma:
            price = 1.5 * (len(blocks[name].inputs) + 1) * (better.resistor.price - profile.resistor.price)
            worth["resistor", name] = variance / max(price, 0.01)
    return sorted((key for key in worth if worth[key] > 0), key=lambda key: -worth[key])


def _rungs(count: int, rungs: int) -> list[int]:
    return sorted(set(np.geomspace(1, count, rungs + 1)[1:].round().astype(int).tolist())) if count else []
