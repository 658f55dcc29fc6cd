"""A bounded search for a loop that converges and is not stiff, using the reference as its test bench."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analog.flow.certificate import Certificate, certify
from analog.flow.checks import check_tangent, with_defined_start
from analog.flow.functions import Functions
from analog.flow.loop import Loop
from analog.flow.magnitudes import magnitudes
from analog.flow.reference import Trajectory, integrate
from analog.flow.tuning import Style, tune
from analog.problem.model import Problem
from analog.problem.program import Array

# Tried in turn until one reaches a minimum; the flag says whether to tune where the last run ended.
_ATTEMPTS = (
    (Style(sharpness=1e4), False),  # sharp, since gradients often shrink on the way from a distant start
    (Style(), True),
    (Style(firmness=30, sharpness=1e9), False),
    (Style(firmness=30, sharpness=100, by_curvature=True), True),
    (Style(), False),  # blunt, to pass a singular point that traps a sharp δ
    (Style(), True),
    (Style(firmness=0.3, sharpness=4), False),
    (Style(firmness=300, sharpness=1000), True),
    (Style(firmness=1000, sharpness=1e6), True),
)
_LARGE_ATTEMPTS = ((Style(), False), (Style(firmness=30), True), (Style(), True), (Style(firmness=300), True))
_STIFF = 300.0  # fastest rate times settling time, beyond which another scaling is worth a trial
_VERY_STIFF = 1e9  # beyond which bounding the speed is worth its multipliers
_MOST_CORNERS = 16
_MOST_WORK = 5000  # variables, beyond which a run is too costly to repeat often


@dataclass(frozen=True, eq=False)
class Flow:
    """A problem's closed loop with its constants chosen, and the reference run from its start."""

    functions: Functions  # the user's; the loop's own may have recombined constraints
    style: Style
    pace: float
    expected_sizes: Array
    run: Trajectory
    others: tuple[Trajectory, ...] = ()  # over the declared inputs and starts

    @property
    def loop(self) -> Loop:
        return self.run.loop

    @property
    def runs(self) -> tuple[Trajectory, ...]:
        return (self.run, *self.others)

    @cached_property
    def ranges(self) -> Array:
        """Each variable's largest magnitude in any run, and at least a tenth of its expected size."""
        peaks = np.max([abs(run.x).max(axis=1) for run in self.runs], axis=0)
        return np.maximum(peaks, 0.1 * self.expected_sizes)

    def certify(self, x: Array, inputs: Array) -> Certificate | None:
        """None where x is outside the functions' domain."""
        if not self.functions.at(x, inputs).is_finite:
            return None
        # A long excursion must not loosen the test.
        return certify(self.functions, x, inputs, np.minimum(self.ranges, self.expected_sizes))

    @cached_property
    def certificate(self) -> Certificate | None:
        return self.certify(self.run.end, self.run.inputs)

    @property
    def solved(self) -> bool:
        return self.run.ending in ("rest", "time") and self.certificate is not None and self.certificate.holds

    @cached_property
    def fastest_rate(self) -> float:
        """The largest eigenvalue met along the way, in flow time."""
        rates = [self.pace]
        for run in self.runs:
            for state in run.states[:, np.linspace(0, len(run.times) - 1, 8).astype(int)].T:
                try:
                    rates.append(self.loop.fastest_rate(state, run.inputs, run.state_sizes))
                except np.linalg.LinAlgError:
                    continue  # a singular or undefined point has no rate
        return float(max(rates))

    def time_to_settle(self, tolerance: float) -> float:
        return max(run.time_to_settle(tolerance * self.ranges) for run in self.runs)

    @property
    def stiffness(self) -> float:
        return self.fastest_rate * self.time_to_settle(1e-4)


def condition(problem: Problem) -> Flow:
    """The best loop found. If none reaches a minimum, the one that shows best why."""
    sizes = magnitudes(problem)
    functions = with_defined_start(Functions(problem), sizes)
    with np.errstate(all="ignore"):
        flow = _search(functions, sizes)
        if problem.method.tangent:
            check_tangent(flow.loop, sizes)
        if flow.solved:
            flow = _cover(_polish(flow))
    return flow


def _search(functions: Functions, sizes: Array) -> Flow:
    failures: list[Flow] = []
    attempts = _LARGE_ATTEMPTS[: 2 if functions.n > _MOST_WORK else None] if functions.is_large else _ATTEMPTS
    for style, from_last in attempts:
        last = failures[-1] if failures else None
        if from_last and last and last.certificate and last.run.ending != "escape":
            flow = retune(last, style)
        else:
            reach = last.ranges if last and last.run.ending == "escape" and from_last else sizes
            flow = _try(functions, [], reach, sizes, style)
        if flow.solved:
            return flow
        failures.append(flow)
        if functions.n > _MOST_WORK and flow.run.ending == "stalled":
            break
        if len(failures) == 2 and all(_is_conclusive(failure) for failure in failures):
            break
    return min(failures, key=_distance_from_success)


def _is_conclusive(flow: Flow) -> bool:
    """Running away along the feasible set: other gains would do the same."""
    return flow.run.ending == "escape" and flow.certificate is not None and flow.certificate.feasible


def _distance_from_success(flow: Flow) -> tuple[bool, bool, float]:
    certificate = flow.certificate
    if certificate is None:
        return True, False, 0
    # A loop tuned beside a pole is so slow that it seems to rest anywhere.
    rested = flow.run.ending in ("rest", "time") and (certificate.stationary or not certificate.feasible)
    unfinished = not rested and not _is_conclusive(flow)
    return (
        unfinished,
        not certificate.feasible,
        0 if certificate.feasible else round(math.log10(min(1e300, certificate.infeasibility))),
    )


def _try(
    functions: Functions, rests: list[tuple[Array, Array]], ranges: Array, sizes: Array, style: Style
) -> Flow:
    tuned = tune(functions, rests, ranges, style)
    loop = tuned.loop
    run = integrate(loop, loop.initial_state(functions.start), functions.inputs, ranges, tuned.pace)
    return Flow(functions, style, tuned.pace, sizes, run)


def retune(flow: Flow, style: Style) -> Flow:
    """The loop in another style, tuned where `flow` came to rest."""
    rests = [(run.end, run.inputs) for run in flow.runs if run is flow.run or run.ending in ("rest", "time")]
    tuned = _try(flow.functions, rests, flow.ranges, flow.expected_sizes, style)
    return _with_others(tuned) if flow.others else tuned


def is_as_good(candidate: Flow, flow: Flow) -> bool:
    """Whether `candidate` reaches a minimum no higher than that of `flow`."""
    if not candidate.solved or _failures(candidate) > _failures(flow):
        return False
    before, after = (each.functions.at(each.run.end, each.run.inputs) for each in (flow, candidate))
    return after.cost <= before.cost + 1e-6 * flow.functions.spread(before, flow.ranges)[0]


def _failures(flow: Flow) -> int:
    certificates = [flow.certify(run.end, run.inputs) for run in flow.others]
    return sum(certificate is None or not certificate.holds for certificate in certificates)


def _polish(flow: Flow) -> Flow:
    """The first success was tuned far from the answer; tuning at the answer usually settles sooner."""
    if flow.functions.is_large:
        return _polish_large(flow)
    best = flow
    for style in dict.fromkeys([Style(), Style(by_curvature=True), Style(firmness=10), flow.style]):
        candidate = retune(flow, style)
        if is_as_good(candidate, flow) and candidate.stiffness < best.stiffness * (2 if best is flow else 1):
            best = candidate
        if best.stiffness < _STIFF or (best is not flow and style.by_curvature):
            break
    if best.stiffness > _VERY_STIFF and best.run.ending == "rest":  # a flat minimum would gain nothing
        candidate = retune(flow, replace(best.style, bounded_speed=True))
        if is_as_good(candidate, flow) and candidate.stiffness < best.stiffness / 100:
            return candidate
    return best


def _polish_large(flow: Flow) -> Flow:
    """A run is costly, so there is one more only if tuning at the answer would change the loop much."""
    if flow.stiffness < _STIFF:
        return flow
    before = flow.loop.settings
    after = tune(flow.functions, [(flow.run.end, flow.run.inputs)], flow.ranges, flow.style).loop.settings
    ratios = np.append(
        after.q * after.scales**2 / (before.q * before.scales**2),
        after.multiplier_rate / before.multiplier_rate,
    )
    if abs(np.log(ratios)).max() < 1.5:
        return flow
    again = retune(flow, flow.style)
    return again if again.stiffness < flow.stiffness and is_as_good(again, flow) else flow


def _cover(flow: Flow) -> Flow:
    """Tune for the whole declared family of problems, not for its nominal member alone."""
    flow = _with_others(flow)
    if not flow.others:
        return flow
    for firmness in (flow.style.firmness, 10 * flow.style.firmness):
        candidate = retune(flow, replace(flow.style, firmness=firmness))
        flow = candidate if is_as_good(candidate, flow) else flow
        if not _failures(flow):
            break
    return flow


def _with_others(flow: Flow) -> Flow:
    """Add runs from the corners and the inside of the declared ranges, and steps between the inputs."""
    functions, loop = flow.functions, flow.loop
    problem, n = functions.problem, functions.n
    limits = [variable.start_range or (variable.start,) * 2 for variable in problem.variables]
    low, high = np.array(limits + [(source.lower, source.upper) for source in problem.inputs], dtype=float).T
    varying = np.flatnonzero(low < high)
    if not len(varying):
        return flow
    random = np.random.default_rng(0)
    most = _MOST_CORNERS if n + functions.m < _MOST_WORK / 5 else 2
    if 2 ** len(varying) <= most:
        corners = np.array(list(itertools.product((0.0, 1.0), repeat=len(varying))))
    else:
        corners = random.integers(0, 2, (most // 2, len(varying))).astype(float)
        corners = np.vstack([corners, 1 - corners[::-1]])
    inside = random.permuted(np.tile([0.25, 0.5, 0.75], (len(varying), 1)), axis=1).T[: most // 4]
    cases = np.tile(low, (len(corners) + len(inside), 1))
    cases[:, varying] += np.vstack([corners, inside]) * (high - low)[varying]
    runs = [integrate(loop, loop.initial_state(case[:n]), case[n:], flow.ranges, flow.pace) for case in cases]
    if problem.inputs:
        opposite = zip(runs[: len(corners)], reversed(cases[: len(corners)]), strict=True)
        runs += [
            integrate(loop, run.states[:, -1], case[n:], flow.ranges, flow.pace) for run, case in opposite
        ]
    return replace(flow, others=tuple(run for run in runs if run.ending != "escape"))
