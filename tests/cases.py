"""Problems with known answers, and random ones, for every package's tests."""

from functools import cache

import numpy as np
from hypothesis import settings

import analog

EXAMPLE_1_MINIMUM = (0.20613412, -0.85452405)
EXAMPLE_1_STARTS = [(-3, 1), (2, -4), (1, -4)]


def quick(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def example_1(start=(-3, 1), **method):
    return analog.define(
        minimize="x1^2 + x2^2",
        subject_to=["(x1 + x2 + 2)*((x2 + 1) - 0.1*(x1 + 1)^2) = 0"],
        variables=dict(zip(("x1", "x2"), start, strict=True)),
        method=method,
    )


def on_circle(start=(1.0, 0.5), **method):
    """The minimum is at −(1, 2)/√5, with the multiplier −√5/2."""
    return analog.define(
        minimize="x + 2*y",
        subject_to=["x^2 + y^2 = 1"],
        variables=dict(zip("xy", start, strict=True)),
        method=method,
    )


CIRCLE_MINIMUM = -np.array([1, 2]) / 5**0.5


@cache
def hock_schittkowski_71():
    return analog.define(
        minimize="a*d*(a + b + c) + c",
        subject_to=["a*b*c*d >= 25", "a^2 + b^2 + c^2 + d^2 = 40"],
        variables={
            n: {"start": s, "lower": 1, "upper": 5} for n, s in zip("abcd", (1, 5, 5, 1), strict=True)
        },
    )


def random_problem(seed, **method):
    """Up to four variables and three constraints, with every function and some bounds."""
    random = np.random.default_rng(seed)
    names = [f"x{i}" for i in range(random.integers(2, 5))]
    shapes = ["{0}*{1}", "{0}^3", "sin({0})", "cos({0}*{1})", "exp({0}/2)", "log(2 + {0}^2)", "tanh({0})"]
    shapes += ["sqrt(1 + {0}^2)", "atan({0})", "{0}/(2 + {1}^2)", "tan({0}/9)", "(1 + {0}^2)^0.7"]

    def bent(count):
        terms = (random.choice(shapes).format(*random.choice(names, 2)) for _ in range(count))
        return "".join(f" + {random.uniform(-0.3, 0.3):.3f}*{term}" for term in terms)

    def plane():
        return " + ".join(f"{random.uniform(-2, 2):.3f}*{name}" for name in names)

    relations = random.choice(["=", "=", "<="], random.integers(0, len(names)))
    variables = {name: {"start": round(random.uniform(-1, 1), 3)} for name in names}
    if random.random() < 0.4:
        variables["x0"] |= {"lower": -0.5, "upper": 0.6}
    return analog.define(
        minimize=" + ".join(f"({name} - {random.uniform(-1, 1):.3f})^2 + {name}^4/9" for name in names)
        + bent(2),
        subject_to=[f"{plane()}{bent(random.integers(0, 3))} {relation} 0.2" for relation in relations],
        variables=variables,
        method=method,
    )


def values(outcome):
    return np.array(list(outcome.x.values()))
