"""Switches off each of the digester's heuristics in turn, and lists the figures that it changes."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from benchmarks import _other_digester as other
from benchmarks import digester
from benchmarks.digester import POISONED_ON, REPORTED_WITHIN, Case, Trial, am2b_case, other_case, seen
from benchmarks.figures import Figure
from foulcast.core.units import HOUR
from foulcast.estimators.digester.settings import Settings
from foulcast.simulator import Overload, Poisoning

SWITCHED_OFF: dict[str, dict[str, float]] = {
    "Sparse readings leave the kinetics alone": {"shows_kinetics": inf},
    "The feed returns to its usual strength": {"feed_memory": inf},
    "A jump in the gas is a change of feed": {"jump_time": inf},
    "Outliers and upsets": {"upset_sd": 100.0},
    "The model's misfit lasts for hours": {"misfit_time": 1.0},
    "Resting gas is set aside": {"resting_gas": 0.0},
    "A new start when lost": {"lost_after": inf},
    "Predictors are weighed by their record": {"score_power": 0.0},
    "A sample that all predictors miss tests them less": {"usual_miss": inf},
    "A rise is expected to go on": {"rise_share": 0.0},
    "A souring VFA does not fall with the gas": {"souring_rise": inf},
    "The model stays near the last sample": {"model_reach": inf},
    "Unsampled VFA stays near the typical": {"unsampled_reach": inf},
    "Low methane widens the sd": {"shortfall_sd": 0.0},
    "The methane fraction is a sign": {"fraction_drop": inf},
    "The daily response is a sign": {"response_drop": inf},
    "A sign's own scatter counts": {"drop_sd": 0.0},
}
_NOTICED = 0.05  # share by which a figure must change to be listed


def _cases(seeds: range) -> dict[str, list[Case]]:
    days, poisoned = 50, POISONED_ON + REPORTED_WITHIN + 1
    overloads = [other.simulate(seed, other.overloaded(seed), digester.OVERLOAD_DAYS) for seed in range(6)]
    cases = {
        "feed step": [am2b_case(seed, days, True, Overload(25.0), HOUR) for seed in seeds],
        "other model": [other_case(seed, days, True, step=3600) for seed in seeds],
        "no labs": [other_case(seed, days, False, step=3600) for seed in seeds],
        "poisoned": [am2b_case(seed, poisoned, False, Poisoning(POISONED_ON), HOUR) for seed in seeds],
        "poisoned with labs": [am2b_case(seed, days, True, Poisoning(POISONED_ON), HOUR) for seed in seeds],
        "raw sewage": [seen(other.simulate(seed, other.raw_sewage(seed), 120)) for seed in range(6)],
        "overload": [seen(each, "vfa") for each in overloads],
    }
    return cases | ({"Muscatine": [digester.muscatine_case()]} if digester.MUSCATINE.is_dir() else {})


def _figures(cases: dict[str, list[Case]], settings: Settings) -> dict[str, float]:
    figures = {}
    for name, group in cases.items():
        trials = [Trial(case, settings) for case in group]
        figures[f"{name}, error %"] = 100 * np.median([trial.error for trial in trials])
        figures[f"{name}, within 2 sd %"] = 100 * np.mean([trial.coverage for trial in trials])
        figures[f"{name}, highest over the truth"] = max(trial.highest for trial in trials)
        if name == "poisoned":
            figures["poisonings reported"] = sum(each.reported_after <= REPORTED_WITHIN for each in trials)
        elif name == "overload":
            days = [
                min(
                    (each.raised for each in trial.alerts if each.kind == "methane_low"),
                    default=digester.OVERLOAD_DAYS,
                )
                for trial in trials
            ]
            figures["overload, day of methane_low"] = np.mean(days)
        else:
            figures[f"{name}, alerts"] = sum(len(trial.alerts) for trial in trials)
    return {name: float(value) for name, value in figures.items()}


def run(quick: bool) -> Iterator[Figure]:
    cases = _cases(range(3 if quick else 6))
    whole = _figures(cases, Settings())
    for heuristic, change in SWITCHED_OFF.items():
        without = _figures(cases, replace(Settings(), **change))  # type: ignore[arg-type]
        changed = [name for name, value in whole.items() if abs(without[name] - value) > _NOTICED * value]
        text = "; ".join(f"{name} {whole[name]:.3g} to {without[name]:.3g}" for name in changed)
        yield Figure(f"Switched off: {heuristic}", text or "no change", data="both")
