from dataclasses import replace

import pytest

from foulcast.advice.alerts.episodes import CRITICAL
from foulcast.core.units import HOUR
from foulcast.history.acknowledge import acknowledge, marked
from foulcast.simulator import START
from tests.daemon.process import foulcast
from tests.daemon.rig import INFLUX, simulated


@pytest.fixture
def rig(start_rig):
    """With `data_lost` raised."""
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + HOUR)
    rig.tick()
    rig.source.down = True
    rig.tick(HOUR)
    return rig


def comes_again(rig):
    for rig.source.down in (False, True):
        rig.tick(HOUR)
    return [notice.level for notice in rig.inbox.notices]


def test_an_acknowledged_alert_stays_visible_and_its_repeats_are_held_back_for_that_long(rig):
    acknowledge(rig.plant, "data_lost", duration=3 * HOUR, note="Cable work", now=rig.time.now)
    rig.restart()
    assert comes_again(rig) == ["warning", "cleared"]
    [alert] = rig.vitals.latest.document("north", 0)["alerts"]
    assert (alert["acknowledged"], alert["acknowledged_until"]) == (True, "2025-01-06T05:00:00Z")
    assert alert["note"] == "Cable work"
    rig.tick(2 * HOUR)
    assert [notice.level for notice in rig.inbox.notices] == ["warning", "cleared", "warning"]


def test_an_alert_that_gets_worse_is_no_longer_acknowledged(rig):
    assert foulcast("acknowledge", rig.path, "data_lost") == 0
    [alert], store = rig.vitals.latest.alerts, rig.daemon.store
    with store.writing():
        seen = [
            marked(store, [each], rig.time.now)[0]
            for each in (alert, replace(alert, severity=CRITICAL), alert)
        ]
    assert [each.acknowledged for each in seen] == [True, False, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cleaning_due"], "Open: data_lost."),
        (["data_lost", "--train", "T1"], 'no alert "data_lost" of T1'),
        (["data_lost", "--for", "3"], "has no unit"),
        (["data_lost", "--for", "-3d"], "between zero and a year"),
    ],
)
def test_a_mistake_is_named(rig, capsys, arguments, message):
    assert foulcast("acknowledge", rig.path, *arguments) == 2
    assert message in capsys.readouterr().err
