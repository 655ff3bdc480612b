"""Calibration against the simulator's true parameters, and on plants whose data cannot determine them."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.figures import Figure
from benchmarks.measured import MINES_SKIPPED, read_mines
from foulcast.config.load import parse_plant
from foulcast.config.plant import Plant
from foulcast.estimators.calibration import Calibration, calibrate, with_fitted
from foulcast.estimators.train import TrainEstimator
from foulcast.models.robles import Parameters
from foulcast.simulator import DAY, KINDS, Chunk, Simulation, TrainSpec, draw_train

FIRST_SEED = 9000
FITTED_DAYS = 30
LATER_DAYS = 15  # that calibration never sees
PUBLISHED = Parameters()


def true_parameters(spec: TrainSpec) -> Parameters:
    return PUBLISHED._replace(
        scouring=PUBLISHED.scouring * spec.scouring,
        consolidation=PUBLISHED.consolidation * spec.consolidation,
        specific_resistance=spec.specific_resistance,
    )


def filter_errors(plant: Plant, found: Calibration, later: Chunk) -> list[list[float]]:
    """The median errors of the cake mass and of R_M + R_I, with the old plant file and with the new."""
    truth, errors = later.truth["T1"], []
    for train in (plant.trains[0], with_fitted(plant.trains[0], found)):
        samples = TrainEstimator(plant, train).process(later.to_readings()).samples
        fixed = samples.membrane_resistance + samples.irreversible_resistance
        pairs = ((samples.cake_mass, "cake_kg_m2"), (fixed, "fixed_resistance_per_m"))
        with np.errstate(all="ignore"):
            errors.append([np.nanmedian(abs(said / truth[name].to_numpy() - 1)) for said, name in pairs])
    return errors


def simulated(specs: list[TrainSpec]) -> Iterator[Figure]:
    kind, found, errors = specs[0].kind, [], []
    for spec in specs:
        simulation = Simulation(spec)
        plant = parse_plant(simulation.plant_file())
        found.append(calibrate(plant, [simulation.advance(FITTED_DAYS * DAY).to_readings()])["T1"])
        errors.append(filter_errors(plant, found[-1], simulation.advance(LATER_DAYS * DAY)))
    changed = [each for each in found if each.fitted]
    yield Figure(f"{kind}: plants with a fitted value", f"{len(changed)} of {len(specs)}")
    if not changed:
        return
    if kind == "same":
        yield from against_truth(specs, found)
    before, after = np.median([(each.trial.before.ahead, each.trial.after.ahead) for each in changed], axis=0)
    name = f"{kind}: the model's TMP up to 3 days ahead, held out"
    yield Figure(name, f"{after:.1%}", baseline=f"{before:.1%} before")
    before, after = np.median(errors, axis=0)
    for what, old, new in zip(("cake mass", "R_M + R_I"), before, after, strict=True):
        yield Figure(
            f"{kind}: the filter's error of {what}, later", f"{new:.2%}", baseline=f"{old:.2%} before"
        )


def against_truth(specs: list[TrainSpec], found: list[Calibration]) -> Iterator[Figure]:
    fits = [
        (name, fitted, getattr(true_parameters(spec), name))
        for spec, each in zip(specs, found, strict=True)
        for name, fitted in each.fitted.items()
    ]
    held = sum(fitted.low <= truth <= fitted.high for _, fitted, truth in fits)
    name = "same: 95 % intervals that hold the truth"
    yield Figure(name, f"{held} of {len(fits)}", "at least 85 %", met=held >= 0.85 * len(fits))
    for name in ("scouring", "specific_resistance", "consolidation"):
        own = [(fitted.value, truth) for each, fitted, truth in fits if each == name]
        new = np.median([abs(value / truth - 1) for value, truth in own]) if own else math.nan
        old = np.median([abs(getattr(PUBLISHED, name) / truth - 1) for _, truth in own]) if own else math.nan
        yield Figure(
            f"same: error of {name} ({len(own)} plants)", f"{new:.0%}", baseline=f"{old:.0%} published"
        )


def mines() -> Iterator[Figure]:
    if (measured := read_mines()) is None:
        yield MINES_SKIPPED
        return
    plant, readings = measured
    for name, found in calibrate(plant, [readings]).items():
        reasons = ", ".join(dict.fromkeys(reason.name.lower() for reason in found.kept.values()))
        yield Figure(f"Mines {name}: fitted", ", ".join(found.fitted) or f"none: {reasons}", data="measured")


def run(quick: bool) -> Iterator[Figure]:
    seeds = range(FIRST_SEED, FIRST_SEED + (2 if quick else 8))
    for kind in KINDS:
        yield from simulated([draw_train(kind, seed) for seed in seeds])
    yield from mines()
