from dataclasses import replace

import polars as pl
import pytest

from foulcast.advice.alerts.episodes import OpenAlert
from foulcast.core.readings import Readings
from foulcast.core.results import ALERTS
from foulcast.core.units import DAY
from foulcast.daemon.delivery import notifications
from foulcast.simulator import START
from tests.daemon.rig import HOUR, INFLUX, Inbox, simulated

DUE = OpenAlert(100.0, "T1", "cleaning_due", "", "warning", "cleaning_due: in 14 days")
URGENT = replace(DUE, time=200.0, severity="critical", message="cleaning_due: in 3 days")


def sent(states, critical_only=False, told=()):
    """What a notifier gets as the open alerts go through these states."""
    messages = []
    for state in states:
        raised, cleared, told = notifications.news(told, state, critical_only=critical_only, kinds=None)
        messages += ["cleared"] * len(cleared) + [alert.severity for alert in raised]
    return messages


def test_an_episode_is_sent_when_raised_when_it_turns_critical_and_when_cleared():
    reworded, eased = replace(DUE, message="in 13 days"), replace(URGENT, severity="warning")
    states = [[], [DUE], [reworded], [URGENT], [eased], [], []]
    assert sent(states) == ["warning", "critical", "cleared"]
    assert sent(states, critical_only=True) == ["critical", "cleared"]


def test_a_clear_goes_only_where_the_raise_went():
    assert sent([[DUE], []], critical_only=True) == []


def test_a_new_episode_is_news_though_the_old_was_never_seen_to_end():
    assert sent([[URGENT], [replace(DUE, time=900.0)]]) == ["critical", "warning"]


def test_a_correction_that_redates_an_alert_is_news_only_if_it_is_now_graver():
    moved = replace(DUE, time=50.0)
    assert sent([[moved]], told=notifications.carried_over([DUE], [DUE], [moved])) == []
    assert sent([[URGENT]], told=notifications.carried_over([DUE], [DUE], [URGENT])) == ["critical"]


def test_of_two_faults_cleared_at_once_each_gets_its_own_words():
    texts = ["MLTS is good again.", "Temperature is good again."]
    columns = {"train": "T1", "kind": "sensor_fault", "severity": "warning", "state": "cleared"}
    rows = ALERTS.frame(
        {name: [value] * 2 for name, value in columns.items()}
        | {"time": [300, 300], "message": texts, "subject": ["mlts", "temperature"]}
    )
    faults = [replace(DUE, kind="sensor_fault", subject=signal) for signal in ("mlts", "temperature")]
    assert [notifications.of_closing("north", fault, lambda _: rows).body for fault in faults] == texts


@pytest.mark.parametrize(
    "rows", [[], ["cleaning_due: ended on Monday. T1 was removed. Its cause may remain."]]
)
def test_an_alert_that_ends_without_an_all_clear_says_so(rows):
    columns = {"time": 300, "train": "T1", "kind": "cleaning_due", "state": "cleared"}
    columns |= {"severity": "warning", "subject": None}
    stored = ALERTS.frame({name: [value] * len(rows) for name, value in columns.items()} | {"message": rows})
    told = notifications.of_closing("north", DUE, lambda _: stored)
    assert (told.title, told.level) == ("Foulcast north T1: cleaning_due (ended)", "ended")
    assert told.body.endswith("Its cause may remain.")
    assert "No action" not in told.body


def test_an_acknowledged_alert_is_not_repeated_until_the_mark_is_gone():
    seen, again = replace(DUE, acknowledged=True), replace(DUE, time=900.0)
    repeated = [[DUE], [seen], [], [replace(again, acknowledged=True)]]
    assert sent([*repeated, []]) == ["warning", "cleared"]
    assert sent([*repeated, [again]]) == ["warning", "cleared", "warning"]
    assert sent([[DUE], [seen], [DUE], [URGENT]]) == ["warning", "critical"]


def test_a_catch_up_records_every_episode_and_notifies_those_still_open(start_rig):
    text, readings = simulated(4, trains=2)
    others = readings.select(channel for channel in readings.values if not channel.startswith("T2"))
    gap = Readings.merge(
        [readings.between(0, START + 0.8 * DAY), others, readings.between(START + 1.5 * DAY)]
    )
    text = text.replace('tmp_limit = "35 kPa"', 'tmp_limit = "1 kPa"')
    rig = start_rig(text + INFLUX, gap, now=START + 2.5 * DAY)
    rig.destinations.notifiers.append(pager := Inbox("pager", critical_only=True))
    rig.restart()
    rig.tick()
    rig.restart()
    rig.tick(10)
    recorded, still_open = rig.stored()["alerts"], rig.vitals.latest.alerts
    assert recorded.filter(kind="data_lost")["state"].to_list() == ["raised", "cleared"]
    assert "limit_reached" in [alert.kind for alert in still_open]
    assert [notice.body for notice in rig.inbox.notices] == [alert.message for alert in still_open]
    assert [notice.body for notice in pager.notices] == [
        each.message for each in still_open if each.severity == "critical"
    ]


def test_messages_wait_in_order_across_a_restart_for_a_notifier_that_is_down(start_rig):
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + HOUR)
    rig.tick()
    rig.source.down = rig.inbox.down = True
    rig.run(HOUR, every=900)
    rig.source.down = False
    rig.tick(10)
    rig.restart()
    rig.inbox.down = False
    rig.run(20, every=10)
    assert [notice.level for notice in rig.inbox.about("data_lost")] == ["warning", "cleared"]
    failing = rig.stored()["alerts"].filter(pl.col("kind") == "sink_failing")
    assert failing["state"].to_list() == ["raised", "cleared"]
