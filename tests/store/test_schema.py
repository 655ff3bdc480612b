"""Pins the names under which format 2 stores its state, so that a refactoring cannot drop one unnoticed.

A field may be added, with a default. To rename or remove one, add a migration. Then, in either case:
python -m tests.store.test_schema
"""

import dataclasses
import enum
import types
import typing
from pathlib import Path

import numpy as np

from foulcast.connectors.notify import Notification
from foulcast.engine import digester, train
from foulcast.engine.edits import Basis
from foulcast.engine.plant import PlantMemory
from foulcast.store import records

PINNED = Path(__file__).with_name("format_2.txt")
ROOTS = {
    "plant": PlantMemory,
    "basis": Basis,
    **{f"train/{part}": kind for part, kind in train.PARTS.items()},
    **{f"digester/{part}": kind for part, kind in digester.PARTS.items()},
    **{
        kind.__name__.lower(): kind
        for kind in (records.Progress, records.Setup, records.Told, records.Latest, records.Acknowledgements)
    },
    "notification": Notification,
}


def declared(kind, path, default=None):
    """The path of each stored value. A path ends in "!" where values are known only by their position."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        for field in dataclasses.fields(kind):
            value = field.default_factory() if callable(field.default_factory) else field.default
            yield from declared(
                hints[field.name], f"{path}.{field.name}", getattr(default, field.name, value)
            )
    elif isinstance(default, np.ndarray) and default.dtype.names:
        yield from (f"{path}.{name}" for name in default.dtype.names)
    elif origin in (typing.Union, types.UnionType):
        yield from declared(next(each for each in arguments if each is not types.NoneType), path, default)
    elif origin is dict:
        yield from declared(arguments[1], path)
    elif origin is list or (origin is tuple and arguments[-1] is Ellipsis):
        yield from declared(arguments[0], path)
    elif origin is tuple or (isinstance(kind, type) and issubclass(kind, tuple)):
        yield f"{path}!"
    elif isinstance(kind, type) and issubclass(kind, enum.Enum):
        yield from (f"{path}={each.value} {each.name}" for each in kind)
    else:
        yield path


def stored_names():
    return {name for root, kind in ROOTS.items() for name in declared(kind, root)}


def test_no_stored_name_is_lost_and_a_new_one_is_pinned():
    pinned = set(PINNED.read_text().splitlines())
    assert sorted(pinned - stored_names()) == [], "stores hold these: add a migration"
    assert sorted(stored_names() - pinned) == [], "run python -m tests.store.test_schema"


def test_nothing_is_stored_by_position():
    assert [name for name in stored_names() if name.endswith("!")] == []


if __name__ == "__main__":
    PINNED.write_text("".join(f"{name}\n" for name in sorted(stored_names())))
