"""Advice for the least cost, followed daily through `Monitor`, against the same plant left alone."""

import itertools
import statistics
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from benchmarks._advised import Advised, cost, left_alone, true_optimum
from benchmarks.figures import Figure
from foulcast.simulator import DAY, HOUR, Kind, Tariff, TrainSpec, draw_train

FIRST_SEED = 300
TARIFFS = {"30 a cleaning": Tariff(), "300 a cleaning": Tariff(recovery_clean=10.0, maintenance_clean=2 / 3)}
LAWS: dict[Kind, tuple[str, float]] = {"same": ("Robles plants", 0.08), "other": ("Other-law plants", 0.15)}
THICK_CAKE = {"scouring": 0.35, "specific_resistance": 2.5e13}  # on the other law: the hardest for advice
MOST_HARM = 0.03


def draw(kind: Kind, number: int, **settings: Any) -> TrainSpec:
    return draw_train(
        kind, FIRST_SEED + number, area=30.0, sparging_nm3_m2_h=0.25, relaxation_s=51.0, **settings
    )


def saving(spec: TrainSpec, tariff: Tariff) -> float:
    return 1 - cost(Advised(spec, tariff).closed_loop(), tariff) / cost(left_alone(spec), tariff)


def fixed_saving(spec: TrainSpec, other: TrainSpec, tariff: Tariff) -> float:
    return 1 - cost(left_alone(other), tariff) / cost(left_alone(spec), tariff)


def run(quick: bool) -> Iterator[Figure]:
    count, all_savings = 1 if quick else 6, []
    for (kind, (law, target)), (prices, tariff) in itertools.product(LAWS.items(), TARIFFS.items()):
        specs = [draw(kind, number) for number in range(count)]
        savings = [saving(spec, tariff) for spec in specs]
        best = [fixed_saving(spec, true_optimum(spec, tariff), tariff) for spec in specs]
        cut = [fixed_saving(spec, replace(spec, sparging_nm3_m2_h=0.15), tariff) for spec in specs]
        share = statistics.median(own / most for own, most in zip(savings, best, strict=True))
        yield Figure(
            f"{law}, {prices}: saving",
            f"{_spread(savings)}; {share:.0%} of the true optimum's",
            f"median at least {target:.0%}",
            f"true optimum: {_spread(best)}; gas cut to 60 %: {_spread(cut)}",
            statistics.median(savings) >= target,
        )
        all_savings += savings
    for name, savings in _harder_plants(1 if quick else 2):
        yield Figure(f"{name}: saving", _spread(savings))
        all_savings += savings
    least = min(all_savings)
    yield Figure(
        f"The worst of {len(all_savings)} closed loops",
        f"{least:+.1%}",
        f"at least {-MOST_HARM:.0%}",
        met=least >= -MOST_HARM,
    )
    yield from _never_followed([draw(kind, number) for kind in LAWS for number in range(count)])
    yield _cliffs([draw("same", number) for number in range(count)])


def _harder_plants(count: int) -> Iterator[tuple[str, list[float]]]:
    cases = list(itertools.product(LAWS, range(count), TARIFFS.values()))
    yield (
        "With weekly maintenance cleans",
        [saving(draw(kind, number, habits=["maintenance"]), tariff) for kind, number, tariff in cases],
    )
    yield (
        "Started at the true optimum",
        [saving(true_optimum(draw(kind, number), tariff), tariff) for kind, number, tariff in cases],
    )
    others: dict[str, tuple[Kind, dict[str, Any]]] = {
        "Other law, thick cake": ("other", THICK_CAKE),
        "Zuthi plants": ("zuthi", {}),
    }
    for name, (kind, settings) in others.items():
        yield (
            name,
            [
                saving(draw(kind, number, **settings), tariff)
                for number in range(count)
                for tariff in TARIFFS.values()
            ],
        )


def _never_followed(specs: list[TrainSpec]) -> Iterator[Figure]:
    """For one run and a little more, so that the published cost can be held against the true one."""
    furthest, changes, errors = [], [], []
    for spec in specs:
        advised = Advised(spec, Tariff()).advance(90 * DAY)
        steps = (
            advised.table("advice")
            .filter(pl.col("action") != "hold")
            .select(
                pl.col("filtration_s") / spec.filtration_s,
                pl.col("relaxation_s") / spec.relaxation_s,
                pl.col("sparging_nm3_h") / (spec.sparging_nm3_m2_h * spec.area),
            )
        )
        furthest.append(float(abs(steps.to_numpy() - 1).max(initial=0.0)))
        changes.append(len(list(itertools.groupby(steps.rows()))))
        hours = advised.table("hourly").drop_nulls("cost_per_m3")
        published = (hours["cost_per_m3"] * hours["net_flux_lmh"]).sum() / hours["net_flux_lmh"].sum()
        errors.append(abs(published / cost(left_alone(spec), Tariff()) - 1))
    yield Figure(
        "Advice that is never followed, over 90 days",
        f"at most {max(furthest):.0%} from the running setting; "
        f"median {statistics.median(changes):g} different steps in turn, most {max(changes)}",
        "within one step of 20 %",
        met=max(furthest) <= 0.2,
    )
    yield Figure(
        "Published cost of a cubic metre: error",
        f"median {statistics.median(errors):.0%}, most {max(errors):.0%}",
    )


def _cliffs(specs: list[TrainSpec]) -> Figure:
    """The gas is cut by a sixth, and the scouring then fails: it falls to a quarter."""
    delays = []
    for spec in specs:
        advised = Advised(spec, Tariff()).advance(10.1 * DAY)
        start = advised.simulation.time
        advised.simulation.train.change(sparging_nm3_m2_h=0.21, scouring=spec.scouring / 4)
        advised.advance(DAY)
        alerts = advised.table("alerts").filter(kind="cake_runaway")
        steps = advised.table("advice").filter(action="back")
        if alerts.height and steps.height:
            delays.append((max(alerts["time"][0], steps["time"][0]).timestamp() - start) / HOUR)
    measured = f"{len(delays)} of {len(specs)}, after at most {max(delays, default=0):.1f} h"
    return Figure("Cliffs met with an alert and a step back", measured, baseline="the next advice: up to 6 h")


def _spread(savings: list[float]) -> str:
    return f"median {statistics.median(savings):+.0%}, least {min(savings):+.0%}"
