import csv
import json
from functools import cache

import numpy as np
import pytest
from PIL import Image
from scipy.stats import beta

import analog
from analog.report.studies.design_plot import frontier
from sims import applications
from tests.calibrated import board, boards, quartic
from tests.studies.circuits import following


@cache
def designed(accuracy, settling_time=None):
    return analog.design(quartic(), accuracy=accuracy, target_yield=0.9, settling_time=settling_time, jobs=1)


def test_the_design_meets_its_specification_for_less_than_precision_parts():
    found = designed(6e-4)
    record, study = found.to_dict(), found.confirmation
    good = (abs(study.x["x"] - 2 ** (1 / 3)) <= 6e-4 * 2).sum()  # the range is the start, 2
    assert found.met and record["seed"] != 0
    assert record["yield"]["low"] == pytest.approx(
        beta.ppf(0.025, good, record["trials"] - good + 1), abs=2e-3
    )
    assert record["yield"]["low"] >= 0.9 > np.mean(boards(board("quartic")).errors <= 6e-4)
    assert record["agreement"]["good"] and record["agreement"]["replays"]
    precision = analog.compile(quartic(), hardware="precision").to_dict()["cost_usd"]
    assert record["cost_usd"] < precision == record["precision_cost_usd"]
    # One that only just passed its screening may fail to be confirmed.
    costs = [min(c["cost_usd"] for c in record["candidates"] if c["yield"] >= least) for least in (0.9, 0.95)]
    assert costs[0] <= record["cost_usd"] <= costs[1]
    assert np.mean(boards(found.circuit, 500, seed=99).errors <= 6e-4) >= 0.9


def test_a_limit_on_time_is_obeyed_or_named():
    free = designed(5e-5)
    assert free.met and free.circuit.parts.rounds
    hurried = designed(5e-5, 0.9 * free.seconds)
    assert hurried.met and hurried.chosen.cost > free.chosen.cost
    result = analog.simulate(hurried.circuit, board=0, accuracy=5e-5)
    assert result.converged and result.to_dict()["settling_time_s"] <= hurried.seconds <= 0.9 * free.seconds

    too_soon = designed(5e-5, 1e-9)
    assert not too_soon.met and "The limit is time" in too_soon.message


def test_what_cannot_be_met_gets_the_best_accuracy_and_its_limit():
    found = designed(1e-7)
    record = found.to_dict()
    assert record["status"] == "not_met" and "ADC" in found.message and "misses" in found.text
    assert f"is {record['accuracy_reached']:.2g} " in found.message
    assert (
        5e-6 < record["accuracy_reached"] < 4e-5
    )  # the ADC's gain is off by 10 ppm, and its offset by 50 µV


def test_the_files_of_a_design(tmp_path):
    found = designed(6e-4)
    paths = analog.save(found, tmp_path)
    assert [p.name for p in paths] == [
        "design.toml",
        "result.json",
        "candidates.csv",
        "design.png",
        "report.html",
        "circuit.json",
    ]
    record = json.loads(paths[1].read_text(encoding="utf-8"))
    rows = list(csv.DictReader(paths[2].read_text(encoding="utf-8").splitlines()))
    assert [float(row["cost_usd"]) for row in rows] == [each["cost_usd"] for each in record["candidates"]]
    with Image.open(paths[3]) as image:
        assert len(image.getcolors(10**6)) > 50
    assert found.message in paths[4].read_text(encoding="utf-8")
    assert analog.compile(quartic(), hardware=paths[0]).netlist == found.circuit.netlist


def test_the_frontier_has_what_no_board_in_time_beats():
    boards = [(1, 0.1, 1), (2, 0.2, 1), (2, None, 1), (3, 0.01, 9), (4, 0.05, 1), (4, 0.02, 2), (5, 0.02, 1)]
    keys = ("cost_usd", "accuracy_reached", "solution_time_s")
    record = {
        "specification": {"settling_time_s": 2, "latency_s": None},
        "candidates": [dict(zip(keys, each, strict=True)) | {"latency_s": 0} for each in boards],
    }
    assert [tuple(each.values())[:3] for each in frontier(record)] == [(1, 0.1, 1), (4, 0.02, 2)]


def test_a_miss_replaces_only_a_miss(tmp_path):
    met, missed = designed(6e-4), designed(1e-7)
    assert [analog.save(each, tmp_path)[0].parent for each in (missed, missed, met)] == [tmp_path] * 3
    assert analog.save(missed, tmp_path)[0] == tmp_path / "not-met" / "design.toml"
    assert (tmp_path / "design.toml").read_text(encoding="utf-8") == met.text


def test_designs_studies_and_simulations_spare_each_other(tmp_path):
    outcomes = [designed(6e-4), boards(board("quartic"), 2), analog.simulate(board("quartic"))]
    for k, outcome in enumerate(outcomes):
        folder = analog.save(outcome, tmp_path / str(k))[0].parent
        before = {path: path.read_bytes() for path in folder.iterdir()}
        for other in outcomes[1:] if k == 0 else outcomes[:1]:
            with pytest.raises(analog.InputError, match="holds"):
                analog.save(other, folder)
        assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_problem_without_an_optimum_has_no_design():
    with pytest.raises(analog.UnsolvedError):
        analog.design(analog.define(minimize="x", variables={"x": 1}), accuracy=0.01, target_yield=0.9)


def test_a_limit_on_latency_brings_in_a_faster_profile():
    found = analog.design(following(), accuracy=0.01, target_yield=0.9, latency=2e-6, jobs=1)
    assert found.met and found.circuit.hardware != "standard"
    points = [{"inputs": {"p": p}, "x": {"x": p}} for p in (1, 0, 2)]
    assert applications.measure(found.circuit, {"points": points, "sizes": {"x": 2}}).slowest <= 2e-6


def test_a_large_loop_that_is_out_of_reach_is_not_searched():
    random = np.random.default_rng(0)
    axes = np.linalg.qr(random.normal(size=(60, 60)))[0]
    problem = analog.define(
        minimize="x'*H*x - 2*sum(H*x)",
        variables={"x": {"start": [0.0] * 60}},
        parameters={"H": (axes * np.geomspace(1, 1e4, 60) @ axes.T).round(6).tolist()},
        method={"projection": "direct"},
    )
    with pytest.raises(analog.UnsolvedError, match="condition number") as caught:
        analog.design(problem, accuracy=1e-4, target_yield=0.9)
    assert caught.value.status == "not_met"
