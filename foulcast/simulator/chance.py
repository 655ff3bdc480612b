"""Random numbers that are a function of a seed, a name and a time.

Nothing here keeps a state, so a simulation is the same however its time is cut into chunks.
"""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

Floats = NDArray[np.float64]
HOUR = 3600.0
DAY = 86400.0
_OCTAVES = 6  # a drift has detail down to 1/32 of its time scale, so that it cannot be extrapolated


def _key(seed: int, name: str) -> int:
    return int.from_bytes(hashlib.blake2b(f"{seed}/{name}".encode(), digest_size=8).digest(), "little")


def generator(seed: int, name: str) -> np.random.Generator:
    """An ordinary generator, for draws that are made once."""
    return np.random.default_rng(_key(seed, name))


def between(random: np.random.Generator, low: float, high: float) -> float:
    """A log-uniform draw."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def uniform(seed: int, name: str, at: Floats) -> Floats:
    """One number in (0, 1) for each value of `at`, told apart to a thousandth (SplitMix64)."""
    bits = np.rint(at * 1000.0).astype(np.int64).view(np.uint64)
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits += np.uint64(_key(seed, name))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return ((bits >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52


def normal(seed: int, name: str, at: Floats) -> Floats:
    """White noise of unit variance."""
    return np.asarray(ndtri(uniform(seed, name, at)))


def drift(seed: int, name: str, time: Floats, days: float) -> Floats:
    """A wander of unit variance: like a random walk over spans shorter than `days`, bounded over longer."""
    octave = np.arange(_OCTAVES, dtype=np.float64)[:, None]
    position = time / (days * DAY) * 2.0**octave + uniform(seed, f"{name} shift", octave)
    knot = np.floor(position)
    angle = (position - knot) * (math.pi / 2)  # blending by cosine and sine keeps the variance even
    label = knot * _OCTAVES + octave
    layers = normal(seed, name, label) * np.cos(angle) + normal(seed, name, label + _OCTAVES) * np.sin(angle)
    total = np.zeros(len(time))
    for index in range(_OCTAVES):
        total += layers[index] * 0.5 ** (index / 2)
    return total / math.sqrt(2.0 - 0.5 ** (_OCTAVES - 1))


def spell_progress(
    seed: int, name: str, time: Floats, per_day: float, shortest: float, longest: float
) -> Floats:
    """How far each of the sorted times is through a random spell, from 0 to 1; NaN outside one.

    At most one spell starts a day.
    """
    progress = np.full(len(time), np.nan)
    if per_day <= 0 or not len(time):
        return progress
    days = np.arange((time[0] - longest) // DAY, time[-1] // DAY + 1)
    days = days[uniform(seed, name, days) < per_day]
    starts = (days + uniform(seed, f"{name} start", days)) * DAY
    ends = starts + shortest * (longest / shortest) ** uniform(seed, f"{name} length", days)
    for start, end in zip(starts, ends, strict=True):
        during = slice(*np.searchsorted(time, [start, end]))
        progress[during] = np.fmin(progress[during], (time[during] - start) / (end - start))
    return progress


def in_spell(
    seed: int, name: str, time: Floats, per_day: float, shortest: float, longest: float
) -> NDArray[np.bool_]:
    """Which of the sorted times fall in a random spell."""
    return ~np.isnan(spell_progress(seed, name, time, per_day, shortest, longest))
