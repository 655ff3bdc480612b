"""`foulcast status`: the plant's present state, from the store."""

import json
import time
from collections.abc import Iterator
from datetime import tzinfo
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from foulcast.core.errors import RunError

if TYPE_CHECKING:
    from foulcast.store.records import Latest


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print what /api/status serves.")] = False,
) -> None:
    """Show each train's state, next cleaning and advice, and the open alerts."""
    from foulcast.config.load import load_plant
    from foulcast.store import Store, store_path
    from foulcast.store.records import Latest, tick_overdue_after

    plant, latest = load_plant(plant_file, secrets=False), Latest()
    if store_path(plant).exists():
        with Store(store_path(plant), read_only=True) as store, store.reading():
            latest = store.record(Latest)
    if latest.time == -inf:
        raise RunError(
            f"there are no results in {plant.site.state_dir} yet. Start `foulcast run {plant_file}`."
        )
    now = time.time()
    document = latest.document(plant.name, now - latest.time)
    stopped = abs(now - latest.time) > tick_overdue_after(plant)
    print(
        json.dumps(document, indent=2)
        if as_json
        else "\n".join(_lines(document, latest, now, plant.zone, stopped))
    )


def _lines(
    document: dict[str, Any], latest: "Latest", now: float, zone: tzinfo, stopped: bool
) -> Iterator[str]:
    from foulcast.core import wording

    def ago(moment: float) -> str:
        age = (
            f"{wording.duration(now - moment)} ago" if moment <= now + 1 else "ahead of this machine's clock"
        )
        return f"{wording.moment(moment, zone)} ({age})"

    newest = f"newest reading {ago(latest.reading_time)}" if latest.reading_time > -inf else "no reading yet"
    yield f"{document['plant']}: {newest}"
    if stopped:
        yield "The daemon is not running, is stuck, or cannot write the store."
        yield f"Its last stored tick was on {ago(latest.time)}."
    elif latest.catching_up:
        yield "Catching up with the source's history."
    for name, train in document["trains"].items():
        yield from ("", _heading(name, train, "TMP or flux"), *_train(name, train))
    if digester := document["digester"]:
        yield from ("", _heading("Digester", digester, "its readings"), *_digester(digester))
    yield from ("", "Open alerts" if latest.alerts else "No open alerts.")
    for alert in latest.alerts:
        yield f"  {alert.severity.upper()} {alert.message}"
        if alert.acknowledged:
            yield f"    Acknowledged{f': {alert.note}' if alert.note else '.'}"
    if latest.problems:
        yield from ("", "Problems at the last tick", *(f"  {problem}" for problem in latest.problems))


def _heading(name: str, part: dict[str, Any], signals: str) -> str:
    if part["valid"]:
        return f"{name}: {part['status']}"
    return f"{name}: STALE. No recent good values of {signals}; these are the last known results."


def _values(part: dict[str, Any], *forms: tuple[str, str]) -> str:
    """Each known value in its form, whose second field is its standard deviation."""
    return ", ".join(
        form.format(
            part[name], f" +/- {part[f'{name}_sd']:.2g}" if part.get(f"{name}_sd") is not None else ""
        )
        for name, form in forms
        if part.get(name) is not None
    )


def _train(name: str, train: dict[str, Any]) -> Iterator[str]:
    from foulcast.core import wording

    days = (train.get(f"days_to_clean_{each}") for each in ("p10", "p50", "p90"))
    sentence = train.get("summary") or wording.cleaning_sentence(name, *days)
    rough = train.get("forecast_status") == "learning" and train.get("days_to_clean_p50") is not None
    yield f"  Cleaning  {sentence}{' (still learning)' if rough else ''}"
    if train.get("moved_by"):
        yield f"            {train['moved_by']}"
    if train.get("maintenance_effect") == "fading":
        yield "            Its maintenance cleans are losing their effect."
    cycle = _values(train, ("filtration_s", "filter {0:.0f} s"), ("relaxation_s", "relax {0:.0f} s"))
    yield f"  Advice    {'. '.join(filter(None, (cycle.capitalize(), train.get('reason')))) or 'None yet'}"
    if state := _values(
        train,
        ("phase", "{0}"),
        ("tmp_kpa", "TMP {0:.1f} kPa"),
        ("flux_lmh", "flux {0:.1f} LMH"),
        ("permeability_lmh_bar", "permeability {0:.0f} LMH/bar"),
        ("cake_kg_m2", "cake {0:.2g}{1} kg/m2"),
        ("energy_kwh_m3", "energy {0:.2g} kWh/m3"),
        ("cost_per_m3", "cost {0:.2g} per m3"),
    ):
        yield f"  State     {state}"


def _digester(digester: dict[str, Any]) -> Iterator[str]:
    if state := _values(
        digester,
        ("vfa_g_l", "VFA {0:.3g}{1} g/L"),
        ("vfa_alkalinity_ratio", "VFA over alkalinity {0:.2f}{1}"),
        ("ph", "pH {0:.1f}"),
        ("cod_g_l", "COD {0:.3g}{1} g/L"),
        ("mlts_g_l", "solids {0:.3g}{1} g/L"),
        ("methane_nm3_d", "methane {0:.4g} Nm3/d"),
    ):
        yield f"  State     {state}"
