"""The last day of a train's hours, and the operating point that they show."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foulcast.advice.cycle.operating_point import CONTINUOUS, OPTION, Cycle, OperatingPoint, known_or
from foulcast.advice.cycle.projection import cake_at
from foulcast.advice.cycle.running import reading_interval
from foulcast.config.train import Train
from foulcast.core.units import DAY
from foulcast.estimators.outputs import Hour
from foulcast.models.robles import VISCOSITY, Parameters, flux_at_20

_KEPT = 26  # hours: a day, and the short ones that gaps make
_SPAN = DAY - 1800.0  # s; takes in 24 hours that end at slightly irregular times
_LONGEST_RAMP = 15.0  # s; a greater shortfall of production is standby
_RAMP_SHARE = 0.1  # of the filtration time, likewise
_MOST_CAKE_SCALE = 30.0  # beyond it the model has no cake to speak of, and the rest is another resistance
_CLEAN_SHARE = 0.5  # of the resistance at the limit: a train first seen above it was not clean
_AVERAGED = OperatingPoint._fields[: OperatingPoint._fields.index("ramp_loss")]
_MEASURED = ("time", "in_service", "fixed_resistance", "cake_resistance", "net_flux", "ramp_loss")
_HOUR = np.dtype([(name, float) for name in (*_AVERAGED, *_MEASURED)])


@dataclass
class Recent:
    hours: NDArray[Any] = field(default_factory=lambda: np.full(_KEPT, np.nan, _HOUR))  # a ring
    count: int = 0
    time: float = math.nan  # of the last Hour of any kind
    in_service: float = 0.0  # s so far, without standby
    membrane_resistance: float = math.nan
    fixed_resistance: float = math.nan
    clean_resistance: float = (
        math.inf
    )  # the last run's, until this one is a day old and the filter has settled
    lowest_resistance: float = math.inf  # in this run
    cake_scale: float = 1.0
    cleanings: int = 0
    seen: dict[str, tuple[float, float]] = field(
        default_factory=dict
    )  # each setting's lowest and highest day


@dataclass(frozen=True)
class Day:
    """Means over the filtering hours of a day, so that the daily pattern drops out."""

    values: dict[str, float]  # by name, since it is stored
    in_service: float
    hours: int
    cake_resistance: float = math.nan  # the filter's

    @property
    def point(self) -> OperatingPoint:
        return OperatingPoint(**self.values)


def remember(recent: Recent, train: Train, hour: Hour, cycle: Cycle | None) -> bool:
    """Take in an hour that ran on `cycle`. False if it shows nothing of filtration."""
    idle = 0.0 if hour.filtering_readings else hour.duration
    recent.in_service += max(known_or(hour.time - recent.time, 0.0) - idle, 0.0)
    recent.time = hour.time
    if hour.cleanings != recent.cleanings:
        recent.cleanings, recent.lowest_resistance = hour.cleanings, math.inf
    if not _is_usable(hour):
        return False
    recent.membrane_resistance, recent.fixed_resistance = hour.membrane_resistance, hour.fixed_resistance
    recent.clean_resistance = min(recent.clean_resistance, hour.fixed_resistance)
    recent.lowest_resistance = min(recent.lowest_resistance, hour.fixed_resistance)
    filtration, relaxation = cycle or (CONTINUOUS, 0.0)
    backwash = max(known_or(hour.backwash_time * hour.backwashes_per_cycle, 0.0), 0.0) if cycle else 0.0
    backwash_flux = known_or(abs(hour.backwash_flux), 0.0)
    settings = (hour.flux, filtration, relaxation, hour.mlts, hour.sparging, hour.temperature)
    averaged = (*settings, backwash, backwash_flux)
    net_flux = _point(recent, train, averaged, hour.fixed_resistance).net_flux
    # Readings that fall on the same spots of every cycle miss up to an interval of production by themselves.
    shortfall = (net_flux - hour.net_flux) * (filtration + relaxation + backwash) / hour.flux
    ramp_loss = known_or(shortfall - reading_interval(hour), 0.0) if cycle else 0.0
    resistances = (hour.fixed_resistance, hour.cake_resistance)
    recent.hours[recent.count % _KEPT] = (
        *averaged,
        hour.time,
        recent.in_service,
        *resistances,
        net_flux,
        ramp_loss,
    )
    recent.count += 1
    return True


def _is_usable(hour: Hour) -> bool:
    positive = (hour.flux, hour.fixed_resistance, hour.membrane_resistance)
    known = math.isfinite(sum(positive) + hour.mlts + hour.sparging + hour.temperature)
    return known and min(positive) > 0 and min(hour.mlts, hour.sparging) >= 0


def end_day(recent: Recent, train: Train, parameters: Parameters) -> Day:
    """The last 24 hours, whose settings now count as seen."""
    recent.clean_resistance = recent.lowest_resistance
    hours, mean = _last_day(recent)
    point = _point(recent, train, tuple(mean[name] for name in _AVERAGED), mean["fixed_resistance"])
    if mean["cake_resistance"] > 0 and (modelled := cake_at(parameters, point)[1]) > 0:
        recent.cake_scale = min(mean["cake_resistance"] / modelled, _MOST_CAKE_SCALE)
    for name in OPTION.names or ():
        low, high = recent.seen.get(name, (math.inf, -math.inf))
        recent.seen[name] = (min(low, mean[name]), max(high, mean[name]))
    return Day(point._asdict(), mean["in_service"], len(hours), mean["cake_resistance"])


def operating_point(recent: Recent, train: Train, cycle: Cycle | None) -> OperatingPoint | None:
    """The last day's production on the cycle that runs now. None until the train has produced something."""
    if not recent.count:
        return None
    hours, mean = _last_day(recent)
    if not mean["net_flux"] > 0:
        return None
    filtration, relaxation = cycle or (CONTINUOUS, 0.0)
    point = _point(recent, train, tuple(mean[name] for name in _AVERAGED), recent.fixed_resistance)
    flux = point.flux_for(mean["net_flux"], filtration, relaxation)
    highest = point.flux_for(float(hours["net_flux"].max()), filtration, relaxation)
    ramp_loss = float(np.sort(hours["ramp_loss"])[len(hours) // 2])
    at_limit = train.tmp_limit / (VISCOSITY * flux_at_20(highest, point.temperature))
    clean = point.clean_resistance
    return point._replace(
        flux=flux,
        filtration=filtration,
        relaxation=relaxation,
        ramp_loss=min(max(ramp_loss, 0.0), _LONGEST_RAMP, _RAMP_SHARE * filtration),
        peak=highest / flux,
        cake_scale=recent.cake_scale,
        clean_resistance=clean if recent.cleanings else min(clean, _CLEAN_SHARE * at_limit),
    )


def _last_day(recent: Recent) -> tuple[NDArray[Any], dict[str, float]]:
    times = recent.hours["time"]
    hours = recent.hours[times > times[(recent.count - 1) % _KEPT] - _SPAN]
    means = hours.view(float).reshape(len(hours), -1).mean(axis=0)
    return hours, dict(zip(_HOUR.names or (), means.tolist(), strict=True))


def _point(recent: Recent, train: Train, averaged: tuple[float, ...], fixed: float) -> OperatingPoint:
    resistances = (recent.membrane_resistance, fixed, recent.clean_resistance)
    values = (*averaged, 0.0, 1.0, 1.0, *resistances, train.tmp_limit, train.permeability_limit or 0.0)
    return OperatingPoint._make(map(float, values))
