"""Says why a signal has no points, or has too many series. InfluxDB answers a wrong name with silence."""

import functools
from collections.abc import Iterable

from foulcast.connectors.influx.client import Client, quote_name
from foulcast.connectors.influx.points import Field, TagSet
from foulcast.connectors.values import nearest


def wrong_names(client: Client, fields: Iterable[Field]) -> dict[str, str]:
    """By channel, what the database does not have."""
    names = functools.cache(client.names)

    def wrong_name(field: Field) -> str | None:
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
        return None

    return {field.channel: problem for field in fields if (problem := wrong_name(field))}


def ambiguity(field: Field, series: list[TagSet]) -> str:
    one, other = dict(series[0]), dict(series[1])
    key = next(key for key in sorted(one | other) if one.get(key) != other.get(key))
    values = sorted({dict(tags).get(key, "") for tags in series})
    shown = ", ".join(f'"{value}"' for value in values[:5])
    return (
        f'the field "{field.name}" of "{field.measurement}" is in {len(series)} series, whose tag "{key}" is '
        f'{shown}. Say which to read: add where = {{ {key} = "{values[-1]}" }} to the signal'
    )
