"""Whatever is given, the result is a sound problem or an InputError, and never another exception."""

import math
from itertools import pairwise

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from analog.errors import InputError
from analog.problem import define, load
from analog.problem.arrays.functions import ARRAY_FUNCTIONS

fuzz = settings(
    max_examples=200,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)

FILE = b"""\
name = "plant"
minimize = "d + x^2/k"
subject_to = ["0 <= x <= u"]
variables.x = { start = 1, lower = 0, start_range = [0, 2] }
definitions.d = "log(x + 2)"
method = { q = [[2, 1], [1, 2]], tangent = [["x"]] }
[parameters]
k = 2
u = { lower = 0, upper = 4, csv = "u.csv" }
"""
CSV = b"time;value\n0;1,5\n2;3\n"

numbers = st.sampled_from(["0", "1", "-1", "0.5", "1000", "1e308", "1e-308", "5e-324"])
formulas = st.recursive(
    numbers | st.sampled_from(["x", "y"]),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["sqrt", "exp", "log", "tan"]), inner)
    ),
    max_leaves=10,
)
token_soup = st.lists(st.sampled_from([*"x2e.+-*/^(),=<≤²⁻−\n []';:", "sin", " for i in "])).map("".join)
array_formulas = st.recursive(
    numbers | st.sampled_from(["x", "R", "I", "2", "(1..0)", "[0, 2]", "zeros(2, 2)"]),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from([*"+*/^'", ".*", "./", ".^", ".."]), inner)
        | st.builds(
            str.format, st.sampled_from(["({})[{}]", "R[{}, {}]", "[{}; {}]", "[{}, {}]"]), inner, inner
        )
        | st.builds("[{}*i for i in {}]".format, inner, inner)
        | st.builds(
            "{}({})".format,
            st.sampled_from([*ARRAY_FUNCTIONS, "log"]),
            st.lists(inner, min_size=1, max_size=3).map(", ".join),
        )
    ),
    max_leaves=5,
).filter(lambda text: "1000" not in text)
values = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.dates() | st.text(max_size=4) | numbers,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=4,
)


def tables(*keys, entries=values):
    return st.dictionaries(st.sampled_from(keys), entries, max_size=3)


@st.composite
def damaged(draw, content):
    at = draw(st.integers(0, len(content)))
    patch = draw(st.binary(max_size=3) | st.text("\"'[]{}=,.;#\\\n\t-e09“”α", max_size=3).map(str.encode))
    return content[:at] + patch + content[at + draw(st.integers(0, 4)) :]


def assert_sound_or_refused(make):
    try:
        problem = make()
    except InputError as error:
        assert all(line.isprintable() for line in str(error).split("\n"))
        return
    texts = [problem.name, problem.objective_text, *(constraint.text for constraint in problem.constraints)]
    assert all(text.isprintable() for text in texts)
    assert all(math.isfinite(v.start) and v.lower <= v.upper for v in problem.variables)
    for source in problem.inputs:
        assert source.lower <= source.value <= source.upper
        if source.waveform:
            assert source.waveform.times[0] == 0
            assert all(earlier < later for earlier, later in pairwise(source.waveform.times))


@fuzz
@given(damaged(FILE) | st.binary())
def test_any_problem_file(save, content):
    save(CSV, "u.csv")
    assert_sound_or_refused(lambda: load(save(content)))


@fuzz
@given(damaged(CSV) | st.binary())
def test_any_csv_file(save, content):
    save(content, "u.csv")
    assert_sound_or_refused(lambda: load(save(FILE)))


@fuzz
@given(formulas | token_soup | st.text())
def test_any_formula(text):
    assert_sound_or_refused(lambda: define(minimize=text, variables={"x": 1, "y": 1}))
    assert_sound_or_refused(lambda: define(minimize="x", subject_to=f"{text} <= x", variables={"x": 1}))


@fuzz
@given(array_formulas)
def test_any_array_formula(text):
    variables = {"x": [1, 2], "R": [[1, 2], [3, 4]]}
    assert_sound_or_refused(lambda: define(minimize=0, subject_to=f"{text} = 1", variables=variables))
    assert_sound_or_refused(lambda: define(minimize=0, variables={"y": text}))


sines = st.fixed_dictionaries(dict.fromkeys(("amplitude", "frequency", "cycles", "delay"), numbers))
inputs = tables("value", "lower", "upper", "step", "ramp", "csv") | st.fixed_dictionaries({"sine": sines})


@fuzz
@given(
    tables("name", "minimize", "maximize", "subject_to", "variables", "parameters", "definitions", "method")
    | tables("start", "lower", "upper", "start_range").map(lambda entry: {"variables": {"x": entry}})
    | inputs.map(lambda entry: {"parameters": {"u": {"value": 0, "lower": -1, "upper": 1} | entry}})
    | tables("projection", "tangent", "delta", "rho", "q", "q_interval").map(lambda keys: {"method": keys})
)
def test_any_value_under_any_key(keys):
    assert_sound_or_refused(lambda: define(**{"minimize": "x", "variables": {"x": 1}} | keys))
