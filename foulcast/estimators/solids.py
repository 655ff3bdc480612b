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
FLOW_MEMORY = 14 * DAY  # wasting is done in batches, as rarely as once a week
LOAD_RATIO_LIMIT = 3.0  # a flux further above the usual one is a test or an error, and no load
MLTS_WANDER = 0.015  # share per square root of a day that the balance does not explain
LOAD_WANDER = 0.03  # share per square root of a day: sewage changes by a quarter over a season
FIRST_LOAD_SD = 0.25  # share: how far from steady a plant may be when first seen
PREDICTED_SD = 0.35  # share, for an MLTS from `feed_solids` alone: the paper's k_sol varies threefold
FIRST_NOISE = 0.05  # share, of an hour's mean, until it is learned
LEAST_NOISE = 0.005  # share
NOISE_MEMORY = 48  # readings
GATE = Gate(full_weight=3.0)
STEP_AFTER = 4  # outliers in a row on one side: sludge was drawn off, or the probe recalibrated
PROBE_SD = 0.02  # share: calibration error, which averaging does not remove
STEADY_RANGE = 2.0  # the balance is not trusted to head further than this factor from the present MLTS

STATES = ("volatile", "non_volatile", "load")  # kg/m3, and kg/m3 a day
_TOTAL = np.array([1.0, 1.0, 0.0])
_LEAST = 1e-6  # of any state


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
    noise: float = FIRST_NOISE
    outliers: int = 0  # in a row; negative for low ones
    temperature: float = assumptions.TEMPERATURE
    usual_flux: float = nan
    usual_wasting: float = nan  # 1/s
    watched: float = 0.0  # s of history behind the two usual values


class SolidsEstimator:
    def __init__(self, plant: Plant, train: Train, state: SolidsState | None = None) -> None:
        self.state = state or SolidsState()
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
            self._start(mlts, FIRST_NOISE)
            state.measured = True
        elif state.belief.names:
            self._predict(elapsed, net_flux, wasting)
            if usable:
                self._update(mlts)
        elif (sludge := self._sludge).feed_solids and sludge.hrt and math.isfinite(self._stated_srt):
            steady = gimenez.steady_solids(sludge.feed_solids, sludge.hrt, self._srt(), state.temperature)
            self._start(steady, PREDICTED_SD)
        return self.current()

    def current(self) -> Solids:
        """The estimate at the last step; all NaN until there has been something to go by."""
        state = self.state
        if not state.belief.names:
            return Solids()
        volatile, inert, load = [max(each, _LEAST) for each in state.belief.mean.tolist()]
        mlts, covariance = volatile + inert, state.belief.covariance.tolist()
        variance = covariance[0][0] + 2 * covariance[0][1] + covariance[1][1]
        sd = math.sqrt(max(variance, 0.0) + (PROBE_SD * mlts) ** 2)
        rate = _turnover(self._srt(), state.temperature)
        steady = min(max(load / DAY / rate, mlts / STEADY_RANGE), mlts * STEADY_RANGE)
        return Solids(mlts, min(sd, mlts), steady, rate)

    def _srt(self) -> float:
        """From the measured wasting, once enough of it has been seen or nothing else is known."""
        state = self.state
        settled = state.watched >= FLOW_MEMORY / 2
        if state.usual_wasting >= 0 if settled else state.usual_wasting > 0 and math.isnan(self._stated_srt):
            return _srt_at(state.usual_wasting)
        return self._stated_srt if math.isfinite(self._stated_srt) else assumptions.SRT

    def _note_conditions(self, elapsed: float, temperature: float, net_flux: float, wasting: float) -> None:
        state = self.state
        if 0 <= temperature <= 80:
            state.temperature = temperature
        counted = min(elapsed, DAY) or HOUR
        state.watched = min(state.watched + counted, FLOW_MEMORY)
        weight = counted / state.watched
        if 0 <= net_flux < 1:
            state.usual_flux = _blend(state.usual_flux, net_flux, weight)
        if math.isfinite(wasting):
            state.usual_wasting = _blend(state.usual_wasting, wasting, weight)

    def _start(self, mlts: float, share_sd: float) -> None:
        times = gimenez.residence_times(self._srt(), self.state.temperature)
        mean = np.array([*times, DAY]) * mlts / sum(times)
        steady = Belief(STATES, mean, np.outer(mean, mean) * share_sd**2)
        self.state.belief = steady.widened({"load": (FIRST_LOAD_SD * steady["load"]) ** 2})

    def _predict(self, elapsed: float, net_flux: float, wasting: float) -> None:
        state, srt = self.state, self._srt()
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
        step = (volatile_kept, volatile_gained, inert_kept, inert_gained)
        turnover, days = _turnover(srt, state.temperature) * DAY, min(elapsed, YEAR) / DAY
        _move(state.belief.mean, state.belief.covariance, *step, turnover, days)

    def _update(self, mlts: float) -> None:
        state = self.state
        nis, innovation = _observe(state.belief.mean, state.belief.covariance, float(mlts), state.noise)
        side = 0 if nis < GATE.full_weight**2 else 1 if innovation > 0 else -1
        state.outliers = state.outliers + side if state.outliers * side > 0 else side
        if abs(state.outliers) >= STEP_AFTER:
            self._start(mlts, state.noise)
            state.outliers = 0
        change = (min(nis, GATE.full_weight**2) - 1) / NOISE_MEMORY
        state.noise = max(LEAST_NOISE, state.noise * math.sqrt(1 + change))


@kernel
def _move(
    mean: Floats,
    covariance: Floats,
    volatile_kept: float,
    volatile_gained: float,
    inert_kept: float,
    inert_gained: float,
    turnover: float,
    days: float,
) -> None:
    volatile, inert, load = max(mean[0], _LEAST), max(mean[1], _LEAST), max(mean[2], _LEAST)
    moved, jacobian, noise = np.empty(3), np.zeros((3, 3)), np.empty((3, 3))
    jacobian[0, 0], jacobian[0, 2] = volatile_kept, volatile_gained
    jacobian[1, 1], jacobian[1, 2] = inert_kept, inert_gained
    jacobian[2, 2] = 1.0
    for row in range(3):
        moved[row] = jacobian[row, 0] * volatile + jacobian[row, 1] * inert + jacobian[row, 2] * load
    unexplained, drift = (volatile, inert, 0.0), (volatile_gained / 2, inert_gained / 2, 1.0)
    load_wander = LOAD_WANDER * max(load, (volatile + inert) * turnover)
    for row in range(3):
        for column in range(3):
            noise[row, column] = unexplained[row] * unexplained[column] * MLTS_WANDER**2 * days
            noise[row, column] += drift[row] * drift[column] * load_wander**2 * days
    belief.predict(mean, covariance, moved, jacobian, noise, np.empty((3, 3)))


@kernel
def _observe(mean: Floats, covariance: Floats, mlts: float, noise_share: float) -> tuple[float, float]:
    """Gives the NIS and the innovation."""
    expected = mean[0] + mean[1]
    noise = (noise_share * max(expected, mlts / 2)) ** 2
    outcome = belief.update(mean, covariance, mlts - expected, _TOTAL, noise, GATE, np.empty(3), 0)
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
