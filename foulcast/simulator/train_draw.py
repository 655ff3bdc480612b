"""Trains drawn at random, with an operating point that an engineer might have chosen."""

import functools
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from foulcast.simulator.chance import DAY, between, generator
from foulcast.simulator.habits import with_habits
from foulcast.simulator.specs import KINDS, Kind, TrainSpec
from foulcast.simulator.train import Train

_RUN_DAYS = {
    "same": (36.0, 80.0),
    "other": (36.0, 80.0),
    "jump": (14.0, 36.0),
    "zuthi": (36.0, 80.0),
}  # of the first run
# The setting that is solved for to give that run, and its range. More of it always shortens the run.
_KNOBS = {
    "same": ("flux_lmh", 7.0, 32.0),
    "other": ("resistance_per_m_filtered", 1e10, 1e13),
    "jump": ("porosity_loss_per_m", 0.01, 2.0),
    "zuthi": ("pore_resistance", 1e7, 1e12),
}
_KNOB_UNDER_A_HEAD = ("consolidation", 0.02, 50.0)  # for "same", whose flux is then no setting
_PRECISION = 0.02  # of the solved setting
_ROUGH_STEP_S = 30.0  # good to a few percent of a run, and five times as quick
_HEADROOM = 0.55  # nobody runs a clean membrane at more than this share of its TMP limit
_TRIES = 50


def draw_train(
    kind: Kind, seed: int, *, habits: Iterable[str] = (), run_days: float | None = None, **settings: Any
) -> TrainSpec:
    """A random train whose first cleaning falls due after about `run_days`.

    `habits`, and then `settings`, fix fields of `TrainSpec` before the operating point is solved for.
    To change a train and leave the rest as it was, use `dataclasses.replace`. With `fouling=0` the train
    never needs a cleaning.
    """
    if kind not in KINDS:
        raise ValueError(f"the kind of train is one of {', '.join(KINDS)}, not {kind!r}")
    fouling, habits = settings.pop("fouling", 1.0), tuple(habits)
    random = generator(seed, f"{kind} train {settings.get('name', 'T1')}")
    for _ in range(_TRIES):
        days = between(random, *_RUN_DAYS[kind])
        spec = replace(_draw_laws(_draw_plant(kind, random), random), **settings)
        spec = replace(with_habits(spec, habits), **settings)
        if _knob(spec)[0] in settings:
            return replace(spec, fouling=fouling)
        solved = _solve(spec, run_days or days)
        if solved is not None:
            return replace(solved, fouling=fouling)
    raise ValueError(f"no {kind} train with {settings} runs for {run_days or 'the usual'} days")


def _draw_plant(kind: Kind, random: np.random.Generator) -> TrainSpec:
    spread = functools.partial(between, random)
    filtration_s, relaxation_s = (250.0, 50.0) if kind != "jump" else (300.0, 0.0)
    return TrainSpec(
        kind=kind,
        seed=int(random.integers(2**31)),
        area=float(f"{spread(10, 3000):.2g}"),
        tmp_limit=5e3 * int(random.integers(5, 10)),
        membrane_resistance=spread(1.5e11, 9e11),
        irreversible_at_start=spread(2e11, 1.2e12),
        flux_lmh=round(spread(9, 22), 1),
        filtration_s=filtration_s,
        relaxation_s=relaxation_s,
        backwash_every=10 if random.random() < 0.5 and kind != "jump" else 0,
        backwash_lmh=round(spread(15, 30)),
        ramp_s=round(spread(3, 12)),
        sparging_nm3_m2_h=round(spread(0.16, 0.4), 2),
        mlts=round(spread(7, 24), 1),
        temperature_c=round(random.uniform(16, 36), 1),
        flux_swing=random.uniform(0.03, 0.15),
        flux_peak_hour=random.uniform(9, 21),
        flux_drift=random.uniform(0.0, 0.015),
        mlts_drift=random.uniform(0.03, 0.1),
        foulant_drift=random.uniform(0.04, 0.12),
        temperature_drift_c=random.uniform(0.5, 2.0),
        standby_per_day=spread(1 / 60, 1 / 12),
        cleaning_delay_h=spread(0.3, 1.5) if kind == "jump" else spread(1, 8),
        cleaning_h=spread(3, 10),
        recovery=random.uniform(0.84, 0.96),
        permanent_share=spread(0.01, 0.04),
        noise=1.0,
        tmp_offset=random.uniform(-800, 800),
        spike_share=spread(5e-5, 5e-4),
    )


def _draw_laws(spec: TrainSpec, random: np.random.Generator) -> TrainSpec:
    spread = functools.partial(between, random)
    spec = replace(spec, scouring=spread(1 / 3, 3))
    if spec.kind == "same":
        specific = spec.specific_resistance * spread(1 / 3, 3)
        return replace(spec, consolidation=spread(1 / 3, 3), specific_resistance=specific)
    if spec.kind in ("other", "zuthi"):
        return replace(
            spec,
            specific_resistance=spec.specific_resistance * spread(1 / 3, 3),
            compressibility=random.uniform(0.3, 0.8),
            flux_exponent=random.uniform(0.0, 0.5),
            growth=spread(0.85, 1.15) if spec.kind == "zuthi" else 1.0,
        )
    cake_most = spread(4e-3, 24e-3)
    return replace(
        spec,
        cake_most=cake_most,
        specific_resistance=spread(3e9, 6e10) / cake_most,
        porosity_at_start=random.uniform(0.5, 0.8),
        resistance_per_m_filtered=spread(1e10, 8e10),
    )


def _knob(spec: TrainSpec) -> tuple[str, float, float]:
    return _KNOB_UNDER_A_HEAD if spec.head and spec.kind == "same" else _KNOBS[spec.kind]


def _solve(spec: TrainSpec, days: float) -> TrainSpec | None:
    """Bisect the kind's setting. None if no sensible value gives the run."""
    name, least, most = _knob(spec)
    low, high = least, most
    while high / low > 1.0 + _PRECISION:
        setting: dict[str, Any] = {name: float(f"{math.sqrt(low * high):.3g}")}
        trial = replace(spec, **setting)
        if Train(trial, 0.0, _ROUGH_STEP_S).days_to_due(days) < days:
            high = setting[name]
        else:
            low = setting[name]
    if low == least or high == most:
        return None
    _, first_day = Train(trial, 0.0, _ROUGH_STEP_S).run(DAY, np.empty(0))
    return None if (first_day["tmp"] >= _HEADROOM * spec.tmp_limit).any() else trial
