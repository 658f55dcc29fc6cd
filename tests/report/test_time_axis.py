import numpy as np

from analog.report.time_axis import TimeAxis, choose_time_axis

TIMES = np.geomspace(1e-10, 1, 500)
RANGES = np.ones(1)


def decay(time_constant):
    return np.exp(-TIMES / time_constant)[None]


def test_a_mild_run_has_a_linear_axis():
    assert choose_time_axis(TIMES, decay(0.1), RANGES) == TimeAxis(0, 1)


def test_a_stiff_run_has_a_logarithmic_axis_that_starts_before_the_action():
    axis = choose_time_axis(TIMES, decay(1e-6) + 0.1 * decay(0.1), RANGES)
    assert 1e-9 < axis.start < 1e-7
    assert axis.stop == 1


def test_moving_inputs_and_standing_still_keep_a_linear_axis():
    assert not choose_time_axis(TIMES, decay(1e-6), RANGES, driven=True).logarithmic
    assert not choose_time_axis(TIMES, 0 * decay(1), RANGES).logarithmic
