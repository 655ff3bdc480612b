"""A simulated train that follows Foulcast's advice, and the truth about what its settings cost."""

import functools
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from foulcast import Monitor
from foulcast.simulator import DAY, HOUR, START, Simulation, Tariff, TrainSpec
from foulcast.simulator.train import STEP_S, Train

RUNS = 3  # in a closed loop
CYCLE = 'cycle = { filtration = ["60 s", "600 s"], relaxation = ["10 s", "80 s"] }'
_BOUNDS = ((60.0, 600.0), (10.0, 80.0), (0.1, 0.4))  # s, s and Nm3/m2/h: those of CYCLE and the tariff
_ROUGH_STEP_S = 25.0  # only to rank settings
_LONGEST = 900 * DAY
Setting = tuple[float, float, float]


def plant_text(simulation: Simulation, tariff: Tariff | None) -> str:
    return simulation.plant_file(tariff=tariff).replace("tank_volume", f"{CYCLE}\ntank_volume")


class Advised:
    """A simulated train with a `Monitor` beside it."""

    def __init__(self, spec: TrainSpec, tariff: Tariff | None = None) -> None:
        self.simulation = Simulation(spec)
        if tariff:
            low, high = (gas / spec.sparging_nm3_m2_h for gas in _BOUNDS[2])
            tariff = replace(tariff, sparging_range=(low, high))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "plant.toml"
            path.write_text(plant_text(self.simulation, tariff), encoding="utf-8")
            self.monitor = Monitor(path)
        self._rows: dict[str, list[pl.DataFrame]] = {"advice": [], "hourly": [], "alerts": []}

    def table(self, name: str) -> pl.DataFrame:
        return pl.concat(self._rows[name])

    def advance(self, seconds: float) -> "Advised":
        for chunk in self.simulation.stream(seconds):
            tables = self.monitor.feed(chunk.readings)
            for name, frames in self._rows.items():
                frames += [tables[name]] if tables[name].height or not frames else []
        return self

    def follow(self) -> None:
        """Set the PLC to the newest advice, as it stands."""
        train = self.simulation.train
        for advice in self._rows["advice"][-1].tail(1).drop_nulls("filtration_s").iter_rows(named=True):
            train.set_cycle(advice["filtration_s"], advice["relaxation_s"])
            if advice["saving_per_year"] is not None or advice["action"] != "hold":
                train.change(sparging_nm3_m2_h=advice["sparging_nm3_h"] / train.spec.area)

    def closed_loop(self, every: float | None = DAY) -> Train:
        """The train as its third cleaning falls due. With no interval, it follows at each cleaning."""
        self.advance(HOUR / 4)  # so that advice is followed soon after it is given
        due = self.simulation.train.due
        while self.simulation.elapsed < _LONGEST:
            before = self.simulation.copy().train
            self.advance(every or DAY)
            if len(due) >= RUNS:
                return _to_third_cleaning(before)
            if every or len(due) > len(before.due):
                self.follow()
        return self.simulation.train


def _to_third_cleaning(train: Train) -> Train:
    while len(train.due) < RUNS and train.elapsed < _LONGEST:
        train.run(train.elapsed + 10 * DAY, np.empty(0), stop_when_due=True)
    return train


def with_setting(spec: TrainSpec, setting: Setting) -> TrainSpec:
    """At the same net production."""
    filtration, relaxation, gas = setting
    flux = spec.gross_flux_lmh(filtration, relaxation)
    return replace(
        spec, flux_lmh=flux, filtration_s=filtration, relaxation_s=relaxation, sparging_nm3_m2_h=gas
    )


@functools.cache
def left_alone(spec: TrainSpec, step_s: float = STEP_S) -> Train:
    return _to_third_cleaning(Train(spec, START, step_s))


def cost(train: Train, tariff: Tariff | None) -> float:
    """Of a cubic metre, up to and with the third recovery clean. With no tariff, only those count."""
    totals = train.totals
    if tariff is None:
        return RUNS / totals.permeate_m3
    kwh = tariff.gas_kwh_nm3 * totals.gas_nm3 + totals.pump_work / tariff.pump_efficiency / 3.6e6
    maintenance = len(train.cleanings) - len(train.recoveries)
    cleaning = train.spec.area * (RUNS * tariff.recovery_clean + maintenance * tariff.maintenance_clean)
    return (tariff.electricity * kwh + cleaning) / totals.permeate_m3


def true_optimum(spec: TrainSpec, tariff: Tariff | None) -> TrainSpec:
    """The best fixed setting within the bounds, by a coordinate search on the simulator itself."""

    def true_cost(setting: Setting) -> float:
        return cost(left_alone(with_setting(spec, setting), _ROUGH_STEP_S), tariff)

    best: Setting = (spec.filtration_s, spec.relaxation_s, spec.sparging_nm3_m2_h)
    for factor in (1.7, 1.25):
        start = (math.nan,) * 3
        while best != start:
            start = best
            for lever, (low, high) in enumerate(_BOUNDS if tariff else _BOUNDS[:2]):
                values = (
                    float(f"{min(max(best[lever] * by, low), high):.3g}") for by in (factor, 1 / factor)
                )
                best = min(
                    best, *((*best[:lever], value, *best[lever + 1 :]) for value in values), key=true_cost
                )
    return with_setting(spec, best)
