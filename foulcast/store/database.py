"""The SQLite file: its format and migrations, the daemon's lock on it, and what is done about damage."""

import contextlib
import itertools
import os
import sqlite3
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from foulcast.core.errors import RunError
from foulcast.store import format_1

FILE_NAME = "foulcast.db"
APPLICATION_ID = 0x464F554C  # "FOUL", which tells a store from any other SQLite file
BUSY_TIMEOUT = 30.0  # s that a writer waits for another; far longer than any tick's transaction
LOCK_TIMEOUT = 1.0  # s; lets a daemon that was just killed let go
WAL_LIMIT = 16 * 2**20  # bytes that the write-ahead log shrinks back to

# Each entry takes the store from one format to the next. Append to the list, and never edit an entry.
# The tables of results are not here: they follow their declarations (see `ResultRows.prepare`).
MIGRATIONS: list[tuple[str | Callable[[sqlite3.Connection], None], ...]] = [
    (
        "CREATE TABLE notes (name TEXT PRIMARY KEY, data BLOB NOT NULL)",
        "CREATE TABLE state (part TEXT PRIMARY KEY, data BLOB NOT NULL)",
        "CREATE TABLE steps (id INTEGER PRIMARY KEY AUTOINCREMENT, data BLOB NOT NULL)",
        "CREATE TABLE checkpoints (step INTEGER PRIMARY KEY, time REAL NOT NULL, daily INTEGER NOT NULL)",
        "CREATE TABLE checkpoint_state (step INTEGER NOT NULL REFERENCES checkpoints ON DELETE CASCADE,"
        " part TEXT NOT NULL, data BLOB NOT NULL, PRIMARY KEY (step, part))",
        "CREATE TABLE entries (id INTEGER PRIMARY KEY AUTOINCREMENT, channel TEXT NOT NULL,"
        " time REAL NOT NULL, value REAL, pending INTEGER NOT NULL, UNIQUE (time, channel))",
        "CREATE INDEX pending_entries ON entries (time) WHERE pending",
        "CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, destination TEXT NOT NULL,"
        " kind TEXT NOT NULL, size INTEGER NOT NULL, data BLOB NOT NULL)",
        "CREATE INDEX outbox_order ON outbox (destination, id)",
        "CREATE INDEX outbox_fans ON outbox (destination) WHERE kind = 'fan'",
        "CREATE TABLE destinations (name TEXT PRIMARY KEY, messages INTEGER NOT NULL DEFAULT 0,"
        " size INTEGER NOT NULL DEFAULT 0, dropped INTEGER NOT NULL DEFAULT 0)",
        "CREATE TRIGGER queued AFTER INSERT ON outbox BEGIN UPDATE destinations"
        " SET messages = messages + 1, size = size + new.size WHERE name = new.destination; END",
        "CREATE TRIGGER unqueued AFTER DELETE ON outbox BEGIN UPDATE destinations"
        " SET messages = messages - 1, size = size - old.size WHERE name = old.destination; END",
    ),
    (
        "ALTER TABLE notes RENAME TO records",
        "ALTER TABLE entries ADD note TEXT NOT NULL DEFAULT ''",
        format_1.convert,
    ),
]


class DamagedStoreError(RunError):
    """The file is not a store, or no longer holds what was written to it."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(
            f"the store {path} is damaged ({cause}). Restore a backup, or else the next `foulcast run` sets "
            "it aside and starts a new one."
        )
        self.cause = cause


class StoreAccessError(RunError):
    """The store cannot be read or written just now, as on a full disk."""


class StoreInUseError(RunError):
    """A daemon, or an import, holds the lock."""


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns SQLite's errors about the file into Foulcast's."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise DamagedStoreError(path, str(error)) from None
        if not isinstance(error, sqlite3.OperationalError) or code == sqlite3.SQLITE_ERROR:
            raise
        fix = {
            sqlite3.SQLITE_FULL: "Free some space on that disk",
            sqlite3.SQLITE_IOERR: "Check that the disk is sound and has space",
            sqlite3.SQLITE_BUSY: "Close the other program that is writing to it",
        }.get(code, "Check that the disk has space, and that this user may write to the folder and its files")
        raise StoreAccessError(f"cannot use the store {path}: {error}. {fix}.") from None


def connect(path: Path, *, read_only: bool = False) -> sqlite3.Connection:
    """A connection for use by one thread at a time, with no transaction until one is begun."""
    if path.is_file() and not path.stat().st_size:  # SQLite would take it for new, and delete its log
        raise DamagedStoreError(path, "it has been cut to zero bytes")
    connection = sqlite3.connect(
        f"{path.absolute().as_uri()}?mode={'ro' if read_only else 'rw'}",
        uri=True,
        timeout=BUSY_TIMEOUT,
        isolation_level=None,
        check_same_thread=False,
    )
    try:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")  # what has been published must outlast a power cut
        connection.execute(f"PRAGMA journal_size_limit = {WAL_LIMIT}")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def stored_format(connection: sqlite3.Connection, path: Path) -> int:
    """The store's format. Refuses a newer format and another program's file."""
    query = "SELECT user_version, application_id FROM pragma_user_version, pragma_application_id"
    version, owner = connection.execute(query).fetchone()
    if owner != APPLICATION_ID:
        raise DamagedStoreError(path, "it is empty, or another program's database")
    if version > len(MIGRATIONS):
        raise RunError(
            f"the store {path} was written by a newer Foulcast (format {version}; this one reads up to "
            f"{len(MIGRATIONS)}). It is untouched. Upgrade Foulcast, or restore the backup from before the "
            "upgrade."
        )
    return int(version)


def create(path: Path) -> None:
    """Make a store if there is none. It takes its name only once it is whole, so an empty one is damaged."""
    if path.exists():
        return
    make_folder(path.parent)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with explained(path), contextlib.closing(sqlite3.connect(draft, isolation_level=None)) as connection:
            migrate(connection)
        if not path.exists():
            for suffix in ("-wal", "-shm"):  # left by a store that was deleted
                Path(f"{path}{suffix}").unlink(missing_ok=True)
            draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def migrate(connection: sqlite3.Connection) -> None:
    """Bring the store to the present format, all at once or not at all."""
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        [found] = connection.execute("PRAGMA user_version").fetchone()
        for change in itertools.chain(*MIGRATIONS[found:]):
            if isinstance(change, str):
                connection.execute(change)
            else:
                change(connection)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")


def converted_copy(connection: sqlite3.Connection) -> sqlite3.Connection:
    """A temporary copy in the present format, for a command that only reads. Closes `connection`."""
    copy = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    with contextlib.closing(connection):
        connection.backup(copy)
    copy.execute("PRAGMA foreign_keys = ON")
    migrate(copy)
    return copy


def verify(path: Path) -> None:
    """Read the whole file, changing nothing. Raises `DamagedStoreError`."""
    with explained(path), contextlib.closing(connect(path, read_only=True)) as connection:
        stored_format(connection, path)
        [verdict] = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedStoreError(path, verdict.splitlines()[-1])


def set_aside(path: Path) -> Path:
    """Give a damaged store, and its write-ahead log, a name that no file has."""
    stem = f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = (path.with_name(f"{stem}-{number}" if number else stem) for number in itertools.count())
    aside = next(name for name in names if not name.exists() and not Path(f"{name}-wal").exists())
    for suffix in ("-wal", "-shm", ""):  # the store last: a new one must never meet the old log
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RunError(
            f"cannot make the state folder {folder}: {error.strerror}. Set state_dir under [plant] to a "
            "folder that this user may write to."
        ) from None


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keeps a second daemon out. SQLite's lock works on every system, and dies with the process."""
    make_folder(folder)
    with explained(folder / FILE_NAME):
        lock = sqlite3.connect(folder / "foulcast.lock", timeout=LOCK_TIMEOUT, isolation_level=None)
    with contextlib.closing(lock):
        try:
            with explained(folder / FILE_NAME):
                _take(lock, folder)
        except DamagedStoreError:
            raise RunError(f"{folder / 'foulcast.lock'} should be an empty file. Delete it.") from None
        yield


def _take(lock: sqlite3.Connection, folder: Path) -> None:
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
            raise
        raise StoreInUseError(
            f"another Foulcast is already running on the store in {folder}. Stop it, or give this plant a "
            "state_dir of its own."
        ) from None
