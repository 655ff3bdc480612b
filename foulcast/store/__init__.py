"""The store: one SQLite file with the readings, results, filter state, source position and outbox."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Self, TypeVar

from foulcast.config.plant import Plant
from foulcast.core import state
from foulcast.core.errors import InputError, RunError
from foulcast.store import database
from foulcast.store.database import DamagedStoreError, StoreAccessError, StoreInUseError
from foulcast.store.entries import Entries
from foulcast.store.journal import Journal
from foulcast.store.outbox import Outbox
from foulcast.store.packing import UnpackError, pack, unpack
from foulcast.store.rows import ResultRows

__all__ = [
    "DamagedStoreError",
    "Store",
    "StoreAccessError",
    "StoreInUseError",
    "check_store",
    "open_to_read",
    "store_path",
    "stored_snapshot",
]

_Record = TypeVar("_Record")


def store_path(plant: Plant) -> Path:
    return plant.site.state_dir / database.FILE_NAME


class Store:
    """One connection, for one thread at a time. Use its parts inside `reading` or `writing`.

    A store of an older format is converted if no daemon is using it, or by the daemon itself, which passes
    `upgrade` as it holds the lock. With `read_only` the file is left as it is, and a copy is converted.
    """

    def __init__(self, path: Path, *, read_only: bool = False, upgrade: bool = False) -> None:
        self.path = path
        if not read_only:
            database.create(path)
        with database.explained(path):
            self._sql = database.connect(path, read_only=read_only)
        try:
            with database.explained(path):
                if database.stored_format(self._sql, path) < len(database.MIGRATIONS):
                    self._convert(read_only, upgrade)
        except BaseException:
            self.close()
            raise
        self.journal = Journal(self._sql)
        self.entries = Entries(self._sql)
        self.results = ResultRows(self._sql)
        self.outbox = Outbox(self._sql)

    def _convert(self, read_only: bool, locked: bool) -> None:
        if read_only:
            self._sql = database.converted_copy(self._sql)
            return
        try:
            with contextlib.nullcontext() if locked else database.exclusive(self.path.parent):
                database.migrate(self._sql)
        except StoreInUseError:
            raise RunError(
                f"the store {self.path} is in use by an older Foulcast. Restart the daemon first."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._sql.close()

    def reading(self) -> contextlib.AbstractContextManager[None]:
        """A consistent view, which holds up no writer."""
        return self._transaction("BEGIN")

    def writing(self) -> contextlib.AbstractContextManager[None]:
        """Everything inside is stored, or nothing is."""
        return self._transaction("BEGIN IMMEDIATE")

    @contextlib.contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with database.explained(self.path):
            self._sql.execute(begin)
            try:
                yield
                self._sql.execute("COMMIT")
            except UnpackError:
                raise DamagedStoreError(self.path, "a record fails its checksum") from None
            finally:
                if self._sql.in_transaction:
                    self._sql.execute("ROLLBACK")

    def release_log(self) -> None:
        """Give the space of the write-ahead log back to a full disk, if that can be done."""
        with contextlib.suppress(sqlite3.OperationalError):
            self._sql.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def verify_records(self) -> None:
        """Try the checksums of all that the daemon cannot start without."""
        for [data] in self._sql.execute("SELECT data FROM records UNION ALL SELECT data FROM state"):
            unpack(data)

    def record(self, kind: type[_Record]) -> _Record:
        """One of `records`, as last saved, or else with its defaults. It is stored under its class's name."""
        query = "SELECT data FROM records WHERE name = ?"
        row = self._sql.execute(query, (kind.__name__.lower(),)).fetchone()
        return state.load(kind, unpack(row[0])) if row else kind()

    def save_record(self, record: object) -> None:
        self._sql.execute(
            "INSERT INTO records VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET data = excluded.data",
            (type(record).__name__.lower(), pack(state.dump(record))),
        )


def stored_snapshot(plant: Plant) -> dict[str, bytes] | None:
    """The engine's newest state, or None if there is none yet. Safe beside a running daemon."""
    if not store_path(plant).exists():
        return None
    with Store(store_path(plant), read_only=True) as store, store.reading():
        return store.journal.state() or None


def check_store(plant: Plant) -> bool:
    """Whether there is a store yet. Only reads. Raises `RunError` if it is damaged or too new."""
    if not store_path(plant).exists():
        return False
    database.verify(store_path(plant))
    return True


def open_to_read(plant: Plant) -> Store:
    """Safe beside a running daemon. Raises `InputError` if there is no store."""
    if not store_path(plant).exists():
        raise InputError(
            f"{plant.site.state_dir}: nothing is stored yet. Run the daemon, or import history first."
        )
    return Store(store_path(plant), read_only=True)
