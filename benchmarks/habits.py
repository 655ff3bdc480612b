"""The cleaning forecast on plants as they are really run, beside the best line in hindsight."""

from collections.abc import Iterator

from benchmarks._forecasts import (
    Record,
    best_line_error,
    forecast_error,
    jumps,
    moments,
    range_score,
    simulated,
)
from benchmarks.figures import Figure
from foulcast.simulator import draw_train
from foulcast.simulator.habits import TOGETHER

FIRST_SEED = 200  # the forecast was developed on seeds below 30
DAYS = 180
LINE_WINDOWS = (7, 14, 21)  # d
MAINTAINED = {
    "Maintenance cleans, flagged alike": {"habits": ["maintenance"]},
    "Maintenance cleans, not flagged": {"habits": ["maintenance"], "cleaning_flags": "none"},
}
MAINTAINED_TARGETS = {14: 3.5, 7: 2.0}  # d, by days left
HABITS = {
    "Weekends": "weekends",
    "Standby": "standby",
    "Gravity": "gravity",
    "Pulsed sparging": "pulsed-sparging",
    "Bad sludge": "bad-sludge",
    "Cross-flow": "crossflow",
}
BEHIND_THE_LINE = 1.0  # d
POOLED_TARGETS = {14: 2.8, 7: 1.8}
WIDTH, WIDER = 1.5, {"Gravity": 3.0, "Bad sludge": 3.0, "All on one train": 3.0}


def trains(seeds: range, **settings: object) -> list[Record]:
    return [
        simulated(draw_train(kind, seed, **settings), DAYS) for kind in ("same", "other") for seed in seeds
    ]


def errors(name: str, records: list[Record], targets: dict[int, float] | None = None) -> Iterator[Figure]:
    for days_left in (14, 7):
        found = moments(records, days_left)
        error, line = forecast_error(found), best_line_error(found, LINE_WINDOWS, [1])
        target = targets[days_left] if targets else line + BEHIND_THE_LINE
        yield Figure(
            f"{name}: median error with {days_left} days left ({len(found)} runs)",
            f"{error:.1f} d",
            f"at most {target:.1f} d",
            f"best line in hindsight {line:.1f} d",
            error <= target,
        )


def scores(name: str, records: list[Record], targets: dict[int, float] | None = None) -> Iterator[Figure]:
    yield from errors(name, records, targets)
    (held, width), widest = range_score(records), WIDER.get(name, WIDTH)
    yield Figure(f"{name}: the range holds", f"{100 * held:.0f} %", "70 to 92 %", met=0.7 <= held <= 0.92)
    yield Figure(
        f"{name}: its width over the days left", f"{width:.1f}", f"at most {widest}", met=width <= widest
    )


def run(quick: bool) -> Iterator[Figure]:
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if quick else 3))
    for name, settings in MAINTAINED.items():
        yield from scores(name, trains(seeds, **settings), MAINTAINED_TARGETS)
    pooled = []
    for name, habit in HABITS.items():
        pooled += (records := trains(seeds, habits=[habit]))
        yield from scores(name, records)
    yield from errors("Those six habits, pooled", pooled, POOLED_TARGETS)
    yield Figure("Jumps called on those trains", f"{sum(map(jumps, pooled))} in {len(pooled) * DAYS} days")
    yield from scores("All on one train", trains(seeds, habits=TOGETHER), POOLED_TARGETS)
