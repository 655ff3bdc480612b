"""Runs the forecast over a simulated train, and scores it beside lines drawn in hindsight."""

import itertools
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from foulcast.config.load import parse_plant
from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.core.readings import Floats, Readings
from foulcast.core.state import dump
from foulcast.estimators.outputs import Hour
from foulcast.estimators.train import TrainEstimator
from foulcast.forecast import Forecaster
from foulcast.forecast.outputs import HORIZON, Forecast
from foulcast.simulator import DAY, Chunk, Simulation, TrainSpec

STEP, CONTINUOUS_STEP = 20.0, 60.0  # s between readings; continuous filtration has no cycle to resolve
WIDTH_DAYS = (5, 21)  # left, over which the range's width is taken


@dataclass(frozen=True)
class Record:
    """A train's forecasts, each made from the hours before it, and the truth."""

    train: Train
    hours: list[Hour]
    forecasts: list[Forecast]
    time: Floats
    share: Floats  # how near each hour was to its limit: 1 is at it
    days: Floats  # p10, p50 and p90
    left: Floats  # true days to the due time; NaN from then to the end of the cleaning
    run: Floats  # the run's number
    start: Floats  # when it truly began
    cpu: float
    state_bytes: int


def follow(plant: Plant, train: Train, batches: Iterable[Readings], truth: Chunk | None = None) -> Record:
    estimator, forecaster = TrainEstimator(plant, train), Forecaster(train)
    hours = [hour for batch in batches for hour in estimator.process(batch).hours]
    started = time.process_time()
    forecasts = [forecaster.update(hour, np.nan) for hour in hours]
    cpu = time.process_time() - started
    times = np.array([hour.time for hour in hours])
    due = np.array([*(truth.due[train.name] if truth else []), np.inf])
    cleanings = truth.cleanings[train.name] if truth else []
    starts = np.array([-np.inf, *(each.end for each in cleanings if each.kind != "maintenance"), np.inf])
    run = np.searchsorted(due, times)
    left = np.where(times >= starts[run], (due[run] - times) / DAY, np.nan)
    days = np.array([[*forecast.time_to_clean] for forecast in forecasts]) / DAY
    share = np.array([hour.tmp / forecast.tmp_limit for hour, forecast in zip(hours, forecasts, strict=True)])
    if train.permeability_limit:
        share = train.permeability_limit / np.array([hour.permeability for hour in hours])
    return Record(
        train, hours, forecasts, times, share, days, left, run, starts[run], cpu, len(dump(forecaster.state))
    )


def forecast_again(record: Record) -> Record:
    """With the days that the forecast now gives for the same hours."""
    forecaster = Forecaster(record.train)
    times = [[*forecaster.update(hour, np.nan).time_to_clean] for hour in record.hours]
    return replace(record, days=np.array(times) / DAY)


def simulated(spec: TrainSpec, days: float) -> Record:
    simulation = Simulation(spec, step=STEP if spec.relaxation_s else CONTINUOUS_STEP)
    return logged(simulation.plant_file(), simulation.advance(days * DAY))


def logged(plant_file: str, chunk: Chunk) -> Record:
    plant = parse_plant(plant_file)
    return follow(plant, plant.trains[0], [chunk.to_readings()], chunk)


def moments(records: list[Record], days_left: float, within: float = 0.5) -> list[tuple[Record, int]]:
    """In each run, the hour nearest to `days_left`."""
    found = []
    for record in records:
        for run in np.unique(record.run):
            distance = np.where(record.run == run, np.abs(record.left - days_left), np.nan)
            if (distance <= within).any():
                found.append((record, int(np.nanargmin(distance))))
    return found


def line_days(record: Record, index: int, window: float, power: int) -> float:
    """A line through each day's worst resistance (power 1), its logarithm (0) or its inverse (-1)."""
    ago = (record.time[index] - record.time[: index + 1]) / DAY
    share = record.share[: index + 1]
    recent = np.flatnonzero((ago < window) & (record.time[: index + 1] > record.start[index]) & (share > 0))
    worst = list({int(ago[at]): at for at in recent[np.argsort(share[recent])]}.values())
    if len(worst) < 2:
        return HORIZON / DAY
    values = (share[worst] ** power - 1) / power if power else np.log(share[worst])
    slope, level = np.polyfit(-ago[worst], values, 1)
    return float(np.clip(-level / slope, 0, HORIZON / DAY)) if slope > 0 else HORIZON / DAY


def median_error(found: list[tuple[Record, int]], said: list[float]) -> float:
    """No forecast counts as the worst one."""
    errors = [abs(days - record.left[index]) for days, (record, index) in zip(said, found, strict=True)]
    return float(np.median(np.nan_to_num(errors, nan=HORIZON / DAY)))


def forecast_error(found: list[tuple[Record, int]]) -> float:
    return median_error(found, [record.days[index, 1] for record, index in found])


def best_line_error(
    found: list[tuple[Record, int]], windows: Iterable[float], powers: Iterable[int]
) -> float:
    lines = itertools.product(windows, powers)
    return min(median_error(found, [line_days(*each, *line) for each in found]) for line in lines)


def range_score(records: list[Record]) -> tuple[float, float]:
    """How often the range held in a run's last 30 days, and its median width over the days left."""
    left = np.concatenate([each.left for each in records])
    low, middle, high = np.concatenate([each.days for each in records]).T
    scored = (left <= 30) & np.isfinite(middle)
    ahead = scored & (left >= WIDTH_DAYS[0]) & (left <= WIDTH_DAYS[1])
    held = np.mean(((low <= left) & (left <= high))[scored])
    return float(held), float(np.median((high - low)[ahead] / left[ahead]))


def quantile_loss(records: list[Record]) -> float:
    """The pinball loss of p10, p50 and p90 in log days, with 2 to 30 left: error and range at once."""
    left, days = (np.concatenate([getattr(each, name) for each in records]) for name in ("left", "days"))
    scored = (left >= 2) & (left <= 30) & np.isfinite(days[:, 1])
    early, shares = np.log((left[scored, None] + 1) / (days[scored] + 1)), np.array([0.1, 0.5, 0.9])
    return float(np.maximum(shares * early, (shares - 1) * early).mean())


def largest_swing(records: list[Record]) -> float:
    """The 99th percentile of the factor by which the days change within a day, with over three left."""
    swings = []
    for record in records:
        later = np.minimum(record.time.searchsorted(record.time + DAY), len(record.time) - 1)
        ratio = np.log((record.days[:, 1] + 1) / (record.left.clip(0, HORIZON / DAY) + 1))
        same_run = (record.run == record.run[later]) & (record.left[later] > 3) & np.isfinite(record.left)
        swings.append(np.abs(ratio[later] - ratio)[same_run])
    return float(np.exp(np.nanquantile(np.concatenate(swings), 0.99)))


def jumps(record: Record) -> int:
    return int((np.diff([forecast.jump for forecast in record.forecasts], prepend=0) > 0).sum())
