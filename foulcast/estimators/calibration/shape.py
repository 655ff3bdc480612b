"""Fits the parameters that shape a cycle, with a covariance that allows for a wrong model."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from foulcast.estimators.calibration.cycles import Run, Stretch, Unknowns
from foulcast.models.robles import Parameters
from foulcast.readings import Floats

# How far plants are expected to differ from the plant file, as the sd of the logarithm
PRIOR_SD = {
    "scouring": 1.0,
    "specific_resistance": 1.0,
    "creep": 0.7,
    "backwash_removal": 1.0,
    "inhibition": 1.0,
    "half_saturation": 0.4,
    "compression_pressure": 0.5,
}
BLOCKS = 8  # of time; errors may be correlated in any way within one
_MOST_SD = 5.0  # how many prior sd a value may move
_TIMING_SD = 0.29  # share of a step: a switch may lie anywhere in it
_OFFSET_SD = 60.0  # Pa; an error in the sensor's offset counts twice between backwash and filtration
_LEAST_MLTS_SD = 0.02
_LEAST_MISFIT = 0.01  # share of the cake's swing, for error that the parameters absorb unseen
_MISFIT_FREEDOM = 10.0  # model error repeats in every cycle, so it is worth about this many readings
_BINS = 10  # of time into a filtration
_OUTLIER = 3.0  # noises, beyond which a reading counts for less
_GRID = (0.0, -0.6, 0.6, -1.2, 1.2)  # prior sd
_MOST_STEPS = 25
_DIFFERENCE = 1e-3  # prior sd, for derivatives


@dataclass(frozen=True)
class Shape:
    """`covariance` is of the logarithms of `names`, and then of the window-mean cake mass."""

    names: Sequence[str]
    parameters: Parameters
    unknowns: Unknowns
    covariance: Floats
    misfit: float  # the part of the residuals that repeats, as a share of the cake's swing

    def sd(self, name: str) -> float:
        index = self.names.index(name)
        return math.sqrt(self.covariance[index, index])

    @property
    def cake_sd(self) -> float:
        return math.sqrt(self.covariance[-1, -1])


def block_of(windows: int) -> Floats:
    return np.arange(windows) * BLOCKS // windows


def fit_shape(stretch: Stretch, start: Parameters, names: Sequence[str]) -> Shape:
    """The most probable values. The weight of the readings falls with the misfit, so it takes two rounds."""
    problem = _Problem(stretch, start, names)
    point = problem.first_guess()
    for _ in range(2):
        weight = problem.weight(problem.run(point))
        point = least_squares(
            problem.residuals,
            point,
            problem.jacobian,
            bounds=(-problem.bounds, problem.bounds),
            args=(weight,),
            ftol=1e-9,
            xtol=1e-3,
            max_nfev=_MOST_STEPS,
        ).x
    misfit, swing = problem.misfit(problem.run(point))
    return Shape(names, *problem.unpack(point), problem.covariance(point), misfit / swing)


class _Problem:
    """A point is the parameters' logarithms and the unknowns, each in units of its prior sd."""

    def __init__(self, stretch: Stretch, start: Parameters, names: Sequence[str]) -> None:
        self._stretch, self._start, self._names = stretch, start, names
        mlts_sd = max(float(np.median([window.mlts_sd for window in stretch.windows])), _LEAST_MLTS_SD)
        unknowns = Unknowns(_TIMING_SD, _TIMING_SD, _TIMING_SD, _OFFSET_SD, mlts_sd)
        self.spread = np.array([*(PRIOR_SD[name] for name in names), *unknowns])
        self.bounds = np.full(len(self.spread), _MOST_SD)
        self.bounds[len(names) : len(names) + 3] = 0.49 / _TIMING_SD
        into = np.nan_to_num(stretch.scored["into_filtration"], nan=-1.0)
        edges = np.quantile(into[into > 0], np.arange(1, _BINS) / _BINS)
        self._bin = np.where(into > 0, 1 + np.searchsorted(edges, into), 0)
        self._block = block_of(len(stretch.windows)).astype(int)[stretch.window]

    def unpack(self, point: Floats) -> tuple[Parameters, Unknowns]:
        values = (point * self.spread).tolist()
        changed = {
            name: getattr(self._start, name) * math.exp(value)
            for name, value in zip(self._names, values, strict=False)
        }
        return self._start._replace(**changed), Unknowns(*values[len(self._names) :])

    def run(self, point: Floats) -> Run:
        return self._stretch.run(*self.unpack(point))

    def first_guess(self) -> Floats:
        """The best of a coarse grid: near the critical flux, the loss has more than one valley."""
        axes = [_GRID if name in ("scouring", "specific_resistance") else (0.0,) for name in self._names]
        points = [np.array([*each, *Unknowns()]) for each in itertools.product(*axes)]
        return min(points, key=lambda point: float(np.sum(_softened(self.run(point).residuals) ** 2)))

    def misfit(self, run: Run) -> tuple[float, float]:
        """The rms of the residuals' pattern over the cycle, less chance, and of the readings' own pattern."""
        residuals = _softened(run.residuals)
        seen = _softened(run.residuals + self._stretch.detrended(run.cake), 10 * _OUTLIER)
        return self._pattern(residuals), max(self._pattern(seen), 1e-6)

    def _pattern(self, values: Floats) -> float:
        cell = self._block * (_BINS + 1) + self._bin
        counts = np.bincount(cell)
        means = np.bincount(cell, values) / np.maximum(counts, 1)
        chance = np.count_nonzero(counts) * float(np.var(values - means[cell]))
        return math.sqrt(max(float(counts @ means**2) - chance, 0.0) / len(values))

    def weight(self, run: Run) -> float:
        misfit, swing = self.misfit(run)
        model_error = misfit**2 + (_LEAST_MISFIT * swing) ** 2
        noise = float(np.mean(_softened(run.residuals) ** 2))
        return 1.0 / math.sqrt(noise + model_error * len(run.residuals) / _MISFIT_FREEDOM + 1e-12)

    def residuals(self, point: Floats, weight: float) -> Floats:
        return np.concatenate([weight * _softened(self.run(point).residuals), point])

    def jacobian(self, point: Floats, weight: float) -> Floats:
        return np.vstack([weight * self._derivatives(point)[0], np.eye(len(point))])

    def _derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """Of the residuals, and of the logarithm of the mean cake mass."""
        here = self.run(point)
        residuals = _softened(here.residuals)
        by_point, cake_by_point = np.empty((len(point), len(residuals))), np.empty(len(point))
        for index, step in enumerate(_DIFFERENCE * np.eye(len(point))):
            there = self.run(point + step)
            by_point[index] = (_softened(there.residuals) - residuals) / _DIFFERENCE
            cake_by_point[index] = math.log(there.cake_mass.mean() / here.cake_mass.mean()) / _DIFFERENCE
        return by_point.T, cake_by_point

    def covariance(self, point: Floats) -> Floats:
        """The posterior's, plus the scatter between blocks of time (a cluster sandwich)."""
        run = self.run(point)
        weight = self.weight(run)
        jacobian, cake_by_point = self._derivatives(point)
        posterior = np.linalg.inv(weight**2 * jacobian.T @ jacobian + np.eye(len(point)))
        residuals = _softened(run.residuals)
        scores = np.array([np.bincount(self._block, column * residuals) for column in jacobian.T])
        pulls = weight**2 * posterior @ (scores - scores.mean(axis=1, keepdims=True))
        covariance = posterior + pulls @ pulls.T * BLOCKS / (BLOCKS - 1)
        to_logarithms = np.vstack([np.diag(self.spread)[: len(self._names)], cake_by_point])
        result: Floats = to_logarithms @ covariance @ to_logarithms.T
        return result


def _softened(residuals: Floats, scale: float = _OUTLIER) -> Floats:
    """Residuals whose squares add up to the soft L1 loss."""
    return residuals * np.sqrt(2.0 / (1.0 + np.sqrt(1.0 + (residuals / scale) ** 2)))
