"""Switches off each of the forecast's heuristics in turn, on the trains that it is there for."""

import functools
from collections.abc import Iterator
from math import inf
from types import SimpleNamespace
from unittest.mock import patch

from benchmarks._forecasts import Record, forecast_again, largest_swing, logged, quantile_loss, simulated
from benchmarks.figures import Figure
from foulcast.forecast.laws import all_laws
from foulcast.forecast.settings import FIT, FORECAST, HABITS, RUN, SCORE, Widening
from foulcast.simulator import draw_train, sparse_log

FIRST_SEED = 30
STEADY = ("same", "other")
_SILENT_LAW = SimpleNamespace(curves=lambda run: None)
SWITCHED_OFF = {  # the values, which of them change, and the trains
    "Robles' law": (all_laws(), {"robles": _SILENT_LAW}, ["steady"]),
    "Charfi's law": (all_laws(), {"charfi": _SILENT_LAW}, ["jump"]),
    "Zuthi's law": (all_laws(), {"zuthi": _SILENT_LAW}, ["zuthi"]),
    "Earlier runs": (all_laws(), {"earlier_runs": _SILENT_LAW}, ["jump"]),
    "A rise may be an upset": (all_laws(), {"upset": _SILENT_LAW}, ["bad-sludge"]),
    "Past upsets are no trend, and recur": (vars(RUN), {"least_upset": 10.0}, ["bad-sludge"]),
    "Resistance follows the flux": (vars(RUN), {"elasticity_limits": (0.0, 0.0)}, ["steady"]),
    "Hours far from the peak flux count less": (vars(RUN), {"flux_error": 0.0}, ["weekends", "zuthi"]),
    "A wild hour counts less": (vars(RUN), {"outlier_sds": inf}, ["steady"]),
    "A sudden step is no trend": (vars(FIT), {"least_step": inf}, ["hand-read"]),
    "A clean membrane settles": (vars(FIT), {"settling": 0.0}, ["steady"]),
    "Old evidence fades": (vars(FIT), {"memory": inf}, ["bad-sludge", "hand-read"]),
    "The laws' weights carry over a cleaning": (vars(FIT), {"carried_over": 0.0}, ["hand-read"]),
    "A new plan frees the rate": (vars(FIT), {"change_of_level": 0.0, "change_of_rate": 0.0}, ["new flux"]),
    "The season is carried on": (vars(HABITS), {"most_momentum": 0.0}, ["steady"]),
    "The weekly pattern": (vars(HABITS), {"least_weekly_change": inf}, ["weekends"]),
    "A flux timed by hand is levelled": (vars(HABITS), {"timing_scatter": inf}, ["rough hand-read"]),
    "The future's pace is uncertain": (vars(FORECAST), {"pace_sd": 0.0}, ["steady"]),
    "A high TMP calls for a fit": (vars(FORECAST), {"surprise": inf}, ["jump", "new flux"]),
    "So does a flux off the plan": (vars(FORECAST), {"off_plan": inf}, ["new flux"]),
    "The days hold still": (vars(FORECAST), {"longest_steadying": 1.0}, ["steady"]),
    "The range follows its misses": (vars(SCORE), {"widening": Widening(0, 1, 1)}, ["steady", "bad-sludge"]),
}


@functools.cache
def _trains(group: str, seeds: range) -> list[Record]:
    if group.endswith("hand-read"):
        cases = ((kind, seed) for kind in (*STEADY, "jump") for seed in seeds)
        return [logged(*sparse_log(*case, 120, rough=group != "hand-read")) for case in cases]
    if group in ("jump", "zuthi"):
        return [simulated(draw_train(group, seed), 100) for seed in seeds]
    settings = {"steady": {}, "new flux": {"flux_changes": ((20, 1.15), (60, 0.9), (90, 1.1))}}.get(
        group, {"habits": [group]}
    )
    return [simulated(draw_train(kind, seed, **settings), 130) for kind in STEADY for seed in seeds]


def run(quick: bool) -> Iterator[Figure]:
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if quick else 4))
    for heuristic, (values, change, groups) in SWITCHED_OFF.items():
        for group in groups:
            whole = _trains(group, seeds)
            with patch.dict(values, change):
                without = [forecast_again(record) for record in whole]
            loss, swing = (score(without) / score(whole) - 1 for score in (quantile_loss, largest_swing))
            yield Figure(
                f"Switched off: {heuristic} ({group})", f"loss {loss:+.0%}; largest swing {swing:+.0%}"
            )
