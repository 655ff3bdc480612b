"""Logs on which the first release gave a wrong answer, through the whole engine."""

from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pytest

import foulcast

CASES = Path(__file__).parents[2] / "cases"


@pytest.fixture
def replayed(tmp_path):
    def replay(name):
        foulcast.replay(CASES / name / "plant.toml", list((CASES / name).glob("*.csv")), tmp_path)
        return {path.stem: pl.read_csv(path, try_parse_dates=True) for path in tmp_path.glob("*.csv")}

    return replay


def raised(results):
    return results["alerts"].filter(state="raised").select("kind", "severity").rows()


def test_a_broken_wire_is_a_sensor_fault_and_no_reason_to_clean(replayed):
    results = replayed("wire-break-clean-now")
    assert results["alerts"].select("kind", "state").rows() == [
        ("sensor_fault", "raised"),
        ("sensor_fault", "cleared"),
    ]
    assert results["hourly"]["mean_tmp_kpa"].max() < 15
    assert results["hourly"]["mean_tmp_kpa"].tail(5).to_list() == pytest.approx([14.5] * 5, abs=0.5)
    assert results["cleanings"].is_empty()


def test_a_flux_that_sags_and_returns_is_no_cleaning(replayed):
    assert replayed("flux-returns")["cleanings"].is_empty()


def test_a_cleaning_in_a_holiday_is_found_though_the_flux_is_lower_after_it(replayed):
    results = replayed("cleaned-in-a-gap")
    ((time, kind, evidence),) = results["cleanings"].select("time", "kind", "evidence").rows()
    assert (kind, evidence) == ("recovery", "detected")
    assert datetime(2025, 4, 22, tzinfo=UTC) < time < datetime(2025, 5, 5, tzinfo=UTC)
    assert "inferred" in results["events"].filter(pl.col("kind") == "cleaning")["detail"].item()


def test_a_tmp_at_the_end_of_the_gauges_range_is_one_warning(replayed):
    results = replayed("gauge-stops-at-zero")
    assert raised(results) == [("sensor_fault", "warning")]
    assert "end of the gauge's range" in results["alerts"]["message"].item()
