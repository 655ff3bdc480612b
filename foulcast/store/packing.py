"""The compressed forms in which the store holds readings and rows. Each carries zlib's checksum."""

import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from foulcast.core.readings import Readings
from foulcast.core.results import TABLES, TIME, Results, Table

_LEVEL = 1  # the fastest; higher levels save under a tenth on noisy numbers
_FLOAT = np.dtype("<f8")

UnpackError = zlib.error


def pack(data: bytes) -> bytes:
    return zlib.compress(data, _LEVEL)


def unpack(packed: bytes) -> bytes:
    if not isinstance(packed, bytes):
        raise UnpackError("not packed data")
    return zlib.decompress(packed)


def pack_readings(readings: Readings, header: Mapping[str, Any]) -> bytes:
    """A line of JSON, then the numbers with like bytes together, which makes their repetition visible."""
    numbers = np.concatenate([readings.time, *readings.values.values()]).astype(_FLOAT, copy=False)
    line = json.dumps({**header, "channels": list(readings.values)}).encode()
    return pack(line + b"\n" + numbers.view(np.uint8).reshape(-1, _FLOAT.itemsize).T.tobytes())


def unpack_readings(packed: bytes) -> tuple[Readings, dict[str, Any]]:
    line, _, content = unpack(packed).partition(b"\n")
    header = json.loads(line)
    channels = header.pop("channels")
    numbers = np.frombuffer(content, np.uint8).reshape(_FLOAT.itemsize, -1).T.copy().view(_FLOAT)
    time, *columns = numbers.reshape(len(channels) + 1, -1)
    return Readings(time, dict(zip(channels, columns, strict=True))), header


def plain(frame: pl.DataFrame) -> dict[str, list[Any]]:
    """Columns as lists, with the time in milliseconds."""
    return {
        column.name: (column.to_physical() if column.name == "time" else column).to_list() for column in frame
    }


def framed(table: Table, columns: Mapping[str, Sequence[Any]]) -> pl.DataFrame:
    """The reverse of `plain`. A column that the release that stored them did not have is empty."""
    unknown = [None] * len(columns["time"])
    return pl.DataFrame(
        [
            pl.Series(name, columns[name], pl.Int64).cast(TIME)
            if name == "time"
            else pl.Series(name, columns.get(name, unknown), kind)
            for name, kind in table.schema.items()
        ]
    )


def pack_results(results: Results) -> bytes:
    return pack(json.dumps({name: plain(frame) for name, frame in results.items()}).encode())


def unpack_results(packed: bytes) -> Results:
    tables = json.loads(unpack(packed))
    return {name: framed(TABLES[name], columns) for name, columns in tables.items() if name in TABLES}
