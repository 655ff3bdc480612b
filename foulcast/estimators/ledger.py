"""A train's chemical cleanings, as they are known at one time. Runs, limits, alerts and forecasts read this.

A later ledger may give a cleaning another kind, or lack one that was only inferred. So a reader works out
what it needs from each ledger anew, and keeps no count of its own.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import nan
from statistics import linear_regression, median, stdev

from foulcast.core.readings import CleaningKind

FLAGGED, LOGGED, DETECTED = "flagged", "logged", "detected"  # the evidence: the PLC, a person, the readings
_RECENT = 6  # maintenance cleans that show the present habit
_ON_TIME = 0.15  # share of the interval by which a clean may be off its timer
_LEAST_SHARES = 5  # that show a trend
_FADED = 0.8  # of the share that the first of them removed
_LAPSED = 3.0  # intervals without a maintenance clean, after which the habit has ended


@dataclass(frozen=True)
class Cleaning:
    """Resistances are R_M + R_I, in 1/m. What the readings have not shown yet is NaN."""

    time: float
    end: float = nan  # NaN while it lasts
    known_at: float = nan  # the reading that showed its result, or last changed its kind
    kind: CleaningKind = CleaningKind.RECOVERY
    evidence: str = FLAGGED
    run_length: float = nan  # s since the recovery clean or replacement before it
    resistance_before: float = nan
    resistance_after: float = nan
    recovery: float = nan  # the share that it removed of all the fouling above R_M
    recovery_sd: float = nan
    permanent_resistance: float = nan  # above R_M, which the last recovery cleans have left
    removed_share: float = nan  # of a maintenance clean: of what was gained since the cleaning before

    @property
    def starts_run(self) -> bool:
        return self.kind != CleaningKind.MAINTENANCE

    @property
    def removed(self) -> float:
        return self.resistance_before - self.resistance_after

    @property
    def finished_at(self) -> float:
        return self.time if math.isnan(self.end) else self.end


@dataclass(frozen=True)
class Ledger:
    """The recent cleanings, oldest first. The one that began the present run is always among them."""

    cleanings: tuple[Cleaning, ...] = ()
    first_reading: float = nan

    @cached_property
    def last_recovery(self) -> Cleaning | None:
        """The recovery clean or replacement that began the present run."""
        return next((each for each in reversed(self.cleanings) if each.starts_run), None)

    @property
    def run_start(self) -> float:
        """The end of that cleaning, or else the first reading."""
        last = self.last_recovery
        return last.finished_at if last else self.first_reading

    @cached_property
    def maintenance(self) -> tuple[Cleaning, ...]:
        return tuple(each for each in self.cleanings if not each.starts_run)

    def maintenance_interval(self, now: float) -> float:
        """The usual time between maintenance cleans. NaN until they show one, and once they have stopped."""
        if math.isnan(self._interval):
            return nan
        since = max(self.maintenance[-1].time, self.run_start)  # a recovery clean may take the place of one
        return self._interval if now - since <= _LAPSED * self._interval else nan

    @cached_property
    def _interval(self) -> float:
        pairs = [pair for pair in pairwise(self.cleanings) if not (pair[0].starts_run or pair[1].starts_run)]
        pairs = pairs or list(pairwise(self.maintenance))  # a timer mostly runs on through a recovery clean
        intervals = sorted(later.time - earlier.time for earlier, later in pairs[-_RECENT:])
        if not intervals:
            return nan
        usual = intervals[(len(intervals) - 1) // 2]  # of two, the longer may hide one that was missed
        on_time = sum(abs(interval - usual) <= _ON_TIME * usual for interval in intervals)
        return usual if on_time >= 2 or pairs[-1][1].evidence != DETECTED else nan

    def maintenance_shares(self) -> tuple[float, ...]:
        """What each maintenance clean removed of the resistance gained since the cleaning before it."""
        return tuple(each.removed_share for each in self.maintenance if each.removed_share >= 0)

    def maintenance_share(self) -> float:
        """The usual one of those shares lately. NaN before there is one."""
        shares = self.maintenance_shares()[-_RECENT:]
        return median(shares) if shares else nan

    @cached_property
    def maintenance_is_fading(self) -> bool | None:
        """Whether what they remove has clearly fallen, in this run if it has had enough. None if unknown."""
        shares = [each.removed_share for each in self.maintenance if each.time > self.run_start]
        shares = [share for share in shares if share >= 0]
        if len(shares) < _LEAST_SHARES:
            shares = list(self.maintenance_shares())
        if len(shares) < _LEAST_SHARES:
            return None
        numbers = range(len(shares))
        slope, first = linear_regression(numbers, shares)
        misses = [share - first - slope * number for number, share in enumerate(shares)]
        chance = stdev(misses) / stdev(numbers) / math.sqrt(len(shares) - 2)
        return slope < -2.5 * chance and first + slope * numbers[-1] < _FADED * first
