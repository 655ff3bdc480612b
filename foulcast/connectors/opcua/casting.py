"""Turns a result into the type of the node that takes it."""

import math
from typing import Any

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from foulcast.core.results import Column

_STATUS = ("ok", "learning", "degraded", "stale")
WORDS = {
    "status": _STATUS,
    "forecast_status": _STATUS,
    "advice_status": _STATUS,
    "phase": ("filtration", "relaxation", "backwash", "cleaning", "off"),
    "first_limit": ("tmp", "permeability", "interval", "tmp_rise"),
}
"""A numeric node gets a word's place here, from 1. PLC programs rely on it: add only at the end."""

LAST_BEAT = 32767  # fits an Int16, and is exact in a Float
_LARGEST_FLOAT = 3.4028234e38
_Type = ua.VariantType
_FLOATS = (_Type.Float, _Type.Double)
_SIGNED = {_Type.SByte: 8, _Type.Int16: 16, _Type.Int32: 32, _Type.Int64: 64}
_UNSIGNED = {_Type.Byte: 8, _Type.UInt16: 16, _Type.UInt32: 32, _Type.UInt64: 64}
# The lowest and the highest known value, and the one that stands for unknown.
_INTEGERS = {
    kind: (1 - 2 ** (bits - 1), 2 ** (bits - 1) - 1, -(2 ** (bits - 1))) for kind, bits in _SIGNED.items()
}
_INTEGERS |= {kind: (0, 2**bits - 2, 2**bits - 1) for kind, bits in _UNSIGNED.items()}
_WRITABLE = (_Type.Boolean, _Type.String, *_FLOATS, *_INTEGERS)
_ABSTRACT = {
    ObjectIds.Number: _Type.Double,
    ObjectIds.Integer: _Type.Int32,
    ObjectIds.UInteger: _Type.UInt32,
    ObjectIds.Enumeration: _Type.Int32,
}


def node_type(declared: ua.NodeId | None, held: ua.Variant | None) -> ua.VariantType | None:
    """The type to write, if there is one. A vendor's subtype, such as WORD, shows in the value it holds."""
    if held is not None and isinstance(held.Value, list):
        return None
    number: Any = declared.Identifier if declared is not None and declared.NamespaceIndex == 0 else None
    for kind in _WRITABLE:
        if kind.value == number:
            return kind
    return held.VariantType if held is not None and held.VariantType in _WRITABLE else _ABSTRACT.get(number)


def mismatch(name: str, column: Column, kind: ua.VariantType) -> str | None:
    """Why a node of this type cannot take the result, if so."""
    if column.type is str and name not in WORDS and kind is not _Type.String:
        return f"it is of type {kind.name}, and the result is text. Use a String node."
    if column.type is not bool and kind is _Type.Boolean:
        return "it is a Boolean, and the result is not a flag. Use a node that takes a number."
    return None


def cast(
    name: str, value: Any, kind: ua.VariantType, bounds: tuple[float, float] | None = None
) -> ua.Variant:
    """None, for unknown, never becomes zero. Rounding never takes a value out of `bounds`."""
    if isinstance(value, float) and not math.isfinite(value):
        value = None
    if kind is _Type.String:
        return ua.Variant(_text(value), kind)
    if kind is _Type.Boolean:
        return ua.Variant(bool(value), kind)
    if isinstance(value, str):
        value = WORDS[name].index(value) + 1 if value in WORDS[name] else None
    if kind in _FLOATS:
        largest = _LARGEST_FLOAT if kind is _Type.Float else math.inf
        return ua.Variant(math.nan if value is None else float(max(-largest, min(value, largest))), kind)
    lowest, highest, unknown = _INTEGERS[kind]
    if value is None:
        return ua.Variant(unknown, kind)
    whole = math.floor(value + 0.5)
    if bounds and bounds[0] <= value <= bounds[1]:
        whole = max(math.ceil(bounds[0]), min(whole, math.floor(bounds[1])))
    return ua.Variant(max(lowest, min(whole, highest)), kind)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def next_beat(beat: int, kind: ua.VariantType) -> int:
    """A heartbeat counts up and wraps to 0. A Boolean one alternates."""
    last = {_Type.Boolean: 1, _Type.SByte: 127, _Type.Byte: 254}.get(kind, LAST_BEAT)
    return beat + 1 if 0 <= beat < last else 0
