"""The state of a train's forecast, from format 1 to format 2.

Format 1 kept a run as merged points, and the flux of the last two weeks by the hour. Format 2 keeps one table
of hours, which is rebuilt from both. The laws are then fitted to it anew.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from foulcast.core.units import DAY, HOUR

_VISCOSITY, _VISCOSITY_SLOPE = 1e-3, 0.0239  # as format 1 had them
_GUESSES = ("unchanged", "smoothed", "smoothed_fouling", "patterned_fouling")
_QUANTILES = ("p10", "p50", "p90")


def convert(parts: Mapping[str, Any]) -> dict[str, Any]:
    """`parts` holds what was stored of one train, arrays decoded. Gives the parts that change."""
    changed, old, outlook = {}, parts.get("forecast"), dict(parts.get("outlook") or {})
    if forecast := outlook.get("forecast"):
        ranges = ("time_to_clean", "permeability_24h")
        outlook["forecast"] = forecast | {name: _range(forecast[name]) for name in ranges}
        changed["outlook"] = outlook
    if old and (hour := outlook.get("hour")):
        changed["forecast"] = _state(old, hour)
    elif old:
        changed["forecast"] = {}
    return changed


def _range(values: list[float]) -> dict[str, float]:
    return dict(zip(_QUANTILES, values, strict=True))


def _state(old: Mapping[str, Any], hour: Mapping[str, Any]) -> dict[str, Any]:
    points, smp, tomorrow = old["history"]["points"], old["smp"], old["tomorrow"]
    first_day = points[points["age"] <= max(DAY, points["age"].min(initial=math.inf))]
    tmp = _VISCOSITY * first_day["resistance"] * np.exp(first_day["log_flux"])
    kept = ("run_start", "experience", "usual_readings", "offset_known", "reached", "jump")
    return {name: old[name] for name in kept} | {
        "hours": _hours(old, hour),
        "earlier_runs": [
            {name: run[name] for name in ("volume", "resistance", "throughput", "whole", "weights")}
            | {"end": -math.inf, "passed": np.zeros(0), "collapse_load": run["collapse_volume"] * smp}
            for run in old["runs"]
        ],
        "start_tmp": float(tmp.mean()) if len(tmp) else math.nan,
        "start_tmp_time": float(min(points["age"].max(initial=0.0), DAY)),
        "short_of_it_for": old["time"] - old["reached_at"] if old["reached"] else 0.0,
        "track_record": {"width": old["score"]["width"]},
        "tomorrow": {name: tomorrow[name] for name in ("times", "levels", "steps", "width")}
        | {
            "errors": dict(zip(_GUESSES, tomorrow["errors"], strict=True)),
            "newest": _range(tomorrow["newest"]),
        },
    }


def _hours(old: Mapping[str, Any], hour: Mapping[str, Any]) -> Any:
    conditions, points = old["conditions"], old["history"]["points"]
    slots = np.flatnonzero(np.isfinite(conditions["throughput"]))
    recent = old["time"] - HOUR * (slots.max(initial=0) - slots)
    older = points[points["time"] < recent.min(initial=math.inf) - HOUR / 2]
    time = np.concatenate([older["time"], recent])

    def by_day(name: str) -> Any:
        known = np.flatnonzero(np.isfinite(series := conditions[name]))
        days = old["time"] - DAY * (len(series) - 1 - known)
        return np.interp(time, days, series[known]) if len(known) else np.full(len(time), np.nan)

    temperature = by_day("daily_temperature")
    warmth = _VISCOSITY_SLOPE * (temperature - 20.0)
    log_flux_20 = np.concatenate([older["log_flux"], conditions["log_flux"][slots] - warmth[len(older) :]])
    resistance = np.full(len(time), np.nan)
    if len(points):
        elasticity = old["history"]["elasticity"]
        levels = np.log(points["resistance"]) - elasticity * points["log_flux"]
        in_run = time > max(old["run_start"], points["time"][0] - HOUR / 2)
        resistance[in_run] = np.exp(np.interp(time, points["time"], levels) + elasticity * log_flux_20)[
            in_run
        ]
    elapsed = np.diff(time, prepend=time[:1])
    older_throughput = np.diff(older["volume"], prepend=0.0) / np.maximum(elapsed[: len(older)], 1.0)
    throughput = np.concatenate([older_throughput, conditions["throughput"][slots]])
    _, _, sparging, filtration, relaxation, backwash, backwash_flux, backwashes = (
        old["robles"]["operation"] or [math.nan] * 8
    )
    cake_share = old["robles"]["filtered_cake"] / points["resistance"][-1] if len(points) else math.nan
    columns = {
        "time": time,
        "elapsed": elapsed,
        "in_service": np.isfinite(log_flux_20),
        "weight": np.concatenate([older["weight"], np.ones(len(recent))]) * np.isfinite(resistance),
        "tmp": _VISCOSITY * np.exp(log_flux_20) * resistance * conditions["ramps"],
        "flux": np.exp(log_flux_20 + warmth),
        "flux_20": np.exp(log_flux_20),
        "resistance": resistance,
        "permeability": 1 / (_VISCOSITY * resistance),
        "throughput": throughput,
        "temperature": np.where(np.isfinite(log_flux_20), temperature, np.nan),
        "mlts": np.exp(by_day("daily_log_mlts")),
        "smp": old["smp"] if old["smp_known"] else math.nan,
        "sparging": sparging,
        "filtration": filtration,
        "relaxation": relaxation,
        "backwash": backwash * backwashes,
        "backwash_flux": backwash_flux,
        "fixed_resistance": np.maximum(resistance * (1 - cake_share), hour["membrane_resistance"]),
        "cake_resistance": resistance * cake_share,
    }
    rows = np.zeros(len(time), [(name, np.float64) for name in columns])
    for name, values in columns.items():
        rows[name] = values
    return rows
