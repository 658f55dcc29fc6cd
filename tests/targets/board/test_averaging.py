import numpy as np
import pytest

import analog
from analog.targets.board.mapping.averaging import MOST_COPIES, with_copies, worthwhile_copies
from tests.calibrated import boards, hardware_file, quartic
from tests.cases import example_1

PRODUCTS = ("multiplier", "divider", "root")


@pytest.fixture(scope="module")
def lopsided():
    """The force is large beside y's curvature, so the offset of their product moves y where it is idle."""
    return analog.define(
        minimize="10*(x - p)^2 + (y - q)^2",
        subject_to=["x^2 + y^2 <= 1"],
        variables={"x": 0, "y": 0},
        parameters={
            "p": {"value": 0.1, "lower": 0, "upper": 3},
            "q": {"value": 0.5, "lower": -1, "upper": 1},
        },
    )


@pytest.mark.parametrize("seed", range(5))
def test_any_copies_leave_the_loop_as_it_was(seed):
    graph, random = analog.compile(example_1()).graph, np.random.default_rng(seed)
    names = [name for name, block in graph.blocks.items() if block.kind in PRODUCTS]
    counts = {name: int(random.integers(2, 5)) for name in names if random.uniform() < 0.6}
    copied, states = with_copies(graph, counts), random.uniform(0.5, 1, (2, 8))
    copied.validate()
    assert sum(copied.counts().get(kind, 0) for kind in PRODUCTS) == len(names) + sum(counts.values()) - len(
        counts
    )
    assert copied.evaluate(states, states[:0])[1] == pytest.approx(graph.evaluate(states, states[:0])[1])


def test_copies_go_where_the_worst_input_needs_them():
    variances = {"worst": np.array([9.0, 0.0]), "other": np.array([0.0, 1.0]), "idle": np.zeros(2)}
    found = worthwhile_copies(variances, np.array([9.0, 1.0]), 0.05, lambda error, price: price * error**2)
    assert found == {"worst": MOST_COPIES, "other": 2}
    assert not worthwhile_copies(variances, np.array([9.0, 1.0]), 0.05, lambda error, price: price)


def test_four_multipliers_halve_the_error_of_one(tmp_path):
    parts = "[resistor]\ntolerance = 1e-9\n"
    names = [
        name
        for name, b in analog.compile(quartic(), hardware="standard").graph.blocks.items()
        if b.kind in PRODUCTS
    ]
    spreads = []
    for copies in ("", ", ".join(f"{name} = 4" for name in names)):
        path = hardware_file(tmp_path, f"{parts}[design]\ncopies = {{ {copies} }}")
        spreads.append(np.sqrt(np.mean(boards(analog.compile(quartic(), hardware=path), 1000).errors ** 2)))
    assert spreads[1] / spreads[0] == pytest.approx(0.5, abs=0.1)


def test_a_controller_averages_by_itself_and_its_prediction_holds_at_the_worst_input(lopsided):
    circuit = analog.compile(lopsided, hardware="standard")
    assert circuit.graph.counts()["multiplier"] > 4
    study = analog.study_tolerance(circuit, trials=256, replays=1)
    assert study.to_dict()["agreement"]["good"]
    assert 0.5 < study.to_dict()["error"]["median"] / circuit.parts.predicted_error < 2


def test_a_design_may_repeat_only_products(tmp_path):
    with pytest.raises(analog.InputError, match="repeats block 'x1', which is no product"):
        analog.compile(quartic(), hardware=hardware_file(tmp_path, "[design]\ncopies = { x1 = 2 }"))
