"""Cycle advice against the simulator's truth, through the real filter and forecast."""

import functools
import itertools
import math
import statistics
import time
from collections.abc import Iterator

from benchmarks.figures import Figure
from foulcast.advice.cycle import CycleAdvisor
from foulcast.advice.outputs import Advice
from foulcast.advice.what_if import Changes, compare
from foulcast.config.load import parse_plant
from foulcast.core.units import LMH
from foulcast.estimators.outputs import Hour
from foulcast.estimators.train import TrainEstimator
from foulcast.forecast import Forecaster
from foulcast.forecast.outputs import Forecast
from foulcast.simulator import DAY, HOUR, START, Kind, Simulation, TrainSpec, draw_train
from foulcast.simulator.train import Train

SEEDS = range(100, 106)
BOUNDS = 'cycle = { filtration = ["60 s", "600 s"], relaxation = ["10 s", "80 s"] }'
FILTRATIONS = (60, 80, 105, 140, 190, 300)
RELAXATIONS = (10, 20, 30, 40, 52, 65, 80)
RUNS = 3  # in a closed loop
ASKED_ON_DAYS = (7, 14, 21)
ROUGH_STEP_S = 20.0  # only to rank the cycles of the grid


class Watched:
    """A simulated train with Foulcast beside it."""

    def __init__(self, spec: TrainSpec, step: float = 15.0) -> None:
        self.simulation = Simulation(spec, step=step)
        text = self.simulation.plant_file().replace("[train.signals]", f"{BOUNDS}\n[train.signals]")
        self.plant = parse_plant(text)
        train = self.plant.trains[0]
        self._estimator, self._forecaster = TrainEstimator(self.plant, train), Forecaster(train)
        self.advisor = CycleAdvisor(train)
        self.inputs: list[tuple[Hour, Forecast]] = []
        self.advice: list[Advice] = []

    def advance(self, seconds: float) -> None:
        for chunk in self.simulation.stream(seconds):
            readings = chunk.to_readings()
            for hour in self._estimator.process(readings).hours if len(readings) else ():
                forecast = self._forecaster.update(hour, math.nan)
                self.inputs.append((hour, forecast))
                if advice := self.advisor.update(hour, forecast):
                    self.advice.append(advice)

    def follow(self) -> None:
        """Set the PLC to the newest advice, as it stands."""
        if self.advice and math.isfinite((advice := self.advice[-1]).filtration_time):
            self.simulation.train.set_cycle(advice.filtration_time, advice.relaxation_time)


def true_run(spec: TrainSpec, filtration: float, relaxation: float, step_s: float = 5.0) -> float:
    """Days to the first cleaning on a cycle, at the spec's net production."""
    train = Train(spec, START, step_s)
    train.set_cycle(filtration, relaxation)
    return min(train.days_to_due(), 365.0)


def true_optimum(spec: TrainSpec) -> float:
    grid = itertools.product(FILTRATIONS, RELAXATIONS)
    ranked = sorted(grid, key=lambda cycle: -true_run(spec, *cycle, ROUGH_STEP_S))
    return max(true_run(spec, *cycle) for cycle in ranked[:4])


def advice_not_followed(spec: TrainSpec) -> Watched:
    watched = Watched(spec)
    watched.advance(max(ASKED_ON_DAYS) * DAY + 2 * HOUR)
    return watched


def best_shares(spec: TrainSpec) -> list[float]:
    """The run on the best cycle over the true optimum's, on each day that it is asked for."""
    advice, optimum = advice_not_followed(spec).advice, true_optimum(spec)
    asked = [next(each for each in advice if each.time >= START + day * DAY) for day in ASKED_ON_DAYS]
    cycles = [(each.best_filtration_time, each.best_relaxation_time) for each in asked]
    return [true_run(spec, *cycle) / optimum if math.isfinite(cycle[0]) else 0.0 for cycle in cycles]


def worst_step(spec: TrainSpec) -> float:
    """The least gain among all the cycles that were advised in the first three weeks."""
    cycles = {(each.filtration_time, each.relaxation_time) for each in advice_not_followed(spec).advice}
    runs = [true_run(spec, *cycle) for cycle in cycles if math.isfinite(cycle[0])]
    return min(runs) / true_run(spec, spec.filtration_s, spec.relaxation_s) - 1


def closed_loop(spec: TrainSpec, every: float | None) -> tuple[float, Watched]:
    """The gain in time to the third cleaning. With no interval, advice is followed at each cleaning."""
    unadvised, watched = Simulation(spec), Watched(spec)
    while len(unadvised.train.due) < RUNS:
        unadvised.skip(20 * DAY)
    watched.advance(HOUR / 4)  # so that advice is followed soon after it is given
    due = watched.simulation.train.due
    while (before := len(due)) < RUNS and watched.simulation.elapsed < RUNS * 365 * DAY:
        watched.advance(every or DAY)
        if every or len(due) > before:
            watched.follow()
    advised = due[RUNS - 1] if len(due) >= RUNS else watched.simulation.time
    return (advised - START) / (unadvised.train.due[RUNS - 1] - START) - 1, watched


@functools.cache
def after_two_weeks(spec: TrainSpec) -> Watched:
    watched = Watched(spec)
    watched.advance(14 * DAY + HOUR / 2)
    return watched


def what_if_errors(spec: TrainSpec) -> list[tuple[float, bool]]:
    """On day 14, for each of eight changes: the median's relative error, and whether the range held."""
    watched = after_two_weeks(spec)
    today = compare(watched.plant, watched.advisor, *watched.inputs[-1], Changes()).today
    cases = [
        *((Changes(flux=today.flux * by), {"flux_lmh": spec.flux_lmh * by}) for by in (0.85, 1.1)),
        *((Changes(mlts=today.mlts * by), {"mlts": spec.mlts * by}) for by in (0.8, 1.2)),
        *(
            (Changes(sparging=today.sparging * by), {"sparging_nm3_m2_h": spec.sparging_nm3_m2_h * by})
            for by in (0.85, 1.2)
        ),
        (Changes(filtration=180.0), {"filtration_s": 180.0}),
        (Changes(relaxation=35.0), {"relaxation_s": 35.0}),
    ]
    errors = []
    for changes, settings in cases:
        answer = compare(watched.plant, watched.advisor, *watched.inputs[-1], changes).changed.time_to_clean
        future = watched.simulation.copy()
        future.train.change(**settings)
        truth = min(future.days_to_due(most=180.0), 180.0) * DAY
        errors.append((abs(answer.p50 / truth - 1), answer.p10 <= truth <= answer.p90))
    return errors


def days_sustained(spec: TrainSpec) -> float:
    """True days to cleaning at the sustainable flux published on day 14."""
    watched = after_two_weeks(spec)
    future = watched.simulation.copy()
    future.train.change(flux_lmh=watched.advice[-1].sustainable_flux / LMH)
    return future.days_to_due()


def run(quick: bool) -> Iterator[Figure]:
    seeds = SEEDS[:2] if quick else SEEDS
    kinds: tuple[Kind, ...] = ("same", "other")
    plants = {kind: [draw_train(kind, seed) for seed in seeds] for kind in kinds}
    yield from _open_loop(plants)
    for kind, specs in plants.items():
        errors, held = zip(*(case for spec in specs for case in what_if_errors(spec)), strict=True)
        measured = f"median error {statistics.median(errors):.0%}; range holds {statistics.mean(held):.0%}"
        yield Figure(f"What-if, {kind}-model plants", measured)
        days = [days_sustained(spec) for spec in specs]
        measured = f"{statistics.median(days):.0f} days ({min(days):.0f} to {max(days):.0f})"
        yield Figure(f"Run left at the sustainable flux, {kind}-model plants", measured, baseline="30 days")
    yield _speed(plants["same"][0])
    yield from _closed_loops(plants, quick)


def _open_loop(plants: dict[Kind, list[TrainSpec]]) -> Iterator[Figure]:
    shares = [share for spec in plants["same"] for share in best_shares(spec)]
    yield Figure(
        "Best cycle, same-model plants: share of the true optimum's run",
        f"least {min(shares):.0%}, median {statistics.median(shares):.0%}",
        "at least 93 %",
        met=min(shares) >= 0.93,
    )
    gains = [worst_step(spec) for spec in plants["other"]]
    blind = [true_run(spec, 90, 51) / true_run(spec, 250, 50) - 1 for spec in plants["other"]]
    yield Figure(
        "One step, other-model plants: change of the run",
        _spread(gains),
        "at least -10 %",
        f"straight to 90 s / 51 s: {statistics.median(blind):+.0%}",
        min(gains) >= -0.10,
    )


def _closed_loops(plants: dict[Kind, list[TrainSpec]], quick: bool) -> Iterator[Figure]:
    habits = {"daily": DAY} if quick else {"daily": DAY, "once a run": None, "every 6 h": 6 * HOUR}
    for (habit, every), (kind, specs) in itertools.product(habits.items(), plants.items()):
        gains = [closed_loop(spec, every)[0] for spec in specs]
        least = 0.15 if kind == "same" else -0.05
        yield Figure(
            f"Advice followed {habit} for {RUNS} runs, {kind}-model plants",
            _spread(gains),
            f"at least {least:+.0%}",
            "250 s / 50 s",
            min(gains) >= least,
        )


def _speed(spec: TrainSpec, days: int = 90) -> Figure:
    watched = Watched(spec)
    start = time.process_time()
    watched.advance(days * DAY)
    everything = time.process_time() - start
    advisor, start = CycleAdvisor(watched.plant.trains[0]), time.process_time()
    for hour, forecast in watched.inputs:
        advisor.update(hour, forecast)
    own = time.process_time() - start
    return Figure(
        "CPU time of the advice, a train-year",
        f"{own * 365 / days:.1f} s",
        baseline=f"{own / everything:.0%} of simulator, filter, forecast and advice",
    )


def _spread(gains: list[float]) -> str:
    return f"least {min(gains):+.0%}, median {statistics.median(gains):+.0%}"
