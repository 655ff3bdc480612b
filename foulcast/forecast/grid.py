"""The future times at which a forecast is worked out, and the fixed random draws of its paths.

Every forecast uses the same draws, so that it changes only when the data do.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.outputs import HORIZON

HOUR = 3600.0
PATHS = 120  # 12 fall on each side of the 80 % range; the draws are stratified, so that is enough
NODES = 48  # neighbours are 15 % apart in time
_FIRST_NODE = 6 * HOUR
_SEED = 2013

AHEAD = np.concatenate([[0.0], np.geomspace(_FIRST_NODE, HORIZON, NODES - 1)])  # s
DAYS_AHEAD = AHEAD / DAY
NODE_RATIO = float(AHEAD[2] / AHEAD[1])
STRATA = (np.arange(PATHS) + 0.5) / PATHS

_random = np.random.default_rng(_SEED)


def uniforms() -> Floats:
    """One number in (0, 1) a path, evenly spread over any run of neighbouring paths."""
    scattered = (np.arange(PATHS) * math.sqrt(next(_primes)) + _random.random()) % 1.0
    return STRATA[np.argsort(np.argsort(scattered))]


def normals() -> Floats:
    return np.asarray(ndtri(uniforms()))


def walks(integrated: bool = False) -> Floats:
    """Random walks of unit variance a day, or their integrals over days, a path a row."""
    steps = np.diff(DAYS_AHEAD, prepend=0.0)
    walk = np.cumsum(_random.standard_normal((PATHS, NODES)) * np.sqrt(steps), axis=1)
    variance = DAYS_AHEAD
    if integrated:
        midway = (walk + np.pad(walk[:, :-1], ((0, 0), (1, 0)))) / 2
        walk, variance = np.cumsum(midway * steps, axis=1), DAYS_AHEAD**3 / 3
    ranks = np.argsort(np.argsort(walk, axis=0), axis=0)
    return np.asarray(ndtri(STRATA[ranks]) * np.sqrt(variance))


def daily_ranks() -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """How hard each node's day is, as a rank below PATHS, and the hardest day since the node before."""
    daily = _random.integers(PATHS, size=(PATHS, int(HORIZON / DAY) + 1))
    day = DAYS_AHEAD.astype(int)
    since = np.minimum(np.concatenate([[0], day[:-1] + 1]), day)
    hardest = [daily[:, first : last + 1].max(axis=1) for first, last in zip(since, day, strict=True)]
    return np.ascontiguousarray(daily[:, day]), np.stack(hardest, axis=1)


_primes = iter((2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37))

AMPLITUDE_RANK = uniforms()
RATE_DRAW = normals()
PACE_DRAW = normals()
OUTLOOK_DRAW = normals()
LOAD_DRAW = normals()
STATE_DRAWS = np.stack([normals() for _ in range(4)], axis=1)
WANDER_DRAW = normals()
LEVEL_WALK = walks()
RATE_WALK = walks(integrated=True)
DAY_RANK, HARDEST_RANK = daily_ranks()
