"""Accuracy and honesty of the membrane estimator, its cleaning detection, and its speed."""

import time
from collections.abc import Iterator

import numba
import numpy as np
import polars as pl
from filterpy.kalman import ExtendedKalmanFilter

from benchmarks.figures import Figure
from benchmarks.measured import MINES_SKIPPED, read_mines
from foulcast.config.load import parse_plant
from foulcast.estimators.membrane import ekf
from foulcast.estimators.membrane.records import Records
from foulcast.estimators.membrane.scoring import prediction_error
from foulcast.estimators.outputs import Phase
from foulcast.estimators.train import TrainEstimator
from foulcast.models.robles import VISCOSITY, Parameters
from foulcast.simulator import DAY, Simulation, draw_train, sparse_log
from foulcast.simulator.specs import KINDS, Kind

FIRST_SEED = 200  # lower ones were used to choose the filter's settings
SPARSE_DAYS = 200
BARE_STEPS = 20_000
COMPILED_STEPS = 1_000_000


def _score(kind: Kind, seed: int, days: float) -> dict[str, float]:
    """One plant's figures, over every reading in filtration, relaxation or backwash."""
    simulation = Simulation(draw_train(kind, seed), step=15, outages_per_day=1 / 30)
    chunk, plant = simulation.advance(days * DAY), parse_plant(simulation.plant_file())
    output = TrainEstimator(plant, plant.trains[0]).process(chunk.to_readings())
    samples, truth = output.samples, chunk.truth["T1"]
    running = ~np.isin(samples.phase, (Phase.OFF, Phase.CLEANING))
    true_fixed, true_cake = truth["fixed_resistance_per_m"].to_numpy(), truth["cake_kg_m2"].to_numpy()
    fixed = samples.membrane_resistance + samples.irreversible_resistance
    with np.errstate(all="ignore"):
        return {
            "error": float(np.nanmedian(abs(fixed / true_fixed - 1)[running])),
            "unfiltered": float(np.nanmedian(abs(1 / (VISCOSITY * samples.permeability * true_fixed) - 1))),
            "cake": float(np.nanmedian(abs(samples.cake_mass / true_cake - 1)[running])),
            "covered": float(np.mean((abs(fixed - true_fixed) < 2 * samples.fixed_resistance_sd)[running])),
            "sd": float(np.nanmedian((samples.fixed_resistance_sd / fixed)[running])),
            "prediction": prediction_error(samples),
            "resets": sum(event.kind == "filter_reset" for event in output.events),
        }


def _at_most(name: str, values: pl.Series, limit: float, baseline: str = "") -> Figure:
    middle, worst = np.median(values.to_numpy()), values.to_numpy().max()
    return Figure(
        name, f"{middle:.2%} (worst {worst:.1%})", f"at most {limit:.0%}", baseline, bool(middle <= limit)
    )


def _coverage(name: str, values: pl.Series, least: float) -> Figure:
    mean, worst = values.to_numpy().mean(), values.to_numpy().min()
    name = f"{name}: truth within 2 sd"
    return Figure(name, f"{mean:.1%} (worst {worst:.0%})", f"at least {least:.0%}", met=bool(mean >= least))


def _accuracy(plants: int, days: float) -> Iterator[Figure]:
    same, other, jump = (
        pl.DataFrame([_score(kind, FIRST_SEED + number, days) for number in range(plants)]) for kind in KINDS
    )
    for name, scores, limit in (("Same model", same, 0.01), ("Other model", other, 0.02)):
        baseline = f"{np.median(scores['unfiltered'].to_numpy()):.1%} for TMP over flux"
        yield _at_most(f"{name}: error of R_M + R_I", scores["error"], limit, baseline)
    yield _at_most("Same model: error of the cake mass", same["cake"], 0.2)
    yield _at_most("Other model: published sd", other["sd"], 0.05)
    yield _coverage("Same model", same["covered"], 0.9)
    yield _coverage("Other model", other["covered"], 0.8)
    yield _coverage("TMP jump", jump["covered"], 0.7)
    worst, resets = jump["prediction"].to_numpy().max(), jump["resets"].sum()
    measured = f"TMP predicted within {worst:.1%}, {resets} resets"
    yield Figure("TMP jump: worst plant", measured, "no divergence", met=bool(worst < 0.1 and not resets))


def _sparse_logs(plants: int) -> Iterator[Figure]:
    """A cleaning is found if an event falls between the last reading before it and the second after."""
    true = found = invented = 0
    for kind in KINDS:
        for seed in range(FIRST_SEED, FIRST_SEED + plants):
            text, chunk = sparse_log(kind, seed, SPARSE_DAYS)
            plant, readings = parse_plant(text), chunk.to_readings()
            events = TrainEstimator(plant, plant.trains[0]).process(readings).events
            reported = {
                int(np.searchsorted(readings.time, each.time)) for each in events if each.kind == "cleaning"
            }
            for cleaning in chunk.cleanings["T1"]:
                row = int(np.searchsorted(readings.time, cleaning.end))
                matches = reported & {row - 1, row, row + 1}
                reported -= set(sorted(matches)[:1])
                if row + 3 <= len(readings):  # else the log ends before it can be confirmed
                    true, found = true + 1, found + bool(matches)
            invented += len(reported)
    logs = len(KINDS) * plants
    yield Figure(
        "Sparse logs: cleanings found", f"{found} of {true}", "at least 90%", met=found >= 0.9 * true
    )
    yield Figure(
        "Sparse logs: cleanings invented",
        f"{invented} in {logs} logs",
        "at most 1 a log",
        met=invented <= logs,
    )


def _mines() -> Iterator[Figure]:
    if (measured := read_mines()) is None:
        yield MINES_SKIPPED
        return
    plant, readings = measured
    for number, train in enumerate(plant.trains, 1):
        samples = TrainEstimator(plant, train).process(readings).samples
        flag, flow, tmp = (readings.column(f"mbr_{number}_{tag}") for tag in ("mode_1", "perm_flow", "tmp"))
        scored = (flag == 1) & (flow > 2.5) & (tmp >= 0.5)
        error = np.nanmean(abs(samples.tmp_predicted[scored] / samples.tmp[scored] - 1))
        resistance = tmp[scored] / flow[scored]
        median = pl.Series(resistance).rolling_median(30).shift(1).to_numpy()
        baseline = np.nanmean(abs(median / resistance - 1))
        name = f"Mines {train.name}: error of the predicted TMP"
        beaten = f"{baseline:.2%} for the 30-reading median"
        yield Figure(name, f"{error:.2%}", "below the baseline", beaten, bool(error < baseline), "measured")


@numba.njit
def _compiled_steps(beliefs: Records, parameters: Parameters, tuning: ekf.Tuning, count: int) -> None:
    belief = beliefs[0]
    for index in range(count):
        flux = 4e-6 if index % 30 < 25 else 0.0
        ekf.predict(belief, parameters, tuning, ekf.Drive(flux, 0.0, 15.0, 0.0032, 1e12), 10.0)
        expected = ekf.expect_filtration(belief, parameters, flux)
        tmp = flux * VISCOSITY * (2e12 + 1e10 * (index % 30))
        ekf.update(belief, tmp - expected.tmp, ekf.project(belief, expected), 1e4)


def _bare_step() -> float:
    bare, row, reading = ExtendedKalmanFilter(ekf.STATES, 1), np.ones((1, ekf.STATES)), np.ones(1)
    start = time.process_time()
    for _ in range(BARE_STEPS):
        bare.predict()
        bare.update(reading, lambda _: row, lambda _: reading)
    return (time.process_time() - start) / BARE_STEPS


def _speed() -> Iterator[Figure]:
    belief = ekf.new_belief()
    belief["mean"][0, ekf.FIXED] = 2e12
    _compiled_steps(belief, Parameters(), ekf.Tuning(), 1)
    start = time.process_time()
    _compiled_steps(belief, Parameters(), ekf.Tuning(), COMPILED_STEPS)
    step = (time.process_time() - start) / COMPILED_STEPS

    simulation = Simulation(draw_train("same", FIRST_SEED), step=10)
    readings, plant = simulation.advance(20 * DAY).to_readings(), parse_plant(simulation.plant_file())
    estimator = TrainEstimator(plant, plant.trains[0])
    estimator.process(readings.take(slice(0, 1000)))
    start = time.process_time()
    estimator.process(readings.take(slice(1000, None)))
    whole = (time.process_time() - start) / (len(readings) - 1000)

    bare = _bare_step()
    baseline = f"{bare * 1e6:.0f} µs for filterpy's bare step"
    measured = f"{bare / step:.0f} times faster ({step * 1e6:.2f} µs)"
    yield Figure("Filter step, with the model", measured, "at least 20 times", baseline, bare / step >= 20)
    measured = f"{bare / whole:.0f} times faster ({whole * 1e6:.1f} µs)"
    yield Figure("A reading, with checks, phases and hours", measured, baseline=baseline)


def run(quick: bool) -> Iterator[Figure]:
    yield from _accuracy(plants=2 if quick else 6, days=10 if quick else 75)
    yield from _sparse_logs(plants=1 if quick else 6)
    yield from _mines()
    yield from _speed()
