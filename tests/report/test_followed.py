import numpy as np
import pytest

from foulcast.core.results import ADVICE, HOURLY
from foulcast.core.units import DAY, HOUR
from foulcast.report import followed, tables
from tests.report.rows import rows

HOURS = np.arange(20 * 24) * HOUR
ADVISED = np.arange(1, 80) * 6 * HOUR


def changes(running, action, advised, relaxation=50.0):
    """Filtration times by the time. A running one scatters by 5 %, and the cost follows it."""
    filtration = running(HOURS)
    hourly = rows(
        HOURLY,
        HOURS,
        running_filtration_s=filtration * np.random.default_rng(0).uniform(0.95, 1.05, len(HOURS)),
        running_relaxation_s=50.0,
        net_flux_lmh=1e-6,
        mean_tmp_kpa=filtration * 1e3,
    )
    advice = rows(
        ADVICE, ADVISED, action=action(ADVISED), filtration_s=advised(ADVISED), relaxation_s=relaxation
    )
    return followed.advised_changes(tables.complete({"hourly": hourly, "advice": advice}), "mean_tmp_kpa")


def steps(first, **later):
    """A value that changes on given days: `steps(250, day5=220)`."""
    days, values = [int(name[3:]) * DAY for name in later], np.array([first, *later.values()])
    return lambda time: values[np.searchsorted(days, time, side="right")]


def test_advice_that_is_repeated_and_never_followed_is_one_change():
    (change,) = changes(steps(250), steps("hold", day2="step"), steps(250, day2=215))
    assert (change.time, change.advised) == (2 * DAY, {"filtration_s": 215})
    assert (change.followed_at, change.standing, change.cost_after) == (None, True, None)


def test_advice_that_returns_after_a_hold_is_the_same_change():
    action = steps("hold", day2="step", day6="hold", day7="step")
    (change,) = changes(steps(250), action, steps(250, day2=215))
    assert (change.time, change.standing) == (2 * DAY, True)


def test_advice_on_two_settings_is_not_dated_back_past_other_advice():
    filtration, relaxation = steps(250, day2=215, day4=np.nan, day6=215), steps(50, day4=60)(ADVISED)
    found = changes(steps(250), steps("hold", day2="step"), filtration, relaxation)
    assert [(each.time / DAY, each.advised) for each in found] == [
        (2, {"filtration_s": 215}),
        (4, {"filtration_s": 215, "relaxation_s": 60}),
    ]


def test_advice_that_is_followed_days_later_has_the_cost_on_each_side():
    (change,) = changes(steps(250, day8=215), steps("hold", day2="step", day8="hold"), steps(250, day2=215))
    assert change.time == 2 * DAY
    assert change.followed_at == pytest.approx(8 * DAY, abs=6 * HOUR)
    assert (change.cost_before, change.cost_after) == pytest.approx((250, 215), rel=0.01)


def test_advice_that_is_withdrawn_or_answered_the_other_way_was_not_followed():
    (change,) = changes(steps(250, day4=300), steps("hold", day2="step", day6="hold"), steps(250, day2=215))
    assert (change.followed_at, change.standing) == (None, False)


def test_a_step_and_the_step_back_are_two_changes_and_a_late_one_has_no_cost_yet():
    action, filtration = (
        steps("hold", day4="trial", day5="hold", day17="back", day18="hold"),
        steps(250, day4=215, day17=250),
    )
    first, second = changes(lambda time: filtration(time - 2 * HOUR), action, filtration)
    assert [(each.action, each.followed_at // DAY) for each in (first, second)] == [
        ("trial", 4),
        ("back", 17),
    ]
    assert second.cost_after is None


def test_advice_that_is_followed_just_after_it_was_repeated_is_one_change():
    (change,) = changes(
        lambda time: steps(250, day4=215)(time - HOUR),
        lambda time: steps("hold", day2="step", day4="hold")(time - HOUR),
        steps(250, day2=215),
    )
    assert change.followed_at == pytest.approx(4 * DAY, abs=6 * HOUR)


def test_gas_that_stops_for_a_cleaning_is_not_advice_followed():
    cleaning = (HOURS > 5 * DAY) & (HOURS < 6 * DAY)
    gas, in_service = np.where(cleaning, 1.0, 10.0) / HOUR, np.where(cleaning, 0.0, 1.0)
    gas[HOURS == 6 * DAY] = 8.0 / HOUR  # the mean is still coming back
    results = {
        "hourly": rows(HOURLY, HOURS, running_sparging_nm3_h=gas, in_service_percent=in_service),
        "advice": rows(ADVICE, ADVISED, action="step", sparging_nm3_h=8.5 / HOUR),
    }
    (change,) = followed.advised_changes(results, "cost_per_m3")
    assert change.followed_at is None


def test_a_pause_that_only_reads_shorter_at_the_expense_of_filtration_is_not_advice_followed():
    filtration, relaxation = (steps(240, day5=275, day9=264)(HOURS), steps(60, day5=25, day9=36)(HOURS))
    results = {
        "hourly": rows(HOURLY, HOURS, running_filtration_s=filtration, running_relaxation_s=relaxation),
        "advice": rows(ADVICE, ADVISED, action="step", filtration_s=217.0, relaxation_s=42.0),
    }
    assert not any(each.followed_at for each in followed.advised_changes(results, "cost_per_m3"))
