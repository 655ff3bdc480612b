"""Resistance rises with the SMP brought to the membrane, which blocks the pores in Zuthi et al. (2017)."""

import numpy as np

from foulcast.forecast.laws import Curves
from foulcast.forecast.run import Run
from foulcast.forecast.settings import FIT

_PRIOR = 0.5
_STEADY = 0.05  # with an SMP that has stayed within this share, it is the plain trend


def curves(run: Run) -> Curves | None:
    smp = run.hours["smp"]
    if not np.fmax.reduce(smp) > (1 + _STEADY) * np.fmin.reduce(smp):
        return None
    load = run.load("smp", 1.0)
    age = load * (run.age[-1] / load[-1])
    resistance = age[None] * run.resistance[-1] / FIT.usual_run
    return Curves(resistance, _PRIOR, size_sd=1.5, explains_all=True, smp_exponent=1.0)
