import re

import numpy as np
import pytest

import analog
from analog.quantities import parse_quantity
from analog.spice.ngspice import run_ngspice
from analog.studies.lots import Lot
from analog.targets.board.bench import power
from analog.targets.board.calibration.bench_points import declared_pairs
from analog.targets.board.calibration.trimming import null
from analog.targets.board.cells.adjusters import Knob
from analog.targets.board.synthesis import synthesise
from analog.targets.board.target import TARGET
from analog.targets.variation import Conditions
from tests.boards import candidate
from tests.calibrated import ANSWERS, board, boards, hardware_file, quartic, synthesis
from tests.cases import EXAMPLE_1_MINIMUM, example_1


def median_miss(study, answer):
    return np.median(abs(np.array(list(study.x.values())).T - answer).max(axis=1))


def test_trimming_cuts_the_error_of_example_1_fivefold():
    before, after = (median_miss(boards(board("example", trim)), EXAMPLE_1_MINIMUM) for trim in (False, True))
    assert after < before / 5
    in_ngspice = boards(board("example", True), 9, engine="ngspice")
    assert in_ngspice.errors == pytest.approx(boards(board("example", True), 9).errors, abs=2e-6)


@pytest.mark.parametrize("name", ["range", "waveform"])
def test_trimming_helps_with_inputs_and_bounds(name):
    before, after = (boards(board(name, trim)) for trim in (False, True))
    assert median_miss(after, ANSWERS[name]) < median_miss(before, ANSWERS[name]) / 1.5
    in_ngspice = boards(board(name, True), 2, engine="ngspice")
    assert in_ngspice.x["x"] == pytest.approx(after.x["x"][:2], abs=3e-5)


def test_a_variable_at_its_bound_is_trimmed_onto_it():
    before, after = (boards(board("bound", trim)) for trim in (False, True))
    # What is left is the rounding of the resistors, which a trimmer is not set against.
    assert np.std(after.x["x"]) < np.std(before.x["x"]) / 2
    assert median_miss(after, 1.25) < min(median_miss(before, 1.25), 1.25 * 1e-3 / 3)  # one resistor's σ
    in_ngspice = boards(board("bound", True), 2, engine="ngspice")
    assert in_ngspice.x["x"] == pytest.approx(after.x["x"][:2], abs=1e-5)


def with_every_gain():
    plain = synthesis("range")
    gains = [knob for knob in plain.trim_model.knobs if knob.kind == "gain"]
    assert len(gains) >= 2
    return plain.adjusted([*gains, *(Knob("offset", knob.net) for knob in gains)], 0).circuit(TARGET)


def test_gain_trimmers_agree_with_ngspice():
    circuit = with_every_gain()
    fast, real = (boards(circuit, 3, engine=engine).x["x"] for engine in ("fast", "ngspice"))
    assert real == pytest.approx(fast, abs=3e-5)
    assert abs(fast - boards(board("range"), 3).x["x"]).max() > 3e-4


def test_a_board_keeps_its_settings_at_a_corner():
    circuit = board("example", True)
    room, hot = (
        Lot(circuit, conditions=Conditions(*corner)).drawn(0, range(20))
        for corner in ((0, None), (45, 14.25))
    )
    rows = circuit.parts.schematic.setting_rows
    assert (hot[rows] == room[rows]).all() and room[rows].any()

    def medians(circuit, trials=100, **options):
        options |= {"temperatures": [25, 70], "supplies": [15], "trials": trials, "jobs": 1, "replays": 0}
        return [
            case["error"]["median"] for case in analog.study_corners(circuit, **options).to_dict()["cases"]
        ]

    cool, warm = medians(circuit)
    assert cool < warm < medians(board("example"))[1]
    assert medians(circuit, 1, engine="ngspice") == pytest.approx(medians(circuit, 1), abs=3e-6)


class Bench:
    """Follows trim.md with nothing but board.net, circuit.cir and ngspice."""

    def __init__(self, circuit, folder):
        files = {path.name: path.read_text(encoding="utf-8") for path in analog.export(circuit, folder)}
        rows = [line.strip(" |").split(" | ") for line in files["trim.md"].splitlines() if "|" in line]
        self.points = [row for row in rows if row[0] in "AB"]
        self.steps = [row for row in rows if row[0].startswith("RV")]
        self.nets = {
            f"{ref} pin {pin}": re.search(r'name "(.*?)"', net)[1]
            for net in files["board.net"].split("(net ")[1:]
            for ref, pin in re.findall(r'ref "(.*?)"\) \(pin "(.*?)"', net)
        }
        assert self.nets[re.search(r"OPERATE \((.*?)\) at 0 V", files["trim.md"])[1]] == "OPERATE"
        deck = re.sub(r"(?m)^(Voperate operate 0) .*", r"\1 DC 0", files["circuit.cir"])
        deck = re.sub(r"(?m)^\.save .*(\n\+.*)*", ".save all", deck)
        self.deck = re.sub(r"(?m)^\.tran .*", ".tran 1e-8 3e-3 0 1e-4 uic", deck)
        self.applied = {letter: self.test_point(letter) for letter in {row[0] for row in self.points}}

    def volts(self, applied, settings=()):
        deck = self.deck
        for net, volts in applied.items():
            deck, count = re.subn(rf"(?m)^(V{net} {net} 0) .*", rf"\1 DC {volts:.9f}", deck)
            assert count == 1
        for trimmer, setting in settings:
            deck = re.sub(rf"(?m)^(X{trimmer} .*setting=)\S+", rf"\g<1>{setting}", deck)
        run = run_ngspice(deck, 60)
        assert run.failure is None
        return {net: row[-1] for net, row in run.waveforms.volts.items()}

    def test_point(self, letter):
        rows = [
            (self.nets[drive], self.nets[meter], float(apply), float(reads))
            for point, _, drive, _, meter, apply, reads in self.points
            if point == letter
        ]
        seen = self.volts({drive: apply for drive, _, apply, _ in rows})
        return {
            drive: apply + (reads - seen[meter]) * (1 if meter == drive else -1)
            for drive, meter, apply, reads in rows
        }

    def misses(self, settings=()):
        """Of each step, in units of its stated tolerance, and positive in the direction of pin 3."""
        seen = {letter: self.volts(applied, settings) for letter, applied in self.applied.items()}
        found = []
        for _, _, point, _, pin, direction, target, within in self.steps:
            net = self.nets[pin]
            reading = seen["A"][net] if point == "A" else seen["B"][net] - seen["A"][net]
            sign = 1 if direction == "raises it" else -1
            found.append(sign * (reading - float(target)) / parse_quantity(within))
        return np.array(found)


@pytest.mark.parametrize("name", ["example", "range"])
def test_the_written_procedure_reads_its_targets_in_ngspice(name, tmp_path):
    circuit = board(name, True).with_board(3)
    bench, trims = Bench(circuit, tmp_path), circuit.to_dict()["trims"]
    assert [row[0] for row in bench.steps] == [trim["trimmer"] for trim in trims]
    assert name == "example" or {trim["kind"] for trim in trims} == {"gain", "offset"}
    assert abs(bench.misses()).max() < 2  # the simulated hand's meter has errors of its own
    assert abs(bench.misses([(trim["trimmer"], 0) for trim in trims])).max() > 20

    # Fifty notches of the last trimmer move its reading as stated, and no earlier one.
    moved = bench.misses([(trims[-1]["trimmer"], trims[-1]["setting"] + 0.1)]) - bench.misses()
    assert moved[-1] == pytest.approx(50, rel=0.15)
    assert abs(moved[:-1]).max() < 0.5


def test_settings_have_finite_range_and_resolution(tmp_path):
    coarse = analog.compile(example_1(), hardware=hardware_file(tmp_path, "[trimmer]\nsteps = 10"), trim=True)
    given = Lot(coarse).drawn(0, range(200))
    settings = given[coarse.parts.schematic.setting_rows]
    assert len(np.unique(settings)) > 3 and set(np.round(5 * settings, 9).ravel()) <= set(range(-5, 6))
    assert np.median(boards(coarse).errors) > 1.5 * np.median(boards(board("example", True)).errors)

    given[coarse.parts.schematic.error_rows] *= 20
    assert abs(coarse.parts.procedure.settings(given, np.zeros((2, 1)))).max() == 1


def test_the_hand_has_only_the_meter(tmp_path):
    poor = hardware_file(tmp_path, '[meter]\noffset = { max = "100m" }')
    errors = boards(analog.compile(quartic(), hardware=poor, trim=True)).errors
    assert np.median(errors) > 2 * np.median(boards(board("quartic", True)).errors)


def test_a_trimmer_is_turned_to_its_target_or_to_its_end():
    offsets = np.array([0.3, -5.0, np.nan])
    found = null(lambda settings: 2 * settings[0] + offsets, np.zeros((1, 3)), 0, 1.0)
    assert found[:2] == pytest.approx([0.35, 1.0]) and abs(found[2]) <= 1


def test_an_offset_trimmer_draws_its_current():
    """20 V across 20 kΩ is 1 mA, from one rail to the other."""
    assert power(board("quartic", True)) - power(board("quartic")) >= 0.03


def test_the_test_points_do_not_follow_the_answer():
    def states(answer):
        problem = analog.define(minimize=f"x^4/4 - {answer**3}*x", variables={"x": 2})
        plain = synthesise(candidate(problem))
        pairs = declared_pairs(plain.candidate.flow, plain.graph, plain.schematic, plain.plan.edition)
        found = {pair[0].states[0] for pair in pairs}
        assert plain.trim_model.points[0].states[0] in found
        return found, abs(plain.graph.integrators[0].unit)

    for answer in (1.1, 1.3):
        found, unit = states(answer)
        assert {abs(volts) for volts in found} <= {0, 2.5, 5, 7.5, round(2 * 2 / unit) / 2}


def test_trimming_holds_over_the_range_of_an_input():
    before, after = (boards(board("range", trim)).errors for trim in (False, True))
    assert np.median(after) < np.median(before) / 1.3
