"""The forecast's tuning. A fouling law keeps its own priors, in its own file."""

from dataclasses import dataclass

from foulcast.core.units import DAY, HOUR


@dataclass(frozen=True)
class HabitSettings:
    """How today's plan is learned."""

    cycle_time: float = 6 * HOUR  # over which the cycle and the sparging are taken
    drift_days: int = 60  # of temperature and MLTS
    daily_warming: float = 0.25  # K in a day, until the data show better
    daily_thickening: float = 0.015  # the same, of the log MLTS
    most_momentum: float = 0.92  # the share of a day's change that the next repeats
    least_change: float = 0.03  # of the log flux; less is drift, and no decision
    least_weekly_change: float = 0.06  # the same, for a weekly pattern
    new_setting_sds: float = 3.5  # of the day's flux, beyond which it was set anew
    flux_memory: float = 0.3  # the share of today's drift of the flux that lasts
    by_filtration_time: float = (
        0.3  # what a change of its logarithm does to fouling, beside one of the flux's
    )
    by_sparging: float = 0.5
    constant_tmp_share: float = 0.3  # TMP moves by less than this share of the flux's fall
    least_daily_fall: float = 0.003  # of the log flux
    longest_standby: float = 3 * DAY  # a longer stop is a shutdown
    maintenance_delay: float = 0.15  # of their interval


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
    flux_error: float = (
        0.5  # times the squared log distance from the peak flux: the error of converting to it
    )
    least_upset: float = 0.04  # of the resistance; less that comes and goes is noise
    longest_upset: float = 8 * DAY
    first_maintenance_share: float = 0.4  # what a maintenance clean removes, until one has been measured


@dataclass(frozen=True)
class NoiseLevel:
    """How far a train departs from any law, as shares of its resistance."""

    drift: float  # lasting, in a day
    wander: float  # the sd of departures that pass
    prior: float


@dataclass(frozen=True)
class FitSettings:
    noise_levels: tuple[NoiseLevel, ...] = (
        NoiseLevel(0.001, 0.001, 1.0),
        NoiseLevel(0.003, 0.004, 1.0),
        NoiseLevel(0.008, 0.010, 1.0),
        NoiseLevel(0.006, 0.035, 0.7),
        NoiseLevel(0.025, 0.030, 0.3),
        NoiseLevel(0.015, 0.110, 0.3),
    )
    rate_drifts: tuple[float, ...] = (0.035, 0.14)  # of the fouling rate in a day
    rate_drift_priors: tuple[float, ...] = (1.0, 0.3)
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
    restarting: float = 0.1  # the weight of the first hour after a stop, in which the cake builds up again
    parameter_memory: float = 10 * DAY  # the filter's parameters chase whatever it does not model
    pace_sd: float = 0.08  # of the log of how fast the future fouls, beyond what the past shows
    flux_sd: float = 0.009  # of the log TMP at the peak, beyond what the past shows
    flux_sd_time: float = 4 * DAY  # in which a drift of the flux builds up
    smp_exponent_sd: float = 0.3
    steadying_share: float = 0.12  # of the time left: the time in which the published days follow a fit
    longest_steadying: float = 4 * DAY
    steadying_band: float = 0.15  # they stay within this share of the paths on either side of the median
    a_say: float = 0.2  # the weight from which Charfi's view of the cake is published and remembered
    jump_rise: float = 0.1  # of the log resistance, expected in the next day and seen in the last two
    jump_over: float = 0.03  # expected in the next day
    jump_within: float = 7 * DAY  # of the limit


HABITS = HabitSettings()
RUN = RunSettings()
FIT = FitSettings()
FORECAST = ForecastSettings()
