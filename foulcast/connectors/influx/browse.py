"""Lists a database's fields, each with its series and its newest value."""

import contextlib
import math
import time
from collections.abc import Iterator

import numpy as np

from foulcast.config.connections import InfluxSource
from foulcast.connectors.influx.client import Client
from foulcast.connectors.influx.points import BEGINNING_MS, Field, Points, TagSet, edge_points
from foulcast.connectors.influx.quality import Quality
from foulcast.connectors.protocols import FoundTag, Listing
from foulcast.core.readings import as_number

PATIENCE = 120.0  # s; a slow server then gives a partial list
RECENT_POINTS = 300  # of each series: some filtration cycles, to show its sign and kind
MOST_POINTS = 200_000  # of one field, in all its series
# Loggers add these to describe a sensor, and users edit them. Another tag says which sensor it is.
_DESCRIPTIVE_TAGS = ("friendly_name", "unit", "description", "domain", "source")


def list_fields(settings: InfluxSource, limit: int) -> Listing:
    deadline, tags = time.monotonic() + PATIENCE, list[FoundTag]()
    with contextlib.closing(Client(settings)) as client:
        for tag in _fields(client, settings):
            if len(tags) >= limit or time.monotonic() > deadline:
                return Listing(tags, complete=False)
            tags.append(tag)
    return Listing(tags, complete=True)


def _fields(client: Client, settings: InfluxSource) -> Iterator[FoundTag]:
    now_ms, quality = round(time.time() * 1000), Quality(client, settings)
    for measurement in client.query("SHOW FIELD KEYS"):
        if measurement.name.startswith("foulcast_"):
            continue
        kinds = dict(measurement.rows)
        qualities = quality.candidates(kinds)
        for name, kind in kinds.items():
            field = Field(f"{measurement.name} {name}", measurement.name, name, {})
            found = edge_points(client, field, BEGINNING_MS, now_ms, "last")
            if not found:
                yield FoundTag(name, measurement=measurement.name, name=name, path=field.channel, type=kind)
            elif name not in qualities or not any(
                quality.is_quality(name, found[0].values[0], other) for other in kinds
            ):
                count = max(1, min(RECENT_POINTS, MOST_POINTS // len(found)))
                sensors: dict[TagSet, list[Points]] = {}
                found = edge_points(client, field, BEGINNING_MS, now_ms, "last", count)
                for points in quality.judge(found, {measurement.name: qualities}):
                    sensors.setdefault(points.tags, []).append(points)
                keys = _telling_keys(list(sensors), settings)
                yield from (_describe(sensors[each], keys, kind, count) for each in sorted(sensors))


def _telling_keys(series: list[TagSet], settings: InfluxSource) -> list[str]:
    """The tags for `where`. A lone series is pinned too, since a second may come."""
    tags, loose = [dict(each) for each in series], (*settings.changing_tags, *_DESCRIPTIVE_TAGS)
    keys = sorted(set().union(*tags))
    firm = [key for key in keys if key not in loose]
    if len({tuple(each.get(key) for key in firm) for each in tags}) == len(tags):
        return firm
    return [key for key in keys if key in firm or len({each.get(key) for each in tags}) > 1]


def _describe(found: list[Points], keys: list[str], kind: str, count: int) -> FoundTag:
    """One sensor, which has a series for each quality if that is a tag."""
    field, tags = found[0].field, found[0].tags
    good = sorted(
        (time_ms, value)
        for points in found
        for row, (time_ms, value) in enumerate(zip(points.time_ms.tolist(), points.values, strict=True))
        if not (points.bad and points.bad[row])
    )[-count:]
    numbers = np.array([as_number(value) for _, value in good])
    return FoundTag(
        tag=field.name,
        value=None if not good else str(good[-1][1]) if math.isnan(numbers[-1]) else float(numbers[-1]),
        time=good[-1][0] / 1000 if good else None,
        measurement=field.measurement,
        where={key: dict(tags).get(key, "") for key in keys},
        name=field.name,
        path=f"{','.join([field.measurement, *map('='.join, tags)])} {field.name}",
        type=kind,
        recent=tuple(numbers[~np.isnan(numbers)].tolist()),
    )
