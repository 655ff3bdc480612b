"""Compares other settings with today's: days to the recovery clean, production, energy and cost."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

from foulcast.advice.what_if.comparison import Case, Comparison, Watched, compare
from foulcast.advice.what_if.options import OPTIONS, Changes, read_changes
from foulcast.config.fields import suggest
from foulcast.config.plant import Plant
from foulcast.core.errors import InputError
from foulcast.core.results import iso_time
from foulcast.core.units import DAY, HOUR, KILOWATT_HOUR, LMH

__all__ = ["OPTIONS", "ROWS", "Changes", "answer", "compare", "questions"]

ROWS = (  # of the table: a label, the key of its value, and its decimals
    ("Flux, LMH", "flux_lmh", 1),
    ("Filtration, s", "filtration_s", 0),
    ("Relaxation, s", "relaxation_s", 0),
    ("Sparging, Nm3/m2/h", "sparging_nm3_m2_h", 2),
    ("Cross-flow, m/s", "crossflow_m_s", 2),
    ("MLTS, g/L", "mlts_g_l", 1),
    ("SRT, d", "srt_d", 0),
    ("SMP, g/L", "smp_g_l", 2),
    ("Maintenance every, d", "maintenance_interval_days", 1),
    ("Days to cleaning", "days_to_clean_p50", 1),
    ("Net production, m3/d", "net_production_m3_d", 2),
    ("Sparging gas, Nm3 per m3", "sparging_nm3_per_m3", 1),
    ("Energy, kWh per m3", "energy_kwh_m3", 3),
    ("Cost per m3", "cost_per_m3", 4),
    ("  sparging", "sparging_cost_per_m3", 4),
    ("  pumping", "pumping_cost_per_m3", 4),
    ("  cleaning", "cleaning_cost_per_m3", 4),
)


class HasTrains(Protocol):
    @property
    def trains(self) -> Mapping[str, Watched]: ...


def questions(plant: Plant, texts: Mapping[str, str], train: str | None = None) -> dict[str, Changes]:
    """What the options, as typed, mean for that train or for each."""
    if not plant.trains:
        raise InputError("The plant file has no [[train]], so there is no cleaning to forecast.")
    chosen = [each for each in plant.trains if not train or train == each.name]
    if not chosen:
        hint = suggest(train or "", (each.name for each in plant.trains))
        raise InputError(f'--train: the plant has no train "{train}". {hint}')
    return {each.name: read_changes(each, texts) for each in chosen}


def answer(
    plant: Plant, engine: HasTrains, texts: Mapping[str, str], train: str | None = None
) -> dict[str, Any]:
    """As `what-if --json` prints it. A train with no answer says why; with none at all, that is raised."""
    answers, problems = {}, {}
    for name, changes in questions(plant, texts, train).items():
        try:
            answers[name] = _record(compare(plant, engine.trains[name], changes))
        except InputError as error:
            problems[name] = str(error)
    if not answers:
        raise InputError(" ".join(dict.fromkeys(problems.values())))
    return {"trains": answers | {name: {"error": text} for name, text in problems.items()}}


def _record(comparison: Comparison) -> dict[str, Any]:
    return {
        "time": iso_time(comparison.time),
        "status": comparison.quality.name.lower(),
        "today": _values(comparison.today),
        "what_if": _values(comparison.changed),
        "extrapolated": comparison.extrapolated,
        "notes": comparison.notes,
    }


def _values(case: Case) -> dict[str, float | None]:
    plan, costs = case.plan, case.costs
    values = {
        "flux_lmh": plan.flux / LMH,
        "filtration_s": plan.filtration,
        "relaxation_s": plan.relaxation if plan.filtration > 0 else math.nan,
        "sparging_nm3_m2_h": case.sparging * HOUR,
        "crossflow_m_s": plan.crossflow,
        "mlts_g_l": plan.mlts,
        "srt_d": case.srt / DAY,
        "smp_g_l": case.smp,
        "maintenance_interval_days": plan.maintenance_interval / DAY,
        **{f"days_to_clean_{name}": time / DAY for name, time in vars(case.time_to_clean).items()},
        "net_production_m3_d": case.net_production * DAY,
        "sparging_nm3_per_m3": case.gas_per_permeate,
        "energy_kwh_m3": costs.energy / KILOWATT_HOUR,
        "sparging_kwh_m3": costs.sparging_energy / KILOWATT_HOUR,
        "pumping_kwh_m3": costs.pumping_energy / KILOWATT_HOUR,
        "cost_per_m3": costs.total,
        "cost_per_m3_sd": case.cost_sd,
        "sparging_cost_per_m3": costs.sparging,
        "pumping_cost_per_m3": costs.pumping,
        "cleaning_cost_per_m3": costs.cleaning,
    }
    return {name: float(value) if math.isfinite(value) else None for name, value in values.items()}
