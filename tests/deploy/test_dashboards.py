"""What can be said of the dashboards without a database."""

import re

import pytest

from deploy.grafana import generate
from tests.deploy.grafana import DASHBOARDS, DEPLOY, PANELS, RULE, provisioned, queries


def test_the_committed_dashboards_are_what_the_generator_writes():
    committed = {path.name: path.read_text("utf-8") for path in (DEPLOY / "grafana" / "dashboards").iterdir()}
    current = committed == generate.files()
    assert current, "Run: python -m deploy.grafana.generate"


def test_queries_use_four_variables_and_names_only_where_grafana_escapes_them():
    for place, query in queries().items():
        rest = re.sub(r'"(plant|train)" =~ /\^\$\{\1:regex\}\$/', "", query)
        assert set(re.findall(r"\$\{?\w*", rest)) <= {"$timeFilter", "$__interval"}, place


def test_each_variable_is_defined_before_it_is_used():
    for name, dashboard in DASHBOARDS.items():
        defined = {variable["name"] for variable in dashboard["templating"]["list"]}
        own = " ".join(query for place, query in queries().items() if place.startswith(f"{name}:"))
        assert set(re.findall(r"\$\{(plant|train)", own)) | {"datasource"} == defined


def test_queries_keep_to_what_influxdb_3_documents():
    for place, query in queries().items():
        assert not re.search(r"\b(SLIMIT|SOFFSET|INTO|SERIES|CARDINALITY)\b|;", query), place
        functions = set(re.findall(r"(\w+)\(", query))
        assert not query.startswith("SHOW") or re.search(r"WHERE .*\btime", query), place  # else only a day
        assert functions - {"now"} <= {"mean", "max", "count", "moving_average", "time", "fill"}, place


@pytest.mark.parametrize("title", PANELS)
def test_a_panel_is_described_and_styles_only_columns_that_it_has(title):
    panel = PANELS[title]
    text = " ".join(target["query"] for target in panel["targets"])
    grouped = re.findall(r'"(\w+)"', text.partition("GROUP BY")[2]) if panel["type"] == "table" else []
    columns = {"Time", *grouped, *re.findall(r'AS "([^"]+)"', text)}
    named = set()
    for override in panel["fieldConfig"]["overrides"]:
        named.add(override["matcher"]["options"])
        named |= {each["value"] for each in override["properties"] if each["id"] == "custom.fillBelowTo"}
    for options in (each["options"] for each in panel.get("transformations", [])):
        named |= {each["field"] for each in options.get("sort", [])}
        named |= {each["fieldName"] for each in options.get("filters", [])}
    if panel["type"] == "table":
        assert set(panel["transformations"][-1]["options"]["indexByName"]) == columns
        defaults = panel["fieldConfig"]["defaults"]
        assert {each["options"].get("match") for each in defaults["mappings"]} >= {"null", "empty"}
    assert named <= columns
    assert len(panel["description"]) > 20


@pytest.mark.parametrize("name", DASHBOARDS)
def test_panels_do_not_overlap(name):
    cells = [
        (place["x"] + x, place["y"] + y)
        for place in (panel["gridPos"] for panel in DASHBOARDS[name]["panels"])
        for x in range(place["w"])
        for y in range(place["h"])
    ]
    assert len(cells) == len(set(cells))
    assert max(x for x, _ in cells) == 23


def test_a_value_is_shown_with_its_time_or_only_while_it_is_recent():
    for title, panel in PANELS.items():
        if panel["type"] == "stat":
            assert "timeFrom" in panel, title
            assert "$timeFilter" in panel["targets"][0]["query"], title
        elif panel["type"] == "table":
            assert "Time" in [each["matcher"]["options"] for each in panel["fieldConfig"]["overrides"]], title


def test_the_rule_and_the_dashboards_use_the_provisioned_data_source():
    (source,) = provisioned("datasources")["datasources"]
    assert RULE["data"][0]["datasourceUid"] == source["uid"]
    for dashboard in DASHBOARDS.values():
        assert dashboard["templating"]["list"][0]["current"]["value"] == source["uid"]
    assert {panel["datasource"]["uid"] for panel in PANELS.values()} == {"${datasource}"}


def test_the_rule_also_fires_without_data_and_without_influxdb():
    assert (RULE["noDataState"], RULE["execErrState"]) == ("Alerting", "Alerting")
