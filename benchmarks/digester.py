"""The digester filter and its alerts: on simulated digesters of two kinds, and on the Muscatine data."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from filterpy.kalman import KalmanFilter

from benchmarks import _other_digester
from benchmarks.figures import Figure
from benchmarks.measured import MEASURED_DATA
from foulcast.advice.alerts.digester_rules import methane_low, vfa_high
from foulcast.config.load import load_plant, parse_plant
from foulcast.config.plant import Plant
from foulcast.core.readings import Floats, Readings
from foulcast.estimators.digester import DigesterEstimator
from foulcast.estimators.digester.outputs import DigesterState
from foulcast.estimators.outputs import Quality
from foulcast.simulator import DAY, Poisoning, Simulation, draw_digester

FIRST_SEED = 300  # the settings were chosen on seeds below 100
DAYS = 75
SETTLING_DAYS = 7  # not scored: the first sample comes on the third day
POISONED_ON = 30
REPORTED_WITHIN = 8  # days


@dataclass(frozen=True)
class Trial:
    plant: Plant
    states: list[DigesterState]
    true_vfa: Floats  # at each state; NaN where it is not scored
    held_vfa: Floats  # the last lab value

    @property
    def error(self) -> float:
        return self._error(np.array([state.vfa.mean for state in self.states]))

    @property
    def held_error(self) -> float:
        return self._error(self.held_vfa)

    @property
    def coverage(self) -> float:
        mean, sd = np.array([(state.vfa.mean, state.vfa.sd) for state in self.states]).T
        return float(np.mean((np.abs(mean - self.true_vfa) < 2 * sd)[np.isfinite(self.true_vfa)]))

    def alerts(self) -> list[tuple[float, float]]:
        """The first and last day of each episode of either alert."""
        assert self.plant.digester
        episodes = []
        for rule in (vfa_high, methane_low):
            raised = False
            for state in self.states:
                day = (state.time - self.states[0].time) / DAY
                was_raised, raised = raised, rule(state, self.plant.digester, raised) is not None
                if raised:
                    episodes.append((episodes.pop()[0] if was_raised else day, day))
        return episodes

    def _error(self, estimate: Floats) -> float:
        return float(np.nanmedian(np.abs(estimate / self.true_vfa - 1)))


def estimate(plant: Plant, readings: Readings) -> list[DigesterState]:
    estimator = DigesterEstimator(plant)
    states = estimator.process(readings, np.full(len(readings), np.nan)).states
    return [*states, *filter(None, [estimator.current()])]


def _trial(plant: Plant, readings: Readings, true_time: Floats, true_vfa: Floats, lab_tag: str) -> Trial:
    states = estimate(plant, readings)
    times = np.array([state.time for state in states])
    truth = np.where(times > times[0] + SETTLING_DAYS * DAY, np.interp(times, true_time, true_vfa), np.nan)
    return Trial(plant, states, truth, _held(readings.column(lab_tag))[np.searchsorted(readings.time, times)])


def _held(samples: Floats) -> Floats:
    return pl.Series(samples, nan_to_null=True).forward_fill().to_numpy()


def am2b_trial(seed: int, days: float, labs: bool, poisoned: bool = False, step: float = 900) -> Trial:
    upsets = (Poisoning(POISONED_ON),) if poisoned else ()
    spec = draw_digester(seed, lab_every_days=7 if labs else None, upsets=upsets)
    simulation = Simulation(digester=spec, step=step)
    chunk, plant = simulation.advance(days * DAY), parse_plant(simulation.plant_file())
    return _trial(
        plant, chunk.to_readings(), chunk.time, chunk.truth["digester"]["vfa_g_l"].to_numpy(), "digester_vfa"
    )


def other_trial(seed: int, days: int, labs: bool, poisoned: bool = False, step: int = 900) -> Trial:
    history = _other_digester.simulate(
        seed, days, labs=labs, poisoned_on=POISONED_ON if poisoned else np.inf, step=step // 60
    )
    return _trial(
        parse_plant(history.plant_file), history.readings, history.readings.time, history.vfa, "vfa"
    )


def muscatine_trial(weekday: int = 1) -> Trial:
    """The filter sees the VFA of one weekday (1 is Monday), and is scored on the others."""
    folder = MEASURED_DATA / "muscatine-digester"
    table = pl.read_csv(folder / "readings.csv", try_parse_dates=True, infer_schema_length=None)
    shown, vfa = table["time"].dt.weekday().to_numpy() == weekday, table["vfa_all"].to_numpy()
    columns = {name: table[name].to_numpy() for name in ("feed", "biogas", "temperature")}
    columns["vfa_weekly"] = np.where(shown, vfa, np.nan)
    plant, held = load_plant(folder / "plant.toml"), _held(columns["vfa_weekly"]) / 1e3
    states = estimate(plant, Readings.from_columns(table["time"].dt.epoch("s").to_numpy(), columns))
    return Trial(plant, states, np.where(shown | np.isnan(held), np.nan, vfa / 1e3), held)


def reported_after(trial: Trial) -> float:
    """Days from the start of the poisoning to an alert. One that was open before counts if it stays open."""
    days = [max(first - POISONED_ON, 0.0) for first, last in trial.alerts() if last > POISONED_ON + 4]
    return min(days, default=np.inf)


def _percent(shares: list[float]) -> str:
    return f"{100 * np.median(shares):.1f} % ({100 * min(shares):.0f} to {100 * max(shares):.0f})"


def _accuracy(kind: str, weekly: list[Trial], none: list[Trial]) -> Iterator[Figure]:
    errors, held = [trial.error for trial in weekly], [trial.held_error for trial in weekly]
    name = f"{kind}, weekly labs: VFA error"
    yield Figure(
        name, _percent(errors), "10 %", f"held value {_percent(held)}", bool(np.median(errors) <= 0.1)
    )
    for labs, trials, target in (("weekly labs", weekly, 0.85), ("no labs", none, 0.8)):
        coverage = [trial.coverage for trial in trials]
        measured = f"{100 * np.mean(coverage):.0f} % (worst {100 * min(coverage):.0f})"
        met = bool(np.mean(coverage) >= target)
        yield Figure(f"{kind}, {labs}: truth within 2 sd", measured, f"{100 * target:.0f} %", met=met)
    yield Figure(f"{kind}, no labs: VFA error", _percent([trial.error for trial in none]))
    degraded = np.mean([state.quality >= Quality.DEGRADED for trial in none for state in trial.states])
    yield Figure(f"{kind}, no labs: degraded", f"{100 * degraded:.0f} %", "100 %", met=bool(degraded == 1))


def _alerts(kind: str, healthy: list[Trial], poisoned: list[Trial]) -> Iterator[Figure]:
    counts = [len(trial.alerts()) for trial in healthy]
    measured = f"mean {np.mean(counts):.2f}, most {max(counts)}, of {len(counts)} digesters"
    yield Figure(f"{kind}, healthy: alerts in {DAYS} days", measured, "1", met=max(counts) <= 1)
    delays = [delay for delay in map(reported_after, poisoned) if delay <= REPORTED_WITHIN]
    measured = f"{len(delays)} of {len(poisoned)}" + (f", median {np.median(delays):.1f} d" if delays else "")
    name = f"{kind}, no labs: poisoning reported within {REPORTED_WITHIN} days"
    yield Figure(name, measured, "all", met=len(delays) == len(poisoned))


def _muscatine() -> Iterator[Figure]:
    name = "Muscatine: VFA error on withheld days"
    if not (MEASURED_DATA / "muscatine-digester").is_dir():
        yield Figure(name, "skipped: the data are not in ../shared", data="measured")
        return
    monday, *others = (muscatine_trial(weekday) for weekday in range(1, 6))
    error, held = f"{100 * monday.error:.1f} %", f"held value {100 * monday.held_error:.1f} %"
    yield Figure(name, error, "14.5 %", held, monday.error <= monday.held_error, "measured")
    yield Figure(
        f"{name}, the aim", error, "11.6 %", held, monday.error <= 0.8 * monday.held_error, "measured"
    )
    errors, held = _percent([each.error for each in others]), _percent([each.held_error for each in others])
    yield Figure(
        "Muscatine: the same, sampled on other weekdays", errors, "", f"held value {held}", data="measured"
    )
    yield Figure("Muscatine: lab values within 2 sd", f"{100 * monday.coverage:.0f} %", data="measured")


def _speed() -> Figure:
    simulation = Simulation(digester=draw_digester(FIRST_SEED), step=900)
    readings, plant = simulation.advance(60 * DAY).to_readings(), parse_plant(simulation.plant_file())
    started = time.process_time()
    estimate(plant, readings)
    ours, bare = time.process_time() - started, KalmanFilter(dim_x=6, dim_z=1)
    started = time.process_time()
    for _ in range(len(readings)):
        bare.predict()
        bare.update(1.0)
    ratio = ours / (time.process_time() - started)
    return Figure(
        "A quarter of an hour, in bare filterpy steps", f"{ratio:.1f} (a year in {ours * 365 / 60:.0f} s)"
    )


def run(quick: bool) -> Iterator[Figure]:
    for kind, trial, count in (("AM2b", am2b_trial, 9), ("Other model", other_trial, 6)):
        seeds = range(FIRST_SEED, FIRST_SEED + (3 if quick else count))
        weekly = [trial(seed, DAYS, True) for seed in seeds[:6]]
        none = [trial(seed, DAYS, False) for seed in seeds]
        yield from _accuracy(kind, weekly, none)
        poisoned = [trial(seed, POISONED_ON + REPORTED_WITHIN + 1, False, True) for seed in seeds]
        yield from _alerts(kind, none, poisoned)
    yield from _muscatine()
    yield _speed()
