import re
import subprocess

import numpy as np
import pytest

import analog
from analog.fabrication.exporting import export_record
from analog.spice.ngspice import find_ngspice, run_ngspice
from analog.spice.raw import parse_raw
from analog.targets.board.calibration.refinement import Refiner
from tests.boards import rest
from tests.calibrated import ANSWERS, board, boards, hardware_file, quartic
from tests.cases import EXAMPLE_1_MINIMUM


def errors(study, answer):
    return (abs(np.array(list(study.x.values())).T - answer) / study.circuit.reference.ranges).max(axis=1)


@pytest.mark.parametrize("trim", [False, True])
def test_five_rounds_bring_example_1_within_1e_4(trim):
    circuit = board("example", trim, 5)
    fast, real = boards(circuit, accuracy=1e-4), boards(circuit, 3, engine="ngspice", accuracy=1e-4)
    assert errors(fast, EXAMPLE_1_MINIMUM).max() <= 1e-4 and fast.to_dict()["yield"]["estimate"] == 1
    assert np.median(fast.errors) < 2.5e-5
    assert errors(real, EXAMPLE_1_MINIMUM).max() <= 1e-4 and real.statuses == ["met"] * 3
    assert real.errors == pytest.approx(fast.errors[:3], abs=5e-6)


@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.parametrize(("engine", "trials"), [("fast", 100), ("ngspice", 1)])
def test_refinement_works_with_inputs_and_bounds(name, engine, trials):
    assert errors(boards(board(name, False, 5), trials, engine=engine), ANSWERS[name]).max() <= 1e-4


@pytest.mark.parametrize(("engine", "trials"), [("fast", 100), ("ngspice", 1)])
def test_refinement_removes_the_drift_of_a_corner(engine, trials):
    options = {"temperatures": [70], "supplies": [14.25], "trials": trials, "jobs": 1, "replays": 0}
    study = analog.study_corners(board("example", True, 5), engine=engine, **options)
    assert study.to_dict()["cases"][0]["error"]["max"] <= 1e-4


def test_plain_ngspice_replays_the_rounds(tmp_path):
    result = analog.simulate(board("range", True, 5), board=3, accuracy=1e-4)
    analog.save(result, tmp_path)
    command = [find_ngspice(), "-n", "-b", "-r", "out.raw", "circuit.cir"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    record, volts = result.to_dict(), parse_raw((tmp_path / "out.raw").read_bytes()).volts
    port, rounds = record["outputs"]["x"], record["refinement"]
    assert port["offset"] + port["scale"] * volts[port["node"]][-1] == pytest.approx(
        record["x"]["x"], rel=1e-12
    )
    assert result.converged and record["x"]["x"] == pytest.approx(ANSWERS["range"], rel=1e-4)
    assert rounds["errors"][rounds["best_round"]] == pytest.approx(record["error"]["final"], abs=1e-6)
    assert rounds["errors"][0] > 5 * record["error"]["final"]
    assert (rounds["converters"], rounds["converters_usd"]) == (4, 2 * (12 + 10))

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("<h2>Refinement", "converters, 44 USD", "<h2>Trimming", "B less A"))
    assert "RV2" in (tmp_path / "trim.md").read_text(encoding="utf-8")


def test_a_user_refines_one_board_with_what_export_tells():
    """ngspice stands for the real board, here at another input than the problem's."""
    circuit = board("range", False, 5).with_board(1)
    record, refiner = export_record(circuit), analog.refiner(circuit, {"p": 6})
    converters, source = record["converters"], record["inputs"]["p"]
    assert tuple(each["net"] for each in converters) == refiner.nets

    def settle(biases):
        levels = {f"V{each['dac']}": volts for each, volts in zip(converters, biases, strict=True)}
        deck = circuit.netlist
        for name, volts in (levels | {source["source"]: 6 / source["scale"]}).items():
            deck = re.sub(rf"(?m)^({name} \S+ 0) .*", rf"\1 DC {volts}", deck)
        return [run.volts[net][-1] for run in [run_ngspice(deck).waveforms] for net in refiner.nets]

    assert not refiner.finished and refiner.best_round == 0
    biases = refiner.best_biases
    for _ in range(5):
        biases = refiner.step(settle(biases))
    x = [each["name"] for each in converters].index("x")
    first, last = (converters[x]["scale"] * settle(each)[x] for each in ([0, 0], refiner.best_biases))
    # The ADC's gain error of 10 ppm is 2e-5 here.
    assert abs(last - 6 ** (1 / 3)) < 4e-5 < 1e-4 < abs(first - 6 ** (1 / 3))


def mock_board(gain, limit=np.inf, blind=()):
    """Near the quartic's rest. A `gain` of one is the board that the refiner expects."""
    circuit = board("quartic", False, 5)
    correction, rest, none = circuit.parts.correction, 2 ** (1 / 3) / circuit.ports.units[0], np.zeros((0, 1))
    slope = np.diff(correction.residual(rest + np.array([[-1e-4, 1e-4]]), np.zeros((0, 2)))).item() / 2e-4
    assert abs(correction.residual(np.array([[rest]]), none).item()) < 1e-9
    refiner, biases, misses = analog.refiner(circuit), np.zeros(1), []
    for count in range(12):
        miss = 0.01 - gain * np.clip(biases, -limit, limit) / slope
        misses.append(np.nan if count in blind else abs(miss.item()))
        biases = refiner.step(rest + miss + 0 * misses[-1])
        assert abs(biases) <= 10
    return refiner, np.array(misses)


@pytest.mark.parametrize("gain", [1, 0.1, 3, 40, -1])
def test_a_board_of_the_wrong_gain_still_converges(gain):
    """Undamped, the miss would be multiplied by 1 − gain in each round."""
    refiner, misses = mock_board(gain)
    assert misses[refiner.best_round] < 0.01 / 3
    assert abs(gain) < 1 or misses[refiner.best_round] < 1e-4


@pytest.mark.parametrize(
    "fault",
    [
        {"gain": 0},
        {"gain": 1e6},
        {"gain": -1e300},
        {"gain": 1, "limit": 0.01},
        {"gain": 1, "blind": range(1, 12)},
    ],
)
def test_a_hostile_board_never_ends_worse(fault):
    refiner, misses = mock_board(**fault)
    assert misses[refiner.best_round] == np.nanmin(misses) <= misses[0]


def test_a_lost_reading_costs_a_round_and_a_first_one_ends_it():
    refiner, misses = mock_board(1, blind=[1])
    assert misses[refiner.best_round] < 1e-4
    refiner, misses = mock_board(1, blind=[0])
    assert refiner.finished and refiner.best_round == 0 and not refiner.best_biases.any()


def test_one_board_at_a_time_equals_many_at_once():
    circuit = board("example", False, 5)
    readings = rest(circuit)[:, None] + np.random.default_rng(0).normal(0, 0.01, (4, 2, 3))
    together = Refiner(circuit.parts.correction, np.zeros(0))
    expected = np.array([together.step(each) for each in readings])
    for k in range(3):
        alone = analog.refiner(circuit)
        for each, biases in zip(readings, expected, strict=True):
            found = alone.step(each[:, k].tolist())
            assert found == pytest.approx(biases[:, k])
            found[:] = 99  # the caller's own array
        assert alone.best_round == together.best_round[k]


def refined(folder, text):
    return analog.compile(quartic(), hardware=hardware_file(folder, text), refine=5)


def test_a_coarse_adc_limits_the_result_to_its_step(tmp_path):
    circuit = refined(tmp_path, "[adc]\nbits = 13")
    misses = abs(boards(circuit).x["x"] - 2 ** (1 / 3)) / abs(circuit.ports.units[0]) / (20.48 / 2**13)
    assert np.median(misses) > 0.1 and misses.max() < 2


def test_an_adc_coarser_than_the_board_does_no_harm(tmp_path):
    before, after = boards(board("quartic")).errors, boards(refined(tmp_path, "[adc]\nbits = 8")).errors
    assert np.median(after) < 1.3 * np.median(before)


def test_a_coarse_dac_takes_only_its_own_levels(tmp_path):
    circuit = refined(tmp_path, "[dac]\nbits = 6\nrange = 4")
    biases = analog.refiner(circuit).step(rest(circuit)[:, None] + np.linspace(-1, 1, 2001))
    assert set(np.unique(biases) * 8) <= set(range(-32, 32)) and (biases.min(), biases.max()) == (-4, 3.875)
    fine, coarse, none = (
        np.median(boards(each).errors) for each in (board("quartic", False, 5), circuit, board("quartic"))
    )
    assert 3 * fine < coarse < none / 3


@pytest.mark.parametrize("readings", [[1.0], [], "ab", 1.0, [[1, 2], [3]], [[], []], {"x1": 1}, None])
def test_bad_readings_get_a_message(readings):
    with pytest.raises(analog.InputError, match="readings"):
        analog.refiner(board("example", False, 5)).step(readings)


@pytest.mark.parametrize(
    ("rounds", "inputs", "words"),
    [(0, None, "no converters"), (5, {"q": 1}, "not an input"), (5, {"p": "3"}, "finite number")],
)
def test_a_refiner_needs_converters_and_known_inputs(rounds, inputs, words):
    with pytest.raises(analog.InputError, match=words):
        analog.refiner(board("range", False, rounds), inputs)


def test_ngspice_takes_up_a_rest_with_its_memories():
    """A round follows the last without a reset, so a regulator's stored force must carry over."""
    problem = analog.define(
        minimize="(x - 3)^2 + y^2",
        subject_to=["x^2 + y = 1"],
        variables={"x": 0, "y": 0},
        method={"projection": "lean"},
    )
    circuit = analog.compile(problem, hardware="standard")
    values = circuit.target.variation(circuit).values(circuit.ports.applied())
    fast, real = (circuit.target.engine(circuit, kind, 60) for kind in ("fast", "ngspice"))
    states = fast.settle(values).states
    assert circuit.graph.memories and abs(states[-1]) > 0.5
    assert real.settle(values, states, circuit.settling_time / 100).states == pytest.approx(states, abs=0.02)
