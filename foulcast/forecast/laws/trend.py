"""A straight line: resistance rises with the permeate volume, or with the time in service."""

import numpy as np

from foulcast.forecast.laws import Curves
from foulcast.forecast.run import Run
from foulcast.forecast.settings import FIT

_PRIORS = np.array([0.45, 0.05])


def curves(run: Run) -> Curves:
    """The fit adds a rate by volume to every curve, so that line needs none of its own."""
    by_time = (run.age - run.volume / run.throughput) * run.resistance[-1] / FIT.usual_run
    return Curves(np.array([np.zeros(len(by_time)), by_time]), _PRIORS, size_sd=1.0)
