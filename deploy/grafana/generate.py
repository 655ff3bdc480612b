"""Writes the dashboards: `python -m deploy.grafana.generate`."""

import json
from pathlib import Path

from deploy.grafana import pages, train
from deploy.grafana.panels import DATA_SOURCE, PLANT, TRAIN, Json, Query, series
from foulcast.core.results import EVENTS

FOLDER = Path(__file__).parent / "dashboards"
GRID_WIDTH = 24
SCHEMA_VERSION = 42  # Grafana 12.3


def _tag_variable(tag: str, source: str, where: str) -> Json:
    """`where` must bound the time: without that, InfluxDB 3 looks back only a day."""
    return {
        "name": tag,
        "label": tag.capitalize(),
        "type": "query",
        "datasource": DATA_SOURCE,
        "query": f'SHOW TAG VALUES FROM "foulcast_{source}" WITH KEY = "{tag}" WHERE {where}',
        "refresh": 2 if "$timeFilter" in where else 1,  # when the time range changes, or only on load
        "sort": 7,  # naturally: T2 before T10
        "multi": False,
        "includeAll": False,
    }


def _marks(name: str, colour: str, match: str) -> Json:
    """`match` says whether they are the events that tell of a maintenance clean, or the others."""
    where = f'{TRAIN} AND "kind" = \'cleaning\' AND "detail" {match} /^Maintenance clean/ AND $timeFilter'
    target = Query(EVENTS, [series(EVENTS, "detail", "text")], where).target("A", "table")
    return {
        "name": name,
        "datasource": DATA_SOURCE,
        "enable": True,
        "iconColor": colour,
        "target": target,
    }


def _laid_out(panels: list[Json]) -> list[Json]:
    """Left to right, in rows."""
    x = y = bottom = 0
    for number, panel in enumerate(panels, 1):
        place = panel["gridPos"]
        if x + place["w"] > GRID_WIDTH:
            x, y = 0, bottom
        panel["id"], panel["gridPos"] = number, {"x": x, "y": y} | place
        x, bottom = x + place["w"], max(bottom, y + place["h"])
    return panels


def _dashboard(name: str, about: str, panels: list[Json], start: str, end: str = "now") -> Json:
    variables = [
        {
            "name": "datasource",
            "label": "Data source",
            "type": "datasource",
            "query": "influxdb",
            "refresh": 1,
        }
        | {"current": {"text": "Foulcast", "value": "foulcast"}},
        _tag_variable("plant", "health", "time > now() - 30d"),
    ]
    if name == "train":
        variables.append(_tag_variable("train", "membrane", f"{PLANT} AND $timeFilter"))
    marks = [_marks("Recovery cleans", "red", "!~"), _marks("Maintenance cleans", "light-blue", "=~")]
    link = {
        "type": "dashboards",
        "title": "Foulcast",
        "tags": ["foulcast"],
        "icon": "dashboard",
        "tooltip": "",
    }
    return {
        "uid": f"foulcast-{name}",
        "title": f"Foulcast {name}",
        "description": about,
        "tags": ["foulcast"],
        "schemaVersion": SCHEMA_VERSION,
        "graphTooltip": 1,  # one crosshair across the charts
        "refresh": "1m",
        "time": {"from": start, "to": end},
        "timezone": "browser",
        "links": [link | {"asDropdown": False, "includeVars": True, "keepTime": False, "targetBlank": False}],
        "templating": {"list": variables},
        "annotations": {"list": marks if name == "train" else []},
        "panels": _laid_out([*pages.banner(), *panels]),
    }


def files() -> dict[str, str]:
    """The text of each dashboard, by its file's name."""
    dashboards = (
        _dashboard("plant", "Which train to clean next, and what needs attention.", pages.plant(), "now-30d"),
        _dashboard(
            "train", "One train's fouling, forecast and advice.", train.panels(), "now-30d", "now+21d"
        ),
        _dashboard("digester", "The digester's estimated state.", pages.digester(), "now-30d"),
        _dashboard(
            "health", "Whether Foulcast keeps up with its source and sinks.", pages.health(), "now-24h"
        ),
    )
    return {
        f"{each['uid'].removeprefix('foulcast-')}.json": json.dumps(each, indent=2, ensure_ascii=False) + "\n"
        for each in dashboards
    }


if __name__ == "__main__":
    for file, text in files().items():
        (FOLDER / file).write_text(text, encoding="utf-8")
