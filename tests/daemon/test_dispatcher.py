import threading

import pytest

from foulcast.core.results import join
from foulcast.core.units import DAY
from foulcast.simulator import START
from foulcast.store import StoreAccessError
from foulcast.store.outbox import Outbox
from tests.daemon.rig import HOUR, INFLUX, Database, assert_same, simulated
from tests.servers.support import wait_for


def test_past_its_limit_the_outbox_drops_the_oldest_rows_counts_them_and_alerts(start_rig):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX + "[daemon]\noutbox_limit = 1000\n", readings)
    rig.database.down = True
    rig.run(DAY, every=HOUR)
    assert 900 < rig.vitals.backlogs["database"].size <= 1000
    assert ["limit of 1000 rows" in each.body for each in rig.inbox.about("sink_failing")] == [False, True]
    rig.database.down = False
    rig.run(30, every=10)
    stored, arrived = rig.stored(), join(rig.database.written)
    missing = sum(
        frame.height - (arrived[name].height if name in arrived else 0)
        for name, frame in stored.items()
        if name != "fan"
    )
    assert rig.vitals.backlogs["database"].dropped == missing > 400
    assert arrived["membrane"].equals(stored["membrane"].tail(arrived["membrane"].height))
    assert [each.level for each in rig.inbox.about("sink_failing")][2:] == ["cleared", "cleared"]


def test_a_short_outage_of_a_sink_alerts_nobody(start_rig):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + HOUR)
    rig.database.down = True
    rig.run(50, every=10)
    rig.database.down = False
    rig.run(100, every=10)
    assert rig.inbox.notices == []


def test_a_sink_whose_address_is_corrected_gets_what_waited_for_it(start_rig):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings)
    rig.database.down = True
    rig.run(3 * HOUR, every=HOUR)
    rig.destinations.results.clear()
    rig.destinations.results["corrected"] = corrected = Database()
    rig.restart()
    rig.tick(10)
    assert_same(corrected.results(), rig.stored(), ["membrane"])
    assert rig.vitals.latest.alerts == []


def test_refused_rows_are_counted_and_hold_up_no_others(start_rig, caplog):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings)
    write = rig.database.write
    rig.database.write = lambda results: [*write(results), "a line"]
    rig.run(3 * HOUR, every=HOUR)
    rig.tick()
    assert rig.vitals.backlogs["database"] == (0, 0, 3)
    assert caplog.text.count("refuses some rows") == 1


def test_a_message_that_cannot_be_struck_off_is_not_sent_twice(start_rig, monkeypatch):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + HOUR)
    rig.daemon.ticker.tick()

    def full(*_):
        raise StoreAccessError("the disk is full")

    monkeypatch.setattr(Outbox, "remove", full)
    rig.drain()
    rig.drain()
    assert_same(join(rig.database.written), rig.stored(), ["membrane"])


@pytest.mark.parametrize("hung", ["database", "panel"])
def test_a_hung_sink_delays_no_other_and_the_plc_gets_no_backlog(start_rig, hung):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings)
    entered, released = threading.Event(), threading.Event()
    sink, method = (rig.database, "write") if hung == "database" else (rig.panel, "publish")
    deliver = getattr(sink, method)
    setattr(sink, method, lambda what: (entered.set(), released.wait(60), deliver(what))[-1])
    other = rig.panel.seen if hung == "database" else rig.database.written
    rig.daemon.dispatcher.start()
    for _ in range(5):
        count = len(other)
        rig.time.advance(600)
        rig.daemon.ticker.tick()
        assert entered.wait(60)
        wait_for(lambda count=count: len(other) > count)
    released.set()
    assert rig.daemon.dispatcher.finish(lambda: True, 60)
    assert_same(rig.database.results(), rig.stored(), ["membrane"])
    assert rig.panel.seen[-1] == rig.vitals.latest.status
    assert len(rig.panel.seen) == (2 if hung == "panel" else 5)
