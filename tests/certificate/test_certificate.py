import numpy as np
import pytest

import analog
from analog.certificate.certifier import Certifier
from analog.problem.functions import Functions
from analog.reference.task import Task
from tests.cases import CIRCLE_MINIMUM, example_1, on_circle


def certified(problem, x):
    return Certifier(Functions(problem)).exact(np.array(x, dtype=float), np.zeros(0))


def test_a_minimum_on_the_circle_has_its_multiplier():
    certificate = certified(on_circle(), CIRCLE_MINIMUM)
    assert (certificate.holds, certificate.second_order, certificate.conditions.rank) == (
        True,
        "strict minimum",
        1,
    )
    assert certificate.conditions.multipliers == pytest.approx([-(5**0.5) / 2])
    assert certificate.kkt_residual < 1e-12


def test_each_condition_can_fail():
    assert certified(on_circle(), -CIRCLE_MINIMUM).second_order == "saddle or maximum"
    assert not certified(on_circle(), [1, 0]).stationary
    assert not certified(on_circle(), 1.001 * CIRCLE_MINIMUM).feasible


def test_the_singular_point_where_slsqp_stops_is_no_minimum():
    certificate = certified(example_1(), [-1, -1])
    assert (certificate.feasible, certificate.stationary, certificate.conditions.rank) == (True, False, 0)


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("x^2 + y^2 + z^2", "strict minimum"),
        ("x^4 + y^2 + z^2", "undecided"),
        ("x^2 + y^2", "undecided"),
        ("x^3 + y^2 + z^2", "saddle or maximum"),
        ("-x^4 + y^2 + z^2", "saddle or maximum"),
        ("x*y*z", "saddle or maximum"),
        ("x*y + z^2", "saddle or maximum"),
    ],
)
def test_second_order_at_the_origin(objective, expected):
    problem = analog.define(minimize=objective, variables=dict.fromkeys("xyz", 0))
    assert certified(problem, [0, 0, 0]).second_order == expected


def test_an_inequality_only_pushes():
    problem = analog.define(minimize="x", subject_to=["x^2 <= 1"], variables={"x": 0})
    assert certified(problem, [-1]).holds
    assert not certified(problem, [1]).stationary


def test_a_saddle_on_a_bound_that_bears_no_force():
    problem = analog.define(
        minimize="z", subject_to=["y^2 + z^2 >= 4"], variables={"y": {"start": 0, "lower": 0}, "z": 3}
    )
    certificate = certified(problem, [0, 2])
    assert certificate.second_order == "saddle or maximum"


def test_an_infeasible_point_has_no_second_order_verdict():
    assert certified(on_circle(), 1.001 * CIRCLE_MINIMUM).second_order == "undecided"


@pytest.mark.parametrize("rate", [1, 3, 40, 2000])
def test_a_plateau_is_refuted_however_wide(rate):
    fit = " + ".join(f"(a*exp(-{t}*k) - {6 * 0.5 ** (t / 40)})^2" for t in (0, 40, 80))
    certificate = certified(analog.define(minimize=fit, variables={"a": 1, "k": rate}), [6, rate])
    assert not certificate.holds
    assert certificate.better[1] < rate


@pytest.mark.parametrize("start", [2, 1e3, 1e7])
@pytest.mark.parametrize("objective", ["(x - 1)^2", "(x - 1)^4", "1e12*(y - 1)^2 + (x - 1)^2"])
def test_neither_a_distant_start_nor_a_heavy_term_hides_an_error(objective, start):
    problem = analog.define(minimize=objective, variables={"x": start, "y": 0})
    assert certified(problem, [1, 1]).holds
    missed = certified(problem, [1.1, 1])
    assert not missed.holds or missed.x == pytest.approx([1, 1])


def test_the_lowest_point_of_one_branch_is_refuted_where_another_crosses_it():
    """On Example 1's line, just beside the parabola, along which the objective falls."""
    certifier = Task.of(example_1((1, -3))).certifier
    found = certifier.exact(np.array([-1 + 3e-5, -1 - 3e-5]), np.zeros(0))
    assert found.feasible and not found.holds


def test_a_slope_is_not_level_because_the_cost_is_steeper_elsewhere():
    certificate = certified(analog.define(minimize="(x^150 - 3)^2", variables={"x": 1}), [1])
    assert not certificate.holds or certificate.x == pytest.approx([3 ** (1 / 150)], abs=1e-5)


@pytest.mark.parametrize("power", [4, 6, 12])
@pytest.mark.parametrize("miss", [1e-3, 0.02, 0.3])
def test_near_a_flat_minimum_the_certificate_finds_it_or_fails(power, miss):
    problem = analog.define(minimize=f"(x - 1)^{power} + (y - 1)^2", variables={"x": 3, "y": 3})
    certificate = certified(problem, [1 + miss, 1])
    assert certificate.second_order != "saddle or maximum"
    assert not certificate.holds or certificate.x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("count", [5, 120])
def test_a_squared_norm_that_vanishes_is_no_saddle(count):
    problem = analog.define(
        minimize="norm(x - 1)^2 + norm(diff(x))^2",
        subject_to=[f"sum(x) = {count / 2}"],
        variables={"x": {"start": 0.2, "shape": count}},
    )
    assert certified(problem, np.full(count, 0.5)).holds


@pytest.mark.parametrize("count", [5, 91, 300])
@pytest.mark.parametrize("power", [10, 16])
def test_a_flat_minimum_is_found_among_any_number_of_firm_variables(count, power):
    problem = analog.define(
        minimize=f"(y - 1)^{power} + norm(x - 2)^2", variables={"y": 0.5, "x": {"start": [0.0] * (count - 1)}}
    )
    found = Certifier(Functions(problem)).exact(np.array([1.002, *[2 + 1e-15] * (count - 1)]), np.zeros(0))
    assert found.holds and found.x[0] == pytest.approx(1, abs=5e-5)


@pytest.mark.parametrize("weight", [1e10, 1e13, 1e14])
@pytest.mark.parametrize("across", [-3e-11, -1e-12, 1e-12, 3e-11])
@pytest.mark.parametrize(("pull", "is_optimal"), [("(x - 3)^2", False), ("0", True)])
def test_a_limit_beside_a_stiff_valley_hides_no_slope_along_it(weight, across, pull, is_optimal):
    problem = analog.define(
        minimize=f"{weight}*(x - y)^2 + {pull}", subject_to=["x + 0.2*y >= 1.2"], variables={"x": 2, "y": 1}
    )
    assert certified(problem, [1 + 0.2 * across, 1 - across]).holds == is_optimal


@pytest.mark.parametrize("weight", [1e9, 1e11, 1e13])
@pytest.mark.parametrize(("along", "is_optimal"), [(0.0, True), (0.3, False), (-0.5, False)])
def test_a_stiff_valley_is_followed_along_a_limit_that_bears_a_true_force(weight, along, is_optimal):
    problem = analog.define(
        minimize=f"{weight}*(x - y)^2 + (x + y - 4)^2 + (z - 3)^2",
        subject_to=["x + y + z <= 3"],
        variables={"x": 2, "y": 1, "z": 0},
    )
    assert certified(problem, [1 + along, 1 + along, 1 - 2 * along]).holds == is_optimal
