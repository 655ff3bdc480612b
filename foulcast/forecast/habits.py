"""Learns today's plan from how the train has been run."""

import math
from math import inf, nan

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.ledger import Ledger
from foulcast.forecast.hours import Hours, grouped_means, median, robust_sd, since
from foulcast.forecast.plan import WEEK_HOURS, Drift, Plan
from foulcast.forecast.settings import HABITS
from foulcast.models.robles import VISCOSITY_SLOPE

_WEEKS = 3  # a weekly pattern is what two of three weeks have in common
_DAYS = 7 * _WEEKS


def todays_plan(rows: Hours, ledger: Ledger, crossflow: float) -> Plan:
    """`rows` ends with an hour of filtration."""
    now = float(rows["time"][-1])
    slow = since(rows, now - HABITS.drift_days * DAY)
    days = ((now - slow["time"]) // DAY).astype(np.intp)
    tmp, flux, temperature, mlts = (
        grouped_means(days, values, HABITS.drift_days)[::-1]
        for values in (np.log(slow["tmp"]), np.log(slow["flux"]), slow["temperature"], np.log(slow["mlts"]))
    )
    recent = since(rows, now - _DAYS * DAY + HOUR / 2)
    last_day, last_hours = since(rows, now - DAY), since(rows, now - HABITS.cycle_time)
    constant_tmp = _is_constant_tmp(tmp, flux)
    level, pattern, flux_sd, peak_sd = _flux_pattern(_hourly_flux(recent, temperature), constant_tmp)
    in_service, in_service_sd = _in_service(recent)
    interval, next_maintenance = _maintenance(ledger, now)
    return Plan(
        flux=math.exp(level),
        pattern=pattern,
        flux_sd=flux_sd,
        peak_sd=peak_sd,
        constant_tmp=constant_tmp,
        in_service=in_service,
        in_service_sd=in_service_sd,
        filtration=median(last_hours["filtration"]),
        relaxation=median(last_hours["relaxation"], 0.0),
        backwash=median(last_day["backwash"], 0.0),
        backwash_flux=median(last_day["backwash_flux"], 0.0),
        sparging=median(last_hours["sparging"]),
        crossflow=crossflow,
        maintenance_interval=interval,
        next_maintenance=next_maintenance,
        mlts=math.exp(mlts[-1]),
        mlts_drift=_drift(mlts, HABITS.daily_thickening),
        smp=median(last_hours["smp"]),
        temperature=float(temperature[-1]),
        temperature_drift=_drift(temperature, HABITS.daily_warming),
    )


def change_between(before: Plan, after: Plan) -> float:
    """How much the settings differ, as the share by which the fouling rate may follow; zero for drift."""
    changes = (
        2 * HABITS.least_change * (before.constant_tmp != after.constant_tmp),
        0.0 if after.constant_tmp else math.log(after.flux / before.flux),
        HABITS.by_filtration_time * math.log(after.filtration / before.filtration),
        HABITS.by_sparging * math.log(after.sparging / before.sparging)
        if before.sparging > 0 < after.sparging
        else 0,
        after.net_flux / after.flux - before.net_flux / before.flux,
    )
    change = max(abs(each) for each in changes if math.isfinite(each))
    return change if change > HABITS.least_change else 0.0


def _hourly_flux(rows: Hours, daily_temperature: Floats) -> Floats:
    """The log flux of each of the last weeks' hours, at its day's mean temperature. NaN where none."""
    age = np.rint((rows["time"][-1] - rows["time"]) / HOUR).astype(np.intp)
    warmer = rows["temperature"] - daily_temperature[::-1][age // 24]
    flux = np.log(rows["flux"]) - VISCOSITY_SLOPE * warmer
    return grouped_means(age, flux, _WEEKS * WEEK_HOURS)[::-1]


def _flux_pattern(hourly: Floats, falling: bool) -> tuple[float, Floats, float, float]:
    """The log of the mean flux, the next week's pattern about it, and the two spreads of a `Plan`.

    The daily pattern comes off first, then the weekly one. What is left is each day's level. Only the
    days since the flux was last set count. A `falling` flux has today's level alone.
    """
    days = hourly.reshape(_DAYS, 24)
    daily = np.zeros(24)
    for _ in range(2):  # a day with hours missing has a level only once the pattern is known
        daily = _medians(days - _medians(days - daily, axis=1)[:, None], axis=0, unknown=0.0)
    if falling:
        daily -= np.linspace(-0.5, 0.5, 24) * median(np.diff(_medians(days, axis=1)), 0.0)
    weekly = 0.0 if falling else _weekly((days - daily).ravel())
    pattern = np.tile(daily, 7) + weekly
    rest = (hourly.reshape(_WEEKS, WEEK_HOURS) - pattern).reshape(_DAYS, 24)
    levels = _medians(rest, axis=1)
    seen = np.flatnonzero(levels == levels)
    seen = seen[-1:] if falling else seen[_last_change(levels[seen]) :]
    levels = levels[seen]
    peaks = np.fmax.reduce(rest[seen] + daily, axis=1)
    lasting = max(float(levels.var() - np.square(np.diff(levels)).sum() / (2 * len(levels))), 0.0)
    mean = math.log(np.exp(pattern).mean())
    peak_sd = robust_sd(np.diff(peaks)) / math.sqrt(2)
    return float(levels.mean()) + mean, pattern - mean, math.sqrt(lasting), peak_sd


def _weekly(rest: Floats) -> Floats:
    """What repeats from week to week, such as a lower flux at weekends."""
    last_known = np.maximum.accumulate(np.where(rest == rest, np.arange(len(rest)), 0))
    weeks = rest[last_known].reshape(_WEEKS, WEEK_HOURS)
    departures = np.nan_to_num(weeks - _medians(weeks, axis=1)[:, None])
    repeated = np.sort(departures, axis=0)[_WEEKS // 2]
    return np.where(np.abs(repeated) > HABITS.least_weekly_change, repeated, 0.0)


def _medians(table: Floats, axis: int, unknown: float = nan) -> Floats:
    """Of the known values of each row or column."""
    ordered = np.sort(table if axis else table.T, axis=1)
    count, each = (ordered == ordered).sum(axis=1), np.arange(len(ordered))
    return np.where(count > 0, (ordered[each, count // 2] + ordered[each, (count - 1) // 2]) / 2, unknown)


def _last_change(levels: Floats) -> int:
    """The first of the days on which the flux has been what it is now."""
    count = len(levels)
    if count < 2:
        return 0
    before = np.arange(1, count)
    step = np.cumsum(levels - levels.mean())[:-1] * count / (before * (count - before))
    explained = step**2 * before * (count - before) / count
    cut = int(explained.argmax())
    about_levels = max(count * levels.var() - explained[cut], 0.0)
    day_to_day = float(np.square(np.delete(np.diff(levels), cut)).sum())  # the less, in a gradual rise
    scatter = math.sqrt(min(about_levels, day_to_day) / max(count - 2, 1))
    if abs(step[cut]) < max(HABITS.new_setting_sds * scatter, HABITS.least_change):
        return 0
    return cut + 1 + _last_change(levels[cut + 1 :])


def _is_constant_tmp(tmp: Floats, flux: Floats) -> bool:
    """From the days' mean logarithms: the flux has kept falling, and TMP has hardly moved."""
    seen = np.flatnonzero(flux == flux)
    lag = max(len(seen) // 6, 1)
    falls, rises = flux[seen[:-lag]] - flux[seen[lag:]], tmp[seen[lag:]] - tmp[seen[:-lag]]
    fall, week = median(falls, 0.0), seen[-7:]
    if len(week) > 3 and _change(tmp[week]) > max(-_change(flux[week]), HABITS.least_change):
        return False  # it may have been so, but now TMP rises
    steady = abs(median(rises, 0.0)) < HABITS.constant_tmp_share * fall
    return steady and fall > HABITS.least_daily_fall * lag and bool(np.mean(falls > 0) >= 2 / 3)


def _change(daily: Floats) -> float:
    return float(daily[-2:].mean() - daily[:2].mean())


def _in_service(rows: Hours) -> tuple[float, float]:
    """The share of the time in service, and the sd of its logarithm. A long shutdown is no habit."""
    idle = rows["elapsed"] * (1.0 - rows["in_service"])
    stops = np.bincount(np.cumsum(rows["in_service"] > 0), idle)
    stops = stops[stops < HABITS.longest_standby]
    running = float(rows["elapsed"].sum() - idle.sum())
    if not running > 0:
        return 1.0, 0.0
    total = running + float(stops.sum())
    return running / total, math.sqrt(2 * float(stops @ stops)) / total


def _maintenance(ledger: Ledger, now: float) -> tuple[float, float]:
    """The interval of the maintenance cleans, and the time to the next."""
    interval = ledger.maintenance_interval(now)
    if not interval > 0:
        return inf, inf
    overdue = now - max(ledger.maintenance[-1].time, ledger.run_start) - interval
    # One that is a little overdue may be waiting for the train, or may not have been recognised yet.
    return interval, 0.0 if 0 <= overdue < HABITS.maintenance_delay * interval else -overdue % interval


def _drift(daily: Floats, usual_change: float) -> Drift:
    """From the days' means. Until they show otherwise, a day brings `usual_change`, in either direction."""
    changes = np.diff(daily)
    known = np.nan_to_num(changes)
    typical = (float(known @ known) + usual_change**2) / ((changes == changes).sum() + 1)
    momentum = float(known[1:] @ known[:-1]) / (float(known[1:] @ known[1:]) + 2 * typical)
    return Drift(float(known[-1]), min(max(momentum, 0.0), HABITS.most_momentum), math.sqrt(typical))
