"""Messages that wait for a sink or a notification service, in a queue for each."""

import contextlib
import enum
import sqlite3
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Kind(enum.StrEnum):
    ROWS = "rows"
    FAN = "fan"  # only the newest is kept
    RETRACT = "retract"  # rows that a correction has done away with
    NOTICE = "notice"


class Message(NamedTuple):
    id: int
    kind: str
    size: int  # rows; 1 for a notice
    data: bytes


class Backlog(NamedTuple):
    messages: int = 0
    size: int = 0
    dropped: int = 0  # so far


class Outbox:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection

    def backlogs(self) -> dict[str, Backlog]:
        rows = self._sql.execute("SELECT name, messages, size, dropped FROM destinations ORDER BY rowid")
        return {name: Backlog(*counts) for name, *counts in rows}

    def register(self, destinations: Sequence[str], prefix: str, *, inherit: bool = True) -> None:
        """Declare the destinations whose names have this prefix.

        With `inherit`, a new one gets the queue of one that has gone, since that is how a corrected
        address looks. A queue with no heir waits for its destination to come back.
        """
        known = {name: backlog for name, backlog in self.backlogs().items() if name.startswith(prefix)}
        gone = [name for name, backlog in known.items() if name not in destinations and backlog.messages]
        for name in destinations:
            if inherit and name not in known and gone:
                former = gone.pop(0)
                self._sql.execute("UPDATE outbox SET destination = ? WHERE destination = ?", (name, former))
                self._sql.execute("UPDATE destinations SET name = ? WHERE name = ?", (name, former))
            self._sql.execute("INSERT OR IGNORE INTO destinations (name) VALUES (?)", (name,))

    def add(self, destinations: Iterable[str], kind: Kind, size: int, data: bytes) -> None:
        for destination in destinations:
            if kind is Kind.FAN:
                self._sql.execute(
                    "DELETE FROM outbox INDEXED BY outbox_fans WHERE destination = ? AND kind = 'fan'",
                    (destination,),
                )
            self._sql.execute(
                "INSERT INTO outbox (destination, kind, size, data) VALUES (?, ?, ?, ?)",
                (destination, kind.value, size, data),
            )

    def oldest(self, destination: str, after: int, size: int) -> list[Message]:
        """The next messages of one kind, up to `size` rows in all; or the next one, however large."""
        query = "SELECT id, kind, size, data FROM outbox WHERE destination = ? AND id > ? ORDER BY id"
        messages: list[Message] = []
        with contextlib.closing(self._sql.execute(query, (destination, after))) as cursor:
            for message in map(Message._make, cursor):
                size -= message.size
                if messages and (size < 0 or message.kind != messages[0].kind):
                    break
                messages.append(message)
        return messages

    def remove(self, destination: str, until: int, dropped: int = 0) -> None:
        self._sql.execute("DELETE FROM outbox WHERE destination = ? AND id <= ?", (destination, until))
        self._count_dropped(destination, dropped)

    def discard(self, destination: str, message: int, dropped: int = 0) -> None:
        """Remove one message, and leave those before it."""
        self._sql.execute("DELETE FROM outbox WHERE id = ?", (message,))
        self._count_dropped(destination, dropped)

    def _count_dropped(self, destination: str, dropped: int) -> None:
        self._sql.execute(
            "UPDATE destinations SET dropped = dropped + ? WHERE name = ?", (dropped, destination)
        )

    def trim(self, limit: int) -> dict[str, int]:
        """Drop the oldest messages of each queue that has more than `limit` rows. Gives the rows dropped."""
        dropped = {}
        query = "SELECT id, size FROM outbox WHERE destination = ? ORDER BY id"
        for name, backlog in self.backlogs().items():
            last = rows = 0
            with contextlib.closing(self._sql.execute(query, (name,))) as cursor:
                while backlog.size - rows > limit:
                    last, size = cursor.fetchone()
                    rows += size
            if rows:
                self.remove(name, last, rows)
                dropped[name] = rows
        return dropped
