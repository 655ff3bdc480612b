"""Says why a signal has no points. InfluxDB answers a wrong name with silence."""

import datetime
import functools
import math
import time
from collections.abc import Iterable

from foulcast.connectors.influx.client import Client, QueryError, quote_name
from foulcast.connectors.influx.points import BEGINNING_MS, Field, edge_points, newest
from foulcast.connectors.values import nearest
from foulcast.core.units import MINUTE

INTERVAL = MINUTE  # between looks at why a signal has had no point


class Diagnosis:
    def __init__(self, client: Client, zone: datetime.tzinfo) -> None:
        self._client, self._zone = client, zone
        self._problems: dict[str, str] = {}
        self._quiet: set[str] = set()  # channels that have points, only none lately
        self._made_at = -math.inf

    def of(self, silent: list[Field], now_ms: int, nothing_after_ms: int | None) -> dict[str, str]:
        """By channel, what is wrong. `nothing_after_ms` is given if a first start found no point at all."""
        suspects = [field for field in silent if field.channel not in self._quiet]
        if suspects and time.monotonic() >= self._made_at + INTERVAL:
            try:
                self._problems = self._examine(suspects, now_ms, nothing_after_ms)
            except QueryError as error:  # no reason to hold up the other signals
                self._problems = {field.channel: f"it has had no point yet. {error}" for field in suspects}
            self._made_at = time.monotonic()
        return {
            field.channel: self._problems[field.channel]
            for field in silent
            if field.channel in self._problems
        }

    def _examine(self, suspects: list[Field], now_ms: int, nothing_after_ms: int | None) -> dict[str, str]:
        problems, empty = {}, []
        for field in suspects:
            last = newest(edge_points(self._client, field, BEGINNING_MS, now_ms, "last"))
            if last is None:
                empty.append(field)
            elif nothing_after_ms is not None and last.time_ms[0] <= nothing_after_ms:
                when = datetime.datetime.fromtimestamp(int(last.time_ms[0]) / 1000, self._zone)
                problems[field.channel] = (
                    f"its newest point is of {when:%F %R}. To read it, set an earlier `since`."
                )
            else:
                self._quiet.add(field.channel)
        return problems | why_empty(self._client, empty)


def why_empty(client: Client, fields: Iterable[Field]) -> dict[str, str]:
    """By channel, for fields that have no point. Only then is a tag's value looked up, as InfluxDB 3 lists
    just those of the last day.
    """
    names = functools.cache(client.names)

    def wrong_name(field: Field) -> str:
        source = quote_name(field.measurement)
        if not (known := names(f"SHOW FIELD KEYS FROM {source}")):
            others = names("SHOW MEASUREMENTS")
            return f'there is no measurement "{field.measurement}". {nearest(field.measurement, others)}'
        if field.name not in known:
            return f'"{field.measurement}" has no field "{field.name}". {nearest(field.name, known)}'
        for key, value in field.where.items():
            if key not in (keys := names(f"SHOW TAG KEYS FROM {source}")):
                return f'"{field.measurement}" has no tag "{key}". {nearest(key, keys)}'
            values = names(f"SHOW TAG VALUES FROM {source} WITH KEY = {quote_name(key)}", 1)
            if value and value not in values:
                return f'the tag "{key}" is never "{value}". {nearest(value, values)}'
        return "it has no points up to now. Check its `where`, and the clocks."

    return {field.channel: wrong_name(field) for field in fields}
