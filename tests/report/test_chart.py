from datetime import UTC, datetime

import numpy as np

from foulcast.report.chart import MOST_POINTS, Chart, Layer, Level, as_json, drawable

HOUR = 3600.0


def drawn(time, values, *more, zone="UTC", **options):
    layers = [Layer("", "blue", np.array(time, float), np.array(values, float)), *more]
    return as_json(drawable([Chart("", "", layers, **options)]), [], zone)


def test_a_gap_breaks_the_line_and_unknown_is_not_drawn_as_zero():
    values = np.where((np.arange(100) > 40) & (np.arange(100) < 60), np.nan, 5.0)
    (layer,) = drawn(np.arange(100) * HOUR, values)["charts"][0]["layers"]
    assert layer["line"] == [5] * 41 + [None] + [5] * 40


def test_daily_readings_among_empty_hours_are_joined():
    values = np.where(np.arange(240) % 24, np.nan, 5.0)
    assert drawn(np.arange(240) * HOUR, values)["charts"][0]["layers"][0]["line"] == [5] * 10


def test_a_year_of_hours_is_whole_and_ten_are_averaged_and_say_so():
    def chart(years):
        hours = np.arange(years * 8760.0)
        return drawable([Chart("", "", [Layer("", "blue", hours * HOUR, hours)])])[0]

    assert (len(chart(1).layers[0].time), chart(1).note) == (8760, "")
    (layer,) = chart(10).layers
    assert MOST_POINTS / 2 < len(layer.time) <= MOST_POINTS
    assert np.allclose(layer.line, layer.time / HOUR)
    assert "mean of 10 h" in chart(10).note


def test_nothing_known_gives_no_chart_whatever_its_limit():
    assert drawn([0, 1], [np.nan, np.nan], levels=[Level("Limit", 35.0)])["charts"] == []


def test_times_are_the_plants_on_both_sides_of_a_change_of_clocks():
    noons = [datetime(2025, month, 1, 12, tzinfo=UTC).timestamp() for month in (3, 4)]
    assert drawn(noons, [1, 2], zone="Europe/Madrid")["times"] == [[noons[0] + HOUR, noons[1] + 2 * HOUR]]


def test_the_axis_holds_a_limit_and_a_whole_stack_but_not_an_outlier():
    time, ones = np.arange(1000.0), np.ones(1000)
    stack = [Layer("", "blue", time, size * ones, style="stacked") for size in (2, 3)]
    assert drawn(time, ones, *stack)["charts"][0]["range"] == [0, 5.5]
    assert drawn(time, ones, levels=[Level("", 35.0)])["charts"][0]["range"] == [0, 38.5]
    assert drawn(time, [*ones[1:], 1e6])["charts"][0]["range"][1] < 2
