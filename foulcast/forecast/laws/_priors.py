"""What several laws use to set their priors."""

import numpy as np

from foulcast.core.readings import Floats
from foulcast.forecast.run import Run

_FADING = 0.5  # the weight of a run, over that of the next
_PART_RUN = 0.5  # and of a run whose start was not seen


def student(distance: Floats) -> Floats:
    """Student's density with three degrees of freedom."""
    return np.asarray(0.3676 / (1 + distance * distance / 3) ** 2)


def by_pauses(run: Run, with_pauses: float, without: float) -> float:
    """A prior that depends on whether the train relaxes. It is halfway where the readings cannot tell."""
    if run.plan.filtration > 0:
        return with_pauses
    return (with_pauses + without) / 2 if run.sparse else without


def run_weights(run: Run) -> list[float]:
    """How much each earlier run says of this one."""
    ages = range(len(run.earlier) - 1, -1, -1)
    return [
        _FADING**age * (1.0 if each.whole else _PART_RUN) for age, each in zip(ages, run.earlier, strict=True)
    ]
