from pathlib import Path


def write_problem(objective):
    Path("p.toml").write_text(f'minimize = "{objective}"\n[variables]\nx = 0\n')


def test_export_needs_no_ngspice_and_repeats_its_bytes(cli, monkeypatch):
    monkeypatch.setenv("ANALOG_NGSPICE", "missing")
    write_problem("(x - 1)^2")
    first = cli("export", "p.toml", "--start", "x=2", "--json")
    second = cli("export", "p.toml", "--start", "x=2", "--out", "again")
    assert (first.code, first.json["hardware"], first.json["warnings"]) == (0, "standard", [])
    (start,) = (pin for pin in first.json["pins"] if pin["role"] == "start")
    assert f"{start['volts']:.4f} V for the start of x" in second.out
    for name in ("bom.csv", "board.net", "circuit.cir"):
        assert Path("out/p/board", name).read_bytes() == Path("again", name).read_bytes()


def test_export_refuses_ideal_blocks(cli):
    outcome = cli("export", "attraction-domain", "--hardware", "ideal")
    assert outcome.code == 2
    assert "no parts to buy" in outcome.err
    assert not Path("out").exists()


def test_export_warns_of_a_problem_without_an_optimum(cli):
    write_problem("x")
    outcome = cli("export", "p.toml")
    assert outcome.code == 0
    assert "Warning: The reference found no verified optimum" in outcome.out
