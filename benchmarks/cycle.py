"""Advice for the most days, and what-if, against the simulator's truth."""

import functools
import itertools
import math
import statistics
from collections.abc import Iterable, Iterator

import polars as pl

from benchmarks._advised import RUNS, Advised, left_alone, plant_text, true_optimum, with_setting
from benchmarks.figures import Figure
from foulcast.advice.what_if import answer
from foulcast.config.load import parse_plant
from foulcast.engine import Engine
from foulcast.simulator import DAY, HOUR, START, Kind, Simulation, TrainSpec, draw_train
from foulcast.simulator.train import Train

SEEDS = range(100, 106)
WHAT_IF_SEEDS = (*SEEDS, *range(200, 214))  # a plant's eight answers share its forecast's error
ASKED_ON_DAYS = (7, 14, 21)


def true_run(spec: TrainSpec, filtration: float, relaxation: float) -> float:
    """Days to the first cleaning on a cycle, at the spec's net production."""
    spec = with_setting(spec, (filtration, relaxation, spec.sparging_nm3_m2_h))
    return min(Train(spec, START).days_to_due(), 365.0)


def advice_not_followed(spec: TrainSpec) -> pl.DataFrame:
    advice = Advised(spec).advance(max(ASKED_ON_DAYS) * DAY + 2 * HOUR).table("advice")
    return advice.with_columns(day=(pl.col("time").dt.epoch("s") - START) / DAY)


def best_shares(spec: TrainSpec) -> list[float]:
    """The run on the best cycle over the true optimum's, on each day that it is asked for."""
    advice, optimum = advice_not_followed(spec), true_optimum(spec, None)
    longest = true_run(spec, optimum.filtration_s, optimum.relaxation_s)
    asked = [
        advice.filter(pl.col("day") >= day).select("best_filtration_s", "best_relaxation_s").row(0)
        for day in ASKED_ON_DAYS
    ]
    return [true_run(spec, *cycle) / longest if cycle[0] else 0.0 for cycle in asked]


def worst_step(spec: TrainSpec) -> float:
    """The least gain among all the cycles that were advised in the first three weeks."""
    cycles = advice_not_followed(spec).select("filtration_s", "relaxation_s").drop_nulls().unique().rows()
    return (
        min(true_run(spec, *cycle) for cycle in cycles) / true_run(spec, spec.filtration_s, spec.relaxation_s)
        - 1
    )


def closed_loop(spec: TrainSpec, every: float | None) -> float:
    """The gain in time to the third cleaning."""
    return Advised(spec).closed_loop(every).elapsed / left_alone(spec).elapsed - 1


@functools.cache
def after_two_weeks(spec: TrainSpec) -> tuple[Simulation, Engine]:
    simulation = Simulation(spec)
    engine = Engine(parse_plant(plant_text(simulation, None)))
    engine.process(simulation.advance(14 * DAY + HOUR / 2).to_readings())
    return simulation, engine


def what_if_errors(spec: TrainSpec) -> Iterator[tuple[float, bool]]:
    """On day 14, for no change and eight changes: the median's relative error, and if the range held."""
    simulation, engine = after_two_weeks(spec)
    ask = functools.partial(answer, parse_plant(plant_text(simulation, None)), engine)
    today, gas = ask({})["trains"]["T1"]["today"], spec.sparging_nm3_m2_h
    cases: list[tuple[dict[str, str], dict[str, float]]] = [
        ({}, {}),
        *(
            ({"flux": f"{today['flux_lmh'] * by} LMH"}, {"flux_lmh": spec.flux_lmh * by})
            for by in (0.85, 1.1)
        ),
        *(({"mlts": f"{today['mlts_g_l'] * by} g/L"}, {"mlts": spec.mlts * by}) for by in (0.8, 1.2)),
        *(({"sparging": f"{gas * by} Nm3/m2/h"}, {"sparging_nm3_m2_h": gas * by}) for by in (0.85, 1.2)),
        ({"filtration": "180 s"}, {"filtration_s": 180.0}),
        ({"relaxation": "35 s"}, {"relaxation_s": 35.0}),
    ]
    for options, settings in cases:
        days = ask(options)["trains"]["T1"]["what_if"]
        future = simulation.copy()
        future.train.change(**settings)
        truth = min(future.days_to_due(most=180.0), 180.0)
        yield (
            abs(days["days_to_clean_p50"] / truth - 1),
            days["days_to_clean_p10"] <= truth <= days["days_to_clean_p90"],
        )


def days_sustained(spec: TrainSpec) -> float:
    """True days to cleaning at the sustainable flux published on day 14."""
    simulation, engine = after_two_weeks(spec)
    future = simulation.copy()
    future.train.change(flux_lmh=engine.status()["trains"]["T1"]["sustainable_flux_lmh"] or math.nan)
    return future.days_to_due()


def run(quick: bool) -> Iterator[Figure]:
    kinds: tuple[Kind, ...] = ("same", "other")
    plants = {kind: [draw_train(kind, seed) for seed in (SEEDS[:2] if quick else SEEDS)] for kind in kinds}
    yield from _open_loop(plants)
    for kind, specs in plants.items():
        asked = specs if quick else [draw_train(kind, seed) for seed in WHAT_IF_SEEDS]
        unchanged, *changed = zip(*map(what_if_errors, asked), strict=True)
        yield Figure(
            f"What-if, {len(asked)} {kind}-model plants",
            _errors(itertools.chain(*changed)),
            baseline=f"the forecast with no change: {_errors(unchanged)}",
        )
        days = [days_sustained(spec) for spec in specs]
        measured = f"{statistics.median(days):.0f} days ({min(days):.0f} to {max(days):.0f})"
        yield Figure(f"Run left at the sustainable flux, {kind}-model plants", measured, baseline="30 days")
    yield from _closed_loops(plants, quick)


def _open_loop(plants: dict[Kind, list[TrainSpec]]) -> Iterator[Figure]:
    shares = [share for spec in plants["same"] for share in best_shares(spec)]
    yield Figure(
        "Best cycle, same-model plants: share of the true optimum's run",
        f"least {min(shares):.0%}, median {statistics.median(shares):.0%}",
        "at least 93 %",
        met=min(shares) >= 0.93,
    )
    gains = [worst_step(spec) for spec in plants["other"]]
    blind = [true_run(spec, 90, 51) / true_run(spec, 250, 50) - 1 for spec in plants["other"]]
    yield Figure(
        "One step, other-model plants: change of the run",
        _spread(gains),
        "at least -10 %",
        f"straight to 90 s / 51 s: {statistics.median(blind):+.0%}",
        min(gains) >= -0.10,
    )


def _closed_loops(plants: dict[Kind, list[TrainSpec]], quick: bool) -> Iterator[Figure]:
    habits = {"daily": DAY} if quick else {"daily": DAY, "once a run": None, "every 6 h": 6 * HOUR}
    for (habit, every), (kind, specs) in itertools.product(habits.items(), plants.items()):
        gains = [closed_loop(spec, every) for spec in specs]
        least = 0.15 if kind == "same" else -0.05
        yield Figure(
            f"Advice followed {habit} for {RUNS} runs, {kind}-model plants",
            _spread(gains),
            f"at least {least:+.0%}",
            "250 s / 50 s",
            min(gains) >= least,
        )


def _errors(cases: Iterable[tuple[float, bool]]) -> str:
    errors, held = zip(*cases, strict=True)
    return f"median error {statistics.median(errors):.0%}; range holds {statistics.mean(held):.0%}"


def _spread(gains: list[float]) -> str:
    return f"least {min(gains):+.0%}, median {statistics.median(gains):+.0%}"
