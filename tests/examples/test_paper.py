"""The claims of docs/paper.md that the bundled examples do not already cover."""

import numpy as np
import pytest

import analog
from sims.paper import attraction, pose, precision
from sims.paper.solvers import digitally, in_ngspice, in_scipy, with_method


def test_the_recursive_projection_has_the_printed_error():
    assert precision.recursive_error() == pytest.approx(2.7629e-10, rel=1e-4)


def test_the_inverted_regularized_projection_is_best_in_the_middle_of_its_range():
    errors = [precision.inverted_error(epsilon) for epsilon in (1e-2, 1e-7, 1e-13)]
    assert precision.recursive_error() < errors[1] < min(errors[0], errors[2])


def test_the_exact_rotation_is_the_printed_one():
    printed = [[0.9900, -0.0894, 0.1088], [0.0993, 0.9910, -0.0894], [-0.0998, 0.0993, 0.9900]]
    assert pose.ROTATION.round(4) == pytest.approx(np.array(printed))


def test_slsqp_stops_at_the_singular_point():
    answer = digitally(analog.load("attraction-domain"), "SLSQP")
    assert answer.x == pytest.approx(attraction.SINGULAR_POINT, abs=1e-3)


@pytest.mark.parametrize("solve", [in_scipy, in_ngspice])
def test_the_normalized_gain_reaches_the_printed_minimum(solve):
    answer = solve(with_method(analog.load("attraction-domain"), **attraction.PAPER_GAINS))
    assert answer.status == "converged"
    assert answer.x == pytest.approx([0.2061, -0.8545], abs=5e-5)


def test_the_pseudo_inverse_gain_reaches_a_global_minimum():
    answer = in_scipy(with_method(analog.load("essential-matrix-tangent"), **pose.PAPER_GAINS))
    assert answer.status == "converged"
    assert answer.objective < 1e-12
