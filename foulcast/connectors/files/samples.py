"""A sample of each series, which shows whether two tables go on with one series or hold two of one name."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from foulcast.connectors.files.stamps import Integers
from foulcast.connectors.files.table import Table
from foulcast.core.readings import Floats

SAMPLE_SIZE = 2000
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # mixes a time's bits, so that a sample follows no cycle
_SAME = 0.01  # relative difference of a value that two exports round differently
_Key = TypeVar("_Key", bound=Hashable)


@dataclass
class Sample:
    """In order of time, with the first and last reading. Like series have the same instants chosen."""

    tables: list[Table]
    count: int = 0
    times: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    values: Floats = field(default_factory=lambda: np.empty(0))

    def add(self, time: Integers, values: Floats, count: int) -> None:
        time, values = np.append(self.times, time), np.append(self.values, values)
        if len(time) > SAMPLE_SIZE:
            mixed = time.astype(np.uint64) * _SCATTER
            rank = (mixed ^ (mixed >> np.uint64(32))) * _SCATTER
            rank[[time.argmin(), time.argmax()]] = 0
            kept = np.argpartition(rank, SAMPLE_SIZE)[:SAMPLE_SIZE]
            time, values = time[kept], values[kept]
        self.times, first = np.unique(time, return_index=True)
        self.values, self.count = values[first], self.count + count

    def rivals(self, other: "Sample") -> bool:
        """Whether they cover the same period with other readings."""
        turns = len(np.unique(np.searchsorted(self.times, other.times)))
        if turns < max(3, min(len(self.times), len(other.times), 20) / 2):
            return False
        shared, mine, theirs = np.intersect1d(self.times, other.times, True, return_indices=True)
        same = np.isclose(self.values[mine], other.values[theirs], _SAME, 0)
        return bool(len(shared) < turns / 20 or same.mean() < 0.5)


class Census(Generic[_Key]):
    """Puts tables together, but for those with a series that rivals another's. Takes them one by one."""

    def __init__(self) -> None:
        self._groups: list[dict[_Key, Sample]] = []
        self._table: Table | None = None
        self._samples: dict[_Key, Sample] = {}

    def add(self, table: Table, key: _Key, time: Integers, values: Floats) -> None:
        if table is not self._table:
            self._close_table()
        self._table = table
        if (read := ~np.isnan(values)).any():
            self._samples.setdefault(key, Sample([table])).add(time[read], values[read], int(read.sum()))

    def _close_table(self) -> None:
        samples, self._samples = self._samples, {}
        for group in self._groups:
            if not any(group[key].rivals(samples[key]) for key in samples.keys() & group.keys()):
                for key, each in samples.items():
                    group.setdefault(key, Sample([])).add(each.times, each.values, each.count)
                    group[key].tables += each.tables
                return
        self._groups.append(samples)

    def series(self) -> dict[_Key, list[Sample]]:
        """By key, a sample of each series that has it."""
        self._close_table()
        keys = dict.fromkeys(key for group in self._groups for key in group)
        return {key: [group[key] for group in self._groups if key in group] for key in keys}
