"""Estimates a train's MLTS with the solids balance of Giménez et al. (2020), and bridges a failed probe.

A linear Kalman filter follows volatile solids, non-volatile solids and the solids load. Nobody measures the
load, so it starts at the value that holds the first reading steady, and is learned from how MLTS moves.
"""

import math
from dataclasses import dataclass, field
from math import nan

import numpy as np
from filterpy.kalman import KalmanFilter

from foulcast.config.plant import Plant
from foulcast.config.signals import Constant
from foulcast.config.train import Train
from foulcast.core.readings import Floats
from foulcast.estimators.outputs import Hour
from foulcast.models import gimenez

DAY = 86400.0
ASSUMED_SRT = 30 * DAY  # short, so that a trend is not followed far where the real one is unknown
SRT_RANGE = (1 * DAY, 500 * DAY)  # a plant that wastes nothing still loses solids with samples and scum
ASSUMED_TEMPERATURE = 25.0  # °C; k_sol changes by only 2 % a kelvin
PLAUSIBLE_MLTS = (1e-3, 300.0)  # kg/m3
FLOW_MEMORY = 14 * DAY  # wasting is done in batches, as rarely as once a week
LOAD_RATIO_LIMIT = 3.0  # a flux further above the usual one is a test or an error, and no load
MLTS_WANDER = 0.015  # share per square root of a day that the balance does not explain
LOAD_WANDER = 0.03  # share per square root of a day: sewage changes by a quarter over a season
FIRST_LOAD_SD = 0.25  # share: how far from steady a plant may be when first seen
PREDICTED_SD = 0.35  # share, for an MLTS from `feed_solids` alone: the paper's k_sol varies threefold
FIRST_NOISE = 0.05  # share, of an hour's mean, until it is learned
LEAST_NOISE = 0.005  # share
NOISE_MEMORY = 48  # readings
OUTLIER_SD = 3.0  # a reading further off counts for less
STEP_AFTER = 4  # outliers in a row on one side: sludge was drawn off, or the probe recalibrated
PROBE_SD = 0.02  # share: calibration error, which averaging does not remove
STEADY_RANGE = 2.0  # the balance is not trusted to head further than this factor from the present MLTS

_TOTAL = np.array([[1.0, 1.0, 0.0]])


@dataclass(frozen=True)
class Solids:
    """MLTS in kg/m3, the value that it is heading for, and the rate in 1/s at which it gets there."""

    mlts: float = nan
    sd: float = nan
    steady: float = nan
    rate: float = nan


@dataclass
class SolidsMemory:
    time: float = nan
    mean: Floats = field(default_factory=lambda: np.empty(0))  # volatile, non-volatile, load per day
    covariance: Floats = field(default_factory=lambda: np.empty(0))
    measured: bool = False  # whether any reading lies behind `mean`
    noise: float = FIRST_NOISE
    outliers: int = 0  # in a row; negative for low ones
    temperature: float = ASSUMED_TEMPERATURE
    usual_flux: float = nan
    usual_wasting: float = nan  # 1/s
    watched: float = 0.0  # s of history behind the two usual values


class SolidsEstimator:
    def __init__(self, plant: Plant, train: Train, state: SolidsMemory | None = None) -> None:
        self.state = state or SolidsMemory()
        self._volume = plant.digester.volume if plant.digester else nan
        self._stated_srt = _stated_srt(plant, train)
        self._sludge = train.sludge
        self._carries_all_flow = len(plant.trains) == 1  # else another train may take over its share
        self._filter = KalmanFilter(dim_x=3, dim_z=1)
        self._filter.H = _TOTAL

    def step(
        self,
        time: float,
        mlts: float = nan,
        temperature: float = nan,
        net_flux: float = nan,
        waste_flow: float = nan,
    ) -> Solids:
        """Move on to `time` with the means since the last step, in SI. Any of them may be NaN."""
        state = self.state
        elapsed = max(0.0, time - state.time) if math.isfinite(state.time) else 0.0
        state.time = time
        wasting = waste_flow / self._volume if 0 <= waste_flow < self._volume / 3600 else nan
        self._note_conditions(elapsed, temperature, net_flux, wasting)
        usable = PLAUSIBLE_MLTS[0] <= mlts <= PLAUSIBLE_MLTS[1]
        if usable and not state.measured:
            self._start(mlts, FIRST_NOISE)
            state.measured = True
        elif state.mean.size:
            self._predict(elapsed, net_flux, wasting)
            if usable:
                self._update(mlts)
            state.mean, state.covariance = np.maximum(self._filter.x, 1e-6), self._filter.P
        elif (sludge := self._sludge).feed_solids and sludge.hrt and math.isfinite(self._stated_srt):
            steady = gimenez.steady_solids(sludge.feed_solids, sludge.hrt, self._srt(), state.temperature)
            self._start(steady, PREDICTED_SD)
        return self.current()

    def current(self) -> Solids:
        """The estimate at the last step; all NaN until there has been something to go by."""
        state = self.state
        if not state.mean.size:
            return Solids()
        volatile, inert, load = state.mean.tolist()
        mlts = volatile + inert
        sd = math.sqrt(max(0.0, float(state.covariance[:2, :2].sum())) + (PROBE_SD * mlts) ** 2)
        rate = _turnover(self._srt(), state.temperature)
        steady = min(max(load / DAY / rate, mlts / STEADY_RANGE), mlts * STEADY_RANGE)
        return Solids(mlts, min(sd, mlts), steady, rate)

    def _srt(self) -> float:
        """From the measured wasting, once enough of it has been seen or nothing else is known."""
        state = self.state
        if math.isnan(state.usual_wasting) or state.watched < FLOW_MEMORY / 2:
            return self._stated_srt if math.isfinite(self._stated_srt) else self._early_srt()
        return _srt_at(state.usual_wasting)

    def _early_srt(self) -> float:
        wasting = self.state.usual_wasting
        return _srt_at(wasting) if wasting > 0 else ASSUMED_SRT

    def _note_conditions(self, elapsed: float, temperature: float, net_flux: float, wasting: float) -> None:
        state = self.state
        if 0 <= temperature <= 80:
            state.temperature = temperature
        counted = min(elapsed, DAY) or 3600.0
        state.watched = min(state.watched + counted, FLOW_MEMORY)
        weight = counted / state.watched
        if 0 <= net_flux < 1:
            state.usual_flux = _blend(state.usual_flux, net_flux, weight)
        if math.isfinite(wasting):
            state.usual_wasting = _blend(state.usual_wasting, wasting, weight)

    def _start(self, mlts: float, share_sd: float) -> None:
        times = gimenez.residence_times(self._srt(), self.state.temperature)
        mean = np.array([*times, DAY]) * mlts / sum(times)
        self.state.mean = mean
        self.state.covariance = np.outer(mean, mean) * share_sd**2
        self.state.covariance[2, 2] += (FIRST_LOAD_SD * mean[2]) ** 2

    def _predict(self, elapsed: float, net_flux: float, wasting: float) -> None:
        state, kalman, srt = self.state, self._filter, self._srt()
        typical = elapsed > DAY  # one hour's flows say little about a long gap
        wasting = 1 / srt if typical or math.isnan(wasting) else wasting
        load_ratio = 1.0
        if self._carries_all_flow and not typical and net_flux >= 0 and state.usual_flux > 0:
            load_ratio = min(net_flux / state.usual_flux, LOAD_RATIO_LIMIT)
        dissolving = gimenez.solubilisation(srt, state.temperature)
        volatile_kept, volatile_gained = gimenez.response(wasting + dissolving, elapsed)
        inert_kept, inert_gained = gimenez.response(wasting, elapsed)
        volatile_gained *= gimenez.VOLATILE_SHARE * load_ratio / DAY
        inert_gained *= (1 - gimenez.VOLATILE_SHARE) * load_ratio / DAY
        volatile, inert, load = state.mean.tolist()
        steady_load = (volatile + inert) * _turnover(srt, state.temperature) * DAY
        unexplained = np.array([volatile, inert, 0.0]) * MLTS_WANDER
        drift = np.array([volatile_gained / 2, inert_gained / 2, 1.0]) * LOAD_WANDER * max(load, steady_load)
        kalman.x, kalman.P = state.mean, state.covariance
        kalman.predict(
            F=np.array([[volatile_kept, 0, volatile_gained], [0, inert_kept, inert_gained], [0, 0, 1]]),
            Q=(unexplained[:, None] * unexplained + drift[:, None] * drift) * min(elapsed / DAY, 365),
        )

    def _update(self, mlts: float) -> None:
        state, kalman = self.state, self._filter
        expected, variance = float(kalman.x[0] + kalman.x[1]), float(kalman.P[:2, :2].sum())
        level = max(expected, mlts / 2)
        surprise, noise = (mlts - expected) ** 2, (state.noise * level) ** 2
        gate = OUTLIER_SD**2 * (variance + noise)
        side = 0 if surprise < gate else 1 if mlts > expected else -1
        state.outliers = state.outliers + side if state.outliers * side > 0 else side
        if abs(state.outliers) >= STEP_AFTER:
            self._start(mlts, state.noise)
            kalman.x, kalman.P, state.outliers = state.mean, state.covariance, 0
            return
        kalman.update(mlts, R=noise * max(1.0, math.sqrt(surprise / gate)))
        seen = min(surprise, gate) * noise / (variance + noise) / level**2
        state.noise = max(LEAST_NOISE, math.sqrt(_blend(state.noise**2, seen, 1 / NOISE_MEMORY)))


def present_srt(plant: Plant, train: Train, hour: Hour) -> float:
    """The SRT in s: from the digester's measured waste flow, else the plant file's, else NaN."""
    waste = plant.digester.signals.waste_flow if plant.digester else None
    if waste is None or isinstance(waste, Constant) or not hour.mlts_rate > 0:
        return _stated_srt(plant, train)
    shortest, longest = SRT_RANGE
    for _ in range(40):  # the rate falls with the SRT, so bisection finds the SRT behind it
        middle = math.sqrt(shortest * longest)
        if _turnover(middle, _temperature(hour)) > hour.mlts_rate:
            shortest = middle
        else:
            longest = middle
    return middle


def under_srt(plant: Plant, train: Train, hour: Hour, srt: float) -> tuple[float, float]:
    """The steady MLTS and the rate of approach if the SRT became `srt`. NaN if the present SRT is unknown."""
    present, temperature = present_srt(plant, train, hour), _temperature(hour)
    if math.isnan(present):
        return nan, nan
    steady = hour.mlts_steady if math.isfinite(hour.mlts_steady) else hour.mlts
    rate = _turnover(srt, temperature)
    return steady * _turnover(present, temperature) / rate, rate


def _stated_srt(plant: Plant, train: Train) -> float:
    digester = plant.digester
    if digester and isinstance(digester.signals.waste_flow, Constant):
        return _srt_at(digester.signals.waste_flow.value / digester.volume)
    return train.sludge.srt or (digester.srt if digester else None) or nan


def _srt_at(wasting: float) -> float:
    return max(SRT_RANGE[0], 1 / max(wasting, 1 / SRT_RANGE[1]))


def _turnover(srt: float, temperature: float) -> float:
    """The share of the solids that is renewed each second at steady state."""
    return 1 / sum(gimenez.residence_times(srt, temperature))


def _temperature(hour: Hour) -> float:
    return hour.temperature if 0 <= hour.temperature <= 80 else ASSUMED_TEMPERATURE


def _blend(usual: float, value: float, weight: float) -> float:
    return value if math.isnan(usual) else usual + weight * (value - usual)
