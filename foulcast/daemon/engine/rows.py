"""Maps what estimators and advisers give onto the declared result columns, still in SI."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from foulcast import wording
from foulcast.advice.outputs import Advice, Fan, Forecast, Range
from foulcast.config.train import Train
from foulcast.estimators.outputs import Cleaning, DigesterState, Event, Hour, Phase, Quality, TrainSamples
from foulcast.results import DAY, TABLES, Results

Row = dict[str, Any]
_PHASES = np.array([phase.name.lower() for phase in Phase], dtype=object)
_QUALITIES = np.array([quality.name.lower() for quality in Quality], dtype=object)


class Collector:
    """Gathers the rows of a batch, and gives each table in the order of time."""

    def __init__(self) -> None:
        self._blocks: dict[str, list[Mapping[str, Any]]] = {}

    def add_columns(self, table: str, columns: Mapping[str, Any]) -> None:
        if len(columns["time"]):
            self._blocks.setdefault(table, []).append(columns)

    def add(self, table: str, rows: list[Row]) -> None:
        if rows:
            self.add_columns(table, {name: [row[name] for row in rows] for name in rows[0]})

    def results(self) -> Results:
        return {
            table: TABLES[table]
            .frame({name: _concatenate([block[name] for block in blocks]) for name in blocks[0]})
            .sort("time", maintain_order=True)
            for table, blocks in self._blocks.items()
        }


def _concatenate(parts: list[Any]) -> Any:
    if all(isinstance(part, np.ndarray) and part.dtype != object for part in parts):
        return np.concatenate(parts)
    return [value for part in parts for value in part]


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
    return {**columns, "phase": _PHASES[columns["phase"]], "status": _QUALITIES[columns["status"]]}


def _range(name: str, values: Range) -> Row:
    return {f"{name}_{part}": value for part, value in values._asdict().items()}


def hourly_row(train: Train, hour: Hour) -> Row:
    return {
        "time": hour.time,
        "train": train.name,
        "status": _QUALITIES[hour.quality],
        "mean_tmp_kpa": hour.tmp,
        "tmp_limit_kpa": train.tmp_limit,
        "tmp_offset_kpa": hour.tmp_offset,
        "mean_flux_lmh": hour.flux,
        "net_flux_lmh": hour.net_flux,
        "median_permeability_lmh_bar": hour.permeability,
        "cake_resistance_per_m": hour.cake_resistance,
        "irreversible_resistance_per_m": np.maximum(hour.fixed_resistance - hour.membrane_resistance, 0.0),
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
    }


def forecast_row(train: Train, forecast: Forecast) -> Row:
    return {
        "time": forecast.time,
        "train": train.name,
        "status": _QUALITIES[forecast.quality],
        **_range("days_to_clean", forecast.time_to_clean),
        **_range("permeability_24h", forecast.permeability_24h),
        "leading_model": forecast.leading_model,
        "first_limit": forecast.first_limit,
        "trend_days_to_clean": forecast.trend_time_to_clean,
        "summary": wording.cleaning_sentence(train.name, *(each / DAY for each in forecast.time_to_clean)),
    }


def fan_columns(train: Train, fan: Fan) -> dict[str, Any]:
    return {
        "time": fan.time,
        "train": [train.name] * len(fan.time),
        "peak_tmp_kpa_p10": fan.p10,
        "peak_tmp_kpa_p50": fan.p50,
        "peak_tmp_kpa_p90": fan.p90,
        "tmp_limit_kpa": np.full(len(fan.time), train.tmp_limit),
    }


def advice_row(train: Train, advice: Advice) -> Row:
    return {
        "time": advice.time,
        "train": train.name,
        "status": _QUALITIES[advice.quality],
        "filtration_s": advice.filtration_time,
        "relaxation_s": advice.relaxation_time,
        "best_filtration_s": advice.best_filtration_time,
        "best_relaxation_s": advice.best_relaxation_time,
        "days_gained": advice.time_gained,
        "days_gained_sd": advice.time_gained_sd,
        "advised_flux_lmh": advice.flux,
        "sustainable_flux_lmh": advice.sustainable_flux,
        "reason": advice.reason,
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
    }


def digester_row(state: DigesterState) -> Row:
    row = {"time": state.time, "status": _QUALITIES[state.quality], "methane_nm3_d": state.methane_flow}
    for name in ("acidogens", "methanogens", "cod", "vfa", "smp", "feed_cod", "mlts"):
        estimate = getattr(state, name)
        row |= {f"{name}_g_l": estimate.mean, f"{name}_g_l_sd": estimate.sd}
    return row


def event_row(train: str | None, event: Event) -> Row:
    return {"time": event.time, "train": train, "kind": event.kind, "detail": event.detail}
