"""The random draws of the paths. Every forecast uses the same, so it changes only when the data do."""

import math
from statistics import NormalDist

import numpy as np

from foulcast.core.readings import Floats
from foulcast.forecast.plan import PROJECTED_DAYS
from foulcast.forecast.run import AHEAD

PATHS = 120  # 12 fall on each side of the 80 % range; the draws are stratified, so that is enough
STRATA = (np.arange(PATHS) + 0.5) / PATHS
_NORMALS = np.array([NormalDist().inv_cdf(share) for share in STRATA])
_random = np.random.default_rng(2013)


def _spread(prime: int) -> Floats:
    """A standard normal value for each path, evenly spread over any group of neighbouring paths."""
    return np.asarray(_NORMALS[np.argsort(np.argsort(np.arange(PATHS) * math.sqrt(prime) % 1.0))])


def _mirrored(count: int) -> Floats:
    """That many standard normal values for each path. Neighbours mirror each other, so the median is true."""
    half = _random.standard_normal((PATHS // 2, 1, count))
    return np.asarray((half * [[1.0], [-1.0]]).reshape(PATHS, count) / np.sqrt(np.mean(half**2, axis=0)))


SIZE, RATE, PACE, LOAD, SMP, RESPONSE = map(_spread, (2, 3, 5, 7, 11, 13))
RESPONSE_RANK = STRATA[np.argsort(np.argsort(RESPONSE))]
NOISE = _mirrored(len(AHEAD))
DAILY = _mirrored(PROJECTED_DAYS)


def quantiles(values: Floats, shares: tuple[float, ...] = (0.1, 0.5, 0.9)) -> Floats:
    """Over the paths, along the first axis."""
    ordered = np.sort(values, axis=0)
    above = np.rint(np.array(shares) * PATHS).astype(np.intp)
    return np.asarray((ordered[above - 1] + ordered[above]) / 2)
