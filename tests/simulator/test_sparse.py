import numpy as np
import pytest

from foulcast.config.load import parse_plant
from foulcast.simulator import DAY, sparse_log


@pytest.fixture(scope="module")
def log():
    return sparse_log("other", 1, 300, tmp_offset=2000)


def test_the_log_holds_rounded_tmp_and_flux_at_most_three_times_a_working_day(log):
    text, chunk = log
    time = chunk.readings["time"]
    assert parse_plant(text).digester is None
    assert chunk.readings.columns == ["time", "T1_tmp", "T1_flux"]
    assert time.dt.weekday().max() == 5
    assert time.dt.date().unique_counts().max() == 3
    assert time.dt.minute().n_unique() > 30
    assert np.diff(chunk.time).max() > 3 * DAY
    tenths = chunk.readings.drop("time").to_numpy() * 10
    assert tenths == pytest.approx(np.rint(tenths))


def test_readings_are_taken_in_filtration_and_carry_the_offset(log):
    _, chunk = log
    assert set(chunk.truth["T1"]["phase"]) == {"filtration"}
    assert (chunk.readings["T1_tmp"] - chunk.truth["T1"]["tmp_kpa"]).median() == pytest.approx(2, abs=0.05)


def test_the_operator_changes_the_flux_both_ways_and_records_no_cleaning(log):
    _, chunk = log
    daily = chunk.readings.group_by_dynamic("time", every="1d").agg("T1_flux")["T1_flux"].list.mean()
    assert daily.pct_change().max() > 0.15
    assert daily.pct_change().min() < -0.15
    assert len(chunk.cleanings["T1"]) >= 3
