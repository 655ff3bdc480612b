"""Days to cleaning, from a train's hours."""

import math
from dataclasses import dataclass, field
from math import inf, isfinite, nan

import numpy as np

from foulcast.config.train import Train
from foulcast.core.units import DAY
from foulcast.estimators.outputs import Hour, Quality
from foulcast.estimators.parameters import robles_parameters
from foulcast.forecast import members, runs
from foulcast.forecast.conditions import Conditions, outlook
from foulcast.forecast.fan import draw_fan
from foulcast.forecast.grid import AHEAD, HOUR
from foulcast.forecast.history import Clocks, History
from foulcast.forecast.jump import levelled_off, running_away
from foulcast.forecast.outputs import HORIZON, Fan, Forecast, Range
from foulcast.forecast.projection import BEYOND, Projection, project
from foulcast.forecast.robles_path import RoblesTrack, usable
from foulcast.forecast.runs import Run
from foulcast.forecast.scoring import Score
from foulcast.forecast.tomorrow import Tomorrow
from foulcast.forecast.upsets import Upsets
from foulcast.models.charfi import PAPER_SMP
from foulcast.models.robles import VISCOSITY

_LEARNING = 1.9 * DAY  # of operation, so that the daily pattern has been seen twice
_FEWEST_POINTS = 4
_LONGEST_GAP = 10 * DAY  # a train is taken to run on through a gap in its readings, but no longer than this
_DUE_FOR = DAY  # a reached limit stands until a whole day has stayed short of it
_REFIT_SHARE = 0.05  # of the time left, between fits
_REFIT_TIMES = (1.9 * HOUR, 10.9 * HOUR)
_SMOOTHING_SHARE = 0.06  # of the time left: the time constant of the published days
_LONGEST_SMOOTHING = 0.75 * DAY
_NEWS = 0.35  # a change of the log days by this much is followed at once
_ALARMING, _DOUBT = 0.3, 3.9 * HOUR  # a fit that cuts the days to this share is tried again after this long
_SLIVER = 0.05  # an hour with a smaller share of its readings in filtration shows little but the pump's ramp
_FRAGMENT = 0.25  # of an hour's usual readings; fewer, beside a gap, show only part of a cycle
_USUAL_GAIN = 0.2  # an hour
_SETTLED = 3 * DAY  # a maximum interval this near comes before anything that is still being learned
_RESTARTING = 0.1  # the weight of the first hour after a stop, in which the cake builds up again
_SURPRISE = 0.03  # an hour's log TMP this far above the range of the day's peak calls for a fit


@dataclass
class ForecastState:
    time: float = nan
    limits: list[float] = field(default_factory=list)  # of TMP and permeability, as last forecast
    run_start: float = nan
    whole_run: bool = False  # it began with a cleaning
    history: History = field(default_factory=History)
    conditions: Conditions = field(default_factory=Conditions)
    robles: RoblesTrack = field(default_factory=RoblesTrack)
    runs: list[Run] = field(default_factory=list)
    score: Score = field(default_factory=Score)
    tomorrow: Tomorrow = field(default_factory=Tomorrow)
    experience: float = 0.0  # s of operation, in all runs
    smp: float = PAPER_SMP
    smp_known: bool = False
    offset_known: bool = False
    upsets: Upsets = field(default_factory=Upsets)
    was_filtering: bool = True
    usual_readings: float = 1.0  # of an hour
    reached: str | None = None
    reached_at: float = nan
    projection: Projection | None = None
    since_fit: float = 0.0  # s of operation
    to_limit: Range = field(default_factory=Range)
    to_tmp: Range = field(default_factory=Range)
    doubted_at: float = nan  # when a fit was set aside
    jump: bool = False


class Forecaster:
    def __init__(self, train: Train, state: ForecastState | None = None) -> None:
        self._train = train
        self._parameters = robles_parameters(train)
        self.state = state or ForecastState()
        limits = [train.tmp_limit, train.permeability_limit or 0.0]
        if limits != self.state.limits:  # the plant file was edited
            self.state.limits, self.state.projection, self.state.reached = limits, None, None
            self.state.score.withdraw()

    def update(self, hour: Hour, smp: float) -> Forecast:
        """Take the next hour. `smp` is in kg/m3, or NaN."""
        state = self.state
        elapsed = min(max(hour.time - state.time, 0.0), _LONGEST_GAP) if isfinite(state.time) else 0.0
        whole = self._is_whole(hour)
        filtering = all(0 < each < inf for each in (hour.resistance, hour.tmp, hour.flux, hour.flux_20))
        filtering = filtering and hour.filtering_readings >= _SLIVER * hour.readings
        if isfinite(hour.run_start) and hour.run_start != state.run_start:
            if isfinite(state.run_start):
                self._begin_run(hour.run_start)
            state.run_start = hour.run_start
        if whole and not hour.time <= state.time:
            state.time = hour.time
            if filtering:
                self._take_smp(smp)
                self._take_offset(hour.tmp_offset)
                upset = self._learn(hour, elapsed)
                self._look_ahead(hour, elapsed, upset)
            else:
                state.conditions.add(hour, 0.0)
                state.reached_at += elapsed
            state.was_filtering = filtering
        return self._publish(hour, whole)

    def fan(self) -> Fan:
        """The newest forecast of the day's peak TMP, if the train is not cleaned. Empty while learning."""
        state = self.state
        if state.projection is None:
            return Fan()
        to_tmp = Range(0.0, 0.0, 0.0) if state.reached == "tmp" else state.to_tmp
        return draw_fan(
            state.time, state.projection.tmp_quantiles, state.since_fit, to_tmp, self._train.tmp_limit
        )

    def _is_whole(self, hour: Hour) -> bool:
        """Whether the hour's means can be compared with others: no cleaning or gap has cut it short."""
        state, usual = self.state, self.state.usual_readings
        state.usual_readings *= (max(hour.readings, 1) / usual) ** _USUAL_GAIN
        cleaned = isfinite(state.run_start) and hour.run_start > max(
            state.run_start, hour.time - hour.duration
        )
        return max(hour.readings, 1) >= _FRAGMENT * usual and not cleaned

    def _begin_run(self, time: float) -> None:
        state, last = self.state, self.state.projection
        ended = runs.summarise(
            state.history.split(time),
            state.history.elasticity,
            state.whole_run,
            last.collapse_volume if last else nan,
            last.weights if last else {},
            state.to_limit.p50 if last else nan,
        )
        if ended:
            state.runs = [*state.runs, ended][-runs.KEPT :]
        state.whole_run, state.projection, state.reached, state.jump = True, None, None, False
        state.score.withdraw()
        state.tomorrow.begin_run(time)

    def _take_smp(self, smp: float) -> None:
        """Until the first SMP is known the paper's stands in, and the load so far is then put right."""
        state, history = self.state, self.state.history
        if not 0 < smp < inf:
            return
        if not state.smp_known:
            history.points["smp_load"] *= smp / state.smp
            history.clocks = history.clocks._replace(smp_load=history.clocks.smp_load * smp / state.smp)
        state.smp, state.smp_known = smp, True

    def _take_offset(self, offset: float) -> None:
        """When a pause first shows the TMP sensor's offset, take it off the earlier points too."""
        if isfinite(offset) and not self.state.offset_known:
            self.state.offset_known, points = True, self.state.history.points
            corrected = points["resistance"] - offset / (VISCOSITY * np.exp(points["log_flux"]))
            points["resistance"] = np.maximum(corrected, points["resistance"] / 10)

    def _learn(self, hour: Hour, elapsed: float) -> bool:
        """Add an hour of filtration to the run. Returns whether the train's operation has changed."""
        state, history, conditions = self.state, self.state.history, self.state.conditions
        throughput = hour.net_flux if 0 < hour.net_flux <= hour.flux and hour.duration > 0 else hour.flux
        conditions.add(hour, throughput)
        running = elapsed if len(history.points) else 0.0
        state.experience += running
        volume, clocks = throughput * running, history.clocks
        robles_rise = state.robles.step(self._parameters, hour, conditions.day_flux, elapsed)
        upset = state.upsets.size(conditions.day_log_flux, state.robles.operation)
        if state.experience < DAY:  # the day's mean flux is not known yet
            upset = 0.0
        history.clocks = Clocks(
            clocks.age + running,
            clocks.volume + volume,
            clocks.smp_load + volume * state.smp,
            clocks.solids_load + volume * (hour.mlts if hour.mlts > 0 else 1.0),
            clocks.robles + robles_rise,
            clocks.upsets + upset**2,
            clocks.steps,
        )
        weight = 1.0 if state.was_filtering or hour.duration == 0 else _RESTARTING
        if isfinite(cleaned := history.add(hour.time, weight, hour.resistance, hour.flux_20)):
            self._begin_run(cleaned)
        if upset and not state.upsets.restless:
            state.score.withdraw()
        state.score.observe(hour.time, math.log(hour.tmp))
        return upset > 0

    def _look_ahead(self, hour: Hour, elapsed: float, upset: bool) -> None:
        """Count the days down, and fit the models again when it is time."""
        state, history = self.state, self.state.history
        state.since_fit += elapsed
        if state.projection is None:
            if state.experience >= _LEARNING and (state.runs or len(history.points) >= _FEWEST_POINTS):
                self._fit(hour)
            return
        state.to_limit, state.to_tmp = _later(state.to_limit, elapsed), _later(state.to_tmp, elapsed)
        if hour.time - state.doubted_at < _DOUBT:
            return
        wait = min(_REFIT_SHARE * state.to_limit.p50, _REFIT_TIMES[1], history.clocks.age / 2)
        if state.since_fit >= _REFIT_TIMES[0] and (
            state.since_fit >= wait or isfinite(state.doubted_at) or upset or self._surprised(hour)
        ):
            self._fit(hour)

    def _surprised(self, hour: Hour) -> bool:
        state = self.state
        assert state.projection is not None
        highest = state.projection.tmp_quantiles[2, np.searchsorted(AHEAD[:-1], state.since_fit)]
        return bool(math.log(hour.tmp) > highest + _SURPRISE)

    def _fit(self, hour: Hour) -> None:
        state, history, train = self.state, self.state.history, self._train
        expected = outlook(state.conditions, hour, train.tmp_limit)
        robles = (
            state.robles.futures(self._parameters, hour, expected, train.tmp_limit) if usable(hour) else None
        )
        if robles is not None and not np.isfinite(robles).all():  # no MLTS above zero has been seen
            robles = None
        prior = members.model_weights(hour, state.runs, history.clocks.age)
        new = project(train, history, expected, state.runs, prior, robles, state.smp, state.score.width)
        alarming = state.projection is not None and new.to_limit.p50 < _ALARMING * state.to_limit.p50 - DAY
        if alarming and hour.duration > 0 and (not isfinite(state.doubted_at) or levelled_off(history)):
            state.doubted_at = hour.time
            return
        state.doubted_at = nan
        since = state.since_fit if state.projection else inf
        state.to_limit = _smoothed(state.to_limit, new.to_limit, since)
        state.to_tmp = _smoothed(state.to_tmp, new.to_tmp, since)
        state.projection, state.since_fit, history.elasticity = new, 0.0, new.elasticity
        state.jump = running_away(history, new.day_rise, new.to_limit.p50, state.jump)
        state.score.claim(hour.time, new.tmp_quantiles)

    def _publish(self, hour: Hour, whole: bool) -> Forecast:
        state, projection, interval = self.state, self.state.projection, self._train.max_interval
        reached = self._reached(hour) if whole else None
        times, first = Range(), None
        if state.reached:
            times, first = Range(0.0, 0.0, 0.0), state.reached
        elif projection:
            times, first = state.to_limit, projection.first_limit
        to_interval = max(state.run_start + interval - hour.time, 0.0) if interval else nan
        if first is None and to_interval <= _SETTLED:
            times, first = Range(to_interval, to_interval, to_interval), "interval"
        elif to_interval < times.p90:
            times, first = (
                Range(*(min(each, to_interval) for each in times)),
                "interval" if to_interval < times.p50 else first,
            )
        quality = Quality.DEGRADED if hour.quality is Quality.LEARNING else hour.quality
        fall = projection.day_rise if projection else 0.0
        return Forecast(
            time=hour.time,
            quality=quality if first or quality is Quality.STALE else Quality.LEARNING,
            time_to_clean=Range(min(times.p10, HORIZON), min(times.p50, HORIZON), min(times.p90, HORIZON)),
            permeability_24h=state.tomorrow.update(hour, fall, state.jump)
            if whole
            else state.tomorrow.newest,
            leading_model=projection.leading_model if projection else None,
            first_limit=first if times.p50 < HORIZON else None,
            trend_time_to_clean=projection.trend_time if projection else nan,
            limit_reached=reached or ("interval" if to_interval == 0 else None),
            jump=state.jump,
            cake_porosity=projection.cake_porosity if projection else nan,
            trapped_smp=projection.trapped_smp if projection else nan,
        )

    def _reached(self, hour: Hour) -> str | None:
        """The limit that this hour is at. The cleaning stays due through a night of lower flux."""
        state, train = self.state, self._train
        reached = None
        if hour.tmp >= train.tmp_limit:
            reached = "tmp"
            state.score.reached(math.log(train.tmp_limit))
        elif train.permeability_limit and hour.permeability <= train.permeability_limit:
            reached = "permeability"
        if reached:
            state.reached, state.reached_at = reached, hour.time
        elif hour.time - state.reached_at > _DUE_FOR:
            state.reached = None
        return reached


def _later(times: Range, elapsed: float) -> Range:
    """Count down, but never to zero, and not from beyond the horizon."""
    return Range(*(time if time >= BEYOND else max(time - elapsed, HOUR) for time in times))


def _smoothed(old: Range, new: Range, since: float) -> Range:
    """Follow a small change slowly, so that the published days do not flap, and a large one at once."""
    if since == inf:
        return new
    slowly = -math.expm1(-since / min(_SMOOTHING_SHARE * new.p50, _LONGEST_SMOOTHING))
    times = []
    for before, after in zip(old, new, strict=True):
        change = math.log(after / before)
        times.append(before * math.exp(change * min(slowly + (change / _NEWS) ** 2, 1.0)))
    return Range(min(times[:2]), times[1], max(times[1:]))
