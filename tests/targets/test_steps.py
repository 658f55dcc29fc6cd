"""The slowest step, and the limits that a step passes, against ngspice."""

from functools import cache

import numpy as np
import pytest

import analog
from sims import folder
from sims.controllers import holds
from sims.steps import longest_found, step_times


@cache
def clamped():
    """a is p − 6.5 within 0 and 1, so its bounds bear forces far larger than its range."""
    problem = analog.define(
        minimize="(a - p + 6.5)^2",
        variables={"a": {"start": 0, "lower": 0, "upper": 1}},
        parameters={"p": {"value": 1, "lower": 0, "upper": 10}},
    )
    return analog.compile(problem, hardware="standard", board=1)


def test_the_latency_covers_steps_that_end_just_past_a_bound():
    steps = [[[0], [6.5 + gap]] for gap in (0.012, 0.03, 0.1)] + [
        [[10], [7.5 - gap]] for gap in (0.012, 0.03)
    ]
    longest = max(step_times(clamped(), np.array(steps)))
    assert clamped().latency() / 2 < longest < 1.2 * clamped().latency()


def test_a_variable_leaves_its_bound_as_promptly_as_it_arrived():
    arriving, leaving = step_times(clamped(), np.array([[[7], [6.5]], [[0], [7]]]))
    assert leaving < 2 * arriving


def test_the_named_step_is_the_slowest_that_another_search_finds():
    circuit = clamped().with_board(None)
    record = circuit.to_dict()
    (named,) = step_times(
        circuit, np.array([[list(end.values()) for end in record["slowest_step"].values()]])
    )
    assert record["latency_s"] / 2 < named < 1.2 * record["latency_s"] > longest_found(circuit)
    assert record["duration_s"] > 1.5 * record["latency_s"]


def test_a_circle_that_is_passed_on_the_way_is_reported():
    problem = analog.define(
        minimize="(x - p)^2 + (y - q)^2",
        subject_to=["x^2 + y^2 <= 1"],
        variables={"x": 0, "y": 0},
        parameters={name: {"value": 0, "lower": -3, "upper": 3} for name in "pq"},
        method={"projection": "lean"},
    )
    circuit = analog.compile(problem, hardware="standard")
    (breach,) = circuit.to_dict()["breaches"]
    x, y = holds(circuit, [breach["before"], breach["after"]], ["x", "y"])[1].values
    assert (x**2 + y**2).max() - 1 == pytest.approx(breach["largest"], rel=0.25) and breach["largest"] > 0.1
    assert any('pass "x^2 + y^2 <= 1"' in each for each in analog.simulate(circuit).warnings)


def test_a_limit_that_only_the_step_itself_breaks_gives_no_warning():
    problem = analog.define(
        minimize="x^2 + y^2",
        subject_to=["x + y = p"],
        variables={"x": 0, "y": 0},
        parameters={"p": {"value": 0, "lower": -1, "upper": 1}},
    )
    record = analog.compile(problem).to_dict()
    assert record["breaches"][0]["largest"] == pytest.approx(2, abs=0.05) and not record["warnings"]


def test_the_latency_of_a_creeping_step_covers_most_boards():
    """At a light load, only the slight losses pull the voltages up, and offsets add to that pull."""
    circuit = analog.compile(analog.load(folder.APPLICATIONS / "dc-grid.toml"), hardware="standard")
    step = np.array([[[1800.0], [300.0]]])
    times = [step_times(circuit.with_board(board), step)[0] / circuit.latency() for board in range(1, 6)]
    assert 0.4 < sorted(times)[-2] < 1 and max(times) > 1.5 * min(times)
