"""A board of real parts, as the compiler sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from analog.errors import require_count
from analog.forms.form import Form, Style
from analog.problem.functions import Functions
from analog.problem.model import Problem
from analog.reference.flow import Flow
from analog.targets.board.calibration.refinement import MOST_ROUNDS
from analog.targets.board.circuit import BoardCircuit
from analog.targets.board.design import Design, LoopChoice
from analog.targets.board.mapping.candidate import Candidate, merit_in_a_loop, prepare
from analog.targets.board.synthesis import synthesise
from analog.targets.target import Target

_MOST_BUILT = 30  # variables, beyond which building each finalist takes too long


@dataclass(frozen=True)
class BoardTarget(Target):
    """The options override the design's."""

    design: Design
    time_scale: float | None = None
    trim: bool = False
    refine: int | None = None
    _built: dict[Candidate, BoardCircuit] = field(default_factory=dict, init=False, repr=False, compare=False)
    most_blocks = 10_000  # some 100,000 parts, which take about a gigabyte to compile

    def __post_init__(self) -> None:
        require_count("--refine", self.refine or 0, 0, MOST_ROUNDS)

    @property
    def fixed_loop(self) -> LoopChoice | None:
        return self.design.choices.loop

    @property
    def keeps_zero(self) -> bool:
        return self.design.is_of_first_edition

    def accept(self, problem: Problem) -> None:
        self.design.require_made_for(problem)

    def keeps_the_leader(self, functions: Functions) -> bool:
        """A board for a control loop, or for a quadratic program, competes on its speed and its price too."""
        return not (functions.problem.inputs or functions.is_quadratic_program)

    def rule(self, functions: Functions) -> str:
        if functions.problem.inputs:
            return "The winner has the least product of price, the root of latency, and a penalty for error."
        return "The winner has the least predicted error for its time and size."

    def score(self, entry: Candidate) -> float:
        if not entry.is_in_a_loop or entry.flow.functions.n > _MOST_BUILT:
            return entry.demerit
        if entry not in self._built:
            self._built[entry] = BoardCircuit.of(synthesise(entry))
        return merit_in_a_loop(entry.error, self._built[entry].latency(), self._built[entry].assembly.cost)

    def styles(self, form: Form, functions: Functions, is_leader: bool) -> Sequence[Style]:
        return form.variants(functions)

    def estimate(self, flow: Flow, retuned: bool) -> Candidate:
        return prepare(flow, self.design, retuned)

    def realise(self, entry: Candidate) -> BoardCircuit:
        choices = self.design.choices
        candidate = entry if entry.design is self.design else replace(entry, design=self.design)
        time_scale = self.time_scale or choices.time_scale
        scored = None if time_scale else self._built.get(candidate)
        plain = scored.synthesis if scored else synthesise(candidate, time_scale)
        knobs = choices.knobs or (plain.trim_model.worthwhile() if self.trim else [])
        circuit = BoardCircuit.of(
            plain.adjusted(knobs, choices.refine if self.refine is None else self.refine)
        )
        if self.trim and (choices.knobs or not knobs):
            why = "the design already names its trimmers" if knobs else "no trimmer would lower the error"
            return replace(circuit, notes=(f"--trim has no effect: {why}.",))
        return circuit
