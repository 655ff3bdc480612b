"""Days to the recovery clean, from a train's hours: the projection of today's plan, kept up to date."""

import math
from dataclasses import replace
from math import inf, isfinite, nan

import numpy as np

from foulcast.config.train import Train
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.ledger import Ledger
from foulcast.estimators.outputs import UNKNOWN_OFFSET_SD, Hour, Quality
from foulcast.estimators.parameters import robles_parameters
from foulcast.forecast import habits, timed_flux
from foulcast.forecast.fan import draw_fan
from foulcast.forecast.fouling import believe, remember
from foulcast.forecast.hours import Hours, HourTable, median, since
from foulcast.forecast.moves import Moves
from foulcast.forecast.outlook import look_ahead, running_away
from foulcast.forecast.outputs import HORIZON, Cake, Fan, Forecast, Range
from foulcast.forecast.plan import BEYOND, Plan
from foulcast.forecast.projection import Fouling, Limits
from foulcast.forecast.run import Model, Run
from foulcast.forecast.settings import FORECAST
from foulcast.forecast.state import ForecastState
from foulcast.models.robles import REFERENCE_TEMPERATURE, VISCOSITY_SLOPE

_LEARNED = ("scouring", "consolidation", "specific_resistance", "creep")


class Forecaster:
    def __init__(self, train: Train, state: ForecastState | None = None) -> None:
        self._train = train
        self._parameters = robles_parameters(train)
        self.state = state or ForecastState()
        self._table = HourTable(self.state.hours)

    @property
    def fouling(self) -> Fouling | None:
        """The belief behind the published days; None while learning."""
        return self.state.outlook.fouling if self.state.outlook else None

    def update(self, hour: Hour, smp: float) -> Forecast:
        """Take the next hour. `smp` is in kg/m3, or NaN."""
        state = self.state
        last = float(state.hours["time"][-1]) if len(state.hours) else nan
        comparable = self._is_comparable(hour) and not hour.time <= last
        if isfinite(hour.ledger.run_start) and hour.ledger.run_start != state.run_start:
            self._begin_run(hour)
        filtering = all(0 < each < inf for each in (hour.resistance, hour.tmp, hour.flux, hour.flux_20))
        filtering = comparable and filtering and hour.filtering_readings >= FORECAST.sliver * hour.readings
        elapsed = min(hour.time - last, FORECAST.longest_gap) if hour.time > last else 0.0
        if filtering:
            self._add(hour, elapsed, smp)
        elif comparable and hour.in_service < FORECAST.idle:  # else it ran on, with bad readings
            self._table.add(hour.time, elapsed=elapsed, in_service=0.0, weight=0.0, throughput=0.0)
        state.hours = self._table.rows
        limits, reached = self._limits(hour.time), None
        if filtering:
            self._look_ahead(hour, elapsed, limits)
            reached = self._reached(hour, elapsed, limits)
            state.tomorrow.update(hour, state.outlook.day_rise if state.outlook else 0.0, state.jump)
        return self._publish(hour, reached, limits)

    def make_first(self, hour: Hour) -> None:
        """Make the first forecast from the hours up to this one, if there is none and they are enough."""
        state = self.state
        if state.outlook is None and state.experience >= FORECAST.learning:
            readings = (since(self._table.rows, state.run_start - 1)["weight"] > 0).sum()
            if readings >= (1 if state.earlier_runs else FORECAST.fewest_readings):
                self._fit(hour)

    def time_left(self, time: float) -> tuple[Range, float]:
        """To the TMP or permeability limit, not cut off at the horizon, and to the maximum interval."""
        state = self.state
        to_limit = (
            Range(0.0, 0.0, 0.0) if state.reached else state.outlook.to_limit if state.outlook else Range()
        )
        return to_limit, self._limits(time).interval_left

    def fan(self) -> Fan:
        """The newest forecast of the day's peak TMP, with no recovery clean. Empty while learning."""
        state, outlook = self.state, self.state.outlook
        if outlook is None:
            return Fan()
        limits = outlook.fouling.limits
        to_tmp = Range(0.0, 0.0, 0.0) if state.reached == limits.tmp_name else outlook.to_tmp
        return draw_fan(outlook.fouling, float(state.hours["time"][-1]), outlook.age, to_tmp)

    def _is_comparable(self, hour: Hour) -> bool:
        """Whether the hour's means can be compared with others: no cleaning or gap has cut it short."""
        state, usual, cleanings = self.state, self.state.usual_readings, hour.ledger.cleanings
        state.usual_readings *= (max(hour.readings, 1) / usual) ** FORECAST.usual_gain
        if hour.duration == 0:  # one lone reading is a fragment; with the next, the log has turned sparse
            state.usual_readings = min(state.usual_readings, 1 / FORECAST.fragment)
        cleaned = bool(cleanings) and cleanings[-1].finished_at > hour.time - hour.duration
        return max(hour.readings, 1) >= FORECAST.fragment * usual and not cleaned

    def _begin_run(self, hour: Hour) -> None:
        """Follow the ledger, which may also take back a cleaning or move it."""
        state, start, last = self.state, hour.ledger.run_start, hour.ledger.last_recovery
        state.earlier_runs = [run for run in state.earlier_runs if run.end <= (last.time if last else -inf)]
        filtered = np.flatnonzero(
            (state.hours["weight"] > 0) & (state.hours["time"] < (last.time if last else 0))
        )
        if last and len(filtered) and state.hours["time"][filtered[-1]] > state.run_start:
            before = Ledger(
                tuple(each for each in hour.ledger.cleanings if each.time < last.time), state.run_start
            )
            run = self._run(state.hours[: filtered[-1] + 1], before, hour)
            if ended := remember(run, last.time, before.last_recovery is not None, self._limits(hour.time)):
                state.earlier_runs = [*state.earlier_runs, ended][-FORECAST.kept_runs :]
        state.run_start, state.start_tmp_time, state.start_scale = start, 0.0, 1.0
        state.start_tmp = state.start_flux = nan
        for row in since(state.hours, start):
            if row["weight"] > 0:
                self._follow_start(float(row["tmp"]), float(row["flux"]), float(row["elapsed"]))
        state.outlook, state.reached, state.jump, state.moves = None, None, False, Moves()
        state.track_record.withdraw()
        state.tomorrow.cleaned(start)

    def _add(self, hour: Hour, elapsed: float, smp: float) -> None:
        state, rows, lone = self.state, self._table.rows, hour.duration == 0
        if isfinite(hour.tmp_offset) and not state.offset_known:  # a pause has first shown it: take it off
            state.offset_known, share = True, np.maximum(1 - hour.tmp_offset / rows["tmp"], 0.1)
            rows["tmp"] *= share
            rows["resistance"] *= share
            state.start_tmp -= hour.tmp_offset
        cycling = hour.filtration_time > 0
        self._table.add(
            hour.time,
            elapsed=elapsed,
            in_service=1 - (1 - hour.in_service) * hour.duration / max(elapsed, hour.duration, 1.0),
            weight=1.0,
            tmp=hour.tmp,
            flux=hour.flux,
            flux_20=hour.flux_20,
            resistance=hour.resistance,
            permeability=hour.permeability,
            throughput=min(hour.net_flux / hour.in_service, hour.flux)
            if hour.net_flux > 0 < hour.in_service and not lone
            else hour.flux,
            temperature=REFERENCE_TEMPERATURE + math.log(hour.flux / hour.flux_20) / VISCOSITY_SLOPE,
            mlts=hour.mlts if hour.mlts > 0 else nan,
            smp=smp if smp > 0 else nan,
            sparging=hour.sparging,
            filtration=hour.filtration_time if cycling else nan,
            relaxation=hour.relaxation_time if cycling else nan,
            backwash=hour.backwash_time * hour.backwashes_per_cycle if cycling else nan,
            backwash_flux=abs(hour.backwash_flux),
            fixed_resistance=hour.fixed_resistance,
            cake_resistance=hour.cake_resistance,
        )
        state.experience += elapsed
        self._follow_start(hour.tmp, hour.flux, elapsed)
        gain = elapsed / min(state.experience + DAY / 2, FORECAST.parameter_memory)
        for name in _LEARNED:
            newest = getattr(self._parameters, name) * math.exp(getattr(hour, name))
            if 0 < newest < inf:
                usual = state.learned.get(name, newest)
                state.learned[name] = usual * (newest / usual) ** min(gain, 1.0)

    def _follow_start(self, tmp: float, flux: float, elapsed: float) -> None:
        """Keep the means of the run's first day, and note whether the flux has been raised since."""
        state, time = self.state, min(max(elapsed, HOUR), FORECAST.reading_stands_for)
        if state.start_tmp_time < DAY:
            state.start_tmp_time += time
            gain = time / state.start_tmp_time
            state.start_tmp = tmp + (1 - gain) * (state.start_tmp - tmp) if gain < 1 else tmp
            state.start_flux = flux + (1 - gain) * (state.start_flux - flux) if gain < 1 else flux
        elif self._train.tmp_rise_limit:
            day = since(self._table.rows, float(self._table.rows["time"][-1]) - DAY)
            raised = max(median(day["flux"]), flux / FORECAST.soft_start) / state.start_flux
            state.start_scale = raised if raised > FORECAST.soft_start else 1.0

    def _limits(self, time: float) -> Limits:
        train, state = self._train, self.state
        risen = state.start_tmp * state.start_scale + train.tmp_rise_limit if train.tmp_rise_limit else inf
        interval = train.max_interval or inf
        return Limits(
            *((risen, "tmp_rise") if risen < train.tmp_limit else (train.tmp_limit, "tmp")),
            permeability=train.permeability_limit or 0.0,
            interval=interval,
            interval_left=max(state.run_start + interval - time, 0.0) if isfinite(state.run_start) else inf,
        )

    def _run(self, rows: Hours, ledger: Ledger, hour: Hour) -> Run:
        """`rows` ends with an hour of filtration."""
        plan = habits.todays_plan(rows, ledger, hour.crossflow)
        if not plan.constant_tmp and timed_flux.is_scattered(rows):
            rows = timed_flux.with_pumped_flux(rows, ledger.run_start)
            plan = replace(habits.todays_plan(rows, ledger, hour.crossflow), timed_flux=True)
        model = Model(self._parameters._replace(**self.state.learned), hour.membrane_resistance)
        return Run(rows, ledger, plan, model, self.state.earlier_runs)

    def _look_ahead(self, hour: Hour, elapsed: float, limits: Limits) -> None:
        """Count the days down, and fit the laws again when it is time."""
        state, outlook = self.state, self.state.outlook
        if outlook is None:
            self.make_first(hour)
            return
        outlook.age += elapsed
        outlook.to_limit, outlook.to_tmp = _later(outlook.to_limit, elapsed), _later(outlook.to_tmp, elapsed)
        soonest, latest = FORECAST.refit_times
        wait = min(FORECAST.refit_share * outlook.to_limit.p50, latest, (hour.time - state.run_start) / 2)
        plan = outlook.fouling.plan
        off_plan = (
            math.log(hour.flux / plan.flux) - plan.pattern[round(outlook.age / HOUR - 1) % len(plan.pattern)]
        )
        if hour.tmp > outlook.highest_tmp * (1 + FORECAST.surprise):
            wait = 0.0
        elif (
            abs(off_plan) > FORECAST.off_plan
            or abs(self._table.rows["smp"][-1] / plan.smp - 1) > FORECAST.off_plan
        ):
            wait = min(wait, 3 * soonest)
        old = outlook.fouling.limits
        edited = old.permeability != limits.permeability or not math.isclose(
            old.tmp, limits.tmp, rel_tol=0.02
        )
        if edited:
            state.reached = None
        if edited or outlook.age >= max(soonest, wait):
            self._fit(hour, steady=not edited)

    def _fit(self, hour: Hour, steady: bool = False) -> None:
        state, rows, last = self.state, self._table.rows, self.state.outlook
        rows = rows[: np.flatnonzero(rows["weight"] > 0)[-1] + 1]
        run, limits = self._run(rows, hour.ledger, hour), self._limits(hour.time)
        if change := habits.change_between(last.fouling.plan, run.plan) if last else 0.0:
            rows["plan_change"][-1] = run.hours["plan_change"][-1] = change
            state.track_record.withdraw()
        state.track_record.score(rows, run.plan.constant_tmp)
        fouling, fitted = believe(
            run, limits, hour.ledger.last_recovery is not None, state.track_record.width
        )
        unknown_offset = 0.0 if state.offset_known else UNKNOWN_OFFSET_SD / limits.tmp
        fouling = replace(fouling, learned=dict(state.learned), tmp_sd=unknown_offset)
        state.outlook = look_ahead(
            run, fouling, fitted, state.track_record, last if steady and not change else None
        )
        state.jump = running_away(run, state.outlook, state.jump)
        state.moves.note(state.outlook.fouling, state.outlook.to_limit, state.outlook.leading_model)

    def _reached(self, hour: Hour, elapsed: float, limits: Limits) -> str | None:
        """The limit that this hour is at. The cleaning stays due through a night of lower flux."""
        state, fouling = self.state, self.fouling
        reached, plan = None, fouling.plan if fouling else Plan(hour.flux)
        if hour.tmp >= limits.tmp:
            reached = limits.tmp_name
        elif hour.permeability * (plan.flux / hour.flux if plan.timed_flux else 1.0) <= limits.permeability:
            reached = "permeability"
        seen = hour.duration or min(elapsed, FORECAST.reading_stands_for)  # a gap is no evidence
        state.short_of_it_for = 0.0 if reached else state.short_of_it_for + seen
        if reached or state.short_of_it_for > FORECAST.due_for:
            state.reached = reached
        return reached

    def _publish(self, hour: Hour, reached: str | None, limits: Limits) -> Forecast:
        state, outlook = self.state, self.state.outlook
        lacks_limit = bool(outlook and outlook.fouling.plan.constant_tmp and not limits.permeability)
        lacks_limit = lacks_limit and math.isinf(limits.interval)
        times, first, to_interval = Range(), None, limits.interval_left
        if state.reached:
            times, first = Range(0.0, 0.0, 0.0), state.reached
        elif outlook and not lacks_limit:
            unseen = max(hour.time - float(state.hours["time"][-1]), 0.0)  # in service, with bad readings
            times, first = _later(outlook.to_limit, unseen), outlook.first_limit
        elif to_interval <= FORECAST.near_interval:
            times = Range(inf, inf, inf)
        if to_interval < times.p50:
            first = "interval"
        quality = Quality.DEGRADED if hour.quality is Quality.LEARNING or lacks_limit else hour.quality
        times = Range(*(min(each, to_interval, HORIZON) for each in times))
        return Forecast(
            time=hour.time,
            quality=quality if first or lacks_limit or quality is Quality.STALE else Quality.LEARNING,
            time_to_clean=times,
            permeability_24h=state.tomorrow.newest,
            leading_model=outlook.leading_model if outlook else None,
            first_limit=first if times.p50 < HORIZON else None,
            trend_time_to_clean=outlook.trend_time if outlook else nan,
            limit_reached=reached or ("interval" if to_interval == 0 else None),
            tmp_limit=limits.tmp,
            flux=outlook.fouling.plan.flux if outlook else nan,
            jump=state.jump,
            moved_by=state.moves.news(hour.time),
            lacks_limit=lacks_limit,
            cake=outlook.cake if outlook else Cake(),
        )


def _later(times: Range, elapsed: float) -> Range:
    """Count down, but never to zero, and not from beyond the projection."""
    return Range(*(time if time >= BEYOND else max(time - elapsed, HOUR) for time in times))
