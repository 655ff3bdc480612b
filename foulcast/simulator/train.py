"""A running train: its surroundings, its cleanings and its truth. Times are seconds since the start."""

import copy
import math
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from foulcast.simulator import chance, sequencer
from foulcast.simulator.chance import DAY, HOUR, Floats
from foulcast.simulator.specs import KINDS, TrainSpec

Records = NDArray[Any]
CleaningKind = Literal["recovery", "maintenance", "replacement"]

STEP_S = 5.0  # short beside the half minute in which sparging strips a cake
_SEARCH_DAYS = 10  # simulated at a time while looking for the next cleaning
_FLUX_DRIFT_DAYS = 6.0
_MLTS_DRIFT_DAYS = 30.0
_FOULANT_DRIFT_DAYS = 15.0
_TEMPERATURE_DRIFT_DAYS = 45.0
_STANDBY_S = (1 * HOUR, 16 * HOUR)
_STANDBY_DRIFT_DAYS = 0.7  # gives spells of some hours
_CROSSFLOW_DRIFT_DAYS = 10.0
_BAD_SLUDGE_S = (3 * DAY, 9 * DAY)
_MAINTENANCE_SPREAD = 0.125  # either way, of the share that a maintenance clean removes
_LEFTOVER_SPREAD = 0.35  # log standard deviation, between cleanings, of what a cleaning leaves

_KIND_OF_PHASE: dict[int, CleaningKind] = {
    sequencer.CLEANING: "recovery",
    sequencer.MAINTENANCE: "maintenance",
    sequencer.REPLACEMENT: "replacement",
}
_NUMBERS = [field.name for field in fields(TrainSpec) if field.type in (float, int) and field.name != "seed"]
_TRAIN = sequencer.record_type(" ".join(["law", *_NUMBERS]))


@dataclass(frozen=True)
class Cleaning:
    """A finished chemical cleaning. Times are seconds since 1970, and resistances are R_M + R_I in 1/m."""

    start: float
    end: float
    resistance_before: float
    resistance_after: float
    permanent_resistance: float  # the part of R_I that no cleaning removes
    kind: CleaningKind
    due: float | None  # when the limit was first reached, if that is why it was done


@dataclass(frozen=True)
class Totals:
    """Since the start, for the whole train."""

    permeate_m3: float  # net
    gas_nm3: float
    pump_work: float  # J: TMP times flow, either way


@dataclass(frozen=True)
class Sludge:
    """What a digester sends to the membranes, at given whole hours."""

    time: Floats
    mlts: Floats
    temperature: Floats
    foulant: Floats


class Train:
    def __init__(self, spec: TrainSpec, start: float, step_s: float = STEP_S) -> None:
        self.start = start
        self.elapsed = 0.0
        self.due: list[float] = []
        self.cleanings: list[Cleaning] = []
        self.spec = spec
        self._step_s = step_s
        self._watching = True
        self._state = np.zeros(1, sequencer.STATE)
        self._state["specific_resistance"] = spec.specific_resistance
        self._state["irreversible"] = spec.irreversible_at_start
        self._state["porosity"] = spec.porosity_at_start
        self._state["clean_at"], self._state["cleaned_at"] = math.inf, -math.inf
        self._recovery = 0.0  # of the recovery clean that is planned
        self._maintained = 0  # maintenance cleans in this run
        self._plan_maintenance()

    @property
    def recoveries(self) -> list[Cleaning]:
        """The cleanings that ended a run: recovery cleans and replacements."""
        return [cleaning for cleaning in self.cleanings if cleaning.kind != "maintenance"]

    @property
    def totals(self) -> Totals:
        return Totals(*(self.spec.area * self._read(name) for name in ("permeate", "gas", "pump_work")))

    def set_cycle(self, filtration_s: float, relaxation_s: float) -> None:
        """Change the cycle at equal net production. The phase that is running keeps its length."""
        cycle = replace(self.spec, filtration_s=filtration_s, relaxation_s=relaxation_s)
        self.spec = replace(cycle, flux_lmh=self.spec.gross_flux_lmh(filtration_s, relaxation_s))

    def change(self, **settings: Any) -> None:
        """Change any field of the spec from now on, such as `flux_lmh` or `fouling`."""
        self.spec = replace(self.spec, **settings)
        if settings.keys() & {"maintenance_every_days", "maintenance_first_day"}:
            self._plan_maintenance()

    def clean(self, recovery: float | None = None) -> None:
        """Start a recovery clean when the running cycle ends."""
        self._plan_cleaning(self.elapsed, recovery)

    def replace_membrane(self) -> None:
        """Stop for a day when the running cycle ends, and go on with a new membrane."""
        self._state["clean_at"], self._state["replacing"] = self.elapsed, True

    def days_to_due(self, most: float = 365.0) -> float:
        """Days until the next recovery clean falls due, or infinity if not within `most`. Changes nothing."""
        future = copy.deepcopy(self)
        end = self.elapsed + most * DAY
        while len(future.due) == len(self.due) and future.elapsed < end:
            future.run(min(future.elapsed + _SEARCH_DAYS * DAY, end), np.empty(0), stop_when_due=True)
        if len(future.due) == len(self.due):
            return math.inf
        return (future.due[-1] - self.start - self.elapsed) / DAY

    def run(
        self, until: float, times: Floats, sludge: Sludge | None = None, stop_when_due: bool = False
    ) -> tuple[Records, Records]:
        """Go on to `until`. Returns the truth at the sorted `times`, and the hours that were completed."""
        first_hour, last_hour = int(self.elapsed // HOUR), int(until // HOUR)
        surroundings = self._surroundings(np.arange(first_hour, last_hour + 2, dtype=float) * HOUR, sludge)
        samples = np.zeros(len(times), sequencer.SAMPLE)
        hours = np.zeros(last_hour - first_hour + 1, sequencer.HOURS)
        numbers = (KINDS.index(self.spec.kind), *(getattr(self.spec, name) for name in _NUMBERS))
        record = np.array([numbers], _TRAIN)
        done, reason = 0, -1
        while reason != sequencer.REACHED:
            hour = int(self._read("time") // HOUR) - first_hour
            reason, taken = sequencer.run(
                record,
                self._state,
                surroundings[hour:],
                float(until),
                self._step_s,
                self._watching,
                times[done:],
                samples[done:],
                hours[hour:],
            )
            done += taken
            if reason == sequencer.CLEANED:
                self._finish_cleaning()
            elif reason == sequencer.DUE:
                self._note_due()
                until = self._read("time") if stop_when_due else until
        self.elapsed = until
        return samples[:done], hours[: int(until // HOUR) - first_hour]

    def _read(self, name: str) -> float:
        return float(self._state[name][0])

    def _note_due(self) -> None:
        self._watching = False
        self.due.append(self.start + self._read("time"))
        if math.isinf(self._read("clean_at")):
            self._plan_cleaning(self._read("time") + self.spec.cleaning_delay_h * HOUR, None)

    def _plan_cleaning(self, at: float, recovery: float | None) -> None:
        if recovery is None:
            luck = chance.generator(self.spec.seed, f"cleaning {len(self.recoveries)}").normal()
            recovery = max(1.0 - (1.0 - self.spec.recovery) * math.exp(_LEFTOVER_SPREAD * luck), 0.0)
        every = self.spec.replace_every
        self._state["replacing"] = every > 0 and (len(self.recoveries) + 1) % every == 0
        self._state["clean_at"], self._recovery = at, recovery

    def _plan_maintenance(self) -> None:
        """The timer goes by the calendar, and skips a turn that falls in another cleaning."""
        first, every = self.spec.maintenance_first_day * DAY, self.spec.maintenance_every_days * DAY
        turns = max((self._read("time") - first) // every + 1, 0) if every else 0
        self._state["maintain_at"] = first + turns * every if every else math.inf

    def _finish_cleaning(self) -> None:
        state, phase, fouled = self._state, self._read("phase"), self._read("irreversible")
        due = None if self._watching or phase == sequencer.MAINTENANCE else self.due[-1]
        if phase == sequencer.MAINTENANCE:
            self._remove_soft_fouling()
        else:
            self._start_run(new_membrane=phase == sequencer.REPLACEMENT)
        state["cake_mass"], state["specific_resistance"] = 0.0, self.spec.specific_resistance
        self._plan_maintenance()
        self.cleanings.append(
            Cleaning(
                start=self.start + self._read("phase_start"),
                end=self.start + self._read("time"),
                resistance_before=self.spec.membrane_resistance + fouled,
                resistance_after=self.spec.membrane_resistance + self._read("irreversible"),
                permanent_resistance=self._read("permanent"),
                kind=_KIND_OF_PHASE[int(phase)],
                due=due,
            )
        )

    def _remove_soft_fouling(self) -> None:
        spec = self.spec
        luck = chance.generator(spec.seed, f"maintenance {self._read('time') // DAY}").uniform(-1.0, 1.0)
        share = min(max(spec.maintenance_recovery + _MAINTENANCE_SPREAD * luck, 0.0), 1.0)
        removed = share * (1.0 - spec.maintenance_fading) ** self._maintained * self._read("soft")
        self._state["irreversible"] -= removed
        self._state["soft"] -= removed
        self._maintained += 1

    def _start_run(self, new_membrane: bool) -> None:
        state = self._state
        if new_membrane:
            state["irreversible"] = state["permanent"] = 0.0
        state["irreversible"] -= self._recovery * (state["irreversible"] - state["permanent"])
        state["soft"] = state["age"] = state["load"] = state["first_hours"] = 0.0
        state["porosity"] = self.spec.porosity_at_start
        state["clean_at"], state["cleaned_at"] = math.inf, state["time"]
        self._watching, self._maintained = True, 0

    def _surroundings(self, time: Floats, sludge: Sludge | None) -> Records:
        spec, seed = self.spec, self.spec.seed
        hourly = np.zeros(len(time), sequencer.SURROUNDINGS)
        angle = 2 * math.pi * ((self.start + time) % DAY / DAY - spec.flux_peak_hour / 24)
        drift = np.exp(spec.flux_drift * chance.drift(seed, "flux", time, _FLUX_DRIFT_DAYS))
        hourly["demand"] = (1.0 + spec.flux_swing * np.cos(angle)) * drift
        hourly["setting"] = 1.0
        for day, factor in sorted(spec.flux_changes):
            hourly["setting"][time >= day * DAY] = factor
        weekday = ((self.start + time) // DAY + 3) % 7  # 1970 began on a Thursday
        hourly["setting"][weekday >= 5] *= spec.weekend_flux
        hourly["standby"] = chance.in_spell(seed, "standby", time, spec.standby_per_day, *_STANDBY_S)
        if spec.standby_share:
            idle = chance.drift(seed, "idle", time, _STANDBY_DRIFT_DAYS) < ndtri(spec.standby_share)
            hourly["standby"][idle] = True
        spell = chance.spell_progress(seed, "bad sludge", time, spec.bad_sludge_per_day, *_BAD_SLUDGE_S)
        hourly["badness"] = np.sin(math.pi * np.nan_to_num(spell)) ** 2
        if spec.crossflow_m_s:
            wander = spec.crossflow_drift * chance.drift(seed, "crossflow", time, _CROSSFLOW_DRIFT_DAYS)
            hourly["crossflow"] = spec.crossflow_m_s * np.exp(wander)
        sludge = sludge or self._own_sludge(time)
        for name in ("mlts", "temperature", "foulant"):
            hourly[name] = np.interp(time, sludge.time, getattr(sludge, name))
        return hourly

    def _own_sludge(self, time: Floats) -> Sludge:
        spec, seed = self.spec, self.spec.seed
        warming = spec.temperature_drift_c * chance.drift(seed, "temperature", time, _TEMPERATURE_DRIFT_DAYS)
        return Sludge(
            time=time,
            mlts=spec.mlts * np.exp(spec.mlts_drift * chance.drift(seed, "mlts", time, _MLTS_DRIFT_DAYS)),
            temperature=spec.temperature_c + warming,
            foulant=np.exp(spec.foulant_drift * chance.drift(seed, "foulant", time, _FOULANT_DRIFT_DAYS)),
        )
