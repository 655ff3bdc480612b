from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

import foulcast
from foulcast.config.load import parse_plant
from foulcast.engine import Engine
from foulcast.simulator import DAY, Simulation, TrainSpec


def test_the_forecast_goes_on_without_a_jump_after_the_parameters_are_fitted():
    simulation = Simulation(TrainSpec(flux_lmh=19.0, specific_resistance=3.5e13, noise=1.0), step=20.0)
    text = simulation.plant_file()
    fitted = text.replace(
        "[train.signals]", "[train.parameters]\nspecific_resistance = 3.5e13\n[train.signals]"
    )
    engine = Engine(parse_plant(text))
    engine.process(simulation.advance(12 * DAY).to_readings())
    later, stored = simulation.advance(3 * DAY).to_readings(), engine.snapshot()
    left_alone, edited = (Engine(parse_plant(each), stored).process(later) for each in (text, fitted))
    days = [each["forecast"]["days_to_clean_p50"].to_numpy() for each in (left_alone, edited)]
    assert fitted != text
    assert "cleanings" not in edited
    assert days[0].max() < 150
    assert days[1] == pytest.approx(days[0], rel=0.05)


def test_a_flux_that_sags_and_returns_leaves_the_date_near_the_line_through_tmp(tmp_path):
    case = Path(__file__).parents[1] / "cases" / "flux-returns"
    foulcast.replay(case / "plant.toml", case / "readings.csv", tmp_path)
    forecast = pl.read_csv(tmp_path / "forecast.csv", try_parse_dates=True)
    rows = forecast.filter(pl.col("time") > datetime(2025, 4, 1, tzinfo=UTC)).select(
        "time", "days_to_clean_p50"
    )
    off = [abs(time + timedelta(days) - datetime(2025, 7, 8, tzinfo=UTC)) for time, days in rows.iter_rows()]
    assert max(off) < timedelta(14)
