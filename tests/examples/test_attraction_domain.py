import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import analog
from analog.examples import attraction_domain

IDENTITY = np.eye(2)


def test_the_papers_system_gives_the_papers_minimum():
    def g(x1, x2):
        sigma = (x1 + x2 + 2) * ((x2 + 1) - 0.1 * (x1 + 1) ** 2)
        return [(sigma + 1) * x1, (sigma + 1) * x2]

    result = analog.simulate(attraction_domain(-IDENTITY, IDENTITY, g, start=[-3, 1]))
    assert result.converged, result.message
    assert result.x == pytest.approx({"x1": 0.2061, "x2": -0.8545}, abs=5e-5)


def test_reversed_van_der_pol_agrees_with_a_search_over_directions():
    A = np.array([[0, -1], [1, -1]])
    P = solve_continuous_lyapunov(A.T, -IDENTITY)
    # Along the unit direction d, V̇ = −r² + 2r⁴(Pd)₂d₁²d₂, which gives the r² where it vanishes.
    angles = np.linspace(0, np.pi, 100_000)
    d = np.array([np.cos(angles), np.sin(angles)])
    level = 1 / np.max(2 * (P @ d)[1] * d[0] ** 2 * d[1] / np.sum(d * (P @ d), axis=0))

    result = analog.simulate(attraction_domain(A, P, ["0", "x1^2*x2"], start=[-1, 1]))
    assert result.converged, result.message
    assert result.objective == pytest.approx(level, rel=1e-6)


def test_one_state_stops_at_the_unstable_equilibrium_and_not_at_the_origin():
    solution = analog.solve_reference(attraction_domain([[-4]], [[1]], ["x1^3"]))
    assert solution.x == pytest.approx({"x1": 2})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[-1, 0]]}, r"A must be a square matrix.*\(1, 2\)"),
        ({"A": [[-1, 0], [0]]}, "A must hold only real numbers"),
        ({"A": -1j * IDENTITY}, "A must hold only real numbers"),
        ({"A": IDENTITY}, "must be negative definite"),
        ({"P": np.eye(3)}, r"P must have shape \(2, 2\), not \(3, 3\)"),
        ({"P": [[1, 1], [0, 1]]}, "symmetric and positive definite"),
        ({"P": -IDENTITY}, "symmetric and positive definite"),
        ({"P": np.nan * IDENTITY}, "not finite"),
        ({"g": "x1^3"}, "g must give 2 formulas.*it gives 1"),
        ({"g": lambda x: [x, x]}, "receives them as SymPy symbols"),
        ({"g": ["x1^3", "y^3"]}, "'y'"),
        ({"start": [1, 2, 3]}, "start must have shape"),
        ({"start": [0, 0]}, "must not be the origin"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(analog.InputError, match=message):
        attraction_domain(**{"A": -IDENTITY, "P": IDENTITY, "g": ["x1^3", "x2^3"]} | change)
