"""Holds `latency_s` against a search in ngspice, and a study's yield against inputs that it did not see.

The search takes random steps, and then varies the slowest so far. It shares no code with the compiler's. The
step that the circuit names is run apart from it, and varied too if no step took half of `latency_s`. At
unseen inputs, the boards that a study passed at 1% are held against SciPy's optima.
"""

import argparse
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

import analog
from analog.algebra.program import Array
from sims import folder
from sims.controllers import holds

_STEPS, _ROUNDS = 8, 3
_BOARDS, _UNSEEN = 20, 200


class RandomProgram:
    """A convex quadratic program with bounds and limits that x = 0 meets, and 1 to 12 inputs."""

    def __init__(self, seed: int) -> None:
        random = np.random.default_rng(seed)
        n, count, rows = random.integers(1, 5), random.integers(1, 13), random.integers(0, 3)
        self.root = np.round(np.eye(n) + 0.4 * random.normal(size=(n, n)) * (1 - np.eye(n)), 2)
        self.drive = np.round(random.normal(size=(n, count)) * 2 / np.sqrt(count), 2)
        self.normals, self.levels = np.round(random.normal(size=(rows, n)), 2), random.uniform(0.3, 1, rows)
        self.lower, self.upper = -random.uniform(0, 1.5, n).round(1), random.uniform(0.5, 1.5, n).round(1)
        constants = {"R": self.root, "B": self.drive} | (
            {"A": self.normals, "b": self.levels} if rows else {}
        )
        self.problem = analog.define(
            name=f"random-{seed}",
            minimize="norm(R*x - B*p)^2 + 0.1*norm(x)^2",
            subject_to=["A*x <= b"] if rows else [],
            variables={"x": {"start": [0.0] * n, "lower": self.lower.tolist(), "upper": self.upper.tolist()}},
            parameters={name: each.tolist() for name, each in constants.items()}
            | {"p": {"value": [0.0] * count, "lower": -1, "upper": 1}},
        )

    def optimum(self, inputs: Array) -> Array:
        def cost(x: Array) -> tuple[float, Array]:
            miss = self.root @ x - self.drive @ inputs
            return float(miss @ miss + 0.1 * x @ x), 2 * miss @ self.root + 0.2 * x

        limits = [LinearConstraint(self.normals, ub=self.levels)] if len(self.levels) else []
        bounds, options = Bounds(self.lower, self.upper), {"ftol": 1e-13}
        return minimize(
            cost, 0 * self.lower, jac=True, method="SLSQP", bounds=bounds, constraints=limits, options=options
        ).x


def step_times(circuit: analog.Circuit, steps: Array) -> list[float]:
    """`steps` is by step, by its two ends, and by input."""
    inputs = [
        dict(zip(circuit.inputs, each, strict=True)) for each in steps.reshape(-1, steps.shape[2]).tolist()
    ]
    sizes = circuit.reference.output_ranges
    return [hold.settling(sizes) for hold in holds(circuit, inputs, list(circuit.outputs))[1::2]]


def longest_found(circuit: analog.Circuit, near: Array | None = None) -> float:
    """Search from random steps, or more finely from the step `near`."""
    random = np.random.default_rng(1)
    low, high = np.array([(each.lower, each.upper) for each in circuit.problem.inputs]).T
    shares = random.uniform(size=(_STEPS, 2, len(low)))
    shares[:, 0] = shares[:, 0].round()
    best, longest, reaches = shares[0], 0.0, np.geomspace(0.1, 0.02, _ROUNDS)
    if near is not None:
        shares, reaches = np.repeat((near - low) / (high - low), _STEPS, axis=0), reaches[[0, 0, 1, 2]] / 30
        shares[1:, 1] = (shares[1:, 1] + 2 * reaches[0] * random.normal(size=shares[1:, 1].shape)).clip(0, 1)
    for reach in reaches:
        times = step_times(circuit, low + shares * (high - low))
        if max(times) > longest:
            best, longest = shares[np.argmax(times)], max(times)
        shares = (best + np.array([[0.0], [reach]]) * random.normal(size=shares.shape)).clip(0, 1)
    return longest


def worst_unseen(circuit: analog.Circuit, program: RandomProgram) -> tuple[int, float]:
    """Return how many boards a study passes, and the largest error of any of them."""
    study = analog.study_tolerance(circuit.with_board(None), trials=_BOARDS, replays=0, jobs=1)
    inputs = np.random.default_rng(2).uniform(-1.3, 1.3, (_UNSEEN, len(circuit.inputs))).clip(-1, 1)
    optima, errors = np.array([program.optimum(each) for each in inputs]), []
    for board in (k for k, status in enumerate(study.statuses) if status == "met"):
        x = np.array(list(circuit.with_board(board).solve({"p": inputs}).values())).T
        errors.append(np.nan_to_num(abs(x - optima) / circuit.reference.output_ranges, nan=np.inf).max())
    return len(errors), max(errors, default=0.0)


def _cases(arguments: argparse.Namespace) -> Iterator[tuple[analog.Problem, RandomProgram | None]]:
    for path in sorted(
        path for each in (folder.CONTROLLERS, folder.APPLICATIONS) for path in each.glob("*.toml")
    ):
        if path.stem in arguments.names or not (arguments.names or arguments.first):
            yield analog.load(path), None
    for seed in range(arguments.first, arguments.first + arguments.random):
        yield (program := RandomProgram(seed)).problem, program


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these controllers and applications")
    parser.add_argument("--random", type=int, default=0, metavar="COUNT", help="random programs")
    parser.add_argument(
        "--first", type=int, default=0, metavar="SEED", help="from this seed, and nothing else"
    )
    print("name              latency_s µs  searched  named step  passed  unseen error %")
    ratios, unseen = [], [0.0]
    for problem, program in _cases(parser.parse_args()):
        circuit = analog.compile(problem, hardware="standard", board=1)
        if circuit.parts.predicted_error > 0.1:
            print(f"{problem.name:<18}is predicted to be far off")
            continue
        record = circuit.to_dict()
        named = np.array([[list(end.values()) for end in record["slowest_step"].values()]])
        ratios.append(np.array([longest_found(circuit), *step_times(circuit, named)]) / record["latency_s"])
        if ratios[-1].max() < 0.5:  # the board's errors have moved the sliver in which steps are slowest
            ratios[-1][1] = longest_found(circuit, named) / record["latency_s"]
        line = (
            f"{problem.name:<18}{1e6 * record['latency_s']:12.0f}{ratios[-1][0]:10.2f}{ratios[-1][1]:12.2f}"
        )
        if program:
            passed, error = worst_unseen(circuit, program)
            line += f"{passed:8}{100 * error:16.2f}"
            unseen.append(error)
        print(line, flush=True)
    longest = np.max(ratios, axis=1)
    print(f"Of {len(longest)}, a step took over 1.2 times latency_s on {(longest > 1.2).sum()}.")
    print(
        f"None took half of it on {(longest < 0.5).sum()}, and on {(np.array(ratios)[:, 0] < 0.5).sum()} "
        "without the named step."
    )
    print(f"The largest error of a passed board at unseen inputs is {max(unseen):.2%}.")


if __name__ == "__main__":
    main()
