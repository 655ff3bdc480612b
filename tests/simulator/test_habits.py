from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from foulcast.config.load import parse_plant
from foulcast.models import zuthi
from foulcast.simulator import DAY, HABITS, HOUR, START, Simulation, TrainSpec, draw_train, sparse_log
from foulcast.simulator.habits import with_habits

BY_VOLUME = TrainSpec(kind="other", flux_lmh=15, backwash_every=0, resistance_per_m_filtered=1e12)
MAINTAINED = replace(BY_VOLUME, soft_share=0.5, maintenance_every_days=7, maintenance_first_day=7)


def run(spec, days, step=97.0):
    return Simulation(spec, step=step, outages_per_day=0).advance(days * DAY)


def filtering(chunk):
    return chunk.truth["T1"].filter(phase="filtration")


def test_a_maintenance_clean_removes_most_of_the_soft_half_and_the_run_goes_on():
    chunk = run(MAINTAINED, 50)
    first, *_ = cleanings = chunk.cleanings["T1"]
    laid_down = first.resistance_before - 1.4e12
    assert (first.kind, first.due) == ("maintenance", None)
    assert first.start - START == pytest.approx(7 * DAY, abs=300)
    assert 0.7 <= (first.resistance_before - first.resistance_after) / (laid_down / 2) <= 0.95
    (recovery,) = [each for each in cleanings if each.kind == "recovery"]
    assert recovery.due == chunk.due["T1"][0] > run(BY_VOLUME, 50).due["T1"][0] + 7 * DAY
    assert recovery.end - recovery.start == pytest.approx(6 * HOUR)


def test_fading_maintenance_cleans_leave_more_behind():
    kept, faded = (run(replace(MAINTAINED, maintenance_fading=share), 22) for share in (0, 0.3))
    after = [[each.resistance_after for each in chunk.cleanings["T1"]] for chunk in (kept, faded)]
    assert after[1][0] == after[0][0]
    assert after[1][2] > 1.1 * after[0][2]


@pytest.mark.parametrize(
    ("flags", "codes"), [("alike", [8, 8]), ("apart", [9, 8]), ("recovery", [0, 8]), ("none", [0, 0])]
)
def test_what_the_plc_shows_of_each_kind(flags, codes):
    chunk = run(replace(MAINTAINED, cleaning_flags=flags, tmp_limit=18e3), 20)
    shown = chunk.readings["T1_phase"]
    phase = chunk.truth["T1"]["phase"]
    assert [shown.filter(phase == name).unique().item() for name in ("maintenance", "cleaning")] == codes


def test_weekends_and_standby():
    truth = run(replace(BY_VOLUME, weekend_flux=0.55, standby_share=1 / 3, fouling=0), 42).truth["T1"]
    days = truth.filter(phase="filtration").group_by(pl.col("time").dt.weekday()).agg(pl.mean("flux_lmh"))
    assert days.sort("time")["flux_lmh"].to_list() == pytest.approx([15] * 5 + [8.25] * 2, rel=0.01)
    assert (truth["phase"] == "off").mean() == pytest.approx(1 / 3, abs=0.07)


def test_under_a_head_the_flux_falls_to_the_permeability_limit():
    chunk = run(replace(BY_VOLUME, head=8e3, permeability_limit=100), 20)
    truth = filtering(chunk).filter(pl.col("time").dt.epoch("s") < chunk.due["T1"][0])
    assert truth["tmp_kpa"].to_numpy() == pytest.approx(8)
    assert truth["flux_lmh"].tail(30).mean() == pytest.approx(100 * 0.08, rel=0.01)


def test_pulses_keep_the_mean_gas_flow():
    plant = Simulation(replace(BY_VOLUME, pulse_s=11), step=1, outages_per_day=0)
    gas = plant.advance(2200).readings["T1_sparging"].to_numpy()
    assert gas[:23] == pytest.approx([13.8] * 11 + [0] * 11 + [13.8])
    assert plant.train.totals.gas_nm3 == pytest.approx(6.9 * 2200 / HOUR, rel=0.01)


def test_bad_sludge_passes():
    steady = replace(BY_VOLUME, fouling=0)
    bad = replace(steady, bad_sludge_per_day=0.05, bad_sludge_gel=1e12, bad_sludge_cake=2)
    ratio = (filtering(run(bad, 60))["tmp_kpa"] / filtering(run(steady, 60))["tmp_kpa"]).to_numpy()
    assert ratio.max() > 1.6
    assert ratio[ratio.argmax() :].min() == 1


def test_a_faster_crossflow_leaves_less_cake():
    slow, fast = (run(replace(BY_VOLUME, crossflow_m_s=speed, relaxation_s=0), 1) for speed in (1.5, 3))
    cake = [chunk.truth["T1"]["cake_kg_m2"][-1] for chunk in (slow, fast)]
    assert cake[0] / cake[1] == pytest.approx(2**1.75)


def test_a_rise_limit_counts_from_the_start_of_each_run():
    chunk = run(replace(BY_VOLUME, tmp_rise_limit=8e3), 16)
    truth = filtering(chunk).with_columns(pl.col("time").dt.epoch("s"))
    for start, due in zip([START, chunk.cleanings["T1"][0].end], chunk.due["T1"], strict=True):
        first = truth.filter(pl.col("time").is_between(start, start + DAY))["tmp_kpa"].mean()
        last = truth.filter(pl.col("time").is_between(due - HOUR, due))["tmp_kpa"].mean()
        assert last - first == pytest.approx(8, abs=0.2)


def test_a_replaced_membrane_is_new():
    cleanings = run(replace(BY_VOLUME, replace_every=2, tmp_limit=15e3), 20).cleanings["T1"]
    assert [each.kind for each in cleanings[:2]] == ["recovery", "replacement"]
    assert cleanings[0].permanent_resistance > 0
    assert (cleanings[1].resistance_after, cleanings[1].permanent_resistance) == (2e11, 0)


def test_zuthi_trains_end_as_the_paper_s_run_does():
    spec = TrainSpec(kind="zuthi", flux_lmh=12, mlts=12, relaxation_s=0, backwash_every=0, tmp_limit=1e6)
    irreversible = run(replace(spec, irreversible_at_start=0), 49).truth["T1"][
        "irreversible_resistance_per_m"
    ]
    assert irreversible[-1] == pytest.approx(3.5e12 + 1.07e13, rel=0.02)
    assert zuthi.pore_resistance(49 * DAY, spec.pore_resistance) == pytest.approx(3.5e12, rel=0.02)


def test_every_habit_gives_a_valid_plant_file():
    for habit in HABITS:
        spec = replace(with_habits(BY_VOLUME, [habit]), cleaning_flags="apart")
        assert spec != replace(BY_VOLUME, cleaning_flags="apart")
        plant = Simulation(spec)
        tags = parse_plant(plant.plant_file(), Path("plant.toml")).channels()
        assert set(tags) == set(plant.advance(60).readings.columns[1:])
    with pytest.raises(ValueError, match="not 'weekend'"):
        draw_train("same", 0, habits=["weekend"])


def test_a_rough_log_scatters_and_sags_while_tmp_does_not():
    _, log = sparse_log("other", 2, 150, rough=True)
    truth = log.truth["T1"]
    share = (log.readings["T1_flux"] / truth["flux_lmh"]).to_numpy()
    assert np.nanstd(np.diff(np.log(share))) / 2**0.5 == pytest.approx(0.1, abs=0.03)
    assert np.nanmin(np.convolve(share, np.ones(4) / 4, "valid")) < 0.75
    assert (log.readings["T1_tmp"] - truth["tmp_kpa"]).std() < 0.5
