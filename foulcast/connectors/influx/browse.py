"""Lists a database's fields, each with its series and its newest value."""

import contextlib
import time
from collections.abc import Iterator

from foulcast.config.connections import InfluxServer
from foulcast.connectors.influx.client import Client, QueryError, Series, quote_name
from foulcast.connectors.influx.points import WINDOW_MS
from foulcast.connectors.protocols import FoundTag, Listing

PATIENCE = 120.0  # s; a slow server then gives a partial list


def list_fields(settings: InfluxServer, limit: int) -> Listing:
    deadline, tags = time.monotonic() + PATIENCE, list[FoundTag]()
    with contextlib.closing(Client(settings)) as client:
        for tag in _fields(client, limit):
            if len(tags) >= limit or time.monotonic() > deadline:
                return Listing(tags, complete=False)
            tags.append(tag)
    return Listing(tags, complete=True)


def _fields(client: Client, limit: int) -> Iterator[FoundTag]:
    for measurement in client.query("SHOW FIELD KEYS"):
        if measurement.name.startswith("foulcast_"):
            continue
        for name, kind in dict(measurement.rows).items():
            found = _newest(client, measurement.name, name)[: limit + 1]
            keys = {key for series in found for key in series.tags}
            telling = sorted(key for key in keys if len({series.tags.get(key) for series in found}) > 1)
            for series in found:
                time_ns, value = series.rows[0]
                yield FoundTag(
                    tag=name,
                    value=value if isinstance(value, str) else float(value),
                    time=round(time_ns / 1e9, 3),
                    measurement=measurement.name,
                    where={key: series.tags.get(key, "") for key in telling},
                    name=name,
                    path=",".join([measurement.name, *map("=".join, sorted(series.tags.items()))])
                    + f" {name}",
                    type=kind,
                )
            if not found:
                yield FoundTag(
                    name,
                    measurement=measurement.name,
                    name=name,
                    path=f"{measurement.name} {name}",
                    type=kind,
                )


def _newest(client: Client, measurement: str, name: str) -> list[Series]:
    """One field a query: `last()` of several gives no time."""
    select = f"SELECT last({quote_name(name)}::field) FROM {quote_name(measurement)}"
    try:
        found = client.query(f"{select} GROUP BY *")
    except QueryError:  # InfluxDB 3 Core goes through only a few days
        found = client.query(f"{select} WHERE time > now() - {WINDOW_MS}ms GROUP BY *")
    return [series for series in found if series.rows and series.rows[0][1] is not None]
