"""The units that a file states, and whether they agree with the plant file."""

import functools
import math
import re

from foulcast.config import units
from foulcast.config.signals import Signal

_DIMENSIONS = (
    *(units.PRESSURE, units.FLUX, units.FLOW, units.TEMPERATURE, units.CONCENTRATION),
    *(units.FRACTION, units.PERMEABILITY, units.VOLUME),
)
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.S)
_OF_WHAT = re.compile(r"(?<=g)\s*(?:ML)?(?:T?SS|VSS|TS|VS|COD|CSB|DQO|DCO|HAc|O2)\s*(?=/)")
_SAME = 1e-3  # relative difference of two spellings of one unit


def split_unit(heading: str) -> tuple[str, str | None]:
    """The name and the unit of a heading such as "PT101 [bar]" or "PT101, bar"."""
    if match := _BRACKETED.fullmatch(heading):
        return match[1], (match[2] or match[3] or "").strip() or None
    match = re.fullmatch(r"(.+?)(?:,\s*| / | in )(\S+)", heading)
    return (match[1], match[2]) if match and is_unit(match[2]) else (heading, None)


@functools.lru_cache(maxsize=4096)
def _conversion(unit: str, *dimensions: units.Dimension) -> tuple[units.Dimension, float, float] | None:
    text = "mg/L" if unit.lower() == "ppm" else _OF_WHAT.sub("", unit)
    if len(text) > 30 or text[:1].isdigit() or text == "-":
        return None
    for spelling in (text, text.lower()):
        try:
            found = units.conversion(spelling, *dimensions)
        except ValueError:
            continue
        # Of the many words that count as pure numbers, such as "count" and "pi", only these are a unit.
        return None if found[0] is units.FRACTION and text.lower() not in ("%", "vol%", "fraction") else found
    return None


def is_unit(text: str) -> bool:
    """Whether it is a unit of something that a plant measures."""
    return _conversion(text, *_DIMENSIONS) is not None


def contradicts(unit: str, signal: Signal) -> bool:
    """Whether a file's known `unit` is neither the signal's unit, nor what its `scale` converts from."""
    stated, expected = _conversion(unit, signal.dimension), units.conversion(signal.unit, signal.dimension)
    if stated is None:
        return abs(signal.scale) == 1
    gains = (expected[1], expected[1] * abs(signal.scale))
    same_size = any(math.isclose(stated[1], gain, rel_tol=_SAME) for gain in gains)
    return not (same_size and math.isclose(stated[2], expected[2], abs_tol=_SAME))
