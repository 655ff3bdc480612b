"""The state of the digester's filter, from format 1 to format 2."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from foulcast.core.readings import lab_channel
from foulcast.models.cod import methane_solubility

_ANALYSES = ("mlts", "feed_cod", "vfa", "cod")
_FLOWING = ("biogas_flow", "feed_flow", "waste_flow", "methane_fraction", "temperature")
_SIGNALS = (*_FLOWING, *_ANALYSES, *map(lab_channel, _ANALYSES))
# The states of format 1 in their order, by their names in format 2
_STATES = (
    *("acidogens", "methanogens", "cod", "vfa", "smp", "inerts"),
    *("degradable_feed", "usual_degradable_feed", "feed_inerts"),
    *("acidogen_activity", "methanogen_activity", "cod_half", "vfa_half"),
    *("methane_yield", "flow_factor", "solids_factor"),
)
_KEPT = [index for index, name in enumerate(_STATES) if name not in ("methane_yield", "flow_factor")]
_FEED_FACTOR_SD = 0.25  # format 1 took all of the feed's COD as degradable


def convert(parts: Mapping[str, Any]) -> dict[str, Any]:
    """`parts` holds what was stored of the digester, arrays decoded. Gives the parts that change."""
    if not parts.get("filter"):
        return {}
    old, memory = parts["filter"], parts["memory"]
    tracker, [volume] = old["tracker"], memory["footing"]["sizes"]["volume"]
    gas, vfa = tracker["gas"], tracker["labs"]["vfa"]
    new = {
        "quarters": _quarters(old["quarters"]),
        "operation": _operation(tracker["operation"], volume),
        "rest": {
            "level": _times(gas["level"], volume),
            "flowed_at": old["gas_flowed_at"],
            "resting_for": gas["pooled_for"],
            "resting_readings": 3 if gas["pooled_for"] else 0,
            "methane": gas["pooled"] * volume,
        },
        "filter": _filter(tracker) if tracker["point"] else {},
        "samples": {name: _samples(each) for name, each in tracker["labs"].items() if each["samples"]},
        "healthy_vfa": old["vfa"]["means"][::7],
        "healthy_vfa_at": vfa["time"],
        "signs": _signs(old["methane"], volume, memory["alerts"]["open"].get("methane_low ")),
        "faults": list(old["faults"]),
    }
    return {"filter": new}


def _times(mean: Mapping[str, float], factor: float) -> dict[str, float]:
    """Format 1 had flows per m3 of digester."""
    return {name: value if name == "span" else value * factor for name, value in mean.items()}


def _quarters(old: Mapping[str, Any]) -> dict[str, Any]:
    clock, signals = old["clock"][0], {}
    for name, habits in zip(_SIGNALS, old["habits"], strict=True):
        checks = {each: habits[each] for each in ("raw", "value", "good_at", "peak")}
        checks |= {"read_at": clock["last"] - habits["silent_for"], "row_at": clock["last"]}
        total, weight = ("integral", "covered") if name in _FLOWING[1:] else ("total", "count")
        checks["verdict"] = int(habits["fault"]) if name in (*_FLOWING, *_ANALYSES) else 0
        signals[name] = {"checks": checks, "total": habits[total], "weight": habits[weight]}
    return {
        "first_at": clock["first"],
        "last_at": clock["last"],
        "closed_at": clock["closed"],
        "opened_at": clock["closed"] + clock["usual_spacing"]
        if math.isnan(clock["gap_start"])
        else clock["last"],
        "signals": signals,
    } | {name: clock[name] for name in ("usual_spacing", "permeate", "closed_permeate")}


def _operation(old: Mapping[str, Any], volume: float) -> dict[str, Any]:
    flows = {
        "methane": "methane",
        "feed": "dilution",
        "feed_today": "today_dilution",
        "usual_feed": "usual_dilution",
        "usual_waste": "wasting",
    }
    return {name: _times(old[was], volume) for name, was in flows.items()} | {
        "temperature": old["temperature"],
        "usual_temperature": old["adapted_temperature"],
        "methane_fraction": old["methane_fraction"],
    }


def _filter(tracker: Mapping[str, Any]) -> dict[str, Any]:
    _, dilution, _, temperature, flow_known = tracker["point"]
    _, _, smp_growth, _, _, smp_half, vfa_inhibition, decay, _ = tracker["kinetics"]
    mean, gas, operation = tracker["belief"]["mean"], tracker["gas"], tracker["operation"]
    values = dict(zip(_STATES, np.exp(mean).tolist(), strict=True))
    covariance = np.pad(tracker["belief"]["covariance"][np.ix_(_KEPT, _KEPT)], (0, 1))
    covariance[-1, -1] = _FEED_FACTOR_SD**2
    # The yield of format 1 gave only the methane in the gas.
    dissolved = (
        methane_solubility(temperature, operation["methane_fraction"]) * operation["dilution"]["value"]
    )
    with_dissolved = 1 + dissolved / operation["methane"]["value"] if flow_known else 1.0
    return {
        "belief": {
            "names": [*(_STATES[index] for index in _KEPT), "feed_factor"],
            "mean": np.append(mean[_KEPT], 0.0),
            "covariance": covariance,
        },
        "kinetics": {
            "decay": decay,
            "smp_growth": smp_growth,
            "smp_half": smp_half,
            "vfa_inhibition": vfa_inhibition,
            "methane_yield": values["methane_yield"] * with_dissolved,
        },
        "started_at": tracker["started"],
        "assumed_dilution": math.nan if flow_known else dilution * values["flow_factor"],
        "starved_for": tracker["starved_for"],
        "gas": {name: gas[name] for name in ("noise", "misfit", "readings", "jump", "lost_for")}
        | {"innovation": gas["surprise"], "recent_innovation": gas["recent_surprise"]},
    }


def _samples(old: Mapping[str, Any]) -> dict[str, Any]:
    """Format 1 kept the smoothed samples, the error of the blend, and the model's weight in it."""
    model_is_better = old["agreement"] > old["evidence"] / 2
    errors = dict.fromkeys(("model", "smoothed", "rising"), 1.5 * old["error"])
    errors |= dict.fromkeys(("blend", "model" if model_is_better else "smoothed"), old["error"])
    level = old["trend"] + old["swing"]
    kept = {
        "time": old["time"],
        "count": old["samples"],
        "swing": old["swing"],
        "sampled_swing": old["swing"],
    }
    return kept | {"last": level, "smoothed": level, "errors": errors}


def _signs(old: Mapping[str, Any], volume: float, alert: Mapping[str, Any] | None) -> dict[str, Any]:
    feed_factor, response = volume if old["by_feed"] else 1.0, old["response"]
    usual = _baseline([math.log(each * volume / feed_factor) for each in old["usual"]["means"]])
    methane_yield = {
        "usual": usual,
        "departures": _baseline([-each for each in old["past"]["means"]]) | {"sd": old["past"]["spread"]},
        "before_drop": usual["median"] if alert else math.nan,
    }
    return {
        "time": old["time"],
        "by_feed": old["by_feed"],
        "methane": _times(old["methane"], volume),
        "feed": _times(old["feed"], feed_factor),
        "lagged_feed": _times(old["lagged_feed"], feed_factor),
        "methane_swing": response["methane"],
        "feed_swing": response["feed"],
        "usual_in_step": _baseline(response["usual_in_step"]["means"]),
        "usual_lagging": _baseline(response["usual_lagging"]["means"]),
        "response": response["lately"],
        "swinging_for": response["settled"],
        "recovering_for": old["recovering"],
        "signs": {
            "yield": methane_yield,
            "fraction": {},
            "response": {
                "usual": _baseline([1 + each for each in response["past"]["means"]]),
                "departures": _baseline([-each for each in response["past"]["means"]])
                | {"sd": response["past"]["spread"]},
            },
        },
        "low_since": alert["time"] if alert else math.nan,
    }


def _baseline(days: list[float]) -> dict[str, Any]:
    return {"days": days, "median": float(np.median(days)) if len(days) >= 5 else math.nan}
