from pathlib import Path

import numpy as np
import pytest

import analog
from analog.targets.board.design import Choices, Design, read_design
from analog.targets.board.parts.profile import read_profile
from tests.calibrated import boards, hardware_file, quartic
from tests.cases import example_1

STORED = Path(__file__).parents[2] / "stored" / "design-format-1.toml"


def test_a_stored_design_still_opens_and_meets_its_specification():
    """Never write this file again: it stands for those that users have kept."""
    circuit = analog.compile(example_1(), hardware=STORED)
    assert (circuit.time_scale, len(circuit.to_dict()["trims"])) == (7700, 2)
    assert np.mean(boards(circuit, 1000).errors <= 1e-3) >= 0.98


@pytest.mark.parametrize(
    "tables",
    [
        "",
        'name = "standard"\n[resistor]\ntolerance = "0.01%"',
        'name = "a\\"b\\\\\\n[design]\\u007f\\u001b ü😀"\n[trimmer]\npart = "\'\'\'\\t#"',
        '[amplifier.model]\nfile = "op.lib"\nname = "OP"\npins = ["+", "-", "V+", "V-", "OUT"]',
    ],
)
def test_a_design_reads_back_as_it_was_and_stands_alone(tables, tmp_path):
    (tmp_path / "op.lib").write_text(".subckt OP 1 2 3 4 5\nE1 5 0 1 2 1e6\n.ends\n", encoding="utf-8")
    choices = Choices(
        time_scale=1e-5, copies={"m1": 3}, trims=("gain s1",), precision_resistors=("s1", "x1"), refine=3
    )
    design = Design(read_profile(hardware_file(tmp_path, tables)), choices)
    path = tmp_path / "elsewhere" / "design.toml"
    path.parent.mkdir()
    path.write_text(design.text(["two\nlines \x00"]), encoding="utf-8")
    found = read_design(path)
    assert (found.profile, found.choices) == (design.profile, choices)


def test_upgrades_reach_only_their_blocks(tmp_path):
    path = hardware_file(tmp_path, '[design]\nprecision_multipliers = ["m1"]\nprecision_resistors = ["x1"]')
    cells = analog.compile(quartic(), hardware=path).parts.schematic.cells
    parts = {(cell.block, part.kind, part.device) for cell in cells for part in cell.parts}
    better = read_profile("precision")
    upgraded = {
        (block, kind) for block, kind, device in parts if device in (better.multiplier, better.resistor)
    }
    assert upgraded == {("m1", "multiplier"), ("x1", "resistor")}
    assert ("m2", "multiplier", read_profile("standard").multiplier) in parts


def test_options_override_a_design(tmp_path):
    path = hardware_file(tmp_path, "[design]\nrefine = 3\ntime_scale = 100")
    kept, changed = (
        analog.compile(quartic(), hardware=path, **keys) for keys in ({}, {"refine": 0, "time_scale": 50})
    )
    assert [(each.parts.rounds, each.time_scale) for each in (kept, changed)] == [(3, 100), (0, 50)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("design = 3", "design"),
        ("[design]\ntrim = []", "trims"),
        ('[design]\ntrims = ["bias m1"]', "offset NET"),
        ('[design]\ntrims = "offset m1"', "trims"),
        ('[design]\ntrims = ["offset m99"]', "offset m99.*lacks"),
        ('[design]\nprecision_multipliers = ["m99"]', "m99"),
        ("[design]\nrefine = -1", "refine"),
        ("[design]\nrefine = 1.5", "refine"),
        ("[design]\ntime_scale = 0", "time_scale"),
        ("[design]\ntime_scale = 1e12", "too fast"),
        ("[design]\nloop = { retuned = true }", "firmness"),
        ('[design]\nproblem = "0123456789ab"', "another problem"),
        ("format = 2", "format"),
    ],
)
def test_a_bad_design_gets_a_message(text, words, tmp_path):
    with pytest.raises(analog.InputError, match=words):
        analog.compile(quartic(), hardware=hardware_file(tmp_path, text))
