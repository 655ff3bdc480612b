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
    """Grafana escapes a variable that stands in a regular expression, and no other."""
    values = {
        "plant": _escaped(plant),
        "train": _escaped(train),
        "timeFilter": f"time >= now() - {span} and time <= now() + {ahead}",
        "__interval": interval,
    }
    return re.sub(r"\$(\w+)", lambda match: values[match[1]], query)


def _escaped(name):
    return re.sub(r"[\\^$*+?.()|\[\]{}/]", r"\\\g<0>", name)
