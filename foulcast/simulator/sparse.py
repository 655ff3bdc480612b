"""Logs that an operator keeps by hand: TMP and flux, three times a working day."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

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
_TIMING_SCATTER = 0.1  # of a flux that is timed with a cylinder
_SAGS_PER_DAY = 1 / 25
_SAG_S = (3 * DAY, 10 * DAY)
_DEEPEST_SAG = 0.4  # of the flux, just before the tube is changed
_RESTART_FLUX = 0.8
_AWAY_DAYS = (0.5, 4.0)  # either side of a cleaning that falls in a holiday
_TMP_DIVISIONS = (0.1, 0.2, 0.5)  # kPa
_FLUX_DIVISIONS = (0.1, 0.1, 0.5)  # LMH


def sparse_log(
    kind: Kind,
    seed: int,
    days: float,
    *,
    rough: bool = False,
    trains: int = 1,
    faults: Sequence[Fault] = (),
    **settings: Any,
) -> tuple[str, Chunk]:
    """The plant file and the log of a random plant. The log records no cleaning; the chunk's truth does.

    A `rough` log is a bench or pilot's. Its flux scatters, and sags for days with no change in TMP. Its gauge
    stops at zero. Half of its cleanings fall in a holiday, and the flux is lower for a week after each.
    """
    if rough:
        settings = {"restart_flux": _RESTART_FLUX} | settings
    specs = [_draw(kind, seed, f"T{number + 1}", days, settings) for number in range(trains)]
    simulation = Simulation(specs, faults=faults)
    glances = (_rounds(seed, days)[:, None] + 60.0 * np.arange(_WAITING_MINUTES)).ravel()
    seen = simulation.observe(days * DAY, glances)
    if not rough:
        return simulation.plant_file(), _written_down(seen, specs)
    log = _written_down(_roughly_measured(seen, specs), specs)
    return simulation.plant_file(), _rows(log, np.flatnonzero(~_away(log, seed)))


def _roughly_measured(seen: Chunk, specs: Sequence[TrainSpec]) -> Chunk:
    columns = []
    for spec in specs:
        sag = np.nan_to_num(chance.spell_progress(spec.seed, "sag", seen.time, _SAGS_PER_DAY, *_SAG_S))
        scatter = _TIMING_SCATTER * chance.normal(spec.seed, "cylinder", seen.time)
        factor = pl.Series((1.0 - _DEEPEST_SAG * np.sqrt(sag)) * np.exp(scatter))
        columns += [pl.col(f"{spec.name}_flux") * factor, pl.col(f"{spec.name}_tmp").clip(0.0)]
    return replace(seen, readings=seen.readings.with_columns(columns))


def _away(log: Chunk, seed: int) -> NDArray[np.bool_]:
    """The rows that are lost to holidays around every other recovery clean."""
    random = chance.generator(seed, "away")
    away = np.zeros(len(log.time), dtype=np.bool_)
    for cleanings in log.cleanings.values():
        for cleaning in [each for each in cleanings if each.kind != "maintenance"][seed % 2 :: 2]:
            before, after = random.uniform(*_AWAY_DAYS, size=2) * DAY
            away |= (log.time > cleaning.start - before) & (log.time < cleaning.end + after)
    return away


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
    return _rows(replace(glances, readings=glances.readings.with_columns(rounded)), rows)


def _rows(chunk: Chunk, rows: NDArray[np.intp]) -> Chunk:
    truth = {name: frame[rows] for name, frame in chunk.truth.items()}
    return replace(chunk, time=chunk.time[rows], readings=chunk.readings[rows], truth=truth)
