"""Switches off each heuristic of a train's estimators in turn, and lists the figures that it changes."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from math import inf
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import _robles_plant, membrane
from benchmarks.figures import Figure
from benchmarks.measured import read_mines
from foulcast.config.load import parse_plant
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.cleanings import CleaningsState, LedgerKeeper
from foulcast.estimators.falls import Detection
from foulcast.estimators.ledger import Ledger
from foulcast.estimators.membrane.tuning import Tuning
from foulcast.estimators.solids import SolidsEstimator, SolidsTuning
from foulcast.estimators.train import TrainEstimator
from foulcast.simulator import Chunk, Simulation, draw_train, sparse_log
from foulcast.simulator.habits import TOGETHER

Changes = Mapping[str, Mapping[str, Any]]
Figures = Callable[..., dict[str, float]]
FILTER: Changes = {
    "Switches are placed by the running cycle": {"off_timer": 0.0},
    "Its times are averaged over hours": {"cycle_gain": 1.0},
    "Multipliers return to their prior": {"memory": 1e30},
    "Creep is learned": {"creep_sd": 0.0},
    "A cycle's shape counts for little": {"cake_error": 0.0},
    "Its start counts for less": {"start_error": 0.0},
    "Backwashes are used": {"faithful_backwash": 0.0},
    "Only faithful ones are": {"faithful_backwash": inf},
    "Cake may stay on in a backwash": {"backwash_cake_sd": 0.0},
    "The wander is learned": {"tolerated_error": inf},
    "The prediction uses the last errors": {"error_gain": 0.0},
    "The prediction allows for the flowmeter's noise": {"flux_memory": inf},
    "The sd holds hidden cake": {"hidden_cake": 0.0, "hidden_cake_backwashed": 0.0},
}
CLEANINGS: Changes = {
    "Stops on a timer": {"fall_on_timer": inf},
    "Short stops": {"fall_short_stop": inf},
    "A fall must exceed the scatter": {"scatters": 0.0},
    "The end of an upset is no cleaning": {"below_usual": -inf},
    "A recovery clean needs two signs": {"recovery_signs": 0},
    "A large fall in a log is confirmed sooner": {"certain_fall": inf},
    "A lower flux after a holiday": {"holiday": inf},
}
SOLIDS: Changes = {
    "Outliers and steps": {"full_weight": 1e3},
    "A step starts the solids afresh": {"step_after": inf},
    "The probe's noise is learned": {"noise_memory": inf},
}
_NOTICED = 0.05  # share by which a figure must change to be listed


def _filter_figures(seeds: range, days: float) -> Figures:
    groups = {
        "Robles": [membrane.simulated("same", seed, days) for seed in seeds],
        "Robles at 47 s": [membrane.simulated("same", seed, days, 47) for seed in seeds],
        "other laws": [membrane.simulated("other", seed, days) for seed in seeds],
        "second simulator": [_robles_plant.simulate(seed, days) for seed in seeds],
        "thick cake": [_robles_plant.simulate(seed, days, thick=True) for seed in seeds],
    }
    mines = read_mines()

    def figures(**change: Any) -> dict[str, float]:
        found, tuning = {}, Tuning(**change)
        for name, runs in groups.items():
            scores = [membrane.score(*run, tuning) for run in runs if np.ptp(run[1].time) > 3 * DAY]
            for key in ("error", "cake", "prediction"):  # a geometric mean is steadier than a median of few
                found[f"{name}, {key} %"] = 100 * np.exp(np.mean(np.log([each[key] for each in scores])))
            found[f"{name}, within 2 sd %"] = 100 * np.mean([each["covered"] for each in scores])
        if mines:
            found["Mines, prediction %"] = 100 * np.mean(
                [membrane.mines_errors(*mines, n, tuning)[0] for n in (1, 2)]
            )
        return found

    return figures


def _hours_seen(plant_file: str, chunk: Chunk) -> list[tuple[Any, ...]]:
    """What the filter tells the ledger each hour. It hardly depends on the ledger, so is worked out once."""
    plant = parse_plant(plant_file)
    with patch.object(LedgerKeeper, "end_hour", autospec=True, side_effect=LedgerKeeper.end_hour) as told:
        TrainEstimator(plant, plant.trains[0]).process(chunk.to_readings())
    return [call.args[1:] for call in told.call_args_list]


def _cleaning_figures(seeds: range, days: float) -> Figures:
    runs = []
    for kind in ("same", "other"):
        for seed in seeds:
            for habits in (TOGETHER, ["standby", "bad-sludge"]):
                simulation = Simulation(draw_train(kind, seed, habits=habits, cleaning_flags="none"), step=47)
                chunk = simulation.advance(days * DAY)
                runs.append(("", HOUR, _hours_seen(simulation.plant_file(), chunk), chunk.cleanings["T1"]))
    for kind in membrane.KINDS:
        for seed in range(2 * len(seeds)):
            text, chunk = sparse_log(kind, seed, membrane.SPARSE_DAYS, rough=True)
            runs.append(("logs, ", 4 * DAY, _hours_seen(text, chunk), chunk.cleanings["T1"]))

    def figures(**change: Any) -> dict[str, float]:
        found = Counter[str]()
        for name, slack, hours, cleanings in runs:
            keeper = LedgerKeeper(
                CleaningsState(Ledger(first_reading=hours[0][0])), None, Detection(**change)
            )
            for hour in hours:
                keeper.end_hour(*hour)
            for each in keeper.results:
                kind = each.kind.name.lower()
                near = [
                    true
                    for true in cleanings
                    if each.time - slack < true.end and true.start < each.end + slack
                ]
                found[
                    f"{name}{kind} {'found' if any(true.kind == kind for true in near) else 'wrongly'}"
                ] += 1
        return dict(found)

    return figures


def _solids_figures(seeds: range) -> Figures:
    """2 % of noise, and one wild hour in a hundred. On day 20 a quarter of the sludge is drawn off."""
    plant, hours = parse_plant(_robles_plant.PLANT_FILE), np.arange(30 * 24)
    truth = 12 * np.exp(0.1 * np.sin(hours / 200)) * np.where(hours < 20 * 24, 1, 0.75)

    def figures(**change: Any) -> dict[str, float]:
        errors = []
        for random in map(np.random.default_rng, seeds):
            read = (
                truth * random.normal(1, 0.02, len(hours)) * np.where(random.random(len(hours)) < 0.01, 2, 1)
            )
            solids = SolidsEstimator(plant, plant.trains[0], tuning=SolidsTuning(**change))
            errors.append([solids.step(HOUR * hour, each).mlts for hour, each in enumerate(read)] / truth - 1)
        return {"MLTS, mean error %": 100 * np.abs(errors).mean()}

    return figures


def _compared(figures: Figures, changes: Changes, noticed: float) -> Iterator[Figure]:
    whole = figures()
    for heuristic, change in changes.items():
        without = figures(**change)
        pairs = {name: (whole.get(name, 0), without.get(name, 0)) for name in whole | without}
        changed = [
            f"{name} {old:.3g} to {new:.3g}"
            for name, (old, new) in pairs.items()
            if abs(new - old) > noticed * old
        ]
        yield Figure(f"Switched off: {heuristic}", "; ".join(changed) or "no change", data="both")


def run(quick: bool) -> Iterator[Figure]:
    yield from _compared(_filter_figures(range(2 if quick else 8), 12), FILTER, _NOTICED)
    yield from _compared(_cleaning_figures(range(1 if quick else 4), 120), CLEANINGS, 0.0)
    yield from _compared(_solids_figures(range(6)), SOLIDS, _NOTICED)
