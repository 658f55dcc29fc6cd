import shutil
import signal
import subprocess
import sys

import pytest

import analog
from analog.studies import folder
from tests.studies.circuits import example, following, integrator, profile
from tests.studies.processes import is_running, python, wait_for

TRIALS = 9000  # three pieces, of which the last is not whole


def study(out, trials=TRIALS, **keys):
    return analog.study_tolerance(example(), trials=trials, out=out, **{"seed": 3, "replays": 0} | keys)


def contents(out):
    return {path.name: path.read_bytes() for path in out.iterdir()}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    out = tmp_path_factory.mktemp("whole")
    return out, study(out, jobs=1).to_dict()


def test_any_number_of_jobs_writes_the_same_bytes(whole, tmp_path):
    assert study(tmp_path, jobs=5).to_dict() == whole[1]
    assert contents(tmp_path) == contents(whole[0])
    lines = contents(tmp_path)["trials.csv"].splitlines()
    assert (lines[0], len(lines)) == (b"board,status,x1,x2,error", TRIALS + 1)


def test_ngspice_writes_the_same_bytes_for_any_jobs_and_when_extended(tmp_path):
    for name, trials, jobs in (("a", 8, 1), ("b", 3, 2), ("b", 8, 5)):
        analog.study_tolerance(integrator(), trials=trials, engine="ngspice", jobs=jobs, out=tmp_path / name)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_an_extended_study_runs_only_the_new_boards(whole, tmp_path):
    study(tmp_path, 7777)
    reports = []
    assert study(tmp_path, progress=lambda *counts: reports.append(counts)).to_dict() == whole[1]
    assert reports == [(7777, TRIALS), (TRIALS, TRIALS)]
    assert contents(tmp_path) == contents(whole[0])


def test_a_killed_study_resumes(whole, tmp_path):
    script = f"""
import os, signal, sys
from tests.studies.test_resuming import study
study(sys.argv[1], jobs=3, progress=lambda done, _: done and os.kill(os.getpid(), {signal.SIGKILL:d}))
"""
    with python("-c", script, tmp_path) as process:
        assert process.wait() == -signal.SIGKILL
    assert 1 < contents(tmp_path)["trials.csv"].count(b"\n") < TRIALS
    assert study(tmp_path).to_dict() == whole[1]
    assert contents(tmp_path) == contents(whole[0])


@pytest.mark.parametrize("kept", [0, 9, -1, -5, -30, -5000])
def test_a_file_torn_anywhere_resumes(whole, tmp_path, kept):
    shutil.copy(whole[0] / "study.json", tmp_path)
    (tmp_path / "trials.csv").write_bytes(contents(whole[0])["trials.csv"][:kept])
    assert study(tmp_path).to_dict() == whole[1]
    assert contents(tmp_path) == contents(whole[0])


def test_corners_resume_in_the_middle_of_a_case(tmp_path):
    def run():
        return analog.study_corners(integrator(), trials=10, replays=0, out=tmp_path).to_dict()

    record, files = run(), contents(tmp_path)
    (tmp_path / "trials.csv").write_bytes(files["trials.csv"][:2345])
    assert (run(), contents(tmp_path)) == (record, files)


def test_a_different_studys_folder_is_refused_and_untouched(tmp_path):
    out = tmp_path / "study"
    keys = {"trials": 20, "replays": 0, "out": out}
    analog.study_tolerance(integrator(), **keys)
    before = contents(out)
    looser = profile(tmp_path, '[amplifier]\noffset = "1m"')
    for run, subject, changes, reason in [
        (analog.study_tolerance, integrator(), {"seed": 1}, "its seed is 0"),
        (analog.study_tolerance, integrator(), {"engine": "ngspice"}, "its engine is 'fast'"),
        (analog.study_tolerance, integrator(), {"accuracy": 0.1}, "its accuracy is 0.01"),
        (analog.study_tolerance, integrator(), {"trials": 19}, "has 20 trials"),
        (analog.study_tolerance, following(value=1.5), {}, "circuit or settings differ"),
        (analog.study_tolerance, following(), {"hardware": looser}, "circuit or settings differ"),
        (analog.study_corners, integrator(), {}, "its study is 'tolerance'"),
    ]:
        with pytest.raises(analog.InputError, match=reason):
            run(subject, **keys | changes)
        assert contents(out) == before


@pytest.mark.parametrize("name", ["trials.csv", "result.json", "study.json"])
def test_someone_elses_file_is_refused_and_untouched(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(analog.InputError, match="another folder"):
        study(tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_file_with_a_row_removed_is_refused_and_untouched(whole, tmp_path):
    shutil.copy(whole[0] / "study.json", tmp_path)
    lines = contents(whole[0])["trials.csv"].splitlines(keepends=True)
    (tmp_path / "trials.csv").write_bytes(edited := b"".join(lines[:5] + lines[6:]))
    with pytest.raises(analog.InputError, match="was changed"):
        study(tmp_path)
    assert contents(tmp_path)["trials.csv"] == edited


def test_a_study_that_is_running_is_not_joined(whole):
    with folder.opened(whole[0]), pytest.raises(analog.InputError, match="already running"):
        study(whole[0])


def test_an_error_elsewhere_is_not_blamed_on_the_folder(tmp_path):
    def progress(*_):
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        study(tmp_path, progress=progress)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_ended_study_leaves_no_ngspice_behind(stand_in, tmp_path, monkeypatch, ending):
    if ending == signal.SIGKILL and not (sys.platform == "linux" and shutil.which("setpriv")):
        pytest.skip("only Linux can end the children of a killed process")
    (pids := tmp_path / "pids").touch()
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    stand_in(f"echo $$ >> '{pids}'; exec sleep 600")
    script = """
import signal, analog
from tests.studies.circuits import integrator
signal.signal(signal.SIGINT, signal.default_int_handler)
analog.study_tolerance(integrator(), engine="ngspice", jobs=2)
"""
    with python("-c", script, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: len(pids.read_text().split()) == 2)
        assert all(map(is_running, pids.read_text().split()))
        process.send_signal(ending)
        assert process.wait(120) == -ending
    wait_for(lambda: not any(map(is_running, pids.read_text().split())))
    assert ending == signal.SIGKILL or not list(scratch.iterdir())
