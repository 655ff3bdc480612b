"""A run so far and its future under today's plan, in the form that a fouling law is given.

The hours become a few dozen points: hourly for the last half day, and coarser further back.
"""

import functools
import math
from dataclasses import dataclass, field
from math import nan

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.ledger import Ledger
from foulcast.forecast.hours import KEPT, Hours, grouped_means, median, robust_sd, since
from foulcast.forecast.plan import Plan
from foulcast.forecast.settings import RUN
from foulcast.models.robles import Parameters

AHEAD = np.concatenate([[0.0], np.geomspace(5 * HOUR, 400 * DAY, 39)])  # s in service, 22 % apart
_SCATTER_HOURS = 72
_SPARSE = 2 * HOUR
_AGES = (np.geomspace(1, 1 + RUN.point_span * KEPT / HOUR, 64) - 1) * HOUR / RUN.point_span + HOUR / 2


@dataclass
class EarlierRun:
    """What is remembered of a finished run: its resistance against permeate volume, smoothed."""

    end: float
    volume: Floats
    resistance: Floats
    throughput: float  # m/s
    passed: Floats  # see `Run.passed`, for this run alone
    whole: bool  # it began with a cleaning
    weights: dict[str, float] = field(default_factory=dict)  # of the laws, at its end
    collapse_load: float = nan  # kg/m2 of SMP, at which Charfi's law last put the collapse of its cake


@dataclass(frozen=True)
class Model:
    """The Robles model as the membrane filter has learned it."""

    parameters: Parameters
    membrane_resistance: float


class Run:
    """Series on the timeline have a value for each point, and then for each time in `AHEAD`.

    `now` is the index at which the future begins, and the last point is of that same moment. A maintenance
    clean winds every clock back by the share that it removes, so a law need not know of them.
    """

    def __init__(
        self, rows: Hours, ledger: Ledger, plan: Plan, model: Model, earlier: list[EarlierRun]
    ) -> None:
        self.plan, self.model, self.earlier = plan, model, earlier
        self.hours = hours = since(rows, ledger.run_start - 1e-3) if ledger.run_start > 0 else rows
        share = ledger.maintenance_share()
        self.maintenance_share = share if share >= 0 else RUN.first_maintenance_share
        start = np.fmin(ledger.run_start, hours["time"][0])
        self.maintenance = np.array([each.time for each in ledger.maintenance if each.time > start])
        self.in_service = hours["elapsed"].astype(float) * hours["in_service"]  # s of each hour
        self.in_service[0] = (hours["time"][0] - start) * plan.in_service  # a long run began before the table
        self._usable = np.flatnonzero(hours["weight"] > 0)
        time = hours["time"][self._usable]
        log_flux = np.log(self._column("flux_20"))
        log_resistance = np.log(self._column("resistance"))
        self.elasticity = 0.0 if plan.constant_tmp else _elasticity(time, log_flux, log_resistance)
        off_peak = (log_flux - math.log(plan.flux_20 * plan.peak)) * (not plan.constant_tmp)
        levels = log_resistance - self.elasticity * off_peak
        self.scatter, trust = _scatter(time, levels)
        weight = trust / (self.scatter**2 / self._column("weight") + (RUN.flux_error * off_peak**2) ** 2)
        edges = np.sort(np.concatenate([time[-1] - _AGES, self.maintenance]))
        self._point = np.concatenate([[0], np.cumsum(np.diff(edges.searchsorted(time)) > 0)])
        self.now = int(self._point[-1]) + 1
        self.error = np.bincount(self._point, weight).astype(float) ** -0.5  # of each point, as a share
        self._share = weight * self.error[self._point] ** 2
        self.time = self.at_points(hours["time"])
        at_peak_flux = self._share * np.exp(levels)
        self.resistance = np.bincount(self._point, at_peak_flux).astype(float)
        recent = since(hours, time[-1] - DAY)
        self.throughput = plan.flux * median(recent["throughput"] / recent["flux"], 1.0)

    @functools.cached_property
    def sparse(self) -> bool:
        """The readings are hours apart, as in a log that is kept by hand."""
        return median(self.hours["elapsed"][-9:]) > _SPARSE

    @functools.cached_property
    def upset_part(self) -> Floats:
        """What of each point's resistance came and went by itself within days, beside the run's trend."""
        volume, level = self.volume[: self.now], self.resistance
        slope = max(median((level[1:] - level[0]) / np.maximum(volume[1:] - volume[0], 1e-9), 0.0), 0.0)
        rest, margin = level - slope * volume, 2 * self.error * level
        after = self.time - self.time[:, None]
        near = np.abs(after) < RUN.longest_upset
        sides = (np.where(near & side, rest + margin, np.inf).min(axis=1) for side in (after < 0, after > 0))
        excess = rest - np.maximum(*sides)
        # A curve that only flattens is above its trend too. In an upset, resistance really falls again.
        fouled_on = near & (after > 0) & (volume >= volume[:, None])
        fell = level - margin > np.where(fouled_on, level + margin, np.inf).min(axis=1) * (
            1 + RUN.least_upset / 2
        )
        upset = (excess - margin > RUN.least_upset * level) & (near & fell).any(axis=1)
        return np.asarray(np.where(upset, np.minimum(excess, 0.9 * level), 0.0))

    @functools.cached_property
    def passed(self) -> Floats:
        """The same for each day of the last months, earlier runs included."""
        days = np.arange(self.time[0], self.time[-1], DAY)
        own = np.interp(days, self.time, self.upset_part)
        return np.concatenate([*(each.passed for each in self.earlier), own])[-round(KEPT / DAY) :]

    @functools.cached_property
    def age(self) -> Floats:
        """Seconds in service since the run began."""
        return self.clock(self.in_service, 1.0)

    @functools.cached_property
    def hourly_volume(self) -> Floats:
        volume = self.in_service * self.hours["throughput"]
        volume[0] = self.in_service[0] * self.throughput
        return np.asarray(volume)

    @functools.cached_property
    def volume(self) -> Floats:
        """Permeate since the run began, m3/m2."""
        return self.clock(self.hourly_volume, self.throughput)

    def load(self, solute: str, assumed: float) -> Floats:
        """The mass of "smp" or "mlts" brought to the membrane since the run began, kg/m2."""
        values = self.hours[solute]
        known = np.flatnonzero(values > 0)
        if not len(known):
            return assumed * self.volume
        planned = getattr(self.plan, solute)
        filled = np.interp(np.arange(len(values)), known, values[known])
        return self.clock(
            self.hourly_volume * filled, self.throughput * (planned if planned > 0 else filled[-1])
        )

    def clock(self, hourly: Floats, rate: float) -> Floats:
        """The sum of something on the timeline, from what each hour brought and its rate from now on."""
        total = np.cumsum(hourly)
        if len(self.maintenance):
            time = self.hours["time"]
            at_cleanings = np.concatenate([[0.0], np.interp(self.maintenance, time, total)])
            total -= self.maintenance_share * at_cleanings[self.maintenance.searchsorted(time)]
        return np.concatenate([self.at_points(total), total[-1] + rate * AHEAD])

    def at_points(self, hourly: Floats) -> Floats:
        """Each point's mean of a series of the run's hours, weighted as its resistance is."""
        return np.asarray(np.bincount(self._point, self._share * hourly[self._usable]), dtype=float)

    def means(self, hourly: Floats) -> Floats:
        """Each point's plain mean of the known values of such a series."""
        return grouped_means(self._point, hourly[self._usable], self.now)

    def by_hour(self, at_points: Floats) -> Floats:
        """A series of the points, for each of the run's hours."""
        return np.asarray(np.interp(self.hours["time"], self.time, at_points))

    @functools.cached_property
    def calendar_days(self) -> Floats:
        """About how many days from now the train gets to each time in `AHEAD`."""
        kept = 1 - self.maintenance_share * math.isfinite(self.plan.maintenance_interval)
        return np.asarray(AHEAD / (DAY * self.plan.in_service * max(kept, 0.1)))

    def _column(self, name: str) -> Floats:
        return np.asarray(self.hours[name][self._usable], dtype=float)


def _elasticity(time: Floats, log_flux: Floats, log_resistance: Floats) -> float:
    """d ln R / d ln J, from how resistance has followed the flux from one hour or reading to the next.

    A cake makes it positive. An unknown TMP offset, or a flux timed by hand, makes it negative.
    """
    flux, resistance = np.diff(log_flux), np.diff(log_resistance)
    weight = np.exp((time[1:] - time[-1]) / (RUN.elasticity_days * DAY)) / (
        1 + (flux / RUN.usual_flux_change) ** 2
    )
    elasticity = 0.0
    for _ in range(2):  # so that a cleaning or an upset does not count
        left = np.abs(resistance - elasticity * flux)
        trusted = weight * flux / (1 + (left / (6 * median(left, 0.0) + RUN.least_scatter)) ** 2)
        elasticity = float(trusted @ resistance) / (float(trusted @ flux) + RUN.elasticity_prior)
    return min(max(elasticity, RUN.elasticity_limits[0]), RUN.elasticity_limits[1])


def _scatter(time: Floats, levels: Floats) -> tuple[float, Floats]:
    """How far an hour lies off the line between its neighbours, and how far each is to be trusted."""
    trust = np.ones(len(levels))
    if len(levels) < 3:
        return RUN.first_scatter, trust
    before, middle, after = levels[:-2], levels[1:-1], levels[2:]
    share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    off = np.abs(middle - before - share * (after - before)) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    off = off[-_SCATTER_HOURS:]
    scatter = (len(off) * robust_sd(off) + 2 * RUN.first_scatter) / (len(off) + 2)
    scatter = max(scatter, RUN.least_scatter)
    outside = middle - middle.clip(np.minimum(before, after), np.maximum(before, after))
    trust[1:-1] /= 1 + (outside / (RUN.outlier_sds * scatter)) ** 4
    return scatter, trust
