"""Decides whether a run's answer can be trusted, and otherwise names the cause and the setting to change."""

from typing import NamedTuple

import numpy as np

from analog.flow.certificate import Certificate
from analog.flow.checks import undefined_term
from analog.flow.conditioning import Flow
from analog.flow.reference import Trajectory
from analog.graph.scaling import FULL_SCALE
from analog.problem.program import Array
from analog.run.result import Measurement

_WATCHED = 0.1  # the last part of the run, in which a settled circuit stands still
_ANOTHER_PATH = 0.1


class Verdict(NamedTuple):
    status: str
    message: str


def judge(seen: Measurement, accuracy: float) -> Verdict:
    """For a run that reached its end."""
    flow = seen.circuit.flow
    return (
        judge_ending(flow, seen.reference)
        or _saturation(seen)
        or _motion(seen, accuracy)
        or judge_point(flow, seen.certificate, seen.values[:, -1], seen.inputs[:, -1])
        or _disagreement(seen, accuracy)
        or _success(seen)
    )


def judge_failure(flow: Flow, failure: str) -> Verdict:
    advice = (
        "Raise --time-limit."
        if "time limit" in failure
        else (
            f"The loop's fastest rate times its settling time is {flow.stiffness:.1g}; where that is large, "
            "a start nearer the feasible set or milder [method] keys help."
        )
    )
    return judge_ending(flow, flow.run) or Verdict("simulator_failure", f"{failure}. {advice}")


def judge_run(flow: Flow, run: Trajectory) -> Verdict | None:
    """Whether a run of the reference ends on an optimum."""
    if fault := judge_ending(flow, run):
        return fault
    certificate = flow.certificate if run is flow.run else flow.certify(run.end, run.inputs)
    return judge_point(flow, certificate, run.end, run.inputs)


def judge_ending(flow: Flow, run: Trajectory) -> Verdict | None:
    """Faults of the problem or the method, which no circuit can mend."""
    functions = flow.functions
    if run.ending == "escape":
        name = functions.problem.variables[np.argmax(abs(run.end) / flow.expected_sizes)].name
        certificate = flow.certify(run.end, run.inputs)
        if certificate is None or certificate.feasible:
            return Verdict(
                "unbounded",
                f"{name} grows without limit while the objective keeps improving. "
                f"Add a constraint or a bound on {name}, or start near a local optimum with --start.",
            )
        return Verdict(
            "not_settled",
            f"{name} runs away outside the feasible set. Start nearer to it with --start, or raise rho.",
        )
    if run.ending in ("domain", "stalled"):
        for reach in (1e-6, 1e-3) if run.ending == "domain" else (1e-6,):
            beyond = _just_beyond(run, reach * flow.ranges)
            if not functions.at(beyond, run.inputs).is_finite:
                return Verdict(
                    "outside_domain",
                    f"{undefined_term(functions, beyond, run.inputs)} is undefined where the path leads. "
                    "Give its variable a lower or upper bound that keeps it inside the domain.",
                )
    if run.ending == "singular" or (
        run.ending in ("domain", "stalled") and flow.loop.settings.projection == "classical"
    ):
        return Verdict(
            "singular",
            "The constraint gradients vanish or are dependent on the path, where the classical projection "
            'does not exist. Use projection = "recursive".',
        )
    if run.ending in ("domain", "stalled"):
        return Verdict(
            "not_settled",
            "The loop changes so abruptly that the reference could not follow it to rest, as near a pole. "
            "Try another --start, bounds that exclude the pole, or a smaller gamma.",
        )
    return None


def _just_beyond(run: Trajectory, distances: Array) -> Array:
    heading = run.loop.rate(run.states[:, -1], run.inputs)[: len(distances)] / distances
    step = np.nan_to_num(heading / max(abs(heading).max(), 1e-300))
    return run.loop.functions.clip(run.end + distances * step)


def _saturation(seen: Measurement) -> Verdict | None:
    for name, volts in seen.volts.items():
        if not (peak := abs(volts).max()) <= FULL_SCALE:
            return Verdict(
                "saturated",
                f"Block {name}, which computes {seen.circuit.graph.blocks[name].term}, reached {peak:.3g} "
                "V, beyond "
                f"±{FULL_SCALE:g} V. The circuit left the paths it was scaled for: widen start_range or the "
                "inputs' ranges.",
            )
    return None


def _motion(seen: Measurement, accuracy: float) -> Verdict | None:
    times = seen.times
    first = max(int(np.searchsorted(times, (1 - _WATCHED) * times[-1])) - 1, 0)
    drift = np.ptp(seen.values[:, first:], axis=1) / seen.circuit.flow.ranges
    if drift.max() <= accuracy:
        return None
    name = seen.circuit.problem.variables[np.argmax(drift)].name
    return Verdict(
        "not_settled",
        f"{name} still moved by {drift.max():.2g} of its range in the last tenth of the run. The optimum "
        "may be "
        f"very flat or at infinity: bound {name}, start nearer with --start, or loosen --accuracy.",
    )


def judge_point(flow: Flow, certificate: Certificate | None, x: Array, inputs: Array) -> Verdict | None:
    """Whether x is an optimum, by the problem's own conditions."""
    functions = flow.functions
    problem = functions.problem
    if certificate is None:
        return Verdict(
            "outside_domain",
            f"{undefined_term(functions, x, inputs)} is undefined at the final point. Add a bound that "
            "excludes it.",
        )
    if not certificate.feasible:
        residuals = functions.at(x, inputs).residuals
        breaches = np.where(functions.is_equality, abs(residuals), residuals)
        worst = (
            f'"{problem.constraints[np.argmax(breaches)].text}"' if breaches.max(initial=0) > 0 else "a bound"
        )
        keys = (
            problem.method.gamma is not None
            or problem.method.rho is not None
            or problem.method.projection == "regularized"
        )
        cause = (
            "The projection may leak or the restoring term be too weak: raise gamma and rho, or leave the "
            "[method] keys out."
            if keys
            else "The constraints may contradict each other or meet in a cusp; if they do not, try another "
            "--start."
        )
        return Verdict(
            "infeasible",
            f"The loop rests with {worst} violated by {functions.violation(x[:, None], inputs)[0]:.3g}. "
            f"{cause}",
        )
    if not certificate.stationary:
        return Verdict(
            "not_stationary",
            "The loop stopped where the objective can still improve (KKT residual "
            f"{certificate.kkt_residual:.2g}). "
            "It may be held at a singular point: lower gamma, or try another --start.",
        )
    if certificate.second_order == "saddle or maximum":
        hint = "Move the start a little with --start"
        if certificate.better is not None and functions.n <= 6:
            hint = "Try " + " ".join(
                f"--start {v.name}={value:.4g}"
                for v, value in zip(problem.variables, certificate.better, strict=True)
            )
        worst = "minimum" if problem.maximize else "maximum"
        return Verdict(
            "saddle",
            f"The loop rests on a saddle or {worst}: better points lie close by, but the slope here is "
            f"zero. {hint}.",
        )
    return None


def _disagreement(seen: Measurement, accuracy: float) -> Verdict | None:
    # Neither side follows a large problem's path closely, so only its end is compared.
    on_the_path = seen.circuit.flow.functions.is_large or seen.errors.max() <= max(_ANOTHER_PATH, accuracy)
    if seen.final_error <= accuracy and on_the_path:
        return None
    return Verdict(
        "disagreeing",
        f"The circuit differs from the reference by {seen.final_error:.2g} at the end, and by "
        f"{seen.errors.max():.2g} on the "
        "way. The path may pass near a ridge between optima, or the optimum be flat: move --start, or "
        "loosen --accuracy.",
    )


def _success(seen: Measurement) -> Verdict:
    strict = seen.certificate is not None and seen.certificate.second_order == "strict minimum"
    kind = "maximum" if seen.circuit.problem.maximize else "minimum"
    point = (
        f"a strict local {kind}" if strict else "a feasible, stationary point with no better one found nearby"
    )
    return Verdict("converged", f"The circuit settled on {point}, and agrees with the reference.")
