"""A straight line: resistance rises with the permeate volume, or with the time in service."""

import numpy as np

from foulcast.forecast.laws import Curves
from foulcast.forecast.run import Run
from foulcast.forecast.settings import FIT

_PRIORS = np.array([0.4, 0.1])


def curves(run: Run) -> Curves:
    clocks = np.array([run.volume / run.throughput, run.age])
    return Curves(clocks * run.resistance[-1] / FIT.usual_run, _PRIORS, size_sd=1.5, explains_all=True)
