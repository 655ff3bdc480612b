"""Plants as they are really run. Every expected day is the crossing of the formula that made the hours."""

import dataclasses
import math

import numpy as np
import pytest

from foulcast.core.readings import CleaningKind
from foulcast.estimators.ledger import Cleaning, Ledger
from foulcast.estimators.outputs import Hour, Quality
from foulcast.forecast import Forecaster
from foulcast.forecast.projection import Response, run_lengths
from tests.forecast.conftest import CYCLE, DAY, FLUX, START, days, follow


def crossing(kpa, limit=35.0):
    return next(day for day in np.arange(1, 200 * 24) / 24 if kpa(day) >= limit)


def saw_tooth(day):
    """Half of each week's fouling goes at its end."""
    return 5 + 1.3 * day - 0.65 * 7 * math.floor((day - 1e-6) / 7)


def maintained(hours):
    def clean(week):
        return Cleaning(START + 7 * week * DAY, kind=CleaningKind.MAINTENANCE, removed_share=0.5)

    ledgers = [Ledger(tuple(map(clean, range(1, weeks + 1))), START) for weeks in range(9)]
    return [
        dataclasses.replace(hour, ledger=ledgers[int((hour.time - START - 1) // (7 * DAY))]) for hour in hours
    ]


def test_the_saw_tooth_is_projected_to_the_tooth_that_meets_the_limit(make_train, make_hours):
    forecaster, due = Forecaster(make_train()), crossing(saw_tooth)
    forecasts = follow(forecaster, maintained(make_hours(saw_tooth, 29, **CYCLE)))
    assert 35 < due < 42
    for day in (22, 27, 29):  # at the foot of a tooth, and near its top
        assert days(forecasts[day * 24 - 1])[1] == pytest.approx(due - day, abs=1.5)
    fan = forecaster.fan()
    before, after = np.interp(START + np.array([34.5, 36.5]) * DAY, fan.time, fan.p50)
    assert after < before


def test_after_one_maintenance_clean_the_range_allows_for_more(make_train, make_hours):
    low, middle, high = days(
        follow(Forecaster(make_train()), maintained(make_hours(saw_tooth, 12, **CYCLE)))[-1]
    )
    assert middle == pytest.approx((35 - saw_tooth(12)) / 1.3, abs=1.5)
    assert low < crossing(saw_tooth) - 12 < high


def test_the_maximum_interval_counts_from_the_recovery_clean(make_train, make_hours):
    hours = maintained(make_hours(saw_tooth, 16, **CYCLE))
    assert days(follow(Forecaster(make_train('max_interval = "20 d"')), hours)[-1])[1] == pytest.approx(4)


def test_the_rise_limit_lies_above_the_first_day_of_the_run(make_train, make_hours):
    train = make_train('tmp_rise_limit = "15 kPa"')
    forecasts = follow(Forecaster(train), make_hours(lambda day: 5 + day, 16, **CYCLE))
    assert forecasts[8 * 24 - 1].first_limit == "tmp_rise"
    assert forecasts[8 * 24 - 1].tmp_limit == pytest.approx(20.5e3, rel=0.01)
    assert days(forecasts[8 * 24 - 1])[1] == pytest.approx(7.5, abs=0.7)
    assert forecasts[-1].limit_reached == "tmp_rise"


def test_a_weekend_is_not_taken_for_a_new_flux(make_train, make_hours):
    def flux(day):
        return 0.55 if day % 7 > 5 else 1.0

    def kpa(day):
        weeks, rest = divmod(day, 7)
        return 5 + 0.8 * (5.9 * weeks + 0.2 * weeks + min(rest, 5) + 0.55 * max(rest - 5, 0))

    due = crossing(lambda day: kpa(day) * flux(day))
    forecasts = follow(Forecaster(make_train()), make_hours(kpa, 28, flux=flux, **CYCLE))
    for day in (25, 27, 28):  # Friday, and the weekend
        assert days(forecasts[day * 24 - 1])[1] == pytest.approx(due - day, abs=2)


def test_a_habit_of_standby_lengthens_the_run(make_train, make_hours):
    """In standby for the first eight hours of every day."""

    def kpa(day):
        return 5 + 1.2 * (2 / 3 * math.floor(day) + max(day % 1 - 1 / 3, 0))

    hours = [
        Hour(hour.time, 3600, readings=240, in_service=0.0, ledger=hour.ledger) if index % 24 < 8 else hour
        for index, hour in enumerate(make_hours(kpa, 20, **CYCLE))
    ]
    assert days(follow(Forecaster(make_train()), hours)[-1])[1] == pytest.approx(crossing(kpa) - 20, abs=1.5)


def by_gravity(make_hours, last_day):
    """At 10 kPa, with a resistance that rises by the volume filtered, and so with the root of the time."""

    def kpa(day):
        return 10 * math.sqrt(1 + 0.2 * day)

    return make_hours(kpa, last_day, flux=lambda day: 10 / kpa(day), **CYCLE)


def test_at_constant_tmp_the_falling_flux_is_projected(make_train, make_hours):
    forecaster = Forecaster(make_train('permeability_limit = "50 LMH/bar"'))  # a third, on day 40
    forecast = follow(forecaster, by_gravity(make_hours, 10))[-1]
    assert forecaster.fouling.plan.constant_tmp
    assert forecast.first_limit == "permeability"
    assert days(forecast)[1] == pytest.approx(30, rel=0.13)  # at today's flux it would be 22
    assert forecaster.fan().p50 == pytest.approx(10e3, rel=0.02)


def test_at_constant_tmp_with_only_a_tmp_limit_there_is_no_all_clear(make_train, make_hours):
    forecast = follow(Forecaster(make_train()), by_gravity(make_hours, 6))[-1]
    assert forecast.lacks_limit
    assert forecast.quality is Quality.DEGRADED
    assert np.isnan(days(forecast)).all()


def test_a_bad_week_of_sludge_is_no_jump_and_is_forgotten(make_train, make_hours):
    def kpa(day):
        return 5 + 0.5 * day + 6 * math.sin(math.pi * min(max(day - 12, 0) / 6, 1)) ** 2

    forecasts = follow(Forecaster(make_train()), make_hours(kpa, 22, **CYCLE))
    assert not any(forecast.jump for forecast in forecasts)
    assert forecasts[15 * 24].leading_model == "upset"
    assert days(forecasts[15 * 24])[1] > 25
    assert 38 - 12 < days(forecasts[-1])[1] < 38 + 2  # another such week would meet the limit 12 days early


def test_hours_whose_tmp_was_rejected_are_no_standby(make_train, make_hours):
    hours = [
        Hour(hour.time, 3600, readings=240, rejected=240, ledger=hour.ledger) if 240 < index < 300 else hour
        for index, hour in enumerate(make_hours(lambda day: 5 + day, 14, **CYCLE))
    ]
    assert days(follow(Forecaster(make_train()), hours)[-1])[1] == pytest.approx(16, abs=1)


def test_a_run_longer_than_the_table_of_hours_keeps_its_whole_length(make_train, make_hours):
    forecaster = Forecaster(make_train())
    follow(
        forecaster, make_hours(lambda day: 8 + 0.1 * day, np.arange(1, 220, 3.0), lone=True, run_start=0.5)
    )
    fouling = forecaster.fouling
    same = Response(np.ones(1), np.ones((1, 1, 1)), np.zeros((1, 1, 1)), np.ones(1))
    assert run_lengths(fouling, [fouling.plan], same).whole[0, 0] / DAY == pytest.approx(270, rel=0.05)


def test_a_train_that_was_trimmed_to_one_tmp_and_is_left_alone_is_watched_again(make_train, make_hours):
    def kpa(day):
        return 20 * (1 + day / 30)

    hours = make_hours(kpa, np.arange(0.25, 46, 0.25), flux=lambda day: 25 / kpa(min(day, 30)), lone=True)
    forecasts = follow(
        Forecaster(make_train('max_interval = "170 d"')),
        hours + make_hours(lambda day: 36, [46.0], lone=True),
    )
    assert days(forecasts[40 * 4])[1] == pytest.approx(54 - 40.25, abs=3)
    assert forecasts[-1].limit_reached == "tmp"


def test_a_soft_start_does_not_lower_the_rise_limit(make_train, make_hours):
    hours = make_hours(lambda day: 20 + 0.2 * day, 5, flux=lambda day: 0.5 if day < 1.02 else 1.0, **CYCLE)
    forecasts = follow(Forecaster(make_train('tmp_rise_limit = "8 kPa"')), hours)
    assert not any(forecast.limit_reached for forecast in forecasts)
    assert forecasts[-1].tmp_limit == pytest.approx(28e3, rel=0.02)


def test_the_days_count_down_while_the_tmp_sensor_is_dead(make_train, make_hours):
    hours = make_hours(lambda day: 5 + day, 20, **CYCLE)
    dead = [Hour(hour.time, 3600, readings=240, rejected=240, ledger=hour.ledger) for hour in hours[360:]]
    assert days(follow(Forecaster(make_train()), hours[:360] + dead)[-1])[1] == pytest.approx(10, abs=1)


def test_an_outage_is_no_evidence_that_a_limit_has_passed(make_train, make_hours):
    hours = make_hours(lambda day: 36 if day < 2 else 30, [1 + 1 / 24, 1 + 2 / 24, 5, 5 + 1 / 24], **CYCLE)
    assert not days(follow(Forecaster(make_train()), hours)[-1]).any()


def test_the_second_reading_of_a_log_that_has_turned_sparse_is_held_against_the_limit(make_train, make_hours):
    hours = make_hours(lambda day: 30, 1, **CYCLE) + make_hours(lambda day: 36, [2.0, 3.0], lone=True)
    assert follow(Forecaster(make_train()), hours)[-1].limit_reached == "tmp"


@pytest.mark.parametrize("days_a_step", [0.01, 3])
def test_a_flux_that_was_raised_little_by_little_is_planned_where_it_stands(
    make_train, make_hours, days_a_step
):
    def flux(day):
        return math.exp(0.012 * days_a_step * (day // days_a_step))

    def kpa(day):
        return 5 + 0.4 * day

    forecaster = Forecaster(make_train())
    forecast = follow(forecaster, make_hours(kpa, 23, flux=flux, **CYCLE))[-1]
    assert forecaster.fouling.plan.flux == pytest.approx(FLUX * flux(23), rel=0.035)
    assert days(forecast)[1] == pytest.approx(crossing(lambda day: kpa(day) * flux(23)) - 23, rel=0.15)
