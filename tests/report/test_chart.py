import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulcast.report import axes
from foulcast.report.chart import MOST_POINTS, Layer, lay_out

DAY = 86400.0


def line(time, values):
    return lay_out("", "", [Layer("", "blue", np.array(time, float), np.array(values, float))], UTC)


def test_points_land_where_the_axes_say():
    chart = line([0, DAY, 4 * DAY], [0, 20, 50])
    assert chart.shapes[0].line == "M0 1000 250 600 1000 0"
    assert (60.0, "20") in chart.y_ticks
    assert (25.0, "2 Jan") in chart.x_ticks


def test_a_gap_breaks_the_line_and_unknown_is_not_drawn_as_zero():
    values = np.where((np.arange(100) > 40) & (np.arange(100) < 60), np.nan, 5.0)
    path = line(np.arange(100) * 3600, values).shapes[0].line
    assert path.count("M") == 2
    assert set(re.findall(r"\d+", path)[1::2]) == {"0"}


def test_a_long_series_is_reduced():
    path = line(np.arange(90000) * 3600, np.arange(90000)).shapes[0].line
    assert len(path.split()) <= 2 * MOST_POINTS


def test_nothing_known_gives_no_chart_and_one_reading_gives_a_dot():
    assert line([0, 1], [np.nan, np.nan]) is None
    assert line([0], [0]).shapes[0].dots


@given(st.floats(1e-6, 1e15))
def test_value_ticks_cover_the_data(high):
    ticks = axes.value_ticks(0, high)
    assert ticks[0] == 0
    assert ticks[-1] >= high * (1 - 1e-12)
    assert 3 <= len(ticks) <= 7


@pytest.mark.parametrize("days", [0.01, 0.1, 1, 5, 30, 100, 400, 4000])
def test_time_ticks_are_few_and_local(days):
    zone, start = ZoneInfo("Asia/Kolkata"), 1739790000.0
    ticks = axes.time_ticks(start, start + days * DAY, zone)
    assert 2 <= len(ticks) <= axes.MOST_TIME_TICKS + 1
    assert days < 5 or {datetime.fromtimestamp(time, zone).hour for time, _ in ticks} == {0}
