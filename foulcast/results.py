"""The one declaration of every result. Files, InfluxDB, PLC tags, the API and the docs all follow it."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import polars as pl

Results = dict[str, pl.DataFrame]
"""Rows by table name, in the declared columns and units. An unknown value is null."""

Status = dict[str, Any]
"""The newest value of every column, as `/api/status` serves it."""

TIME = pl.Datetime("ms", "UTC")
DAY = 86400.0
HORIZON_DAYS = 180
LMH = 1e-3 / 3600
_SI_PER_UNIT = {
    "kPa": 1e3,
    "LMH": LMH,
    "LMH/bar": LMH / 1e5,
    "d": DAY,
    "Nm3/d": 1 / DAY,
    "%": 0.01,
}
_TYPES = {float: pl.Float64(), int: pl.Int64(), str: pl.String(), bool: pl.Boolean()}


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    meaning: str
    type: type = float


@dataclass(frozen=True)
class Table:
    """`tags` are the columns that, with the time, identify a row: InfluxDB's tags."""

    name: str
    cadence: str
    meaning: str
    tags: tuple[str, ...]
    columns: tuple[Column, ...]

    @functools.cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({"time": TIME, **{column.name: _TYPES[column.type] for column in self.columns}})

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def frame(self, si: Mapping[str, Any]) -> pl.DataFrame:
        """Rows from columns in SI, with `time` in seconds. This is the one conversion on the way out."""
        milliseconds = np.rint(np.asarray(si["time"], dtype=float) * 1e3).astype(np.int64)
        series = [pl.Series("time", milliseconds).cast(TIME)]
        for column in self.columns:
            values = si[column.name]
            if column.type is float:
                values = np.asarray(values, dtype=float) / _SI_PER_UNIT.get(column.unit, 1.0)
                series.append(
                    pl.Series(column.name, np.where(np.isinf(values), np.nan, values), nan_to_null=True)
                )
            else:
                series.append(pl.Series(column.name, values, dtype=_TYPES[column.type]))
        return pl.DataFrame(series)

    def record(self, si: Mapping[str, Any]) -> dict[str, Any]:
        """One row, or part of one, from SI to the plain values that JSON holds."""
        record: dict[str, Any] = {"time": iso_time(si["time"])}
        for column in self.columns:
            if column.name not in si:
                continue
            value = si[column.name]
            if column.type is float:
                value = float(value) / _SI_PER_UNIT.get(column.unit, 1.0) if math.isfinite(value) else None
            record[column.name] = value
        return record


def iso_time(time: float) -> str:
    """ISO 8601 in UTC, with milliseconds only where there are any."""
    text = datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")
    return text.removesuffix("+00:00").removesuffix(".000") + "Z"


def _text(name: str, meaning: str) -> Column:
    return Column(name, "", meaning, str)


def _with_sd(name: str, unit: str, meaning: str) -> tuple[Column, Column]:
    return Column(name, unit, meaning), Column(
        f"{name}_sd", unit, "Its standard deviation, model error included"
    )


def _range(name: str, unit: str, meaning: str) -> tuple[Column, Column, Column]:
    return (
        Column(f"{name}_p10", unit, "Lower end of the 80 % range"),
        Column(f"{name}_p50", unit, meaning),
        Column(f"{name}_p90", unit, "Upper end of the 80 % range"),
    )


_TRAIN = _text("train", "The train's name")
_SUBJECT = _text("train", "The train's name; empty for the digester or the plant")
_STATUS = _text("status", "`ok`, `learning`, `degraded` or `stale`")
_CAKE_RESISTANCE = Column("cake_resistance_per_m", "1/m", "Resistance of the cake, R_C")
_MEMBRANE_RESISTANCE = Column(
    "membrane_resistance_per_m", "1/m", "R_M: from the plant file, else the lowest resistance seen"
)
_IRREVERSIBLE_RESISTANCE = (
    Column("irreversible_resistance_per_m", "1/m", "Resistance that only a chemical cleaning removes, R_I"),
    Column(
        "irreversible_resistance_per_m_sd", "1/m", "Standard deviation of R_M + R_I, model error included"
    ),
)

MEMBRANE = Table(
    "membrane",
    "1 min",
    "The state of a train at the last reading of each interval",
    ("train",),
    (
        _TRAIN,
        _text("phase", "`filtration`, `relaxation`, `backwash`, `cleaning` or `off`"),
        _STATUS,
        Column("tmp_kpa", "kPa", "TMP as the sensor reads it"),
        Column(
            "tmp_predicted_kpa",
            "kPa",
            "What the filter expected the sensor to read, before it saw the reading",
        ),
        Column("flux_lmh", "LMH", "Permeate flux"),
        Column(
            "permeability_lmh_bar",
            "LMH/bar",
            "Flux at 20 °C over TMP less the sensor's offset, in filtration",
        ),
        *_with_sd("cake_kg_m2", "kg/m2", "Cake mass"),
        _CAKE_RESISTANCE,
        Column("irreversible_kg_m2", "kg/m2", "Mass of irreversible fouling"),
        *_IRREVERSIBLE_RESISTANCE,
        _MEMBRANE_RESISTANCE,
        Column("relax_in_s", "s", "Time left to the advised relaxation, in filtration"),
    ),
)
HOURLY = Table(
    "hourly",
    "1 h",
    "A train's means over the hour up to the row's time, for long charts",
    ("train",),
    (
        _TRAIN,
        _STATUS,
        Column(
            "mean_tmp_kpa",
            "kPa",
            "Mean TMP in filtration less the sensor's offset: what the limit is held against",
        ),
        Column("tmp_limit_kpa", "kPa", "The plant file's `tmp_limit`"),
        Column("tmp_offset_kpa", "kPa", "What the sensor reads at no flow"),
        Column("mean_flux_lmh", "LMH", "Mean flux in filtration"),
        Column("net_flux_lmh", "LMH", "Permeate less backwash, over all the time"),
        Column("median_permeability_lmh_bar", "LMH/bar", "Median permeability at 20 °C"),
        _CAKE_RESISTANCE,
        *_IRREVERSIBLE_RESISTANCE,
        _MEMBRANE_RESISTANCE,
        _text("membrane_resistance_from", "Where R_M came from: `plant file` or `lowest seen`"),
        *_with_sd("mlts_g_l", "g/L", "Solids at the membrane, measured or estimated"),
        Column("temperature_c", "°C", "Temperature, measured or assumed"),
        Column("running_filtration_s", "s", "Filtration time of the cycle that is running"),
        Column("running_relaxation_s", "s", "Relaxation time of the cycle that is running"),
        Column("readings", "", "TMP readings that arrived", int),
        Column("rejected", "", "TMP readings that the checks or the filter set aside", int),
    ),
)
FORECAST = Table(
    "forecast",
    "1 h",
    "When the next chemical cleaning is due",
    ("train",),
    (
        _TRAIN,
        _STATUS,
        *_range("days_to_clean", "d", "Median days until a cleaning is due; 180 means not within 180 days"),
        *_range("permeability_24h", "LMH/bar", "Median permeability of the hour that starts 24 h later"),
        _text("leading_model", "The model with the most weight"),
        _text("first_limit", "The limit that comes first: `tmp`, `permeability` or `interval`"),
        Column(
            "trend_days_to_clean", "d", "What a straight line through the permeability says, for comparison"
        ),
        _text("summary", "The forecast in a sentence"),
    ),
)
FAN = Table(
    "fan",
    "1 h",
    "The newest forecast of TMP. Its times lie in the future, and each forecast replaces the one before",
    ("train",),
    (
        _TRAIN,
        *_range("peak_tmp_kpa", "kPa", "Median of the day's highest hourly TMP, if the train is not cleaned"),
        Column("tmp_limit_kpa", "kPa", "The plant file's `tmp_limit`"),
    ),
)
ADVICE = Table(
    "advice",
    "6 h",
    "Filtration and relaxation times at the same net production",
    ("train",),
    (
        _TRAIN,
        _STATUS,
        Column(
            "filtration_s",
            "s",
            "Filtration time of the next step; the running one when the advice is to hold",
        ),
        Column("relaxation_s", "s", "Relaxation time of the next step"),
        Column("best_filtration_s", "s", "Filtration time of the model's optimum"),
        Column("best_relaxation_s", "s", "Relaxation time of the model's optimum"),
        *_with_sd("days_gained", "d", "Days that the next step is expected to add to the run"),
        Column("advised_flux_lmh", "LMH", "The flux that keeps net production with the next step"),
        Column("sustainable_flux_lmh", "LMH", "The highest flux that the train can sustain"),
        _text("reason", "Why, in a sentence"),
    ),
)
CLEANINGS = Table(
    "cleanings",
    "on change",
    "What each chemical cleaning recovered. A row appears once that is known, and bears the cleaning's time",
    ("train",),
    (
        _TRAIN,
        _text("evidence", "`flagged` by the PLC, `logged` by hand, or `detected` in the readings"),
        Column(
            "run_days", "d", "Length of the run that it ended; empty for the first, whose start was not seen"
        ),
        Column("resistance_before_per_m", "1/m", "R_M + R_I before"),
        Column("resistance_after_per_m", "1/m", "R_M + R_I after"),
        *_with_sd("recovery_percent", "%", "The share of the fouling that it removed"),
        Column("permanent_resistance_per_m", "1/m", "Fouling that no cleaning has removed"),
    ),
)
DIGESTER = Table(
    "digester",
    "15 min",
    "The state of the digester at the last reading of each interval",
    (),
    (
        _STATUS,
        *_with_sd("acidogens_g_l", "g/L", "Acidogenic biomass, X1"),
        *_with_sd("methanogens_g_l", "g/L", "Methanogenic biomass, X2"),
        *_with_sd("cod_g_l", "g/L", "Substrate COD, S1"),
        *_with_sd("vfa_g_l", "g/L", "Volatile fatty acids, S2"),
        *_with_sd("smp_g_l", "g/L", "Soluble microbial products"),
        *_with_sd("feed_cod_g_l", "g/L", "COD of the feed"),
        *_with_sd("mlts_g_l", "g/L", "Total solids, inert ones included"),
        Column("methane_nm3_d", "Nm3/d", "Methane flow"),
    ),
)
EVENTS = Table(
    "events",
    "on change",
    "What happened to a train or its signals",
    ("train", "kind"),
    (
        _SUBJECT,
        _text("kind", "`cleaning`, `gap`, `sensor_fault` or `filter_reset`"),
        _text("detail", "What was seen, in a sentence"),
    ),
)
ALERTS = Table(
    "alerts",
    "on change",
    "Each alert as it is raised, grows more severe, and is cleared",
    ("train", "kind", "subject"),
    (
        _SUBJECT,
        _text("kind", "See [alerts](alerts.md)"),
        _text("severity", "`warning` or `critical`"),
        _text("state", "`raised` or `cleared`"),
        _text("message", "What, when, and what to do"),
        _text("subject", "The signal of a `sensor_fault` or the sink of a `sink_failing`; else empty"),
    ),
)
HEALTH = Table(
    "health",
    "1 min",
    "The daemon's own state, by its own clock, and at once when an alert opens or clears. `replay` has none",
    (),
    (
        Column("lag_s", "s", "Age of the newest reading"),
        Column("tick_s", "s", "How long the last tick took"),
        Column("outbox", "", "Messages waiting for a sink", int),
        Column("dropped", "", "Rows dropped from a full outbox, or refused by a sink, so far", int),
        Column("reconnects", "", "Reconnections to the source so far", int),
        Column("rejected_readings", "", "Readings set aside so far", int),
        Column("open_alerts", "", "Alerts that are raised", int),
    ),
)

TABLES = {
    table.name: table
    for table in (MEMBRANE, HOURLY, FORECAST, FAN, ADVICE, CLEANINGS, DIGESTER, EVENTS, ALERTS, HEALTH)
}


def status_name(table: Table, column: str) -> str:
    """A column's name in `/api/status`, where the tables of a train share one object."""
    return (
        f"{table.name}_{column}" if column in ("status", "time") and table in (FORECAST, ADVICE) else column
    )


VALID = Column("valid", "", "Whether the values may be used: the required signals are good and recent", bool)
TRAIN_STATUS = {
    status_name(table, column.name): column
    for table in (HOURLY, ADVICE, FORECAST, MEMBRANE)
    for column in table.columns
    if column is not _TRAIN
} | {"valid": VALID}
DIGESTER_STATUS = {column.name: column for column in DIGESTER.columns} | {"valid": VALID}


def join(batches: Iterable[Results], rechunk: bool = True) -> Results:
    """Consecutive results as one, with only the tables that have rows. `rechunk` copies them."""
    frames: dict[str, list[pl.DataFrame]] = {}
    for batch in batches:
        for name, frame in batch.items():
            if frame.height:
                frames.setdefault(name, []).append(frame)
    return {name: pl.concat(parts, rechunk=rechunk) for name, parts in frames.items()}
