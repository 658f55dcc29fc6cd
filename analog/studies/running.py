"""Running a job to its end: resuming, streaming to disk, and checking the fast engine against ngspice."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from analog.compiler.compiling import compile
from analog.compiler.size import require_short_waveforms
from analog.errors import InputError, UnsolvedError, require_count, require_positive
from analog.problem import Problem, suggest
from analog.spice.ngspice import TIME_LIMIT, find_ngspice
from analog.status import Status
from analog.studies import earlier, folder
from analog.studies.executors import run_locally, run_on_dask
from analog.studies.job import Job
from analog.studies.lots import OUTCOMES, Lot, Trials
from analog.targets.circuit import Circuit
from analog.targets.engines.engine import EngineKind
from analog.targets.target import Hardware
from analog.wording import argument, use_real_parts

_log = logging.getLogger(__name__)


MOST_TRIALS = 100_000_000
_POOR_AGREEMENT = 0.05  # of the spread between boards
_OTHER_CODES, _OF_ACCURACY = 4.0, 0.3  # of that spread and at most of the accuracy, for refined boards
_NEGLIGIBLE = 0.02  # of the accuracy

Progress = Callable[[int, int], None]  # rows done, and rows in all


@dataclass(frozen=True)
class Options:
    """The keywords that the studies of many boards share."""

    seed: int = 0
    accuracy: float | None = None
    engine: EngineKind = "fast"
    jobs: int | None = None
    scheduler: str | None = None
    out: str | os.PathLike[str] | None = None  # where to stream trials.csv, and resume from
    replays: int = 4
    time_limit: float = TIME_LIMIT
    progress: Progress | None = None

    def __post_init__(self) -> None:
        require_positive("accuracy", self.accuracy)
        require_positive("time_limit", self.time_limit)
        require_count("seed", self.seed, 0, 2**63 - 1)
        require_count("jobs", 1 if self.jobs is None else self.jobs, 1, 4096)
        require_count("replays", self.replays, 0, 10_000)
        if self.engine not in get_args(EngineKind):
            raise InputError(
                f"{argument('engine')} {self.engine!r} is unknown."
                f"{suggest(self.engine, get_args(EngineKind))}"
            )

    @property
    def notes(self) -> list[str]:
        notes = []
        if self.jobs and self.scheduler:
            notes.append(
                f"{argument('jobs')} has no effect with {argument('scheduler')}, except on the replays."
            )
        if self.engine == "ngspice" and self.replays != Options.replays:
            notes.append(f"{argument('replays')} has no effect with {argument('engine', 'ngspice')}.")
        return notes

    def job(self, lots: Sequence[Lot], trials: int) -> Job:
        require_count("trials", trials, 1, MOST_TRIALS // len(lots))
        if self.engine not in (target := lots[0].circuit.target).engines:
            raise InputError(f"This hardware has no {self.engine} engine.")
        return Job(
            lots,
            trials,
            self.seed,
            self.accuracy or target.usual_accuracy,
            self.engine,
            self.time_limit,
        )


class Replay(NamedTuple):
    lot: int
    board: int
    fast: str
    ngspice: str
    difference: float  # between the two answers, relative to the ranges
    of_spread: float  # the same, over the spread between boards
    agrees: bool


@dataclass(frozen=True, eq=False)
class Finished:
    job: Job
    trials: Trials  # lot after lot
    replays: Sequence[Replay]
    notes: Sequence[str] = ()  # on options that had no effect
    earlier: Path | None = None  # the folder, where the trials are of an earlier version's circuit

    def __str__(self) -> str:
        met = np.count_nonzero(self.trials.outcomes == OUTCOMES.index(Status.MET))
        return f"{met:,} of {len(self.trials.outcomes):,} trials within {self.job.accuracy:g}"

    def of(self, lot: int) -> Trials:
        return self.trials.cut(lot * self.job.trials, (lot + 1) * self.job.trials)

    def worst_input(self, index: int) -> dict[str, Any] | None:
        """Find where a lot's worst board is furthest off. No file holds that, so it is run again."""
        job, lot = self.job, self.job.lots[index]
        if not lot.sequence or self.earlier:
            return None
        board = int(np.argmax(self.of(index).errors))
        boards = range(board, board + 1)
        readings = job.readings(lot, lot.drawn(job.seed, boards), boards, "fast")
        return lot.step_to(int(np.argmax([each.errors[0] for each in readings])))

    def is_worst_in_closed_loop(self, index: int) -> bool:
        """Tell whether a lot's worst board is further off in its closed loop than at any held input."""
        job, lot, errors = self.job, self.job.lots[index], self.of(index).errors
        boards = range(board := int(np.argmax(errors)), board + 1)
        held = job.readings(lot, lot.drawn(job.seed, boards), boards, "fast")
        return bool(lot.loop and errors[board] > max(each.errors[0] for each in held))

    def agreement(self) -> dict[str, Any] | None:
        if not self.replays:
            return None
        return {
            "difference": max(replay.difference for replay in self.replays),
            "of_spread": max(replay.of_spread for replay in self.replays),
            "good": all(replay.agrees for replay in self.replays),
            "replays": [replay._asdict() for replay in self.replays],
        }

    def warnings(self) -> list[str]:
        circuit = self.job.lots[0].circuit
        found = [*self.notes, *circuit.target.left_out_of_yield(circuit, self.job.accuracy)]
        certificate = circuit.reference.certify(circuit.reference.run)
        if certificate and certificate.second_order == "undecided":
            found.append(
                "The optimum is flat or not unique. Errors count from the reference's, so a board that "
                "rests on an equally good point counts against the yield."
            )
        if poor := [replay for replay in self.replays if not replay.agrees]:
            found.append(
                f"The fast engine agrees poorly with ngspice on {len(poor)} of {len(self.replays)} "
                "replayed boards: "
                f"board {poor[0].board} is {poor[0].fast} in one and {poor[0].ngspice} in the other, "
                f"{poor[0].difference:.2g} of a range apart. Use {argument('engine', 'ngspice')}, "
                f"or a slower {argument('time_scale')}."
            )
        if failed := int((self.trials.outcomes == OUTCOMES.index(Status.SIMULATOR_FAILURE)).sum()):
            found.append(f"{failed} boards gave no answer. They count against the yield, but have no mean.")
        return found


def studied(subject: Problem | Circuit, hardware: Hardware | None) -> Circuit:
    """Return the circuit to study, whose reference is a certified optimum."""
    require_short_waveforms(subject if isinstance(subject, Problem) else subject.problem)
    if isinstance(subject, Problem):
        subject = compile(subject, hardware=hardware or "standard")
    elif hardware is not None:
        raise InputError("This circuit is already compiled. Give `hardware` to analog.compile.")
    if not subject.target.variation(subject).errors:
        raise InputError(f"Ideal blocks have no errors to study. {use_real_parts()}")
    if fault := subject.target.judge(subject).reference_fault():
        raise UnsolvedError(*fault)
    return subject.with_board(subject.board, subject.seed) if subject.corrections else subject


def identity_of(kind: str, job: Job) -> dict[str, Any]:
    """What `study.json` holds. A study of one lot may grow, so its number of trials is left open."""
    return {
        "study": kind,
        "name": job.lots[0].circuit.problem.name,
        "seed": job.seed,
        "engine": job.engine,
        "accuracy": job.accuracy,
        "trials": job.trials if job.lots[1:] else None,
        "fingerprint": job.fingerprint(),
    }


def claim(out: Path, kind: str, job: Job) -> None:
    folder.claim(out, identity_of(kind, job), earlier.description(job))


def finish(kind: str, job: Job, options: Options) -> Finished:
    out = None if options.out is None else Path(options.out)
    if out and (stored := earlier.earlier_trials(out, identity_of(kind, job), job)):
        alone = ["That version's yield is of the board alone, without its plant."] if job.lots[0].loop else []
        return Finished(*stored, (), [earlier.warning(out), *alone], out.absolute())
    if "ngspice" not in job.lots[0].circuit.target.engines:
        options = replace(options, replays=0)
    if options.replays or (job.engine == "ngspice" and not options.scheduler):
        find_ngspice()
    with ExitStack() as stack:
        file, pieces = None, []
        if out:
            circuit = job.lots[0].circuit
            claim(out, kind, job)
            stream = stack.enter_context(folder.opened(out))
            file = folder.TrialsFile(
                stream, [lot.label for lot in job.lots], list(circuit.outputs), job.trials
            )
            pieces = file.read()
        done, total = file.rows if file else 0, job.trials * len(job.lots)
        _log.info("The %s study runs %d trials on %s, with %d stored", kind, total - done, job.engine, done)
        report = options.progress or (lambda *_: None)
        report(done, total)
        for trials in stack.enter_context(closing(_remaining(job, done, options))):
            if file:
                file.append(trials)
            pieces.append(trials)
            done += len(trials.errors)
            _log.debug("%d of %d trials are done", done, total)
            report(done, total)
    finished = Finished(job, Trials.joined(pieces), (), options.notes)
    _log.info("The %s study found %s", kind, finished)
    return replace(finished, replays=_replays(finished, options)) if job.engine == "fast" else finished


def _remaining(job: Job, done: int, options: Options) -> Any:
    pieces = job.pieces(done)
    if options.scheduler and pieces:
        return run_on_dask(job, pieces, options.scheduler)
    return run_locally(job, pieces, options.jobs)


def _replays(finished: Finished, options: Options) -> list[Replay]:
    """The worst board, the worst that met the accuracy, and then boards spread over the study."""
    job, trials = finished.job, finished.trials
    marginal = np.argmax(np.where(trials.outcomes == OUTCOMES.index(Status.MET), trials.errors, -1.0))
    spaced = np.linspace(0, len(trials.errors) - 1, options.replays).astype(int)
    rows = list(dict.fromkeys(map(int, [np.argmax(trials.errors), marginal, *spaced])))[: options.replays]
    pieces = [(row // job.trials, range(row % job.trials, row % job.trials + 1)) for row in rows]
    if rows:
        _log.info("Replaying %d boards in ngspice", len(rows))
    checks: Iterator[Trials] = run_locally(replace(job, engine="ngspice"), pieces, options.jobs)
    replays = []
    for row, (index, boards), check in zip(rows, pieces, checks, strict=True):
        lot, ranges = finished.of(index), job.lots[index].ranges
        apart = (abs(check.x[:, 0] - trials.x[:, row]) / ranges).max()
        # The errors also tell of the other inputs.
        apart = np.maximum(apart, abs(float(check.errors[0]) - float(trials.errors[row])))
        difference = float(np.nan_to_num(apart, nan=np.inf, posinf=np.inf))
        # The median keeps a few boards at their rails from excusing any difference.
        spread = 1.48 * float(np.median(np.minimum(lot.errors, 1.0)))
        fast, real = OUTCOMES[trials.outcomes[row]], OUTCOMES[check.outcomes[0]]
        negligible = max(_NEGLIGIBLE, job.lots[index].circuit.target.engines_apart)
        allowed = _POOR_AGREEMENT * spread
        if job.lots[
            index
        ].variation.rounds:  # a reading that falls on the next code changes every later round
            allowed = max(allowed, min(_OTHER_CODES * spread, _OF_ACCURACY * job.accuracy))
        is_near = difference <= max(allowed, negligible * job.accuracy)
        # Two engines need not agree on where a lost board ends, nor on a hair's breadth at the limit.
        both_lost = (
            min(check.errors[0], trials.errors[row]) > max(0.05, job.accuracy) and real != "simulator_failure"
        )
        agrees = both_lost or (
            is_near and (fast == real or {fast, real} <= {"met", "inaccurate", "wrong_flag"})
        )
        replays.append(
            Replay(
                index, boards.start, fast, real, difference, difference / max(spread, 1e-300), bool(agrees)
            )
        )
    return replays
