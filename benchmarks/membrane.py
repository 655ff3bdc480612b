"""Accuracy and honesty of the membrane estimator, the cleanings that it finds, and its speed."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from benchmarks import _robles_plant
from benchmarks.figures import Figure
from benchmarks.measured import MINES_SKIPPED, read_mines
from benchmarks.replay import bare_step_seconds
from foulcast.config.load import parse_plant
from foulcast.config.plant import Plant
from foulcast.core.readings import Floats, Readings
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.membrane.tuning import Tuning
from foulcast.estimators.outputs import Phase, TrainOutput, TrainSamples
from foulcast.estimators.train import TrainEstimator
from foulcast.models.robles import darcy_resistance
from foulcast.simulator import Simulation, draw_train, sparse_log
from foulcast.simulator.habits import TOGETHER
from foulcast.simulator.specs import Kind

FIRST_SEED = 200  # lower ones were used to choose the filter's settings
KINDS: tuple[Kind, ...] = ("same", "other", "jump")
SPARSE_DAYS = 200


def prediction_error(samples: TrainSamples) -> float:
    """The mean relative error of the predicted TMP in filtration."""
    scored = (samples.permeability > 0) & (samples.tmp > 0)
    return float(np.nanmean(abs(samples.tmp_predicted[scored] / samples.tmp[scored] - 1)))


def _estimated(plant_file: str, readings: Readings, tuning: Tuning | None = None) -> TrainOutput:
    plant = parse_plant(plant_file)
    return TrainEstimator(plant, plant.trains[0], tuning=tuning).process(readings)


def score(
    plant_file: str, readings: Readings, true_cake: Floats, true_fixed: Floats, tuning: Tuning | None = None
) -> dict[str, float]:
    """One plant's figures, over every reading in filtration, relaxation or backwash."""
    output = _estimated(plant_file, readings, tuning)
    samples = output.samples
    running = ~np.isin(samples.phase, (Phase.OFF, Phase.CLEANING))
    fixed = samples.membrane_resistance + samples.irreversible_resistance
    with np.errstate(all="ignore"):
        return {
            "error": float(np.nanmedian(abs(fixed / true_fixed - 1)[running])),
            "unfiltered": float(
                np.nanmedian(abs(darcy_resistance(1.0, samples.permeability) / true_fixed - 1))
            ),
            "cake": float(np.nanmedian(abs(samples.cake_mass / true_cake - 1)[running])),
            "covered": float(np.mean((abs(fixed - true_fixed) < 2 * samples.fixed_resistance_sd)[running])),
            "sd": float(np.nanmedian((samples.fixed_resistance_sd / fixed)[running])),
            "nis": float(np.nanmedian([hour.nis for hour in output.hours])),
            "prediction": prediction_error(samples),
            "resets": sum(event.kind == "filter_reset" for event in output.events),
        }


def simulated(kind: Kind, seed: int, days: float, step: float = 15) -> tuple[str, Readings, Floats, Floats]:
    simulation = Simulation(draw_train(kind, seed), step=step, outages_per_day=1 / 30)
    chunk = simulation.advance(days * DAY)
    cake, fixed = (chunk.truth["T1"][name].to_numpy() for name in ("cake_kg_m2", "fixed_resistance_per_m"))
    return simulation.plant_file(), chunk.to_readings(), cake, fixed


def _at_most(name: str, values: pl.Series, limit: float, baseline: str = "") -> Figure:
    middle, worst = np.median(values.to_numpy()), values.to_numpy().max()
    measured = f"{middle:.2%} (worst {worst:.1%})"
    return Figure(name, measured, f"at most {limit:.0%}", baseline, bool(middle <= limit))


def _coverage(name: str, values: pl.Series, least: float) -> Figure:
    mean, worst = values.to_numpy().mean(), values.to_numpy().min()
    name = f"{name}: truth within 2 sd"
    return Figure(name, f"{mean:.1%} (worst {worst:.0%})", f"at least {least:.0%}", met=bool(mean >= least))


def _errors(name: str, scores: pl.DataFrame, limit: float, coverage: float, robles: bool) -> Iterator[Figure]:
    baseline = f"{scores['unfiltered'].median():.1%} for TMP over flux"
    yield _at_most(f"{name}: error of R_M + R_I", scores["error"], limit, baseline)
    yield _coverage(name, scores["covered"], coverage)
    yield Figure(f"{name}: NIS", f"{scores['nis'].median():.2f}", baseline="1 for a filter in tune")
    if robles:
        yield _at_most(f"{name}: error of the cake mass", scores["cake"], 0.2)


def _accuracy(plants: int, days: float) -> Iterator[Figure]:
    same, other, jump = (
        pl.DataFrame([score(*simulated(kind, FIRST_SEED + number, days)) for number in range(plants)])
        for kind in KINDS
    )
    yield from _errors("Same model", same, 0.01, 0.9, robles=True)
    yield from _errors("Other model", other, 0.02, 0.8, robles=False)
    yield Figure("Other model: error of the cake mass", f"{other['cake'].median():.0%}")
    yield _at_most("Other model: published sd", other["sd"], 0.05)
    yield _coverage("TMP jump", jump["covered"], 0.7)
    worst, resets = jump["prediction"].to_numpy().max(), jump["resets"].sum()
    measured = f"TMP predicted within {worst:.1%}, {resets} resets"
    yield Figure("TMP jump: worst plant", measured, "no divergence", met=bool(worst < 0.1 and not resets))


def _slow_readings(plants: int, days: float) -> Iterator[Figure]:
    """The cycle takes 300 s, so at 60 s every pause falls between two readings."""
    for step in (47, 60):
        runs = (simulated("same", FIRST_SEED + number, days, step) for number in range(plants))
        yield from _errors(
            f"Same model at {step} s", pl.DataFrame([score(*run) for run in runs]), 0.01, 0.9, True
        )


def _second_simulator(plants: int, days: float) -> Iterator[Figure]:
    """A plant that passes its limit within three days is left out: nobody would run it so."""
    for name, thick in (("Second simulator", False), ("Second simulator, thick cake", True)):
        runs = (_robles_plant.simulate(FIRST_SEED + number, days, thick) for number in range(plants))
        scores = pl.DataFrame([score(*run) for run in runs if len(run[1]) and np.ptp(run[1].time) > 3 * DAY])
        yield from _errors(name, scores, 0.01, 0.9, robles=True)


def _sparse_logs(plants: int, rough: bool) -> Iterator[Figure]:
    """A cleaning is found if its time falls between the last reading before it and the second after."""
    true = found = invented = 0
    for kind in KINDS:
        for seed in range(FIRST_SEED, FIRST_SEED + plants):
            text, chunk = sparse_log(kind, seed, SPARSE_DAYS, rough=rough)
            readings = chunk.to_readings()
            cleanings = _estimated(text, readings).cleanings
            reported = {int(np.searchsorted(readings.time, each.time)): each for each in cleanings}
            for cleaning in chunk.cleanings["T1"]:
                row = int(np.searchsorted(readings.time, cleaning.end))
                matches = sorted(reported.keys() & {row - 1, row, row + 1})
                as_recovery = bool(matches) and reported.pop(matches[0]).starts_run
                if row + 3 <= len(readings):  # else the log ends before it can be confirmed
                    true, found = true + 1, found + as_recovery
            invented += len(reported)
    logs, name = len(KINDS) * plants, "Hand-read logs" + (", flux scatters and sags" if rough else "")
    yield Figure(
        f"{name}: recovery cleans found", f"{found} of {true}", "at least 90%", met=found >= 0.9 * true
    )
    yield Figure(
        f"{name}: cleanings invented", f"{invented} in {logs} logs", "at most 1 a log", met=invented <= logs
    )


def _kinds(name: str, habits: Sequence[str], flags: str, plants: int, days: float) -> Iterator[Figure]:
    """Counts each true cleaning by its kind and the kind that it was entered as."""
    counts = Counter[tuple[str, str]]()
    for kind in KINDS[:2]:
        for seed in range(FIRST_SEED, FIRST_SEED + plants):
            simulation = Simulation(draw_train(kind, seed, habits=habits, cleaning_flags=flags), step=29)
            chunk = simulation.advance(days * DAY)
            entered = _estimated(simulation.plant_file(), chunk.to_readings()).cleanings
            for true in chunk.cleanings["T1"]:
                near = [
                    each for each in entered if each.time - HOUR < true.end and true.start < each.end + HOUR
                ]
                entered = [each for each in entered if each not in near[:1]]
                if true.end < chunk.time[-1] - 6 * HOUR:
                    counts[true.kind, near[0].kind.name.lower() if near else "unseen"] += 1
            counts.update(("none", each.kind.name.lower()) for each in entered)
    recoveries, maintenances = (
        sum(n for (true, _), n in counts.items() if true == kind) for kind in ("recovery", "maintenance")
    )
    found, mistaken = counts["recovery", "recovery"], counts["maintenance", "recovery"]
    yield Figure(
        f"{name}: recovery cleans found",
        f"{found} of {recoveries}",
        "at least 90%",
        met=found >= 0.9 * recoveries,
    )
    if maintenances:
        measured, met = f"{mistaken} of {maintenances}", mistaken <= maintenances / 50
        yield Figure(f"{name}: maintenance taken for recovery", measured, "at most 1 in 50", met=met)
        yield Figure(
            f"{name}: maintenance cleans found", f"{counts['maintenance', 'maintenance']} of {maintenances}"
        )
    invented = f"{counts['none', 'recovery']} recovery, {counts['none', 'maintenance']} maintenance"
    yield Figure(f"{name}: invented in {2 * plants * days:.0f} days", invented)


def mines_errors(
    plant: Plant, readings: Readings, number: int, tuning: Tuning | None = None
) -> tuple[float, float]:
    """Of the predicted TMP of train 1 or 2, and of a running median."""
    samples = TrainEstimator(plant, plant.trains[number - 1], tuning=tuning).process(readings).samples
    flag, flow, tmp = (readings.column(f"mbr_{number}_{tag}") for tag in ("mode_1", "perm_flow", "tmp"))
    scored = (flag == 1) & (flow > 2.5) & (tmp >= 0.5)
    error = np.nanmean(abs(samples.tmp_predicted[scored] / samples.tmp[scored] - 1))
    resistance = tmp[scored] / flow[scored]
    median = pl.Series(resistance).rolling_median(30).shift(1).to_numpy()
    return error, np.nanmean(abs(median / resistance - 1))


def _mines() -> Iterator[Figure]:
    if (measured := read_mines()) is None:
        yield MINES_SKIPPED
        return
    plant, readings = measured
    for number, train in enumerate(plant.trains, 1):
        error, baseline = mines_errors(plant, readings, number)
        name = f"Mines {train.name}: error of the predicted TMP"
        beaten = f"{baseline:.2%} for the 30-reading median"
        yield Figure(name, f"{error:.2%}", "below the baseline", beaten, bool(error < baseline), "measured")


def _speed() -> Iterator[Figure]:
    simulation = Simulation(draw_train("same", FIRST_SEED), step=10)
    readings, plant = simulation.advance(20 * DAY).to_readings(), parse_plant(simulation.plant_file())
    estimator = TrainEstimator(plant, plant.trains[0])
    estimator.process(readings.take(slice(0, 1000)))
    start = time.process_time()
    estimator.process(readings.take(slice(1000, None)))
    whole, bare = (time.process_time() - start) / (len(readings) - 1000), bare_step_seconds()
    measured = f"{bare / whole:.0f} times faster ({whole * 1e6:.1f} µs)"
    baseline = f"{bare * 1e6:.0f} µs for filterpy's bare step"
    yield Figure("A reading, with checks, phases and hours", measured, baseline=baseline)


def run(quick: bool) -> Iterator[Figure]:
    yield from _accuracy(plants=2 if quick else 6, days=10 if quick else 75)
    yield from _slow_readings(plants=2 if quick else 12, days=10 if quick else 30)
    yield from _second_simulator(plants=2 if quick else 18, days=5 if quick else 30)
    for rough in (False, True):
        yield from _sparse_logs(1 if quick else 6, rough)
    size = (1, 60) if quick else (4, 150)
    yield from _kinds("Maintenance flagged alike", ["maintenance"], "alike", *size)
    yield from _kinds("Maintenance not flagged", ["maintenance"], "none", *size)
    yield from _kinds("Habits together, not flagged", TOGETHER, "none", *size)
    yield from _kinds("Standby and bad sludge, no maintenance", ["standby", "bad-sludge"], "none", *size)
    yield from _mines()
    yield from _speed()
