"""A flux that is timed by hand scatters, and sags for days, while TMP shows that the pump runs as before.

Resistance worked out from such a flux would carry all of that into the forecast. So the forecast uses the
flux that TMP bears out: a level one, with a step only where TMP stepped too.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from foulcast.core.readings import Floats
from foulcast.forecast.hours import Hours, median
from foulcast.forecast.settings import HABITS

_SIDE = 4  # readings on either side of a step, of which two must have come


def is_scattered(rows: Hours) -> bool:
    """Whether the flux changes from reading to reading, and TMP does not follow it."""
    known = rows[-200:][rows["weight"][-200:] > 0]
    flux, tmp = np.diff(np.log(known["flux_20"])), np.diff(np.log(known["tmp"]))
    if not median(np.abs(flux)) > HABITS.timing_scatter:
        return False
    large = np.abs(flux) > HABITS.timing_scatter
    return median(tmp[large] / flux[large]) < HABITS.most_followed


def with_pumped_flux(rows: Hours, run_start: float) -> Hours:
    """A copy of the rows. Those before the run take the flux with which it began."""
    rows = rows.copy()
    known = np.flatnonzero(rows["weight"] > 0)
    in_run = known[~(rows["time"][known] < run_start)]
    measured = np.log(rows["flux"][in_run].astype(float))
    pumped = _steps(measured, np.log(rows["tmp"][in_run].astype(float)))
    pumped += median(measured - pumped)
    factor = np.exp(np.interp(known, in_run, pumped)) / rows["flux"][known]
    for name in ("flux", "flux_20", "throughput"):
        rows[name][known] *= factor
    for name in ("resistance", "fixed_resistance", "cake_resistance"):
        rows[name][known] /= factor
    rows["permeability"][known] *= factor
    return rows


def _steps(flux: Floats, tmp: Floats) -> Floats:
    """The sum of the steps that both logarithms have made together, at each reading."""
    steps = np.zeros(len(flux))
    if len(flux) < _SIDE + 2:
        return steps
    by_flux, by_tmp = _shifts(flux), _shifts(tmp)
    by_tmp -= median(by_tmp)  # the fouling in between
    shared = np.where(by_flux * by_tmp > 0, np.minimum(np.abs(by_flux), np.abs(by_tmp)), 0.0)
    sudden = np.abs(np.diff(tmp)[_SIDE - 1 : -1])  # medians shift alike for several readings; this says where
    while shared.max() > HABITS.least_pump_step:
        at = int(np.argmax(np.where(shared > HABITS.least_pump_step, shared + sudden, 0.0)))
        steps[at + _SIDE] = np.sign(by_tmp[at]) * min(
            abs(by_tmp[at]), abs(by_flux[at]) + HABITS.least_pump_step
        )
        shared[max(at - _SIDE, 0) : at + _SIDE] = 0.0
    return np.cumsum(steps)


def _shifts(values: Floats) -> Floats:
    """The median of the readings from each on, less that of those before it."""
    medians = np.median(sliding_window_view(np.pad(values, (0, _SIDE - 2), "symmetric"), _SIDE), axis=1)
    return np.asarray(medians[_SIDE:] - medians[:-_SIDE])
