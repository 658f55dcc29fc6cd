import gzip
import json
import random
import subprocess
import sys
from math import inf

import pytest

import analog
from tests.problem.models import bounds, refusal, starts, values_at

FREE = """\
* A comment
NAME plan
OBJSENSE
    MAX
ROWS
 N profit
 L wood
 G demand
 E mix
COLUMNS
 chairs profit 3 wood 2
 chairs demand 1 mix 1
 tables profit 5 wood 4
 tables mix -2
RHS
 rhs wood 12 demand 1
 rhs mix 0.5 profit -7
BOUNDS
 UP bnd tables 4
ENDATA
"""
FIXED = """\
NAME          plan
OBJSENSE
    MAX
ROWS
 N  profit
 L  oak wood
 G  demand
 E  mix
COLUMNS
    chair 1   profit              3.   oak wood            2.
    chair 1   demand              1.   mix                 1.
    table 2   profit              5.   oak wood         0.4D1
    table 2   mix                -2.
RHS
              oak wood           12.   demand              1.
              mix                 .5   profit             -7.
BOUNDS
 UP           table 2             4.
ENDATA
"""
LP = """\
\\ A comment
Maximize
 profit: 3 chairs + 5 tables + 7
Subject To
 wood: 2 chairs
   + 4 tables <= 12
 demand: chairs >= 1
 mix: chairs - 2 tables = 0.5
Bounds
 tables <= 4
Generals
End
"""


def with_section(section):
    return FREE.replace("ENDATA", f"{section}\nENDATA")


def assert_is_the_plan(problem, chairs="chairs", tables="tables"):
    assert problem.maximize
    assert bounds(problem) == {chairs: (0, inf), tables: (0, 4)}
    assert [constraint.equality for constraint in problem.constraints] == [False, False, True]
    assert values_at(problem, {chairs: 10, tables: 100}) == pytest.approx([537, 408, -9, -190.5])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("p.mps", FREE),
        ("p.MPS", FREE.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE")),
        ("p.mps", "*SENSE:Maximize\n" + FREE.replace("OBJSENSE\n    MAX\n", "")),
        ("p.mps", FREE.replace("\n ", "\n").replace(" ", "\t")),
        ("p.mps", FREE.replace(" chairs demand 1 mix 1\n", "").replace("RHS", " chairs demand 1 mix 1\nRHS")),
        (
            "p.mps",
            FREE.replace("ROWS\n", "OBJNAME profit\nROWS\n N spare\n").replace("mix -2", "mix -2 spare 9"),
        ),
        ("p.qps", FREE.replace("\n", "\r\n").encode("utf-16")),
        ("p.Mps.GZ", gzip.compress(FREE.encode())),
        ("p.lp", LP),
        (
            "p.LP",
            "\ufeff" + LP.replace(" - ", " − ").replace("<=", "≤").replace("Subject To", "s.t.").rstrip(),
        ),
        ("p.lp", LP.replace("chairs >= 1", "chairs + chairs - - 0 tables - chairs => +1")),
        ("p.lp.gz", gzip.compress(LP.encode())),
    ],
    ids=lambda value: value if len(value) < 10 else "",
)
def test_every_spelling_gives_the_same_problem(save, name, content):
    problem = analog.load(save(content, name))
    assert_is_the_plan(problem)
    assert problem.name == ("p" if ".lp" in name.lower() else "plan")
    assert [constraint.text.split(":")[0] for constraint in problem.constraints] == ["wood", "demand", "mix"]


@pytest.mark.parametrize("space", [" ", "\xa0"])
def test_fixed_names_may_have_spaces(save, space):
    problem = analog.load(save(FIXED.replace(" ", space), "p.mps"), start={"table 2": 3})
    assert_is_the_plan(problem, "chair 1", "table 2")
    assert problem.constraints[0].text.startswith("oak wood: ")
    assert starts(problem)["table 2"] == 3


@pytest.mark.parametrize("mark", "*$")
@pytest.mark.parametrize("name", ["profit", "wood", "tables", "rhs", "bnd"])
def test_a_name_may_begin_like_a_comment(save, mark, name):
    text = FREE.replace("ROWS", "OBJNAME\n profit\nROWS").replace(name, mark + name)
    problem = analog.load(save(text, "p.mps"))
    assert_is_the_plan(problem, tables=mark * (name == "tables") + "tables")
    assert problem.notes == ()


@pytest.mark.parametrize("text", [FREE, FIXED], ids=["free", "fixed"])
@pytest.mark.parametrize(
    "comment",
    ["  $ per 2 days", " $euros", "\n$ wood 3", "\n  * revised in 2024", "\n   *oak is scarce", "\n*x mix 1"],
)
def test_comments_on_every_line(save, text, comment):
    problem = analog.load(save(text.replace("\n", f"{comment}\n".replace("wood", "oak")), "p.mps"))
    assert_is_the_plan(problem, *(("chair 1", "table 2") if text is FIXED else ()))
    assert problem.name == "plan"


def test_a_fixed_name_may_hold_a_dollar(save):
    assert_is_the_plan(
        analog.load(save(FIXED.replace("oak wood", "oak in $"), "p.mps")), "chair 1", "table 2"
    )


@pytest.mark.parametrize(
    ("name", "sense", "is_noted"),
    [
        ("LINDO GENERATED MPS FILE (MAX)", "", True),
        ("plan( MAX)", "", True),
        ("plan (MAX)", "OBJSENSE MAX\n", False),
        ("plan (MAX)", "OBJSENSE MIN\n", False),
        ("MAXFLOW", "", False),
    ],
)
def test_max_in_the_name_alone_is_noted(save, name, sense, is_noted):
    problem = analog.load(save(FREE.replace("plan\nOBJSENSE\n    MAX\n", f"{name}\n{sense}"), "p.mps"))
    assert problem.maximize == ("MAX" in sense)
    assert any("is minimized. To maximize it, add" in note for note in problem.notes) == is_noted


def test_further_n_rows_are_left_out_with_a_note(save):
    text = FREE.replace(" L wood", " N mass\n L wood").replace("mix -2", "mix -2 mass 9")
    text = text.replace("BOUNDS", " rhs mass 4\nBOUNDS")
    problem = analog.load(save(text, "p.mps"))
    assert_is_the_plan(problem)
    assert "is the N row 'profit', and the other N rows ('mass') are left out" in problem.notes[0]
    chosen = analog.load(save(text.replace("ROWS", "OBJNAME mass\nROWS"), "p.mps"))
    assert values_at(chosen, {"chairs": 10, "tables": 100})[0] == pytest.approx(896)


@pytest.mark.parametrize("name", ["x[1,a]", "y(2)", "größe", "inflow", "e1", "bin", "free", "a.b/c"])
def test_names_in_lp_files_are_kept(save, name):
    assert_is_the_plan(analog.load(save(LP.replace("tables", name), "p.lp")), tables=name)


@pytest.mark.parametrize(
    ("kind", "size", "lower", "upper"),
    [("L", 2, 3, 5), ("L", -2, 3, 5), ("G", 2, 5, 7), ("G", -2, 5, 7), ("E", 2, 5, 7), ("E", -2, 3, 5)],
)
def test_ranges(save, kind, size, lower, upper):
    text = f"ROWS\n N f\n {kind} c\nCOLUMNS\n x f 1 c 1\nRHS\n b c 5\nRANGES\n r c {size}\nENDATA"
    assert values_at(analog.load(save(text, "p.mps")), {"x": 0}) == [0, lower, -upper]


def test_a_range_in_an_lp_file(save):
    problem = analog.load(save("min\n x\nst\n c: -1 <= x - y <= 2\n 9 >= y >= -inf\nend", "p.lp"))
    assert values_at(problem, {"x": 0, "y": 0}) == [0, -1, -2, -9]


@pytest.mark.parametrize(
    ("mps", "lp", "expected"),
    [
        ("", "", (0, inf)),
        ("LO b x -2", "x >= -2", (-2, inf)),
        ("UP b x 3", "3 >= x", (0, 3)),
        ("UP b x -3", "-inf <= x <= -3", (-inf, -3)),
        ("UP b x -3\n LO b x -5", "-5 <= x <= -3", (-5, -3)),
        ("FX b x 2.5", "x = 2.5", (2.5, 2.5)),
        ("FR b x", "x Free", (-inf, inf)),
        ("FR x\n UP x 1", "x free\n x <= 1", (-inf, 1)),
        ("MI b x", "x >= -Infinity", (-inf, inf)),
        ("UP b x 1\n PL b x", "x <= +inf", (0, inf)),
        ("LO b x -1e30\n UP b x 1e30", "-1e30 <= x <= 1e30", (-inf, inf)),
    ],
)
def test_bounds(save, mps, lp, expected):
    files = {
        "p.mps": f"ROWS\n N f\nCOLUMNS\n x f 1\nBOUNDS\n {mps}\nENDATA",
        "p.lp": f"min\n x\nbounds\n {lp}\nend",
    }
    for name, text in files.items():
        problem = analog.load(save(text, name))
        start = starts(problem)["x"]
        assert bounds(problem) == {"x": expected}
        assert expected[0] < start < expected[1] or expected == (start, start)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.qps", with_section("QUADOBJ\n chairs chairs 2\n chairs tables -3")),
        ("p.qps", with_section("QSECTION profit\n chairs chairs 2\n tables chairs -3")),
        ("p.qps", with_section("QMATRIX\n chairs chairs 2\n chairs tables -3\n tables chairs -3")),
        ("p.lp", LP.replace("+ 7", "+ [ 2 chairs^2 - 6 chairs * tables ]/2 + 7")),
        ("p.lp", LP.replace("+ 7", "- [ - chairs * chairs + 3 tables * chairs ] + 7")),
    ],
    ids=["QUADOBJ", "QSECTION", "QMATRIX", "LP", "LP unhalved"],
)
def test_quadratic_objectives(save, name, text):
    objective = values_at(analog.load(save(text, name)), {"chairs": 10, "tables": 100})[0]
    assert objective == pytest.approx(537 + 100 - 3000)


def test_very_small_and_large_coefficients_are_kept(save):
    problem = analog.load(save(FREE.replace("wood 2", "wood 1e-14").replace("wood 4", "wood 1e17"), "p.mps"))
    assert values_at(problem, {"chairs": 1e14, "tables": 1e-17})[1] == pytest.approx(-10)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FREE.replace(" tables profit", " M 'MARKER' 'INTORG'\n tables profit"), "'tables' is integer"),
        (with_section(" BV bnd chairs"), "'chairs' is binary"),
        (with_section(" UI bnd chairs 3"), "'chairs' is integer"),
        (with_section(" SC bnd chairs 3"), "'chairs' is semi-continuous"),
        (with_section("SOS\n S1 SOS s 1\n chairs 1"), "SOS constraints"),
        (with_section("INDICATORS\n IF wood chairs 1"), "indicator constraints"),
        (with_section("QCMATRIX wood\n chairs chairs 1"), "'wood' is quadratic"),
        (with_section("QSECTION wood\n chairs chairs 1"), "'wood' is quadratic"),
        (with_section("QUADOBJ\n chairs tables 1\n tables chairs 1"), "given twice"),
        (with_section("QMATRIX\n chairs tables 1"), "not symmetric"),
        (with_section(" UP bnd stools 1"), "line 20: the column 'stools'"),
        (with_section(" LO bnd tables 5"), "'tables' has the lower bound 5 and the upper bound 4"),
        (with_section("RANGE\n r wood 1"), "'RANGE' is neither"),
        (FREE.replace("N profit", "N profit 2 1 0 0"), "several objectives"),
        (FREE.replace(" rhs wood 12 demand 1", " *RHS* wod 12"), "line 16: the row 'wod'"),
        (FREE.replace(" rhs wood 12 demand 1", " *RHS* wood 1O"), "line 16: expected a number"),
        (FREE.replace(" tables profit", " *M* 'MARKER' 'INTORG'\n tables profit"), "'tables' is integer"),
        (FREE.replace("G demand", "G wood"), "two rows are named 'wood'"),
        (FREE.replace("mix -2", "max -2"), "line 14: the row 'max'"),
        (FREE.replace("mix -2", "mix"), "line 14: expected a column"),
        (FREE.replace("mix -2", "mix -2,5"), "found '-2,5'"),
        (FREE.replace("mix -2", "mix nan"), "found 'nan'"),
        (FREE.replace("mix -2", "wood 1"), "'wood' is given twice"),
        (FREE.replace("rhs mix", "other mix"), "two sets"),
        (FREE.replace("MAX", "MOST"), "expected MIN or MAX"),
        (FREE + "QUADOBJ\n", "after ENDATA"),
        (FIXED.replace("-2.", "-2x"), "line 13: expected a number"),
        (gzip.compress(FREE.encode())[:-20], "cut short or damaged"),
        (b"\x00\x01\x02\xff" * 9, "not a text file"),
    ],
    ids=lambda value: value if len(value) < 60 and isinstance(value, str) else "",
)
def test_mps_refusals(save, text, cause):
    message = refusal(save(text, "p.mps"))
    assert message.startswith("p.mps: ") and cause in message


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Generals", "Generals\n chairs", "line 12: the variable 'chairs' is integer"),
        ("Generals", "Binary\n tables", "'tables' is binary"),
        ("Generals", "Semi-Continuous\n tables", "'tables' is semi-continuous"),
        ("Generals", "SOS\n s: S1:: chairs:1 tables:2", "SOS constraints"),
        ("chairs >= 1", "[ chairs^2 ] >= 1", "'demand' is quadratic"),
        ("chairs >= 1", "b = 1 -> chairs >= 1", "indicator constraints"),
        ("chairs >= 1", "chairs + 1 >= 2", "line 7: expected the constraint's constant on its right"),
        ("chairs >= 1", "chairs >= 2 tables", "line 7: expected a constraint"),
        ("chairs >= 1", "chairs", "line 7: expected a constraint"),
        ("chairs >= 1", "chairs >= 1\n <= 2", "line 8: expected a constraint"),
        ("chairs >= 1", "1 <= chairs >= 2", "same direction"),
        ("+ 7", "+ 7\n cost: chairs", "several objectives ('profit', 'cost')"),
        ("+ 7", "+ 7,5", "line 3: expected terms"),
        ("+ 7", "+ chairs * tables", "line 3: expected terms"),
        ("+ 7", "+ [ chairs^3 ] / 2", "expected ^ 2"),
        ("tables <= 4", "tables", "line 10: expected a bound"),
        ("Maximize", "max: 3x;", "CPLEX format"),
        ("End", "End\n x >= 1", "after End"),
    ],
)
def test_lp_refusals(save, old, new, cause):
    assert cause in refusal(save(LP.replace(old, new), "p.lp"))


@pytest.mark.parametrize(("name", "text"), [("p.mps", FREE), ("p.lp", LP)], ids=["mps", "lp"])
def test_a_file_cut_anywhere_is_refused(save, name, text):
    for length in range(len(text) - 1):
        assert refusal(save(text[:length], name)).startswith(name)


@pytest.mark.parametrize(("name", "text"), [("p.mps", FREE), ("p.mps", FIXED), ("p.lp", LP)], ids="abc")
def test_a_garbled_file_loads_or_is_refused_in_silence(save, capfd, name, text):
    generator, refused = random.Random(0), 0
    for _ in range(150):
        place = generator.randrange(len(text))
        garbled = text[:place] + generator.choice(" \n-0e[:=*é") + text[place + generator.randrange(4) :]
        try:
            analog.load(save(garbled, name))
        except analog.InputError:
            refused += 1
    assert refused > 50
    assert capfd.readouterr() == ("", "")


def test_overrides_need_a_known_name(save):
    assert "Did you mean 'chairs'?" in refusal(save(LP, "p.lp"), start={"chair": 1})
    assert "no such parameter" in refusal("p.lp", parameters={"price": 1})


def test_highs_is_not_needed(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert_is_the_plan(analog.load(save(LP, "p.lp")))
    assert_is_the_plan(analog.load(save(FREE, "p.mps")))


def test_json_output_is_all_that_is_printed(save):
    command = [
        sys.executable,
        "-m",
        "analog",
        "compile",
        save(FIXED, "p.mps"),
        "--json",
        "--start",
        "chair 1=2",
    ]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert list(json.loads(run.stdout)["outputs"]) == ["chair 1", "table 2"]
