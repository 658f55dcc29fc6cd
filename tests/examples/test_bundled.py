"""Each bundled example in ngspice, against the paper, analysis or an independent solver."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

import analog
from analog import examples
from analog.problem.model import Method
from sims.paper import pose


def solved(name, **overrides):
    result = analog.simulate(analog.load(name, **overrides))
    assert result.converged, result.message
    return result


@pytest.mark.parametrize("name", examples.names())
def test_an_example_has_a_summary_and_no_tuning(name):
    problem = analog.load(name)
    assert problem.name == name
    assert examples.summary(name).endswith(".")
    assert problem.method == Method(projection=problem.method.projection, tangent=problem.method.tangent)


def test_listing_the_examples_needs_only_the_standard_library():
    script = "import sys, analog.examples; print(*{'numpy', 'pydantic', 'sympy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_crossing_lines_turns_from_one_line_onto_the_other():
    result = solved("crossing-lines")
    assert result.x == pytest.approx({"x1": 0, "x2": 0}, abs=1e-6)
    # Ignoring the constraint would also end at the origin, but along x2 = 0.
    assert result.measurement.values[1].max() > 0.4


@pytest.mark.parametrize("start", [(-3, 1), (2, -4), (1, -4)])
def test_attraction_domain_reaches_the_papers_minimum(start):
    result = solved("attraction-domain", start={"x1": start[0], "x2": start[1]})
    assert result.x == pytest.approx({"x1": 0.2061, "x2": -0.8545}, abs=5e-5)


@pytest.mark.parametrize("name", ["essential-matrix", "essential-matrix-tangent"])
def test_essential_matrix_is_as_accurate_as_the_paper(name):
    x = np.array(list(solved(name).x.values()))
    assert pose.rotation_error(x) <= 1.8784e-5
    assert abs(x[:3] @ [1, 1, -1]) == pytest.approx(np.sqrt(3))


def cheapest_dispatch(demand):
    return minimize(
        lambda p: ([10, 18, 28] @ p + [0.05, 0.04, 0.04] @ p**2) / 1e3,
        [100, 100, 100],
        method="SLSQP",
        bounds=[(0, 250), (50, 400), (0, 300)],
        constraints={"type": "eq", "fun": lambda p: p.sum() - 0.0002 * p[0] ** 2 - demand},
        tol=1e-13,
    ).x


def test_dispatch_follows_demand_into_both_limits():
    seen = solved("dispatch").measurement
    for time in np.linspace(0.01, 0.11, 13):
        supply = [np.interp(time, seen.times, row) for row in seen.values]
        demand = 450 + 200 * np.sin(2 * np.pi * 10 * (time - 0.01))
        assert supply == pytest.approx(cheapest_dispatch(demand), abs=2.0)
    hydro, _, gas = seen.values
    assert (hydro.max(), gas.min()) == pytest.approx((250, 0), abs=1e-6)


def joint_angles(wheel_angle):
    """Inverse kinematics, with the elbow's angle positive."""
    hand = 0.7 + 0.3 * np.exp(1j * wheel_angle)
    half_elbow = np.arccos(abs(hand))
    return np.array([np.angle(hand) - half_elbow, 2 * half_elbow])


def test_robot_arm_passes_through_its_stretched_pose():
    nearest = minimize_scalar(lambda angle: np.sum((joint_angles(angle) - [-0.1, 1.5]) ** 2), bounds=(0, 3))
    shoulder, elbow = solved("robot-arm").measurement.values
    assert [shoulder[-1], elbow[-1]] == pytest.approx(joint_angles(nearest.x), abs=1e-4)
    assert elbow[0] < 0 < elbow[-1]
    hand = 0.5 * np.exp(1j * shoulder) + 0.5 * np.exp(1j * (shoulder + elbow))
    assert abs(hand - 0.7) == pytest.approx(0.3, abs=0.02)
