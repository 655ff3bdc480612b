"""A late entry must leave the store and the sinks as if it had been known all along."""

import polars as pl
import pytest

from foulcast.core.errors import InputError
from foulcast.core.readings import Readings, cleaning_channel, lab_channel
from foulcast.core.units import DAY
from foulcast.history import logbook, rerun
from foulcast.history.logbook import record
from foulcast.simulator import START, Simulation, TrainSpec
from tests.daemon.rig import HOUR, INFLUX, as_published, assert_same, replayed, simulated

CLEANING, VFA = cleaning_channel("T1"), lab_channel("vfa")
ESTIMATES = ["membrane", "hourly", "forecast", "advice", "cleanings", "digester", "events"]
END = 4 * DAY + 900  # the last quarter of an hour is over


def log(rig, channel, days, value=1.0):
    return record(rig.plant, START + days * DAY, {channel: value}, rig.time.now)


def knowing(rig, readings, *entries):
    logged = [
        Readings.from_series({channel: ([START + days * DAY], [value])}) for channel, days, value in entries
    ]
    return replayed(rig.plant, Readings.merge([readings, *logged]))


def assert_everywhere(rig, expected):
    assert_same(rig.stored(), expected, ESTIMATES)
    assert_same(rig.database.results(), as_published(expected), ESTIMATES)


def test_late_entries_in_any_order_give_what_timely_ones_would_have(start_rig):
    text, readings = simulated(4, digester=True, step=100.0)
    rig = start_rig(text + INFLUX, readings)
    rig.run(3.5 * DAY, every=6 * HOUR)
    log(rig, CLEANING, 1.6)
    rig.tick(HOUR)
    log(rig, VFA, 2.7001, 0.9)  # from a checkpoint that the first correction had to rewrite
    rig.restart()
    rig.tick(HOUR)
    log(rig, VFA, 0.4, 0.5)
    rig.tick(START + END - rig.time.now)
    expected = knowing(rig, readings, (CLEANING, 1.6, 1.0), (VFA, 2.7001, 0.9), (VFA, 0.4, 0.5))
    assert "cleaning" in expected["events"]["kind"]
    assert not expected["digester"].equals(replayed(rig.plant, readings)["digester"])
    assert_everywhere(rig, expected)


def test_an_entry_ahead_of_the_readings_waits_for_them(start_rig):
    text, readings = simulated(4, step=100.0)
    rig = start_rig(text + INFLUX, readings, now=START + END)
    log(rig, CLEANING, 2.5)
    rig.tick()
    assert_everywhere(rig, knowing(rig, readings, (CLEANING, 2.5, 1.0)))


def test_readings_that_a_collector_delivers_after_an_entry_of_a_later_time_are_not_lost(start_rig):
    text, readings = simulated(4, step=100.0)
    rig = start_rig(text + INFLUX, readings.between(0, START + 2.4 * DAY + 50), now=START + 2.6 * DAY)
    log(rig, CLEANING, 2.5)
    rig.tick()
    rig.source.readings = readings
    rig.tick(START + END - rig.time.now)
    rig.tick()
    assert_everywhere(rig, knowing(rig, readings, (CLEANING, 2.5, 1.0)))


def test_an_entry_taken_back_leaves_no_trace(start_rig):
    text, readings = simulated(4, step=100.0)
    rig = start_rig(text + INFLUX, readings, now=START + END)
    log(rig, CLEANING, 2.5)
    rig.tick()
    assert log(rig, CLEANING, 2.5) == []
    assert log(rig, CLEANING, 2.5, None) == [CLEANING]
    rig.tick(10)
    assert_everywhere(rig, replayed(rig.plant, readings))


def test_only_rows_that_changed_are_sent_again(start_rig):
    text, readings = simulated(4, trains=2, step=100.0)
    rig = start_rig(text + INFLUX, readings, now=START + END)
    rig.tick()
    rig.database.written.clear()
    log(rig, CLEANING, 2.5)
    rig.tick(10)
    sent = pl.concat(each["membrane"] for each in rig.database.written if "membrane" in each)
    assert set(sent["train"]) == {"T1"}
    assert sent["time"].min().timestamp() >= START + 2.5 * DAY


def test_live_values_go_on_during_a_correction_and_a_restart_in_it_does_no_harm(start_rig, monkeypatch):
    monkeypatch.setattr(rerun, "SLICE_VALUES", 1)
    monkeypatch.setattr("foulcast.daemon.ticker.CORRECTING_SHARE", 0.0)
    text, readings = simulated(4, step=100.0)
    rig = start_rig(text + INFLUX, readings)
    rig.run(3.5 * DAY, every=6 * HOUR)
    log(rig, CLEANING, 1.6)
    rig.run(300, every=100)
    assert rig.vitals.latest.reading_time == rig.time.now
    with rig.daemon.store.reading():
        assert rig.daemon.store.entries.pending()
    rig.restart()
    rig.time.advance(START + END - rig.time.now)
    rig.daemon.ticker.catch_up()
    rig.drain()
    assert_everywhere(rig, knowing(rig, readings, (CLEANING, 1.6, 1.0)))


def test_a_correction_keeps_the_alerts_of_the_daemon_and_notifies_none_again(start_rig):
    simulation = Simulation(TrainSpec(noise=1.0, tmp_limit=1e3), step=20.0, outages_per_day=0.0)
    text = simulation.plant_file()
    rig = start_rig(text + INFLUX, simulation.advance(2 * DAY).to_readings())
    rig.run(DAY, every=6 * HOUR)
    rig.source.down = rig.database.down = True
    rig.run(HOUR, every=600)
    rig.source.down = rig.database.down = False
    rig.run(12 * HOUR, every=6 * HOUR)
    told, alerts = list(rig.inbox.notices), rig.stored()["alerts"]
    assert {"limit_reached", "data_lost", "sink_failing"} <= {each.body.partition(":")[0] for each in told}
    log(rig, CLEANING, 0.01)
    rig.run(20, every=10)
    assert "cleaning" in rig.stored()["events"]["kind"]
    own = pl.col("kind").is_in(["data_lost", "sink_failing"])
    assert rig.stored()["alerts"].filter(own).equals(alerts.filter(own))
    assert rig.inbox.notices == told


def test_a_lab_point_that_reaches_the_historian_days_late_counts_at_its_own_time(start_rig):
    text, readings = simulated(4, digester=True, step=100.0)
    lab = Readings.from_series({"digester_vfa": ([START + 1.3 * DAY + 1], [0.9])})
    rig = start_rig(text + INFLUX, readings, now=START + 3.5 * DAY)
    rig.run(2 * HOUR, every=HOUR)
    with rig.daemon.store.reading():
        assert not rig.daemon.store.entries.pending()
    rig.source.readings = Readings.merge([readings, lab])
    rig.tick(START + END - rig.time.now)
    expected = replayed(rig.plant, rig.source.readings)
    assert not expected["digester"].equals(replayed(rig.plant, readings)["digester"])
    assert_everywhere(rig, expected)


def test_an_entry_from_before_the_kept_readings_is_refused_and_one_within_is_not(start_rig):
    text, readings = simulated(6, step=100.0)
    rig = start_rig(text + INFLUX + '[daemon]\nkeep_readings = "2 d"\n', readings)
    rig.run(6 * DAY, every=6 * HOUR)
    with pytest.raises(InputError, match=r"too long ago.*back to.*keep_readings"):
        log(rig, CLEANING, 2.9)
    log(rig, CLEANING, 4.0)
    rig.tick(60)
    assert_same(rig.database.results(), as_published(knowing(rig, readings, (CLEANING, 4.0, 1.0))), ESTIMATES)


def test_rows_of_a_removed_train_outlast_a_correction(start_rig):
    two, readings = simulated(2, trains=2, step=100.0)
    rig = start_rig(two + INFLUX, readings, now=START + 2 * DAY + 100)
    rig.tick()
    before = rig.stored()["membrane"].filter(train="T2")
    rig.restart(simulated(2, step=100.0)[0] + INFLUX)
    log(rig, CLEANING, 0.5)
    rig.tick()
    assert rig.stored()["membrane"].filter(train="T2").equals(before)


def test_damaged_stored_readings_end_the_correction_and_not_the_daemon(start_rig, caplog):
    text, readings = simulated(2, step=100.0)
    rig = start_rig(text + INFLUX, readings, now=START + 1.5 * DAY)
    rig.tick()
    rig.daemon.store._sql.execute("UPDATE steps SET data = x'00'")
    log(rig, CLEANING, 0.5)
    rig.run(600, every=200)
    assert rig.valid
    assert caplog.text.count("late entries are not applied") == 1


def test_an_inferred_cleaning_is_listed_and_can_be_rejected_and_taken_back_again(start_rig):
    simulation = Simulation(TrainSpec(noise=1.0, phases="none", irreversible_at_start=3e12), step=30.0)
    before = simulation.advance(2 * DAY)
    simulation.train.clean()
    readings = Readings.merge(each.to_readings() for each in (before, simulation.advance(2 * DAY)))
    rig = start_rig(simulation.plant_file() + INFLUX, readings, now=START + END)
    rig.tick()
    [line], inferred = logbook.lines(rig.plant), rig.stored()["cleanings"]
    assert line.state == "inferred"
    assert logbook.undo(rig.plant, CLEANING, line.time + HOUR, now=rig.time.now).startswith("Rejected")
    rig.tick()
    assert rig.stored()["cleanings"].is_empty()
    assert logbook.undo(rig.plant, CLEANING, line.time, now=rig.time.now).startswith("Taken back")
    rig.tick()
    assert rig.stored()["cleanings"].equals(inferred)
