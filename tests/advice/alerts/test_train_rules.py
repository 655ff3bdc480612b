from math import nan
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from foulcast.advice.alerts import train as rules
from foulcast.advice.alerts.episodes import Episodes, EpisodeState
from foulcast.config.train import Train
from foulcast.core.readings import CleaningKind
from foulcast.estimators.ledger import DETECTED, Cleaning, Ledger
from foulcast.estimators.outputs import Hour, Quality
from foulcast.forecast.outputs import Forecast, Range

DAY = 86400.0
START = 1739790000.0  # 12:00 on 17 February 2025 in Madrid
TRAIN = Train.model_validate(
    {
        "name": "T1",
        "area": "30 m2",
        "tmp_limit": "35 kPa",
        "signals": {"tmp": {"tag": "P", "unit": "kPa"}, "flux": "18 LMH"},
    }
)


@pytest.fixture
def alerts():
    return Episodes("T1", "T1", ZoneInfo("Europe/Madrid"), EpisodeState())


def judge(alerts, hours, days_left=60.0, misfit=0.02, cleaning=None, train=TRAIN, tmp=36e3, **forecast):
    """Each argument is one value, or one for each hour."""
    judged = vars(alerts).setdefault("judged", rules.Judged())
    ledger = Ledger((cleaning,) if cleaning else (), START - DAY)
    for index, number in enumerate(hours):

        def at(value, index=index):
            return value[index] if isinstance(value, list | np.ndarray) else value

        time, left = START + number * 3600, at(days_left) * DAY
        hour = Hour(time, tmp=tmp, misfit=at(misfit), ledger=ledger)
        extras = {name: at(value) for name, value in forecast.items()}
        outlook = Forecast(time, Quality.OK, Range(0.7 * left, left, 1.5 * left), first_limit="tmp", **extras)
        rules.judge_hour(alerts, judged, rules.settings_of(train, 14 * DAY), 14 * DAY, hour, outlook)


def closings(alerts):
    return {row.kind: row.message for row in alerts.take_rows() if row.state == "cleared"}


def story(alerts):
    return [(row.kind, row.severity, row.state) for row in alerts.take_rows()]


def test_a_wavering_countdown_gives_one_warning_one_critical_and_one_clear(alerts):
    hours = np.arange(30 * 24)
    judge(alerts, hours, (31 - hours / 24) * (1 + 0.3 * np.sin(hours / 5)))
    judge(alerts, [32 * 24], cleaning=Cleaning(START + 31 * DAY))
    assert story(alerts) == [
        ("cleaning_due", "warning", "raised"),
        ("cleaning_due", "critical", "raised"),
        ("cleaning_due", "critical", "cleared"),
    ]


def test_a_message_gives_kind_train_local_time_range_and_action(alerts):
    judge(alerts, [0], 10.0)
    assert alerts.take_rows()[0].message == (
        "cleaning_due: Clean T1 in 10 days, between 7 and 15 (as of Mon 17 Feb 2025 12:00 CET). It reaches "
        "its TMP limit about Thu 27 Feb 2025; 80 % range Mon 24 Feb 2025 to Tue 4 Mar 2025. "
        "Schedule the cleaning and check the stock of chemicals."
    )


def test_an_open_alert_keeps_its_time_and_follows_the_forecast(alerts):
    judge(alerts, [0, 1], [10.0, 8.0])
    (alert,) = alerts.open_alerts()
    assert alert.time == START
    assert "in 8 days" in alert.message


def test_a_forecast_that_recedes_for_two_days_clears_the_alert(alerts):
    judge(alerts, range(50), [10.0] + [40.0] * 49)
    assert story(alerts) == [("cleaning_due", "warning", "raised"), ("cleaning_due", "warning", "cleared")]


def test_a_critical_alert_that_eased_can_sound_again(alerts):
    judge(alerts, range(52), [2.0] + [12.0] * 50 + [2.0])
    assert story(alerts) == [("cleaning_due", "critical", "raised")] * 2


def test_an_unknown_forecast_neither_raises_nor_clears(alerts):
    judge(alerts, range(100), nan)
    assert story(alerts) == []
    judge(alerts, range(100, 200), [10.0] + [nan] * 99)
    assert story(alerts) == [("cleaning_due", "warning", "raised")]


def test_a_limit_touched_at_each_daily_peak_is_one_episode(alerts):
    peaks = ["tmp" if hour % 24 == 12 and hour < 96 else None for hour in range(200)]
    judge(alerts, range(200), limit_reached=peaks)
    assert story(alerts) == [
        ("limit_reached", "critical", "raised"),
        ("limit_reached", "critical", "cleared"),
    ]


def test_a_jump_is_critical_until_the_cleaning(alerts):
    judge(alerts, range(4), jump=[False, True, False, True])
    judge(alerts, [30], cleaning=Cleaning(START + DAY))
    assert story(alerts) == [("tmp_jump", "critical", "raised"), ("tmp_jump", "critical", "cleared")]


def test_only_a_lasting_misfit_is_a_mismatch(alerts):
    judge(alerts, range(20), misfit=[0.4] * 12 + [0.02] * 8)
    assert story(alerts) == []
    judge(alerts, range(20, 120), misfit=[0.4] * 30 + [0.12] * 40 + [0.02] * 30)
    assert story(alerts) == [
        ("model_mismatch", "warning", "raised"),
        ("model_mismatch", "warning", "cleared"),
    ]


@pytest.mark.parametrize(
    ("recovery", "sd", "raised"), [(0.2, 0.05, True), (0.4, 0.3, False), (0.9, 0.05, False)]
)
def test_a_cleaning_is_called_ineffective_only_when_that_is_clear(alerts, recovery, sd, raised):
    rules.judge_cleaning(alerts, Cleaning(START, known_at=START + 3600, recovery=recovery, recovery_sd=sd))
    assert story(alerts) == [("cleaning_ineffective", "warning", "raised")] * raised


ALL_CLEAR = "No action is needed"


@pytest.fixture
def due(alerts):
    judge(alerts, [0], 0.0, limit_reached="tmp", jump=True)
    assert len(alerts.take_rows()) == 3
    return alerts


def test_a_cleaning_clears_nothing_until_the_train_is_seen_to_filter_well(due):
    cleaning = Cleaning(START + 3600)
    judge(due, range(2, 80), nan, cleaning=cleaning, tmp=nan)
    assert closings(due) == {}
    judge(due, [80], 50.0, cleaning=cleaning)
    assert [ALL_CLEAR in text for text in closings(due).values()] == [True] * 3


def test_a_cleaning_that_leaves_the_train_at_its_limit_closes_nothing(due):
    judge(due, [9], 0.0, cleaning=Cleaning(START + 3600), limit_reached="tmp")
    assert closings(due) == {}


def test_a_cleaning_that_buys_two_days_is_no_all_clear(due):
    judge(due, [9], 2.0, cleaning=Cleaning(START + 3600))
    assert [ALL_CLEAR in text for text in closings(due).values()] == [False] * 3
    assert due.severity("cleaning_due") == "critical"


def test_an_inferred_cleaning_says_so_and_is_no_all_clear(due):
    judge(due, [9], 50.0, cleaning=Cleaning(START + 3600, evidence=DETECTED))
    texts = closings(due).values()
    assert [("inferred" in text, ALL_CLEAR in text) for text in texts] == [(True, False)] * 3


def test_a_maintenance_clean_ends_no_run_and_is_never_called_ineffective(due):
    clean = Cleaning(START + 3600, kind=CleaningKind.MAINTENANCE, recovery=0.1, recovery_sd=0.01)
    rules.judge_cleaning(due, clean)
    judge(due, [9], 5.0, cleaning=clean)
    assert story(due) == []


def test_a_raised_limit_ends_the_alerts_and_says_that_it_was_an_edit(due):
    judge(due, [1], 50.0, train=TRAIN.model_copy(update={"tmp_limit": 70e3}))
    texts = closings(due).values()
    assert [("changed the tmp_limit" in text, ALL_CLEAR in text) for text in texts] == [(True, False)] * 3


def test_hours_with_no_tmp_clear_nothing(due):
    judge(due, range(1, 200), 50.0, tmp=nan)
    assert closings(due) == {}


def test_a_poor_cleaning_that_is_not_repeated_ends_with_no_all_clear(alerts):
    rules.judge_cleaning(alerts, Cleaning(START, known_at=START, recovery=0.2, recovery_sd=0.05))
    judge(alerts, range(8 * 24))
    assert ALL_CLEAR not in closings(alerts)["cleaning_ineffective"]


def test_a_cleaning_that_a_lower_flux_puts_off_is_no_all_clear(alerts):
    judge(alerts, range(60), [2.0] * 2 + [40.0] * 58, flux=[4e-6] * 2 + [2e-6] * 58)
    text = closings(alerts)["cleaning_due"]
    assert "the flux is down from 14.4 to 7.2 LMH" in text
    assert ALL_CLEAR not in text


def test_a_train_that_is_parked_after_its_cleaning_is_not_told_to_clean_now(due):
    judge(due, range(8, 12), nan, cleaning=Cleaning(START + 3600, end=START + 7 * 3600), tmp=nan)
    assert [ALL_CLEAR in text for text in closings(due).values()] == [False] * 3
