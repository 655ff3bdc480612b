"""The forecast's tuning. A fouling law keeps its own priors, in its own file."""

import math
from dataclasses import dataclass

from foulcast.core.units import DAY, HOUR

_MISSES = 0.2  # the share of outcomes outside an 80 % range


@dataclass(frozen=True)
class HabitSettings:
    """How today's plan is learned."""

    cycle_time: float = 6 * HOUR  # over which the cycle and the sparging are taken
    drift_days: int = 60  # that show how temperature and MLTS drift
    daily_warming: float = 0.25  # K in a day, until the data show better
    daily_thickening: float = 0.015  # the same, of the log MLTS
    most_momentum: float = 0.92  # the share of a day's change that the next repeats
    least_change: float = 0.03  # of the log flux; less is drift, and no decision
    least_weekly_change: float = 0.06  # the same, for a weekly pattern
    new_setting_sds: float = 3.5  # of the day's flux, beyond which it was set anew
    by_filtration_time: float = 0.3  # the effect on fouling of a change in its logarithm; the flux's is 1
    by_sparging: float = 0.5
    constant_tmp_share: float = 0.3  # TMP moves by less than this share of the flux's fall
    least_daily_fall: float = 0.003  # of the log flux
    longest_standby: float = 3 * DAY  # a longer stop is a shutdown
    maintenance_delay: float = 0.15  # of their interval
    timing_scatter: float = 0.04  # the median change of the log flux, from which it may be timed by hand
    most_followed: float = 0.5  # the share of those changes that TMP follows; at a true change it follows all
    least_pump_step: float = 0.1  # of the logarithms of both, where such a flux has really changed


@dataclass(frozen=True)
class RunSettings:
    """How a run's hours become the points that the laws are fitted to."""

    point_span: float = 0.09  # of its age; about 55 points cover 120 days
    first_scatter: float = 0.02  # of the log resistance, until the data show better
    least_scatter: float = 1e-3  # no plant follows a model more closely
    outlier_sds: float = 4.0
    elasticity_limits: tuple[float, float] = (-1.0, 3.0)
    elasticity_days: float = 7.0  # in which an hour's evidence on it fades
    elasticity_prior: float = 0.003  # squared changes of the log flux that "no effect" is worth
    usual_flux_change: float = 0.1  # of the log flux from hour to hour; larger ones count less
    flux_error: float = 0.5  # of converting to the peak flux, over the squared log distance from it
    least_upset: float = 0.04  # of the resistance; less that comes and goes is noise
    longest_upset: float = 8 * DAY
    first_maintenance_share: float = 0.4  # what a maintenance clean removes, until one has been measured


@dataclass(frozen=True)
class NoiseLevel:
    """How far a train departs from any law, as shares of its resistance."""

    drift: float  # lasting, in a day
    wander: float  # the sd of departures that pass
    rate_drift: float  # of the fouling rate, in a day


@dataclass(frozen=True)
class FitSettings:
    noise_levels: tuple[NoiseLevel, ...] = (
        NoiseLevel(drift=0.001, wander=0.001, rate_drift=0.035),
        NoiseLevel(drift=0.003, wander=0.004, rate_drift=0.07),
        NoiseLevel(drift=0.008, wander=0.012, rate_drift=0.1),
        NoiseLevel(drift=0.012, wander=0.07, rate_drift=0.07),
    )
    rate_time: float = 20 * DAY  # in which the fouling rate goes back to the law's
    wander_time: float = 1.5 * DAY  # in which a departure passes
    memory: float = 40 * DAY  # in which a prediction's success or failure fades
    point_worth: float = 0.7  # errors are never quite as independent as they are taken to be
    noise_prior_points: float = 6.0  # points' worth of belief that the noise level needs no scaling
    usual_run: float = 100 * DAY  # the fouling rate before any data is the one that would give this
    rate_sd: float = 1.5  # of that rate, over itself
    least_rate: float = 1e-3 / DAY  # of the resistance; a train that is not fouling may start to
    settling: float = 0.05  # a clean membrane gains this share within hours, which is no trend
    settling_time: float = 6 * HOUR
    least_step: float = 0.04  # of the resistance; a smaller sudden change is noise
    maintenance_sd: float = 0.25  # of what a maintenance clean is expected to remove
    change_of_level: float = 0.5  # the sd of the change in resistance, for each of the plan's
    change_of_rate: float = 3.0  # and of that in the fouling rate
    rate_window: float = 2 * DAY  # over which the fouling rate that scales the noise is taken
    most_spurt: float = 5.0  # times the run's mean rate; more is no noise, and must be explained by a law
    largest_scale: float = 3.0  # times today's resistance; the noise is not scaled up further
    change_noticed: float = DAY  # after which a change of the plan has been recognised
    left_rate: float = 0.08  # of the usual fouling rate, beside a curve that explains all
    lowest: float = 0.3  # of today's resistance; no path falls further
    carried_over: float = 0.6  # the share of a new run's prior weights that is the last run's


@dataclass(frozen=True)
class ForecastSettings:
    learning: float = 1.9 * DAY  # of operation, so that the daily pattern has been seen twice
    fewest_readings: int = 4
    longest_gap: float = 10 * DAY  # a train is taken to run on through a gap in its readings, up to this
    due_for: float = DAY  # a reached limit stands until a whole day has stayed short of it
    refit_share: float = 0.09  # of the time left, between fits
    refit_times: tuple[float, float] = (1.9 * HOUR, 23.9 * HOUR)
    surprise: float = 0.03  # an hour's log TMP this far above the range of the day's peak calls for a fit
    off_plan: float = 0.1  # and so does a flux or an SMP this share off the plan's
    sliver: float = 0.05  # an hour with a smaller share of its readings in filtration shows only the ramp
    fragment: float = 0.25  # of an hour's usual readings; fewer, beside a gap, show only part of a cycle
    parameter_memory: float = 10 * DAY  # the filter's parameters chase whatever it does not model
    pace_sd: float = 0.08  # of the log of how fast the future fouls, beyond what the past shows
    flux_sd_time: float = 4 * DAY  # in which a drift of the flux builds up
    smp_exponent_sd: float = 0.3
    steadying_share: float = 0.12  # of the time left: the time in which the published days follow a fit
    longest_steadying: float = 4 * DAY
    steadying_band: float = 0.15  # they stay within this share of the paths on either side of the median
    charfi_weight: float = 0.2  # from which that law's view of the cake is published and remembered
    jump_rise: float = 0.1  # of the log resistance, expected in the next day and seen in the last two
    jump_over: float = 0.03  # expected in the next day
    jump_within: float = 7 * DAY  # of the limit
    jump_after: float = 4 * DAY  # of a run; a clean membrane's first days are steep too
    kept_runs: int = 3  # a membrane ages, and its sludge changes
    idle: float = 0.5  # an hour with no usable filtration, and less of it in service, was in standby
    usual_gain: float = 0.2  # an hour, of its usual number of readings
    reading_stands_for: float = DAY / 3  # at most, in a log that is kept by hand
    soft_start: float = 1.15  # times the first day's flux; above it, that day's TMP is scaled to the flux
    near_interval: float = 3 * DAY  # a maximum interval this near is published while still learning
    clean_share: float = 0.5  # of the resistance at the limit: a train first seen above it was not clean
    most_cake_scale: float = 30.0  # beyond it the model has no cake to speak of


@dataclass(frozen=True)
class Widening:
    """How a range follows its own misses, until a fifth of the outcomes fall outside it."""

    gain: float  # of the log width, for each outcome
    narrowest: float
    widest: float

    def after(self, width: float, missed: bool, worth: float = 1.0) -> float:
        return min(max(width * math.exp(worth * self.gain * (missed - _MISSES)), self.narrowest), self.widest)


@dataclass(frozen=True)
class ScoreSettings:
    """How past forecasts of the day's peak TMP are scored."""

    lead_days: tuple[int, ...] = (2, 5, 10)
    every: float = 0.45 * DAY
    widening: Widening = Widening(0.03, 0.7, 2.5)  # a week of nothing but misses doubles the width
    memory: int = 90  # claims: about a month
    fewest: int = 12  # claims, before a plain line can lead
    margin: float = 1.1  # the laws' error over the line's, from which it does; a smaller lead is luck
    least_gain: float = 0.003  # the same, as a difference in log TMP


@dataclass(frozen=True)
class TomorrowSettings:
    """The permeability 24 h ahead. Levels, steps and widths are of its logarithm."""

    smoothings: tuple[int, ...] = (3, 12, 24)  # hours, whose medians are averaged with the last value
    smoothed_lead: float = 1.1  # days from the age of that average to the hour that is forecast
    leeway: float = 2.5 * HOUR  # a lone reading this close to the hour stands for it
    lone_reading: float = 4.0  # hours that a lone reading is worth, as its error is a fresh one
    pattern_gain: float = 0.2  # a day
    largest_step: float = 0.05  # from hour to hour; more is no daily pattern
    error_gain: float = 1 / 120  # an hour: five days
    sharpness: float = 20.0  # a guess with 3.5 % more error has half the weight
    first_width: float = 0.1  # half of the range, until errors are known
    widening: Widening = Widening(0.04, 0.003, 1.0)  # a day of misses doubles the width
    fall_sd: float = 0.35  # the share of the laws' expected fall that widens the range
    steepest: float = 1.5  # fall in a day; a train is cleaned before it gets further


HABITS = HabitSettings()
RUN = RunSettings()
FIT = FitSettings()
FORECAST = ForecastSettings()
SCORE = ScoreSettings()
TOMORROW = TomorrowSettings()
