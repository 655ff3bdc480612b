"""What a table of results is, and the one conversion from SI on the way out."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import polars as pl

from foulcast.core.units import DAY, HOUR, KILOWATT_HOUR, LMH

Results = dict[str, pl.DataFrame]
"""Rows by table name, in the declared columns and units. An unknown value is null."""

Status = dict[str, Any]
"""The newest value of every column, as `/api/status` serves it."""

TIME = pl.Datetime("ms", "UTC")
_SI_PER_UNIT = {
    **dict.fromkeys(("", "s", "°C", "1/m", "kg/m2", "g/L", "/m3", "/a"), 1.0),
    "h": HOUR,
    "kPa": 1e3,
    "LMH": LMH,
    "LMH/bar": LMH / 1e5,
    "d": DAY,
    "Nm3/d": 1 / DAY,
    "%": 0.01,
    "Nm3/h": 1 / HOUR,
    "g/m2": 1e-3,
    "kWh/m3": KILOWATT_HOUR,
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
                values = np.asarray(values, dtype=float) / _SI_PER_UNIT[column.unit] + 0.0  # no "-0.0"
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
                value = float(value) / _SI_PER_UNIT[column.unit] if math.isfinite(value) else None
            record[column.name] = value
        return record


def iso_time(time: float) -> str:
    """ISO 8601 in UTC, with milliseconds only where there are any."""
    text = datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")
    return text.removesuffix("+00:00").removesuffix(".000") + "Z"


def text(name: str, meaning: str) -> Column:
    return Column(name, "", meaning, str)


def with_sd(name: str, unit: str, meaning: str) -> tuple[Column, Column]:
    return Column(name, unit, meaning), Column(
        f"{name}_sd", unit, "Its standard deviation, model error included"
    )


def quantiles(name: str, unit: str, meaning: str) -> tuple[Column, Column, Column]:
    return (
        Column(f"{name}_p10", unit, "Lower end of the 80 % range"),
        Column(f"{name}_p50", unit, meaning),
        Column(f"{name}_p90", unit, "Upper end of the 80 % range"),
    )


TRAIN = text("train", "The train's name")
STATUS = text("status", "`ok`, `learning`, `degraded` or `stale`")
