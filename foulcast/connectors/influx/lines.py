"""Results as line protocol."""

import dataclasses
import zlib

import polars as pl

from foulcast.core.results import ALERTS, EVENTS, FAN, Column, Table
from foulcast.core.units import DAY

NS_PER_MS = 1_000_000
_MAY_COINCIDE = (EVENTS, ALERTS)  # two of their rows can have the same tags and time
_OUTLOOK_MS = round(DAY / 2 * 1000)  # forecasts within one such span overwrite each other
_MOST_FAN_ROWS = 120
OUTLOOK = dataclasses.replace(
    FAN,
    name="outlook",
    columns=(
        *FAN.columns,
        Column("at_ms", "ms", "The time that the row is for, since 1970", type=int),
        Column("stands", "", "1, or 0 once the train has no forecast", type=int),
    ),
)


def measurement(table: Table) -> str:
    return f"foulcast_{table.name}"


def tag_values(plant: str, table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """The tags as they are stored. A value cannot end in a backslash, so such a one gains a space."""
    tags = rows.select(*table.tags, "time").with_columns(plant=pl.lit(plant)).drop("time")
    stored = pl.all().fill_null("").str.replace_all(r"[\n\r\t]", " ").str.replace(r"(\\)$", "${1} ")
    return tags.select(sorted(tags.columns)).select(stored)


def points(plant: str, table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """The `line` of each row, null if it has no known value, and its `time_ns`.

    InfluxDB keeps one point for the same tags and time. Rows that may coincide are therefore moved by less
    than a millisecond that their content decides: two different ones both stay, and a repeat is harmless.
    """
    fields = [_field(column) for column in table.columns if column.name not in table.tags]
    text = rows.select(pl.concat_str(fields, separator=",", ignore_nulls=True)).to_series()
    time_ns = rows["time"].dt.epoch("ms") * NS_PER_MS
    if table in _MAY_COINCIDE:
        time_ns += pl.Series([zlib.crc32((each or "").encode()) % NS_PER_MS for each in text], dtype=pl.Int64)
    tags = tag_values(plant, table, rows)
    series = pl.concat_str(
        pl.lit(measurement(table)), *map(_tag, tags.columns), separator=",", ignore_nulls=True
    )
    line = pl.when(pl.col("fields") != "").then(pl.concat_str(series, "fields", "time_ns", separator=" "))
    return tags.with_columns(fields=text, time_ns=time_ns).select("time_ns", line=line)


def outlook(plant: str, fan: pl.DataFrame) -> list[str]:
    """One train's fan for InfluxDB 3, dated in the past, with the time that each row is for in `at_ms`.

    InfluxDB 3 Core keeps a file for every ten minutes that a write touches, opens at most 432 for a query,
    and cannot delete. Rows dated over 60 days ahead would pass that within a few forecasts.
    """
    at_ms = fan["time"].dt.epoch("ms")
    dated = _outlook_times((at_ms[0] - 1) // _OUTLOOK_MS, fan.height)
    rows = fan.with_columns(time=dated, at_ms=at_ms, stands=pl.lit(1))
    return points(plant, OUTLOOK, rows)["line"].to_list()


def withdrawn_outlook(plant: str, train: str, time_ms: int) -> list[str]:
    """Marks the rows of the last day and a half as no longer standing."""
    times = pl.concat(_outlook_times(time_ms // _OUTLOOK_MS - back, _MOST_FAN_ROWS) for back in range(3))
    columns = dict.fromkeys(OUTLOOK.schema.names()) | {"time": times, "train": train, "stands": 0}
    return points(plant, OUTLOOK, pl.DataFrame(columns).cast(OUTLOOK.schema))["line"].to_list()


def _outlook_times(block: int, count: int) -> pl.Series:
    return (pl.int_range(count, eager=True) + block * _OUTLOOK_MS).cast(FAN.schema["time"])


def _tag(name: str) -> pl.Expr:
    return pl.when(pl.col(name) != "").then(f"{name}=" + pl.col(name).str.replace_all("([,= ])", r"\${1}"))


def _field(column: Column) -> pl.Expr:
    """`name=value`, always of the declared type, or null."""
    value = pl.col(column.name)
    text: pl.Expr
    if column.type is float:
        text = pl.when(value.cast(pl.Float64).is_finite()).then(value.cast(pl.Float64).cast(pl.String))
    elif column.type is int:
        text = value.cast(pl.Int64).cast(pl.String) + "i"
    elif column.type is bool:
        text = value.cast(pl.String)
    else:
        text = '"' + value.str.replace_all(r'(["\\])', r"\${1}").str.replace_all(r"[\n\r]+", " ") + '"'
    return f"{column.name}=" + text
