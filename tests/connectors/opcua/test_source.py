import logging
import math
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from foulcast.connectors.opcua import link, session, source
from foulcast.core.errors import InputError, RunError
from tests.connectors.plants import train
from tests.servers.plc import NAMESPACE, Plc, Tag
from tests.servers.support import free_port, wait_for

TMP, FLUX = Plc.node("TMP"), Plc.node("FLUX")
TAGS = [Tag("TMP", value=12.5), Tag("FLUX", value=20.0)]
KEPT = [Tag("TMP", value=12.5, history=True), Tag("FLUX", value=20.0, history=True)]


def test_the_first_read_has_every_kind_of_number_at_the_daemons_time(start_plc, connect):
    kinds = {"tmp": ("Float", 0.25), "flux": ("Double", 0.1), "mlts": ("Int16", -7)}
    kinds |= {"backwash": ("Boolean", True), "temperature": ("String", "35.5")}
    plc = start_plc([Tag(name, *kind) for name, kind in kinds.items()])
    before = time.time()
    fetch = connect(plc, trains=[train(**{name: plc.node(name) for name in kinds})]).read()
    assert [fetch.readings.column(plc.node(name))[0] for name in kinds] == [0.25, 0.1, -7, 1, 35.5]
    assert before - 0.001 <= fetch.readings.time[0] <= fetch.position <= time.time() + 0.001
    assert (fetch.caught_up, fetch.problems, fetch.rejected) == (True, {}, 0)


def test_opening_connects_to_nothing(start_plc, start_proxy, connect):
    proxy, threads = start_proxy(start_plc(TAGS)), set(threading.enumerate())
    connect(proxy, sinks=[{"kind": "opcua", "heartbeat": Plc.node("BEAT")}])
    assert not [thread for thread in set(threading.enumerate()) - threads if thread.name == "opcua"]
    assert proxy.connections == 0


def test_a_tag_that_is_not_a_node_id_is_refused_on_opening(connect):
    with pytest.raises(InputError, match='T1\'s tmp: "PT101" is not a node id'):
        connect(SimpleNamespace(url="opc.tcp://127.0.0.1:4840"), trains=[train(tmp="PT101", flux=FLUX)])


def test_every_interval_is_a_poll_or_is_counted_as_missed(start_plc, start_proxy, connect):
    proxy = start_proxy(start_plc(TAGS))
    reader = connect(proxy)
    reader.read()
    proxy.delay = 0.12
    reader.until(lambda _: reader.source.missed_polls >= 5)
    proxy.delay = 0.03  # a schedule that slept for `poll` after each answer would now drift by 60 %
    reader.until(lambda _: len(reader.readings) >= 60)
    reader.source.close()
    times = reader.catch_up().time
    intervals = (times[-1] - times[0]) / 0.05
    assert len(times) - 1 + reader.source.missed_polls == pytest.approx(intervals, rel=0.15)


def test_polls_are_given_again_until_their_position_is_passed(start_plc, connect):
    opened = connect(start_plc(TAGS)).source
    first = opened.read(None)
    assert list(opened.read(None).readings.time[: len(first.readings)]) == list(first.readings.time)
    assert wait_for(lambda: opened.read(first.position).readings).time[0] > first.position


def test_an_unread_buffer_keeps_only_the_newest_polls(start_plc, connect, monkeypatch):
    monkeypatch.setattr(source, "BUFFERED_POLLS", 3)
    opened = connect(start_plc(TAGS)).source
    first = opened.read(None).readings.time[0]
    wait_for(lambda: opened.read(None).readings.time[0] > first)
    assert len(opened.read(None).readings) <= 3


def test_a_server_that_is_down_at_the_start_is_read_once_it_is_up(start_plc, connect):
    plc = start_plc(TAGS)
    plc.stop()
    reader = connect(plc)
    with pytest.raises(RunError, match=f"{plc.url}: cannot reach the server: connection refused"):
        reader.read()
    plc.start()
    reader.until_value(TMP, 12.5)
    assert reader.source.reconnects == 0


def test_a_restart_is_survived_and_counted_and_the_library_logs_nothing(start_plc, connect, caplog):
    caplog.set_level(logging.DEBUG)
    plc = start_plc(TAGS)
    reader = connect(plc)
    reader.read()
    plc.stop()
    reader.failure("connection refused")
    plc.start().set("TMP", 13.5)
    reader.until_value(TMP, 13.5)
    assert reader.source.reconnects == 1
    assert reader.source.missed_polls > 0
    assert not [record for record in caplog.records if record.name.startswith(("asyncua", "foulcast"))]


def test_attempts_to_connect_back_off(start_plc, start_proxy, connect):
    proxy = start_proxy(start_plc(TAGS))
    proxy.drop()
    start = time.monotonic()
    connect(proxy).failure()
    wait_for(lambda: proxy.connections >= 3)
    assert time.monotonic() - start >= 3 * link.FIRST_RETRY


def test_silently_dropped_packets_end_in_a_deadline_and_a_new_session(start_plc, start_proxy, connect):
    plc = start_plc(TAGS)
    proxy = start_proxy(plc)
    reader = connect(proxy, timeout="2 s")
    reader.until_value(TMP, 12.5)
    proxy.stall()
    reader.failure("no answer within 2 s")
    plc.set("TMP", 13.5)
    proxy.resume()
    reader.until_value(TMP, 13.5)
    assert reader.source.reconnects >= 1


def test_an_answer_slower_than_a_second_does_not_end_the_session(start_plc, start_proxy, connect):
    proxy = start_proxy(start_plc(TAGS))
    reader = connect(proxy)
    start = reader.read().position
    proxy.delay = 1.3
    reader.until(lambda fetch: fetch.position > start + 2.6)
    proxy.delay = 0
    assert reader.source.reconnects == 0


def test_something_else_on_the_port_gives_a_plain_error(influx, connect):
    with pytest.raises(RunError, match="Check the url"):
        connect(SimpleNamespace(url=f"opc.tcp://127.0.0.1:{influx.port}"), timeout="1 s").read()


def test_a_missing_tag_is_named_while_the_others_go_on_and_is_read_once_it_appears(start_plc, connect):
    plc = start_plc(TAGS[:1])
    reader = connect(plc)
    fetch = reader.read()
    assert fetch.readings.column(TMP)[0] == 12.5
    assert list(fetch.problems) == [FLUX]
    assert "no such node" in fetch.problems[FLUX]
    plc.add(TAGS[1])
    assert reader.until_value(FLUX, 20.0).problems == {}


def test_what_is_not_a_single_number_says_so(start_plc, connect):
    plc = start_plc([Tag("TMP", value=[1.0, 2.0]), Tag("FLUX", "String", "I/O Timeout")])
    signals = {"tmp": TMP, "flux": FLUX, "mlts": "nsu=urn:pcl;s=TMP", "temperature": "i=85"}
    reader = connect(plc, trains=[train(**signals)])
    fetch = reader.read()
    assert "holds an array" in fetch.problems[TMP]
    assert 'no namespace "urn:pcl". Did you mean "urn:plc"?' in fetch.problems["nsu=urn:pcl;s=TMP"]
    assert "has no value" in fetch.problems["i=85"]
    assert fetch.rejected >= 1
    assert not len(fetch.readings)
    assert reader.source.present()[FLUX].problem.startswith('its value, "I/O Timeout", is not a number.')


@pytest.mark.parametrize(
    ("value", "status"),
    [(99.0, "BadSensorFailure"), (99.0, "UncertainLastUsableValue"), (math.nan, "Good"), (math.inf, "Good")],
)
def test_a_bad_value_is_skipped_and_counted(start_plc, connect, value, status):
    plc = start_plc(TAGS)
    plc.set("TMP", value, status)
    fetch = connect(plc).read()
    assert np.isnan(fetch.readings.column(TMP)).all()
    assert fetch.readings.column(FLUX)[0] == 20.0
    assert (fetch.rejected, fetch.problems) == (len(fetch.readings), {})


@pytest.mark.parametrize("status", ["Good|Overflow", "GoodLocalOverride", "GoodClamped|LimitHigh"])
def test_a_good_status_with_other_bits_is_used(start_plc, connect, status):
    plc = start_plc(TAGS)
    plc.set("TMP", 14.0, status)
    assert connect(plc).read().readings.column(TMP)[0] == 14.0


@pytest.mark.parametrize("source_time", [None, -11644473600, 1e9], ids=["missing", "1601", "frozen"])
def test_a_constant_tag_with_no_usable_timestamp_is_fresh_at_every_poll(start_plc, connect, source_time):
    plc = start_plc(TAGS)
    for name in ("TMP", "FLUX"):
        plc.set(name, 12.5, time=source_time)
    start, reader = time.time(), connect(plc)
    reader.until(lambda _: len(reader.readings) >= 3)
    assert (reader.readings.column(TMP) == 12.5).all()
    assert reader.readings.time[0] >= start - 0.001
    assert abs(reader.source.clock_skew) < 10


def test_a_servers_clock_that_is_hours_off_is_reported_and_not_followed(start_plc, connect):
    plc = start_plc(TAGS)
    plc.skew(7200)
    reader = connect(plc)
    assert reader.read().position == pytest.approx(time.time(), abs=30)
    assert reader.source.clock_skew == pytest.approx(7200, abs=30)


def test_values_stamped_hours_off_by_a_server_with_the_right_time_are_reported(start_plc, connect):
    plc = start_plc(TAGS)
    plc.set("FLUX", 20.0, time=None)
    reader = connect(plc)
    for value in (1.0, 2.0):
        plc.set("TMP", value, time=time.time() - 3 * 3600)
        assert reader.until_value(TMP, value).position == pytest.approx(time.time(), abs=30)
    assert reader.source.clock_skew == pytest.approx(-3 * 3600, abs=30)


@pytest.mark.parametrize("step", [-60.0, -3600.0, 3600.0])
def test_stamps_ascend_when_the_clock_steps(start_plc, connect, step):
    offset = [0.0]
    reader = connect(start_plc(TAGS), clock=lambda: time.time() + offset[0])
    reader.read()
    offset[0] = step
    reader.until(lambda _: len(reader.readings) >= 10)
    times = np.concatenate([fetch.readings.time for fetch in reader.fetches])
    assert (np.diff(times) > 0).all()
    assert times[-1] == pytest.approx(time.time() + max(step, 0), abs=30)


def test_stamps_follow_a_position_that_is_moved_back(start_plc, connect):
    offset = [86400.0]
    reader = connect(start_plc(TAGS), clock=lambda: time.time() + offset[0])
    reader.until(lambda _: len(reader.readings) >= 3)
    reader.read()
    offset[0], reader.position = 0.0, time.time()
    assert reader.until(lambda fetch: len(fetch.readings)).position == pytest.approx(time.time(), abs=30)


def test_another_namespace_order_never_delivers_another_namespaces_tag(start_plc, connect):
    plc = start_plc(
        [*TAGS, Tag("TMP", value=666.0, namespace="urn:other")], namespaces=[NAMESPACE, "urn:other"]
    )
    reader = connect(plc, trains=[train(tmp=TMP, flux=FLUX, mlts="ns=2;s=TMP")])
    assert reader.read().readings.column("ns=2;s=TMP")[0] == 12.5
    plc.stop()
    plc.start(namespaces=["urn:other", NAMESPACE]).set("TMP", 13.5)
    fetch = reader.until_value(TMP, 13.5)
    assert 666.0 not in np.concatenate(list(reader.readings.values.values()))
    assert f'Write the node as "{TMP}"' in fetch.problems["ns=2;s=TMP"]


@pytest.mark.parametrize("stated", [True, False], ids=["stated", "unstated"])
def test_more_nodes_than_the_server_takes_at_once_are_read_in_pieces(start_plc, connect, monkeypatch, stated):
    async def learn_nothing(_):
        """As if the server did not state its limits."""

    if not stated:
        monkeypatch.setattr(session.Session, "learn_limits", learn_nothing)
    plc = start_plc(
        [Tag(f"N{each}", value=each) for each in range(10)],
        limits={"maxNodesPerRead": 3, "maxNodesPerWrite": 3},
    )
    trains = [train(f"T{each}", tmp=plc.node(f"N{each}"), flux=plc.node(f"N{each + 5}")) for each in range(5)]
    readings = connect(plc, trains=trains).read().readings
    assert [readings.column(plc.node(f"N{each}"))[0] for each in range(10)] == list(range(10))


def test_a_plc_with_one_session_serves_source_and_sink_and_gets_it_back(start_plc, connect):
    plc = start_plc([*TAGS, Tag("BEAT", "Int16")], limits={"maxSessions": 1})
    reader = connect(plc, sinks=[{"kind": "opcua", "heartbeat": plc.node("BEAT")}], timeout="10 s")
    reader.read()
    reader.sinks[0].publish({})
    assert plc.sessions() == [30]
    other = connect(plc)
    assert "no session free" in other.failure()
    assert reader.source.reconnects == 0
    reader.source.close()
    other.until_value(TMP, 12.5)


def test_closing_ends_the_session_and_the_thread(start_plc, connect):
    plc, threads = start_plc(TAGS), set(threading.enumerate())
    reader = connect(plc)
    reader.read()
    reader.source.close()
    wait_for(lambda: plc.sessions() == [], timeout=10)
    assert not [thread for thread in set(threading.enumerate()) - threads if thread.name == "opcua"]


def test_history_fills_the_time_since_the_stored_position(start_plc, connect):
    plc, start = start_plc(KEPT), math.floor(time.time()) - 4000
    plc.record("TMP", [(start + each, float(each)) for each in range(-5, 3000)])
    plc.record("FLUX", [(start + 10, 21.0), (start + 20, 99.0, "BadSensorFailure")])
    reader = connect(plc, position=start, poll="1 s")
    readings = reader.catch_up()
    assert list(readings.time[:2999]) == [start + each for each in range(1, 3000)]
    assert list(readings.column(TMP)[:3000]) == [*range(1, 3000), 12.5]
    assert readings.column(FLUX)[9] == 21.0
    assert 99.0 not in readings.column(FLUX)
    assert sum(fetch.rejected for fetch in reader.fetches) == 1


def test_history_comes_in_bounded_reads_with_one_row_a_poll(start_plc, connect, monkeypatch):
    monkeypatch.setattr(source, "HISTORY_VALUES", 100)
    plc, start = start_plc(KEPT), math.floor(time.time()) - 200
    plc.record("TMP", [(start + each / 4, float(each)) for each in range(1, 400)])
    plc.record("FLUX", [(start + each + 0.1, float(each)) for each in range(100)])
    reader = connect(plc, position=start - 0.001, poll="1 s")
    readings = reader.catch_up().between(0, start + 100)
    assert list(readings.column(TMP)) == list(range(3, 400, 4))
    assert list(readings.column(FLUX)) == list(range(100))
    assert max(len(fetch.readings) for fetch in reader.fetches) == 50


def test_history_fills_an_outage_between_the_polls_before_and_after(start_plc, start_proxy, connect):
    plc, offset = start_plc(KEPT), [-600.0]
    plc.skew(-600)
    for name in ("TMP", "FLUX"):
        plc.set(name, 12.5, time=None)
    proxy = start_proxy(plc)
    reader = connect(proxy, clock=lambda: time.time() + offset[0])
    reader.read()
    proxy.drop()
    reader.failure()
    last = math.ceil(reader.position)
    plc.record("TMP", [(last + each, 100.0 + each) for each in range(1, 500)])
    offset[0] = 0
    plc.skew(0)
    plc.set("TMP", 13.5, time=None)
    proxy.resume()
    reader.until_value(TMP, 13.5)
    values = np.concatenate([fetch.readings.column(TMP) for fetch in reader.fetches])
    assert list(dict.fromkeys(values)) == [12.5, *range(101, 600), 13.5]


def test_history_from_a_clock_that_is_off_is_moved_to_the_daemons(start_plc, connect):
    plc, start = start_plc(KEPT), time.time() - 1000
    plc.skew(7200)
    plc.record("TMP", [(start + 100, 666.0), (start + 7200 + 500, 7.0)])
    readings = connect(plc, position=start, poll="1 s").catch_up()
    assert list(readings.column(TMP)[:2]) == [7.0, 12.5]
    assert readings.time[0] == pytest.approx(start + 500, abs=10)


def test_a_historian_that_never_answers_does_not_hold_up_the_polls_for_good(start_plc, connect, caplog):
    plc = start_plc([Tag("TMP", value=12.5, history="hangs"), TAGS[1]])
    connect(plc, position=time.time() - 600, timeout="2 s").until_value(TMP, 12.5)
    assert "A gap in the readings is left" in caplog.text


@pytest.mark.parametrize("history", ["server stamps", "server stamps, silently"])
def test_history_with_only_the_servers_timestamps_is_read_and_a_refusal_is_logged(
    start_plc, connect, caplog, history
):
    plc = start_plc([Tag("TMP", value=12.5, history=history), Tag("FLUX", history="refuses")])
    start = math.floor(time.time()) - 100
    plc.record("TMP", [(start + 10, 1.0), (start + 20, 2.0)])
    readings = connect(plc, position=start, poll="1 s").catch_up()
    assert (list(readings.time[:2]), list(readings.column(TMP)[:2])) == ([start + 10, start + 20], [1, 2])
    assert caplog.text.count(f"The server refuses that of {FLUX} (BadUserAccessDenied)") == 1


def test_without_history_the_gap_stays_and_polls_go_on(start_plc, connect):
    fetch = connect(start_plc(TAGS), position=time.time() - 86400).read()
    assert fetch.readings.column(TMP)[0] == 12.5


def test_present_gives_values_and_reasons_without_polling(start_plc, connect):
    plc = start_plc(TAGS)
    plc.set("FLUX", 1.0, "BadSensorFailure")
    present = connect(plc).source.present()
    assert present[TMP].value == 12.5
    assert (present[FLUX].value, present[FLUX].problem) == (None, "its status is BadSensorFailure.")


def test_an_unreachable_server_is_no_traceback_for_present(connect):
    with pytest.raises(RunError, match="connection refused"):
        connect(SimpleNamespace(url=f"opc.tcp://127.0.0.1:{free_port()}")).source.present()
