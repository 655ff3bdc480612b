"""Converts a store of format 1, the first release, to format 2.

It works on plain dicts and arrays, and imports none of the classes that hold state, so that they may change.
Rows, readings, log entries and the outbox have the same form in both formats.
"""

import json
import sqlite3
from collections.abc import Mapping
from math import inf
from typing import Any

from foulcast.core import state
from foulcast.store.format_1 import advice, digester, engine, forecast, membrane
from foulcast.store.packing import pack, unpack

_SHARED_PARTS = ("memory", "outlook")  # hold fields of several subjects


def convert(sql: sqlite3.Connection) -> None:
    """Inside the migration's transaction."""
    signals = _convert_setup(sql)
    for name, data in _converted(dict(sql.execute("SELECT part, data FROM state")), signals).items():
        sql.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (name, data))
    for [step] in sql.execute("SELECT step FROM checkpoints").fetchall():
        stored = dict(sql.execute("SELECT part, data FROM checkpoint_state WHERE step = ?", (step,)))
        for name, data in _converted(stored, signals).items():
            sql.execute("INSERT OR REPLACE INTO checkpoint_state VALUES (?, ?, ?)", (step, name, data))
    if sql.execute("PRAGMA table_info(result_cleanings)").fetchall():
        sql.execute("ALTER TABLE result_cleanings ADD kind TEXT")
        sql.execute("UPDATE result_cleanings SET kind = 'recovery'")  # each began a new run


def _convert_setup(sql: sqlite3.Connection) -> dict[str, Any]:
    """Gives the signals by "T1.tmp". Checkpoints from before their last change could not be used."""
    row = sql.execute("SELECT data FROM records WHERE name = 'footing'").fetchone()
    if row is None:
        return {}
    old = state.plain(unpack(row[0]))
    setup = {name: old[name] for name in ("plant", "source", "channels")}
    setup["tag_sets"] = [{"since": -inf, "signals": old["signals"]}]
    sql.execute(
        "UPDATE records SET name = 'setup', data = ? WHERE name = 'footing'", (pack(state.dump(setup)),)
    )
    sql.execute("DELETE FROM checkpoints WHERE step < ?", (old["first_step"],))
    return {name: json.loads(signal) for name, signal in old["signals"].items()}


def _converted(stored: Mapping[str, bytes], signals: Mapping[str, Any]) -> dict[str, bytes]:
    """The packed parts of one copy of the engine's state."""
    owners: dict[str, dict[str, bytes]] = {}
    for name, packed in stored.items():
        owner, _, part = name.rpartition("/")
        if data := unpack(packed):  # empty until its component has had a reading
            owners.setdefault(owner, {})[part] = data
    converted = {}
    for owner, parts in owners.items():
        new = _by_subjects(owner, parts)
        prefix = f"{owner.removeprefix('train/')}."
        own = {name.removeprefix(prefix): each for name, each in signals.items() if name.startswith(prefix)}
        engine.convert(new, _plain(parts), own)
        for part, value in new.items():
            converted[f"{owner}/{part}" if owner else part] = pack(
                b"" if value is None else state.dump(value)
            )
    return converted


def _by_subjects(owner: str, parts: Mapping[str, bytes]) -> dict[str, Any]:
    """Each subject is given the parts as they were. In a shared part, only the fields it changed count."""
    subjects = {"": (), "digester": (digester,)}.get(owner, (membrane, forecast, advice))
    old, new = _plain(parts), _plain(parts)
    for subject in subjects:
        for part, value in subject.convert(_plain(parts)).items():
            if part in _SHARED_PARTS and part in old:
                for name, each in value.items():
                    if name not in old[part] or state.dump(each) != state.dump(old[part][name]):
                        new[part][name] = each
            else:
                new[part] = value
    return new


def _plain(parts: Mapping[str, bytes]) -> dict[str, Any]:
    return {part: state.plain(data) for part, data in parts.items()}
