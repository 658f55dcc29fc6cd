import errno
import json
from pathlib import Path

import pytest


@pytest.fixture
def earlier():
    """The files of an earlier run, in the folder `kept`."""
    Path("kept").mkdir()
    files = dict.fromkeys(("circuit.cir", "result.json", "report.html"), b"earlier")
    for name, content in files.items():
        Path("kept", name).write_bytes(content)
    return files


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def write_problem(name):
    Path("p.toml").write_text(f'name = {json.dumps(name)}\nminimize = "(x - 1)^2"\n[variables]\nx = 0\n')


def test_a_disk_that_fills_at_the_last_file_leaves_earlier_results_whole(cli, earlier, monkeypatch):
    write_bytes = Path.write_bytes

    def fill_up(path, content):
        if "report.html" in path.name:
            write_bytes(path, content[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    write_problem("bowl")
    run = cli("simulate", "p.toml", "--out", "kept")
    assert run.code == 2
    assert "No space left" in run.err
    assert contents("kept") == earlier


def test_a_simulator_failure_is_saved_beside_earlier_results(cli, earlier):
    run = cli("simulate", "attraction-domain", "--out", "kept", "--time-limit", "1e-9", "--json")
    assert (run.code, run.json["status"]) == (1, "simulator_failure")
    assert "--time-limit" in run.json["message"]
    assert contents("kept") == earlier
    assert json.loads(Path("kept/failed/result.json").read_text()) == run.json


@pytest.mark.parametrize("control", ["\n", "\r", "\x00", "\x1b", "\x85", "\u2028"])
def test_a_name_with_a_control_character_is_refused_without_steering_the_terminal(cli, control):
    write_problem(f"a{control}.control")
    run = cli("compile", "p.toml")
    assert run.code == 2
    assert run.err.removesuffix("\n").isprintable()


@pytest.mark.parametrize("stem", ["a\n.control\necho added\n.endc", "a\r.end", "a\\\\", ".control"])
def test_a_files_name_and_a_formula_of_many_lines_add_no_line_to_the_netlist(cli, stem):
    def netlist(stem, space):
        Path(f"{stem}.toml").write_text(f'minimize = "(x{space}- 1)^2"\n[variables]\nx = 0\n')
        assert cli("compile", f"{stem}.toml", "--out", ".").code == 0
        return Path("circuit.cir").read_text(encoding="utf-8").splitlines()

    plain, hostile = netlist("a", " "), netlist(stem, "\\n")
    changed = [after for before, after in zip(plain, hostile, strict=True) if before != after]
    assert changed
    assert all(line.startswith("* ") and not line.endswith("\\") for line in changed)


@pytest.mark.parametrize("name", ["../../up", "..", "長" * 100])
def test_a_name_cannot_leave_the_output_folder(cli, name):
    write_problem(name)
    assert cli("compile", "p.toml").code == 0
    assert len(list(Path("out").glob("*/circuit.cir"))) == 1
