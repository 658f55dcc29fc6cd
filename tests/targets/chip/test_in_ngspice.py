"""The chip's cells and whole chips in ngspice, with the foundry's models. `make test-chip` runs these."""

import numpy as np
import pytest

import analog
from analog.targets.chip import figures
from analog.targets.chip.devices import Resistor
from analog.targets.chip.figures import figures_at
from sims import chip, chip_cells, folder
from sims.chip_cells import EXTREMES, TYPICAL

pytestmark = pytest.mark.chip
COLD, HOT = EXTREMES[0], EXTREMES[-1]


@pytest.fixture(scope="module")
def circuit(limited):
    return analog.compile(limited, hardware="sky130")


@pytest.mark.parametrize("corner", [TYPICAL, COLD, HOT], ids=str)
def test_the_amplifier_has_the_figures_of_its_table(corner):
    assert chip_cells.amplifier(corner) == pytest.approx(figures_at(*corner), rel=0.03, abs=0)


def test_resistors_have_their_values_and_the_foundrys_mismatch():
    resistors = [Resistor.of(2e4, 0.35), Resistor.of(3e6, 0.69), Resistor.of(1e4, 2.85, 3000)]
    devices = [
        device
        for k, each in enumerate(resistors + resistors[:1] * 200)
        for device in each.devices(f"r{k}", f"n{k}", "vss", "weight")
    ]
    lines = [f"I{k} 0 n{k} 1e-6" for k in range(203)]

    def ohms(*more):
        (rest,) = chip_cells.analyses(chip_cells.deck(devices, ("tt", 30, 1.8), [*lines, *more]), ["op"])
        return np.array([rest.volts[f"n{k}"][0] for k in range(203)]) * 1e6

    assert ohms()[:3] == pytest.approx([2e4, 3e6, 1e4], rel=2e-4)
    spread = ohms(".param MC_MM_SWITCH=1", ".option seed=1")[3:].std() / 2e4
    assert spread == pytest.approx(resistors[0].mismatch, rel=0.15)


def test_a_zero_removes_the_offset_when_slow_and_cold():
    assert chip_cells.offset(COLD, 8) < 1e-5


def test_a_hot_chip_zeroes_itself_again_in_time_and_says_so():
    found = chip_cells.timing(HOT)
    assert figures.SHORTEST_LIFE < found["life"] < found["first life"] < 3 * figures.SHORTEST_LIFE
    assert found["zero"] > chip_cells.ZERO_TIME and found["wait"] > chip_cells.WAIT
    assert found["drift"] < 1e-4


def test_a_die_converges_on_the_fast_engines_answer(circuit):
    die = circuit.with_board(2)
    result = analog.simulate(die)
    assert result.converged and result.x["x"] == pytest.approx(0.5, abs=0.01)
    assert result.x["x"] == pytest.approx(die.solve()["x"], abs=3e-4)
    assert result.measurement.raised == [] and result.measurement.volts["invalid"][0] > 1.7


def test_a_conflict_raises_the_flag(circuit):
    result = analog.simulate(circuit, inputs={"p": 2.6})
    assert result.status == "infeasible" and result.measurement.raised == ["infeasible"]
    assert result.x["x"] == pytest.approx(1, abs=5e-3)


@pytest.mark.parametrize(("name", "corner"), [("mpc-cart", HOT), ("mpc-buck", COLD)], ids=str)
def test_a_controller_meets_its_figures(name, corner):
    expected = folder.expected(folder.APPLICATIONS, [name])[name]
    circuit = analog.compile(analog.load(folder.APPLICATIONS / f"{name}.toml"), hardware="sky130")
    die, extreme = chip.measure(circuit, expected, die=1), chip.measure(circuit, expected, corner)
    record = circuit.to_dict()
    assert die.error < 0.01 and die.latency < 0.5e-6 and die.watts * die.latency < 1e-9
    assert record["area_mm2"] < 0.15 and record["power_w"] == pytest.approx(die.watts, rel=0.2)
    assert extreme.error < 0.01 and extreme.ripple < 1e-3 and die.wrong_flags == extreme.wrong_flags == 0


def test_a_slow_plant_follows_its_exact_loop():
    problem = analog.define(
        minimize="(u - 2*(1 - y))^2",
        variables={"u": {"start": 0, "lower": -1, "upper": 2.5}},
        parameters={"y": {"value": 0, "lower": -0.5, "upper": 1.5}},
        plant={"duration": 1, "rates": {"y": "u - y"}},
    )
    result = analog.simulate(problem, hardware="sky130")
    assert result.converged and any("times as fast as stated" in each for each in result.warnings)
    assert result.to_dict()["plant"]["final"]["y"] == pytest.approx(2 / 3 * (1 - np.exp(-3)), abs=2e-3)


def test_the_noise_is_as_predicted(circuit):
    record = analog.study_noise(circuit, samples=400).to_dict()
    assert record["std"]["x"] == pytest.approx(record["predicted_std"]["x"], rel=0.25)


def test_a_design_meets_its_yield_in_less_area_and_its_file_builds_it_again(tmp_path):
    problem = analog.define(
        minimize="(x + y - 1)^2 + 0.1*(x^2 + y^2)", variables={"x": {"start": 0, "lower": 0}, "y": 0}
    )
    found = analog.design(problem, accuracy=0.02, target_yield=0.9, hardware="sky130", jobs=1)
    record = found.to_dict()
    assert found.met and record["area_mm2"] < analog.compile(problem, hardware="sky130").to_dict()["area_mm2"]
    again = analog.compile(problem, hardware=analog.save(found, tmp_path)[0])
    assert again.netlist == found.circuit.netlist


def test_a_loop_of_constraints_stays_calm_when_its_amplifiers_slew():
    """Tuned for small signals alone, this die swung by a volt for good after its first zero."""
    expected = folder.expected(folder.APPLICATIONS, ["portfolio"])["portfolio"]
    circuit = analog.compile(analog.load(folder.APPLICATIONS / "portfolio.toml"), hardware="sky130")
    found = chip.measure(circuit.waiting(1e-5), expected | {"points": expected["points"][:2]}, die=15)
    assert found.ripple < 0.01
