"""`project(fouling, plan)`: how a train's resistance and TMP go on under a plan, and when it meets a limit.

Under another plan a train passes through the same states of fouling as under today's, at another pace and
with another cake. So paths are held against exposure, the time in service under today's plan. Standby stops
that clock, a maintenance clean winds it back, and a falling flux slows it.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf, nan

import numpy as np

from foulcast.config.train import Train
from foulcast.core.readings import Floats
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.parameters import robles_parameters
from foulcast.forecast import draws
from foulcast.forecast.outputs import HORIZON, Range
from foulcast.forecast.path_loops import follow_days, to_allowed, under_plan
from foulcast.forecast.plan import BEYOND, DAYS, HOUR_ENDS, PROJECTED_DAYS, Plan
from foulcast.forecast.settings import FORECAST
from foulcast.models.robles import VISCOSITY_SLOPE, Parameters, darcy_resistance, darcy_tmp

_LEAST_KEPT = 0.02  # of the fouling, by maintenance cleans; keeps a run's length finite


@dataclass(frozen=True)
class Limits:
    tmp: float = inf  # Pa; the lower of `tmp_limit` and the run's first TMP plus `tmp_rise_limit`
    tmp_name: str = "tmp"  # or "tmp_rise"
    permeability: float = 0.0
    interval: float = inf  # s of a whole run
    interval_left: float = inf


@dataclass(frozen=True, eq=False)
class Fouling:
    """What is believed of a train's fouling at `time`: equally likely paths of its resistance."""

    time: float
    plan: Plan  # today's
    limits: Limits
    exposure: Floats  # s from now, ascending; the first is the start of the run
    resistance: Floats  # total, at today's peak flux; a path a row, at each exposure
    pace: Floats  # of each path: how much faster than that it really goes
    smp_exponent: Floats  # of each path: d ln pace / d ln SMP
    tmp: float = nan  # the last day's median
    elasticity: float = 0.0  # d ln R / d ln J, within a day
    tmp_factor: float = 1.0  # an hour's mean TMP over what Darcy's law gives; the pump's ramps lower it
    permeability_factor: float = 1.0  # the same, for its median permeability
    scatter: float = 0.0  # of an hour's log TMP
    passed: Floats = field(default_factory=lambda: np.zeros(0))  # each recent day's upset; such days recur
    tmp_sd: float = 0.0  # of the log TMP at the limit, through an unknown offset of the sensor
    width: float = 1.0  # multiplies every standard deviation
    maintenance_share: float = 0.0  # what one removes of the fouling since the cleaning before it
    since_maintenance: float = 0.0  # the exposure since that cleaning
    membrane_resistance: float = nan
    fixed_resistance: float = nan  # R_M + R_I
    cake_scale: float = 1.0  # the filter's cake resistance over the cycle-averaged model's
    learned: dict[str, float] = field(default_factory=dict)  # Robles parameters
    weights: dict[str, float] = field(default_factory=dict)  # of the laws

    def parameters(self, train: Train) -> Parameters:
        return robles_parameters(train)._replace(**self.learned)

    @functools.cached_property
    def median(self) -> Floats:
        """The median resistance at each exposure."""
        return np.asarray(draws.quantiles(self.resistance, (0.5,))[0])

    @property
    def start_resistance(self) -> float:
        return float(self.resistance[0, 0])

    @property
    def rate(self) -> float:
        """The median rise of resistance in the next day of service, 1/m/s."""
        now, later = np.interp([0.0, DAY * float(np.median(self.pace))], self.exposure, self.median)
        return float(later - now) / DAY


@dataclass(frozen=True)
class Response:
    """How some plans differ from today's, under each of several hypotheses, at a few levels of fouling."""

    resistance: Floats  # the levels, ascending: total resistance under today's plan at its peak flux
    pace: Floats  # by plan, hypothesis and level: the fouling rate in service, over today's
    cake: Floats  # the same: the cake's resistance at the plan's peak flux, less today's
    chances: Floats  # of each hypothesis


_NO_CHANGE = Response(np.ones(1), np.ones((1, 1, 1)), np.zeros((1, 1, 1)), np.ones(1))


@dataclass(frozen=True)
class Paths:
    """A path a row. Times are seconds from the belief's, and at most `BEYOND`."""

    to_tmp: Floats
    to_permeability: Floats
    peak_tmp: Floats  # the highest hourly TMP of each of the next days, if no recovery clean is made
    lowest_permeability: Floats  # the same; NaN with no limit on it
    limits: Limits
    maintained: bool

    @property
    def to_limit(self) -> Floats:
        return np.asarray(np.minimum(self.to_tmp, self.to_permeability))

    @property
    def first_limit(self) -> str:
        by_tmp = (self.to_tmp < self.to_permeability).sum() >= (self.to_permeability < self.to_tmp).sum()
        return self.limits.tmp_name if by_tmp else "permeability"

    @property
    def time_to_clean(self) -> Range:
        return Range(
            *(min(time, self.limits.interval_left, HORIZON) for time in self.range_of(self.to_limit))
        )

    def range_of(self, times: Floats) -> Range:
        """The median would hop from tooth to tooth, so with maintenance it is the central half's mean."""
        low, middle, high = draws.quantiles(times).tolist()
        if self.maintained and middle < BEYOND:
            middle = math.exp(np.log(np.sort(times)[draws.PATHS // 4 : -draws.PATHS // 4]).mean())
        return Range(low, min(max(middle, low), high), high)


@dataclass(frozen=True)
class RunLengths:
    """By plan and hypothesis."""

    whole: Floats  # s, of a run from a cleaned membrane
    left: Floats  # s, of the present run
    mean_tmp: Floats  # Pa, in filtration over a whole run


def project(fouling: Fouling, plan: Plan, response: Response = _NO_CHANGE, peak_days: int = 0) -> Paths:
    """`response` is that of this one plan; today's needs none. TMP is given for `peak_days`."""
    hypothesis = np.cumsum(response.chances / response.chances.sum()).searchsorted(draws.RESPONSE_RANK)
    pace, cake = (each[0, hypothesis] for each in _by_plan(response, 1))
    pace = pace * (fouling.pace * _smp_ratio(fouling, plan) ** fouling.smp_exponent)[:, None]
    exposure, resistance = under_plan(
        fouling.exposure, fouling.resistance, response.resistance, pace, cake, plan.constant_tmp
    )
    below_peak = np.resize(plan.pattern - plan.pattern.max(), (PROJECTED_DAYS, 24))
    cooling = -VISCOSITY_SLOPE * plan.temperature_drift.expected(DAYS)
    flux_sd = plan.flux_sd * np.sqrt(-np.expm1(-DAYS * DAY / FORECAST.flux_sd_time))
    load_sd = fouling.width * np.hypot(VISCOSITY_SLOPE * plan.temperature_drift.sd(DAYS), flux_sd)
    upsets = fouling.passed if len(fouling.passed) else np.zeros(1)
    clock = _clock(fouling, plan).reshape(PROJECTED_DAYS, 24)

    def follow(scale: float, power: float, offset_sd: float) -> tuple[Floats, Floats]:
        """Resistance times `scale`, and times the flux over the peak's to that power, until it is 1."""
        load = math.log(scale) + power * (below_peak + cooling[:, None])
        day_sd = math.hypot(power * plan.peak_sd, fouling.scatter)
        sd = np.hypot(power * load_sd, offset_sd)
        return follow_days(
            exposure, resistance, upsets, clock, load, sd, day_sd, draws.LOAD, draws.DAILY, peak_days
        )

    limits, never = fouling.limits, np.full(draws.PATHS, BEYOND)
    darcy = _darcy(fouling, plan)
    if plan.constant_tmp:
        to_tmp, peak_tmp = never, np.full((draws.PATHS, peak_days), fouling.tmp)
    else:
        to_tmp, shares = follow(darcy / limits.tmp, 1 + fouling.elasticity, fouling.tmp_sd)
        peak_tmp = limits.tmp * shares
    to_permeability, shares = never, np.full(peak_tmp.shape, nan)
    if limits.permeability:
        power = 0.0 if plan.constant_tmp else max(fouling.elasticity, 0.0)
        to_permeability, shares = follow(1 / _permeability_bound(fouling), power, fouling.tmp_sd)
    maintained = math.isfinite(plan.maintenance_interval)
    return Paths(to_tmp, to_permeability, peak_tmp, limits.permeability / shares, limits, maintained)


def run_lengths(fouling: Fouling, plans: Sequence[Plan], response: Response) -> RunLengths:
    """The projection of the median path alone, for many plans at once. It leaves the calendar out."""
    pace, cake = _by_plan(response, len(plans))
    shape, exponent = pace.shape[:2], float(np.median(fouling.smp_exponent))
    smp = np.array([_smp_ratio(fouling, plan) ** exponent for plan in plans]) * np.median(fouling.pace)
    exposure, resistance = under_plan(
        fouling.exposure,
        np.tile(fouling.median, (shape[0] * shape[1], 1)),
        response.resistance,
        (pace * smp[:, None, None]).reshape(-1, pace.shape[2]),
        cake.reshape(-1, pace.shape[2]),
        fouling.plan.constant_tmp,
    )
    allowed, darcy, in_service, interval = np.array(
        [
            (
                allowed_resistance(fouling, each),
                _darcy(fouling, each) / each.peak,
                each.in_service,
                each.maintenance_interval,
            )
            for each in plans
        ]
    ).T[:, :, None]
    end, mean = (
        each.reshape(shape) for each in to_allowed(exposure, resistance, np.repeat(allowed, shape[1]))
    )
    # The limit is met at the top of a tooth, half an interval after the line through the teeth's tops would.
    removed = np.where(np.isfinite(interval), fouling.maintenance_share, 0.0)
    kept, tooth = (
        np.maximum(1 - removed, _LEAST_KEPT),
        removed * np.minimum(interval, BEYOND) * in_service / 2,
    )
    start = exposure[:, 0].reshape(shape)
    whole = np.maximum(end - start - tooth, (end - start) * kept) / (kept * in_service)
    left = np.maximum(end - tooth + removed * fouling.since_maintenance, end * kept) / (kept * in_service)
    limits = fouling.limits
    return RunLengths(whole.clip(0, limits.interval), left.clip(0, limits.interval_left), mean * darcy)


def allowed_resistance(fouling: Fouling, plan: Plan) -> float:
    """At the plan's peak flux: the resistance at which it meets its TMP or permeability limit."""
    return min(
        inf if plan.constant_tmp else fouling.limits.tmp / _darcy(fouling, plan), _permeability_bound(fouling)
    )


def _by_plan(response: Response, count: int) -> tuple[Floats, Floats]:
    shape = (count, len(response.chances), len(response.resistance))
    return np.broadcast_to(response.pace, shape).astype(float), np.broadcast_to(response.cake, shape).astype(
        float
    )


def _smp_ratio(fouling: Fouling, plan: Plan) -> float:
    return plan.smp / fouling.plan.smp if plan.smp > 0 < fouling.plan.smp else 1.0


def _darcy(fouling: Fouling, plan: Plan) -> float:
    """The mean TMP of the peak hour for each unit of resistance."""
    return darcy_tmp(plan.flux_20 * plan.peak, fouling.tmp_factor)


def _permeability_bound(fouling: Fouling) -> float:
    """The resistance at the permeability limit."""
    limit = fouling.limits.permeability
    return darcy_resistance(fouling.permeability_factor, limit) if limit else inf


def _clock(fouling: Fouling, plan: Plan) -> Floats:
    """The exposure at the end of each coming hour."""
    clock = np.cumsum(np.resize(np.exp(plan.pattern) * (HOUR * plan.in_service), len(HOUR_ENDS)))
    if math.isinf(plan.maintenance_interval):
        return clock
    removable = np.interp(plan.last_maintenance(HOUR_ENDS), HOUR_ENDS, clock) + fouling.since_maintenance
    return np.asarray(clock - fouling.maintenance_share * np.nan_to_num(removable))
