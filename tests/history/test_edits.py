"""Edits of the plant file beside a filled store. The reference is a plant file that was right all along."""

import re
from dataclasses import replace
from math import inf

import polars as pl
import pytest

from foulcast.config.load import parse_plant
from foulcast.core.readings import CleaningKind, Readings, cleaning_channel
from foulcast.core.units import DAY, HOUR
from foulcast.daemon.recorder import followers
from foulcast.history import logbook
from foulcast.history.edits import take_up
from foulcast.simulator import START, Simulation, TrainSpec
from tests.daemon.rig import INFLUX, assert_same, replayed, simulated

SLOW = ["hourly", "forecast", "advice", "cleanings", "events"]
KEEP = '[daemon]\nkeep_readings = "1 d"\n'
DAYS = 5


@pytest.fixture(scope="module")
def fouling():
    """A train that is a week from its limit, with its flux metered as a flow."""
    spec = TrainSpec(noise=1.0, flux_lmh=26.0, consolidation=2.0, irreversible_at_start=1.2e12)
    simulation = Simulation(spec, step=40.0, outages_per_day=0.0)
    readings = simulation.advance((DAYS + 1) * DAY).to_readings()
    readings.values["T1_flux"] = readings.values["T1_flux"] * 30
    return simulation.plant_file("north").replace('"LMH"', '"L/h"') + INFLUX, readings


def filled(start_rig, text, readings, days=DAYS):
    rig = start_rig(text, readings)
    rig.run(days * DAY, every=DAY)
    return rig


def settle(rig, text):
    rig.restart(text)
    rig.daemon.ticker.catch_up()
    rig.drain()
    return rig.vitals.latest.status["trains"]


MISTAKES = {
    "area": ('area = "30 m2"', 'area = "27 m2"'),
    "unit": ('"L/h"', '"gal/h"'),
    "scale": ('unit = "kPa"', 'unit = "kPa", scale = 0.8'),
    "offset": ('unit = "kPa"', 'unit = "kPa", offset = 2'),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_older_than_the_kept_readings_is_corrected_and_nothing_is_lost(start_rig, fouling, mistake):
    text, readings = fouling[0] + KEEP, fouling[1]
    rig = filled(start_rig, text.replace(*MISTAKES[mistake]), readings)
    train = settle(rig, text)["T1"]
    right = replayed(rig.plant, readings.between(-inf, rig.time.now))
    assert train["forecast_status"] == "ok"
    assert train["days_to_clean_p50"] == pytest.approx(right["forecast"]["days_to_clean_p50"][-1], rel=0.15)
    assert rig.stored()["events"].is_empty()
    for stored in (rig.stored(), rig.database.results()):  # and the charts have no step
        permeability = stored["hourly"].sort("time")["median_permeability_lmh_bar"].tail(-12)
        assert permeability.to_numpy() == pytest.approx(
            right["hourly"]["median_permeability_lmh_bar"].tail(-12).to_numpy(), rel=0.02
        )


def test_a_corrected_volume_and_biogas_unit_keep_what_the_digester_learned(start_rig):
    text, readings = simulated(5, digester=True, step=60.0)
    text += INFLUX + KEEP
    wrong = re.sub(r'(\[digester\]\nvolume = ".*) m3"', r'\1e-1 m3"', text).replace(
        '"Nm3/d"', '"Nm3/d", scale = 0.1'
    )
    rig = filled(start_rig, wrong, readings, days=5)
    settle(rig, text)
    digester, right = rig.vitals.latest.status["digester"], replayed(rig.plant, readings)["digester"]
    assert digester["status"] == "ok"
    for column in ("vfa_g_l", "methane_nm3_d"):
        assert digester[column] == pytest.approx(right[column][-1], rel=0.15)


def test_changed_and_changed_back_all_is_as_before(start_rig, fouling):
    text, readings = fouling[0] + KEEP, fouling[1]
    rig = filled(start_rig, text, readings)
    logbook.log_cleaning(rig.plant, rig.time.now - 9 * HOUR, "T1", CleaningKind.MAINTENANCE, now=rig.time.now)
    before, told = settle(rig, text)["T1"], list(rig.inbox.notices)
    changed = settle(rig, text.replace('"30 m2"', '"33 m2"'))["T1"]
    assert changed["mean_flux_lmh"] == pytest.approx(before["mean_flux_lmh"] / 1.1)
    assert changed["days_to_clean_p50"] == pytest.approx(before["days_to_clean_p50"], rel=0.15)
    assert settle(rig, text)["T1"] == before
    assert len(logbook.lines(rig.plant)) == 1
    assert rig.inbox.notices == told != []


def test_a_sign_that_is_put_right_learns_from_the_kept_readings(start_rig, fouling):
    text, readings = fouling
    rig = filled(start_rig, text.replace('unit = "kPa"', 'unit = "kPa", scale = -1'), readings, days=3)
    settle(rig, text)
    assert_same(rig.stored(), replayed(rig.plant, readings.between(-inf, rig.time.now)), SLOW)


def test_an_instrument_that_changed_leaves_the_past_as_it_is(start_rig, fouling):
    text, readings = fouling
    rig = filled(start_rig, text, readings, days=3)
    later = readings.between(rig.time.now)
    rig.source.readings = Readings(later.time, later.values | {"T1_tmp": later.values["T1_tmp"] * 8})
    edited = text.replace('unit = "kPa"', 'unit = "kPa", scale = 0.125')
    store = rig.daemon.store
    with store.writing():
        take_up(store, parse_plant(edited, rig.path), followers(store, rig.daemon.dispatcher), from_now=True)
    rig.restart(edited)
    rig.tick(DAY)
    assert_same(rig.stored(), replayed(parse_plant(text), readings.between(-inf, rig.time.now)), SLOW)


def test_a_renamed_train_keeps_its_rows_its_log_and_its_alerts(start_rig, fouling):
    text, readings = fouling
    rig = filled(start_rig, text, readings)
    time = rig.time.now - 9 * HOUR
    logbook.log_cleaning(rig.plant, time, "T1", CleaningKind.MAINTENANCE, now=rig.time.now)
    rig.tick()
    told, alerts = list(rig.inbox.notices), [(each.kind, each.time) for each in rig.vitals.latest.alerts]
    settle(rig, text.replace('name = "T1"', 'name = "East"'))
    assert [(each.kind, each.time) for each in rig.vitals.latest.alerts] == alerts != []
    assert rig.inbox.notices == told
    assert rig.database.results()["hourly"].filter(train="East").equals(rig.stored()["hourly"])
    assert "Taken back" in logbook.undo(rig.plant, cleaning_channel("East"), time, now=rig.time.now)
    rig.tick(DAY)
    assert_same(rig.stored(), replayed(rig.plant, readings), ["hourly", "membrane"])


def test_two_trains_swap_their_names_and_a_third_is_added(start_rig):
    two, _ = simulated(2, trains=2, step=60.0)
    three, readings = simulated(2, trains=3, step=60.0)
    rig = filled(start_rig, two + INFLUX, readings, days=1)
    swapped = re.sub(r'name = "T([12])"', lambda found: f'name = "T{3 - int(found[1])}"', three)
    rig.restart(swapped + INFLUX)
    rig.tick(DAY + 60)
    rows, old = rig.stored()["membrane"], pl.col("train") != "T3"
    assert_same(
        {"membrane": rows.filter(old)},
        {"membrane": replayed(rig.plant, readings)["membrane"].filter(old)},
        ["membrane"],
    )
    assert rows.filter(~old)["time"].min().timestamp() > START + DAY


def test_after_a_change_of_source_an_entry_from_before_it_counts(start_rig, fouling):
    text, readings = fouling
    rig = filled(start_rig, text, readings, days=2)
    other = {name.replace("T1_", "PLC_"): values for name, values in readings.values.items()}
    rig.source.readings = Readings(readings.time, other | {"PLC_tmp": other["PLC_tmp"] * 8})
    rig.restart(text.replace("T1_", "PLC_").replace('unit = "kPa"', 'unit = "kPa", scale = 0.125'))
    rig.tick(DAY)
    logbook.log_cleaning(rig.plant, START + 1.5 * DAY, "T1", CleaningKind.RECOVERY, now=rig.time.now)
    rig.tick()
    entry = Readings.from_series({cleaning_channel("T1"): ([START + 1.5 * DAY], [1.0])})
    expected = replayed(parse_plant(text), Readings.merge([readings.between(-inf, rig.time.now), entry]))
    assert expected["cleanings"].height == 1
    assert_same(rig.stored(), expected, SLOW)


def test_alerts_of_what_has_left_the_plant_file_end_with_no_all_clear(start_rig):
    text, readings = simulated(2, trains=2, step=60.0)
    lost = {name: values.copy() for name, values in readings.values.items()}
    for name in ("T1_mlts", "T2_tmp", "T2_flux"):
        lost[name][readings.time > START + HOUR] = 1e9 if name == "T1_mlts" else float("nan")
    rig = start_rig(text + INFLUX, Readings(readings.time, lost))
    rig.database.down = True
    rig.run(DAY, every=6 * HOUR)
    raised = {(each.train, each.kind) for each in rig.vitals.latest.alerts}
    assert raised >= {("T1", "sensor_fault"), ("T2", "data_lost"), (None, "sink_failing")}
    rig.destinations = replace(rig.destinations, results={})
    rig.inbox.notices.clear()
    settle(rig, re.sub(r"mlts = .*\n", "", simulated(2, step=60.0)[0]) + INFLUX)
    assert rig.vitals.latest.alerts == []
    assert len(rig.inbox.notices) >= len(raised)
    for notice in rig.inbox.notices:
        assert "is no longer in the plant file. Its cause may remain." in notice.body
