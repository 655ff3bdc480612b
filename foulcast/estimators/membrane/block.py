"""Lays a dataclass of numbers, named tuples and other dataclasses out in memory shared with a kernel.

The loop returns every hour. A tuple of numpy records is slow to hand over, and slow for Python to read. One
C structure is neither.
"""

import ctypes
import functools
from dataclasses import is_dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from foulcast.core.records import Table, layout

_Tree = TypeVar("_Tree")


class Block(Generic[_Tree]):
    """A copy of the tree. Python works on `view`, and a kernel on the only row of `table`."""

    def __init__(self, tree: _Tree) -> None:
        kind: type = type(tree)
        self._tree = tree
        self.table: Table = np.array([_values(tree)], _record(kind))
        self.view: _Tree = _structure(kind).from_buffer(self.table.view(np.uint8))

    def write_back(self) -> None:
        """Give the dataclasses in the tree the values that the block now holds."""
        _write_back(self._tree, self.table.item())


@functools.cache
def cleared(kind: type[_Tree]) -> _Tree:
    """A dataclass's defaults, to be assigned to its place in a view."""
    return Block(kind()).view


@functools.cache
def _record(kind: Any) -> Any:
    """A list or an array keeps the shape of its default."""
    if kind in (bool, int, float):
        return np.dtype(kind)
    members = [
        (name, _record(each) if isinstance(each, type) else layout(kind)[name])
        for name, each in kind.__annotations__.items()
    ]
    return np.dtype(members, align=True)


@functools.cache
def _structure(kind: Any) -> Any:
    """The same layout for ctypes. A dataclass keeps its methods."""
    record = _record(kind)
    members = [
        (name, _structure(each) if record[name].names else np.ctypeslib.as_ctypes_type(record[name]))
        for name, each in kind.__annotations__.items()
    ]
    bases: Any = (ctypes.Structure, kind) if is_dataclass(kind) else (ctypes.Structure,)
    return type(kind.__name__, bases, {"_fields_": members})


def _values(branch: Any) -> tuple[Any, ...]:
    return tuple(
        [_values(each) if hasattr(each, "__dataclass_fields__") else each for each in vars(branch).values()]
    )


def _write_back(branch: Any, values: tuple[Any, ...]) -> None:
    members = vars(branch)
    for (name, old), value in zip(members.items(), values, strict=True):
        if type(value) is np.ndarray:
            members[name] = value.tolist()
        elif type(value) is not tuple:
            members[name] = value
        elif not isinstance(old, tuple):  # a named tuple holds settings, which do not change
            _write_back(old, value)
