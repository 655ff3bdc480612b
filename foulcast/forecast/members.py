"""The curves that the models propose for resistance. Each is scaled to the data by an amplitude."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.estimators.outputs import Hour
from foulcast.forecast.conditions import Outlook
from foulcast.forecast.grid import AHEAD
from foulcast.forecast.history import History
from foulcast.forecast.runs import Run
from foulcast.models import charfi, zuthi

MODELS = ("trend", "robles", "charfi", "zuthi", "earlier_runs")
TREND, ROBLES, CHARFI, ZUTHI, EARLIER = range(len(MODELS))

# Weights before any data. A cake that is never relaxed is the one that ages and collapses.
_WEIGHTS_WITH_PAUSES = np.array([0.5, 0.42, 0.05, 0.03, 0.5])
_WEIGHTS_WITHOUT = np.array([0.3, 0.08, 0.55, 0.07, 0.7])
_HEAD_START, _HEAD_START_TIME = 30.0, 1.5 * DAY  # of earlier runs, while a new one is still settling
_FEW_READINGS = 20  # an hour; pauses could hide between them
_CARRIED_OVER = 0.6  # the share of a new run's weights that is the last run's

_COLLAPSE_IN = np.geomspace(0.2 * DAY, 250 * DAY, 42)[:, None]  # s; Charfi's curves, 19 % apart
_COLLAPSE_STEP = math.log(_COLLAPSE_IN[1, 0] / _COLLAPSE_IN[0, 0])
_USUAL_COLLAPSE, _COLLAPSE_SD = 30 * DAY, 1.1  # from the run's start, log-normal; the paper's is 8 days
_FRESH_CAKE, _FRESH_CAKE_SD = 1e-2, 2.0  # of the clean resistance, log-normal; the paper's is 4e-5
_LEAST_POROSITY = 1e-4  # keeps a collapsed cake's resistance finite
_STEADY_SMP = 0.02  # an SMP this close to its mean over the run has not varied
_JUMP_REPEATS = 4.0  # the odds that a cake collapses about where the last did

_SPEEDS = np.geomspace(0.25, 16, 16)[:, None]  # of Zuthi's two exponents, over the paper's
_SPEED_SD = 1.0  # log-normal; the paper itself needs twice its n_c for a second reactor
_LONGEST_GROWTH = 25 / zuthi.PORE_GROWTH  # s at the paper's speed; keeps the exponential finite
_USUAL_GROWTH = 5.0  # n_p t at the end of the paper's run
_ZUTHI_SHARE, _ZUTHI_SHARE_SD = 0.15, 1.5  # of the present resistance, log-normal

_RUN_SD = 0.15  # log sd of a run's length about an earlier one's, with heavy tails
_WARPS = np.array([-6, -3.6, -2.3, -1.4, -0.85, -0.4, 0, 0.4, 0.85, 1.4, 2.3, 3.6, 6])
_RUN_FADING = 0.5  # the weight of a run, over that of the next
_PART_RUN = 0.5  # and of a run whose start was not seen

_ROBLES_SD = 0.5  # log sd of the true fouling rate about the filter's
_EARLIER_SD = 0.2  # log sd of a run's rise about an earlier one's
_TIED_RATE = 0.08  # a curve that claims to explain all fouling leaves this share of the usual rate free


@dataclass(frozen=True)
class Curves:
    """A curve a row. Its values are changes of resistance from now: at the points, then at the nodes."""

    values: Floats
    model: NDArray[np.intp]
    log_prior: Floats
    log_amplitude: Floats  # the prior's mean
    amplitude_sd: Floats
    rate_share: Floats  # how much of the usual steady fouling rate goes on beside the curve


class _Family(NamedTuple):
    model: int
    values: Floats
    prior: Floats | float = 1.0
    log_amplitude: Floats | float = 0.0
    amplitude_sd: float = 1.0
    rate_share: float = 1.0


def model_weights(hour: Hour, runs: list[Run], age: float) -> Floats:
    """The models' weights before the data of this run, which is `age` old."""
    weights = np.array(_WEIGHTS_WITH_PAUSES if hour.filtration_time > 0 else _WEIGHTS_WITHOUT)
    if hour.readings < _FEW_READINGS:
        weights = (_WEIGHTS_WITH_PAUSES + _WEIGHTS_WITHOUT) / 2
    if runs and runs[-1].weights:
        last = np.array([runs[-1].weights.get(name, 0.0) for name in MODELS[:EARLIER]])
        weights[:EARLIER] += _CARRIED_OVER * (last - weights[:EARLIER] * last.sum())
    weights[EARLIER] *= 1 + _HEAD_START * math.exp(-age / _HEAD_START_TIME)
    return weights


def propose(
    history: History, outlook: Outlook, runs: list[Run], weights: Floats, robles: Floats | None, smp: float
) -> Curves:
    """Every model's curves. `robles` is that model's expected future, and `smp` today's SMP."""
    families = [_Family(TREND, np.zeros((1, len(history.points) + len(AHEAD))))]
    if robles is not None:
        values = np.concatenate([history.points["robles"] - history.clocks.robles, robles])[None]
        families.append(_Family(ROBLES, values, amplitude_sd=_ROBLES_SD, rate_share=_TIED_RATE))
    volume = _timeline(history, "volume", outlook.throughput)
    shares = _shares(runs)
    for run, share in zip(runs, shares, strict=True):
        families.append(_earlier(volume, outlook, run, share / max(sum(shares), 1.0)))
    families += [_zuthi(history, outlook), *_charfi(history, volume, outlook, runs, smp)]
    values = np.concatenate([family.values for family in families])
    model, priors = np.empty(len(values), np.intp), np.empty((4, len(values)))
    start = 0
    for family in families:
        rows = slice(start, start := start + len(family.values))
        model[rows], priors[0, rows] = family.model, weights[family.model] * family.prior
        priors[1, rows], priors[2, rows], priors[3, rows] = family[3:]
    return Curves(values, model, np.log(priors[0] + 1e-300), *priors[1:])


def collapse_in(curves: Curves, weight: Floats) -> float:
    """Seconds until Charfi's cake collapses, by the curves' weights."""
    weight = weight[curves.model == CHARFI].reshape(-1, len(_COLLAPSE_IN)).sum(axis=0)
    return math.exp(weight @ np.log(_COLLAPSE_IN[:, 0]) / weight.sum())


def _shares(runs: list[Run]) -> list[float]:
    ages = range(len(runs) - 1, -1, -1)
    return [_RUN_FADING**age * (1.0 if run.whole else _PART_RUN) for age, run in zip(ages, runs, strict=True)]


def _timeline(history: History, clock: str, rate: float) -> Floats:
    """A clock at the points and at the grid's nodes."""
    return np.concatenate([history.points[clock], getattr(history.clocks, clock) + rate * AHEAD])


def _student(distance: Floats) -> Floats:
    """Student's density with three degrees of freedom."""
    return np.asarray(0.3676 / (1 + distance * distance / 3) ** 2)


def _charfi(history: History, volume: Floats, outlook: Outlook, runs: list[Run], smp: float) -> list[_Family]:
    """The cake's resistance as its pores fill. Where the SMP has varied, curves that ignore it compete."""
    clocks, count = history.clocks, len(history.points)
    left = outlook.throughput * _COLLAPSE_IN[:, 0]
    collapse_volume = clocks.volume + left
    prior = _collapse_density(collapse_volume, outlook, runs) * left / collapse_volume * _COLLAPSE_STEP
    loads = [(volume, outlook.throughput)]
    if not math.isclose(clocks.smp_load, smp * clocks.volume, rel_tol=_STEADY_SMP):
        loads.append((_timeline(history, "smp_load", smp * outlook.throughput), smp * outlook.throughput))
    fresh = (
        _FRESH_CAKE * history.points["resistance"].min() / charfi.specific_resistance(charfi.FRESH_POROSITY)
    )
    families = []
    for load, rate in loads:
        porosity = charfi.porosity(load, load[count] + rate * _COLLAPSE_IN)
        specific = charfi.specific_resistance(porosity + _LEAST_POROSITY)
        now = specific[:, count]
        values = specific * (1 / now[:, None]) - 1
        families.append(_Family(CHARFI, values, prior / len(loads), np.log(fresh * now), _FRESH_CAKE_SD))
    return families


def _collapse_density(volume: Floats, outlook: Outlook, runs: list[Run]) -> Floats:
    """The prior density of the log volume at which the cake collapses, drawn towards where it did before."""
    log_volume = np.log(volume)
    distance = (log_volume - math.log(_USUAL_COLLAPSE * outlook.throughput)) / _COLLAPSE_SD
    density, total = _student(distance) / _COLLAPSE_SD, 1.0
    for run, share in zip(runs, _shares(runs), strict=True):
        if run.collapse_volume > 0:
            weight = _JUMP_REPEATS * share
            density += weight * _student((log_volume - math.log(run.collapse_volume)) / _RUN_SD) / _RUN_SD
            total += weight
    return density / total


def _zuthi(history: History, outlook: Outlook) -> _Family:
    """Pores and cake in the paper's proportion, at speeds about the paper's."""
    count = len(history.points)
    age = _timeline(history, "age", 1.0)
    since = np.minimum(_SPEEDS * (age - age[count]), _LONGEST_GROWTH)
    mlts = outlook.mlts[0] if outlook.mlts[0] > 0 else 1.0
    solids = _timeline(history, "solids_load", mlts * outlook.throughput) + mlts * outlook.throughput * DAY
    pores = zuthi.pore_resistance(since, zuthi.PORE_SHARE)
    cake = zuthi.cake_resistance(since, solids, (1 - zuthi.PORE_SHARE) / solids[count])
    # A fast exponential that has run for long must have begun too small to matter.
    prior = _SPEED_PRIOR * np.exp(
        -np.maximum(_SPEEDS[:, 0] * zuthi.PORE_GROWTH * age[count] - _USUAL_GROWTH, 0.0) / 4
    )
    amplitude = math.log(_ZUTHI_SHARE * history.points["resistance"][-1])
    return _Family(ZUTHI, pores + cake - 1, prior, amplitude, _ZUTHI_SHARE_SD)


def _earlier(volume: Floats, outlook: Outlook, run: Run, share: float) -> _Family:
    """An earlier run's own curve, passed through faster or slower."""
    spread = _RUN_SD + abs(math.log(outlook.throughput / run.throughput))
    values = np.interp(np.exp(spread * _WARPS)[:, None] * volume, run.volume, run.resistance)
    values -= values[:, -len(AHEAD), None]
    return _Family(EARLIER, values, share * _WARP_PRIOR, 0.0, _EARLIER_SD, _TIED_RATE)


_SPEED_PRIOR = _student(np.log(_SPEEDS[:, 0]) / _SPEED_SD)
_SPEED_PRIOR /= _SPEED_PRIOR.sum()
_WARP_PRIOR = _student(_WARPS) * np.gradient(_WARPS)
_WARP_PRIOR /= _WARP_PRIOR.sum()
