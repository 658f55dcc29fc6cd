import io
import math

import numpy as np
import pytest

from analog.errors import InputError
from analog.problem import define, load

MATRIX = {"x[1,1]": 1.5, "x[2,1]": 0, "x[1,2]": -2, "x[2,2]": 4}
VECTOR = {"x[1]": 1.5, "x[2]": -2}


def starts(path):
    return {variable.name: variable.start for variable in define(minimize=0, variables={"x": path}).variables}


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1.5,-2\n0,4", MATRIX),
        ("Gains for 2024\r\n\r\na;b\r\n1,5;−2\r\n;\r\n0;4\r\n".encode("utf-16"), MATRIX),
        ("Gains for 2024\n# note\n 1.5   -2e0\n 0 4\n", MATRIX),
        ('\ufeff,"1.5", -2,\n,0,4,\n', MATRIX),
        (",0,1\n0,1.5,-2\n1,0,4\n", MATRIX),
        ("site\ta\tb\nnorth\t1.5\t-2\nsouth\t0\t4\n", MATRIX),
        ("unit cost\n1.5\n-2\n", VECTOR),
        ("1.5,-2\n", VECTOR),
        ("cost,note\n1.5,checked\n-2,\n", VECTOR),
        (",0\n0,1.5\n1,-2\n", VECTOR),
    ],
)
def test_csv_as_people_save_it(save, content, expected):
    assert starts(save(content, "x.csv")) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n", "there are no rows of numbers"),
        ("1,,2\n,3,4\n", "line 1: number 2 of 3 is missing"),
        ("a,b,c\n1,,2\n3,,4\n", "line 2: number 2 of 3 is missing"),
        ("1,2\n3\n", "line 2: number 2 of 2 is missing"),
        ("nan,2\nnan,4\n", "line 1: 'nan' is not a finite number"),
        ("nan\n2\n", "line 1: 'nan' is not a finite number"),
        ("1 kg\n2 kg\n", "line 1: 'kg' is not a finite number"),
        ("1,500;2\n3;4\n", "line 1: '1,500' could mean 1.500 or 1500"),
        ("cost\n1,5\n2,5\n", "line 2: '1,5' could be one number or two"),
    ],
)
def test_bad_csv(save, content, message):
    with pytest.raises(InputError) as caught:
        starts(save(content, "x.csv"))
    assert str(caught.value).startswith(f"variables.x.start: x.csv: {message}")


def test_npy(save):
    assert starts(save(npy(np.asfortranarray([[1.5, -2], [0, 4]], dtype=">f4")), "x.npy")) == MATRIX


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(np.array([{}], dtype=object)), "pickled objects are never read"),
        (npy(np.ones(9))[:-8], "not a whole .npy file"),
        (b"", "not a whole .npy file"),
        (npy(np.ones((2, 2, 2))), r"the shape is \(2, 2, 2\)"),
        (npy(np.array(["1"])), "expected real numbers"),
        (npy(np.array([1, np.nan])), r"entry \[2\] is nan"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_npy(save, content, message):
    with pytest.raises(InputError, match=message):
        starts(save(content, "x.npy"))


def test_a_file_names_data_beside_it_and_an_override_in_the_working_directory(save):
    save("inf\n3\n", "model/upper.csv")
    save("1\n2\n", "start.csv")
    path = save('minimize = "sum(x)"\nvariables.x = { start = 0, upper = "upper.csv" }', "model/p.toml")
    problem = load(path, start={"x": "start.csv"})
    assert [(variable.start, variable.upper) for variable in problem.variables] == [(1, math.inf), (2, 3)]
