"""Charfi et al. (2017): SMP fills the pores of a thin cake, until it collapses and TMP jumps.

There is a curve for each SMP load at which it may collapse. More SMP gets there sooner.
"""

import math

import numpy as np

from foulcast.core import assumptions
from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.laws import Curves
from foulcast.forecast.laws._priors import by_pauses, run_weights, student
from foulcast.forecast.run import AHEAD, Run
from foulcast.models import charfi

_PRIOR_WITH_PAUSES, _PRIOR_WITHOUT = 0.05, 0.9  # a cake that is never relaxed is the one that collapses
_COLLAPSE_IN = np.geomspace(0.25 * DAY, 250 * DAY, 40)  # s in service
_STEP = math.log(_COLLAPSE_IN[1] / _COLLAPSE_IN[0])
_USUAL_LOAD, _LOAD_SD = 12 * charfi.COLLAPSE_LOAD, 1.1  # log-normal; 30 days at 15 LMH and the paper's SMP
_REPEATS, _REPEAT_SD = 4.0, 0.15  # the odds that a cake collapses about where the last did, and how near
_FRESH_CAKE, _FRESH_CAKE_SD = 1e-2, 2.0  # of the clean resistance; the paper's is 4e-5
_LEAST_POROSITY = 1e-4  # keeps a collapsed cake's resistance finite
_STEADY_SMP = 0.02  # an SMP this close to its mean over the run has not varied


def curves(run: Run) -> Curves:
    load = run.load("smp", charfi.PAPER_SMP)
    by_volume = run.volume * (load[-1] / run.volume[-1])
    # An estimate of the SMP may be poor, so where it has varied, curves that ignore that compete.
    varied = not math.isclose(by_volume[run.now], load[run.now], rel_tol=_STEADY_SMP)
    loads = np.array([load, by_volume] if varied else [load])[:, None, :]
    loaded = loads[:, :, run.now]
    left = (loads[:, :, -1] - loaded) / AHEAD[-1] * _COLLAPSE_IN
    collapse = loaded + left
    porosity = charfi.porosity(loads, collapse[:, :, None]).reshape(-1, len(load))
    fresh = _FRESH_CAKE * run.resistance.min() / charfi.specific_resistance(charfi.FRESH_POROSITY)
    density = _collapse_density(collapse.ravel(), run) * (left / collapse).ravel() * _STEP / len(loads)
    cake = charfi.cake_mass(run.load("mlts", assumptions.MLTS)[run.now])
    return Curves(
        fresh * charfi.specific_resistance(porosity + _LEAST_POROSITY),
        by_pauses(run, _PRIOR_WITH_PAUSES, _PRIOR_WITHOUT) * density,
        _FRESH_CAKE_SD,
        smp_exponent=1.0,
        details={
            "collapse_load": collapse.ravel(),
            "cake_porosity": porosity[:, run.now],
            "trapped_smp": charfi.trapped_smp(cake, porosity[:, run.now]),
        },
    )


def _collapse_density(load: Floats, run: Run) -> Floats:
    """The prior density of the log load at which the cake collapses, drawn towards where it did before."""
    density, total = student(np.log(load / _USUAL_LOAD) / _LOAD_SD) / _LOAD_SD, 1.0
    for earlier, weight in zip(run.earlier, run_weights(run), strict=True):
        if earlier.collapse_load > 0:
            density += (
                _REPEATS * weight * student(np.log(load / earlier.collapse_load) / _REPEAT_SD) / _REPEAT_SD
            )
            total += _REPEATS * weight
    return density / total
