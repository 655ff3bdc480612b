"""A train's chemical cleanings, as they are known at one time. Runs, limits, alerts and forecasts read this.

A later ledger may give a cleaning another kind, or lack one that was only inferred. So a reader works out
what it needs from each ledger anew, and keeps no count of its own.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import nan
from statistics import fmean, median, variance

from foulcast.core.readings import CleaningKind

FLAGGED, LOGGED, DETECTED = "flagged", "logged", "detected"  # the evidence: the PLC, a person, the readings
_RECENT = 6  # maintenance cleans that show the present habit
_ON_TIME = 0.15  # share of the interval by which a clean may be off its timer
_FADED = 0.75  # of the share that the earlier maintenance cleans removed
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
        """Whether the last three removed clearly less than the earliest in the ledger. None before six."""
        shares = self.maintenance_shares()
        early, late = shares[: min(len(shares) - 3, _RECENT)], shares[-3:]
        if len(shares) < 6:
            return None
        chance = math.sqrt(variance(early) / len(early) + variance(late) / len(late))
        return fmean(late) < min(_FADED * fmean(early), fmean(early) - 2 * chance)
