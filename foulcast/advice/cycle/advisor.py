"""Follows a train hour by hour, and gives advice on its cycle every six hours."""

import math
from dataclasses import dataclass, field, replace

from foulcast.advice.cycle.decision import Decision, decide
from foulcast.advice.cycle.evidence import Evidence, learn, rate_at
from foulcast.advice.cycle.operating_point import Cycle, known_or
from foulcast.advice.cycle.outlook import Outlook
from foulcast.advice.cycle.recent import Recent, end_day, operating_point, remember
from foulcast.advice.cycle.running import Running, follow
from foulcast.advice.cycle.search import Bounds, best_cycle
from foulcast.advice.outputs import Advice
from foulcast.config.train import Train
from foulcast.core.units import DAY
from foulcast.estimators.digester.outputs import Estimate
from foulcast.estimators.outputs import Hour, Quality
from foulcast.estimators.parameters import robles_parameters
from foulcast.forecast.outputs import HORIZON, Forecast
from foulcast.models.robles import Parameters, scaled

INTERVAL = 6 * 3600.0  # s between two pieces of advice
MEASURING = 3 * DAY  # s after a change of cycle: two whole days of the new rate, and then some
_DAY_ENDS_AFTER = DAY - 1800.0  # s; hours end at slightly irregular times
_LEAST_RATES = 2  # measured, before any step: the first holds the settling of the filter
_FORECAST_SHIFT = 1.25  # the factor by which the forecast must move for advice to be worked out anew
_FORECAST_SLACK = 3 * DAY  # s added to both sides, since the last days of a run differ by large factors
_SCOURING_SD = 0.4  # of the multiplier's logarithm, beside the filter's own: it learned it on one cycle only
_SCOURING_REACH = 1.3  # of that logarithm; a filter that goes further is making up for something else
_CYCLE_SHOWS = 3 * 3600.0  # s in service, by which any pauses have been seen
_NO_CYCLE_YET = "No cycle is advised yet: the running one is still being measured."
_NO_CYCLE = (
    "No cycle is advised, because none is seen: the train filters without pause, or the readings are too far "
    "apart to show the pauses."
)


@dataclass
class CycleState:
    block: int | None = None  # the six hours that have had their advice
    cycle_known: bool = False  # to any advice so far
    day_start: float = math.nan  # just before the first hour of the day that is being gathered
    advice: Advice | None = None  # the last that was worked out; it stands until its basis changes
    basis: str = ""
    time_to_clean: float = math.nan  # as forecast then
    running: Running = field(default_factory=Running)
    recent: Recent = field(default_factory=Recent)
    evidence: Evidence = field(default_factory=Evidence)


def _scouring(hour: Hour) -> Estimate:
    """The filter's multiplier, drawn in where it is far out. What is taken off it is added to the doubt."""
    learned = known_or(hour.scouring, 0.0)
    mean = _SCOURING_REACH * math.tanh(learned / _SCOURING_REACH)
    doubt = math.hypot(known_or(hour.scouring_sd, 0.0), _SCOURING_SD, learned - mean)
    return Estimate(mean, min(doubt, _SCOURING_REACH))


class CycleAdvisor:
    def __init__(self, train: Train, state: CycleState | None = None) -> None:
        self.train = train
        self.state = state or CycleState()
        self._published = robles_parameters(train)

    def update(self, hour: Hour, forecast: Forecast) -> Advice | None:
        """Take in every Hour. Advises on the first of each six hours, and when a cycle is first seen."""
        state = self.state
        follow(state.running, hour)
        self._measure(hour)
        block, known = math.floor(hour.time / INTERVAL), state.running.cycle is not None
        if block == state.block and (state.cycle_known or not known):
            return None
        state.block, state.cycle_known = block, state.cycle_known or known
        return self._advise(hour, forecast)

    def outlook(self, hour: Hour, forecast: Forecast) -> Outlook | None:
        """What is known after `hour`, the last one taken in. None until the train has produced something."""
        today = operating_point(self.state.recent, self.train, self.state.running.cycle)
        if today is None:
            return None
        age, parameters = known_or(hour.time - hour.run_start, 0.0), self._parameters(hour)
        return Outlook(
            train=self.train,
            today=today,
            interval=self.state.running.interval,
            blur=self.state.running.blur,
            parameters=parameters,
            scouring_sd=_scouring(hour).sd,
            chances=self.state.evidence.chances,
            rate=rate_at(self.state.evidence, parameters, today),
            forecast=forecast,
            interval_left=max((self.train.max_interval or math.inf) - age, 0.0),
        )

    def _parameters(self, hour: Hour) -> Parameters:
        multipliers = (_scouring(hour).mean, hour.consolidation, hour.specific_resistance)
        return scaled(self._published, *(float(known_or(each, 0.0)) for each in multipliers))

    def _measure(self, hour: Hour) -> None:
        state = self.state
        if hour.cleanings != state.recent.cleanings:
            state.day_start, state.evidence.cleaned = math.nan, True
        if not remember(state.recent, self.train, hour, state.running.cycle):
            return
        if math.isnan(state.day_start):
            state.day_start = hour.time
        elif hour.time - state.day_start >= _DAY_ENDS_AFTER:
            parameters = self._parameters(hour)
            learn(state.evidence, parameters, end_day(state.recent, self.train, parameters))
            state.day_start = hour.time

    def _advise(self, hour: Hour, forecast: Forecast) -> Advice:
        """The evidence grows once a day, so within a day the advice stands unless something happens."""
        state, train = self.state, self.train
        quality = self._quality(hour, forecast)
        hold = self._reason_to_hold(hour, forecast, quality)
        limits = (train.cycle, train.max_flux, train.tmp_limit, train.permeability_limit, train.max_interval)
        basis = repr((state.day_start, state.running.cycle, int(quality), hold, limits))
        shift = (forecast.time_to_clean.p50 + _FORECAST_SLACK) / (state.time_to_clean + _FORECAST_SLACK)
        if state.advice is None or basis != state.basis or not 1 / _FORECAST_SHIFT < shift < _FORECAST_SHIFT:
            state.advice = self._work_out(hour, forecast, quality, hold)
            state.basis, state.time_to_clean = basis, forecast.time_to_clean.p50
        return replace(state.advice, time=hour.time)

    def _quality(self, hour: Hour, forecast: Forecast) -> Quality:
        if hour.quality == Quality.STALE:
            return Quality.STALE
        if (
            Quality.LEARNING in (hour.quality, forecast.quality)
            or self.state.evidence.measured < _LEAST_RATES
        ):
            return Quality.LEARNING
        cycle, interval = self.state.running.cycle, self.state.running.interval
        resolved = cycle is not None and not 0 < cycle.relaxation < interval
        return hour.quality if resolved else Quality.DEGRADED

    def _reason_to_hold(self, hour: Hour, forecast: Forecast, quality: Quality) -> str | None:
        """Why no step is to be looked for, if so."""
        running, evidence = self.state.running, self.state.evidence
        if (cycle := running.cycle) is None:
            return _NO_CYCLE if self.state.recent.in_service >= _CYCLE_SHOWS else _NO_CYCLE_YET
        if Bounds.of(self.train, cycle).nearest(cycle) != cycle:
            return (
                f"The running cycle, {cycle.filtration:g} s of filtration and {cycle.relaxation:g} s of "
                "relaxation, is outside the bounds in the plant file, so this is the nearest one within them."
            )
        causes = {
            ": TMP or flux is not being read": quality == Quality.STALE,
            " while the fouling rate is being learned": quality == Quality.LEARNING,
            ": TMP is running away, which calls for a cleaning": forecast.jump,
            " while the fouling rate after its change is measured": hour.time - running.changed_at
            < MEASURING,
            ": no cleaning is due within 180 days": forecast.time_to_clean.p50 >= HORIZON,
            ": the fouling rate is too unsteady to judge a change by": evidence.rate < 2 * evidence.rate_sd,
        }
        return next((f"Keep the running cycle{cause}." for cause, applies in causes.items() if applies), None)

    def _work_out(self, hour: Hour, forecast: Forecast, quality: Quality, hold: str | None) -> Advice:
        running, outlook = self.state.running, self.outlook(hour, forecast)
        advice = Advice(hour.time, quality, hold or "Keep the running cycle: the train has produced nothing.")
        if outlook and self.state.evidence.measured:
            advice = replace(advice, sustainable_flux=outlook.sustainable_flux())
        if running.cycle is None:
            return advice
        bounds = Bounds.of(self.train, running.cycle)
        cycle = bounds.nearest(running.cycle)
        if outlook and self.state.evidence.measured:
            best = best_cycle(outlook, bounds, self._last_best())
            advice = replace(
                advice, best_filtration_time=best.filtration, best_relaxation_time=best.relaxation
            )
            decision = Decision(hold) if hold else decide(outlook, bounds, best, running.origin)
            advice = replace(advice, reason=decision.reason)
            if decision.cycle and decision.gain:
                cycle = decision.cycle
                advice = replace(advice, time_gained=decision.gain.mean, time_gained_sd=decision.gain.sd)
        if cycle != running.cycle:
            running.advised = cycle
        elif quality != Quality.LEARNING:
            advice = replace(advice, time_gained=0.0, time_gained_sd=0.0)
        flux = outlook.today.flux_for(outlook.today.net_flux, *cycle) if outlook else math.nan
        return replace(advice, filtration_time=cycle.filtration, relaxation_time=cycle.relaxation, flux=flux)

    def _last_best(self) -> Cycle | None:
        last = self.state.advice
        if last is None or math.isnan(last.best_filtration_time):
            return None
        return Cycle(last.best_filtration_time, last.best_relaxation_time)
