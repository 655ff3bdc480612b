"""A straight line: resistance rises with the permeate volume."""

import numpy as np

from foulcast.forecast.laws import Curves
from foulcast.forecast.run import Run


def curves(run: Run) -> Curves:
    """The fit adds a rate by volume to every curve, so this one is flat."""
    return Curves(np.zeros((1, len(run.volume))), prior=0.5, size_sd=1.0)
