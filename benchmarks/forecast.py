"""The cleaning forecast against the simulator's due times and the Mines plant, beside trend lines."""

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.figures import Figure
from benchmarks.measured import MINES_SKIPPED, read_mines
from foulcast.config.load import parse_plant
from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.core.readings import Floats, Readings
from foulcast.core.state import dump
from foulcast.estimators.outputs import Hour
from foulcast.estimators.train import TrainEstimator
from foulcast.forecast import Forecaster
from foulcast.forecast.outputs import HORIZON, Forecast
from foulcast.simulator import DAY, Chunk, Simulation, TrainSpec, draw_train, sparse_log

FIRST_SEED = 100  # the forecast was developed on seeds below 30
DAYS = {"same": 130, "other": 130, "jump": 70}  # two or three runs
STEP = {"same": 20.0, "other": 20.0, "jump": 60.0}  # s; continuous filtration has no cycle to resolve
ERROR_TARGETS = {"same": {14: 3, 7: 2}, "other": {14: 3, 7: 2}, "jump": {7: 3, 3: 1}}  # d, by days left
NAMES = {"same": "Same-model", "other": "Other-model", "jump": "TMP-jump"}
FLUX_HABITS = {"flux kept": {"flux_changes": ()}, "flux reset unannounced": {}}
LINE_WINDOWS = (2, 4, 7, 14, 28)  # d


@dataclass(frozen=True)
class Record:
    """A train's forecasts, each made from the hours before it, and the truth."""

    train: Train
    hours: list[Hour]
    forecasts: list[Forecast]
    time: Floats
    days: Floats  # p10, p50 and p90
    left: Floats  # true days to the due time; NaN from then to the end of the cleaning
    run: Floats  # the run's number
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
    starts = [-np.inf, *(each.end for each in (truth.cleanings[train.name] if truth else [])), np.inf]
    run = np.searchsorted(due, times)
    left = np.where(times >= np.array(starts)[run], (due[run] - times) / DAY, np.nan)
    days = np.array([forecast.time_to_clean for forecast in forecasts]) / DAY
    return Record(train, hours, forecasts, times, days, left, run, cpu, len(dump(forecaster.state)))


def simulated(spec: TrainSpec, days: float) -> Record:
    simulation = Simulation(spec, step=STEP[spec.kind])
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
    """A line through each day's peak TMP (power 1), its logarithm (0) or the permeability it gives (-1)."""
    now, start = record.time[index], record.hours[index].run_start
    recent = [hour for hour in record.hours[: index + 1] if hour.time > max(start, now - window * DAY)]
    peaks: dict[int, Hour] = {}
    for hour in sorted((hour for hour in recent if hour.tmp > 0), key=lambda hour: hour.tmp):
        peaks[int((now - hour.time) // DAY)] = hour
    if len(peaks) < 2:
        return HORIZON / DAY
    share = np.array([hour.tmp for hour in peaks.values()]) / record.train.tmp_limit
    values = (share**power - 1) / power if power else np.log(share)
    slope, level = np.polyfit([(hour.time - now) / DAY for hour in peaks.values()], values, 1)
    return float(np.clip(-level / slope, 0, HORIZON / DAY)) if slope > 0 else HORIZON / DAY


def median_error(found: list[tuple[Record, int]], said: list[float]) -> float:
    """No forecast counts as the worst one."""
    errors = [abs(days - record.left[index]) for days, (record, index) in zip(said, found, strict=True)]
    return float(np.median(np.nan_to_num(errors, nan=HORIZON / DAY)))


def accuracy(kind: str, records: list[Record]) -> Iterator[Figure]:
    for days_left, target in ERROR_TARGETS[kind].items():
        found = moments(records, days_left)
        error = median_error(found, [record.days[index, 1] for record, index in found])
        shown = median_error(found, [record.forecasts[at].trend_time_to_clean / DAY for record, at in found])
        best = min(
            median_error(found, [line_days(*each, window, power) for each in found])
            for window in LINE_WINDOWS
            for power in (-1, 0, 1)
        )
        yield Figure(
            f"{NAMES[kind]}: median error with {days_left} days left ({len(found)} runs)",
            f"{error:.1f} d",
            f"at most {target} d",
            f"published line {shown:.1f} d; best of 15 in hindsight {best:.1f} d",
            error <= target,
        )
    left, days = (
        np.concatenate([each.left for each in records]),
        np.concatenate([each.days for each in records]),
    )
    scored = (left <= 30) & np.isfinite(days[:, 1])
    held = np.mean(((days[:, 0] <= left) & (left <= days[:, 2]))[scored])
    name = f"{NAMES[kind]}: 80 % range holds the truth, last 30 days"
    yield Figure(name, f"{100 * held:.0f} %", "70 to 92 %", met=0.7 <= held <= 0.92)


def warnings(by_kind: dict[str, list[Record]]) -> Iterator[Figure]:
    records = [record for each in by_kind.values() for record in each]
    first = max(record.time[np.isfinite(record.days[:, 1])][0] - record.time[0] for record in records) / DAY
    yield Figure("First forecast, slowest train", f"{first:.1f} d", "within 3 d", met=first <= 3)
    announced = np.mean([record.days[index, 1] <= 14 for record, index in moments(records, 3.5)])
    name = "Cleanings that are 14 days off or less by the forecast, 3.5 days ahead"
    yield Figure(name, f"{100 * announced:.0f} %", "at least 90 %", met=announced >= 0.9)
    seen = [record.forecasts[index].jump for record, index in moments(by_kind["jump"], 2)]
    yield Figure("TMP jumps called with 2 days left", f"{sum(seen)} of {len(seen)}")
    false = sum(jumps(record) for record in by_kind["same"] + by_kind["other"])
    yield Figure("Jumps called on steady plants", str(false), "none", met=false == 0)
    year = 8760 * sum(each.cpu for each in records[1:]) / sum(len(each.hours) for each in records[1:])
    yield Figure("CPU time of a train-year's forecasts", f"{year:.1f} s")
    yield Figure("Stored state, largest", f"{max(each.state_bytes for each in records) / 1e3:.0f} kB")


def jumps(record: Record) -> int:
    return int((np.diff([forecast.jump for forecast in record.forecasts], prepend=0) > 0).sum())


def not_fouling(seeds: range) -> Iterator[Figure]:
    records = [simulated(draw_train(kind, seed, fouling=0), 30) for kind in DAYS for seed in seeds]
    share = np.mean(np.concatenate([each.days[-15 * 24 :, 1] for each in records]) >= HORIZON / DAY)
    name = f'Trains that do not foul: "not within 180 days" on days 15 to 30 ({len(records)} trains)'
    yield Figure(name, f"{100 * share:.0f} % of hours", "at least 90 %", met=share >= 0.9)


def flux_change(seeds: range) -> Iterator[Figure]:
    """The flux rises by 15 % on day 20."""
    specs = [draw_train(kind, seed, run_days=60) for kind in ("same", "other") for seed in seeds]
    records = [simulated(replace(spec, flux_changes=((20, 1.15),)), 60) for spec in specs]
    ratios = []
    for record in records:
        before, after = np.searchsorted(record.time, record.time[0] + np.array([19.9, 21.5]) * DAY)
        ratios.append(np.abs((record.days[[before, after], 1] - [1.6, 0]) / record.left[after] - 1))
    unchanged, followed = 100 * np.nanmedian(ratios, axis=0)
    name = "Median error 36 h after the flux rose by 15 %"
    yield Figure(name, f"{followed:.0f} %", baseline=f"the forecast before {unchanged:.0f} %")
    false = sum(jumps(record) for record in records)
    yield Figure("Jumps called after a rise in flux", str(false), "none", met=false == 0)


def hand_read(seeds: range) -> Iterator[Figure]:
    for kind, (habit, settings) in itertools.product(DAYS, FLUX_HABITS.items()):
        found = moments([logged(*sparse_log(kind, seed, 120, **settings)) for seed in seeds], 4, within=1)
        said = np.array([record.days[index, 1] for record, index in found])
        lines = np.array([record.forecasts[index].trend_time_to_clean / DAY for record, index in found])
        good, by_line = (int(((days >= 1) & (days <= 12)).sum()) for days in (said, lines))
        name = f"Hand-read logs, {NAMES[kind]}, {habit}: says 1 to 12 days with 4 left"
        yield Figure(name, f"{good} of {len(found)}", "all", f"published line {by_line}", good == len(found))


def mines() -> Iterator[Figure]:
    if (measured := read_mines()) is None:
        yield MINES_SKIPPED
        return
    plant, readings = measured
    for train in plant.trains:
        record = follow(plant, train, [readings])
        by_hour = {round(hour.time / 3600): hour.permeability for hour in record.hours}
        rows = np.array(
            [
                (
                    by_hour.get(round(hour.time / 3600) + 25, np.nan),
                    hour.permeability,
                    *forecast.permeability_24h,
                )
                for hour, forecast in zip(record.hours, record.forecasts, strict=True)
            ]
        )
        came, unchanged, low, said, high = rows[np.isfinite(rows).all(axis=1)].T
        error, baseline = (100 * np.median(np.abs(each / came - 1)) for each in (said, unchanged))
        held = np.mean((low <= came) & (came <= high))
        name = f"Mines {train.name}: permeability 24 h ahead"
        versus = f"no change {baseline:.2f} %"
        yield Figure(
            f"{name}, median error", f"{error:.2f} %", "no worse", versus, error <= baseline, "measured"
        )
        yield Figure(
            f"{name}, range holds", f"{100 * held:.0f} %", "60 to 95 %", "", 0.6 <= held <= 0.95, "measured"
        )
        yield Figure(
            f"Mines {train.name}: jumps called", str(jumps(record)), "none", "", not jumps(record), "measured"
        )


def run(quick: bool) -> Iterator[Figure]:
    seeds = range(FIRST_SEED, FIRST_SEED + (2 if quick else 12))
    yield from mines()
    by_kind = {}
    for kind in DAYS:
        by_kind[kind] = [simulated(draw_train(kind, seed), DAYS[kind]) for seed in seeds]
        yield from accuracy(kind, by_kind[kind])
    yield from warnings(by_kind)
    yield from hand_read(seeds)
    yield from not_fouling(seeds[: len(seeds) // 3 + quick])
    yield from flux_change(seeds[: len(seeds) // 3 + quick])
