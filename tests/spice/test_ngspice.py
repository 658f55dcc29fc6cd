import subprocess

import pytest

import analog
from analog.spice.ngspice import run_ngspice
from analog.spice.raw import parse_raw
from tests.cases import EXAMPLE_1_MINIMUM, example_1

DECAY = "decay\nR1 a 0 1e3\nC1 a 0 1e-6\n.ic v(a)=1\n.tran 1e-6 1e-3 0 1e-6 uic\n{}\n.end\n"


def run_plainly(netlist, folder):
    (folder / "circuit.cir").write_text(netlist, encoding="utf-8")
    subprocess.run(
        ["ngspice", "-n", "-b", "-r", "out.raw", "circuit.cir"], cwd=folder, check=True, capture_output=True
    )
    return parse_raw((folder / "out.raw").read_bytes()).volts


def read(circuit, volts):
    return [port["offset"] + port["scale"] * volts[port["node"]][-1] for port in circuit.outputs.values()]


def test_the_netlist_stands_alone(tmp_path):
    circuit = analog.compile(example_1())
    assert read(circuit, run_plainly(circuit.netlist, tmp_path)) == pytest.approx(EXAMPLE_1_MINIMUM, abs=1e-6)


def test_the_same_input_gives_the_same_bytes():
    assert analog.compile(example_1()).netlist == analog.compile(example_1()).netlist


def test_editing_the_input_source_alone_solves_the_new_problem(tmp_path):
    circuit = analog.compile(
        analog.define(
            minimize="x + 2*y",
            subject_to="x^2 + y^2 = r^2",
            variables={"x": 1, "y": 0},
            parameters={"r": {"value": 1, "lower": 0.2, "upper": 5}},
        )
    )
    port = circuit.inputs["r"]
    (line,) = (line for line in circuit.netlist.splitlines() if line.startswith(port["source"] + " "))
    for radius in (0.2, 0.37, 2.9, 5):
        edited = f"{line.rpartition(' ')[0]} {(radius - port['offset']) / port['scale']}"
        volts = run_plainly(circuit.netlist.replace(line, edited), tmp_path)
        assert read(circuit, volts) == pytest.approx([-radius / 5**0.5, -2 * radius / 5**0.5], abs=1e-5)
        assert max(abs(wave).max() for name, wave in volts.items() if name != "time") <= 10


def test_start_up_files_and_the_ascii_switch_are_ignored(tmp_path, monkeypatch):
    (tmp_path / ".spiceinit").write_text("set filetype=ascii\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("SPICE_ASCIIRAWFILE", "1")
    assert run_ngspice(DECAY.format("")).waveforms.volts["a"][-1] == pytest.approx(0.36788, rel=1e-3)


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        (".ic v(nowhere)=1", "non-existent node"),
        ("X1 a missing", "unknown subckt"),
        ("V1 a 0 1\nV2 a 0 2", ""),
    ],
)
def test_faults_that_ngspice_only_mentions_are_failures(fault, complaint):
    assert complaint in run_ngspice(DECAY.format(fault)).failure


def test_an_aborted_run_keeps_its_rows():
    run = run_ngspice(DECAY.format("B1 b 0 v=sqrt(5e-4 - time)"))
    assert run.failure
    assert run.waveforms.times[-1] == pytest.approx(5e-4, rel=0.01)


def test_the_time_limit():
    assert "time limit" in run_ngspice(DECAY.replace("1e-3", "1e3").format(""), time_limit=0.2).failure
