"""Open alerts, and the sizes and units that the state rests on, from format 1 to format 2."""

from collections.abc import Mapping
from typing import Any

from foulcast.config import units


def convert(parts: dict[str, Any], old: Mapping[str, Any], signals: Mapping[str, Any]) -> None:
    """Changes `parts`, which the other subjects have converted from `old`. `signals` are its own, by name."""
    alerts = (parts.get("plant") or parts["memory"])["alerts"]
    for name, (holds, since) in alerts.pop("since", {}).items():
        alerts.setdefault("conditions", {})[name] = {"holds": holds, "since": since}
    if "memory" in old:
        parts["basis"] = _basis(old["memory"]["footing"], signals)


def _basis(footing: Mapping[str, Any], signals: Mapping[str, Any]) -> dict[str, Any]:
    sizes, tags = footing["sizes"], list(footing["tags"])
    scales = {}
    for name, key in (("tmp", "TMP unit"), ("flux", "flux unit"), ("biogas_flow", "biogas unit")):
        if sizes.get(key):
            zero, one = sizes[key]
            channel = tags.pop(0) if tags else None  # the digester's was not kept
            scales[name] = {"channel": channel, "gain": one - zero, "shift": zero}
    flux = signals.get("flux")
    return {
        "size": (sizes.get("area") or sizes["volume"])[0],
        "flux_is_flow": flux and units.conversion(flux["unit"], units.FLUX, units.FLOW)[0] is units.FLOW,
        "scales": scales,
        "signals": list(signals),
    }
