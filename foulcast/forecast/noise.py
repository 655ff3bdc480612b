"""How a train's resistance departs from any law, as a covariance over the run's timeline.

Each kind of departure is a series of random shocks, each with its own effect from then on: a lasting shift
of the level, a lasting change of the fouling rate, or a wander that passes. Resistances are in units of the
newest point's.
"""

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.run import AHEAD, Run
from foulcast.forecast.settings import FIT

_VARIANCES = np.square([(1.0, each.drift, each.wander, each.rate_drift) for each in FIT.noise_levels])


class Noise:
    """The covariance at each of the noise levels, since it is not known which this train has."""

    def __init__(self, run: Run) -> None:
        now, passing = run.now, run.upset_part / run.resistance[-1]
        level = run.resistance / run.resistance[-1] - passing
        time = np.concatenate([run.time - run.hours["time"][-1], run.calendar_days * DAY])
        exposure = run.volume / run.throughput
        smooth = np.convolve(np.concatenate([level[:1], level, level[-1:]]), np.ones(3) / 3, "valid")
        rate = _rates(exposure[:now], smooth, run.scatter)
        size = np.concatenate(
            [smooth, np.minimum(smooth[-1] + rate[-1] * AHEAD, FIT.largest_scale * smooth[-1])]
        )
        rate = np.concatenate([rate, np.full(len(AHEAD), rate[-1])])
        days = np.diff(time, prepend=time[0]) / DAY
        order = np.arange(len(time))
        earlier = np.minimum.outer(order, order)

        changes = np.cumsum(np.nan_to_num(run.hours["plan_change"]) ** 2)
        changes = np.diff(np.interp(run.time + FIT.change_noticed, run.hours["time"], changes), prepend=0.0)
        shifts, bends = np.zeros(len(time)), np.zeros(len(time))
        shifts[:now] = (
            _shifts(run, exposure[:now], level, rate[:now]) + (FIT.change_of_level * smooth) ** 2 * changes
        )
        bends[:now] = (FIT.change_of_rate * rate[:now]) ** 2 * changes
        midway = np.concatenate([exposure[:1], (exposure[1:] + exposure[:-1]) / 2])
        bend = np.tril(exposure[:, None] - midway)
        given = np.cumsum(shifts)[earlier] + (bend * bends) @ bend.T
        given[order[:now], order[:now]] += run.error**2 * smooth * smooth[-1] + (2 * passing) ** 2
        bend = -FIT.rate_time * np.expm1(-bend / FIT.rate_time)
        given[order, order] *= 1 + 1e-10  # the last point and the future's first time are one moment
        drift = np.cumsum(size**2 * days)[earlier]
        wander = np.outer(size, size) * np.exp(-np.abs(time[:, None] - time) / FIT.wander_time)
        self._parts = np.array([given, drift, wander, (bend * (rate**2 * days)) @ bend.T])
        self._now = now

    def of_points(self) -> Floats:
        """A matrix for each noise level."""
        return np.asarray(np.tensordot(_VARIANCES, self._parts[:, : self._now, : self._now], 1))

    def of_timeline(self, level: int) -> Floats:
        return np.asarray(np.tensordot(_VARIANCES[level], self._parts, 1))


def _rates(exposure: Floats, level: Floats, scatter: float) -> Floats:
    """A rough fouling rate at each point, 1/s. It only scales the noise."""
    rising = np.maximum.accumulate(exposure)
    so_far = (level - level[0]) / np.maximum(rising - rising[0], FIT.rate_window)
    lately = (level * (1 - scatter) - np.interp(rising - FIT.rate_window, rising, level)) / FIT.rate_window
    return np.asarray(
        np.maximum(np.minimum(np.maximum(lately, so_far), FIT.most_spurt * so_far), FIT.least_rate * level)
    )


def _shifts(run: Run, exposure: Floats, level: Floats, rate: Floats) -> Floats:
    """The variance of the shift of level before each point, from what is known to have happened there."""
    age = run.time - run.time[0]
    shifts = (FIT.settling * level) ** 2 * np.diff(-np.exp(-age / FIT.settling_time), prepend=-1.0)
    shifts[0] = 1.0  # the first level is unknown
    if len(level) < 2:
        return np.asarray(shifts)
    span = np.diff(run.time)
    wound_back = np.maximum(span * run.plan.in_service - np.diff(exposure), 0.0)
    cleaned = np.diff(run.maintenance.searchsorted(run.time)) > 0
    removed = cleaned * wound_back * rate[1:]
    shifts[1:] += (FIT.maintenance_sd * removed) ** 2
    # A step is a change beyond the slopes on both sides. A rise that keeps steepening is none.
    slopes = (np.diff(level) + removed) / span
    padded = np.concatenate([[0.0, 0.0], slopes, np.full(2, max(slopes[-1], 0.0))])
    usual = np.sort(np.array([padded[first : first + len(slopes)] for first in range(5)]), axis=0)[2]
    steps = (slopes - usual) * span / level[1:]
    least = np.maximum(FIT.least_step, 4 * np.hypot(run.error[1:], run.error[:-1]))
    shifts[1:] += np.where(np.abs(steps) > least, steps * level[1:], 0.0) ** 2
    return np.asarray(shifts)
