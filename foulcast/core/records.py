"""Lets compiled code work on a dataclass of numbers, by way of a numpy record with the same fields."""

import functools
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

_Plain = TypeVar("_Plain")
Table = NDArray[Any]  # of records, one a row


@functools.cache
def layout(kind: type) -> np.dtype[Any]:
    """The record for a dataclass whose fields all have defaults. A list keeps the length of its default."""
    defaults = kind()
    return np.dtype(
        [
            (
                each.name,
                each.type if each.type in (bool, int) else float,
                np.shape(getattr(defaults, each.name)),
            )
            for each in fields(kind)
        ],
        align=True,
    )


def to_record(plain: _Plain) -> _Plain:
    """A copy that a kernel can change. Python can too, but reads many fields quicker by `from_record`."""
    kind: type = type(plain)
    read_fields, record = _packing(kind)
    return cast(_Plain, np.array([read_fields(plain)], record)[0])


@functools.cache
def _packing(kind: type) -> tuple[Callable[[Any], Any], np.dtype[Any]]:
    return operator.attrgetter(*layout(kind).names or ()), np.dtype((np.record, layout(kind)))


def from_record(kind: type[_Plain], record: _Plain) -> _Plain:
    values = cast(np.void, record).item()
    return kind(*[value.tolist() if type(value) is np.ndarray else value for value in values])


def clear(record: object, kind: type) -> None:
    """Put every field back to its default."""
    cast(Any, record).base[0] = _defaults(kind)


@functools.cache
def _defaults(kind: type) -> Any:
    return to_record(kind())


@contextmanager
def as_record(plain: _Plain) -> Iterator[_Plain]:
    """A record for a kernel to change. The dataclass then takes its values."""
    record = to_record(plain)
    yield record
    vars(plain).update(vars(from_record(type(plain), record)))
