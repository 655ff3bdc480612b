"""Ways in which real plants are run. Each changes a drawn train, and they can be combined."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from foulcast.simulator.chance import DAY, between, generator
from foulcast.simulator.fouling import VISCOSITY
from foulcast.simulator.specs import LMH, TrainSpec
from foulcast.simulator.train import Train

Habit = Literal[
    "maintenance",
    "fading-maintenance",
    "weekends",
    "standby",
    "pulsed-sparging",
    "bad-sludge",
    "crossflow",
    "rise-limit",
    "replacement",
    "gravity",
]
HABITS: tuple[Habit, ...] = get_args(Habit)
TOGETHER: tuple[Habit, ...] = ("maintenance", "weekends", "standby", "pulsed-sparging", "bad-sludge")

_LEAST_HEAD = 5e3  # Pa: half a metre of water


def with_habits(spec: TrainSpec, habits: Iterable[str]) -> TrainSpec:
    """Each habit draws its own numbers, so it is the same alone and beside others."""
    chosen = set(habits)
    if unknown := chosen - set(HABITS):
        raise ValueError(f"a habit is one of {', '.join(HABITS)}, not {min(unknown)!r}")
    for habit in HABITS:
        if habit in chosen:
            spec = _adopt(spec, habit, generator(spec.seed, habit))
    return spec


def _adopt(spec: TrainSpec, habit: Habit, random: np.random.Generator) -> TrainSpec:
    match habit:
        case "maintenance":
            return replace(
                spec,
                soft_share=0.5,
                maintenance_every_days=7.0,
                maintenance_first_day=random.uniform(1.0, 7.0),
                maintenance_s=60.0 * round(random.uniform(30, 60)),
                maintenance_lmh=random.uniform(4, 5) if random.random() < 0.5 else 0.0,
            )
        case "fading-maintenance":
            maintained = with_habits(spec, ["maintenance"])
            return replace(maintained, maintenance_fading=random.uniform(0.08, 0.16))
        case "weekends":
            return replace(spec, weekend_flux=0.55)
        case "standby":
            return replace(spec, standby_share=1 / 3)
        case "pulsed-sparging":
            return replace(spec, pulse_s=11.0)
        case "bad-sludge":
            return replace(
                spec,
                bad_sludge_per_day=1 / 20,
                bad_sludge_cake=between(random, 1.3, 2.2),
                bad_sludge_gel=between(random, 0.05, 0.2) * spec.tmp_limit / (VISCOSITY * 22 * LMH),
            )
        case "crossflow":
            return replace(
                spec,
                crossflow_m_s=round(between(random, 1.5, 3.0), 1),
                crossflow_drift=0.05,
                irreversible_at_start=2e11,  # about what a cleaning leaves, so that the runs are alike
                relaxation_s=0.0,
                backwash_every=0,
                signals=tuple("crossflow" if name == "sparging" else name for name in spec.signals),
            )
        case "rise-limit":
            return replace(spec, tmp_rise_limit=15e3, tmp_limit=60e3)
        case "replacement":
            return replace(spec, replace_every=3, permanent_share=0.08)
        case "gravity":
            head = max(round(1.3 * float(np.nanmean(_first_day(spec)["tmp"])), -2), _LEAST_HEAD)
            driven = replace(spec, head=head)
            fresh = float(np.nanmean(_first_day(driven)["permeability"]))
            return replace(driven, permeability_limit=float(f"{fresh * random.uniform(0.3, 0.45):.3g}"))


def _first_day(spec: TrainSpec) -> np.ndarray:
    return Train(replace(spec, fouling=0.0, standby_share=0.0), 0.0).run(DAY, np.empty(0))[1]
