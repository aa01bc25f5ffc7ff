"""The room at a test, and the receiver's settings, as a run records them."""

import numpy as np
import pytest

from emclab.environment import Environment, EnvironmentRange, out_of_range, parse_environment
from emclab.errors import BadInput
from emclab.measurement import Bandwidth, Trace, TraceInfo
from emclab.receiver_settings import settings_of


@pytest.mark.parametrize("typed", ["23.5 45 1013", "23,5°C, 45 %RH, 1013 hPa", "２３．５℃\u3000４５％\u3000１０１３"])
def test_figures_as_people_type_them(typed):
    assert parse_environment(typed) == Environment(temperature_c=23.5, humidity_percent=45, pressure_hpa=1013)


@pytest.mark.parametrize(
    ("typed", "remedy"),
    [("74 45", "to 55 °C"), ("23 0.45", "to 100 %"), ("23 45 101.3", "to 1100 hPa"), ("23", "like 23.5 45 1013")],
)
def test_a_figure_in_another_unit_is_refused(typed, remedy):
    with pytest.raises(BadInput, match=remedy):
        parse_environment(typed)


def test_only_a_recorded_figure_beyond_the_range_is_warned_of():
    assert not out_of_range(Environment(temperature_c=15, humidity_percent=75), EnvironmentRange())
    assert [*out_of_range(Environment(temperature_c=0, pressure_hpa=1060), EnvironmentRange())] == ["temperature_c"]
    with pytest.raises(BadInput, match="lower end first"):
        EnvironmentRange(humidity_percent=(60, 30))


def test_settings_follow_the_bandwidths_and_leave_out_the_ambient():
    hertz = np.array([1e6, 30e6, 31e6, 1e9, 2e9])
    stated = TraceInfo(detector="pk", bandwidths=(Bandwidth(120e3, 1e9), Bandwidth(9e3, 30e6)), measuring_time_s=0.02)
    traces = [Trace(hertz, hertz * 0, info) for info in (stated, TraceInfo(detector="qp", ambient=True))]
    assert [(each.band_hz, each.bandwidth_hz, each.measuring_time_s) for each in settings_of(traces)] == [
        ((1e6, 30e6), 9e3, 0.02),
        ((31e6, 1e9), 120e3, 0.02),
        ((2e9, 2e9), None, 0.02),
    ]
