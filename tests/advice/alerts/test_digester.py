from dataclasses import replace
from datetime import UTC, date
from math import nan
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import foulcast
from foulcast.advice.alerts.digester import DigesterAlertState, judge_digester
from foulcast.advice.alerts.episodes import Episodes, EpisodeState
from foulcast.config.digester import Digester
from foulcast.core.units import DAY
from foulcast.estimators.digester.outputs import DigesterState, Estimate, MethaneSigns
from foulcast.estimators.outputs import Quality

CASE = Path(__file__).parents[2] / "cases" / "souring-digester"
DIGESTER = Digester.model_validate(
    {"volume": "100 m3", "signals": {"biogas_flow": {"tag": "g", "unit": "Nm3/d"}}}
)
HEALTHY = DigesterState(0.0, Quality.OK, vfa=Estimate(0.5, 0.05), vfa_limit=1.0, signs=MethaneSigns(0.0, 0.0))


def told(*days):
    """What is said on successive days. Each gives the fields that differ from a healthy digester's."""
    alerts, memory = Episodes(None, "the digester", UTC, EpisodeState()), DigesterAlertState()
    for day, fields in enumerate(days):
        fields = dict(fields)
        digester = DIGESTER.model_copy(update=fields.pop("file", {}))
        judge_digester(alerts, memory, digester, replace(HEALTHY, time=day * DAY, **fields))
    return [
        row.severity if row.state == "raised" else "all clear" if "No action" in row.message else "ended"
        for row in alerts.take_rows()
    ]


def sampled(value, day=0, **fields):
    return {"vfa": Estimate(value, value / 10), "vfa_sample": value, "vfa_sampled_at": day * DAY} | fields


def low(shortfall, **fields):
    return {"signs": MethaneSigns(shortfall, shortfall, "yield", 0.3, **fields)}


ESTIMATED = {"vfa": Estimate(1.3, 0.2)}
BACK = [low(0.0, recovered=True)] * 2
STORIES = {
    "under the limit": ([sampled(0.9)], []),
    "over it, then over twice": ([sampled(1.1), sampled(2.2, 1)], ["warning", "critical"]),
    "sour by any measure": ([sampled(5.5, vfa_limit=4.0)], ["critical"]),
    "but not by a stated limit": ([sampled(5.5, vfa_limit=4.0, file={"vfa_limit": 4.0})], ["warning"]),
    "a guess": ([{"vfa": Estimate(1.6, 1.6)}], []),
    "barely back": ([sampled(1.1), sampled(0.9, 1)], ["warning"]),
    "well back": ([sampled(1.1), sampled(0.7, 1)], ["warning", "all clear"]),
    "back only in the model": ([sampled(0.5), sampled(0.5) | ESTIMATED, sampled(0.5)], ["warning"]),
    "and never sampled again": ([ESTIMATED, *[{}] * 32], ["warning", "ended"]),
    "high and never sampled again": ([sampled(1.1), *[sampled(1.1, vfa=HEALTHY.vfa)] * 90], ["warning"]),
    "the VFA limit is raised": ([sampled(1.1), sampled(1.1, 1, vfa_limit=3.0)], ["warning", "ended"]),
    "pH falls and returns": (
        [{"ph": ph} for ph in (6.5, 6.1, 6.9, 6.9)],
        ["warning", "critical", "all clear"],
    ),
    "pH dips after each feed": ([{"ph": ph} for ph in (6.5, 6.9, 6.5, 6.9)], ["warning"]),
    "the probe is lost": ([{"ph": 6.5}, *[{}] * 32], ["warning", "ended"]),
    "the pH limit is lowered": (
        [{"ph": 6.5}, *[{"ph": 6.5, "file": {"ph_limit": 6.0}}] * 2],
        ["warning", "ended"],
    ),
    "methane hovers about critical": (
        [*map(low, (1.5, 2.5, 2.0, 2.5)), *BACK],
        ["warning", "critical", "all clear"],
    ),
    "methane is not known": ([low(1.5), *[low(nan)] * 40], ["warning"]),
    "less methane has become usual": ([low(1.5), low(0.0), low(0.0)], ["warning", "ended"]),
}


@pytest.mark.parametrize(("days", "expected"), STORIES.values(), ids=STORIES)
def test_an_all_clear_needs_a_measurement(days, expected):
    assert told(*days) == expected


def replayed(plant, tmp_path):
    foulcast.replay(CASE / plant, CASE / "readings.csv", tmp_path / plant)
    return (
        pl.read_csv(tmp_path / plant / f"{table}.csv", try_parse_dates=True)
        for table in ("alerts", "digester")
    )


def test_a_souring_digester_is_critical_in_time_and_never_cleared_whatever_is_known_of_its_feed(tmp_path):
    samples = pl.read_csv(CASE / "readings.csv")["VFA"]
    truth, errors = samples.interpolate().to_numpy(), []
    for plant in ("plant.toml", "with-feed-cod.toml"):
        alerts, digester = replayed(plant, tmp_path)
        assert set(alerts["kind"]) == {"vfa_high", "methane_low"}
        assert set(alerts["state"]) == {"raised"}
        assert alerts.filter(kind="vfa_high", severity="critical")["time"][0].date() <= date(2025, 3, 24)
        methane = 0.65 * pl.read_csv(CASE / "readings.csv")["Gas"].to_numpy()
        assert digester["methane_nm3_d"].to_numpy() == pytest.approx(methane, rel=0.05)
        errors.append(np.nanmean(np.abs(digester["vfa_g_l"].to_numpy() / truth - 1)))
    assert errors[1] <= errors[0] < np.nanmean(np.abs(samples.forward_fill().to_numpy() / truth - 1))


@pytest.mark.parametrize(("silent_at", "kinds"), [(0.0, set()), (90.0, {"data_lost"})])
def test_gas_that_is_logged_on_change_may_be_silent_only_at_zero(tmp_path, silent_at, kinds):
    minute = np.arange(0, 900, 5)
    gas = np.select([minute < 600, minute == 600], [100 + np.sin(minute), silent_at], nan)
    times = np.datetime64("2025-03-03T00:00:00.000") + minute.astype("timedelta64[m]")
    tables = foulcast.Monitor(CASE / "plant.toml").feed(
        {"time": times, "Gas": gas, "Feed": 10 + np.cos(minute)}
    )
    assert set(tables["alerts"]["kind"] if "alerts" in tables else ()) - {"sensor_fault"} == kinds
