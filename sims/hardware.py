"""Score real parts over a folder of problems: nominal boards, and random ones plain, trimmed and refined."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

import analog
from analog.run.compiler import compile_real, from_candidate
from analog.run.real_circuit import RealCircuit
from sims import folder

BOARDS, ROUNDS = 200, 8
COLUMNS = {"nominal": 1e-2, "standard": 1e-2, "precision": 1e-2, "trimmed": 1e-2, "refined": 1e-4}


@dataclass(frozen=True)
class Score:
    status: str  # of the nominal standard board in ngspice
    errors: dict[str, float]
    agrees: bool  # ngspice's replays of the refined boards
    cost: float


def median_error(case: folder.Case, circuit: RealCircuit, replays: int = 0) -> tuple[float, bool]:
    if not case.is_solved(circuit.flow.run.end):
        return np.inf, True
    try:
        study = analog.study_tolerance(circuit, trials=BOARDS, jobs=1, replays=replays, accuracy=1e-3)
    except analog.UnsolvedError:
        return np.inf, True
    errors = case.board_error(np.array(list(study.x.values())).T, circuit.flow.run.end)
    return float(np.median(errors)), all(replay.agrees for replay in study.finished.replays)


def score(case: folder.Case) -> Score:
    problem = analog.load(case.path)
    standard = compile_real(problem, "standard")
    result, end = analog.simulate(standard), standard.flow.run.end
    is_scored = result.x and case.is_solved(end)
    errors = {
        "nominal": float(case.board_error(np.array(list(result.x.values())), end)) if is_scored else np.inf
    }
    with np.errstate(all="ignore"):
        circuits = {
            "standard": standard,
            "precision": compile_real(problem, "precision"),
            "trimmed": from_candidate(standard.synthesis.candidate, None, True, 0),
            "refined": from_candidate(standard.synthesis.candidate, None, False, ROUNDS),
        }
    errors |= {name: median_error(case, circuit)[0] for name, circuit in circuits.items()}
    agrees = errors["refined"] > COLUMNS["refined"] or median_error(case, circuits["refined"], replays=2)[1]
    return Score(result.status, errors, agrees, standard.assembly.cost)


def main() -> None:
    arguments = folder.parser(__doc__).parse_args()
    cases, scores = folder.cases(arguments.folder, arguments.names), {}
    print(f"{'board error':<18}" + "".join(f"{name:>10}" for name in COLUMNS) + "       USD  nominal verdict")
    with ProcessPoolExecutor() as pool:
        for case, found in zip(cases, pool.map(score, cases), strict=True):
            scores[case.name] = found
            errors = "".join(f"{found.errors[name]:10.1e}" for name in COLUMNS)
            print(f"{case.name:<18}{errors}{found.cost:10.0f}  {found.status}", flush=True)
    print(f"\nNominal boards ran in ngspice. The others are medians of {BOARDS} boards in the fast engine.")
    for name, limit in COLUMNS.items():
        errors = np.array([each.errors[name] for each in scores.values()])
        print(
            f"{name:<10} {(errors <= limit).sum()}/{len(cases)} within {limit:g}, median "
            f"{np.median(errors):.1e}"
        )
    lists = {
        "Worse with refinement": [n for n, s in scores.items() if s.errors["refined"] > s.errors["standard"]],
        "ngspice differs on a refined board": [n for n, s in scores.items() if not s.agrees],
        "No diagnosis": [n for n, s in scores.items() if s.status == "simulator_failure"],
    }
    for label, names in lists.items():
        print(f"{label}: {', '.join(names) or 'none'}")


if __name__ == "__main__":
    main()
