"""The units that a file states, and whether they agree with the plant file."""

import contextlib
import functools
import math
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from foulcast.config import units
from foulcast.config.signals import Signal
from foulcast.core.readings import Floats

_DIMENSIONS = (
    *(units.PRESSURE, units.FLUX, units.FLOW, units.TEMPERATURE, units.CONCENTRATION),
    *(units.FRACTION, units.PERMEABILITY, units.VOLUME, units.Dimension("a current", "A", ("mA",))),
)
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.S)
_OF_WHAT = re.compile(r"(?<=g)\s*(?:ML)?(?:T?SS|VSS|TS|VS|COD|CSB|DQO|DCO|HAc|O2)\s*(?=/)")
# Many short tags are also some unit: PT is a pint, and AT an atmosphere.
_ONE_WORD = re.compile(
    r"[mµk]?bar ?(g|\(g\))?|[hkm]?pa|(?-i:mA)|psi[gd]?|atm|(mm|cm|m|in|ft)(h2o|hg|wc)|(°|º|deg ?)?[cf]|k|"
    r"℃|℉|celsius|fahrenheit|lmh|gfd|gp[md]|mgd|s?cfm|(vol-?)?%|fraction|[ns]?m[3³]|l|gal",
    re.I,
)
_SAME = 1e-3  # relative difference of two spellings of one unit


@functools.lru_cache(maxsize=65536)
def split_unit(heading: str) -> tuple[str, str | None]:
    """The name and the unit of a heading such as "PT101 [bar]" or "PT101, bar"."""
    if match := _BRACKETED.fullmatch(heading):
        return match[1], (match[2] or match[3] or "").strip() or None
    match = re.fullmatch(r"(.+?)(?:,\s*| / | in )(\S+)", heading)
    return (match[1], match[2]) if match and is_unit(match[2]) else (heading, None)


@functools.lru_cache(maxsize=4096)
def _conversion(unit: str, *dimensions: units.Dimension) -> tuple[units.Dimension, float, float] | None:
    text = "mg/L" if unit.lower() == "ppm" else _OF_WHAT.sub("", unit)
    if len(text) > 30 or text[:1].isdigit() or not ("/" in text or "-1" in text or _ONE_WORD.fullmatch(text)):
        return None
    for spelling in (text, text.lower()):
        with contextlib.suppress(ValueError):
            return units.conversion(spelling, *dimensions)
    return None


def is_unit(text: str) -> bool:
    """Whether it is a unit of something that a plant measures."""
    return _conversion(text, *_DIMENSIONS) is not None


def same_kind(unit: str, other: str) -> bool:
    return bool((known := _conversion(unit, *_DIMENSIONS)) and _conversion(other, known[0]))


def in_unit(values: Floats, written: Mapping[str, NDArray[np.bool_]], unit: str) -> Floats:
    """The values, with the rows that are `written` in another unit of its kind converted to `unit`."""
    for each, rows in written.items():
        if (
            each != unit
            and (target := _conversion(unit, *_DIMENSIONS))
            and (source := _conversion(each, target[0]))
        ):
            values = np.where(rows, (values * source[1] + source[2] - target[2]) / target[1], values)
    return values


def contradicts(unit: str, signal: Signal) -> bool:
    """Whether a file's known `unit` is neither the signal's unit, nor what its `scale` converts from."""
    stated, expected = _conversion(unit, signal.dimension), units.conversion(signal.unit, signal.dimension)
    if stated is None:
        return abs(signal.scale) == 1 and not signal.offset
    gains = (expected[1], expected[1] * abs(signal.scale))
    same_size = any(math.isclose(stated[1], gain, rel_tol=_SAME) for gain in gains)
    return not (same_size and math.isclose(stated[2], expected[2], abs_tol=_SAME))
