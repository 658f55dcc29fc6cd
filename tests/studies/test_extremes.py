"""Inputs that random samples miss must still be scaled for, built for and studied."""

import numpy as np
import pytest

import analog
from analog.compiler.conditioning import condition
from sims import applications


def test_a_limit_that_only_the_sum_of_many_inputs_reaches_is_built_and_studied():
    signs = np.array([1, -1, 1, 1, -1, -1, 1, -1, 1, 1])
    problem = analog.define(
        minimize="(x - sum(s[i]*d[i] for i in 1..10))^2",
        variables={"x": {"start": 0, "lower": -20, "upper": 9}},
        parameters={"s": signs, "d": {"shape": 10, "value": 0, "lower": -1, "upper": 1}},
    )
    circuit = analog.compile(problem, hardware="standard", board=1)
    names = list(circuit.to_dict()["inputs"])
    points = [
        {"inputs": dict(zip(names, share * signs, strict=True)), "x": {"x": min(10 * share, 9)}}
        for share in (0, 1, -1)
    ]
    assert applications.measure(circuit, {"points": points, "sizes": {"x": 10}}).error < 0.01
    read = analog.study_tolerance(circuit.with_board(None), trials=8, replays=0).to_dict()["inputs_read"]
    assert max(abs(signs @ list(each.values())) for each in read) == 10


def test_a_narrow_resonance_is_among_the_runs():
    problem = analog.define(
        minimize="(x - exp(-((d - 0.37)/0.01)^2))^2",
        variables={"x": 0},
        parameters={"d": {"value": 0.1, "lower": 0, "upper": 1}},
    )
    assert max(run.end[0] for run in condition(problem).runs) == pytest.approx(1, abs=0.01)
