"""Zuthi et al. (2017): pore blocking and a cake in the paper's proportion, each growing exponentially."""

import numpy as np

from foulcast.core.units import DAY
from foulcast.forecast.laws import Curves
from foulcast.forecast.laws._priors import student
from foulcast.forecast.run import Run
from foulcast.models import zuthi

_PRIOR = 0.1
_SPEEDS = np.geomspace(0.2, 12, 16)[:, None]  # of the two exponents, over the paper's
_SPEED_PRIOR = student(np.log(_SPEEDS[:, 0]))  # the paper itself needs twice its n_c for a second reactor
_LONGEST_GROWTH = 25 / zuthi.PORE_GROWTH  # s at the paper's speed; keeps the exponential finite
_USUAL_GROWTH = 5.0  # n_p t at the end of the paper's run
_SHARE, _SHARE_SD = 0.2, 1.3  # of the present resistance


def curves(run: Run) -> Curves:
    age = run.age[run.now]
    later = np.minimum(_SPEEDS * (run.age - age), _LONGEST_GROWTH)
    solids = run.load("mlts", 1.0)
    solids = solids + solids[-1] * DAY / run.age[-1]  # a run's first hours have a cake too
    pores = zuthi.pore_resistance(later, zuthi.PORE_SHARE)
    cake = zuthi.cake_resistance(later, solids, (1 - zuthi.PORE_SHARE) / solids[run.now])
    # A fast exponential that has run for long must have begun too small to matter.
    excess = np.maximum(_SPEEDS[:, 0] * zuthi.PORE_GROWTH * age - _USUAL_GROWTH, 0.0)
    prior = _PRIOR * _SPEED_PRIOR / _SPEED_PRIOR.sum() * np.exp(-excess / 4)
    return Curves(_SHARE * run.resistance[-1] * (pores + cake), prior, _SHARE_SD)
