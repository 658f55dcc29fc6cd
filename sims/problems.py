"""Score `analog simulate` on ideal blocks over a folder of problems, beside the digital solvers."""

import json
import tempfile
from collections import Counter
from statistics import median

import numpy as np

from sims import folder, measuring, peers


def main() -> None:
    arguments = folder.parser(__doc__).parse_args()
    cases = folder.cases(arguments.folder, arguments.names)
    solved: dict[str, Counter[str]] = {}
    seconds, false_claims = [], []
    with tempfile.TemporaryDirectory() as out:
        for case in cases:
            usage = measuring.command("simulate", case.path, "--json", "--out", out)
            record = json.loads(usage.output)
            answers = {"ngspice": np.array(list(record.get("x", {}).values()), dtype=float)}
            answers |= {
                method: peers.scipy_solve(case.functions, method) for method in ("SLSQP", "trust-constr")
            }
            if peers.HAS_IPOPT:
                answers["IPOPT"] = peers.ipopt_solver(case.functions)()
            winners = [solver for solver, x in answers.items() if case.is_solved(x)]
            for solver in answers:
                solved.setdefault(solver, Counter())[case.group] += solver in winners
            false_claims += [case.name] * (record["status"] == "converged" and "ngspice" not in winners)
            seconds.append(usage.seconds)
            print(
                f"{case.name:<18}{record['status']:<12}{usage.seconds:5.1f} s  solved by {', '.join(winners)}"
            )

        print()
        sizes = Counter(case.group for case in cases)
        for solver, counts in solved.items():
            groups = ", ".join(f"{group} {counts[group]}/{size}" for group, size in sizes.items())
            print(f"{solver:<13}{counts.total()}/{len(cases)}  ({groups})")
        print(f"Unsolved but called converged: {', '.join(false_claims) or 'none'}")
        print(
            f"The whole command, with its report: median {median(seconds):.1f} s, longest "
            f"{max(seconds):.1f} s"
        )
        for label, runs in {
            "simulate attraction-domain": [
                measuring.command("simulate", "attraction-domain", "--out", out) for _ in range(5)
            ],
            "--help": [measuring.command("--help") for _ in range(5)],
            "(peer: importing SciPy's solvers)": [
                measuring.python("-c", "import scipy.optimize") for _ in range(5)
            ],
        }.items():
            print(
                f"{label}: {median(run.seconds for run in runs):.2f} s, at most "
                f"{max(run.megabytes for run in runs):.0f} MB"
            )


if __name__ == "__main__":
    main()
