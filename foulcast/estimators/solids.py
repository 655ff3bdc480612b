"""Estimates a train's MLTS with the solids balance of Giménez et al. (2020), and bridges a failed probe.

A linear Kalman filter follows volatile solids, non-volatile solids and the solids load. Nobody measures the
load, so it starts at the value that holds the first reading steady, and is learned from how MLTS moves.
"""

import math
from dataclasses import dataclass, field
from math import nan

import numpy as np

from foulcast.config.plant import Plant
from foulcast.config.signals import Constant
from foulcast.config.train import Train
from foulcast.core import assumptions, belief
from foulcast.core.belief import Belief, Gate
from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.core.units import DAY, HOUR, YEAR
from foulcast.estimators.outputs import Hour
from foulcast.models import gimenez

SRT_RANGE = (1 * DAY, 500 * DAY)  # a plant that wastes nothing still loses solids with samples and scum
PLAUSIBLE_MLTS = (1e-3, 300.0)  # kg/m3
STATES = ("volatile", "non_volatile", "load")  # kg/m3, and kg/m3 a day
_TOTAL = np.array([1.0, 1.0, 0.0])
_LEAST = 1e-6  # of any state


@dataclass(frozen=True)
class SolidsTuning:
    """An sd is a share, and a wander a share per square root of a day."""

    flow_memory: float = 14 * DAY  # wasting is done in batches, as rarely as once a week
    load_ratio_limit: float = 3.0  # a flux further above the usual one is a test or an error, and no load
    mlts_wander: float = 0.015  # that the balance does not explain
    load_wander: float = 0.03  # sewage changes by a quarter over a season
    first_load_sd: float = 0.25  # how far from steady a plant may be when first seen
    predicted_sd: float = 0.35  # of an MLTS from `feed_solids` alone: the paper's k_sol varies threefold
    least_noise: float = 0.005
    noise_memory: float = 48  # readings
    full_weight: float = 3.0  # sd
    step_after: float = 4  # outliers in a row on one side: sludge was drawn off, or the probe recalibrated
    probe_sd: float = 0.02  # calibration error, which averaging does not remove
    steady_range: float = 2.0  # the balance is not trusted to head further than this factor from today's MLTS


@dataclass(frozen=True)
class Solids:
    """MLTS in kg/m3, the value that it is heading for, and the rate in 1/s at which it gets there."""

    mlts: float = nan
    sd: float = nan
    steady: float = nan
    rate: float = nan


@dataclass
class SolidsState:
    time: float = nan
    belief: Belief = field(default_factory=Belief)  # with no states, until there is something to go by
    measured: bool = False  # whether any reading lies behind it
    noise: float = 0.05  # share, of an hour's mean
    outliers: int = 0  # in a row; negative for low ones
    temperature: float = assumptions.TEMPERATURE
    usual_flux: float = nan
    usual_wasting: float = nan  # 1/s
    watched: float = 0.0  # s of history behind the two usual values


class SolidsEstimator:
    def __init__(
        self, plant: Plant, train: Train, state: SolidsState | None = None, tuning: SolidsTuning | None = None
    ) -> None:
        self.state, self._tuning = state or SolidsState(), tuning or SolidsTuning()
        self._volume = plant.digester.volume if plant.digester else nan
        self._stated_srt = _stated_srt(plant, train)
        self._sludge = train.sludge
        self._carries_all_flow = len(plant.trains) == 1  # else another train may take over its share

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
        wasting = waste_flow / self._volume if 0 <= waste_flow < self._volume / HOUR else nan
        self._note_conditions(elapsed, temperature, net_flux, wasting)
        usable = PLAUSIBLE_MLTS[0] <= mlts <= PLAUSIBLE_MLTS[1]
        if usable and not state.measured:
            self._start(mlts, state.noise)
            state.measured = True
        elif state.belief.names:
            self._predict(elapsed, net_flux, wasting)
            if usable:
                self._update(mlts)
        elif (sludge := self._sludge).feed_solids and sludge.hrt and math.isfinite(self._stated_srt):
            steady = gimenez.steady_solids(sludge.feed_solids, sludge.hrt, self._srt(), state.temperature)
            self._start(steady, self._tuning.predicted_sd)
        return self.current()

    def current(self) -> Solids:
        """The estimate at the last step; all NaN until there has been something to go by."""
        state = self.state
        if not state.belief.names:
            return Solids()
        volatile, inert, load = [max(each, _LEAST) for each in state.belief.mean.tolist()]
        mlts, covariance = volatile + inert, state.belief.covariance.tolist()
        variance = covariance[0][0] + 2 * covariance[0][1] + covariance[1][1]
        sd = math.sqrt(max(variance, 0.0) + (self._tuning.probe_sd * mlts) ** 2)
        rate = _turnover(self._srt(), state.temperature)
        steady = min(
            max(load / DAY / rate, mlts / self._tuning.steady_range), mlts * self._tuning.steady_range
        )
        return Solids(mlts, min(sd, mlts), steady, rate)

    def _srt(self) -> float:
        """From the measured wasting, once enough of it has been seen or nothing else is known."""
        state = self.state
        settled = state.watched >= self._tuning.flow_memory / 2
        if state.usual_wasting >= 0 if settled else state.usual_wasting > 0 and math.isnan(self._stated_srt):
            return _srt_at(state.usual_wasting)
        return self._stated_srt if math.isfinite(self._stated_srt) else assumptions.SRT

    def _note_conditions(self, elapsed: float, temperature: float, net_flux: float, wasting: float) -> None:
        state = self.state
        if 0 <= temperature <= 80:
            state.temperature = temperature
        counted = min(elapsed, DAY) or HOUR
        state.watched = min(state.watched + counted, self._tuning.flow_memory)
        weight = counted / state.watched
        if 0 <= net_flux < 1:
            state.usual_flux = _blend(state.usual_flux, net_flux, weight)
        if math.isfinite(wasting):
            state.usual_wasting = _blend(state.usual_wasting, wasting, weight)

    def _start(self, mlts: float, share_sd: float) -> None:
        times = gimenez.residence_times(self._srt(), self.state.temperature)
        mean = np.array([*times, DAY]) * mlts / sum(times)
        steady = Belief(STATES, mean, np.outer(mean, mean) * share_sd**2)
        self.state.belief = steady.widened({"load": (self._tuning.first_load_sd * steady["load"]) ** 2})

    def _predict(self, elapsed: float, net_flux: float, wasting: float) -> None:
        state, srt = self.state, self._srt()
        typical = elapsed > DAY  # one hour's flows say little about a long gap
        wasting = 1 / srt if typical or math.isnan(wasting) else wasting
        load_ratio = 1.0
        if self._carries_all_flow and not typical and net_flux >= 0 and state.usual_flux > 0:
            load_ratio = min(net_flux / state.usual_flux, self._tuning.load_ratio_limit)
        dissolving = gimenez.solubilisation(srt, state.temperature)
        volatile_kept, volatile_gained = gimenez.response(wasting + dissolving, elapsed)
        inert_kept, inert_gained = gimenez.response(wasting, elapsed)
        volatile_gained *= gimenez.VOLATILE_SHARE * load_ratio / DAY
        inert_gained *= (1 - gimenez.VOLATILE_SHARE) * load_ratio / DAY
        step = (volatile_kept, volatile_gained, inert_kept, inert_gained)
        turnover, root = _turnover(srt, state.temperature) * DAY, math.sqrt(min(elapsed, YEAR) / DAY)
        wanders = self._tuning.mlts_wander * root, self._tuning.load_wander * root
        _move(state.belief.mean, state.belief.covariance, *step, turnover, *wanders)

    def _update(self, mlts: float) -> None:
        state, limit = self.state, self._tuning.full_weight
        nis, innovation = _observe(
            state.belief.mean, state.belief.covariance, float(mlts), state.noise, limit
        )
        side = 0 if nis < limit**2 else 1 if innovation > 0 else -1
        state.outliers = state.outliers + side if state.outliers * side > 0 else side
        if abs(state.outliers) >= self._tuning.step_after:
            self._start(mlts, state.noise)
            state.outliers = 0
        change = (min(nis, limit**2) - 1) / self._tuning.noise_memory
        state.noise = max(self._tuning.least_noise, state.noise * math.sqrt(1 + change))


@kernel
def _move(
    mean: Floats,
    covariance: Floats,
    volatile_kept: float,
    volatile_gained: float,
    inert_kept: float,
    inert_gained: float,
    turnover: float,
    mlts_wander: float,
    load_wander: float,
) -> None:
    volatile, inert, load = max(mean[0], _LEAST), max(mean[1], _LEAST), max(mean[2], _LEAST)
    moved, jacobian, noise = np.empty(3), np.zeros((3, 3)), np.empty((3, 3))
    jacobian[0, 0], jacobian[0, 2] = volatile_kept, volatile_gained
    jacobian[1, 1], jacobian[1, 2] = inert_kept, inert_gained
    jacobian[2, 2] = 1.0
    for row in range(3):
        moved[row] = jacobian[row, 0] * volatile + jacobian[row, 1] * inert + jacobian[row, 2] * load
    unexplained, drift = (volatile, inert, 0.0), (volatile_gained / 2, inert_gained / 2, 1.0)
    load_wander *= max(load, (volatile + inert) * turnover)
    for row in range(3):
        for column in range(3):
            noise[row, column] = unexplained[row] * unexplained[column] * mlts_wander**2
            noise[row, column] += drift[row] * drift[column] * load_wander**2
    belief.predict(mean, covariance, moved, jacobian, noise, np.empty((3, 3)))


@kernel
def _observe(
    mean: Floats, covariance: Floats, mlts: float, noise_share: float, limit: float
) -> tuple[float, float]:
    """Gives the NIS and the innovation."""
    expected = mean[0] + mean[1]
    noise = (noise_share * max(expected, mlts / 2)) ** 2
    outcome = belief.update(
        mean, covariance, mlts - expected, _TOTAL, noise, Gate(limit, math.inf), np.empty(3), 0
    )
    return outcome.nis, outcome.value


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
    return hour.temperature if 0 <= hour.temperature <= 80 else assumptions.TEMPERATURE


def _blend(usual: float, value: float, weight: float) -> float:
    return value if math.isnan(usual) else usual + weight * (value - usual)
