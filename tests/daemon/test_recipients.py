"""Each recipient gets each alert once, through real Apprise and a real mail server."""

import logging

import pytest

from foulcast.connectors.notify import Notification
from foulcast.daemon.connections import open_connections
from foulcast.daemon.delivery.dispatcher import Destinations
from foulcast.simulator import START
from tests.daemon.receivers import mail_server, webhook
from tests.daemon.rig import HOUR, INFLUX, Inbox, simulated

ANN, BOB, TYPO = "ann@plant.test", "bob@plant.test", "bbo@plant.test"
LOST, FAILING = "Foulcast north: data_lost", "Foulcast north: sink_failing"


@pytest.fixture
def box():
    with mail_server() as server:
        server.unknown.add(TYPO)
        server.url = f"mailto://127.0.0.1:{server.port}?from=foulcast@plant.test"
        yield server


@pytest.fixture
def rig(start_rig):
    text, readings = simulated(1)
    started = start_rig(text + INFLUX, readings, now=START + HOUR)
    started.plain_text = started.text
    started.tick()
    return started


def restart(rig, url):
    rig.restart(f'{rig.plain_text}\n[alerts]\nnotify = "{url}"\n')
    rig.destinations = open_connections(rig.plant)[1]
    rig.restart()


def lose_data(rig):
    rig.source.down = True
    rig.run(HOUR, every=1200)


def regain_data(rig):
    rig.source.down = False
    rig.run(20, every=10)


@pytest.mark.parametrize("recipients", [f"to={ANN},{TYPO},{BOB}", f"to={ANN}&cc={TYPO}&bcc={BOB}"])
def test_an_unknown_mailbox_neither_blocks_nor_repeats_the_alerts_of_the_others(rig, box, recipients):
    restart(rig, f"{box.url}&{recipients}")
    lose_data(rig)
    rig.restart()
    regain_data(rig)
    expected = [f"{LOST} (warning)", f"{FAILING} (warning)", f"{LOST} (cleared)"]
    assert box.subjects(ANN) == box.subjects(BOB) == expected
    [failing] = [alert for alert in rig.vitals.latest.alerts if alert.kind == "sink_failing"]
    assert failing.subject == f"alerts.notify[1] (mailto, {TYPO})"
    box.unknown.clear()
    rig.tick(10)
    assert box.subjects(TYPO) == expected


def test_correcting_one_address_repeats_nothing_for_the_others(rig, box):
    restart(rig, f"{box.url}&to={ANN},{TYPO}")
    lose_data(rig)
    restart(rig, f"{box.url}&to={BOB},{ANN}")
    rig.run(120, every=60)
    assert box.subjects(ANN) == [f"{LOST} (warning)", f"{FAILING} (warning)", f"{FAILING} (ended)"]
    assert box.subjects(BOB) == [f"{LOST} (warning)"]


def test_a_message_that_is_refused_holds_up_no_later_one_and_is_dropped_in_the_end(rig, box, caplog):
    box.spam = "No readings"
    restart(rig, f"{box.url}&to={ANN}")
    lose_data(rig)
    regain_data(rig)
    assert box.subjects(ANN) == [f"{FAILING} (warning)", f"{LOST} (cleared)"]
    rig.run(2 * HOUR, every=1800)
    assert box.subjects(ANN)[2:] == [f"{FAILING} (cleared)"]
    assert f'"{LOST} (warning)" is dropped' in caplog.text
    assert rig.vitals.backlogs["alerts.notify[1] (mailto)"] == (0, 0, 1)


def test_a_dead_server_is_not_asked_for_every_waiting_message_and_gets_them_all_in_order(rig):
    with webhook() as hook:
        hook.status = 503
        restart(rig, hook.url)
        with rig.daemon.store.writing():
            for number in range(25):
                rig.daemon.dispatcher.notify(Notification(str(number), "text"))
        for _ in range(5):
            hook.refused.clear()
            rig.drain()
            assert len(hook.refused) <= 10
        assert len(hook.refused) == 3
        hook.status = 200
        rig.drain()
    assert [each["title"] for each in hook.messages] == [str(number) for number in range(25)]


def test_a_topic_that_is_gone_is_named_by_its_number_and_the_other_gets_each_alert_once(rig, caplog):
    with webhook() as hook:
        restart(rig, f"ntfy://127.0.0.1:{hook.server_port}/gone-s3cret/shift?mode=private")
        lose_data(rig)
    assert [each["title"] for each in hook.messages] == [f"{LOST} (warning)", f"{FAILING} (warning)"]
    assert "alerts.notify[1] (ntfy, recipient 1)" in hook.messages[1]["message"]
    logged = [each.getMessage() for each in caplog.records if logging.getLogger(each.name).propagate]
    assert "404" in str(logged)
    assert "s3cret" not in f"{hook.messages} {logged}"


def test_messages_that_wait_for_a_whole_url_go_to_each_recipient_and_no_alert_is_repeated(rig, box):
    """That is how a store of format 1 holds them."""
    restart(rig, url := f"{box.url}&to={ANN},{BOB}")
    whole = Inbox(rig.destinations.notifiers[0].url_key)
    whole.down, rig.destinations = True, Destinations(notifiers=[whole])
    rig.restart()
    lose_data(rig)
    restart(rig, url)
    rig.run(120, every=60)
    expected = [f"{LOST} (warning)", f"{FAILING} (warning)", f"{FAILING} (ended)"]
    assert box.subjects(ANN) == box.subjects(BOB) == expected
