"""A batch of raw readings: what every source gives and the engine takes."""

import enum
import math
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
NOT_CLEANED = -1.0
_FIRST_WORD_CODE = 2**48  # far above any mode that is a number
_FLAGS = {"true": 1.0, "false": 0.0}
_HEXADECIMAL = re.compile(r"(?:0x|16#)([0-9a-f]{1,16})")
_DECIMAL_COMMA = re.compile(r"[-+]?(?![1-9]\d{0,2},\d{3}$)\d+,\d+(e[-+]?\d+)?")  # "1,234" may be a thousand


@dataclass(frozen=True, eq=False)
class Readings:
    """Values by channel, in the source's own units, on one time axis.

    `time` is in seconds since 1970 UTC, to the millisecond, and strictly ascending. A channel is a signal's
    tag (see `Signal.channel`). NaN means that the channel has no usable reading at that instant, and at every
    instant some channel has one. `from_series` and `from_columns` establish all this from any input.
    """

    time: Floats = field(default_factory=lambda: np.empty(0))
    values: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.time)

    def column(self, channel: str) -> Floats:
        """A channel's values; all NaN if the batch has none."""
        found = self.values.get(channel)
        return np.full(len(self), np.nan) if found is None else found

    def take(self, rows: slice | NDArray[np.bool_]) -> "Readings":
        return Readings(self.time[rows], {channel: column[rows] for channel, column in self.values.items()})

    def between(self, after: float, until: float = np.inf) -> "Readings":
        """The readings with after < time <= until."""
        start, stop = np.searchsorted(self.time, [after, until], side="right")
        return self.take(slice(start, stop))

    def select(self, channels: Iterable[str]) -> "Readings":
        """Only these channels, at the instants when one of them has a reading."""
        columns = {channel: self.values[channel] for channel in channels if channel in self.values}
        present = np.zeros(len(self), dtype=bool)
        for column in columns.values():
            present |= ~np.isnan(column)
        chosen = Readings(self.time, columns)
        return chosen if present.all() else chosen.take(present)

    def batches(self, size: int) -> Iterator["Readings"]:
        for start in range(0, len(self), size):
            yield self.take(slice(start, start + size))

    @classmethod
    def from_series(cls, series: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> "Readings":
        """Align (times, values) pairs in any order. Of two readings at one instant, the later listed wins."""
        usable = {}
        for channel, (times, values) in series.items():
            time, value = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
            finite = np.isfinite(time) & np.isfinite(value)
            usable[channel] = np.round(time[finite], 3), value[finite]
        axis = np.unique(np.concatenate([np.empty(0), *(time for time, _ in usable.values())]))
        columns = {}
        for channel, (time, value) in usable.items():
            columns[channel] = np.full(len(axis), np.nan)
            columns[channel][np.searchsorted(axis, time)] = value
        return cls(axis, columns)

    @classmethod
    def from_columns(cls, time: ArrayLike, values: Mapping[str, ArrayLike]) -> "Readings":
        """From a table with a row an instant and a column a channel."""
        axis = np.round(np.asarray(time, dtype=float), 3)
        if not (np.isfinite(axis).all() and (np.diff(axis) > 0).all()):
            return cls.from_series({channel: (axis, column) for channel, column in values.items()})
        columns = {channel: np.asarray(column, dtype=float) for channel, column in values.items()}
        finite = {
            channel: np.where(np.isfinite(column), column, np.nan) for channel, column in columns.items()
        }
        return cls(axis, finite).select(finite)

    @classmethod
    def merge(cls, batches: Iterable["Readings"]) -> "Readings":
        """Join batches that may overlap. Where two have a value, the later batch wins."""
        filled = [batch for batch in batches if len(batch)]
        if len(filled) <= 1:
            return filled[0] if filled else cls()
        channels = dict.fromkeys(channel for batch in filled for channel in batch.values)
        return cls.from_columns(
            np.concatenate([batch.time for batch in filled]),
            {channel: np.concatenate([batch.column(channel) for batch in filled]) for channel in channels},
        )


def as_number(value: object, *, words: bool = False) -> float:
    """A number, a flag, or the text of either. With `words`, other text gives its `word_code`. Else NaN."""
    if isinstance(value, str):
        text = value.strip(" \t\r\n\0").lower()  # a PLC pads its strings
        if digits := _HEXADECIMAL.fullmatch(text):
            return float(int(digits[1], 16))
        try:
            value = float(
                text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text.replace("_", "?")
            )
        except ValueError:
            return _FLAGS.get(text, word_code(text) if words and text else math.nan)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else math.nan


def word_code(word: str) -> float:
    """The number that stands in `Readings` for a word, such as a mode. Case and spacing do not count."""
    plain = " ".join(unicodedata.normalize("NFKC", word).casefold().split())
    return float(_FIRST_WORD_CODE + zlib.crc32(plain.encode(errors="replace")))


class CleaningKind(enum.IntEnum):
    """The values are stored in the log."""

    RECOVERY = 1
    MAINTENANCE = 2
    REPLACEMENT = 3


def cleaning_channel(train: str) -> str:
    """The channel on which a logged cleaning reaches the engine: a `CleaningKind`, at its time.

    `NOT_CLEANED` rejects a cleaning that was only inferred, the one nearest to that time.
    """
    return f"log:cleaning:{train}"


def lab_channel(signal: str) -> str:
    """The channel on which a logged lab value of the digester reaches the engine: in SI, as sampled."""
    return f"log:lab:{signal}"
