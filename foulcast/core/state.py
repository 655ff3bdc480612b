"""Turns a component's state dataclass into bytes and back, exactly.

The form is JSON with every field by name, in record arrays too. A field that a later release adds takes its
default when older state is loaded, and one that it drops is ignored.
"""

import base64
import dataclasses
import enum
import functools
import json
import types
import typing
from typing import Any, TypeVar

import numpy as np

_State = TypeVar("_State")


def dump(state: object) -> bytes:
    """Fields may hold numbers, text, enums, None, arrays, and sequences, dicts and dataclasses of these."""
    return json.dumps(state, default=_encode, separators=(",", ":"), check_circular=False).encode()


def load(kind: type[_State], data: bytes) -> _State:
    return typing.cast(_State, _decode(kind, plain(data)))


def plain(data: bytes) -> Any:
    """Stored state as dicts, lists and arrays, whatever class wrote it. `dump` takes that too."""
    return json.loads(data, object_hook=_array_or_dict)


def _array_or_dict(value: dict[str, Any]) -> Any:
    if value.keys() != {"dtype", "shape", "data"}:
        return value
    dtype = np.lib.format.descr_to_dtype(value["dtype"])
    return np.frombuffer(base64.b64decode(value["data"]), dtype).reshape(value["shape"]).copy()


def _encode(value: Any) -> Any:
    kind: type = type(value)
    if (names := _field_names(kind)) is not None:
        return {name: getattr(value, name) for name in names}
    if isinstance(value, np.ndarray):
        content = base64.b64encode(value.tobytes()).decode()
        return {"dtype": _describe(value.dtype), "shape": value.shape, "data": content}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, enum.Enum):
        return value.value
    raise TypeError(f"state cannot hold a {type(value).__name__}")


@functools.cache
def _field_names(kind: type) -> list[str] | None:
    return [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else None


@functools.cache
def _describe(dtype: np.dtype[Any]) -> Any:
    return np.lib.format.dtype_to_descr(dtype)


@functools.cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def _decode(kind: Any, value: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if value is None:
        return None
    if origin in (typing.Union, types.UnionType):
        return _decode(next(option for option in arguments if option is not types.NoneType), value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return _decode_dataclass(kind, value)
    if isinstance(kind, type) and issubclass(kind, enum.Enum):
        return kind(value)
    if origin is list or (origin is tuple and arguments[-1] is Ellipsis):
        return origin(_decode(arguments[0], item) for item in value)
    if origin is tuple or (isinstance(kind, type) and issubclass(kind, tuple)):
        raise TypeError(f"state is stored by name, so it cannot hold a {kind}. Use a dataclass")
    if origin is dict:
        return {_decode(arguments[0], key): _decode(arguments[1], item) for key, item in value.items()}
    return value


def _decode_dataclass(kind: Any, stored: dict[str, Any]) -> Any:
    fields = {}
    for field in dataclasses.fields(kind):
        if field.name not in stored:
            continue
        value = _decode(_hints(kind)[field.name], stored[field.name])
        if isinstance(value, np.ndarray) and value.dtype.names and callable(field.default_factory):
            value = _with_present_fields(value, field.default_factory())
        fields[field.name] = value
    return kind(**fields)


def _with_present_fields(stored: Any, default: Any) -> Any:
    """Stored records in today's layout. A new field takes the default's first value, or else NaN."""
    records = np.zeros(stored.shape, default.dtype)
    for name in default.dtype.names:
        if name in stored.dtype.names:
            records[name] = stored[name]
        elif default.size:
            records[name] = default.flat[0][name]
        elif default.dtype[name].kind == "f":
            records[name] = np.nan
    return records
