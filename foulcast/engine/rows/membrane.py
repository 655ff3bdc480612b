"""The rows of a train's filter and of its cleanings."""

from collections.abc import Mapping
from math import nan
from typing import Any

import numpy as np

from foulcast.config.train import Train
from foulcast.engine.rows import QUALITIES, Row
from foulcast.estimators.ledger import FLAGGED, Cleaning
from foulcast.estimators.outputs import Hour, Phase, TrainSamples

_PHASES = np.array([phase.name.lower() for phase in Phase], dtype=object)
_EFFECTS = {True: "fading", False: "holding", None: None}


def sample_columns(samples: TrainSamples) -> dict[str, Any]:
    """The columns of `membrane` that come from the filter, with phase and status still as codes."""
    return {
        "time": samples.time,
        "phase": samples.phase,
        "status": samples.quality,
        "tmp_kpa": samples.tmp,
        "tmp_predicted_kpa": samples.tmp_predicted,
        "flux_lmh": samples.flux,
        "permeability_lmh_bar": samples.permeability,
        "cake_kg_m2": samples.cake_mass,
        "cake_kg_m2_sd": samples.cake_mass_sd,
        "cake_resistance_per_m": samples.cake_resistance,
        "irreversible_kg_m2": samples.irreversible_mass,
        "irreversible_resistance_per_m": samples.irreversible_resistance,
        "irreversible_resistance_per_m_sd": samples.fixed_resistance_sd,
        "membrane_resistance_per_m": samples.membrane_resistance,
    }


def in_words(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Membrane columns, or one row of them, with phase and status as text."""
    return {**columns, "phase": _PHASES[columns["phase"]], "status": QUALITIES[columns["status"]]}


def hourly_row(train: Train, hour: Hour) -> Row:
    interval = hour.ledger.maintenance_interval(hour.time)
    return {
        "time": hour.time,
        "train": train.name,
        "status": QUALITIES[hour.quality],
        "mean_tmp_kpa": hour.tmp,
        "tmp_limit_kpa": train.tmp_limit,
        "tmp_offset_kpa": hour.tmp_offset,
        "mean_flux_lmh": hour.flux,
        "net_flux_lmh": hour.net_flux,
        "median_permeability_lmh_bar": hour.permeability,
        "cake_resistance_per_m": hour.cake_resistance,
        "irreversible_resistance_per_m": max(hour.fixed_resistance - hour.membrane_resistance, 0.0),
        "irreversible_resistance_per_m_sd": hour.fixed_resistance_sd,
        "membrane_resistance_per_m": hour.membrane_resistance,
        "membrane_resistance_from": "plant file" if train.membrane_resistance else "lowest seen",
        "mlts_g_l": hour.mlts,
        "mlts_g_l_sd": hour.mlts_sd,
        "temperature_c": hour.temperature,
        "running_filtration_s": hour.filtration_time,
        "running_relaxation_s": hour.relaxation_time,
        "readings": int(hour.readings),
        "rejected": int(hour.rejected),
        "nis": hour.nis,
        "in_service_percent": hour.in_service,
        "maintenance_interval_days": interval,
        "maintenance_removed_percent": hour.ledger.maintenance_share() if interval > 0 else nan,
        "maintenance_effect": _EFFECTS[hour.ledger.maintenance_is_fading] if interval > 0 else None,
    }


def cleaning_row(train: Train, cleaning: Cleaning) -> Row:
    return {
        "time": cleaning.time,
        "train": train.name,
        "evidence": cleaning.evidence,
        "run_days": cleaning.run_length,
        "resistance_before_per_m": cleaning.resistance_before,
        "resistance_after_per_m": cleaning.resistance_after,
        "recovery_percent": cleaning.recovery,
        "recovery_percent_sd": cleaning.recovery_sd,
        "permanent_resistance_per_m": cleaning.permanent_resistance,
        "kind": cleaning.kind.name.lower(),
        "duration_h": cleaning.end - cleaning.time if cleaning.evidence == FLAGGED else nan,
        "removed_percent": cleaning.removed_share,
    }
