from dataclasses import replace
from datetime import UTC
from math import nan

import pytest

from foulcast.advice.alerts.digester import judge_digester
from foulcast.advice.alerts.digester_rules import methane_low, stopped_following_feed, vfa_high
from foulcast.advice.alerts.episodes import Episodes, EpisodeState
from foulcast.config.digester import Digester
from foulcast.estimators.digester.outputs import DigesterState, Estimate
from foulcast.estimators.outputs import Quality

SETTINGS = {"volume": "100 m3", "signals": {"biogas_flow": {"tag": "g", "unit": "Nm3/d"}}}
DIGESTER = Digester.model_validate(SETTINGS)
ANY = Estimate(5.0, 1.0)
HEALTHY = DigesterState(
    0.0, Quality.OK, ANY, ANY, ANY, Estimate(0.5, 0.05), ANY, Estimate(16.0, 4.0), ANY, 0.01
)
HEALTHY = replace(HEALTHY, methane_ratio=1.0, usual_vfa=0.5)


def with_vfa(mean, share=0.1, **changes):
    return replace(HEALTHY, vfa=Estimate(mean, share * mean), **changes)


@pytest.mark.parametrize(
    ("vfa", "raised", "severity"),
    [
        (0.9, False, None),
        (1.1, False, "warning"),
        (2.2, False, "critical"),
        (0.9, True, "warning"),
        (0.7, True, None),
    ],
)
def test_vfa_is_high_at_twice_the_usual_with_hysteresis(vfa, raised, severity):
    assert vfa_high(with_vfa(vfa), DIGESTER, raised) == severity


def test_the_plant_files_limit_replaces_the_usual_level():
    limited = Digester.model_validate(SETTINGS | {"vfa_limit": "3 g/L"})
    assert vfa_high(with_vfa(2.5), limited, False) is None
    assert vfa_high(with_vfa(3.2, usual_vfa=nan), limited, False) == "warning"


def test_a_guess_of_vfa_raises_nothing():
    limited = Digester.model_validate(SETTINGS | {"vfa_limit": "1 g/L"})
    assert vfa_high(with_vfa(1.6, share=1.0), limited, False) is None
    assert vfa_high(with_vfa(9.0, usual_vfa=nan), DIGESTER, False) is None


def test_a_doubling_of_very_little_vfa_matters_only_on_weak_feed():
    assert vfa_high(with_vfa(0.1, usual_vfa=0.03), DIGESTER, False) is None
    assert vfa_high(with_vfa(0.1, usual_vfa=0.03, feed_cod=Estimate(0.5, 0.1)), DIGESTER, False) == "warning"


@pytest.mark.parametrize(
    ("ratio", "sd", "raised", "severity"),
    [
        (0.87, 0.08, False, None),
        (0.8, 0.08, False, None),
        (0.78, 0.08, False, "warning"),
        (0.78, nan, False, "warning"),
        (0.5, 0.08, False, "critical"),
        (0.9, 0.08, True, "warning"),
        (0.97, 0.08, True, None),
        (0.7, 0.3, False, None),
        (nan, 0.08, False, None),
        (nan, 0.08, True, "warning"),
    ],
)
def test_methane_is_low_beyond_its_own_spread_with_hysteresis(ratio, sd, raised, severity):
    assert (
        methane_low(replace(HEALTHY, methane_ratio=ratio, methane_ratio_sd=sd), DIGESTER, raised) == severity
    )


def test_a_lost_daily_swing_counts_only_where_it_was_clear():
    lost = replace(HEALTHY, daily_response=0.3, daily_response_sd=0.1)
    assert methane_low(lost, DIGESTER, False) == "warning"
    assert stopped_following_feed(lost)
    assert methane_low(replace(lost, daily_response_sd=0.5), DIGESTER, False) is None


def test_a_value_that_hovers_about_the_critical_level_sounds_once():
    alerts = Episodes(None, "the digester", UTC, EpisodeState())
    for hour, ratio in enumerate([0.7, 0.55, 0.6, 0.55, 0.6, 0.55, 1.0]):
        judge_digester(alerts, DIGESTER, replace(HEALTHY, time=3600.0 * hour, methane_ratio=ratio))
    assert [(row.severity, row.state) for row in alerts.take_rows()] == [
        ("warning", "raised"),
        ("critical", "raised"),
        ("critical", "cleared"),
    ]
