"""The loops over a forecast's paths."""

import math

import numpy as np

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.forecast import grid
from foulcast.forecast.drift_filter import (
    LEVEL,
    LEVEL_DRIFT,
    RATE,
    RATE_DRIFT,
    WANDER,
    WANDER_DAYS,
    WANDER_SD,
)
from foulcast.forecast.grid import DAYS_AHEAD, HOUR

HIGHEST = 3.0  # times a limit; no path is followed further
_LOWEST = 0.3  # of today's resistance; no path falls further
_RECOVERY_DAYS = 4.0  # a falling resistance levels off in about this time

_FADING = np.exp(-DAYS_AHEAD / WANDER_DAYS)
_LEVELLING = -_RECOVERY_DAYS * np.expm1(-DAYS_AHEAD / _RECOVERY_DAYS)
WALKS = np.stack(
    [grid.LEVEL_WALK, grid.WANDER_DRAW[:, None] * np.sqrt(1 - _FADING**2), grid.RATE_WALK], axis=2
)


@kernel
def resistances(
    rise: Floats, state: Floats, noises: Floats, slope: float, unit: float, walks: Floats
) -> None:
    """Turn each path's curve into its resistance, by adding the filter's state and its drifts."""
    for path in range(len(rise)):
        rate = state[path, RATE]
        falling = rise[path, -1] < -rate * DAYS_AHEAD[-1]
        for node in range(rise.shape[1]):
            value = state[path, LEVEL] + state[path, WANDER] * _FADING[node] + rise[path, node]
            value += rate * (_LEVELLING[node] if falling else DAYS_AHEAD[node])
            value += noises[path, RATE_DRIFT] * slope * walks[path, node, RATE_DRIFT]
            drift = noises[path, LEVEL_DRIFT] * walks[path, node, LEVEL_DRIFT]
            drift += noises[path, WANDER_SD] * walks[path, node, WANDER_SD]
            factor = drift + math.sqrt(1 + drift * drift)  # like the exponential, and quicker
            rise[path, node] = unit * max(value, _LOWEST) * factor


@kernel
def hastened(values: Floats, pace: Floats) -> Floats:
    """Each row's values at its pace times each node's time. The nodes are a geometric series, but for 0."""
    result, last = np.empty(values.shape), values.shape[1] - 1
    for path in range(len(values)):
        shift = math.log(pace[path]) / math.log(grid.NODE_RATIO)
        result[path, 0] = values[path, 0]
        for node in range(1, last + 1):
            position = min(node + shift, last - 1e-9)
            below = max(int(position), 0)
            share = position - below if below else grid.NODE_RATIO ** (position - 1)
            result[path, node] = values[path, below] + share * (values[path, below + 1] - values[path, below])
    return result


@kernel
def crossings(shares: Floats, pace: Floats, pattern: Floats, ahead: Floats) -> Floats:
    """When each path is first at its limit: its daily peak passes it, and then that peak's hour comes."""
    times = np.full(len(shares), np.inf)
    for path in range(len(shares)):
        for node in range(1, len(ahead)):
            if shares[path, node] < 1.0:
                continue
            before = math.log(min(shares[path, node - 1], 1.0))
            after = math.log(min(shares[path, node], HIGHEST))
            slope = (after - before + 1e-12) / (ahead[node] - ahead[node - 1]) * pace[path]
            passed = ahead[node - 1] / pace[path] - before / slope
            hour = max(math.ceil(passed / HOUR), 1)
            while slope * (hour * HOUR - passed) + pattern[(hour - 1) % 24] < -1e-9:
                hour += 1
            times[path] = hour * HOUR
            break
    return times
