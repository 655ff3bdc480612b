import numpy as np
import pytest

from foulcast.core.results import CLEANINGS, EVENTS, FORECAST, HOURLY
from foulcast.core.units import DAY
from foulcast.report import record, tables
from tests.report.rows import rows


def history(due_day, cleaned_day, first_day=0):
    """Hourly forecasts that are half a day late, beside a trend line that says twice the truth."""
    time = np.arange(first_day * 24, cleaned_day * 24) * 3600.0
    left = np.maximum(due_day * DAY - time, 0)
    days = {"days_to_clean_p10": left / 2, "days_to_clean_p50": left + DAY / 2, "days_to_clean_p90": left * 2}
    forecast = rows(FORECAST, time, trend_days_to_clean=left * 2, **days)
    return tables.complete(
        {"forecast": forecast, "events": rows(EVENTS, [cleaned_day * DAY], kind="cleaning")}
    )


def test_forecasts_are_scored_against_the_time_the_limit_was_reached():
    cleanings = record.past_cleanings(history(due_day=29, cleaned_day=30))
    assert [(look.true_days, look.held) for look in cleanings[0].hindsight] == [
        (13, True),
        (6, True),
        (2, True),
    ]
    assert record.median_errors(cleanings) == [(14, 1, 0.5, 13), (7, 1, 0.5, 6), (3, 1, 0.5, 2)]


def test_an_early_cleaning_is_not_scored():
    cleanings = record.past_cleanings(history(due_day=50, cleaned_day=30))
    assert [look.forecast["days_to_clean_p50"] for look in cleanings[0].hindsight] == [34.5, 27.5, 23.5]
    assert record.median_errors(cleanings) == []


@pytest.mark.parametrize(("tmp", "due"), [(34.6e3, 29.5 * DAY), (33e3, None)])
def test_a_cleaning_within_a_hair_of_the_limit_is_scored(tmp, due):
    hour = rows(HOURLY, [29.5 * DAY], mean_tmp_kpa=tmp, tmp_limit_kpa=35e3)
    results = history(due_day=31, cleaned_day=30) | {"hourly": hour}
    assert record.past_cleanings(results)[0].due == due


def test_there_is_no_forecast_from_before_the_readings():
    (cleaning,) = record.past_cleanings(history(due_day=29, cleaned_day=30, first_day=20))
    assert [look.forecast is None for look in cleaning.hindsight] == [True, False, False]


def test_maintenance_cleans_are_not_scored_and_do_not_end_a_run():
    results = history(due_day=29, cleaned_day=30)
    kinds = ["maintenance"] * 4 + ["recovery"]
    results["cleanings"] = rows(CLEANINGS, np.array([7, 14, 21, 28, 30]) * DAY, kind=kinds)
    cleanings = record.past_cleanings(results)
    assert [(each.kind, len(each.hindsight)) for each in cleanings] == list(
        zip(kinds, [0, 0, 0, 0, 3], strict=True)
    )
    assert record.median_errors(cleanings) == [(14, 1, 0.5, 13), (7, 1, 0.5, 6), (3, 1, 0.5, 2)]
