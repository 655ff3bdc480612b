"""The digester filter and its alerts: on simulated digesters of two kinds, and on the Muscatine data."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np
import polars as pl
from filterpy.kalman import KalmanFilter

from benchmarks import _other_digester as other
from benchmarks.figures import Figure
from benchmarks.measured import MEASURED_DATA
from foulcast.advice.alerts.digester import DigesterAlertState, judge_digester
from foulcast.advice.alerts.episodes import Episodes, EpisodeState
from foulcast.advice.alerts.signals import judge_fault
from foulcast.config.load import parse_plant
from foulcast.core.readings import Floats, Readings
from foulcast.core.units import DAY, WEEK, YEAR
from foulcast.estimators.digester import DigesterEstimator
from foulcast.estimators.digester.limits import WARNING_RATIO
from foulcast.estimators.digester.outputs import DigesterState
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.outputs import Quality
from foulcast.models.cod import COD_PER_VFA
from foulcast.simulator import Overload, Poisoning, Simulation, draw_digester

FIRST_SEED = 300  # the settings were chosen on seeds below 100
DAYS, OVERLOAD_DAYS, SEWAGE_DAYS = 75, 140, 180
SETTLING_DAYS = 7  # not scored: the first sample comes on the third day
POISONED_ON = 30
REPORTED_WITHIN = 8  # days
MUSCATINE = MEASURED_DATA / "muscatine-digester"
_ACIDITY = 'ph = { tag = "ph" }\nalkalinity = { tag = "alkalinity", unit = "mg/L", lab = true }\n'


@dataclass(frozen=True)
class Case:
    plant_file: str
    readings: Readings
    true_vfa: Floats  # at each reading; NaN where it is not scored
    held_vfa: Floats  # the last lab value


@dataclass(frozen=True)
class Episode:
    kind: str
    raised: float  # days from the first reading
    closed: float = np.inf


class Trial:
    """What Foulcast makes of a case."""

    def __init__(self, case: Case, settings: Settings | None = None) -> None:
        plant, self.case = parse_plant(case.plant_file), case
        assert plant.digester
        estimator = DigesterEstimator(plant, None, settings or Settings())
        output = estimator.process(case.readings, np.full(len(case.readings), np.nan))
        self.states: list[DigesterState] = [*output.states, *filter(None, [estimator.current()])]
        self.vfa, self.sd = np.array([(each.vfa.mean, each.vfa.sd) for each in self.states]).T

        alerts, memory = Episodes(None, "the digester", UTC, EpisodeState()), DigesterAlertState()
        for state in self.states:
            judge_digester(alerts, memory, plant.digester, state)
        for fault in output.faults:
            judge_fault(alerts, fault)
        self.alerts: list[Episode] = []
        raised: dict[tuple[str, str | None], Episode] = {}
        for row in alerts.take_rows():
            day = (row.time - case.readings.time[0]) / DAY
            if row.state == "raised":
                raised.setdefault((row.kind, row.subject), Episode(row.kind, day))
            else:
                self.alerts.append(replace(raised.pop((row.kind, row.subject)), closed=day))
        self.alerts += raised.values()

    @property
    def error(self) -> float:
        return _error(self.vfa, self.case.true_vfa)

    @property
    def held_error(self) -> float:
        return _error(self.case.held_vfa, self.case.true_vfa)

    @property
    def coverage(self) -> float:
        truth = self.case.true_vfa
        return float(np.mean((np.abs(self.vfa - truth) < 2 * self.sd)[np.isfinite(truth)]))

    @property
    def highest(self) -> float:
        """The largest ratio of the estimate to the truth."""
        return float(np.nanmax(self.vfa / self.case.true_vfa))

    @property
    def nis(self) -> float:
        return float(np.nanmean([state.nis for state in self.states]))

    @property
    def reported_after(self) -> float:
        """Days from the poisoning's start to an alert. One that was open before counts if it stays open."""
        lasting = [each.raised for each in self.alerts if each.closed > POISONED_ON + 4]
        return max(min(lasting, default=np.inf) - POISONED_ON, 0.0)

    @property
    def vfa_at_lasting_alert(self) -> float:
        """The highest VFA before the `vfa_high` that stays open to the end, over the usual one."""
        days = [each.raised for each in self.alerts if each.kind == "vfa_high" and each.closed == np.inf]
        truth = self.case.true_vfa
        usual = np.nanmedian(truth[: other.OVERLOADED_ON])
        return float(np.nanmax(truth[: round(days[0]) + 1]) / usual) if days else np.inf


def _error(estimate: Floats, truth: Floats) -> float:
    return float(np.nanmedian(np.abs(estimate / truth - 1)))


def _held(samples: Floats) -> Floats:
    return pl.Series(samples, nan_to_null=True).forward_fill().to_numpy()


def _case(plant_file: str, readings: Readings, truth: Floats, lab_tag: str) -> Case:
    scored = readings.time > readings.time[0] + SETTLING_DAYS * DAY
    return Case(plant_file, readings, np.where(scored, truth, np.nan), _held(readings.column(lab_tag)))


def am2b_case(
    seed: int, days: float, labs: bool, upset: Poisoning | Overload | None = None, step: float = 900
) -> Case:
    spec = draw_digester(seed, lab_every_days=7 if labs else None, upsets=(upset,) if upset else ())
    simulation = Simulation(digester=spec, step=step)
    chunk = simulation.advance(days * DAY)
    truth = chunk.truth["digester"]["vfa_g_l"].to_numpy()
    return _case(simulation.plant_file(), chunk.to_readings(), truth, "digester_vfa")


def seen(history: other.History, *tags: str) -> Case:
    return _case(*history.seen(*tags), history.vfa, "vfa")


def other_case(seed: int, days: int, labs: bool, upset: Poisoning | None = None, step: int = 900) -> Case:
    poisoned_on = upset.day if upset else np.inf
    history = other.simulate(seed, other.healthy(seed), days, poisoned_on=poisoned_on, step=step // 60)
    return seen(history, "vfa") if labs else seen(history)


def _muscatine_table() -> pl.DataFrame:
    readings, acidity = (
        pl.read_csv(MUSCATINE / name, try_parse_dates=True, infer_schema_length=None)
        for name in ("readings.csv", "acidity.csv")
    )
    return readings.join(acidity, on="time", maintain_order="left")


def muscatine_case(weekday: int = 1, acidity: bool = True) -> Case:
    """The filter sees the VFA and alkalinity of one weekday (1 is Monday), and is scored on the others."""
    table = _muscatine_table()
    shown, vfa = table["time"].dt.weekday().to_numpy() == weekday, table["vfa_all"].to_numpy()
    columns = {name: table[name].to_numpy() for name in ("feed", "biogas", "temperature", "ph")}
    columns["vfa_weekly"] = np.where(shown, vfa, np.nan)
    columns["alkalinity"] = np.where(shown & np.isfinite(vfa), table["alkalinity_all"].to_numpy(), np.nan)
    readings = Readings.from_columns(table["time"].dt.epoch("s").to_numpy(), columns)
    plant_file, held = (MUSCATINE / "plant.toml").read_text(), _held(columns["vfa_weekly"]) / 1e3
    truth = np.where(shown | np.isnan(held), np.nan, vfa / 1e3)
    return Case(plant_file + (_ACIDITY if acidity else ""), readings, truth, held)


def ratio_errors(trial: Trial) -> tuple[float, float]:
    """At Muscatine: the error of VFA over alkalinity, and that of the last samples' ratio."""
    case = trial.case
    truth = case.true_vfa / (_muscatine_table()["alkalinity_all"].to_numpy() / 1e3)
    held = case.held_vfa / (_held(case.readings.column("alkalinity")) / 1e3)
    return _error(np.array([state.vfa_ratio.mean for state in trial.states]), truth), _error(held, truth)


def alerts_in_calm_weeks(trial: Trial) -> list[Episode]:
    """At Muscatine: those of any kind that were raised in a week when the ratio was never above 0.4."""
    table, times = _muscatine_table(), trial.case.readings.time
    high = (table["vfa_all"] / table["alkalinity_all"]).to_numpy() > WARNING_RATIO
    monday = 4 * DAY  # the first in 1970
    weeks = set((times[high] - monday) // WEEK)
    return [each for each in trial.alerts if (times[0] + each.raised * DAY - monday) // WEEK not in weeks]


def _percent(shares: Sequence[float]) -> str:
    return f"{100 * np.median(shares):.1f} % ({100 * min(shares):.0f} to {100 * max(shares):.0f})"


def _errors(trials: Sequence[Trial]) -> list[float]:
    return [trial.error for trial in trials]


def _against_held(name: str, trials: Sequence[Trial], target: float | None = None) -> Figure:
    errors, held = _errors(trials), [trial.held_error for trial in trials]
    met = bool(np.median(errors) <= (target or np.median(held)))
    goal = f"{100 * target:.0f} %" if target else "the held value's"
    return Figure(f"{name}: VFA error", _percent(errors), goal, f"held value {_percent(held)}", met)


def _coverage(name: str, trials: Sequence[Trial]) -> Figure:
    shares = [trial.coverage for trial in trials]
    measured = f"{100 * np.mean(shares):.0f} % (worst {100 * min(shares):.0f})"
    return Figure(f"{name}: truth within 2 sd", measured, "85 %", met=bool(np.mean(shares) >= 0.85))


def _with_feed_cod(name: str, given: Sequence[Trial], without: Sequence[Trial]) -> Figure:
    errors, before = _errors(given), _errors(without)
    met = bool(np.median(errors) <= np.median(before))
    name = f"{name}, given the feed's COD: VFA error"
    return Figure(name, _percent(errors), "no worse", f"without it {_percent(before)}", met)


def _healthy(kind: str, weekly: list[Trial], none: list[Trial], poisoned: list[Trial]) -> Iterator[Figure]:
    yield _against_held(f"{kind}, weekly labs", weekly, 0.1)
    yield _coverage(f"{kind}, weekly labs", weekly)
    yield Figure(f"{kind}: mean NIS of the gas", f"{np.median([trial.nis for trial in weekly]):.2f}")
    yield Figure(f"{kind}, no labs: VFA error", _percent(_errors(none)))
    yield _coverage(f"{kind}, no labs", none)
    degraded = np.mean([state.quality >= Quality.DEGRADED for trial in none for state in trial.states])
    yield Figure(f"{kind}, no labs: degraded", f"{100 * degraded:.0f} %", "100 %", met=bool(degraded == 1))
    counts = [len(trial.alerts) for trial in none]
    measured = f"mean {np.mean(counts):.2f}, most {max(counts)}, of {len(counts)} digesters"
    yield Figure(f"{kind}, healthy: alerts in {DAYS} days", measured, "1", met=max(counts) <= 1)
    delays = [trial.reported_after for trial in poisoned if trial.reported_after <= REPORTED_WITHIN]
    measured = f"{len(delays)} of {len(poisoned)}" + (f", median {np.median(delays):.1f} d" if delays else "")
    name = f"{kind}, no labs: poisoning reported within {REPORTED_WITHIN} days"
    yield Figure(name, measured, "all", met=len(delays) == len(poisoned))


def _overloads(seeds: range) -> Iterator[Figure]:
    histories = [other.simulate(seed, other.overloaded(seed), OVERLOAD_DAYS) for seed in seeds]
    without = [Trial(seen(each, "vfa")) for each in histories]
    given = [Trial(seen(each, "vfa", "feed_cod")) for each in histories]
    for name, trials in (("Slow overload", without), ("Slow overload with feed COD", given)):
        yield _against_held(name, trials)
        yield _coverage(name, trials)
        highest = max(trial.highest for trial in trials)
        yield Figure(f"{name}: highest estimate over the truth", f"{highest:.1f}", "2.5", met=highest < 2.5)
        times = [trial.vfa_at_lasting_alert for trial in trials]
        measured = f"{np.median(times):.1f} (worst {max(times):.1f})"
        yield Figure(
            f"{name}: VFA over the usual at the alert that stays open", measured, "10", met=max(times) < 10
        )
    yield _with_feed_cod("Slow overload", given, without)


def _sewage(seeds: range) -> Iterator[Figure]:
    histories = [other.simulate(seed, other.raw_sewage(seed), SEWAGE_DAYS) for seed in seeds]
    given = [Trial(seen(each, "feed_cod")) for each in histories]
    under = [np.mean(COD_PER_VFA * a.vfa < b.soluble_cod) for a, b in zip(given, histories, strict=True)]
    name = "Raw sewage with total feed COD, no VFA samples"
    yield Figure(f"{name}: VFA under the soluble COD", _percent(under), "90 %", met=bool(min(under) >= 0.9))
    yield _coverage(name, given)
    yield _with_feed_cod("Raw sewage", given, [Trial(seen(each)) for each in histories])
    misses = [
        np.median([state.cod_shares["gas"] for state in Trial(seen(each, "feed_cod", "sulphate")).states])
        / np.median(each.gas_share)
        - 1
        for each in histories
    ]
    yield Figure("Raw sewage: error of the COD's share that leaves as gas", _percent(np.abs(misses).tolist()))


def _muscatine() -> Iterator[Figure]:
    if not MUSCATINE.is_dir():
        yield Figure("Muscatine", "skipped: the data are not in ../shared", data="measured")
        return
    monday, *others = (Trial(muscatine_case(weekday)) for weekday in range(1, 6))
    error, held = ratio_errors(monday)
    quarters, calm = len(monday.states) * DAY / (YEAR / 4), len(alerts_in_calm_weeks(monday))
    figures = [
        _against_held("Muscatine, Mondays' samples", [monday]),
        _against_held("Muscatine, another weekday's", others),
        _coverage("Muscatine", [monday]),
        Figure(
            "Muscatine: error of VFA over alkalinity",
            f"{100 * error:.1f} %",
            "the held value's",
            f"held value {100 * held:.1f} %",
            error <= held,
        ),
        Figure(
            "Muscatine: alerts a quarter in calm weeks",
            f"{calm / quarters:.2f} ({calm} in all)",
            "1",
            met=calm <= quarters,
        ),
    ]
    yield from (replace(figure, data="measured") for figure in figures)


def _speed() -> Figure:
    case = am2b_case(FIRST_SEED, 60, True)
    estimator, bare = DigesterEstimator(parse_plant(case.plant_file)), KalmanFilter(dim_x=6, dim_z=1)
    started = time.process_time()
    estimator.process(case.readings, np.full(len(case.readings), np.nan))
    ours, started = time.process_time() - started, time.process_time()
    for _ in range(len(case.readings)):
        bare.predict()
        bare.update(1.0)
    measured = f"{ours / (time.process_time() - started):.1f} (a year in {ours * 365 / 60:.0f} s)"
    return Figure("A quarter of an hour, in bare filterpy steps", measured)


def run(quick: bool) -> Iterator[Figure]:
    for kind, case, count in (("AM2b", am2b_case, 9), ("Other model", other_case, 6)):
        seeds = range(FIRST_SEED, FIRST_SEED + (3 if quick else count))
        weekly = [Trial(case(seed, DAYS, True)) for seed in seeds[:6]]
        none = [Trial(case(seed, DAYS, False)) for seed in seeds]
        poisoned = [
            Trial(case(seed, POISONED_ON + REPORTED_WITHIN + 1, False, Poisoning(POISONED_ON)))
            for seed in seeds
        ]
        yield from _healthy(kind, weekly, none, poisoned)
    histories = [other.simulate(seed, other.healthy(seed), DAYS) for seed in seeds[:3]]
    given = [Trial(seen(each, "vfa", "feed_cod")) for each in histories]
    yield _with_feed_cod("Other model, weekly labs", given, weekly[:3])
    seeds = range(FIRST_SEED, FIRST_SEED + (4 if quick else 12))
    yield from _overloads(seeds)
    yield from _sewage(seeds)
    yield from _muscatine()
    yield _speed()
