import numpy as np
import pytest
from scipy import stats

from analog.studies.lots import OUTCOMES, Trials
from analog.studies.statistics import summary, yield_interval


@pytest.mark.parametrize(
    ("met", "count"), [(0, 1), (1, 1), (0, 50), (17, 50), (50, 50), (990, 1000), (999_990, 1_000_000)]
)
def test_the_yields_interval_is_scipys_exact_one(met, count):
    assert yield_interval(met, count) == pytest.approx(stats.binomtest(met, count).proportion_ci(), abs=1e-9)


def test_a_board_without_an_answer_counts_as_infinitely_wrong():
    codes = [OUTCOMES.index(name) for name in ("met", "simulator_failure", "inaccurate", "met", "saturated")]
    x, errors = np.array([[1.0, np.nan, 3.0, 1.0, 7.0]]), np.array([0.0, np.inf, 2.0, 0.0, 6.0])
    record = summary(Trials(np.array(codes, dtype=np.int8), x, errors), ["x"], 0.1)
    assert record["error"] == {"median": 2.0, "p95": np.inf, "max": np.inf}
    assert (record["mean"]["x"], record["std"]["x"]) == pytest.approx((3.0, 8**0.5))
    assert (record["yield"]["estimate"], record["worst_board"]) == (0.4, 1)
