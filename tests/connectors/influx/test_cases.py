"""Whole runs on the cases, whose points are as Telegraf and Home Assistant write them."""

from math import inf
from pathlib import Path

import pytest

from foulcast.config.load import parse_plant
from foulcast.core.errors import RunError
from foulcast.core.results import ALERTS, MEMBRANE
from foulcast.daemon.connections import open_connections
from foulcast.daemon.service import run_once
from foulcast.store import open_to_read

CASES = Path(__file__).parents[2] / "cases"


@pytest.fixture
def run(influx, tmp_path):
    def load_and_run(case, points):
        text = (CASES / case / "plant.toml").read_text().replace("http://127.0.0.1:21486", influx.url)
        plant = load_and_run.plant = parse_plant(text, tmp_path / "plant.toml")
        influx.query(f"CREATE DATABASE {plant.source.database}")
        influx.write(plant.source.database, points, "s")
        run_once(plant, *open_connections(plant))

    return load_and_run


def lines(case, name):
    return (CASES / case / name).read_text().splitlines()


def stored(plant, table):
    with open_to_read(plant) as store, store.reading():
        return store.results.since(table, -inf)


def test_points_that_telegraf_marks_bad_raise_no_cleaning_alert(run):
    run(case := "influx-quality-field", lines(case, "data.lp"))
    assert 14 < stored(run.plant, MEMBRANE)["tmp_kpa"].max() < 16
    kinds = set(stored(run.plant, ALERTS)["kind"])
    assert kinds
    assert kinds <= {"sensor_fault", "data_lost"}


def test_another_sensor_does_not_become_the_flux_in_any_later_run(run):
    run(case := "influx-other-sensor-takes-over", lines(case, "first.lp"))
    later = lines(case, "later.lp")
    for points in (later[:2], later[2:]):
        with pytest.raises(RunError, match=r'"wash_water".*where = \{ entity_id = "mbr_permeate_flow" \}'):
            run(case, points)
    assert 17 < stored(run.plant, MEMBRANE)["flux_lmh"].max() < 19
