"""The extended Kalman filter on the state vector of `process`, on filterpy."""

import math
from dataclasses import dataclass, field

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from foulcast.core.readings import Floats
from foulcast.estimators.digester import process
from foulcast.estimators.digester.process import DAY, LOG_RANGE, SIZE, Conditions

LONGEST_STEP = DAY / 4  # the covariance is moved at least this often
LARGEST_VARIANCE = 4.0  # of a logarithm; a linearised filter means nothing beyond it
OUTLIER_SD = 3.0  # a reading further off counts for less
LARGEST_MOVE = 0.5  # of any logarithm in one linear update
ITERATIONS = 6  # of the update by an analysis of MLTS, which is not linear in the logarithms
# How fast each state wanders off the model, as the sd of its logarithm after a day
_DRIFT = {
    process.ACIDOGENS: 0.003,
    process.METHANOGENS: 0.003,
    process.COD: 0.01,
    process.VFA: 0.01,
    process.SMP: 0.02,
    process.INERTS: 0.02,
    process.FEED_COD: 0.05,
    process.USUAL_FEED_COD: 0.015,
    process.FEED_INERTS: 0.03,
    process.ACIDOGEN_VIGOUR: 0.005,
    process.METHANOGEN_VIGOUR: 0.007,
    process.COD_HALF: 0.005,
    process.VFA_HALF: 0.007,
    process.METHANE_YIELD: 0.003,
    process.SOLIDS_FACTOR: 0.002,
}
_NOISE = np.diag([_DRIFT.get(state, 0.0) ** 2 / DAY for state in range(SIZE)])
_IDENTITY = np.eye(SIZE)
ANALYSED_STATE = {"feed_cod": process.FEED_COD, "vfa": process.VFA, "cod": process.COD}


@dataclass(frozen=True)
class Belief:
    mean: Floats = field(default_factory=lambda: np.empty(0))
    covariance: Floats = field(default_factory=lambda: np.empty(0))

    def is_sound(self) -> bool:
        return math.isfinite(self.mean.sum() + self.covariance.sum()) and self.covariance.diagonal().min() > 0

    def widened(self, state: int, variance: float) -> "Belief":
        covariance = self.covariance.copy()
        covariance[state, state] += variance
        return Belief(self.mean, covariance)


@dataclass(frozen=True)
class Observation:
    """A linearised reading: how far it lies from the belief, its gradient, and its noise variance."""

    surprise: float
    gradient: Floats
    variance: float


class _Filter(ExtendedKalmanFilter):  # type: ignore[misc]
    def predict_x(self, u: Floats) -> None:
        """filterpy's hook for a model that is not linear: `u` is the state that the model has moved."""
        self.x = u


class Kalman:
    """Holds no state of its own: each method takes a belief and gives a new one."""

    def __init__(self) -> None:
        self._filter = _Filter(dim_x=SIZE, dim_z=1)

    def predict(
        self, belief: Belief, conditions: Conditions, duration: float, unrest: dict[int, float]
    ) -> Belief:
        """`unrest` adds to the drift of some states: the variance of the logarithm per second."""
        kalman = self._filter
        steps = math.ceil(duration / LONGEST_STEP)
        kalman.x, kalman.P = belief.mean, belief.covariance
        kalman.Q = _NOISE * (duration / steps)
        for state, variance in unrest.items():
            kalman.Q[state, state] += variance * duration / steps
        for _ in range(steps):
            moved, kalman.F = np.empty(SIZE), _IDENTITY.copy()
            process.propagate(kalman.x, conditions, duration / steps, moved, kalman.F)
            kalman.predict(moved)
            kalman.P = _bounded(kalman.P)
        return Belief(kalman.x, kalman.P)

    def update(self, belief: Belief, observations: list[Observation]) -> Belief:
        """Use routine readings. An outlier counts for less, and none can throw the state far."""
        gradients = np.array([each.gradient for each in observations])
        spreads = (gradients @ belief.covariance * gradients).sum(axis=1).tolist()
        noises = []
        for each, spread in zip(observations, spreads, strict=True):
            beyond = abs(each.surprise) / (OUTLIER_SD * math.sqrt(abs(spread) + each.variance))
            noises.append(each.variance * max(1.0, beyond * beyond))
        surprises = np.array([each.surprise for each in observations])
        updated = self._update(belief, surprises, gradients, np.diag(noises))
        move = updated.mean - belief.mean
        furthest = float(np.abs(move).max())
        if furthest > LARGEST_MOVE:
            return Belief(belief.mean + move * (LARGEST_MOVE / furthest), belief.covariance)
        return updated

    def analyse(self, belief: Belief, name: str, value: float, sd: float) -> Belief:
        """Use a lab value or a guess, with the sd of its logarithm."""
        updated = belief
        for _ in range(ITERATIONS if name == "mlts" else 1):
            expected, gradient = log_analysis(updated.mean, name)
            surprise = math.log(value) - expected - gradient @ (belief.mean - updated.mean)
            updated = self._update(belief, np.array([surprise]), gradient[None, :], np.array([[sd * sd]]))
        return updated

    def _update(self, belief: Belief, surprises: Floats, gradients: Floats, noise: Floats) -> Belief:
        kalman = self._filter
        kalman.x, kalman.P = belief.mean, belief.covariance
        kalman.update(surprises, lambda _: gradients, lambda _: 0.0, R=noise)
        mean = np.minimum(np.maximum(kalman.x, -LOG_RANGE), LOG_RANGE)
        return Belief(mean, (kalman.P + kalman.P.T) * 0.5)


def log_analysis(mean: Floats, name: str) -> tuple[float, Floats]:
    """The logarithm of what an analysis should show, and its gradient."""
    gradient = np.zeros(SIZE)
    if name == "mlts":
        return process.log_mlts(mean, gradient), gradient
    gradient[ANALYSED_STATE[name]] = 1.0
    return float(mean[ANALYSED_STATE[name]]), gradient


def _bounded(covariance: Floats) -> Floats:
    variances = covariance.diagonal()
    if not variances.max() > LARGEST_VARIANCE:
        return covariance
    scale = np.sqrt(LARGEST_VARIANCE / np.maximum(variances, LARGEST_VARIANCE))
    return np.asarray(covariance * np.outer(scale, scale))
