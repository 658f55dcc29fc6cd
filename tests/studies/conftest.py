import shlex

import pytest

from analog.spice.ngspice import find_ngspice


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Puts some lines of shell before ngspice. They run in the folder that has circuit.cir."""
    real = shlex.quote(find_ngspice())

    def install(lines):
        program = tmp_path / "stand-in"
        program.write_text(f'#!/bin/sh\n{lines}\nexec {real} "$@"\n', encoding="utf-8")
        program.chmod(0o755)
        monkeypatch.setenv("ANALOG_NGSPICE", str(program))

    return install
