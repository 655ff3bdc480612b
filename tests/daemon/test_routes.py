import re
import socket
from html import unescape
from urllib.parse import urlencode

import pytest
import urllib3
from prometheus_client.parser import text_string_to_metric_families

from foulcast.core.errors import RunError
from foulcast.core.results import CLEANINGS, TRAIN_STATUS
from foulcast.daemon import forms
from foulcast.daemon.routes import LARGEST_BODY, Routes
from foulcast.daemon.web import WebServer
from foulcast.history import logbook
from foulcast.report import pages
from foulcast.simulator import START
from foulcast.store import StoreAccessError
from tests.daemon.rig import HOUR, INFLUX, simulated
from tests.report.rows import rows
from tests.servers.support import wait_for

NAME = "<b>T1</b>"
PASSWORD = "contraseña & co"


@pytest.fixture
def rig(start_rig):
    text, readings = simulated(1)
    text = text.replace('name = "T1"', f'name = "{NAME}"') + f'{INFLUX}[daemon]\npassword = "{PASSWORD}"\n'
    return start_rig(text, readings, now=START + 5 * HOUR)


@pytest.fixture
def web():
    with WebServer("127.0.0.1", 0) as web:
        yield web


@pytest.fixture
def ask(rig, web):
    web.serve(Routes(rig.plant, lambda: rig.vitals, lambda: 7, rig.time.clock).app())
    return lambda path, method="GET", **options: urllib3.request(
        method, web.url + path, retries=False, timeout=60, **options
    )


@pytest.fixture
def post(ask):
    def post(path="log/cleaning", headers=None, **fields):
        body = urlencode({"password": PASSWORD} | fields)
        return ask(path, "POST", body=body, headers=headers)

    return post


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


def test_the_page_keeps_names_as_text_and_a_section_is_drawn_once_for_many_requests(rig, ask, monkeypatch):
    drawn, render = [], pages.train_section
    monkeypatch.setattr(pages, "train_section", lambda *given: drawn.append(given) or render(*given))
    rig.tick()
    page = ask("")
    assert b"&lt;b&gt;T1" in page.data
    assert NAME.encode() not in page.data
    assert PASSWORD.encode() not in page.data
    assert page.headers["Content-Security-Policy"].endswith("script-src 'self'")
    section = f"parts/train?{urlencode({'name': NAME, 'days': 90})}"
    assert [ask(section).status for _ in range(5)] == [200] * 5
    assert len(drawn) == 1
    rig.tick(HOUR)
    ask(section)
    assert drawn[1][2]["hourly"].equals(rig.stored()["hourly"])


def test_the_page_blames_a_store_that_cannot_be_written_and_not_the_source(rig, ask, monkeypatch):
    rig.tick()

    def full():
        raise StoreAccessError("cannot use the store: database or disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(rig.daemon.store, "writing", full)
        rig.tick(HOUR)
        page = ask("").data.decode()
    assert "Foulcast cannot store results" in page
    assert "disk is full" in page
    assert not re.search("the source|no current readings|no recent good", page)
    rig.source.down = True
    rig.run(2 * HOUR, every=HOUR)
    page = ask("").data.decode()
    assert "Data is stale for" in page
    assert "historian is down" in page
    assert "cannot store" not in page


def test_an_inferred_cleaning_can_be_rejected_with_the_form_beside_it(rig, ask, post):
    rig.tick()
    inferred = rows(CLEANINGS, [START + HOUR + 0.25], train=NAME, evidence="detected")
    with rig.daemon.store.writing():
        rig.daemon.store.results.add({"cleanings": inferred}, 0)
    log = ask("parts/log").data.decode()
    assert "<button>Reject</button>" in log
    fields = {name: unescape(value) for name, value in re.findall(r'name="(\w+)" value="(.*?)"', log)}
    assert post("log/undo", **fields).data.startswith(b"Rejected")
    assert [(line.time, line.state) for line in logbook.lines(rig.plant)] == [
        (START + HOUR + 0.25, "pending")
    ]


def test_bad_fields_are_named(rig, ask, post):
    rig.tick()
    for reply, cause in (
        (ask("parts/train?name=T9"), 'no train "T9"'),
        (ask("parts/digester?days=-1"), "not a number of days"),
        (ask("download?from=yesterday"), '"yesterday" is not a time'),
        (post(kind="soak"), '"soak" is not a kind of cleaning'),
        (post(at="2999-01-01T00:00"), "in the future"),
        (post("log/lab", vfa="1 g/L"), "no [digester]"),
        (post("log/undo"), "is not a time"),
        (post("acknowledge", kind="cleaning_due"), "No alert is open"),
        (post("acknowledge", **{"for": "soon"}), "soon"),
    ):
        assert (reply.status, cause in reply.data.decode()) == (400, True), reply.data
    assert logbook.lines(rig.plant) == []


def test_the_old_routes_take_no_writes_and_no_file_is_served(ask):
    assert [ask("api/status", method).status for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert ask("log/cleaning").status == 405
    assert {ask(path).status for path in ("plant.toml", "state/foulcast.db", "static/..%2Fpages.py")} == {404}
    assert (ask("healthz", "HEAD").status, ask("healthz", "HEAD").data) == (200, b"")


def test_a_download_leaves_nothing_behind_even_if_it_is_abandoned(rig, web, ask, tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    rig.tick()
    for _ in range(forms.MOST_DOWNLOADS):
        with socket.create_connection(("127.0.0.1", web.port), 60) as client:
            client.sendall(b"GET /download HTTP/1.1\r\nHost: x\r\n\r\n")
            assert client.recv(12) == b"HTTP/1.1 200"
    wait_for(lambda: not list(temporary.iterdir()))
    assert 'filename="foulcast_north.zip"' in ask("download").headers["Content-Disposition"]


def test_a_browser_need_not_fetch_plotly_twice(ask):
    first = ask("static/plotly.min.js", "HEAD")
    assert ask("static/plotly.min.js", headers={"If-None-Match": first.headers["ETag"]}).status == 304


def test_without_a_password_in_the_plant_file_nothing_can_be_written(rig, request):
    rig.restart(rig.text.partition("[daemon]")[0])
    ask, post = map(request.getfixturevalue, ("ask", "post"))
    for path in forms.WRITES:
        assert [post(path[1:], password=each).status for each in ("", PASSWORD)] == [403, 403]
    assert b'method="post"' not in ask("").data
    assert logbook.lines(rig.plant) == []


def test_guessing_is_stopped_for_an_address_and_then_for_all(rig, post):
    def guess(address, password):
        return post(headers={"X-Forwarded-For": f"192.0.2.{address}"}, password=password)  # as a proxy says

    assert [guess(1, f"guess é{number}").status for number in range(7)] == [401] * 5 + [429] * 2
    assert guess(1, PASSWORD).headers["Retry-After"] == "600"
    assert logbook.lines(rig.plant) == []
    assert guess(2, PASSWORD).status == 200
    assert [guess(address, "").status for address in range(3, 25)] == [401] * 20 + [429] * 2
    rig.time.advance(601)
    assert guess(1, PASSWORD).status == 200


def test_another_site_can_neither_write_nor_use_up_the_tries(rig, web, post):
    for headers in (
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        assert [post(headers=headers, password=each).status for each in (PASSWORD, "wrong")] == [403, 403]
    assert logbook.lines(rig.plant) == []
    behind_a_proxy = {"Origin": "https://foulcast.example", "Sec-Fetch-Site": "same-origin"}
    assert post(headers={"Origin": web.url[:-1]}).status == post(headers=behind_a_proxy).status == 200


def test_an_oversized_body_is_refused_whether_or_not_it_says_its_size(rig, web, post):
    assert post(note="x" * LARGEST_BODY).status == 413
    body = urlencode({"password": PASSWORD, "note": "x" * LARGEST_BODY}).encode()
    with socket.create_connection(("127.0.0.1", web.port), 60) as client:
        head = b"POST /log/cleaning HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n"
        client.sendall(head + b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body))
        assert client.recv(12) == b"HTTP/1.1 413"
    assert logbook.lines(rig.plant) == []
    assert post(note="\N{GRINNING FACE}" * logbook.LONGEST_NOTE).status == 200


@pytest.mark.parametrize("sent", [b"", b"POST /log/lab HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nvfa"])
def test_a_client_that_falls_silent_is_dropped(web, ask, monkeypatch, caplog, sent):
    monkeypatch.setattr("foulcast.daemon.web.REQUEST_TIMEOUT", 0.2)
    with socket.create_connection(("127.0.0.1", web.port), 60) as client:
        client.sendall(sent)
        assert client.recv(1) == b""
    monkeypatch.undo()
    assert ask("healthz").status == 200
    assert "Could not answer" not in caplog.text


def test_a_port_in_use_is_a_plain_error():
    with WebServer("127.0.0.1", 0) as first:
        port = first.port
        with pytest.raises(RunError, match=re.escape(f"127.0.0.1:{port}: the port is in use")):
            WebServer("127.0.0.1", port)
