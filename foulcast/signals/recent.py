"""A channel's latest readings, and the rhythm in which they come."""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from foulcast.core.readings import Floats

INTERVALS_SEEN = 7  # between a tag's latest readings; they show whether it is read on a clock


@dataclass
class Recent:
    """Oldest first."""

    time: Floats = field(default_factory=lambda: np.empty(0))
    value: Floats = field(default_factory=lambda: np.empty(0))

    def followed_by(self, time: Floats, column: Floats) -> "Recent":
        read = ~np.isnan(column)
        return Recent(np.append(self.time, time[read]), np.append(self.value, column[read]))

    def last(self, count: int = INTERVALS_SEEN + 1) -> "Recent":
        return Recent(self.time[-count:].copy(), self.value[-count:].copy())

    def rhythm(self) -> tuple[Floats, Floats]:
        """At each reading: its interval if the tag is read on a clock, else NaN; and its longest interval."""
        intervals = np.append(np.full(INTERVALS_SEEN, np.nan), np.diff(self.time))
        ranked = np.sort(sliding_window_view(intervals, INTERVALS_SEEN), axis=1)  # NaN goes last
        rows = np.arange(len(self.time))
        known = np.minimum(rows, INTERVALS_SEEN)
        usual, longest = ranked[rows, known // 2], ranked[rows, known - 1]
        regular = (np.abs(ranked / usual[:, None] - 1) < 0.3).sum(axis=1) > 0.7 * np.maximum(known, 3)
        return np.where(regular, usual, np.nan), longest
