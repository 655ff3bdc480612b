"""Fits the parameters that shape a cycle, with a covariance that allows for a wrong model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from foulcast.core.readings import Floats
from foulcast.core.records import Table
from foulcast.estimators.calibration.cycles import Run, Stretch, Unknowns
from foulcast.estimators.membrane.tuning import Tuning
from foulcast.models.robles import Parameters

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
_BACKWASH_CAKE_SD = Tuning().backwash_cake_sd
_LEAST_MLTS_SD = 0.02
_LEAST_MISFIT = 0.01  # share of the cake's swing, for error that the parameters absorb unseen
_MISFIT_FREEDOM = 10.0  # model error repeats in every cycle, so it is worth about this many readings
_BINS = 10  # of time into a filtration
_OUTLIER = 3.0  # noises, beyond which a reading counts for less
_LEAST_STEP = 0.001  # share of R_M + R_I between windows; the viscosity law is no better
_ROUNDS = 3
_MOST_STEPS = 10  # in a round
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


def block_of(windows: int) -> NDArray[np.int_]:
    return np.arange(windows) * BLOCKS // windows


def fit_shape(stretch: Stretch, old: Parameters, names: Sequence[str], near: Shape | None = None) -> Shape:
    """The most probable values. The weights fall with the misfit, so it takes several rounds."""
    problem = _Problem(stretch, old, names)
    point = problem.pack(near.parameters, near.unknowns) if near else problem.pack(old, Unknowns())
    for _ in range(_ROUNDS):
        problem.reweigh(point)
        point = least_squares(
            problem.residuals,
            point,
            problem.jacobian,
            bounds=(-_MOST_SD, _MOST_SD),
            ftol=1e-6,
            xtol=1e-2,
            max_nfev=_MOST_STEPS,
        ).x
    misfit = problem.reweigh(point)
    return Shape(names, *problem.unpack(point), problem.covariance(point), misfit)


class _Problem:
    """A point is the parameters' logarithms and the unknowns, each in units of its prior sd.

    Two things must hold. Within a window, TMP follows the model's cake. From one window to the next,
    R_M + R_I only grows with that cake, so whatever follows the flux or MLTS is cake too.
    """

    def __init__(self, stretch: Stretch, old: Parameters, names: Sequence[str]) -> None:
        self._stretch, self._old, self._names = stretch, old, names
        mlts_sd = max(float(np.median([window.mlts_sd for window in stretch.windows])), _LEAST_MLTS_SD)
        unknowns = Unknowns(
            _length_sd(stretch.steps, 0), _length_sd(stretch.steps, -1), mlts_sd, _BACKWASH_CAKE_SD
        )
        self._spread = np.array([*(PRIOR_SD[name] for name in names), *unknowns])
        into = stretch.scored["pressed_for"]
        edges = np.quantile(into[into > 0], np.arange(1, _BINS) / _BINS)
        block = block_of(len(stretch.windows))
        self._cell = block[stretch.window] * (_BINS + 1) + (into > 0) * (1 + np.searchsorted(edges, into))
        self._block = np.concatenate([block[stretch.window], block[1:][stretch.linked]])
        levels: Floats = np.array([window.steps["fixed_resistance"].mean() for window in stretch.windows])
        self._level = levels[1:][stretch.linked]
        self._weight = self._step_weight = 1.0
        self._step_size = _LEAST_STEP

    def pack(self, parameters: Parameters, unknowns: Unknowns) -> Floats:
        ratios = [getattr(parameters, name) / getattr(self._old, name) for name in self._names]
        point: Floats = np.array([*np.log(ratios), *unknowns]) / self._spread
        return point.clip(-_MOST_SD, _MOST_SD)

    def unpack(self, point: Floats) -> tuple[Parameters, Unknowns]:
        values = (point * self._spread).tolist()
        changed = {
            name: getattr(self._old, name) * math.exp(value)
            for name, value in zip(self._names, values, strict=False)
        }
        return self._old._replace(**changed), Unknowns(*values[len(self._names) :])

    def reweigh(self, point: Floats) -> float:
        """Weigh the data by the errors at this point, and give the misfit."""
        run = self._run(point)
        residuals, steps = _softened(run.residuals), self._steps(run)
        misfit = self._pattern(residuals)
        swing = self._pattern(_softened(run.residuals + self._stretch.detrended(run.cake), 10 * _OUTLIER))
        model_error = (misfit**2 + (_LEAST_MISFIT * swing) ** 2) * len(residuals) / _MISFIT_FREEDOM
        self._weight = 1.0 / math.sqrt(float(np.mean(residuals**2)) + model_error + 1e-12)
        if len(steps):
            self._step_size = math.hypot(1.48 * float(np.median(np.abs(steps))), _LEAST_STEP)
            self._step_weight = 1.0 / math.sqrt(1.0 + len(steps) / _MISFIT_FREEDOM)
        return misfit / swing if swing else math.inf

    def residuals(self, point: Floats) -> Floats:
        return np.concatenate([self._weighted(self._run(point)), point])

    def jacobian(self, point: Floats) -> Floats:
        return np.vstack([self._derivatives(point)[0], np.eye(len(point))])

    def covariance(self, point: Floats) -> Floats:
        """The posterior's, plus the scatter between blocks of time (a cluster sandwich)."""
        jacobian, cake_by_point = self._derivatives(point)
        posterior = np.linalg.inv(jacobian.T @ jacobian + np.eye(len(point)))
        residuals = self._weighted(self._run(point))
        scores = np.array([np.bincount(self._block, column * residuals) for column in jacobian.T])
        pulls = posterior @ (scores - scores.mean(axis=1, keepdims=True))
        covariance = posterior + pulls @ pulls.T * BLOCKS / (BLOCKS - 1)
        to_logarithms = np.vstack([np.diag(self._spread)[: len(self._names)], cake_by_point])
        result: Floats = to_logarithms @ covariance @ to_logarithms.T
        return result

    def _run(self, point: Floats) -> Run:
        return self._stretch.run(*self.unpack(point))

    def _steps(self, run: Run) -> Floats:
        """The changes of R_M + R_I between windows that consolidation does not explain, as shares."""
        steps: Floats = run.growth - run.exposure * run.growth.sum() / max(run.exposure.sum(), 1e-12)
        return steps / self._level

    def _weighted(self, run: Run) -> Floats:
        steps = _softened(self._steps(run) / self._step_size)
        return np.concatenate([self._weight * _softened(run.residuals), self._step_weight * steps])

    def _pattern(self, values: Floats) -> float:
        """The rms of what repeats from cycle to cycle within each block, beyond chance."""
        counts = np.bincount(self._cell)
        means = np.bincount(self._cell, values) / np.maximum(counts, 1)
        chance = np.count_nonzero(counts) * float(np.var(values - means[self._cell]))
        return math.sqrt(max(float(counts @ means**2) - chance, 0.0) / len(values))

    def _derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """Of the weighted residuals, and of the logarithm of the mean cake mass."""
        here = self._run(point)
        residuals = self._weighted(here)
        by_point, cake_by_point = np.empty((len(point), len(residuals))), np.empty(len(point))
        for index, step in enumerate(_DIFFERENCE * np.eye(len(point))):
            there = self._run(point + step)
            by_point[index] = (self._weighted(there) - residuals) / _DIFFERENCE
            cake_by_point[index] = math.log(there.cake_mass.mean() / here.cake_mass.mean()) / _DIFFERENCE
        return by_point.T, cake_by_point


def _length_sd(steps: Table, direction: int) -> float:
    """Of the logarithm of a pause's or a backwash's length. Each end may lie anywhere in a step."""
    within = np.sign(steps["flux"]) == direction
    begun = within & (np.sign(steps["flux_before"]) != direction)
    return float(max(begun.sum(), 1) / max(within.sum(), 1) / math.sqrt(6.0))


def _softened(residuals: Floats, scale: float = _OUTLIER) -> Floats:
    """Residuals whose squares add up to the soft L1 loss."""
    return residuals * np.sqrt(2.0 / (1.0 + np.sqrt(1.0 + (residuals / scale) ** 2)))
