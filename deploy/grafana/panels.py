"""Grafana panels and their InfluxQL, from the declared results."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from foulcast.core.results import Column, Table

Json = dict[str, Any]

DATA_SOURCE = {"type": "influxdb", "uid": "${datasource}"}
# Grafana has no format that quotes a name for InfluxQL, and escapes one reliably only when told to
PLANT = '"plant" =~ /^${plant:regex}$/'
TRAIN = PLANT + ' AND "train" =~ /^${train:regex}$/'
NEWEST = "ORDER BY time DESC LIMIT 1"  # last() would pass an older value off for one that is now unknown

_NAME = re.compile(r'"\w+"')
_RESISTANCE_UNIT = 10**12
_UNITS = {
    "": "none",
    "kPa": "pressurekpa",
    "°C": "celsius",
    "%": "percent",
    "1/m": "suffix: ×10¹²/m",
    "kg/m2": "suffix: kg/m²",
    "Nm3/d": "suffix: Nm³/d",
    "Nm3/h": "suffix: Nm³/h",
    "kWh/m3": "suffix: kWh/m³",
    "/m3": "suffix: per m³",
    "/a": "suffix: a year",
}
_STATE_COLOURS = {
    "ok": "green",
    "learning": "blue",
    "degraded": "orange",
    "stale": "red",
    "warning": "orange",
    "critical": "red",
    "fading": "orange",
}
STATES = {"type": "value", "options": {state: {"color": colour} for state, colour in _STATE_COLOURS.items()}}


@dataclass(frozen=True)
class Series:
    """One column of a query. A query's aggregate goes around each quoted name in `expression`."""

    label: str
    expression: str
    settings: Json
    note: str = ""


def _declared(table: Table, name: str) -> Column:
    return {column.name: column for column in table.columns}[name]


def _scaled(expression: str, column: Column) -> str:
    return f"({expression}) / {_RESISTANCE_UNIT}" if column.unit == "1/m" else expression


def fixed(colour: str) -> Json:
    return {"mode": "fixed", "fixedColor": colour}


def series(table: Table, name: str, label: str, colour: str = "", /, **settings: Any) -> Series:
    """`settings` are Grafana's field options; `custom_x` stands for `custom.x`."""
    column = _declared(table, name)
    unit = {} if column.type is str else {"unit": _UNITS.get(column.unit, f"suffix: {column.unit}")}
    given = {key.replace("_", "."): value for key, value in settings.items()}
    merged = unit | ({"color": fixed(colour)} if colour else {}) | given
    return Series(label, _scaled(f'"{name}"', column), merged, f"{label}: {column.meaning}.")


def _band(middle: Series, low: str, high: str) -> list[Series]:
    hidden = {"legend": True, "tooltip": False, "viz": False}
    edge = middle.settings | {"custom.lineWidth": 0, "custom.showPoints": "never", "custom.hideFrom": hidden}
    fill = {"custom.fillBelowTo": f"{middle.label}, low", "custom.fillOpacity": 20}
    return [
        middle,
        Series(f"{middle.label}, low", low, edge),
        Series(f"{middle.label}, high", high, edge | fill),
    ]


def with_sd(table: Table, name: str, label: str, colour: str) -> list[Series]:
    """An estimate, in a band of two standard deviations either side."""
    spread = _declared(table, f"{name}_sd")
    low, high = (_scaled(f'"{name}" {sign} 2 * "{spread.name}"', spread) for sign in "-+")
    return _band(series(table, name, label, colour), low, high)


def with_range(table: Table, name: str, label: str, colour: str) -> list[Series]:
    """A forecast, in its 80 % range."""
    low, high = (series(table, f"{name}_{part}", label).expression for part in ("p10", "p90"))
    return _band(series(table, f"{name}_p50", label, colour), low, high)


@dataclass(frozen=True)
class Query:
    table: Table
    columns: Sequence[Series]
    clauses: str
    aggregate: str = ""
    alias: str = "$col"
    form: str = ""  # of its result, where that is not the panel's own

    @property
    def text(self) -> str:
        form = rf"{self.aggregate}(\g<0>)" if self.aggregate else r"\g<0>"
        selected = ", ".join(f'{_NAME.sub(form, each.expression)} AS "{each.label}"' for each in self.columns)
        return f'SELECT {selected} FROM "foulcast_{self.table.name}" WHERE {self.clauses}'

    def target(self, name: str, form: str) -> Json:
        form = self.form or form
        target = {"refId": name, "datasource": DATA_SOURCE, "rawQuery": True, "resultFormat": form}
        return target | {"query": self.text} | ({"alias": self.alias} if form == "time_series" else {})


def over_time(table: Table, where: str, columns: Sequence[Series], aggregate: str = "mean") -> Query:
    """An interval with no rows is null, so a line stops where the results stop."""
    return Query(table, columns, f"{where} AND $timeFilter GROUP BY time($__interval) fill(null)", aggregate)


def by_train(table: Table, column: Series, aggregate: str) -> Query:
    clauses = f'{PLANT} AND $timeFilter GROUP BY time($__interval), "train" fill(null)'
    return Query(table, [column], clauses, aggregate, "$tag_train")


def _panel(kind: str, title: str, about: str, queries: Sequence[Query], size: tuple[int, int]) -> Json:
    columns = {column.label: column for query in queries for column in query.columns}.values()
    form = "time_series" if kind == "timeseries" else "table"
    return {
        "type": kind,
        "title": title,
        "description": "\n\n".join(filter(None, [about, *(column.note for column in columns)])),
        "gridPos": {"w": size[0], "h": size[1]},
        "datasource": DATA_SOURCE,
        "targets": [query.target(name, form) for name, query in zip("ABC", queries, strict=False)],
        "fieldConfig": {
            "defaults": {},
            "overrides": [_override(each.label, each.settings) for each in columns if each.settings],
        },
    }


def _override(name: str, settings: Json) -> Json:
    properties = [{"id": key, "value": value} for key, value in settings.items()]
    return {"matcher": {"id": "byName", "options": name}, "properties": properties}


def chart(title: str, about: str, *queries: Query, size: tuple[int, int] = (12, 8), **custom: Any) -> Json:
    panel = _panel("timeseries", title, about, queries, size)
    panel["interval"] = queries[0].table.cadence.replace(" min", "m").replace(" ", "")
    style = {"drawStyle": "line", "lineWidth": 1, "showPoints": "auto", "spanNulls": False} | custom
    floor = {} if "scaleDistribution" in custom else {"min": 0}
    unit = queries[0].columns[0].settings["unit"]
    panel["fieldConfig"]["defaults"] = {
        "unit": unit,
        "color": {"mode": "palette-classic"},
        "custom": style,
    } | floor
    if queries[0].alias != "$col":  # its series bear the trains' names
        panel["fieldConfig"]["overrides"] = []
    panel["options"] = {
        "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []},
        "tooltip": {"mode": "multi", "sort": "none"},
    }
    return panel


def table(
    title: str, about: str, query: Query, size: tuple[int, int], empty: str, *first: Json, **keys: Json
) -> Json:
    """`keys` are the field options of the time and the tags, in the order of their columns.

    `empty` shows when there are no rows. `first` are transformations, and a column whose label starts with
    "_" serves only them. The columns are then put in order, since Grafana gives tags in any.
    """
    panel = _panel("table", title, about, [query], size)
    blank = {"type": "special", "options": {"match": "empty", "result": {"text": " "}}}
    panel["fieldConfig"]["defaults"] = {
        "noValue": empty,
        "color": fixed("text"),
        "mappings": [STATES, if_null(" ", "text"), blank],  # or an empty cell would show `noValue`
        "custom": {
            "align": "left",
            "cellOptions": {"type": "color-text"},
            "inspect": False,
            "wrapText": True,
        },
    }
    panel["fieldConfig"]["overrides"] += [_override(name, settings) for name, settings in keys.items()]
    panel["transformations"] = [*first, in_order(*keys, *(column.label for column in query.columns))]
    return panel | {"options": {"showHeader": True, "frameIndex": 0, "cellHeight": "sm"}}


def in_order(*names: str) -> Json:
    order = {
        "indexByName": {name: index for index, name in enumerate(names)},
        "excludeByName": {name: True for name in names if name.startswith("_")},
        "renameByName": {},
    }
    return {"id": "organize", "options": order}


def sorted_by(field: str, *, descending: bool = False) -> Json:
    return {"id": "sortBy", "options": {"sort": [{"field": field, "desc": descending}]}}


def if_null(text: str, colour: str) -> Json:
    return {"type": "special", "options": {"match": "null", "result": {"text": text, "color": colour}}}


def stat(
    title: str, about: str, query: Query, width: int, within: str, missing: str, **defaults: Any
) -> Json:
    """The first column of `query`, from the last `within` only. Without one it says `missing`, in red."""
    panel = _panel("stat", title, about, [query], (width, 3))
    mappings = [*defaults.pop("mappings", []), if_null(missing, "red")]
    panel["fieldConfig"]["defaults"] = {"noValue": missing, "mappings": mappings} | defaults
    panel["options"] = {
        "reduceOptions": {"calcs": ["last"], "fields": f"/^{query.columns[0].label}$/", "values": False},
        "colorMode": "background",
        "graphMode": "none",
        "justifyMode": "auto",
        "orientation": "auto",
        "textMode": "value",
        "wideLayout": True,
        "showPercentChange": False,
        "percentChangeColorMode": "standard",
    }
    return panel | {"timeFrom": within}


def steps(base: str, *above: tuple[float, str]) -> Json:
    """Field options that colour a value by its size."""
    levels = [{"value": value, "color": colour} for value, colour in [(None, base), *above]]
    return {"color": {"mode": "thresholds"}, "thresholds": {"mode": "absolute", "steps": levels}}
