"""Keeps a train's ledger: enters each cleaning that is flagged, logged or found, with its kind and result."""

import math
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any

from foulcast.core.readings import CleaningKind
from foulcast.core.units import DAY, HOUR, WEEK
from foulcast.estimators import falls
from foulcast.estimators.falls import LONGEST_MAINTENANCE, Detection, Look, Stop
from foulcast.estimators.ledger import DETECTED, FLAGGED, LOGGED, Cleaning, Ledger
from foulcast.estimators.outputs import Event
from foulcast.signals.cycles import STOP

RECOVERY, MAINTENANCE, REPLACEMENT = CleaningKind.RECOVERY, CleaningKind.MAINTENANCE, CleaningKind.REPLACEMENT
_KEPT = 40  # cleanings
_SAME_CLEANING = DAY  # a log entry, a flag and a fall this close are one cleaning
_NEXT_STAGE = 6 * HOUR  # a flag this soon after another is the next soak of the same cleaning
_GIVE_UP = 2 * WEEK  # with no filtration after a cleaning
_LONGEST_INTERVAL = 5 * WEEK  # between maintenance cleans
_TITLES = {RECOVERY: "Recovery clean", MAINTENANCE: "Maintenance clean", REPLACEMENT: "Membrane replacement"}
_HOW = {FLAGGED: "flagged by the PLC", LOGGED: "logged by hand", DETECTED: "inferred from the readings"}


@dataclass
class CleaningsState:
    ledger: Ledger = field(default_factory=Ledger)
    kind_stated: bool = False  # of the newest cleaning, by the PLC or a person
    was_due: bool = False  # before the newest cleaning
    has_event: bool = False  # the newest cleaning got it early, while its result was awaited
    before_sd: float = nan
    looks: list[Look] = field(default_factory=list)  # since then
    stop: Stop = field(default_factory=Stop)  # the longest since the last look
    short_stops: list[Stop] = field(default_factory=list)  # the last few
    scatter: float = 0.03  # of the resistance, as a share
    rejected_at: list[float] = field(default_factory=list)

    def rescale(self, resistance: float, flux: float) -> None:
        def scaled(record: object, factor: float, *names: str) -> dict[str, Any]:
            return {name: getattr(record, name) * factor for name in names}

        names = ("resistance_before", "resistance_after", "permanent_resistance")
        cleanings = tuple(replace(each, **scaled(each, resistance, *names)) for each in self.ledger.cleanings)
        self.ledger, self.before_sd = replace(self.ledger, cleanings=cleanings), self.before_sd * resistance
        self.looks = [
            replace(
                look,
                **scaled(look, resistance, "level", "level_sd", "resistance"),
                **scaled(look, resistance * flux, "tmp"),
                **scaled(look, flux, "flux_20"),
            )
            for look in self.looks
        ]


class LedgerKeeper:
    """Appends to `events` and `results` each cleaning whose result has become known."""

    def __init__(
        self, state: CleaningsState, stated_membrane: float | None, rules: Detection | None = None
    ) -> None:
        self._state, self._rules = state, rules or Detection()
        self._stated_membrane = stated_membrane
        self.events: list[Event] = []
        self.results: list[Cleaning] = []

    def flag_raised(self, time: float, kind: CleaningKind | None) -> None:
        """`kind` is None where the PLC flags both kinds alike."""
        last = self._newest()
        window = _NEXT_STAGE if last and last.evidence == FLAGGED else _SAME_CLEANING
        if last and math.isnan(last.known_at) and time - last.finished_at < window:
            self._revise(end=nan, evidence=FLAGGED, kind=last.kind if last.starts_run else kind or last.kind)
        elif last and last.starts_run and time - last.finished_at < _NEXT_STAGE:
            self._revise(end=nan)
        else:
            self._enter(Cleaning(time, kind=kind or MAINTENANCE), kind_stated=kind is not None)

    def flag_fell(self, time: float) -> None:
        if (last := self._newest()) and math.isnan(last.end):
            self._revise(end=time)
            self._state.looks = []

    def logged(self, time: float, kind: CleaningKind) -> None:
        state, last = self._state, self._newest()
        same = last and (last.kind == kind or (last.starts_run and kind != MAINTENANCE))
        window = _SAME_CLEANING if same and kind != MAINTENANCE else 0.5 * _NEXT_STAGE
        if not last or time - last.end > window or (state.kind_stated and not same):
            # The entry may be hours late, so the resistance before is the highest of those hours
            recent = [look for look in state.looks if time - look.time < 0.5 * _SAME_CLEANING]
            state.looks += [max(recent, key=lambda look: look.level)] if recent else []
            self._enter(Cleaning(time, time, kind=kind, evidence=LOGGED), kind_stated=True)
            return
        state.kind_stated = True
        self._revise(kind=kind, evidence=LOGGED if last.evidence == DETECTED else last.evidence)
        if kind != last.kind and math.isfinite(last.known_at):
            self.results.append(self._revise(known_at=time))

    def rejected(self, time: float) -> None:
        """There was no cleaning near this time, whether one has been inferred already or is yet to be."""
        state = self._state
        state.rejected_at = [*state.rejected_at[-_KEPT:], time]
        kept = tuple(each for each in state.ledger.cleanings if not self._is_rejected(each))
        state.ledger = replace(state.ledger, cleanings=kept)

    def end_hour(self, time: float, stop: Stop, look: Look | None, lowest: float) -> None:
        """`look` is None for an hour with no filtration. `lowest` is the lowest R_M + R_I that has lasted."""
        state, last = self._state, self._newest()
        if stop.length >= STOP and stop.length > state.stop.length:
            state.stop = replace(stop, on_timer=self._is_on_timer(stop))
            state.short_stops = [*state.short_stops[-_KEPT:], *[stop] * stop.short]
        if look and look.dense and look.time - state.stop.ended < self._rules.settling:
            look = None
        elif look and state.stop.length:
            look, state.stop = replace(look, stop=state.stop), Stop()
        if last and math.isnan(last.known_at):
            self._follow_up(last, time, look, lowest)
        elif look:
            state.looks = [*state.looks[1 - falls.LOOKS_KEPT :], look]
            flagged = any(each.evidence == FLAGGED for each in state.ledger.maintenance[-3:])
            if first := falls.find_fall(state.looks, not flagged, self._rules):
                self._infer(first, lowest)

    def _is_on_timer(self, stop: Stop) -> bool:
        """Whether a maintenance clean was expected in it, or it repeats a short stop of whole days before."""
        ledger, began = self._state.ledger, stop.ended - stop.length
        if stop.seen and stop.length >= STOP and (interval := ledger.maintenance_interval(began)) > 0:
            timed = [each.time for each in ledger.maintenance if each.end - each.time <= LONGEST_MAINTENANCE]
            if timed and (timed[-1] - began + HOUR) % interval < stop.length + HOUR:
                return True
        error = self._rules.timer_error
        days = {
            round(ago / DAY)
            for earlier in self._state.short_stops
            if ((ago := stop.ended - earlier.ended) + error) % DAY < 2 * error
            and abs(earlier.length - stop.length) < error
        }
        repeats = 7 in days or any(2 * each in days for each in days)
        return stop.short and repeats and 1 not in days  # a train may stop every day for other reasons

    def _newest(self) -> Cleaning | None:
        return self._state.ledger.cleanings[-1] if self._state.ledger.cleanings else None

    def _revise(self, **changes: Any) -> Cleaning:
        *earlier, last = self._state.ledger.cleanings
        revised = replace(last, **changes)
        self._state.ledger = replace(self._state.ledger, cleanings=(*earlier, revised))
        return revised

    def _is_rejected(self, cleaning: Cleaning) -> bool:
        early, late = cleaning.time - _SAME_CLEANING, cleaning.finished_at + _SAME_CLEANING
        return cleaning.evidence == DETECTED and any(
            early <= time <= late for time in self._state.rejected_at
        )

    def _enter(self, cleaning: Cleaning, kind_stated: bool) -> None:
        state, last = self._state, self._newest()
        if last and math.isnan(last.known_at):  # its result will never be seen
            self._announce(self._revise(known_at=cleaning.time))
        before, state.has_event = state.looks[-1] if state.looks else None, False
        if before:
            cleaning = replace(cleaning, resistance_before=before.level)
            state.before_sd, state.scatter = (
                before.level_sd,
                falls.scatter([each.level for each in state.looks]),
            )
        state.kind_stated, state.was_due, state.looks = kind_stated, bool(before and before.due), []
        ledger = state.ledger
        kept = [each for each in ledger.cleanings[:-_KEPT] if each is ledger.last_recovery]
        state.ledger = replace(ledger, cleanings=(*kept, *ledger.cleanings[-_KEPT:], cleaning))

    def _infer(self, first: int, lowest: float) -> None:
        state, last = self._state, self._newest()
        looks, before, after = state.looks, state.looks[first - 1], state.looks[first]
        end = after.stop.ended if after.dense and after.stop.length >= STOP else after.time
        time = (
            end - after.stop.length
            if after.dense and after.stop.seen and end < after.time
            else (before.time + end) / 2
        )
        cleaning = Cleaning(time, end, evidence=DETECTED, kind=MAINTENANCE)
        if self._is_rejected(cleaning) or (
            last and last.starts_run and end - last.finished_at < _SAME_CLEANING
        ):
            return
        state.looks = looks[:first]
        self._enter(cleaning, kind_stated=False)
        self._conclude(
            after if after.dense else sorted(looks[first:], key=lambda look: look.level)[1],
            lowest,
            looks[-1].time,
        )
        state.looks = looks[first:]

    def _follow_up(self, cleaning: Cleaning, time: float, look: Look | None, lowest: float) -> None:
        if not self._state.kind_stated:
            self._revise(kind=self._kind(cleaning, time, nan, lowest))
        if look is None or not look.time > cleaning.end - (not look.dense):
            if time - cleaning.time > _GIVE_UP:
                self._announce(self._revise(known_at=time))
            return
        # A logged time may be hours early, so a cleaning that seems to have done nothing is given a day
        least = self._rules.clear_fall / (2 if cleaning.starts_run else 20)
        unchanged = look.level > cleaning.resistance_before * math.exp(-least)
        if not (cleaning.evidence == LOGGED and unchanged and time - cleaning.time < _SAME_CLEANING):
            self._conclude(look, lowest, time)
            self._state.looks = [look]
        elif not self._state.has_event:
            self._state.has_event = True
            detail = f"{_TITLES[cleaning.kind]}, {_HOW[LOGGED]}. The resistance has not fallen yet."
            self.events.append(Event(cleaning.time, time, "cleaning", detail))

    def _kind(self, cleaning: Cleaning, now: float, after: float, lowest: float) -> CleaningKind:
        """A maintenance clean is short, comes every few days, and removes part of what the last one left."""
        state, earlier = self._state, self._state.ledger.cleanings[:-1]
        long = (cleaning.end if cleaning.end > 0 else now) - cleaning.time > LONGEST_MAINTENANCE
        habit = any(not each.starts_run and now - each.time < _LONGEST_INTERVAL for each in earlier[-3:])
        unexpected = state.was_due and not habit
        if cleaning.evidence == FLAGGED and (long or unexpected):
            return RECOVERY
        fresh = next((each.resistance_after for each in reversed(earlier) if each.starts_run), nan)
        fresh = fresh if fresh > 0 else min(lowest, cleaning.resistance_before)
        removed, fouling = cleaning.resistance_before - after, cleaning.resistance_before - fresh
        if not removed > (1 - math.exp(-self._rules.clear_fall)) * cleaning.resistance_before:
            return MAINTENANCE
        signs, least = long + state.was_due + (removed > 0.75 * fouling), 0.2 if unexpected else 0.5
        return RECOVERY if signs >= self._rules.recovery_signs and removed > least * fouling else MAINTENANCE

    def _conclude(self, look: Look, lowest: float, now: float) -> None:
        state = self._state
        *earlier, cleaning = state.ledger.cleanings
        kind = cleaning.kind if state.kind_stated else self._kind(cleaning, now, look.level, lowest)
        before, after = cleaning.resistance_before, look.level
        membrane = self._stated_membrane or (after if kind == REPLACEMENT else min(lowest, after))
        spread, recovery, recovery_sd = state.scatter * math.hypot(before, after), nan, nan
        if before - membrane > 2 * spread:
            recovery = min(max((before - after) / (before - membrane), 0.0), 1.0)
            # Cake that passes for R_I does so before and after alike, and mostly cancels
            unsure = math.hypot(spread, recovery * (1 - recovery) * state.before_sd, recovery * look.level_sd)
            recovery_sd = min(unsure / (before - membrane), 1.0)
        runs = [each for each in earlier if each.starts_run]
        result = {"resistance_after": after, "recovery": recovery, "recovery_sd": recovery_sd}
        if kind != MAINTENANCE:
            left = min([after, *(each.resistance_after for each in runs[-2:] if each.resistance_after > 0)])
            result["permanent_resistance"] = max((after if kind == REPLACEMENT else left) - membrane, 0.0)
            result["run_length"] = cleaning.time - runs[-1].finished_at if runs else nan
        elif earlier and (gained := before - earlier[-1].resistance_after) > spread:
            result["removed_share"] = min(max((before - after) / gained, 0.0), 1.0)
        if kind == MAINTENANCE and earlier and cleaning.time - earlier[-1].finished_at < _NEXT_STAGE:
            state.ledger = replace(
                state.ledger, cleanings=tuple(earlier)
            )  # it was that one's second chemical
            self._revise(end=cleaning.end, resistance_after=after)
        else:
            self._announce(self._revise(kind=kind, known_at=now, **result))

    def _announce(self, cleaning: Cleaning) -> None:
        self.results.append(cleaning)
        if self._state.has_event:
            return
        detail = f"{_TITLES[cleaning.kind]}, {_HOW[cleaning.evidence]}. {self._result_in_words(cleaning)}"
        if cleaning.evidence == DETECTED:
            detail += " If there was none, reject it with `foulcast log --undo`."
        self.events.append(Event(cleaning.time, cleaning.known_at, "cleaning", detail))

    def _result_in_words(self, cleaning: Cleaning) -> str:
        before, after, left = (
            cleaning.resistance_before,
            cleaning.resistance_after,
            cleaning.permanent_resistance,
        )
        if math.isnan(after):
            return "The train has not filtered since."
        if math.isnan(before):
            return f"The resistance after it is {after:.2e} /m; that before it was not seen."
        change = f"R_M + R_I went from {before:.2e} to {after:.2e} /m"
        if not cleaning.starts_run:
            return f"{change}."
        if math.isnan(cleaning.recovery):
            return f"{change}; too little fouling had been seen to give a recovery."
        source = "from the plant file" if self._stated_membrane else "the lowest resistance seen"
        recovered = f"It recovered {100 * cleaning.recovery:.0f} % of the fouling: {change}."
        if not left:
            return f"{recovered} That is down to R_M ({source})."
        return f"{recovered} Fouling of {left:.2e} /m above R_M ({source}) has outlasted the cleanings."
