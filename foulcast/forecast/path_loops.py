"""The projection's compiled loops over paths."""

import math

import numpy as np

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.core.units import DAY, HOUR
from foulcast.forecast.plan import BEYOND

_CALM_DAYS = 3.0  # in which an upset that has not begun could build up
_STRIDE = 37  # days between the places at which neighbouring paths start in the record of upsets


@kernel
def _interpolate(x: float, xs: Floats, ys: Floats) -> float:
    """As numpy's, for one number."""
    low, high = 0, len(xs) - 1
    if x <= xs[low] or x >= xs[high]:
        return float(ys[low] if x <= xs[low] else ys[high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if xs[middle] <= x else (low, middle)
    return float(ys[low] + (ys[high] - ys[low]) * (x - xs[low]) / (xs[high] - xs[low]))


@kernel
def under_plan(
    exposure: Floats, resistance: Floats, levels: Floats, pace: Floats, cake: Floats, constant_tmp: bool
) -> tuple[Floats, Floats]:
    """Each path's time in service from now to each of its states, and its resistance there, under a plan."""
    time, total = np.zeros(resistance.shape), np.empty(resistance.shape)
    for path in range(len(resistance)):
        today, present = resistance[path], _interpolate(0.0, exposure, resistance[path])
        for node in range(len(exposure)):
            total[path, node] = max(
                today[node] + _interpolate(today[node], levels, cake[path]), today[node] / 10
            )
            if node:
                midway = (today[node - 1] + today[node]) / 2
                speed = _interpolate(midway, levels, pace[path]) * (present / midway if constant_tmp else 1.0)
                time[path, node] = time[path, node - 1] + (exposure[node] - exposure[node - 1]) / speed
        now = _interpolate(0.0, exposure, time[path])
        for node in range(len(exposure)):
            time[path, node] -= now
    return time, total


@kernel
def follow_days(
    exposure: Floats,
    resistance: Floats,
    upsets: Floats,
    clock: Floats,
    load: Floats,
    load_sd: Floats,
    day_sd: float,
    luck: Floats,
    daily_luck: Floats,
    peak_days: int,
) -> tuple[Floats, Floats]:
    """When each path's resistance times exp(load) first gets to 1, and the first days' peaks of that."""
    times, peaks = np.full(len(resistance), BEYOND), np.empty((len(resistance), peak_days))
    worst = np.zeros(len(clock), np.int64)  # each day's hour of the highest load; of equals, the most fouled
    for day in range(len(clock)):
        for hour in range(24):
            if (
                load[day, hour] + 1e-8 * clock[day, hour]
                > load[day, worst[day]] + 1e-8 * clock[day, worst[day]]
            ):
                worst[day] = hour
    for path in range(len(resistance)):
        times_at, levels = exposure[path], resistance[path]
        for day in range(len(clock)):
            if day >= peak_days and times[path] < BEYOND:
                break
            extra = load_sd[day] * luck[path] + day_sd * daily_luck[path, day]
            upset = upsets[(day + path * _STRIDE) % len(upsets)] * min(day / _CALM_DAYS, 1.0)
            highest = math.exp(load[day, worst[day]] + extra)
            peak = highest * (_interpolate(clock[day, worst[day]], times_at, levels) + upset)
            if day < peak_days:
                peaks[path, day] = peak
            at_night = highest * (_interpolate(clock[day, 23], times_at, levels) + upset)
            for hour in range(24 if times[path] == BEYOND and max(peak, at_night) >= 1 else 0):
                if (
                    math.exp(load[day, hour] + extra)
                    * (_interpolate(clock[day, hour], times_at, levels) + upset)
                    >= 1
                ):
                    times[path] = day * DAY + (hour + 1) * HOUR
                    break
    return times, peaks


@kernel
def to_allowed(time: Floats, resistance: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    """When each path first gets to its allowed resistance, and its mean resistance from its start to then."""
    end, mean = np.empty(len(time)), np.empty(len(time))
    for path in range(len(time)):
        levels, area, end[path] = resistance[path], 0.0, time[path, 0]
        for node in range(1, len(levels)):
            if levels[node - 1] >= allowed[path]:
                break
            top = min(levels[node], allowed[path])
            share = (
                1.0 if top == levels[node] else (top - levels[node - 1]) / (levels[node] - levels[node - 1])
            )
            step = share * (time[path, node] - time[path, node - 1])
            end[path], area = end[path] + step, area + step * (levels[node - 1] + top) / 2
        mean[path] = area / (end[path] - time[path, 0]) if area > 0 else levels[0]
    return end, mean
