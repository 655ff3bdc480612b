"""Ticks on a moved clock. The reference is always the engine alone, given the same readings in one batch."""

import logging
from math import inf, nan

import numpy as np
import pytest

from foulcast.connectors.protocols import Fetch
from foulcast.core.errors import InputError
from foulcast.core.readings import Readings
from foulcast.core.units import DAY
from foulcast.engine import Engine
from foulcast.simulator import START
from foulcast.store import stored_snapshot
from tests.daemon.rig import HOUR, INFLUX, OPCUA, Poller, as_published, assert_same, replayed, simulated

NODES = "ns=2;s="


def warnings(caplog, word):
    return [
        each.getMessage()
        for each in caplog.records
        if each.levelno >= logging.WARNING and word in each.getMessage()
    ]


def test_ticks_and_restarts_store_and_publish_what_one_batch_gives(start_rig):
    text, readings = simulated(4, digester=True)
    rig = start_rig(text + INFLUX, readings, now=START + 2.5 * DAY)
    for seconds in np.random.default_rng(1).exponential(HOUR, 20):
        rig.tick(seconds)
        if seconds > HOUR:
            rig.restart()
    rig.tick(START + 4 * DAY + 300 - rig.time.now)
    expected = replayed(rig.plant, readings)
    assert_same(rig.stored(), expected, ["membrane", "hourly", "forecast", "advice", "events", "alerts"])
    assert_same(
        rig.database.results(), as_published(rig.stored()), ["membrane", "digester", "forecast", "health"]
    )
    assert Engine(rig.plant, stored_snapshot(rig.plant)).time == readings.time[-1]


def test_the_fan_is_published_once_a_catch_up_ends_and_then_with_each_forecast(start_rig):
    text, readings = simulated(6)
    rig = start_rig(text + INFLUX, readings, now=START + 5 * DAY + 600)
    rig.tick()
    rig.run(HOUR, every=600)
    fans = [each["fan"] for each in rig.database.written if "fan" in each]
    assert len(fans) == 2
    assert rig.stored()["fan"].equals(fans[-1])


def test_a_source_outage_is_one_log_line_one_alert_and_no_lost_reading(start_rig, caplog):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + HOUR)
    rig.tick()
    rig.source.down = True
    rig.run(540, every=60)
    assert rig.valid
    rig.run(600, every=60)
    rig.restart()
    rig.run(120, every=60)
    assert not rig.valid
    assert len(warnings(caplog, "historian is down")) == 2  # one for each start
    rig.source.down = False
    rig.tick(60)
    assert rig.valid
    assert [each.level for each in rig.inbox.about("data_lost")] == ["warning", "cleared"]
    rig.tick(START + DAY + 60 - rig.time.now)
    assert_same(rig.stored(), replayed(rig.plant, readings), ["membrane", "hourly"])


def test_a_source_that_has_never_answered_raises_data_lost_with_its_cause(start_rig):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + HOUR)
    rig.source.down = True
    rig.run(1200, every=120)
    rig.source.down = False
    rig.tick(10)
    raised, cleared = rig.inbox.about("data_lost")
    assert "historian is down" in raised.body
    assert cleared.level == "cleared"


def test_a_first_start_with_a_wrong_tag_leaves_the_history_for_the_corrected_one(start_rig):
    text, readings = simulated(1)
    rig = start_rig(text.replace("T1_tmp", "T1_tpm") + INFLUX, readings, now=START + DAY + 60)
    rig.source.problems = {"T1_tpm": "there is no such field."}
    rig.tick()
    assert rig.daemon.ticker.problems() == ['source: T1 tmp, tag "T1_tpm": there is no such field.']
    rig.source.problems = {}
    rig.restart(text + INFLUX)
    rig.tick()
    assert_same(rig.stored(), replayed(rig.plant, readings), ["membrane"])


def test_duplicate_late_future_and_non_finite_readings_change_nothing(start_rig):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + HOUR)
    rig.tick()
    honest = rig.source.read

    def muddled(position):
        fetch, now = honest(position), rig.time.now
        times = [position - 1000.5, now - 0.25, now - 0.5, now + 3650 * DAY]
        odd = Readings.from_series({"T1_tmp": (times, [99.0, nan, inf, 99.0])})
        repeated = readings.between(position - 200, position)
        return Fetch(Readings.merge([repeated, fetch.readings, odd]), fetch.position, True, fetch.read_until)

    rig.source.read = muddled
    rig.run(HOUR, every=600)
    rig.source.read = honest
    rig.tick(START + DAY + 60 - rig.time.now)
    assert_same(rig.stored(), replayed(rig.plant, readings))
    assert rig.vitals.rejected - rig.stored()["hourly"]["rejected"].sum() == 6 * (10 + 2)


def test_a_clock_set_back_a_little_loses_no_reading_and_keeps_no_dead_source_valid(start_rig):
    text, readings = simulated(1, prefix=NODES)
    rig = start_rig(text + OPCUA, readings.between(0, START + 2 * HOUR + 60), source=Poller)
    rig.run(2 * HOUR, every=600)
    rig.time.now -= 240
    rig.tick(60)
    assert rig.valid
    assert rig.vitals.latest.reading_time == START + 2 * HOUR + 0.9 * 60
    rig.run(120, every=60)
    assert not rig.valid


def test_values_are_invalid_while_the_clock_repeats_an_hour_and_nothing_stored_is_lost(start_rig, caplog):
    text, readings = simulated(1, prefix=NODES)
    rig = start_rig(text + OPCUA, readings, source=Poller)
    rig.run(2 * HOUR, every=600)
    before = rig.stored()["membrane"]
    rig.time.now -= HOUR
    rig.run(120, every=60)
    assert not rig.valid
    assert len(warnings(caplog, "clock is")) == 1
    rig.restart()
    rig.tick(10)
    assert not rig.valid
    rig.run(HOUR, every=300)
    assert rig.valid
    assert rig.stored()["membrane"].head(before.height).equals(before)
    assert [each.level for each in rig.inbox.about("data_lost")] == ["warning", "cleared"]


def test_a_clock_that_steps_ahead_leaves_a_gap_and_an_intact_store(start_rig):
    text, readings = simulated(1, prefix=NODES)
    rig = start_rig(text + OPCUA, readings, source=Poller)
    rig.run(2 * HOUR, every=600)
    before = rig.stored()["membrane"]
    rig.time.now += 3650 * DAY
    rig.run(600, every=60)
    assert rig.valid
    assert "gap" in rig.stored()["events"]["kind"]
    assert rig.stored()["membrane"].head(before.height).equals(before)
    assert not rig.inbox.about("data_lost")


@pytest.mark.parametrize("restart", [False, True])
def test_a_clock_that_was_a_year_ahead_for_a_while_costs_only_that_while(start_rig, restart):
    text, readings = simulated(1, prefix=NODES)
    rig = start_rig(text + OPCUA, readings, source=Poller)
    rig.run(2 * HOUR, every=600)
    rig.time.now += 365 * DAY
    rig.run(HOUR, every=600)
    rig.time.now -= 365 * DAY
    if restart:
        rig.restart()
    rig.tick()
    rig.run(HOUR, every=600)
    kept = Readings.merge(
        [readings.between(-inf, START + 2 * HOUR), readings.between(START + 3 * HOUR, START + 4 * HOUR)]
    )
    expected = Engine(rig.plant).process(kept)
    assert_same(rig.stored(), expected, ["membrane", "hourly"])
    assert_same(rig.database.results(), expected, ["membrane", "hourly"])


def test_history_is_read_on_after_both_its_collector_and_the_daemon_were_ahead(start_rig):
    text, readings = simulated(1)
    hour = readings.between(-inf, START + HOUR)
    rig = start_rig(text + INFLUX, hour, now=START + HOUR)
    rig.tick()
    rig.source.readings = misdated = Readings(hour.time[:5] + 10 * DAY, hour.take(slice(5)).values)
    rig.time.now += 10 * DAY
    rig.tick(10)
    assert rig.vitals.latest.reading_time > START + 9 * DAY
    rig.time.now -= 10 * DAY
    rig.source.readings = Readings.merge([readings, misdated])
    rig.tick(10)
    rig.tick(START + DAY + 60 - rig.time.now)
    assert_same(rig.stored(), replayed(rig.plant, readings), ["hourly"])


def limit_pages(rig, pages):
    rig.daemon.store._sql.execute(f"PRAGMA max_page_count = {pages}")


def test_a_full_store_holds_polled_readings_says_so_once_and_loses_nothing(start_rig, caplog):
    text, readings = simulated(1, prefix=NODES)
    rig = start_rig(text + OPCUA, readings, source=Poller)
    rig.run(HOUR, every=600)
    limit_pages(rig, 1)
    rig.run(8 * HOUR, every=1200)
    assert "full" in rig.vitals.problem
    assert not rig.valid
    assert len(warnings(caplog, "Free some space")) == 1
    limit_pages(rig, 10**6)
    rig.tick(60)
    assert rig.valid
    assert rig.vitals.problem is None
    assert [each.level for each in rig.inbox.notices] == ["critical", "cleared"]
    rig.tick(START + DAY - rig.time.now)
    expected = Engine(rig.plant).process(readings)
    assert_same(rig.stored(), expected)
    assert_same(rig.database.results(), expected, ["membrane", "hourly"])


def test_another_plant_is_refused_the_store_but_a_renamed_one_is_not(start_rig):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + HOUR)
    rig.tick()
    rig.restart(text.replace('"north"', '"upper"') + INFLUX)
    with pytest.raises(InputError, match=r'belongs to the plant "upper".*state_dir'):
        rig.restart(text.replace('"north"', '"south"') + INFLUX.replace('"plant"', '"south"'))


def test_the_store_keeps_minutes_for_the_stated_days_and_hours_beyond(start_rig):
    text, readings = simulated(6)
    rig = start_rig(text + INFLUX + '[daemon]\nkeep_readings = "2 d"\n', readings)
    rig.run(6 * DAY, every=6 * HOUR)
    stored = rig.stored()
    with rig.daemon.store.reading():
        steps = [step for _, step in rig.daemon.store.journal.steps(after=0)]
    for oldest in (steps[0].readings.time[0], stored["membrane"]["time"].min().timestamp()):
        assert 2 * DAY <= rig.time.now - oldest <= 3 * DAY + 60
    assert stored["hourly"]["time"].min().timestamp() <= START + HOUR


def test_health_has_a_row_a_minute_and_one_when_an_alert_opens(start_rig):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + HOUR)
    rig.database.down = True
    rig.run(170, every=10)
    health = rig.stored()["health"]
    assert health.select("lag_s", "open_alerts").rows() == [(10.0, 0), (0.0, 0), (10.0, 1), (0.0, 1)]
    assert health["outbox"].diff().drop_nulls().min() > 0


def test_health_has_its_rows_between_ticks_that_are_minutes_apart(start_rig):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + HOUR)
    rig.tick()
    for _ in range(6):
        rig.time.advance(30)
        rig.daemon.ticker.report_health()
    rig.drain()
    assert rig.database.results()["health"]["lag_s"].to_list() == [0, 60, 120, 180]


def test_a_lab_point_does_not_clear_data_lost(start_rig):
    text, readings = simulated(1, digester=True)
    lab = Readings.from_series({"digester_vfa": ([START + 3 * HOUR], [0.4])})
    rig = start_rig(text + INFLUX, Readings.merge([readings.between(0, START + HOUR), lab]))
    rig.run(4 * HOUR, every=HOUR)
    assert rig.stored()["alerts"].filter(kind="data_lost").select("train", "state").rows() == [
        (None, "raised")
    ]
