"""Every expected day here is the closed-form crossing of the formula that made the hours."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foulcast.config.load import parse_plant
from foulcast.core.rescaling import Rescaling
from foulcast.core.state import dump, load
from foulcast.estimators.ledger import Cleaning, Ledger
from foulcast.estimators.outputs import Hour, Quality
from foulcast.estimators.train import TrainEstimator
from foulcast.forecast import Forecaster, ForecastState
from foulcast.forecast.outputs import HORIZON
from foulcast.simulator import Simulation, draw_train
from tests.forecast.conftest import CYCLE, DAY, START, days, follow


def steady(day):
    return 5 + 0.75 * day  # at the limit on day 40


def collapsing(day):
    porosity = 0.4 * (1 - day / 28)
    return 3 + 0.02 * day + 0.05 * (1 - porosity) / 0.6 * (0.4 / porosity) ** 3


COLLAPSE_DUE = next(day for day in np.arange(0, 28, 0.01) if collapsing(day) >= 35)


def swing(day):
    return 1 + 0.12 * math.cos(2 * math.pi * (day - 0.6))


def test_it_is_learning_for_a_day_and_has_a_forecast_by_the_third(make_train, make_hours):
    forecaster, hours = Forecaster(make_train()), make_hours(steady, 2.5, **CYCLE)
    early = follow(forecaster, hours[:24])[-1]
    assert early.quality is Quality.LEARNING
    assert np.isnan(days(early)).all()
    assert not len(forecaster.fan().time)
    later = follow(forecaster, hours[24:])[-1]
    assert later.quality is Quality.OK
    assert days(later)[0] < 37.5 < days(later)[2]


def test_steady_fouling_is_extrapolated_and_the_days_do_not_flap(make_train, make_hours):
    forecasts = follow(Forecaster(make_train()), make_hours(steady, 38, **CYCLE))
    medians = np.array([days(forecast)[1] for forecast in forecasts])
    assert medians[26 * 24 - 1] == pytest.approx(14, abs=1)
    assert medians[33 * 24 - 1] == pytest.approx(7, abs=0.7)
    assert np.abs(np.diff(medians[20 * 24 :])).max() < 0.5
    assert not any(forecast.jump for forecast in forecasts)
    assert forecasts[-1].first_limit == "tmp"


def test_the_limit_is_met_at_the_daily_flux_peak(make_train, make_hours):
    forecast = follow(Forecaster(make_train()), make_hours(steady, 28, flux=swing, **CYCLE))[-1]
    assert days(forecast)[1] == pytest.approx(35.5 - 28, abs=1.1)  # the mean flux would give 12


def test_a_collapsing_cake_is_seen_a_week_ahead_where_the_line_is_far_too_late(make_train, make_hours):
    forecasts = follow(Forecaster(make_train()), make_hours(collapsing, COLLAPSE_DUE - 2))
    week = forecasts[round((COLLAPSE_DUE - 7) * 24)]
    assert days(week)[1] == pytest.approx(7, abs=1.5)
    assert week.leading_model == "charfi"
    assert week.cake.porosity == pytest.approx(0.4 * (1 - (COLLAPSE_DUE - 7) / 28), rel=0.2)
    assert week.trend_time_to_clean > 12 * DAY
    assert forecasts[-1].jump
    assert not any(forecast.jump for forecast in forecasts[: 14 * 24])


def test_more_smp_brings_the_collapse_nearer(make_train, make_hours):
    hours = make_hours(collapsing, 18)
    forecaster = Forecaster(make_train())
    follow(forecaster, hours, smp=0.5)
    doubled = make_hours(lambda day: collapsing(18 + 2 * (day - 18)), 18 + np.arange(1, 13) / 24)
    forecast = follow(forecaster, doubled, smp=1.0)[-1]
    assert days(forecast)[1] == pytest.approx((COLLAPSE_DUE - 19) / 2, abs=0.7)


def test_exponential_growth_is_left_to_zuthi(make_train, make_hours):
    hours = make_hours(lambda day: 4 + 0.1 * math.exp(0.2 * day), 24)
    forecast = follow(Forecaster(make_train()), hours)[-1]
    assert forecast.leading_model == "zuthi"
    assert days(forecast)[1] == pytest.approx(math.log(310) / 0.2 - 24, abs=0.7)


def test_a_fresh_run_leans_on_the_last_even_for_a_jump_with_no_warning(make_train, make_hours):
    def sudden(day):
        return 4 + 0.01 * day + 10.3 * max(day - 17, 0)

    forecaster = Forecaster(make_train())
    follow(forecaster, make_hours(sudden, 20))
    forecasts = follow(forecaster, make_hours(sudden, 12, run_start=20.01))
    assert days(forecasts[0])[1] == pytest.approx(20, abs=3)
    assert days(forecasts[-1])[1] == pytest.approx(8, abs=3)
    assert forecasts[-1].leading_model == "earlier_runs"


def test_a_cleaning_that_nobody_reports_still_ends_the_run(make_train, make_hours):
    hours = make_hours(lambda day: 5 + 2 * (day % 15.01), 17, **CYCLE)
    assert days(follow(Forecaster(make_train()), hours)[-1])[1] == pytest.approx(13, abs=2)


@pytest.mark.parametrize("fields", [CYCLE, {}], ids=["with pauses", "continuous"])
def test_a_train_that_does_not_foul_says_not_within_180_days(make_train, make_hours, fields):
    forecast = follow(Forecaster(make_train()), make_hours(lambda day: 6, 20, flux=swing, **fields))[-1]
    assert forecast.time_to_clean.p50 == HORIZON
    assert forecast.first_limit is None


def test_a_rise_in_flux_is_followed_within_a_day_and_is_no_jump(make_train, make_hours):
    hours = make_hours(
        lambda day: steady(day + 0.3 * max(day - 15, 0)), 16.2, flux=lambda day: 1 + 0.3 * (day > 15)
    )
    forecasts = follow(Forecaster(make_train()), hours)
    due = 15 + (35 / 1.3 - steady(15)) / (0.75 * 1.3)
    assert days(forecasts[-1])[1] == pytest.approx(due - 16.2, abs=2)
    assert not any(forecast.jump for forecast in forecasts)


def test_one_wild_hour_or_a_step_raises_no_alarm(make_train, make_hours):
    hours = make_hours(lambda day: (4 + 0.05 * day) * (3 if abs(day - 8) < 0.02 else 1) + (day > 11), 14)
    forecasts = follow(Forecaster(make_train()), hours)[5 * 24 :]
    assert min(days(forecast)[1] for forecast in forecasts) > 14
    assert not any(forecast.jump for forecast in forecasts)


def test_a_mistyped_reading_in_a_log_hardly_moves_the_days(make_train, make_hours):
    def mistyped(day):
        return (5 + 0.5 * day) * (2 if 12 < day < 12.4 else 1)

    hours = make_hours(mistyped, np.arange(1, 43) / 3, lone=True, noise=0.03)
    said = [days(forecast)[1] for forecast in follow(Forecaster(make_train()), hours)]
    assert said[-1] == pytest.approx(said[33] - 8 / 3, rel=0.1)


def test_a_step_in_tmp_is_followed_within_hours(make_train, make_hours):
    hours = make_hours(lambda day: 5 + 0.5 * day + 12 * (day > 10.1), 10.3, **CYCLE)
    assert days(follow(Forecaster(make_train()), hours)[-1])[1] == pytest.approx(25.7, rel=0.3)


def test_the_quick_rise_of_a_clean_membrane_is_not_carried_on(make_train, make_hours):
    hours = make_hours(lambda day: 5 + 0.3 * day - 1.5 * math.expm1(-4 * day), 3.5, **CYCLE)
    assert days(follow(Forecaster(make_train()), hours)[-1])[1] == pytest.approx(91.5, rel=0.3)


def test_a_hand_read_log_sees_the_jump_with_four_days_left(make_train, make_hours):
    times = [day + hour / 24 for day in range(28) if (day + 2) % 7 < 5 for hour in (8, 12, 16)]
    hours = make_hours(collapsing, [time for time in times if time < COLLAPSE_DUE - 4], noise=0.03, lone=True)
    assert 1 <= days(follow(Forecaster(make_train()), hours)[-1])[1] <= 12


def test_the_permeability_limit_is_named_when_it_comes_first(make_train, make_hours):
    train = make_train('permeability_limit = "75 LMH/bar"')  # 20 kPa, on day 20
    forecasts = follow(Forecaster(train), make_hours(steady, 21, **CYCLE))
    assert forecasts[12 * 24 - 1].first_limit == "permeability"
    assert days(forecasts[12 * 24 - 1])[1] == pytest.approx(8, abs=1)
    assert forecasts[-1].limit_reached == "permeability"


def test_the_maximum_interval_caps_the_days(make_train, make_hours):
    forecasts = follow(Forecaster(make_train('max_interval = "10 d"')), make_hours(steady, 11, **CYCLE))
    assert forecasts[6 * 24 - 1].first_limit == "interval"
    assert days(forecasts[6 * 24 - 1]) == pytest.approx([4, 4, 4])
    assert forecasts[-1].limit_reached == "interval"
    assert not days(forecasts[-1]).any()


def test_a_reached_limit_says_zero_days_even_while_learning_and_through_the_night(make_train, make_hours):
    forecasts = follow(Forecaster(make_train()), make_hours(lambda day: 33, 1.1, flux=swing))
    assert forecasts[14].limit_reached == "tmp"
    assert forecasts[-1].limit_reached is None
    assert not days(forecasts[14]).any()
    assert not days(forecasts[-1]).any()


def test_a_limit_edited_between_starts_counts_from_the_next_hour(make_train, make_hours):
    forecaster, hours = Forecaster(make_train()), make_hours(steady, 12, **CYCLE)
    follow(forecaster, hours[:-1])
    edited = Forecaster(make_train('permeability_limit = "75 LMH/bar"'), forecaster.state)
    assert days(edited.update(hours[-1], math.nan))[1] == pytest.approx(8, abs=1)


def test_standby_holds_the_days_still(make_train, make_hours):
    forecaster, hours = Forecaster(make_train()), make_hours(steady, 10, **CYCLE)
    before = follow(forecaster, hours)[-1]
    idle = [
        Hour(hours[-1].time + 3600 * count, 3600, in_service=0.0, ledger=hours[-1].ledger)
        for count in range(1, 30)
    ]
    assert follow(forecaster, idle)[-1].time_to_clean == before.time_to_clean


@pytest.mark.parametrize(("kpa", "day"), [(steady, 25.3), (collapsing, 20.1)])
def test_the_fan_meets_the_limit_on_the_published_days(make_train, make_hours, kpa, day):
    forecaster = Forecaster(make_train())
    forecast = follow(forecaster, make_hours(kpa, day, flux=swing))[-1]
    before = dump(forecaster.state)
    fan = forecaster.fan()
    assert dump(forecaster.state) == before
    assert np.array_equal(fan.time, (forecast.time // 43200 + np.arange(1, 121)) * 43200)
    assert (fan.p10 <= fan.p50).all()
    assert (fan.p50 <= fan.p90).all()
    assert fan.p90.max() == 1.5 * 35e3
    assert fan.p50[0] == pytest.approx(1.12e3 * kpa(day + 0.3), rel=0.06)
    for curve, due in zip((fan.p90, fan.p50, fan.p10), forecast.time_to_clean, strict=True):
        assert 0 <= fan.time[np.argmax(curve >= 35e3)] - forecast.time - due <= 43200


def test_tomorrows_permeability_beats_no_change_on_a_fouling_train(make_train, make_hours):
    hours = make_hours(steady, 25, **CYCLE)
    said = np.array([[*each.permeability_24h] for each in follow(Forecaster(make_train()), hours)])[240:-25]
    measured = np.array([hour.permeability for hour in hours])
    came = measured[265:]
    assert np.median(np.abs(said[:, 1] / came - 1)) < np.median(np.abs(measured[240:-25] / came - 1)) / 3
    assert np.mean((said[:, 0] < came) & (came < said[:, 2])) > 0.7


def test_a_restart_at_any_hour_changes_nothing(make_train, make_hours):
    fields = dict(CYCLE, mlts=12.0, sparging=3e-3, fixed_resistance=1.2e12, membrane_resistance=1e12)
    hours = make_hours(lambda day: 5 + 6 * day, 5, **fields) + make_hours(steady, 4, run_start=5.01, **fields)
    train, stored, restarted = make_train(), dump(ForecastState()), []
    for hour in hours:
        forecaster = Forecaster(train, load(ForecastState, stored))
        restarted.append(forecaster.update(hour, 0.5))
        stored = dump(forecaster.state)
    assert repr(restarted) == repr(follow(Forecaster(train), hours, 0.5))


def test_the_stored_state_stops_growing(make_train, make_hours):
    forecaster, sizes = Forecaster(make_train()), []
    for year in range(2):
        follow(forecaster, make_hours(lambda day: 6, np.arange(0, 130, 4) + 130 * year, lone=True))
        sizes.append(len(dump(forecaster.state)))
    assert sizes[1] < 1.02 * sizes[0]


ODD_HOURS = st.tuples(
    st.sampled_from([1e-3, 60.0, 3600.0, DAY, 3 * DAY, 400 * DAY]),
    st.sampled_from([math.nan, -50.0, 1.0, 3e3, 3e3, 3.1e3, 2e4, 1e6]),
    st.sampled_from([1e-8, 4e-6, 4e-6, 5e-6, 1e-4]),
    st.sampled_from([math.nan, 0.0, 12.0, 80.0]),
    st.sampled_from([False] * 9 + [True]),
)


@settings(max_examples=60)
@given(rows=st.lists(ODD_HOURS, min_size=12, max_size=40))
def test_no_readings_give_days_that_are_disordered_or_out_of_range(make_train, rows):
    forecaster, hour = Forecaster(make_train()), Hour(1e9, ledger=Ledger((), 1e9), sparging=3e-3)
    for step, tmp, flux, mlts, cleaned in rows:
        resistance = tmp / 1e-3 / flux
        hour = dataclasses.replace(
            hour,
            time=hour.time + step,
            ledger=Ledger((*hour.ledger.cleanings, *[Cleaning(hour.time + step / 2)] * cleaned), 1e9),
            tmp=tmp,
            flux=flux,
            flux_20=flux,
            resistance=resistance,
            permeability=flux / tmp,
            mlts=mlts,
            fixed_resistance=resistance,
            membrane_resistance=1e11,
        )
        forecast, fan = forecaster.update(hour, mlts), forecaster.fan()
        low, middle, high = forecast.time_to_clean
        unknown = forecast.quality is Quality.LEARNING or forecast.lacks_limit
        assert unknown or 0 <= low <= middle <= high <= HORIZON
        assert np.isfinite([fan.p10, fan.p50, fan.p90]).all()


@pytest.mark.parametrize("factor", [1.12, 1.8])
def test_a_lone_reading_after_a_gap_is_not_taken_for_an_hours_mean(make_train, make_hours, factor):
    forecaster = Forecaster(make_train())
    follow(forecaster, make_hours(steady, 20, **CYCLE))
    (hour,) = make_hours(lambda day: factor * steady(day), [20.3], lone=True, **CYCLE)
    forecast = forecaster.update(hour, math.nan)
    assert forecast.limit_reached is None
    assert days(forecast)[1] == pytest.approx(20, abs=2)


@pytest.mark.parametrize("hours_taken", [1, 3, 5, 8])
def test_a_rise_that_levels_off_within_hours_is_no_collapse(make_train, make_hours, hours_taken):
    def upset(day):
        return 7 + 0.05 * day + 2 + 2 * math.tanh(4 * 24 * (day - 12) / hours_taken - 2)

    forecasts = follow(Forecaster(make_train()), make_hours(upset, 14, noise=0.01, **CYCLE))
    assert min(days(forecast)[1] for forecast in forecasts[11 * 24 :]) > 3
    assert not any(forecast.jump for forecast in forecasts)


def test_an_upset_before_an_early_cleaning_is_not_expected_of_the_next_run(make_train, make_hours):
    forecaster = Forecaster(make_train())
    follow(forecaster, make_hours(lambda day: 7 + 0.02 * day + 1.5 * (day > 11.7), 12, **CYCLE))
    after = follow(forecaster, make_hours(lambda day: 7 + 0.02 * day, 0.5, run_start=12.0, **CYCLE))
    assert days(after[-1])[1] > 60


def test_a_log_that_turns_sparse_is_still_followed(make_train, make_hours):
    forecaster = Forecaster(make_train())
    follow(forecaster, make_hours(steady, 20, **CYCLE))
    later = follow(forecaster, make_hours(steady, np.arange(20.5, 33.1, 0.5), lone=True))
    assert days(later[-1])[1] == pytest.approx(7, abs=1.5)


def test_the_hour_in_which_a_cleaning_begins_does_not_make_the_next_one_due(make_train, make_hours):
    forecaster, hours = Forecaster(make_train()), make_hours(steady, 41, **CYCLE)
    assert follow(forecaster, hours[:-1])[-1].limit_reached == "tmp"
    forecast = forecaster.update(
        dataclasses.replace(hours[-1], ledger=Ledger((Cleaning(hours[-1].time - 600),))), math.nan
    )
    assert forecast.limit_reached is None
    assert not days(forecast)[1] < 20


def test_zuthi_leads_on_a_simulated_plant_that_follows_it_and_beats_the_line():
    simulation = Simulation(draw_train("zuthi", 0, run_days=30), step=30.0)
    due = simulation.days_to_due()
    plant = parse_plant(simulation.plant_file())
    readings = simulation.advance((due - 8) * DAY).to_readings()
    forecast = follow(
        Forecaster(plant.trains[0]), TrainEstimator(plant, plant.trains[0]).process(readings).hours
    )[-1]
    assert forecast.leading_model == "zuthi"
    assert days(forecast)[1] == pytest.approx(8, abs=1.5)


def test_the_level_of_smp_decides_when_a_cake_that_shows_no_sign_yet_will_collapse(make_train, make_hours):
    hours = make_hours(lambda day: 3 + 0.02 * day, 4)
    low, high = (days(follow(Forecaster(make_train()), hours, smp)[-1]) for smp in (0.4, 1.6))
    assert high[0] < 0.7 * low[0]
    assert high[1] < low[1]


def test_a_rise_in_smp_brings_the_cleaning_forward_before_tmp_shows_it(make_train, make_hours):
    """The train has shown that it fouls by SMP. Then SMP doubles again, for eight hours."""

    def kpa(day):
        return 5 + 0.25 * day + 0.25 * max(day - 8, 0) + 0.5 * max(day - 17, 0)

    hours, forecaster = make_hours(kpa, 17 + 8 / 24, noise=0.01, **CYCLE), Forecaster(make_train())
    follow(forecaster, hours[: 8 * 24], 0.5)
    before = follow(forecaster, hours[8 * 24 : -8], 1.0)[-1]
    after = follow(forecaster, hours[-8:], 2.0)[-1]
    assert before.leading_model == "smp"
    assert days(before)[1] == pytest.approx((35 - kpa(17)) / 0.5, rel=0.1)
    assert days(after)[1] == pytest.approx(35 - kpa(17 + 8 / 24), rel=0.25)
    assert "the SMP went from 1.00 to 2.00 g/L" in after.moved_by


def test_a_flux_timed_by_hand_that_sags_does_not_move_the_forecast(make_train, make_hours):
    random, times = np.random.default_rng(1), [day + 0.4 for day in range(42) if day % 7 < 5]
    hours = []
    for hour in make_hours(lambda day: 5 + 0.5 * day, times, noise=0.02, lone=True):
        sagging = 20 < (hour.time - START) / DAY < 31
        timed = hour.flux * math.exp(0.1 * random.standard_normal()) * (0.6 if sagging else 1.0)
        fields = {"flux_20": timed, "net_flux": timed, "resistance": hour.tmp / 1e-3 / timed}
        hours.append(dataclasses.replace(hour, flux=timed, permeability=timed / hour.tmp, **fields))
    due = [
        time + days(each)[1]
        for time, each in zip(times, follow(Forecaster(make_train()), hours), strict=True)
    ]
    assert due[14:] == pytest.approx([60] * len(due[14:]), abs=6)
    limited = follow(Forecaster(make_train('permeability_limit = "55 LMH/bar"')), hours)  # on day 44
    assert not any(forecast.limit_reached for forecast in limited)


def test_a_large_move_is_explained_and_a_countdown_is_not(make_train, make_hours):
    hours = make_hours(steady, 17, flux=lambda day: 1 + 0.4 * (day > 15), **CYCLE)
    forecasts = follow(Forecaster(make_train()), hours)
    assert not any(forecast.moved_by for forecast in forecasts[8 * 24 : 15 * 24])
    said = next(forecast.moved_by for forecast in forecasts[15 * 24 :] if "flux" in (forecast.moved_by or ""))
    assert "days earlier: the flux went from 15.0 to 21.0 LMH" in said


def test_a_cleaning_that_is_taken_back_gives_the_run_back(make_train, make_hours):
    hours, forecaster = make_hours(steady, 22, **CYCLE), Forecaster(make_train())
    wrong = Ledger((Cleaning(hours[20 * 24].time + 1),), START)
    hours[20 * 24 + 1 : 21 * 24] = [
        dataclasses.replace(hour, ledger=wrong) for hour in hours[20 * 24 + 1 : 21 * 24]
    ]
    forecast = follow(forecaster, hours)[-1]
    assert not forecaster.state.earlier_runs
    assert days(forecast)[1] == pytest.approx(18, abs=1.5)


def test_after_an_edit_of_the_area_the_forecast_is_there_at_once_and_the_same(make_train, make_hours):
    forecaster, hours = Forecaster(make_train()), make_hours(steady, 12, **CYCLE)
    follow(forecaster, hours)
    forecaster.state.rescale(Rescaling(flux=1 / 1.1, area=1.1))
    edited = Forecaster(make_train(), forecaster.state)
    edited.make_first(hours[-1])
    assert edited.fouling.plan.flux == pytest.approx(hours[-1].flux / 1.1)
    assert edited.time_left(hours[-1].time)[0].p50 / DAY == pytest.approx(28, abs=2)
