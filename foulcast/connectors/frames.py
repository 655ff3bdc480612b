"""Turns a caller's frame, or dict of arrays, into readings."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from math import nan
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from foulcast.config.plant import Plant
from foulcast.config.signals import Tagged
from foulcast.connectors.files import strays
from foulcast.core.errors import InputError
from foulcast.core.readings import Floats, Readings, as_number, word_code
from foulcast.core.units import WEEK

_LATEST_TIME = datetime(2200, 1, 1, tzinfo=UTC).timestamp()  # a larger number is not in seconds
_MISSING = ("None", "<NA>", "nan")  # as text


def as_readings(batch: Any, plant: Plant, newest: float) -> Readings:
    """`newest` is the time of the last reading before the batch."""
    columns = _columns(batch)
    if "time" not in columns:
        raise InputError(f'the batch has no column "time". It has {_listed(columns)}.')
    time = _times(columns.pop("time"), plant, newest)
    values = {}
    for channel, signal in plant.channels().items():
        names = (channel, signal.name, signal.name.partition(";s=")[2].replace('"', ""))
        if (name := next((each for each in names if each and each in columns), None)) is None:
            continue
        values[channel] = _numbers(columns[name], name, signal)
        if len(values[channel]) != len(time):
            raise InputError(f'column "{name}" has {len(values[channel])} values for {len(time)} times.')
    if len(time) and not values:
        raise InputError(
            f"the batch has none of the plant file's tags, such as {_listed(plant.channels())}. "
            f"It has {_listed(columns)}."
        )
    return Readings.from_columns(time, values)


def _listed(names: Mapping[str, Any]) -> str:
    return ", ".join(f'"{name}"' for name in list(names)[:8]) or "no other column"


def _columns(batch: Any) -> dict[str, Any]:
    if isinstance(batch, pl.DataFrame):
        return dict(batch.to_dict())
    if not hasattr(batch, "items") or getattr(batch, "ndim", 2) != 2:
        raise InputError(
            f"a batch is a pandas or polars frame, or a dict of arrays, not a {type(batch).__name__}."
        )
    columns = {str(name): column for name, column in batch.items()}
    index = getattr(batch, "index", None)  # pandas, which is known by its ways and never imported
    if index is not None and (index.name == "time" or index.dtype.kind == "M"):
        columns.setdefault("time", index)
    return columns


def _series(column: Any, name: str) -> pl.Series:
    if isinstance(column, pl.Series):
        return column
    if getattr(getattr(column, "dtype", None), "tz", None):
        return pl.Series(np.asarray(column, dtype="datetime64[us]")).dt.replace_time_zone("UTC")
    array = np.atleast_1d(np.asarray(column))
    if array.ndim > 1:
        raise InputError(f'column "{name}" has {array.ndim} dimensions. Give one value for each time.')
    if array.dtype.kind == "M":
        return pl.Series(array.astype("datetime64[us]"))
    if array.dtype.kind in "biuf":
        return pl.Series(array)
    return pl.Series([str(each) for each in array], dtype=pl.String)


def _numbers(column: Any, name: str, signal: Tagged) -> Floats:
    series = _series(column, name)
    if series.dtype.is_temporal() or series.dtype.is_nested():
        raise InputError(f'column "{name}" holds {series.dtype.base_type()}, not numbers or words.')
    if series.dtype.is_numeric() or series.dtype == pl.Boolean:
        return series.cast(pl.Float64).to_numpy()
    cells = series.cast(pl.String).fill_null("").to_list()
    known = {cell: _number(cell, signal) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=float)


def _number(cell: str, signal: Tagged) -> float:
    if word_code(cell) in signal.words:
        return word_code(cell)
    return nan if cell in _MISSING else as_number(cell, words=bool(signal.words))


def _times(column: Any, plant: Plant, newest: float) -> Floats:
    series = _series(column, "time")
    if series.dtype == pl.String:
        moments = [_moment(cell, row) for row, cell in enumerate(series)]
        zoned = [each.astimezone(UTC).replace(tzinfo=None) for each in moments if each.tzinfo]
        if 0 < len(zoned) < len(moments):
            raise InputError("some times of the batch have a zone, and some have none. Give all or none one.")
        series = pl.Series(zoned or moments, dtype=pl.Datetime("us", "UTC" if zoned else None))
    elif series.dtype == pl.Date:
        series = series.cast(pl.Datetime("us"))
    if isinstance(series.dtype, pl.Datetime):
        time = _seconds(series) if series.dtype.time_zone else _from_plant_time(series, plant, newest)
    elif series.dtype.is_numeric() or not len(series):
        time = series.cast(pl.Float64).to_numpy()
    else:
        raise InputError(f'column "time" holds {series.dtype}, not dates with times.')
    if len(wrong := np.flatnonzero(~((time >= 0) & (time < _LATEST_TIME)))):
        raise _not_a_time(series[int(wrong[0])], int(wrong[0]))
    if len(stray := _stray(time)):
        raise InputError(
            f"row {stray[0]} of the batch: {series[int(stray[0])]} is far from the times around it."
        )
    return time


def _stray(time: Floats) -> NDArray[np.intp]:
    """The rows whose date looks mistyped. One that lay ahead would shut out all the readings up to it."""
    if (np.diff(time) > -WEEK).all():  # in order, so its gaps may be real
        return np.empty(0, np.intp)
    milliseconds, rows = np.rint(time * 1e3).astype(np.int64), np.arange(len(time))
    days = next(strays.stray_days([strays.add_days(None, milliseconds, rows)]))
    return np.flatnonzero(strays.rows_of(days, milliseconds, rows))


def _not_a_time(cell: str | float | date | None, row: int) -> InputError:
    return InputError(
        f'row {row} of the batch: "{cell}" is not a time. Give datetimes, text such as "2026-12-18 09:00", '
        "or seconds since 1970."
    )


def _moment(cell: str | None, row: int) -> datetime:
    try:
        return datetime.fromisoformat((cell or "").strip())
    except ValueError:
        raise _not_a_time(cell, row) from None


def _seconds(times: pl.Series) -> Floats:
    return np.asarray(times.dt.epoch("us").cast(pl.Float64).to_numpy() / 1e6)


def _from_plant_time(local: pl.Series, plant: Plant, newest: float) -> Floats:
    """In the hour that comes twice, a time is of the second pass once the times have stepped back."""
    zone = plant.site.timezone
    time = _seconds(local.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null"))
    second = _seconds(local.dt.replace_time_zone(zone, ambiguous="latest", non_existent="null"))
    if len(skipped := np.flatnonzero(np.isnan(time) & local.is_not_null().to_numpy())):
        raise InputError(
            f"row {skipped[0]} of the batch: {local[int(skipped[0])]} did not exist in {zone}, as the clocks "
            "went forward. If the times are not the plant's, give them their zone."
        )
    for row in np.flatnonzero(second > time):
        before = time[row - 1] if row else newest
        if time[row] <= before < second[row]:
            time[row] = second[row]
    return time
