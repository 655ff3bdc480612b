"""What a Kalman filter believes: a mean and a covariance over named states.

Nothing outside this module changes either. `Belief` is for Python code, and each of its methods gives a new
one. Compiled loops call the functions below it, which work in place on the same two arrays, and find a state
by a named index. Readings are used one at a time, so no matrix is ever inverted.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from foulcast.core.compiled import kernel, kernel_part
from foulcast.core.readings import Floats

_LEAST_NOISE_SHARE = 1e-8  # of the predicted variance; with less, rounding could spoil the covariance


class Gate(NamedTuple):
    """How many standard deviations a reading may lie from what was expected."""

    full_weight: float = math.inf  # further off, it moves the mean no more than it would from here (Huber)
    reject: float = math.inf  # further off, it is not used


class Innovation(NamedTuple):
    """A reading less what was expected."""

    value: float
    variance: float  # of the expectation and of the reading's noise together
    nis: float  # the normalised innovation squared, which averages 1 in a well-tuned filter
    accepted: bool


OPEN_GATE = Gate()


@dataclass(frozen=True, eq=False)
class Belief:
    """It is stored with its names, so `with_states_of` can carry it over to a model with other states."""

    names: tuple[str, ...] = ()
    mean: Floats = field(default_factory=lambda: np.empty(0))
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def of(cls, states: Mapping[str, tuple[float, float]]) -> Self:
        """Independent states, each given as its mean and standard deviation."""
        mean, sd = np.array(list(states.values()), dtype=float).reshape(-1, 2).T
        return cls(tuple(states), mean.copy(), np.diag(sd**2))

    def __getitem__(self, name: str) -> float:
        return float(self.mean[self.names.index(name)])

    def sd(self, name: str) -> float:
        state = self.names.index(name)
        return math.sqrt(self.covariance[state, state])

    def vector(self, values: Mapping[str, float] | Floats) -> Floats:
        """Values by name in the order of the states, with zero for the others. An array is in that order."""
        if isinstance(values, np.ndarray):
            return values
        vector = np.zeros(len(self.names))
        for name, value in values.items():
            vector[self.names.index(name)] = value
        return vector

    def variance(self, gradient: Mapping[str, float] | Floats) -> float:
        """The variance of a quantity with this gradient by the states."""
        slopes = self.vector(gradient)
        return max(float(slopes @ self.covariance @ slopes), 0.0)

    def is_sound(self) -> bool:
        return (
            math.isfinite(self.mean.sum() + self.covariance.sum()) and self.covariance.diagonal().min() >= 0
        )

    def copy(self) -> Self:
        return type(self)(self.names, self.mean.copy(), self.covariance.copy())

    def with_states_of(self, prior: Self) -> Self:
        """Over the states of `prior`, in its order. One that is not known here starts as it is there."""
        if self.names == prior.names:
            return self
        known = [state for state, name in enumerate(prior.names) if name in self.names]
        here = [self.names.index(prior.names[state]) for state in known]
        merged = prior.copy()
        merged.mean[known] = self.mean[here]
        merged.covariance[known, :] = merged.covariance[:, known] = 0.0
        merged.covariance[np.ix_(known, known)] = self.covariance[np.ix_(here, here)]
        return merged

    def predict(self, moved: Floats, jacobian: Floats, noise: Floats) -> Self:
        """After a step in time: the model has `moved` the mean, and adds the covariance `noise`."""
        after = self.copy()
        _predict(after.mean, after.covariance, moved, jacobian, noise)
        return after

    def update(
        self,
        innovation: float,
        gradient: Mapping[str, float] | Floats,
        noise: float,
        gate: Gate = OPEN_GATE,
        held: Iterable[str] = (),
    ) -> tuple[Self, Innovation]:
        """After a reading that lies `innovation` above what was expected, and has the variance `noise`.

        The `held` states add their uncertainty to the reading's, but learn nothing from it (Schmidt).
        """
        after, bits = self.copy(), sum(1 << self.names.index(name) for name in held)
        slopes = self.vector(gradient)
        outcome = _update(after.mean, after.covariance, float(innovation), slopes, float(noise), *gate, bits)
        return after, Innovation(*outcome)

    def reset(self, name: str, value: float, sd: float) -> Self:
        """With one state taken afresh."""
        after = self.copy()
        reset(after.mean, after.covariance, self.names.index(name), value, sd)
        return after

    def widened(self, variances: Mapping[str, float]) -> Self:
        """A prediction in which nothing moves, and these states become less certain."""
        return replace(self, covariance=self.covariance + np.diag(self.vector(variances)))

    def converted(self, factors: Mapping[str, float], shifts: Mapping[str, float] | None = None) -> Self:
        """The same knowledge in other terms: these states times a factor, and those plus a shift."""
        scale = np.array([factors.get(name, 1.0) for name in self.names])
        mean = self.mean * scale + self.vector(shifts or {})
        return replace(self, mean=mean, covariance=self.covariance * np.outer(scale, scale))

    def within(self, low: Floats | float, high: Floats | float, most_sd: Floats | float = math.inf) -> Self:
        """With the mean kept to what is possible, and the spread to where a linearised model holds."""
        scale = 1 / np.maximum(np.sqrt(self.covariance.diagonal()) / most_sd, 1.0)
        mean = np.minimum(np.maximum(self.mean, low), high)
        return replace(self, mean=mean, covariance=self.covariance * scale * scale[:, None])


@kernel_part
def predict(
    mean: Floats, covariance: Floats, moved: Floats, jacobian: Floats, noise: Floats, work: Floats
) -> None:
    """x = f(x) and P = F P F' + Q. `work` is a spare matrix. Zeros in the Jacobian F cost next to nothing."""
    size = len(mean)
    for row in range(size):
        mean[row] = moved[row]
        for column in range(size):
            work[row, column] = 0.0
        for inner in range(size):
            slope = jacobian[row, inner]
            if slope != 0.0:
                for column in range(size):
                    work[row, column] += slope * covariance[inner, column]
    for row in range(size):
        for column in range(row + 1):
            covariance[row, column] = noise[row, column]
        for inner in range(size):
            slope = jacobian[row, inner]
            if slope != 0.0:
                for column in range(row + 1):
                    covariance[row, column] += slope * work[column, inner]
        for column in range(row):
            covariance[column, row] = covariance[row, column]


@kernel_part
def update(
    mean: Floats,
    covariance: Floats,
    innovation: float,
    gradient: Floats,
    noise: float,
    gate: Gate,
    gain: Floats,
    held: int = 0,
) -> Innovation:
    """K = P H' / (H P H' + R), x += K y and P -= K H P, if the gate lets the reading in. K goes in `gain`.

    `held` has the bit `1 << state` set for each state that is to learn nothing.
    """
    size, expected = len(mean), 0.0
    for row in range(size):
        gain[row] = 0.0
    for row in range(size):
        slope = gradient[row]
        if slope != 0.0:
            for column in range(size):
                gain[column] += slope * covariance[row, column]
    for row in range(size):
        expected += gradient[row] * gain[row]
    variance = max(expected, 0.0) + max(noise, _LEAST_NOISE_SHARE * expected)
    nis = innovation * innovation / variance
    if not nis <= gate.reject**2:
        return Innovation(innovation, variance, nis, False)
    precision = 1.0 / (variance * max(math.sqrt(nis) / gate.full_weight, 1.0))
    for row in range(size):
        both_held = held if held >> row & 1 else 0
        for column in range(size):
            if not both_held >> column & 1:
                covariance[row, column] -= gain[row] * gain[column] * precision
    for row in range(size):
        gain[row] *= 0.0 if held >> row & 1 else precision
        mean[row] += gain[row] * innovation
    return Innovation(innovation, variance, nis, True)


@kernel_part
def reset(mean: Floats, covariance: Floats, state: int, value: float, sd: float) -> None:
    """Forget one state, and what it had to do with the others."""
    mean[state] = value
    for other in range(len(mean)):
        covariance[state, other] = covariance[other, state] = 0.0
    covariance[state, state] = sd * sd


@kernel_part
def widen(covariance: Floats, state: int, variance: float) -> None:
    """A prediction in which one state takes a random step."""
    covariance[state, state] += variance


@kernel_part
def keep_within(mean: Floats, state: int, low: float, high: float) -> None:
    mean[state] = min(max(mean[state], low), high)


@kernel
def _predict(mean: Floats, covariance: Floats, moved: Floats, jacobian: Floats, noise: Floats) -> None:
    predict(mean, covariance, moved, jacobian, noise, np.empty_like(covariance))


@kernel
def _update(
    mean: Floats,
    covariance: Floats,
    innovation: float,
    gradient: Floats,
    noise: float,
    full_weight: float,
    reject: float,
    held: int,
) -> tuple[float, float, float, bool]:
    gate = Gate(full_weight, reject)
    outcome = update(mean, covariance, innovation, gradient, noise, gate, np.empty_like(mean), held)
    return outcome.value, outcome.variance, outcome.nis, outcome.accepted
