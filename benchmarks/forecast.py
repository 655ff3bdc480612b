"""The cleaning forecast against the simulator's due times and the Mines plant, beside trend lines."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks._forecasts import (
    Record,
    best_line_error,
    follow,
    forecast_error,
    jumps,
    largest_swing,
    logged,
    median_error,
    moments,
    range_score,
    simulated,
)
from benchmarks.figures import Figure
from benchmarks.measured import MINES_SKIPPED, read_mines
from foulcast.forecast.outputs import HORIZON
from foulcast.simulator import DAY, draw_train, sparse_log

FIRST_SEED = 100  # the forecast was developed on seeds below 30
DAYS = {"same": 130, "other": 130, "jump": 70, "zuthi": 110}  # two or three runs
FIRST_KINDS = ("same", "other", "jump")
ERROR_TARGETS = {"same": {14: 3, 7: 2}, "other": {14: 3, 7: 2}, "jump": {7: 3, 3: 1}, "zuthi": {14: 3, 7: 2}}
NAMES = {"same": "Same-model", "other": "Other-model", "jump": "TMP-jump", "zuthi": "Exponential"}
FLUX_HABITS = {
    "flux kept": {"flux_changes": ()},
    "flux reset unannounced": {},
    "flux also scatters and sags": {"rough": True},
}
LINE_WINDOWS = (2, 4, 7, 14, 28)  # d


def accuracy(kind: str, records: list[Record]) -> Iterator[Figure]:
    for days_left, target in ERROR_TARGETS[kind].items():
        found = moments(records, days_left)
        error = forecast_error(found)
        shown = median_error(found, [record.forecasts[at].trend_time_to_clean / DAY for record, at in found])
        best = best_line_error(found, LINE_WINDOWS, (-1, 0, 1))
        yield Figure(
            f"{NAMES[kind]}: median error with {days_left} days left ({len(found)} runs)",
            f"{error:.1f} d",
            f"at most {target} d",
            f"published line {shown:.1f} d; best of 15 in hindsight {best:.1f} d",
            error <= target,
        )
    held, width = range_score(records)
    name = f"{NAMES[kind]}: 80 % range holds the truth, last 30 days"
    yield Figure(name, f"{100 * held:.0f} %, width {width:.1f}", "70 to 92 %", met=0.7 <= held <= 0.92)
    yield Figure(
        f"{NAMES[kind]}: change within a day, 99th percentile", f"{largest_swing(records):.2f} times"
    )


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
    led = [record.forecasts[index].leading_model == "zuthi" for record, index in moments(by_kind["zuthi"], 7)]
    yield Figure("Exponential plants: Zuthi's law leads with 7 days left", f"{sum(led)} of {len(led)}")
    year = 8760 * sum(each.cpu for each in records[1:]) / sum(len(each.hours) for each in records[1:])
    yield Figure("CPU time of a train-year's forecasts", f"{year:.1f} s")
    yield Figure("Stored state, largest", f"{max(each.state_bytes for each in records) / 1e3:.0f} kB")


def not_fouling(seeds: range) -> Iterator[Figure]:
    records = [simulated(draw_train(kind, seed, fouling=0), 30) for kind in FIRST_KINDS for seed in seeds]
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
    for kind, (habit, settings) in itertools.product(FIRST_KINDS, FLUX_HABITS.items()):
        records = [logged(*sparse_log(kind, seed, 120, **settings)) for seed in seeds]
        found = moments(records, 4, within=1)
        said = np.array([record.days[index, 1] for record, index in found])
        lines = np.array([record.forecasts[index].trend_time_to_clean / DAY for record, index in found])
        good, by_line = (int(((days >= 1) & (days <= 12)).sum()) for days in (said, lines))
        name = f"Hand-read logs, {NAMES[kind]}, {habit}: says 1 to 12 days with 4 left"
        measured = f"{good} of {len(found)}; changes by up to {largest_swing(records):.1f} times in a day"
        yield Figure(name, measured, "all", f"published line {by_line}", good == len(found))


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
        by_kind[kind] = [
            simulated(draw_train(kind, seed), DAYS[kind]) for seed in seeds[: 6 if kind == "zuthi" else None]
        ]
        yield from accuracy(kind, by_kind[kind])
    yield from warnings(by_kind)
    yield from hand_read(seeds)
    yield from not_fouling(seeds[: len(seeds) // 3 + quick])
    yield from flux_change(seeds[: len(seeds) // 3 + quick])
