"""Predicts the part of the filter's next error that its last errors foretell.

Where the model misses something that repeats, such as a pause that falls between two readings, the errors
are not white. An autoregression on them, learned by normalised least mean squares, corrects the prediction.
It never touches the states, and where the model fits, its weights stay at zero.
"""

import numpy as np

from foulcast.core.compiled import kernel_part
from foulcast.estimators.membrane.records import Record, Records, records

_LAGS = 8  # a cycle of readings a minute apart; faster ones resolve it without help
_GAIN = 0.02
_LEAST_POWER = 1e-4  # errors under 1 % teach little
_MOST_CORRECTION = 0.3  # share of TMP


def new_echo() -> Records:
    return records(errors=np.zeros(_LAGS), weights=np.zeros(_LAGS))


@kernel_part
def correction(echo: Record) -> float:
    """The expected error of the next reading, as a share of TMP."""
    total = 0.0
    for lag in range(_LAGS):
        total += echo.weights[lag] * echo.errors[lag]
    return min(max(total, -_MOST_CORRECTION), _MOST_CORRECTION)


@kernel_part
def note(echo: Record, error: float, filtering: bool) -> None:
    """Take a reading's relative error, which outside filtration is zero."""
    power = _LEAST_POWER
    for lag in range(_LAGS):
        power += echo.errors[lag] ** 2
    surprise = (error - correction(echo)) / (power + error**2) if filtering else 0.0
    for lag in range(_LAGS - 1, -1, -1):
        echo.weights[lag] += _GAIN * surprise * echo.errors[lag]
        echo.errors[lag] = echo.errors[lag - 1] if lag else error
