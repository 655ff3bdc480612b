import contextlib
import dataclasses
import sqlite3

import pytest

from foulcast.core.errors import RunError
from foulcast.core.results import HOURLY, TABLES, Column
from foulcast.simulator import START
from foulcast.store import Store, check_store, database, store_path
from tests.daemon.rig import HOUR, INFLUX, simulated


@pytest.fixture
def rig(start_rig):
    """Stopped, after three hours."""
    text, readings = simulated(1)
    rig = start_rig(text + INFLUX, readings, now=START + 3 * HOUR)
    rig.tick()
    rig.close()
    return rig


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def overwrite(path, start, content):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(content)


DAMAGE = {
    "header": lambda path: overwrite(path, 0, b"not a database at all"),
    "pages": lambda path: overwrite(path, path.stat().st_size // 8192 * 4096, b"\xff" * 40_000),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "zero bytes": lambda path: path.write_bytes(b""),
    "record": lambda path: execute(path, "UPDATE state SET data = substr(data, 1, 20)"),
    "another program's": lambda path: (path.unlink(), execute(path, "CREATE TABLE recipes (name)")),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_store_is_set_aside_unchanged_and_the_daemon_starts_afresh(rig, damage):
    path = store_path(rig.plant)
    DAMAGE[damage](path)
    content = path.read_bytes()
    rig.restart()
    rig.tick()
    [aside] = path.parent.glob("*.damaged-*Z")
    assert aside.read_bytes() == content
    assert rig.valid
    [notice] = rig.inbox.notices
    assert aside.name in notice.body


def test_a_store_set_aside_never_replaces_an_earlier_one(tmp_path):
    path = tmp_path / "foulcast.db"
    for content in ("one", "two", "three"):
        path.write_text(content)
        database.set_aside(path)
    assert sorted(each.read_text() for each in tmp_path.iterdir()) == ["one", "three", "two"]


def test_a_newer_store_is_refused_and_left_as_it_is(rig):
    path = store_path(rig.plant)
    execute(path, "PRAGMA user_version = 99")
    content = path.read_bytes()
    for use in (rig.restart, lambda: check_store(rig.plant), lambda: Store(path)):
        with pytest.raises(RunError, match=r"newer Foulcast \(format 99"):
            use()
    assert path.read_bytes() == content


def test_a_store_is_converted_whole_or_not_at_all_and_never_under_an_older_daemon(rig, monkeypatch):
    path, released = store_path(rig.plant), database.MIGRATIONS
    monkeypatch.setattr(database, "MIGRATIONS", [*released, ("CREATE TABLE later (x)", "nonsense")])
    with pytest.raises(sqlite3.OperationalError):
        rig.restart()
    assert execute(path, "PRAGMA user_version") == [(len(released),)]
    monkeypatch.setattr(database, "MIGRATIONS", [*released, ("CREATE TABLE later (x)",)])
    monkeypatch.setattr(database, "LOCK_TIMEOUT", 0)
    with database.exclusive(path.parent), pytest.raises(RunError, match="older Foulcast"):
        Store(path)
    rig.restart()
    assert execute(path, "PRAGMA user_version") == [(len(released) + 1,)]
    assert rig.stored()["hourly"].height == 4


def test_a_result_column_of_a_later_release_is_empty_in_old_rows(rig, monkeypatch):
    wider = dataclasses.replace(HOURLY, columns=(*HOURLY.columns, Column("later", "", "")))
    monkeypatch.setitem(TABLES, "hourly", wider)
    rig.restart()
    assert rig.stored()["hourly"]["later"].to_list() == [None] * 4


def test_the_lock_keeps_a_second_daemon_out_until_the_first_ends(tmp_path):
    with (
        database.exclusive(tmp_path),
        pytest.raises(RunError, match="already running"),
        database.exclusive(tmp_path),
    ):
        pass
    with database.exclusive(tmp_path):
        pass


def test_a_state_folder_that_cannot_be_made_is_a_plain_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match="state_dir"):
        Store(tmp_path / "file" / "state" / "foulcast.db")
