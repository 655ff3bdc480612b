"""Loops over short hourly and daily series, in which NaN is a value that was not seen."""

import math

import numpy as np

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats

_NEW_SETTING = 3.5  # standard deviations of the daily peak, beyond which the flux was set anew
_LEAST_CHANGE = 0.025  # of the log flux; less is drift
_PRIOR_DAYS = 2.0  # the weight of "tomorrow will be like today"
_MOST_MOMENTUM = 0.95  # the share of a day's change that the next repeats
_LEAST_PULL, _MOST_PULL = 0.005, 0.2  # 1/d, back to the mean
_PULL_DOUBT = 1000.0  # squared daily changes; a short record always seems to return to its own mean


@kernel
def shift(series: Floats, count: int) -> None:
    """Move a series `count` places into the past, leaving the newest places unknown."""
    for index in range(len(series) if count > 0 else 0):
        series[index] = series[index + count] if index + count < len(series) else np.nan


@kernel
def known_mean(values: Floats) -> float:
    total, count = 0.0, 0.0
    for value in values:
        if not math.isnan(value):
            total, count = total + value, count + 1
    return total / count


@kernel
def daily_flux(log_flux: Floats) -> tuple[Floats, Floats, Floats]:
    """Each day's level and peak, with missing hours filled from the pattern; and the pattern below its peak.

    A day counts towards the pattern by how well it fits it, so the day of a change in flux hardly does.
    """
    days = len(log_flux) // 24
    level, peak, pattern, weight = np.zeros(days), np.zeros(days), np.zeros(24), np.ones(days)
    for _ in range(3):
        for day in range(days):
            total, squares, count = 0.0, 0.0, 0.0
            for hour in range(24):
                value = log_flux[24 * day + hour] - pattern[hour]
                if not math.isnan(value):
                    total, squares, count = total + value, squares + value * value, count + 1
            level[day] = total / count
            weight[day] = count * count / (squares / count - level[day] ** 2 + _LEAST_CHANGE**2 / 25)
        for hour in range(24):
            total, count = 0.0, 1e-9
            for day in range(days):
                value = log_flux[24 * day + hour] - level[day]
                if not math.isnan(value):
                    total, count = total + weight[day] * value, count + weight[day]
            pattern[hour] = total / count
    highest = -np.inf
    for hour in range(24):
        highest = max(highest, pattern[hour])
    for day in range(days):
        peak[day] = level[day]
        for hour in range(24):
            value = log_flux[24 * day + hour]
            value = level[day] + pattern[hour] if math.isnan(value) else value
            peak[day] = value if value > peak[day] else peak[day]
    for hour in range(24):
        pattern[hour] -= highest
    return level, peak, pattern


@kernel
def since_last_change(peaks: Floats) -> int:
    """The first of the days on which the flux has been what it is now."""
    start, count = 0, len(peaks)
    while count - start > 1:
        best, least, change = start, np.inf, 0.0
        for cut in range(start + 1, count):
            before, after, squares = known_mean(peaks[start:cut]), known_mean(peaks[cut:]), 0.0
            for day in range(start, count):
                squares += (peaks[day] - (before if day < cut else after)) ** 2
            if squares < least:
                best, least, change = cut, squares, abs(after - before)
        if change < max(_NEW_SETTING * math.sqrt(least / max(count - start - 2, 1)), _LEAST_CHANGE):
            break
        start = best
    return start


@kernel
def drift(daily: Floats, usual_change: float, days_ahead: Floats) -> tuple[Floats, Floats]:
    """The expected change from today, and its standard deviation, by an autoregression on the daily means.

    A day's change is a share of the day before's (momentum), less a pull back to the mean, plus a surprise.
    The newest day is not over, and is not fitted.
    """
    mean = known_mean(daily)
    squares, count = 0.0, 0.0
    for day in range(1, len(daily) - 1):
        if not math.isnan(daily[day] - daily[day - 1]):
            squares, count = squares + (daily[day] - daily[day - 1]) ** 2, count + 1
    typical = (squares + usual_change**2) / (count + 1)
    moves, repeats, distances, returns, last = _PRIOR_DAYS * typical, 0.0, 0.0, 0.0, 0.0
    for day in range(2, len(daily) - 1):
        before, change = daily[day - 1] - daily[day - 2], daily[day] - daily[day - 1]
        if not math.isnan(before + change):
            moves, repeats, last = moves + before * before, repeats + before * change, change
            distances += (daily[day - 1] - mean) ** 2
            returns -= (daily[day - 1] - mean) * change
    momentum = min(max(repeats / moves, 0.0), _MOST_MOMENTUM)
    pull = min(max(returns / (distances + _PULL_DOUBT * typical), _LEAST_PULL), _MOST_PULL)
    pull *= 1 - momentum  # which repeats it day after day
    surprise = typical * (1 - momentum * momentum)
    expected, sd = np.zeros(len(days_ahead)), np.zeros(len(days_ahead))
    distance = daily[-1] - mean
    if math.isnan(distance):
        distance, last = 0.0, 0.0
    moved, response, response_change, variance, day = 0.0, 1.0, 1.0, 0.0, 0
    for node in range(len(days_ahead)):
        while day + 1 <= days_ahead[node]:
            last = momentum * last - pull * (distance + moved)
            moved, variance, day = moved + last, variance + surprise * response * response, day + 1
            response_change = momentum * response_change - pull * response
            response += response_change
        part = days_ahead[node] - day
        expected[node] = moved + part * (momentum * last - pull * (distance + moved))
        sd[node] = math.sqrt(variance + part * surprise * response * response)
    return expected, sd
