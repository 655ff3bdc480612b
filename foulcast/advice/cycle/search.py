"""Finds the best cycle, and weighs the steps towards it."""

import math
from dataclasses import dataclass

import numpy as np

from foulcast.advice.cycle.mechanisms import likeliest, quantile
from foulcast.advice.cycle.operating_point import Cycle, Options
from foulcast.advice.cycle.outlook import MODEL_ERROR, Outlook
from foulcast.advice.cycle.projection import project
from foulcast.config.train import Train
from foulcast.core.readings import Floats
from foulcast.estimators.digester.outputs import Estimate

STEP = 0.18  # of each time; the promise is 20 %, and the running cycle is only measured
USUAL_FILTRATION = (60.0, 900.0)  # s; the bounds where the operator gives none
USUAL_RELAXATION = (10.0, 120.0)
_FINEST = 0.12  # natural logarithm of the ratio between neighbouring times; the optimum is flat
_NEIGHBOURS = np.array([-1.0, 0.0, 1.0])
_MOST_MOVES = 40
_PREFERENCE = 0.003  # share of a run that a doubling of a time must gain: on a plateau, stay near today's
_STEP_SHARES = np.array([0.0, 0.5, 1.0])
_LEAST_STEP = 0.08  # of each time, however coarsely it is measured
_BLUR_SHARE = 1 / 3  # of the reading interval: the mean error of a time that is read on the beat
_READINGS_A_PAUSE = 1.95  # two, at an interval that is itself measured
_LEAST_DOUBT = 0.01  # share of a run that no model resolves
_UNLUCKY = 0.15  # the chance of an outcome worse than the one that is guarded against


@dataclass(frozen=True)
class Bounds:
    filtration: tuple[float, float]
    relaxation: tuple[float, float]

    @classmethod
    def of(cls, train: Train, running: Cycle) -> "Bounds":
        """The operator's, else the usual ones stretched to hold the running cycle."""
        filtration = (
            min(USUAL_FILTRATION[0], running.filtration),
            max(USUAL_FILTRATION[1], running.filtration),
        )
        relaxation = (
            min(USUAL_RELAXATION[0], running.relaxation),
            max(USUAL_RELAXATION[1], running.relaxation),
        )
        return cls(
            train.cycle.filtration or filtration,
            train.cycle.relaxation or (relaxation if running.relaxation else (0.0, 0.0)),
        )

    def nearest(self, cycle: Cycle) -> Cycle:
        return Cycle(_clip(cycle.filtration, *self.filtration), _clip(cycle.relaxation, *self.relaxation))


@dataclass(frozen=True)
class Step:
    """Another cycle, and what it does to a run. Times are in seconds."""

    cycle: Cycle
    run: float  # of a whole run on today's cycle
    gain: Estimate  # over all mechanisms
    likeliest_gain: Estimate  # if the likeliest mechanism is the true one
    chance: float  # that it gains at all
    unlucky_loss: float  # share of a run
    present_gain: float  # expected, to the coming cleaning


def best_cycle(outlook: Outlook, bounds: Bounds, start: Cycle | None) -> Cycle:
    """The cycle with the longest run under the likeliest mechanism, by a pattern search from the last one."""
    chances, running = likeliest(outlook.chances), bounds.nearest(outlook.today.cycle)
    best, size = (bounds.nearest(start), 1) if start else (running, 8)
    for _ in range(_MOST_MOVES):
        factors = np.exp(size * _FINEST * _NEIGHBOURS)
        found = _longest(outlook, chances, bounds, [time * factors for time in best], running)
        if found == best and size == 1:
            break
        best, size = found, size // 2 if found == best else size
    return best


def steps_towards(outlook: Outlook, goal: Cycle, longest_only: bool = False) -> list[Step]:
    """The steps of half and full size in either time or both, the greatest expected gain first."""
    running = outlook.today.cycle
    # A pause that the readings can miss would blind the filter, and with it the check on the step.
    visible = min(math.ceil(_READINGS_A_PAUSE * outlook.interval), running.relaxation)
    goal = goal._replace(relaxation=max(goal.relaxation, visible))
    axes = [_towards(time, end, outlook.blur) for time, end in zip(running, goal, strict=True)]
    cycles = [
        cycle for cycle in _grid([axis[-1:] for axis in axes] if longest_only else axes) if cycle != running
    ]
    return sorted(_weigh(outlook, _within_max_flux(outlook, cycles)), key=lambda step: -step.gain.mean)


def _weigh(outlook: Outlook, cycles: list[Cycle]) -> list[Step]:
    if not cycles:
        return []
    chances, narrowed = outlook.chances, likeliest(outlook.chances)
    options = _options(outlook, [outlook.today.cycle, *cycles])
    low, high = (project(*each, options) for each in outlook.variants)
    runs = [_runs(outlook, each.whole) for each in (low, high)]
    gains, by_scouring = (_gains(runs[0]) + _gains(runs[1])) / 2, (_gains(runs[0]) - _gains(runs[1])) / 2
    today = (runs[0][0] + runs[1][0]) / 2
    left = np.minimum((low.left + high.left) / 2 / outlook.rate, outlook.interval_left)
    run, present = float(today @ chances), left[1:] - left[0]
    both = np.minimum(gains, present / np.maximum(left[0], 0.5 * today))
    columns = (
        _estimates(run, gains, by_scouring, chances),
        _estimates(run, gains, by_scouring, narrowed),
        ((gains > 0) @ chances).tolist(),
        (-quantile(both, chances, _UNLUCKY)).tolist(),
        (present @ chances).tolist(),
    )
    return [Step(cycle, run, *row) for cycle, *row in zip(cycles, *columns, strict=True)]


def _runs(outlook: Outlook, whole: Floats) -> Floats:
    return np.clip(whole / outlook.rate, 1.0, outlook.train.max_interval or math.inf)


def _gains(runs: Floats) -> Floats:
    """Shares of the first row's run, held to a doubling so that no remote mechanism rules the mean."""
    return np.asarray(np.minimum(runs[1:] / runs[0] - 1.0, 1.0))


def _estimates(run: float, gains: Floats, by_scouring: Floats, chances: Floats) -> list[Estimate]:
    mean = gains @ chances
    variances = (gains - mean[:, None]) ** 2 + by_scouring**2 + (MODEL_ERROR * gains) ** 2
    sd = np.sqrt(variances @ chances + _LEAST_DOUBT**2)
    return [Estimate(*each) for each in zip((run * mean).tolist(), (run * sd).tolist(), strict=True)]


def _longest(outlook: Outlook, chances: Floats, bounds: Bounds, axes: list[Floats], running: Cycle) -> Cycle:
    ranges = (bounds.filtration, bounds.relaxation)
    grid = _grid([np.clip(np.rint(times), *limits) for times, limits in zip(axes, ranges, strict=True)])
    cycles = [running, *_within_max_flux(outlook, grid)]
    options = _options(outlook, cycles)
    low, high = (_runs(outlook, project(*each, options).whole) for each in outlook.variants)
    doublings = np.abs(np.log2((np.array(cycles) + 1.0) / (np.array(running) + 1.0))).sum(axis=1)
    return cycles[int(np.argmax(np.log(low * high) @ chances / 2 - _PREFERENCE * doublings))]


def _towards(time: float, goal: float, blur: float) -> Floats:
    """Moves of whole seconds, unless the goal itself is reached."""
    longest = max(STEP * time - _BLUR_SHARE * blur, _LEAST_STEP * time)
    moves = np.minimum(np.floor(_STEP_SHARES * longest), abs(goal - time))
    return np.where(moves == abs(goal - time), goal, time + np.copysign(moves, goal - time))


def _grid(axes: list[Floats]) -> list[Cycle]:
    filtrations, relaxations = (sorted(set(times.tolist())) for times in axes)
    return [Cycle(filtration, relaxation) for filtration in filtrations for relaxation in relaxations]


def _options(outlook: Outlook, cycles: list[Cycle]) -> Options:
    filtration, relaxation = np.array(cycles).reshape(-1, 2).T
    return outlook.today.cycles(filtration, relaxation)


def _within_max_flux(outlook: Outlook, cycles: list[Cycle]) -> list[Cycle]:
    """Those that keep the day's peak under `max_flux`, or at least no further over it than today."""
    today = outlook.today
    most = max((outlook.train.max_flux or math.inf) / today.peak, today.flux)
    net_flux = today.net_flux
    return [
        cycle
        for cycle in cycles
        if cycle.filtration > today.ramp_loss and today.flux_for(net_flux, *cycle) <= most
    ]


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
