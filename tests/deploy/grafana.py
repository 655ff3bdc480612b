"""The committed Grafana files, and what Grafana does to a query before it sends it."""

import json
import re
from pathlib import Path

import yaml

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
DASHBOARDS = {
    path.stem: json.loads(path.read_bytes()) for path in sorted(DEPLOY.glob("grafana/dashboards/*.json"))
}
PANELS = {f"{name}: {panel['title']}": panel for name, each in DASHBOARDS.items() for panel in each["panels"]}


def provisioned(kind):
    return yaml.safe_load((DEPLOY / "grafana" / "provisioning" / kind / "foulcast.yaml").read_bytes())


(RULE,) = provisioned("alerting")["groups"][0]["rules"]


def queries():
    """Every InfluxQL query, by where it stands."""
    found = {"alert rule": RULE["data"][0]["model"]["query"]}
    for title, panel in PANELS.items():
        found |= {f"{title} {target['refId']}": target["query"] for target in panel["targets"]}
    for name, dashboard in DASHBOARDS.items():
        for variable in dashboard["templating"]["list"]:
            if variable["type"] == "query":
                found[f"{name}: ${variable['name']}"] = variable["query"]
        for annotation in dashboard["annotations"]["list"]:
            found[f"{name}: {annotation['name']} marks"] = annotation["target"]["query"]
    return found


def filled_in(query, plant, train="", span="30d", interval="1h", ahead="0s"):
    """Only the `regex` format escapes a name in every release of Grafana."""
    values = {
        "plant": plant,
        "train": train,
        "timeFilter": f"time >= now() - {span} and time <= now() + {ahead}",
        "__interval": interval,
    }
    variable = r"\$(\w+)|\$\{(\w+):regex\}"
    return re.sub(variable, lambda match: values[match[1]] if match[1] else _escaped(values[match[2]]), query)


def as_shown(panel, rows):
    """A table's rows after its transformations. Grafana compares numbers by subtraction, so null is zero."""
    rows = [{("Time" if name == "time" else name): value for name, value in row.items()} for row in rows]
    for step in panel["transformations"]:
        options = step["options"]
        if step["id"] == "sortBy":
            (key,) = options["sort"]
            rows.sort(key=lambda row, field=key["field"]: row[field] or 0, reverse=key["desc"])
        elif step["id"] == "filterByValue":
            (test,) = options["filters"]
            rows = [row for row in rows if row[test["fieldName"]] == test["config"]["options"]["value"]]
        else:
            order, hidden = options["indexByName"], options["excludeByName"]
            rows = [
                {name: row[name] for name in sorted(row, key=order.__getitem__) if name not in hidden}
                for row in rows
            ]
    return rows


def _escaped(name):
    return re.sub(r"[\\^$*+?.()|\[\]{}/]", r"\\\g<0>", name)
