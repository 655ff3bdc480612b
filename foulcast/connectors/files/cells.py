"""What a single cell looks like, for finding the table in a file."""

import enum
import functools
import re

from foulcast.connectors.files import words
from foulcast.connectors.files.patterns import pattern_of, shape_of
from foulcast.connectors.files.stamps import is_time_number
from foulcast.connectors.files.units import is_unit

_NUMBER = re.compile(r"[-+−(]?(?:\d[\d.,'’\s]*|[.,]\d+)(?:[eE][-+]?\d+)?[-)%]?")
_PACKED_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d")


class Kind(enum.Enum):
    EMPTY = enum.auto()
    TEXT = enum.auto()
    NUMBER = enum.auto()
    TIME_NUMBER = enum.auto()  # a number that may be a Unix time, a spreadsheet date or 20250217
    DATE = enum.auto()  # with or without a time of day
    CLOCK = enum.auto()


@functools.lru_cache(maxsize=65536)
def kind_of(cell: str) -> Kind:
    if not cell:
        return Kind.EMPTY
    pattern = pattern_of(shape_of(cell))
    if pattern is None:
        state = words.bare(cell) in words.TRUE or words.bare(cell) in words.FALSE
        number = _NUMBER.match(cell)
        is_number = number and (number.end() == len(cell) or is_unit(cell[number.end() :].strip()))
        return Kind.NUMBER if state or is_number else Kind.TEXT
    if pattern.number:
        digits = cell.strip().strip("='\"#").replace(pattern.thousands, "").replace(",", ".")
        return Kind.TIME_NUMBER if is_time_number(float(digits)) else Kind.NUMBER
    if cell.isdigit():
        return Kind.TIME_NUMBER if _PACKED_DATE.match(cell) else Kind.NUMBER
    return Kind.DATE if pattern.dated else Kind.CLOCK
