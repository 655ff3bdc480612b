"""Recognises chemical cleanings (flagged, logged or only seen in the readings) and what each recovered."""

import math
from dataclasses import dataclass, field
from math import inf, nan
from typing import NamedTuple

from foulcast.core.readings import CleaningKind
from foulcast.estimators.ledger import Cleaning, Ledger
from foulcast.estimators.outputs import Event
from foulcast.models.robles import VISCOSITY

HOUR = 3600.0
DAY = 86400.0
_SAME_CLEANING = DAY  # a log entry, a flag and a drop this close are one cleaning
_NEXT_STAGE = 6 * HOUR  # a flag this soon after another is the next soak of the same cleaning
_ENOUGH_FILTRATION = 300.0  # s after a cleaning, before its result is known
_GIVE_UP = 14 * DAY  # with no filtration after it
_LOOKS_KEPT = 6
_DAY_LOOKS = 26
_STOP = 900.0  # s; no chemical cleaning is quicker
_LEAST_DROP = 0.2  # as a logarithm; relaxation, standby and a change of sludge give less
_LEAST_DROP_RUNNING = 0.5  # with no stop in which to clean
_CERTAIN_DROP = 0.6  # needs one reading less to confirm it
_NOISE_DROPS = 4.0  # mean distances between successive readings
_LEAST_SHARE = 0.3  # of the fouling that has built up
_FLUX_EXPONENT = 1.0  # resistance may fall with the flux up to this power, as cake loosens
_OFFSET_SHARE = 0.7  # of the lowest TMP ever read in filtration: the most that an unknown offset can be
_NOISE_MEMORY = 40


class Look(NamedTuple):
    """An hour of filtration, or one reading of a sparse log."""

    time: float
    pressure: float  # TMP, less the offset if that is known
    flux_20: float
    fixed: float  # R_M + R_I
    fixed_sd: float
    stopped: float  # s without filtration since the look before
    resolved: bool
    offset: float
    dense: bool  # made of many readings


@dataclass
class Pending:
    """A cleaning that was flagged or logged, and whose result is not known yet."""

    time: float
    evidence: str
    before: float
    before_sd: float
    run_length: float
    ended: float = inf
    filtered: float = 0.0  # s since
    announced: bool = False


@dataclass
class CleaningMemory:
    count: int = 0
    run_start: float = nan
    last_ended: float = -inf
    last_evidence: str = ""
    pending: Pending | None = None
    looks: list[Look] = field(default_factory=list)
    last_day: list[float] = field(default_factory=list)  # logarithms of the resistance, hour by hour
    stopped: float = 0.0
    noise: float = 0.03
    lowest_pressure: float = inf
    lowest_resistance: float = inf
    left_after: list[float] = field(default_factory=list)  # R_M + R_I after the last few
    recorded: list[Cleaning] = field(default_factory=list)

    def ledger(self) -> Ledger:
        pending = self.pending
        if pending is None:
            return Ledger(tuple(self.recorded), self.run_start)
        end = pending.ended if pending.ended < inf else nan
        waiting = Cleaning(pending.time, end, evidence=pending.evidence, resistance_before=pending.before)
        return Ledger((*self.recorded, waiting), self.run_start)


class CleaningWatch:
    """Appends what it finds to `events` and `cleanings`."""

    def __init__(self, memory: CleaningMemory, stated_membrane: float | None) -> None:
        self._memory = memory
        self._stated = stated_membrane
        self.events: list[Event] = []
        self.cleanings: list[Cleaning] = []

    def begin(self, time: float, evidence: str, fixed: float, fixed_sd: float) -> bool:
        """A flag was raised, or a cleaning logged. Says whether that is news."""
        memory, pending = self._memory, self._memory.pending
        flagged = evidence == "flagged"
        window = _NEXT_STAGE if flagged and memory.last_evidence == "flagged" else _SAME_CLEANING
        if pending and (time - pending.ended < window or not pending.filtered):
            if flagged:
                pending.ended, pending.filtered, pending.evidence = inf, 0.0, evidence
                memory.last_evidence = evidence
            return flagged
        if time - memory.last_ended < window:
            return False
        if memory.looks:
            fixed, fixed_sd = memory.looks[-1].fixed, memory.looks[-1].fixed_sd
        memory.pending = Pending(time, evidence, fixed, fixed_sd, self._start_run(time, evidence))
        if not flagged:
            memory.pending.ended = time
        return True

    def end(self, time: float) -> None:
        """The flag fell."""
        memory = self._memory
        memory.run_start = memory.last_ended = time
        memory.looks, memory.last_day = [], []
        if memory.pending:
            memory.pending.ended = time

    def idle(self, time: float, duration: float) -> None:
        """Time passed with no filtration to look at."""
        memory = self._memory
        memory.stopped += duration
        if memory.pending and time - memory.pending.time > _GIVE_UP:
            if not memory.pending.announced:
                detail = (
                    f"Chemical cleaning, {_HOW[memory.pending.evidence]}. The train has not filtered since."
                )
                self.events.append(Event(memory.pending.time, time, "cleaning", detail))
            memory.pending = None

    def look(self, look: Look, filtered: float, lowest: float) -> bool:
        """Take an hour with `filtered` s of filtration. Says whether it reveals an unreported cleaning."""
        memory = self._memory
        if look.dense and filtered < _ENOUGH_FILTRATION and not memory.pending:
            memory.stopped += look.stopped
            return False
        look = look._replace(stopped=look.stopped + memory.stopped)
        memory.stopped = 0.0
        memory.lowest_pressure = min(memory.lowest_pressure, look.pressure)
        if memory.pending:
            self._follow_up(memory.pending, look, filtered, lowest)
            return False
        if memory.looks:
            memory.lowest_resistance = min(
                memory.lowest_resistance, max(map(_resistance, (look, memory.looks[-1])))
            )
            change = abs(math.log(_resistance(look) / _resistance(memory.looks[-1])))
            memory.noise += (min(change, 3 * memory.noise + 0.01) - memory.noise) / _NOISE_MEMORY
        memory.looks = [*memory.looks[1 - _LOOKS_KEPT :], look]
        level = round(math.log(_resistance(look)), 3)
        memory.last_day = [*memory.last_day[-_DAY_LOOKS:], level] if look.dense else []
        return self._detect(lowest)

    def _start_run(self, time: float, evidence: str) -> float:
        """Count a cleaning, and give the length of the run that it ends."""
        memory = self._memory
        run_length = time - memory.run_start if memory.count else nan
        memory.count += 1
        memory.run_start = memory.last_ended = time
        memory.last_evidence = evidence
        memory.looks, memory.last_day = [], []
        return run_length

    def _follow_up(self, pending: Pending, look: Look, filtered: float, lowest: float) -> None:
        if look.time < pending.ended:
            return
        pending.filtered += min(filtered, look.time - pending.ended) if look.dense else _ENOUGH_FILTRATION
        if pending.filtered < _ENOUGH_FILTRATION:
            return
        cleaning = self._result(pending, look, lowest)
        # A logged time may be hours early, so a cleaning that seems to have done nothing is given a day
        dropped = look.fixed < pending.before * math.exp(-_LEAST_DROP / 2)
        final = pending.evidence != "logged" or dropped or look.time - pending.time >= _SAME_CLEANING
        if not pending.announced:
            pending.announced = True
            self.events.append(Event(pending.time, look.time, "cleaning", self._describe(cleaning, final)))
        if final:
            self._record(cleaning)
            self._memory.pending = None

    def _detect(self, lowest: float) -> bool:
        looks = self._memory.looks
        for confirmations in (2, 3):
            before, after = looks[:-confirmations][-3:], looks[-confirmations:]
            if len(before) >= 2 and self._is_cleaning(before, after, lowest):
                time, last = after[0].time, before[-1]
                pending = Pending(
                    time, "detected", last.fixed, last.fixed_sd, self._start_run(time, "detected")
                )
                cleaning = self._result(pending, after[-1], lowest)
                self.events.append(Event(time, after[-1].time, "cleaning", self._describe(cleaning, True)))
                self._record(cleaning)
                return True
        return False

    def _is_cleaning(self, before: list[Look], after: list[Look], lowest: float) -> bool:
        """A sudden, lasting fall in resistance, which takes away fouling that had lasted too."""
        memory, last, settled = self._memory, before[-1], after[-1]
        least = _LEAST_DROP if after[0].stopped >= _STOP else _LEAST_DROP_RUNNING
        least = max(least, _NOISE_DROPS * memory.noise)
        if len(after) == 2 and not settled.resolved:
            least = max(least, _CERTAIN_DROP)
        if (
            any(self._drop(last, new) < least for new in after)
            or after[0].time - memory.last_ended < _SAME_CLEANING
        ):
            return False
        if all(min(self._drop(old, new) for new in after) < least / 2 for old in before[:-1]):
            return False  # one high reading is no fouling
        if earlier := sorted(memory.last_day[: -len(after)]):  # and nor is an upset of a few hours
            return_to_usual = earlier[len(earlier) // 4] - math.log(_resistance(settled)) < 0.8 * least
            built_up = last.fixed - min(lowest, settled.fixed)
            return not return_to_usual and last.fixed - settled.fixed >= _LEAST_SHARE * built_up
        cleanest = min(memory.lowest_resistance, _resistance(settled))
        return _resistance(last) - _resistance(settled) >= _LEAST_SHARE * (_resistance(last) - cleanest)

    def _drop(self, old: Look, new: Look) -> float:
        """The fall in the logarithm of the resistance, less all that a change of flux could explain."""
        faster = math.log(new.flux_20 / old.flux_20)
        if old.resolved and new.resolved:
            offset_rise = max(new.offset - old.offset, 0.0) / (VISCOSITY * new.flux_20)
            return math.log(old.fixed / (new.fixed + offset_rise)) + 0.5 * _FLUX_EXPONENT * min(faster, 0.0)
        pressure = old.pressure + min(
            old.offset - new.offset, 0.0
        )  # an offset learned since is no part of it
        offset = _OFFSET_SHARE * self._memory.lowest_pressure
        if pressure <= offset:
            return -inf
        without_offset = math.log(pressure / new.pressure) + faster + _FLUX_EXPONENT * min(faster, 0.0)
        return min(without_offset, math.log((pressure - offset) / (new.pressure - offset)) + faster)

    def _result(self, pending: Pending, look: Look, lowest: float) -> Cleaning:
        membrane = self._stated or min(lowest, look.fixed)
        fouling = pending.before - membrane
        spread = math.hypot(self._memory.noise * pending.before, self._memory.noise * look.fixed)
        recovery = recovery_sd = nan
        if fouling > 2 * spread:
            recovery = min(max((pending.before - look.fixed) / fouling, 0.0), 1.0)
            recovery_sd = min(
                math.hypot(spread, (1 - recovery) * pending.before_sd, look.fixed_sd) / fouling, 1.0
            )
        permanent = max(min([*self._memory.left_after, look.fixed]) - membrane, 0.0)
        return Cleaning(
            *(pending.time, min(pending.ended, look.time), look.time, CleaningKind.RECOVERY),
            *(pending.evidence, pending.run_length),
            *(pending.before, look.fixed, recovery, recovery_sd, permanent),
        )

    def _record(self, cleaning: Cleaning) -> None:
        self.cleanings.append(cleaning)
        self._memory.recorded = [*self._memory.recorded[-20:], cleaning]
        self._memory.left_after = [*self._memory.left_after[-1:], cleaning.resistance_after]

    def _describe(self, cleaning: Cleaning, final: bool) -> str:
        opening = f"Chemical cleaning, {_HOW[cleaning.evidence]}."
        before, after = cleaning.resistance_before, cleaning.resistance_after
        if not final:
            return f"{opening} The resistance had not fallen by the next readings."
        if math.isnan(before):
            return f"{opening} The resistance after it is {after:.2e} /m; that before it was not seen."
        change = f"R_M + R_I went from {before:.2e} to {after:.2e} /m"
        if math.isnan(cleaning.recovery):
            return f"{opening} {change}; too little fouling had been seen to give a recovery."
        source = "from the plant file" if self._stated else "the lowest resistance seen"
        recovered = f"{opening} It recovered {100 * cleaning.recovery:.0f} % of the fouling: {change}."
        if not cleaning.permanent_resistance:
            return f"{recovered} That is down to R_M ({source})."
        left = cleaning.permanent_resistance
        return f"{recovered} Fouling of {left:.2e} /m above R_M ({source}) has outlasted the cleanings."


_HOW = {"flagged": "flagged by the PLC", "logged": "logged by hand", "detected": "detected in the readings"}


def _resistance(look: Look) -> float:
    """What a cleaning must lower: without the cake where that is known."""
    return look.fixed if look.resolved else look.pressure / (VISCOSITY * look.flux_20)
