"""The cheapest board that meets a specification, confirmed on boards that the search did not see."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from analog.compiler.compiling import enter
from analog.compiler.size import require_short_waveforms
from analog.errors import InputError, UnsolvedError, require_positive
from analog.files import plain
from analog.problem import Problem
from analog.quantities import engineering
from analog.reference.verdict import judge_run
from analog.run.latency import measure_latency
from analog.run.simulation import simulate
from analog.spice.ngspice import TIME_LIMIT, find_ngspice
from analog.status import Status
from analog.studies.closed_loop import ClosedLoop
from analog.studies.costs import PRICE, cost_in
from analog.studies.lots import OUTCOMES, Lot, Trials
from analog.studies.running import Options, Progress, finish
from analog.studies.sensitivity import study_sensitivity
from analog.studies.sequence import sequence_for
from analog.studies.statistics import yield_interval
from analog.studies.tolerance import ToleranceStudy, heading
from analog.targets.circuit import Circuit
from analog.targets.registry import builder_for
from analog.targets.target import Hardware, Option, Request
from analog.views import Viewable, quoted
from analog.wording import argument

_log = logging.getLogger(__name__)


_HIGHEST_YIELD = 0.9999
_SEARCH_MISSES, _SEARCH_BOARDS = 8, (512, 8192)  # boards enough for so many misses at the target
_PILOT_BOARDS, _HOPELESS = 64, 0.9  # of the target: a yield that is surely below this needs no more boards
_CONFIRM_MISSES, _CONFIRM_BOARDS = 50, (2000, 500_000)
_MOST_CONFIRMATIONS = 6
_SLOWDOWNS = (1, 2, 5)

_COMPILED = ("cost_usd", "part_count", "parts", "area_mm2", "devices", "power_w", "time_scale")
_LOST = ("saturated", "another_minimum", "wrong_flag", "simulator_failure")


def _cost_text(option: Option[Circuit]) -> str:
    cost = cost_in(option.circuit.target.record(option.circuit))
    return f"{cost.text(option.cost)} {cost.unit}"


class Times(NamedTuple):
    """A board's times in seconds, with every round of refinement."""

    solution: float  # from the end of reset
    latency: float  # after a step of the inputs

    def over(self, limits: "Times") -> float | None:
        """The first that is beyond its limit."""
        return next((own for own, limit in zip(self, limits, strict=True) if own > limit), None)


@dataclass(frozen=True, eq=False)
class Tried:
    option: Option[Circuit]
    reached: float  # the accuracy that the target's share of boards met
    estimate: float  # of the yield
    times: Times
    trials: Trials


@dataclass(frozen=True, eq=False)
class DesignResult(Viewable):
    """The outcome of a search. If `status` is "not_met", `chosen` is the most accurate board."""

    status: Status
    message: str
    chosen: Option[Circuit]
    confirmation: ToleranceStudy
    times: Times
    tried: Sequence[Tried]
    specification: dict[str, float | None]

    @property
    def seconds(self) -> float:
        """The time to an answer, with every round of refinement."""
        return self.times.solution

    @property
    def met(self) -> bool:
        """Whether the chosen board meets the specification."""
        return self.status == Status.MET

    @property
    def circuit(self) -> Circuit:
        """The chosen board, compiled."""
        return self.chosen.circuit

    @cached_property
    def precision_cost(self) -> float:
        """The cost in USD of the chosen loop, built from precision parts alone."""
        return self.chosen.cost_of_best_parts()

    @property
    def text(self) -> str:
        """The design file, which `compile` takes as its `hardware`."""
        wanted = self.specification
        aim = f"{wanted['yield']:.6g} of boards within {wanted['accuracy']:g}"
        aim += "" if self.met else ", which it misses"
        return self.chosen.text(
            [f"A design for {self.circuit.problem.name}: {aim}.", self.chosen.description]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `result.json` holds."""
        confirmed, compiled = self.confirmation.to_dict(), self.circuit.to_dict()
        cost = cost_in(compiled)
        reached = _reached(self.confirmation.finished.trials, self.specification["yield"] or 0.0)
        return plain(
            heading("design", self.circuit)
            | {"status": self.status, "message": self.message, "specification": self.specification}
            | {"description": self.chosen.description, "design": self.chosen.choices()}
            | {key: compiled[key] for key in _COMPILED if key in compiled}
            | ({"precision_cost_usd": round(self.precision_cost, 2)} if cost is PRICE else {})
            | {"accuracy_reached": reached, "solution_time_s": self.seconds, "latency_s": self.times.latency}
            | {
                key: confirmed[key]
                for key in ("yield", "error", "outcomes", "trials", "seed", "agreement", "warnings")
            }
            | {"worst_input": confirmed["worst_input"]}
            | {
                "candidates": [
                    {
                        "description": each.option.description,
                        "trimmers": each.option.trimmers,
                        "rounds": _rounds(each.option.circuit),
                        cost.key: round(each.option.cost, cost.digits + 2),
                        "accuracy_reached": each.reached,
                        "yield": each.estimate,
                        "solution_time_s": each.times.solution,
                        "latency_s": each.times.latency,
                    }
                    for each in self.tried
                ]
            }
        )

    def __repr__(self) -> str:
        board = f"about {_cost_text(self.chosen)}, {self.confirmation.finished}"
        return f"<DesignResult {quoted(self.circuit.problem.name)}: {self.status}, {board}>"


def design(
    problem: Problem | Circuit,
    *,
    accuracy: float,
    target_yield: float,
    settling_time: float | None = None,
    latency: float | None = None,
    hardware: Hardware = "standard",
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
) -> DesignResult:
    """Search for the cheapest board that meets a specification.

    Args:
        problem: A problem, or a circuit, whose problem and parts are then the starting point.
        accuracy: The error allowed, as a part of each range.
        target_yield: The share of boards that must meet it, up to 0.9999.
        settling_time: The most seconds to an answer, with all rounds of refinement.
        latency: The most seconds after a step of the inputs. It admits the faster bundled profiles.
        hardware: The profile whose parts the search starts from.
        seed: The series of random boards.
        jobs: How many threads to use. By default there is one for each core.
        time_limit: The seconds that one run of ngspice may take.
        progress: Is called with the work done and the work in all.

    Returns:
        The design. If no board meets the specification, it holds the most accurate, and `met` is False.

    Raises:
        InputError: An argument cannot be used, or the hardware has no parts to choose.
        UnsolvedError: The reference has no certified optimum, or a very large loop is far out of reach.
        MissingToolError: ngspice is not installed.
    """
    require_positive("latency", latency)
    require_positive("settling_time", settling_time)
    if not 0 < target_yield <= _HIGHEST_YIELD:
        raise InputError(
            f"{argument('target_yield')} must be above 0 and at most {_HIGHEST_YIELD}, such as 0.99, "
            f"not {target_yield}."
        )
    settings = Options(seed=seed, accuracy=accuracy, jobs=jobs, time_limit=time_limit, replays=0)
    known = problem.target.builder_of(problem) if isinstance(problem, Circuit) else None
    problem = problem if isinstance(problem, Problem) else problem.problem
    builder = (known if known and hardware == "standard" else builder_for(Request(hardware))).for_design(
        problem
    )
    builder = builder.aiming_at(accuracy, target_yield)
    require_short_waveforms(problem)
    find_ngspice()
    contest = enter(problem, builder)
    if fault := judge_run(contest.first.reference, contest.first.run):
        raise UnsolvedError(*fault)
    with np.errstate(all="ignore"):
        found = list(builder.options(contest.finalists, bool(settling_time or latency), bool(latency)))
    candidates = sorted(found, key=lambda option: (option.cost, _rounds(option.circuit)))
    search = _Search(settings, accuracy, target_yield, Times(settling_time or math.inf, latency or math.inf))
    tried: list[Tried] = []
    for option in candidates:
        _log.info("Trying candidate %d of %d: %s", len(tried) + 1, len(candidates), option.description)
        tried.append(search.attempt(option))
        if progress:
            progress(len(tried), len(candidates))
    specification = {
        "accuracy": accuracy,
        "yield": target_yield,
        "settling_time_s": settling_time,
        "latency_s": latency,
    }
    return DesignResult(*search.conclude(tried), tried, specification)


@dataclass(frozen=True)
class _Search:
    settings: Options
    accuracy: float
    target: float
    limits: Times

    def boards(self, misses: int, limits: tuple[int, int]) -> int:
        return int(np.clip(round(misses / (1 - self.target)), *limits))

    def attempt(self, option: Option[Circuit]) -> Tried:
        """A few boards come first, since those of a hopeless option are the slowest to run."""
        lot = self.lot(option)
        for count in (_PILOT_BOARDS, self.boards(_SEARCH_MISSES, _SEARCH_BOARDS)):
            trials = finish("design", self.settings.job([lot], count), self.settings).trials
            met = int(np.sum(trials.outcomes == OUTCOMES.index(Status.MET)))
            if yield_interval(met, count)[1] < _HOPELESS * self.target:
                break
        return Tried(option, _reached(trials, self.target), met / count, self.predicted(option), trials)

    def predicted(self, option: Option[Circuit]) -> Times:
        """Return the times as the reference predicts them."""
        circuit = option.circuit
        if rounds := _rounds(circuit):
            return Times(*[circuit.settling_time + rounds * circuit.target.round_time(circuit)] * 2)
        seconds = circuit.reference.settling.time(self.accuracy) / circuit.time_scale
        return Times(min(seconds, circuit.settling_time), circuit.latency(self.accuracy))

    def lot(self, option: Option[Circuit]) -> Lot:
        loop = ClosedLoop.of(option.circuit, self.settings.time_limit)
        if loop and loop.exact.fault:
            raise UnsolvedError(*loop.exact.fault)
        return Lot(option.circuit, sequence=sequence_for(option.circuit), loop=loop)

    def conclude(self, tried: Sequence[Tried]) -> tuple[Status, str, Option[Circuit], ToleranceStudy, Times]:
        in_time = [each for each in tried if not each.times.over(self.limits)]
        promising = [each.option for each in in_time if each.estimate >= self.target]
        # One that only just passed will often fail on fresh boards, so the surest always has its turn.
        surest = sorted(
            (each for each in in_time if each.estimate >= self.target), key=lambda each: each.reached
        )
        queue = list(dict.fromkeys([*promising[:_MOST_CONFIRMATIONS], *(each.option for each in surest[:1])]))
        for count, option in enumerate(queue, 1):
            option, study, times = self.confirm(option, count)
            record = study.to_dict()
            if (
                record["yield"]["low"] >= self.target
                and record["agreement"]["good"]
                and not times.over(self.limits)
            ):
                message = f"{option.description}, for about {_cost_text(option)}."
                return Status.MET, message[0].upper() + message[1:], option, study, times
        best = (
            min(in_time, key=lambda each: each.reached)
            if in_time
            else min(tried, key=lambda each: max(np.divide(each.times, self.limits)))
        )
        option, study, times = self.confirm(best.option, len(queue) + 1)
        reached = _reached(study.finished.trials, self.target)
        best_text = (
            f"is {reached:.2g}" if math.isfinite(reached) else "is none, since too many boards fail outright"
        )
        message = (
            f"No board meets the specification. The best accuracy that {self.target:.6g} of boards reach "
            f"{best_text} ({option.description}). {self.limit(option, study, times, tried)}"
        )
        return Status.NOT_MET, message, option, study, times

    def confirm(self, option: Option[Circuit], count: int) -> tuple[Option[Circuit], ToleranceStudy, Times]:
        """Study a board on a seed of its own, and slow it if ngspice finds that its parts cannot follow."""
        _log.info("Confirming %s", option.description)
        settings = replace(self.settings, seed=(self.settings.seed + count) % 2**63, replays=4)
        boards = self.boards(_CONFIRM_MISSES, _CONFIRM_BOARDS)
        for factor in _SLOWDOWNS:
            slowed = option.slower(factor)
            study = ToleranceStudy(finish("design", settings.job([self.lot(slowed)], boards), settings))
            if all(replay.agrees for replay in study.finished.replays):
                break
        seconds, latency = self.predicted(slowed)
        if not _rounds(slowed.circuit) and not (
            slowed.circuit.ports.driven_until or slowed.circuit.problem.driven
        ):
            seen = simulate(
                slowed.circuit, accuracy=self.accuracy, time_limit=settings.time_limit
            ).measurement
            seconds = seen.settling_time(self.accuracy) if seen else math.inf
        if not _rounds(slowed.circuit):
            latency = measure_latency(slowed.circuit, self.accuracy, settings.time_limit)
        return slowed, study, Times(max(seconds, latency), latency)

    def limit(
        self, option: Option[Circuit], study: ToleranceStudy, times: Times, tried: Sequence[Tried]
    ) -> str:
        record = study.to_dict()
        if seconds := times.over(self.limits):
            return f"The limit is time: it takes {engineering(seconds, 's')}."
        if slow := [
            over for each in tried if each.estimate >= self.target and (over := each.times.over(self.limits))
        ]:
            return f"The limit is time: a board that takes {engineering(min(slow), 's')} would do."
        if not record["agreement"]["good"]:
            return "ngspice does not confirm the fast engine's boards, even at a slower time scale."
        lost = {key: record["outcomes"].get(key, 0) for key in _LOST}
        if sum(lost.values()) > (1 - self.target) * record["trials"]:
            worst = max(lost, key=lost.__getitem__)
            share = lost[worst] / record["trials"]
            return f"The limit is that {share:.1%} of boards end as {worst}. Start nearer to the optimum."
        if _reached(study.finished.trials, self.target) <= self.accuracy:
            if record["outcomes"]["not_settled"] > record["outcomes"]["inaccurate"]:
                return "The limit is that too many boards are still moving at the end of the run."
            return f"The limit is confidence: the yield's lower bound is {record['yield']['low']:.4g}."
        if study.finished.is_worst_in_closed_loop(0):
            return "The limit is the closed loop, where the plant or the states stray from the exact loop's."
        try:
            sensitivity = study_sensitivity(option.circuit, time_limit=self.settings.time_limit)
        except UnsolvedError as error:
            return str(error)
        predicted = (
            np.linalg.norm(sensitivity.spreads, axis=1) / option.circuit.reference.output_ranges
        ).max()
        if _rounds(option.circuit) and (record["error"]["median"] or math.inf) > 5 * predicted:
            return "The limit is that refinement converges slowly at so flat an optimum."
        first = sensitivity.budget()[0]
        error_name = f"{first['figure'].replace('_', ' ')} of {first['designator']} ({first['part']})"
        return f"The largest limit is the {error_name}, in {first['term']}."


def _rounds(circuit: Circuit) -> int:
    return circuit.target.variation(circuit).rounds


def _reached(trials: Trials, share: float) -> float:
    """A board that is lost counts as infinitely wrong. One that creeps counts as far as it got."""
    lost = np.isin(
        trials.outcomes, [OUTCOMES.index(Status.SATURATED), OUTCOMES.index(Status.SIMULATOR_FAILURE)]
    )
    return float(np.quantile(np.where(lost, np.inf, trials.errors), share, method="higher"))
