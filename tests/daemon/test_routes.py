import re

import pytest
import urllib3
from prometheus_client.parser import text_string_to_metric_families

from foulcast.core.errors import RunError
from foulcast.core.results import TRAIN_STATUS
from foulcast.daemon.routes import Routes
from foulcast.daemon.web import WebServer
from foulcast.report import pages
from foulcast.simulator import START
from tests.daemon.rig import HOUR, INFLUX, simulated

NAME = "<b>T1</b>"


@pytest.fixture
def rig(start_rig):
    text, readings = simulated(1)
    return start_rig(text.replace('name = "T1"', f'name = "{NAME}"') + INFLUX, readings, now=START + 5 * HOUR)


@pytest.fixture
def ask(rig):
    with WebServer("127.0.0.1", 0) as web:
        web.serve(Routes(rig.plant, lambda: rig.vitals, lambda: 7, rig.time.clock).table())
        yield lambda path, method="GET": urllib3.request(method, web.url + path, retries=False, timeout=60)


def test_every_route_answers_before_the_first_tick(ask):
    assert [ask(path).status for path in ("", "api/status", "healthz", "metrics")] == [200] * 4
    assert ask("api/status").json()["trains"][NAME]["valid"] is False


def test_status_has_every_column_and_turns_invalid_when_ticks_stop(rig, ask):
    rig.tick()
    train = ask("api/status?x=1").json()["trains"][NAME]
    assert train.keys() >= TRAIN_STATUS.keys()
    assert train["valid"]
    assert train["cake_kg_m2"] >= 0
    rig.time.advance(601)
    train = ask("api/status").json()["trains"][NAME]
    assert (train["valid"], train["status"], train["relax_in_s"]) == (False, "stale", None)


def test_healthz_fails_when_ticks_stop_and_not_when_the_source_does(rig, ask):
    rig.tick()
    rig.source.down = True
    rig.run(HOUR, every=600)
    assert ask("healthz").status == 200
    rig.time.advance(120)
    assert (ask("healthz").status, ask("healthz").data) == (503, b"no tick for 2 min\n")
    rig.tick()
    assert ask("healthz").status == 200


def test_metrics_give_lag_outbox_reconnects_and_rejected_readings(rig, ask):
    rig.database.down, rig.source.reconnects = True, 2
    rig.tick()
    rig.restart()
    rig.source.reconnects = 1
    rig.tick(5)
    families = text_string_to_metric_families(ask("metrics").data.decode())
    samples = [
        each for family in families for each in family.samples if each.labels.get("sink") != "everyone"
    ]
    values = {sample.name: sample.value for sample in samples}
    assert values["foulcast_lag_seconds"] == 5
    assert values["foulcast_outbox_depth"] >= 1
    assert values["foulcast_outbox_rows"] >= 300
    assert values["foulcast_reconnects_total"] == 3
    assert values["foulcast_rejected_readings_total"] == rig.stored()["hourly"]["rejected"].sum()
    assert values["foulcast_missed_ticks_total"] == 7


def test_the_page_keeps_names_as_text_and_is_drawn_once_for_many_requests(rig, ask, monkeypatch):
    drawn, render = [], pages.render_status_page
    monkeypatch.setattr(pages, "render_status_page", lambda *given: drawn.append(given) or render(*given))
    rig.tick()
    page = [ask("") for _ in range(5)][-1]
    assert len(drawn) == 1
    assert drawn[0][1]["hourly"].equals(rig.stored()["hourly"])
    assert b"&lt;b&gt;T1" in page.data
    assert NAME.encode() not in page.data
    assert page.headers["Content-Security-Policy"] == pages.content_security_policy()
    rig.tick(HOUR)
    ask("")
    assert drawn[1][1]["hourly"].equals(rig.stored()["hourly"])


def test_the_server_changes_nothing_and_serves_no_file(ask):
    assert [ask("api/status", method).status for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert ask("plant.toml").status == ask("state/foulcast.db").status == 404
    assert (ask("healthz", "HEAD").status, ask("healthz", "HEAD").data) == (200, b"")


def test_a_port_in_use_is_a_plain_error():
    with WebServer("127.0.0.1", 0) as first:
        port = first.server_address[1]
        with pytest.raises(RunError, match=re.escape(f"127.0.0.1:{port}: the port is in use")):
            WebServer("127.0.0.1", port)
