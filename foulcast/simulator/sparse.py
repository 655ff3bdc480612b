"""Logs that an operator keeps by hand: TMP and flux, three times a working day."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from foulcast.simulator import chance
from foulcast.simulator.chance import DAY, HOUR, Floats
from foulcast.simulator.chunk import Chunk
from foulcast.simulator.fouling import VISCOSITY
from foulcast.simulator.sensors import Fault
from foulcast.simulator.simulation import Simulation
from foulcast.simulator.specs import LMH, Kind, TrainSpec
from foulcast.simulator.train_draw import draw_train

_ROUND_HOURS = (8.5, 12.5, 16.5)  # each up to 90 minutes early or late
_FORGOTTEN = 0.05  # the share of rounds
_HOLIDAYS_PER_DAY = 1 / 70
_HOLIDAY_S = (2 * DAY, 9 * DAY)
_WAITING_MINUTES = 10  # for the train to filter, before the operator gives up
_SETTLED_S = 20.0  # into filtration; the pump has stopped ramping by then
_MOST_OFFSET = 2.5e3  # Pa: a gauge mounted 25 cm off the water level
_FLUX_KEPT_DAYS = (6.0, 25.0)
_FLUX_FACTORS = (0.78, 1.18)
_TMP_DIVISIONS = (0.1, 0.2, 0.5)  # kPa
_FLUX_DIVISIONS = (0.1, 0.1, 0.5)  # LMH


def sparse_log(
    kind: Kind, seed: int, days: float, *, trains: int = 1, faults: Sequence[Fault] = (), **settings: Any
) -> tuple[str, Chunk]:
    """The plant file and the log of a random plant. The log records no cleaning; the chunk's truth does."""
    specs = [_draw(kind, seed, f"T{number + 1}", days, settings) for number in range(trains)]
    simulation = Simulation(specs, faults=faults)
    glances = (_rounds(seed, days)[:, None] + 60.0 * np.arange(_WAITING_MINUTES)).ravel()
    return simulation.plant_file(), _written_down(simulation.observe(days * DAY, glances), specs)


def _draw(kind: Kind, seed: int, name: str, days: float, settings: dict[str, Any]) -> TrainSpec:
    random = chance.generator(seed, f"operator {name}")
    offset = random.uniform(-_MOST_OFFSET, _MOST_OFFSET)
    changes, day = [], 0.0
    while (day := day + random.uniform(*_FLUX_KEPT_DAYS)) < days:
        changes.append((day, chance.between(random, *_FLUX_FACTORS)))
    by_hand: dict[str, Any] = {"signals": ("tmp", "flux"), "phases": "none"}
    spec = draw_train(kind, seed, name=name, **by_hand | settings)
    clean_tmp = spec.flux_lmh * LMH * VISCOSITY * spec.membrane_resistance
    offset = max(offset, -clean_tmp / 2)  # a gauge that read below zero while filtering would be reset
    return replace(
        spec,
        flux_changes=settings.get("flux_changes", tuple(changes)),
        tmp_offset=settings.get("tmp_offset", offset),
    )


def _rounds(seed: int, days: float) -> Floats:
    """When the operator goes round, in whole minutes since a Monday's midnight."""
    day = np.arange(np.ceil(days))
    planned = (day[day % 7 < 5, None] * DAY + np.array(_ROUND_HOURS) * HOUR).ravel()
    time = planned + 60.0 * np.rint(180 * chance.uniform(seed, "lateness", planned) - 90)
    away = chance.in_spell(seed, "holiday", time, _HOLIDAYS_PER_DAY, *_HOLIDAY_S)
    made = ~away & (chance.uniform(seed, "forgotten", planned) > _FORGOTTEN)
    return np.asarray(time[made & (time + 60 * _WAITING_MINUTES < days * DAY)])


def _written_down(glances: Chunk, specs: Sequence[TrainSpec]) -> Chunk:
    """Keep, of each round, the first glance at which most trains filter, rounded to the gauges' divisions."""
    settled = (pl.col("phase") == "filtration") & (pl.col("phase_s") >= _SETTLED_S)
    readable = {spec.name: glances.truth[spec.name].select(settled).to_series() for spec in specs}
    count = np.sum([column.to_numpy() for column in readable.values()], axis=0).reshape(-1, _WAITING_MINUTES)
    rows = (np.arange(len(count)) * _WAITING_MINUTES + count.argmax(axis=1))[count.any(axis=1)]
    rounded = []
    for spec in specs:
        random = chance.generator(spec.seed, "gauges")
        for signal, divisions in (("tmp", _TMP_DIVISIONS), ("flux", _FLUX_DIVISIONS)):
            tag, division = f"{spec.name}_{signal}", float(random.choice(divisions))
            value = ((pl.col(tag) / division).round() * division).round(1)
            rounded.append(pl.when(readable[spec.name]).then(value).alias(tag))
    return replace(
        glances,
        time=glances.time[rows],
        readings=glances.readings.with_columns(rounded)[rows],
        truth={name: frame[rows] for name, frame in glances.truth.items()},
    )
