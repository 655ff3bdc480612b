from datetime import UTC, datetime

import pytest

from foulcast.config.load import load_plant
from foulcast.store import Store, store_path
from tests.daemon.process import foulcast
from tests.daemon.rig import simulated


@pytest.fixture
def path(tmp_path):
    text = simulated(2, trains=2, digester=True)[0].replace("[plant]", '[plant]\ntimezone = "Europe/Madrid"')
    (tmp_path / "plant.toml").write_text(text)
    return tmp_path / "plant.toml"


def logged(path):
    with Store(store_path(load_plant(path))) as store, store.reading():
        entries = store.entries.pending()
    return [(each.channel, f"{datetime.fromtimestamp(each.time, UTC):%F %R}", each.value) for each in entries]


def test_a_time_is_in_the_plants_zone_unless_it_has_an_offset(path):
    for at in ("2025-01-10 09:00", "2025-07-10T09:00", "2025-10-26 02:30+01:00"):
        assert foulcast("log", path, "cleaning", "--train", "T2", "--at", at) == 0
    assert logged(path) == [
        ("log:cleaning:T2", at, 1.0) for at in ("2025-01-10 08:00", "2025-07-10 07:00", "2025-10-26 01:30")
    ]


def test_lab_values_are_stored_in_si_once_and_a_second_value_corrects_the_first(path, capsys):
    sample = ("log", path, "lab", "--at", "2025-01-10 09:00")
    assert foulcast(*sample, "--vfa", "350 mg/L", "--cod", "1 g/L") == 0
    assert foulcast(*sample, "--vfa", "0.35 g/L", "--cod", "1.5 g/L") == 0
    assert "Already recorded: VFA of 0.35 g/L on Fri 10 Jan 2025 09:00 CET." in capsys.readouterr().out
    assert sorted(logged(path)) == [
        ("log:lab:cod", "2025-01-10 08:00", 1.5),
        ("log:lab:vfa", "2025-01-10 08:00", 0.35),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cleaning"], "--train: T1, T2"),
        (["cleaning", "--train", "t1"], 'Did you mean "T1"?'),
        (["cleaning", "--train", "T1", "--vfa", "1 g/L"], "goes with `lab`"),
        (["cleaning", "--train", "T1", "--at", "10/01/2025"], "is not a time"),
        (["cleaning", "--train", "T1", "--at", "0001-01-01"], "is not a time"),
        (["cleaning", "--train", "T1", "--at", "2999-01-01"], "is in the future"),
        (["cleaning", "--train", "T1", "--at", "2025-10-26 02:30"], "came twice in Europe/Madrid"),
        (["cleaning", "--train", "T1", "--at", "2025-03-30 02:30"], "did not exist in Europe/Madrid"),
        (["cleaning", "--train", "T1", "--undo"], "needs --at"),
        (["lab", "--ph", "71"], "not between 0 and 14"),
        (["replacement", "--train", "T1", "--kind", "maintenance"], "goes with `cleaning`"),
        (["lab"], "at least one value"),
        (["lab", "--vfa", "350"], "has no unit"),
        (["lab", "--vfa", "350 g/L"], "Check the unit"),
        (["lab", "--cod", "1 g/L", "--vfa", "-1 g/L"], "not between 0"),
        (["lab", "--vfa", "3 bar"], "not the unit of a concentration"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_recorded(path, capsys, arguments, message):
    assert foulcast("log", path, *arguments) == 2
    assert message in capsys.readouterr().err
    assert logged(path) == []


def test_entries_are_listed_with_their_notes_and_undone_by_the_time_that_is_listed(path, capsys):
    at = ("--at", "2025-10-26 02:30+01:00")
    assert (
        foulcast("log", path, "cleaning", "--train", "T1", "--kind", "maintenance", *at, "--note", "a\x1b\nb")
        == 0
    )
    assert foulcast("log", path, "replacement", "--train", "T2", "--at", "2025-01-10 09:00") == 0
    assert foulcast("log", path, "lab", "--ph", "7,1", "--alkalinity", "70 meq/L", *at) == 0
    capsys.readouterr()
    assert foulcast("log", path) == 0
    assert capsys.readouterr().out.replace(" (not applied yet)", "").splitlines() == [
        "2025-01-10 09:00  a replacement of the membranes of T2",
        "2025-10-26 02:30+01:00  a maintenance clean of T1: a b",
        "2025-10-26 02:30+01:00  pH of 7.1",
        "2025-10-26 02:30+01:00  alkalinity of 3.503 g/L",
    ]
    assert foulcast("log", path, "lab", "--undo", *at) == 0
    assert foulcast("log", path, "cleaning", "--train", "T1", "--undo", *at) == 0
    assert [value for _, _, value in logged(path)] == [3.0, None, None, None]


@pytest.mark.parametrize("command", [[], ["log"], ["run"]])
def test_help_shows_no_value_after_a_flag(command, capsys):
    assert foulcast(*command, "--help") == 0
    assert "bool" not in capsys.readouterr().out
