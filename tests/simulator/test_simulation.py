import functools
import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from foulcast.config.load import parse_plant
from foulcast.simulator import (
    DAY,
    HOUR,
    KINDS,
    START,
    Fault,
    Simulation,
    TrainSpec,
    demo_plant,
    draw_digester,
    draw_plant,
    draw_train,
)

drawn = functools.cache(draw_train)
FILTERING = pl.col("phase") == "filtration"


@functools.cache
def busy_plant():
    """Has standby, outages, faults and a cleaning within four days."""
    quick = replace(drawn("jump", 0), fouling=12, standby_per_day=0.5)
    faults = [Fault("T1_tmp", "stuck", 0.5, 1), Fault("T2_flux", "step", 1.5)]
    trains = [quick, replace(drawn("same", 0), name="T2")]
    plant = Simulation(trains, draw_digester(1), step=97, faults=faults, outages_per_day=0.7)
    return plant, plant.copy().advance(4 * DAY)


@settings(max_examples=12)
@given(st.lists(st.integers(0, 4 * 86400) | st.integers(0, 96).map(lambda hour: hour * 3600), max_size=6))
def test_results_do_not_depend_on_the_chunks_or_on_copying(cuts):
    plant, whole = busy_plant()
    parts = []
    for seconds in np.diff([0, *sorted(cuts), 4 * DAY]):
        plant = plant.copy()
        parts.append(plant.advance(seconds))
    assert whole.cleanings["T1"]
    assert [cleaning for part in parts for cleaning in part.cleanings["T1"]] == whole.cleanings["T1"]
    assert_frame_equal(pl.concat(part.readings for part in parts), whole.readings, check_exact=True)
    for name, frame in whole.truth.items():
        assert_frame_equal(pl.concat(part.truth[name] for part in parts), frame, check_exact=True)


def test_the_reading_interval_does_not_change_the_plant():
    spec = drawn("other", 0)
    fine, daily = (Simulation(spec, step=step, outages_per_day=0).advance(3 * DAY) for step in (1, DAY))
    assert_frame_equal(fine.readings.gather_every(86400), daily.readings, check_exact=True)


def test_streaming_gives_bounded_chunks_that_cover_the_span():
    sizes = [len(chunk.time) for chunk in Simulation(TrainSpec(), step=1, outages_per_day=0).stream(3 * DAY)]
    assert sum(sizes) == 3 * DAY
    assert max(sizes) <= 100_000


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_drawn_trains_run_for_weeks_between_cleanings(kind, seed):
    plant = Simulation(drawn(kind, seed))
    chunk = plant.skip(180 * DAY)
    starts = [START, *(cleaning.end for cleaning in chunk.cleanings["T1"])]
    runs = [(due - start) / DAY for due, start in zip(chunk.due["T1"], starts, strict=False)]
    low, high = (12, 40) if kind == "jump" else (30, 90)
    assert len(runs) >= 2
    assert all(low <= run <= high for run in runs)


def test_a_train_can_be_drawn_for_a_given_run_or_for_none():
    assert Simulation(draw_train("other", 5, run_days=20)).days_to_due() == pytest.approx(20, abs=2)
    assert Simulation(replace(drawn("same", 0), fouling=0)).days_to_due(most=200) == math.inf


def test_a_cleaning_is_due_in_the_first_hour_whose_mean_filtration_tmp_reaches_the_limit():
    plant = Simulation(replace(drawn("same", 0), fouling=20), step=1, outages_per_day=0)
    days = plant.days_to_due()
    chunk = plant.advance(days * DAY + 20 * HOUR)
    hours = chunk.truth["T1"].filter(FILTERING).group_by_dynamic("time", every="1h").agg(pl.mean("tmp_kpa"))
    first = hours.filter(pl.col("tmp_kpa") >= plant.train.spec.tmp_limit / 1e3)["time"][0]
    assert chunk.due["T1"] == [first.timestamp() + HOUR] == [pytest.approx(START + days * DAY, abs=1e-3)]

    (cleaning,) = chunk.cleanings["T1"]
    flagged = (chunk.readings["T1_phase"] == 8).sum()
    assert flagged == pytest.approx(plant.train.spec.cleaning_h * HOUR, abs=1)
    floor = plant.train.spec.membrane_resistance + cleaning.permanent_resistance
    assert plant.train.spec.membrane_resistance < floor < cleaning.resistance_after
    assert cleaning.resistance_after < cleaning.resistance_before / 2


def test_a_cleaning_on_demand_removes_the_given_share():
    plant = Simulation(TrainSpec())
    plant.train.clean(recovery=0.25)
    (cleaning,) = plant.skip(DAY).cleanings["T1"]
    assert cleaning.resistance_after == pytest.approx(2e11 + 0.75 * 1.2e12)


def test_a_new_cycle_keeps_the_net_production():
    plant = Simulation(TrainSpec(ramp_s=8), step=1, outages_per_day=0)
    before = plant.advance(DAY).truth["T1"]
    plant.train.set_cycle(90, 60)
    after = plant.advance(DAY).truth["T1"]
    assert after["flux_lmh"].mean() == pytest.approx(before["flux_lmh"].mean(), rel=0.003)
    assert after.select(FILTERING.mean()).item() == pytest.approx(90 / 153, rel=0.005)


def test_a_shorter_cycle_helps_a_train_that_fouls_by_cake_and_harms_one_that_fouls_by_throughput():
    def gain(spec):
        plant = Simulation(spec)
        usual = plant.days_to_due()
        plant.train.set_cycle(90, 50)
        return plant.days_to_due() / usual

    assert gain(TrainSpec(flux_lmh=16, mlts=20)) > 1.15
    assert gain(drawn("other", 0)) < 0.85


def test_the_digester_is_fed_what_the_trains_draw_and_they_filter_its_sludge():
    plant = draw_plant("jump", 3, trains=2, step=7, standby_per_day=0)
    truth = plant.advance(5 * DAY).truth
    permeate = sum(truth[name]["flux_lmh"].mean() * t.spec.area * 0.024 for name, t in plant.trains.items())
    digester = truth["digester"]
    assert (digester["feed_m3_d"] - digester["waste_m3_d"]).mean() == pytest.approx(permeate, rel=0.01)
    assert truth["T2"]["mlts_g_l"].to_numpy() == pytest.approx(digester["mlts_g_l"].to_numpy(), rel=0.02)


@pytest.mark.parametrize("phases", ["mode", "flags", "none"])
def test_the_plant_file_loads_and_names_every_tag(phases):
    plant = Simulation(replace(drawn("same", 0), phases=phases), draw_digester(0))
    text = plant.plant_file()
    assert parse_plant(text).trains[0].area == pytest.approx(plant.train.spec.area)
    tags = plant.advance(60).to_readings().values
    assert all(f'tag = "{tag}"' in text for tag in tags)
    assert text.count("tag =") == len(tags)


@pytest.mark.parametrize("hour", [0.3, 7, 13.9, 20])
def test_the_demo_has_a_past_cleaning_a_train_soon_due_and_a_healthy_one(hour):
    now = START + 400 * DAY + hour * HOUR
    plant, history = demo_plant(now, step=600)
    assert plant.time == now
    assert now - 600 <= history.time[-1] < now
    assert [(len(train.recoveries), len(train.cleanings)) for train in plant.trains.values()] == [
        (1, 5),
        (0, 4),
    ]
    assert 5 < plant.days_to_due("T1") < 7
    assert plant.days_to_due("T2", most=60) == math.inf


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: Simulation(), "needs a digester"),
        (lambda: Simulation([TrainSpec(), TrainSpec()]), "different names"),
        (lambda: Simulation(TrainSpec()).advance(-1), "cannot advance"),
        (lambda: Simulation(TrainSpec()).train.set_cycle(0, 50), "no cycle"),
        (lambda: Simulation(TrainSpec(filtration_s=0)), "no cycle"),
        (lambda: Simulation(TrainSpec(), faults=[Fault("PT1", "stuck", 0)]).advance(1), "T1_tmp"),
        (lambda: draw_train("steady", 0), "same, other, jump"),
    ],
)
def test_misuse_names_its_cause(action, cause):
    with pytest.raises(ValueError, match=cause):
        action()
