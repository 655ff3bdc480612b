"""Steps the filter through the quarters: starts it, feeds it gas and analyses, and restarts it when lost."""

import math
from dataclasses import dataclass, field
from math import nan

import numpy as np

from foulcast.config.digester import Digester
from foulcast.config.signals import Constant, Signal
from foulcast.estimators.digester import process
from foulcast.estimators.digester.checks import HOUR
from foulcast.estimators.digester.gas import GasMemory
from foulcast.estimators.digester.kalman import (
    ANALYSED_STATE,
    LARGEST_MOVE,
    Belief,
    Kalman,
    Observation,
    log_analysis,
)
from foulcast.estimators.digester.labs import LAB_SD, LEAST_SPACING, LabRecord
from foulcast.estimators.digester.operation import Operation, OperationMemory, Running
from foulcast.estimators.digester.process import SIZE, Conditions
from foulcast.estimators.digester.quarters import ANALYSED, DAY, QUARTER, Quarter
from foulcast.estimators.digester.samples import Anchor, use_sample
from foulcast.estimators.digester.start import OperatingPoint, base_kinetics, first_belief
from foulcast.models.am2b import Kinetics

WARM_UP = DAY  # the operating point is the mean over one daily cycle
LONGEST_GAP = 365 * DAY  # after which nothing is left of the state
LONG_PAUSE = 4 * DAY  # of the feed, in which AM2b's organisms starve faster than real ones
GROWTH_PER_KELVIN = 1.06  # growth doubles in 12 K
WARMTH_RANGE = (-15.0, 8.0)  # K from the temperature that the organisms are adapted to
GUESS_SD = 0.3  # of a constant in the plant file, or a lab value of unknown age
ANALYSER_SD = {"mlts": 0.03, "feed_cod": 0.1, "vfa": 0.1, "cod": 0.1}
ANALYSER_MEMORY = 6 * HOUR  # an analyser's errors last this long, so more readings tell no more
SUSPECT_FROM = 0.5  # the shortfall from which the methanogens' activity is set free to fall,
SUSPECT_DRIFT = 0.15  # and by how much at most: the sd of its logarithm after a day
SAMPLE_LIFE = 21 * DAY  # over which a sample ceases to vouch for a digester that is short of methane
JUMP_TIME = 6 * HOUR  # in which the feed's strength is set free to move as far as the gas has jumped


@dataclass
class TrackerMemory:
    belief: Belief = field(default_factory=Belief)
    point: OperatingPoint | None = None  # from which the filter was started
    kinetics: Kinetics = field(default_factory=Kinetics)
    started: float = nan
    anchor: Anchor = field(default_factory=Anchor)
    early: dict[str, tuple[float, float]] = field(default_factory=dict)  # value and sd, during the warm-up
    operation: OperationMemory = field(default_factory=OperationMemory)
    gas: GasMemory = field(default_factory=GasMemory)
    labs: dict[str, LabRecord] = field(default_factory=lambda: {name: LabRecord() for name in ANALYSED})
    sampled_shortfall: float = 0.0  # the part of the shortfall that the last VFA sample already showed
    doubt: float = 0.0  # the rest
    starved_for: float = 0.0
    read_at: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    running: Running
    methane: float = nan  # the filter's, Nm3/m3/s
    warming_up: bool = True
    reset: str | None = None  # why


class Tracker:
    def __init__(self, digester: Digester) -> None:
        self._operation = Operation(digester)
        self._kalman = Kalman()
        inputs = {name: getattr(digester.signals, name) for name in ANALYSED}
        self._guesses = {
            name: (each.value, GUESS_SD)
            for name, each in inputs.items()
            if isinstance(each, Constant) and 1e-4 < each.value < 2e3
        }
        self._lab_tags = [name for name, each in inputs.items() if isinstance(each, Signal) and each.lab]
        self._analysers = [name for name, each in inputs.items() if isinstance(each, Signal) and not each.lab]

    def step(self, state: TrackerMemory, quarter: Quarter, shortfall: float) -> Step:
        """`shortfall` is the sign of inhibited methanogens, as `MethaneWatch` gives it."""
        running = self._operation.note(state.operation, quarter)
        reset = self._reason_to_restart(state, quarter)
        state.starved_for = state.starved_for + quarter.elapsed if state.operation.starved else 0.0
        if reset:
            _forget(state, running)
        if (point := _warm_point(state, quarter)) is None:
            return self._warm_up(state, quarter, running, reset)
        _note_doubt(state, quarter, shortfall)
        last_good, conditions = state.belief, self._conditions(state, point, running)
        try:
            self._predict(state, quarter, conditions, shortfall)
            methane = self._use_readings(state, quarter, running, conditions)
            for name, index in ANALYSED_STATE.items():
                state.labs[name].follow(
                    state.belief.mean.item(index) - last_good.mean.item(index), quarter.elapsed
                )
            self._use_samples(state, quarter, conditions)
            sound = state.belief.is_sound()
        except (ArithmeticError, ValueError, np.linalg.LinAlgError):
            sound = False
        if not sound:
            mean, covariance = first_belief(point)
            state.belief = Belief(last_good.mean if np.isfinite(last_good.mean).all() else mean, covariance)
            state.gas = GasMemory()
            reset = "the estimate was no longer finite, so the filter went back to its last good state"
            methane = nan
        return Step(running, methane, False, reset)

    def _reason_to_restart(self, state: TrackerMemory, quarter: Quarter) -> str | None:
        if (point := _warm_point(state, quarter)) is None:
            return None
        if quarter.elapsed > LONGEST_GAP:
            return "there were no readings for over a year, so the filter started anew"
        if state.starved_for > LONG_PAUSE and not state.operation.starved:
            return "the feed is back after a long pause, so the filter started anew"
        if state.gas.lost:
            return "the gas flow was far from the model's for days, so the filter started anew"
        if not point.flow_known and (now := self._operation.point(state.operation)) and now.flow_known:
            return "the feed flow became known, so the filter started anew"
        return None

    def _samples(self, state: TrackerMemory, quarter: Quarter) -> dict[str, float]:
        """Lab values, and twice a day an analyser's reading."""
        due = [name for name in self._analysers if not quarter.time - state.labs[name].time < LEAST_SPACING]
        return {
            name: quarter.means[name] for name in self._lab_tags + due if quarter.means[name] > 0
        } | quarter.logged

    def _warm_up(self, state: TrackerMemory, quarter: Quarter, running: Running, reset: str | None) -> Step:
        """Start afresh from the means so far, with the newest of each analysis."""
        for name, sample in self._samples(state, quarter).items():
            undated = quarter.first and name in self._lab_tags and name not in quarter.logged
            state.early[name] = sample, GUESS_SD if undated else LAB_SD
            if not undated:
                state.labs[name].add(quarter.time, math.log(sample), nan, nan)
        state.point = point = self._operation.point(state.operation)
        if point is None:
            state.belief, state.started = Belief(), nan
            return Step(running, reset=reset)
        if math.isnan(state.started):
            state.started = quarter.time
        state.kinetics, state.belief = base_kinetics(point), Belief(*first_belief(point))
        for name, (value, sd) in sorted((self._guesses | state.early).items()):
            state.belief = self._kalman.analyse(state.belief, name, value, sd)
        state.anchor = Anchor(state.belief.mean, quarter.time)
        return Step(running, point.methane, True, reset)

    def _conditions(self, state: TrackerMemory, point: OperatingPoint, running: Running) -> Conditions:
        usual, kinetics = state.operation, state.kinetics
        dilution = usual.dilution.value if math.isnan(running.dilution) else running.dilution
        usual_wasting = self._operation.usual_wasting(usual)
        warmer = running.temperature - usual.adapted_temperature.value
        warmer = 0.0 if math.isnan(warmer) else min(max(warmer, WARMTH_RANGE[0]), WARMTH_RANGE[1])
        warmth = GROWTH_PER_KELVIN**warmer
        return Conditions(
            dilution if point.flow_known else point.dilution,
            usual_wasting if math.isnan(running.wasting) else running.wasting,
            (kinetics.decay + usual_wasting) * warmth,
            kinetics.decay,
            kinetics.smp_growth * warmth,
            kinetics.smp_half,
            kinetics.vfa_inhibition,
        )

    def _predict(
        self, state: TrackerMemory, quarter: Quarter, conditions: Conditions, shortfall: float
    ) -> None:
        suspicion = min(max(shortfall - SUSPECT_FROM, 0.0), 1.0)
        unrest = {
            process.METHANOGEN_VIGOUR: (suspicion * SUSPECT_DRIFT) ** 2 / DAY,
            process.FEED_COD: min(abs(state.gas.jump), LARGEST_MOVE) ** 2 / max(JUMP_TIME, quarter.elapsed),
        }
        if not math.isnan(quarter.gap_start) and state.point:  # one reading says little about a gap
            usual = Running(nan, nan, nan, state.operation.temperature.value)
            conditions, unrest = self._conditions(state, state.point, usual), {}
        state.belief = self._kalman.predict(state.belief, conditions, quarter.elapsed, unrest)
        state.gas.jump = 0.0

    def _use_readings(
        self, state: TrackerMemory, quarter: Quarter, running: Running, conditions: Conditions
    ) -> float:
        """Returns the methane rate: the model's, with what it has lately missed of the readings."""
        observations, gradient = [], np.empty(SIZE)
        methane = expected = math.exp(process.log_methane(state.belief.mean, conditions, gradient))
        if state.operation.starved:
            methane, state.gas.lost_for = running.methane, 0.0
        elif running.methane >= 0 and (
            weighed := state.gas.weigh(running.methane, expected, _since_read(state, "gas", quarter))
        ):
            observations.append(Observation(weighed[0], gradient, weighed[1]))
            methane *= 1 + state.gas.recent_surprise
        for name in self._analysers:
            if quarter.means[name] > 0 and quarter.time - state.labs[name].time < LEAST_SPACING:
                observations.append(_analyser_reading(state, quarter, name))
        if observations:
            state.belief = self._kalman.update(state.belief, observations)
        return methane

    def _use_samples(self, state: TrackerMemory, quarter: Quarter, conditions: Conditions) -> None:
        samples = self._samples(state, quarter)
        for name, sample in samples.items():
            state.belief = use_sample(
                self._kalman, state.belief, state.labs[name], name, quarter.time, sample, conditions
            )
        if samples or quarter.time - state.anchor.time >= DAY:
            state.belief = state.anchor.hold(state.belief, quarter.time, state.labs)


def _analyser_reading(state: TrackerMemory, quarter: Quarter, name: str) -> Observation:
    expected, gradient = log_analysis(state.belief.mean, name)
    repeats = max(1.0, ANALYSER_MEMORY / _since_read(state, name, quarter))
    return Observation(math.log(quarter.means[name]) - expected, gradient, ANALYSER_SD[name] ** 2 * repeats)


def _warm_point(state: TrackerMemory, quarter: Quarter) -> OperatingPoint | None:
    """The filter's operating point, once the warm-up is over."""
    return state.point if quarter.time - quarter.elapsed - state.started >= WARM_UP else None


def _forget(state: TrackerMemory, running: Running) -> None:
    """Begin a new warm-up. The lab values so far remain as guesses."""
    state.started, state.gas, state.doubt = nan, GasMemory(), 0.0
    state.early = {
        name: (math.exp(each.trend), GUESS_SD) for name, each in state.labs.items() if each.samples
    }
    for mean, latest in (
        (state.operation.methane, running.methane),
        (state.operation.dilution, running.dilution),
    ):
        if latest > 0:
            mean.value, mean.span = latest, QUARTER


def _since_read(state: TrackerMemory, name: str, quarter: Quarter) -> float:
    """The time that a reading speaks for: since the one before, but not across a gap."""
    elapsed = quarter.time - state.read_at.get(name, quarter.time - quarter.elapsed)
    state.read_at[name] = quarter.time
    return max(elapsed, QUARTER) if math.isnan(quarter.gap_start) else QUARTER


def _note_doubt(state: TrackerMemory, quarter: Quarter, shortfall: float) -> None:
    """How much of the shortfall may be VFA that no sample has shown yet."""
    if "vfa" in quarter.logged or quarter.means["vfa"] > 0:
        state.sampled_shortfall = shortfall
    shown = min(shortfall, state.sampled_shortfall * math.exp(-quarter.elapsed / SAMPLE_LIFE))
    state.sampled_shortfall = shown
    unshown = min(max(shortfall - max(shown, SUSPECT_FROM), 0.0), 1.0)
    state.doubt = 1.0 if state.operation.starved else unshown
