"""Predicts the part of the filter's next error that its last errors and the flux meter's noise foretell.

Where the model misses something that repeats, such as a pause that falls between two readings, the errors are
not white. An autoregression on them, learned by normalised least mean squares, corrects the predicted TMP. It
never touches the states, and where the model fits, its weights stay at zero.
"""

from dataclasses import dataclass, field

from foulcast.core.compiled import kernel_part
from foulcast.estimators.membrane.tuning import Tuning

MOST_ERROR = 0.3  # share of TMP, at which an error is cut off
_LAGS = 8  # a cycle of readings a minute apart; faster ones resolve it without help
_LEAST_POWER = 1e-4  # errors under 1 % teach little


@dataclass
class Correction:
    """Errors are shares of TMP. A deviation is the flux read over the usual flux, less one."""

    errors: list[float] = field(default_factory=lambda: [0.0] * _LAGS)
    weights: list[float] = field(default_factory=lambda: [0.0] * _LAGS)
    deviation_square: float = 1e-7  # running means, for the regression of the error on the deviation
    deviation_error: float = 0.0


@kernel_part
def from_flux(it: Correction, deviation: float) -> float:
    """The error due to the part of a deviation that is the meter's own, which TMP will not follow."""
    return min(max(it.deviation_error / it.deviation_square, -1.0), 0.0) * deviation


@kernel_part
def from_errors(it: Correction) -> float:
    total = 0.0
    for lag in range(_LAGS):
        total += it.weights[lag] * it.errors[lag]
    return min(max(total, -MOST_ERROR), MOST_ERROR)


@kernel_part
def note_error(it: Correction, tuning: Tuning, error: float, deviation: float, filtering: bool) -> None:
    """Take a reading's error. Outside steady filtration it only keeps its place in the cycle."""
    rest, power = error - from_flux(it, deviation) if filtering else 0.0, _LEAST_POWER
    for lag in range(_LAGS):
        power += it.errors[lag] ** 2
    step = tuning.error_gain * (rest - from_errors(it)) / (power + rest**2) if filtering else 0.0
    for lag in range(_LAGS - 1, -1, -1):
        it.weights[lag] += step * it.errors[lag]
        it.errors[lag] = it.errors[lag - 1] if lag else rest
    if filtering:
        it.deviation_square += (deviation**2 + 1e-10 - it.deviation_square) / tuning.flux_memory
        it.deviation_error += (deviation * error - it.deviation_error) / tuning.flux_memory
