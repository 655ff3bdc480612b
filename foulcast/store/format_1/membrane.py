"""The state of a train's filter, from format 1 to format 2."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

_SIGNALS = (
    *("tmp", "flux", "temperature", "mlts", "sparging", "phase"),
    *("filtration", "relaxation", "backwash", "cleaning", "off"),
)
_STATES = (
    *("cake_mass", "fixed_resistance", "tmp_offset"),
    *("scouring", "consolidation", "specific_resistance", "creep", "backwash_cake"),
)
_BACKWASH = 3  # among the phases
_VISCOSITY = 1e-3  # as format 1 had it


def convert(parts: Mapping[str, Any]) -> dict[str, Any]:
    """`parts` holds what was stored of one train, arrays decoded. Gives the parts that change."""
    if not (old := parts.get("filter")):
        return {}
    changed = {"filter": _filter(old)}
    if hour := (parts.get("outlook") or {}).get("hour"):
        ledger = changed["filter"]["cleanings"]["ledger"]
        changed["outlook"] = parts["outlook"] | {"hour": hour | {"ledger": ledger}}
    return changed


def _named(records: Any, index: int = 0) -> dict[str, Any]:
    return {name: records[name][index].tolist() for name in records.dtype.names}


def _taken(old: Mapping[str, Any], *same: str, **renamed: str) -> dict[str, Any]:
    return {name: old[name] for name in same} | {new: old[name] for new, name in renamed.items()}


def _filter(old: Mapping[str, Any]) -> dict[str, Any]:
    """A field with the same name and meaning passes as it is, and one that format 2 lacks is ignored."""
    moment, sequence, pump, belief, tracker, totals, sample, pace = (
        _named(old[name])
        for name in ("moment", "sequence", "pump", "belief", "tracker", "totals", "last_sample", "pace")
    )
    monitors = {name: _named(old["monitors"], index) for index, name in enumerate(_SIGNALS)}
    scale = np.ones(len(_STATES))
    scale[1] += tracker["averaged"] * tracker["cake_share"]  # with no cycles, the state includes the cake
    solids = old["solids"]
    return {
        "signals": {
            name: _signal(each, moment["row_at"]) for name, each in monitors.items() if each["count"]
        },
        "faults": old["faults"],
        "now": _taken(moment, "unbroken_since", "flux", "flux_20", "temperature", "mlts")
        | _taken(moment, time="sample_at", first_time="first_at", scouring_flow="sparging")
        | _taken(sample, "good_at", "tmp", "net_flux")
        | {
            "phase": sequence["phase"],
            "interval": monitors["tmp"]["interval"],
            "flowing": moment["flux"] > 0,
        },
        "pump": _taken(pump, usual_flux="level", tagged_flux="tagged_level", scatter="scatter")
        | _taken(monitors["flux"], "repeats", readings="count"),
        "pair": {"tmp_fault": 4 * (monitors["tmp"]["episode"] == 4)},
        "timer": sequence,
        "sums": totals
        | _taken(totals, pressure="tmp", all_pressure="all_tmp", all_readings="all_tmp_count")
        | _taken(totals, filtering_readings="filtering", permeabilities="permeability", in_service="duration")
        | _taken(totals, scouring_flow="sparging", scouring_readings="samples", mlts_readings="mlts_count")
        | _taken(totals, waste_readings="waste_count")
        | {"error_products": 0.0},
        "belief": {
            "names": _STATES,
            "mean": np.array(belief["mean"]) * scale,
            "covariance": np.array(belief["covariance"]) * np.outer(scale, scale),
        },
        "cake": _taken(belief, "compressed", "crept", "pressed_for"),
        "learned": tracker
        | _taken(tracker, rest_readings="rest_count", last_flux_20="last_flux")
        | _taken(tracker, membrane_resistance="lowest")
        | {"wander": belief["wander"], "bridged_mlts": moment["bridged_mlts"], "cycle_error": 0.0}
        | {"noise_share": math.hypot(tracker["noise_share"], pump["scatter"])}  # it includes the flux's noise
        | {"backwash_response": tracker["response"][_BACKWASH]},
        "correction": _named(old["echo"]),
        "published": _taken(tracker, "model_sd", "cake_sd", "averaged_specific_resistance", "run_floor")
        | _taken(sample, "fixed_resistance", "fixed_resistance_sd", "quality")
        | {"last_hour": old["fixed_before"], "usual_rises": pace["usual"]},
        "solids": solids
        | {
            "belief": {"names": ("volatile", "non_volatile", "load")[: len(solids["mean"])]}
            | _taken(solids, "mean", "covariance")
        },
        "cleanings": _cleanings(old["cleanings"], moment["first_at"], tracker["cake_share"]),
    }


def _signal(old: Mapping[str, Any], row_at: float) -> dict[str, Any]:
    """The first three faults have the same codes in both formats."""
    repeats = min(old["active_repeats"], 0.999)
    return (
        _taken(old, "raw", "read_at", "good_at", "interval", "last_interval", "irregular", "silent_for")
        | _taken(old, "longest_silence", "still_for", "longest_still", readings="count", usual_step="scatter")
        | {
            "value": old["value"] if old["usable"] else math.nan,
            "row_at": row_at,
            "peak": abs(old["value"]) if old["usable"] else 0.0,
            "has_repeated": old["repeats"] > 0,
            "changes": int(old["active_count"] * (1 - repeats)),
            "repeats": repeats / (1 - repeats),
            "still_readings": old["still_count"],
            "verdict": old["episode"] % 4,
        }
    )


def _cleanings(old: Mapping[str, Any], first_reading: float, cake_share: float) -> dict[str, Any]:
    """Format 1 kept only the last cleaning, and each was a recovery clean."""
    cleanings, start = [], old["run_start"]
    if pending := old["pending"]:
        end = pending["ended"] if pending["ended"] < math.inf else math.nan
        cleanings = [_taken(pending, "time", "evidence", resistance_before="before") | {"end": end}]
    elif old["count"]:
        after = old["left_after"][-1] if old["left_after"] else math.nan
        times = dict.fromkeys(("time", "end", "known_at"), start)
        cleanings = [times | {"evidence": old["last_evidence"], "resistance_after": after}]
    looks = []
    for time, tmp, flux_20, fixed, fixed_sd, _, resolved, offset, dense in old["looks"]:
        total = tmp / (_VISCOSITY * flux_20)
        looks.append(
            {"time": time, "level_sd": fixed_sd, "resistance": total}
            | {"level": fixed if resolved else total / (1 + cake_share), "tmp": tmp, "tmp_offset": offset}
            | {"flux_20": flux_20, "resolved": resolved, "dense": dense, "due": False}
        )
    return {
        "ledger": {"cleanings": cleanings, "first_reading": first_reading if old["count"] else start},
        "kind_stated": bool(pending) and pending["evidence"] == "logged",
        "was_due": bool(pending),
        "before_sd": pending["before_sd"] if pending else math.nan,
        "looks": looks,
    }
