"""One fit of the models to the run so far, and what it says of the future."""

import math
from dataclasses import dataclass
from math import inf, nan

import numpy as np

from foulcast.config.train import Train
from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast import members, paths
from foulcast.forecast.conditions import Outlook
from foulcast.forecast.evidence import weigh
from foulcast.forecast.grid import AHEAD
from foulcast.forecast.history import History
from foulcast.forecast.outputs import HORIZON, Range
from foulcast.forecast.runs import Run
from foulcast.forecast.trend_line import trend_time
from foulcast.models import charfi
from foulcast.models.robles import VISCOSITY

BEYOND = 1.5 * HORIZON  # stands for any time past the horizon
_A_SAY = 0.2  # the weight from which Charfi's view of the cake is kept
_USUAL_RUN = 100 * DAY  # the steady fouling rate before any data is the one that would give this


@dataclass(frozen=True)
class Projection:
    """Times are seconds of operation from the fit."""

    to_limit: Range  # to the TMP or the permeability limit, whichever comes first
    to_tmp: Range
    first_limit: str
    tmp_quantiles: Floats  # three rows of the log peak TMP, at the grid's nodes
    weights: dict[str, float]
    trend_time: float = nan
    elasticity: float = 0.0
    day_rise: float = 0.0  # of the log resistance in the next 24 h
    collapse_volume: float = nan  # m3/m2 since the run began, if Charfi's model has a say
    cake_porosity: float = nan
    trapped_smp: float = nan

    @property
    def leading_model(self) -> str:
        return max(self.weights, key=self.weights.__getitem__)


def project(
    train: Train,
    history: History,
    outlook: Outlook,
    runs: list[Run],
    prior: Floats,
    robles: Floats | None,
    smp: float,
    width: float,
) -> Projection:
    resistance_limit = train.tmp_limit / outlook.darcy
    permeability_bound = 1 / (VISCOSITY * train.permeability_limit) if train.permeability_limit else inf
    curves = members.propose(history, outlook, runs, prior, None if robles is None else robles[1], smp)
    usual_rate = max(resistance_limit, history.points["resistance"][-1]) * DAY / _USUAL_RUN
    evidence = weigh(history, curves, outlook.peak_flux, outlook.throughput, usual_rate)
    watched = history.clocks.age + sum(run.duration for run in runs)
    futures = paths.draw(evidence, curves, robles, outlook, history.scatter, width, watched)
    to_tmp = to_limit = np.minimum(futures.time_to_tmp(train.tmp_limit), BEYOND)
    first_limit = "tmp"
    if train.permeability_limit:
        to_permeability = futures.time_to_resistance(permeability_bound)
        to_limit = np.minimum(to_tmp, to_permeability)
        if (to_permeability < to_tmp).sum() > (to_tmp < np.minimum(to_permeability, BEYOND)).sum():
            first_limit = "permeability"
    by_curve = evidence.weight.sum(axis=0)
    weights = np.bincount(curves.model, by_curve, len(members.MODELS))
    collapse_volume = nan
    if weights[members.CHARFI] > _A_SAY:
        collapse_volume = history.clocks.volume + outlook.throughput * members.collapse_in(curves, by_curve)
    porosity = float(charfi.porosity(history.clocks.volume, collapse_volume))
    tomorrow = int(np.searchsorted(AHEAD, DAY))
    rise = math.log(paths.quantiles(futures.resistance[:, tomorrow] / futures.resistance[:, 0])[1])
    return Projection(
        to_limit=Range(*paths.quantiles(to_limit).tolist()),
        to_tmp=Range(*paths.quantiles(to_tmp).tolist()),
        first_limit=first_limit,
        tmp_quantiles=futures.tmp_quantiles(train.tmp_limit),
        weights=dict(zip(members.MODELS, weights.tolist(), strict=True)),
        trend_time=trend_time(history.points, min(resistance_limit, permeability_bound)),
        elasticity=futures.elasticity,
        day_rise=float(rise * DAY / AHEAD[tomorrow]),
        collapse_volume=collapse_volume,
        cake_porosity=porosity,
        trapped_smp=charfi.trapped_smp(charfi.cake_mass(history.clocks.solids_load), porosity),
    )
