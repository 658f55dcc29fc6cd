"""A board of real parts, as the compiler sees it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from analog.errors import DoesNotFitError, InputError, require_count
from analog.forms.form import Form, Style
from analog.problem import Problem, validate
from analog.problem.fingerprint import fingerprint
from analog.problem.functions import Functions
from analog.reference.flow import Flow
from analog.reference.task import EDITION
from analog.targets.board.calibration.refinement import MOST_ROUNDS, why_not_refined
from analog.targets.board.circuit import BoardCircuit
from analog.targets.board.design import Choices, Design, LoopChoice
from analog.targets.board.mapping.amplitudes import AMPLE
from analog.targets.board.mapping.candidate import Candidate, prepare, score_in_a_loop
from analog.targets.board.mapping.interface import require_possible
from analog.targets.board.mapping.recipes import require_cell
from analog.targets.board.options import BoardOption, on_other_profiles, options, require_worth_a_search
from analog.targets.board.parts.profile import Profile
from analog.targets.board.synthesis import Synthesis, synthesise
from analog.targets.target import Builder, Target
from analog.wording import argument, command

_WORTH_CENTRING = 0.75  # of the predicted error: a smaller gain is within the prediction's own error
_CLEARLY = 0.92  # of a score: a short search for the slowest step tells no less apart
_MOST_BUILT = 30  # variables, beyond which building each finalist takes too long


@dataclass(frozen=True)
class BoardBuilder(Builder[BoardCircuit]):
    """The options override the design's."""

    target: Target[BoardCircuit]
    design: Design
    time_scale: float | None = None
    trim: bool = False
    refine: int | None = None
    accuracy: float = math.inf  # that a design aims at
    _built: dict[Candidate, Synthesis] = field(default_factory=dict, init=False, repr=False, compare=False)
    most_blocks = 10_000  # some 100,000 parts, which take about a gigabyte to compile

    def __post_init__(self) -> None:
        require_count("refine", self.refine or 0, 0, MOST_ROUNDS)

    @property
    def fixed_loop(self) -> LoopChoice | None:
        return self.design.choices.loop

    @property
    def edition(self) -> int:
        return self.design.edition

    def accept(self, problem: Problem) -> None:
        design, choices = self.design, self.design.choices
        design.require_made_for(problem)
        require_possible(problem.pins, design.profile)
        if problem.pins and design.edition < 3:
            raise InputError(f"The design is older than [pins]. Run {command('design')} again.")
        if (self.trim or choices.trims) and not design.profile.multiplies:
            raise InputError(
                f"{argument('trim')} needs a reference of 10 V, as in {argument('hardware', 'fast')}."
            )
        if (self.refine or choices.refine) and (reason := why_not_refined(problem, design.profile)):
            raise InputError(f"{argument('refine')} cannot be used: {reason}.")

    def keeps_the_leader(self, functions: Functions) -> bool:
        """A board for a control loop, or for a quadratic program, competes on its speed and its price too."""
        return not (functions.problem.inputs or functions.is_quadratic_program)

    def rule(self, functions: Functions) -> str:
        if functions.problem.inputs:
            return "The winner has the least product of price, the root of latency, and a penalty for error."
        return "The winner has the least predicted error for its time and size."

    def final_score(self, estimate: Candidate) -> float:
        if not estimate.is_in_a_loop or estimate.flow.functions.n > _MOST_BUILT:
            return estimate.score
        built = self._synthesis(estimate)
        circuit = built.untimed(self.target)
        latency = (built.usual_latency or circuit.latency)()
        return score_in_a_loop(built.usual_error, latency, circuit.parts.assembly.cost)

    def _synthesis(self, candidate: Candidate) -> Synthesis:
        if candidate not in self._built:
            self._built[candidate] = synthesise(candidate)
        return self._built[candidate]

    def styles(self, form: Form, functions: Functions, is_leader: bool) -> Sequence[Style]:
        return form.variants(functions)

    def estimate(self, flow: Flow, retuned: bool) -> Candidate:
        candidate = prepare(flow, self.design, retuned)
        try:
            for block in candidate.graph.blocks.values():
                require_cell(block, self.design.profile)
        except InputError as error:
            raise DoesNotFitError(str(error)) from None
        has_products = candidate.graph.counts()["multiplier"] and not flow.style.centred
        if (
            not (retuned or flow.task.is_led_by_survey)
            or self.fixed_loop
            or not (candidate.is_timed and has_products)
        ):
            return candidate
        if candidate.error <= AMPLE:  # more accuracy is not worth more amplifiers
            return candidate
        centred = prepare(replace(flow, style=replace(flow.style, centred=True)), self.design, retuned=True)
        return centred if centred.error < _WORTH_CENTRING * candidate.error else candidate

    def realise(self, estimate: Candidate) -> BoardCircuit:
        choices = self.design.choices
        candidate = estimate if estimate.design is self.design else replace(estimate, design=self.design)
        time_scale = self.time_scale or choices.time_scale
        is_plain = not (self.fixed_loop or self.trim or self.refine or choices.trims or choices.refine)
        candidate = candidate.averaging(choices.copies or (candidate.worthwhile_copies if is_plain else {}))
        if (
            candidate.is_timed
            and not self.fixed_loop
            and candidate.flow.functions.n <= _MOST_BUILT
            and self._synthesis(candidate).usual_latency
        ):
            roomy = replace(candidate, is_roomy=True)
            differs = roomy.amplitudes.units != candidate.amplitudes.units
            if differs and self.final_score(roomy) < _CLEARLY * self.final_score(candidate):
                candidate = roomy
        plain = (None if time_scale else self._built.get(candidate)) or synthesise(candidate, time_scale)
        knobs = choices.knobs or (plain.trim_model.worthwhile() if self.trim else [])
        adjusted = plain.adjusted(knobs, choices.refine if self.refine is None else self.refine)
        circuit, notes = adjusted.circuit(self.target, self.trim), []
        if self.trim and (choices.knobs or not knobs):
            why = "the design already names its trimmers" if knobs else "no trimmer would lower the error"
            notes.append(f"{argument('trim')} has no effect: {why}.")
        return replace(circuit, notes=(*circuit.notes, *notes))

    def figures(self) -> Sequence[str]:
        tables = {key: table for key, table in self.design.profile if hasattr(table, "model_dump")}
        return [f"{key}.{figure}" for key, table in tables.items() for figure in type(table).model_fields]

    def changed(self, figures: Mapping[str, Any], time_scale: float | None = None) -> Self:
        data = self.design.profile.model_dump()
        for name, value in figures.items():
            table, _, figure = name.partition(".")
            data[table][figure] = value
        design = replace(self.design, profile=validate(Profile, data)) if figures else self.design
        return replace(self, design=design, time_scale=time_scale)

    def for_design(self, problem: Problem) -> Self:
        choices = Choices(problem=fingerprint(problem), edition=EDITION)
        return replace(self, design=Design(self.design.profile, choices))

    def aiming_at(self, accuracy: float, share: float) -> Self:
        return replace(self, accuracy=accuracy)

    def options(self, finalists: Sequence[Any], is_timed: bool, has_latency: bool) -> Iterator[BoardOption]:
        require_worth_a_search(finalists, self.accuracy)
        yield from options(self.target, finalists, self.design, is_timed)
        if has_latency:
            yield from on_other_profiles(self.target, finalists, self.design)
