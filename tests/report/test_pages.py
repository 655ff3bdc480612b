import time

import pytest

from foulcast.config.load import parse_plant
from foulcast.core import results
from foulcast.engine import Engine
from foulcast.report.pages import render_report, render_status_page
from foulcast.simulator import demo_plant

NOW = 1760000000.0
MARKUP = "<img src=x onerror=alert(1)>&amp;"


@pytest.fixture(scope="module")
def plant():
    """The demo's four weeks, with markup for the name of the healthy train: its engine and results."""
    simulation, history = demo_plant(NOW, step=30.0)
    engine = Engine(parse_plant(simulation.plant_file().replace('"T2"', f'"{MARKUP}"')))
    return engine, results.join([engine.process(history.to_readings()), engine.fan()])


def status_page(plant, silent_for=0.0):
    engine, tables = plant
    return render_status_page(engine.plant, tables, engine.status(silent_for), engine.open_alerts(), NOW)


@pytest.fixture
def page(browser):
    page, problems = browser.new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: "Content Security" in message.text and problems.append(message.text))
    yield page
    page.close()
    assert problems == []


def serve(page, current):
    """Answer the browser's every request from `current[0]`, or fail it if that is None."""

    def answer(route):
        route.fulfill(body=current[0], content_type="text/html") if current[0] else route.abort()

    page.route("**/*", answer)
    page.goto("http://127.0.0.1/")


def test_the_report_opens_alone_with_the_answer_first(plant, page, tmp_path):
    engine, tables = plant
    path, requests = tmp_path / "report.html", []
    path.write_text(
        render_report(engine.plant, tables, engine.status(), engine.open_alerts(), ["12 used"]), "utf-8"
    )
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert requests == [path.as_uri()]
    headings = page.locator("h2").all_inner_texts()
    assert headings[0] == engine.status()["trains"]["T1"]["summary"]
    assert headings[0].startswith("Clean T1 in ")
    assert headings[-5:] == ["Train T1", f"Train {MARKUP}", "Digester", "Data quality", "Track record"]
    assert page.locator("img").count() == 0
    assert page.locator("figure").count() == 14
    fan = page.locator("#train-1 figure").first.locator("g.violet .band").bounding_box()
    past = page.locator("#train-1 figure").first.locator("g.blue .line").bounding_box()
    assert fan["width"] > 50
    assert fan["x"] >= past["x"] + past["width"] - 25


def test_the_status_page_fits_a_phone(plant, page):
    page.set_viewport_size({"width": 360, "height": 740})
    serve(page, [status_page(plant)])
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("h2").first.bounding_box()["y"] < 200


def test_the_status_page_refreshes_and_says_when_it_is_stale_or_cut_off(plant, page):
    current = [status_page(plant)]
    serve(page, current)
    assert page.locator(".banner:visible").count() == 0
    current[0] = status_page(plant, silent_for=3600)
    page.get_by_text("Data is stale for T1").wait_for()
    assert page.locator("h2").first.inner_text() == "T1: no current readings"
    current[0] = None
    page.get_by_text("Foulcast is not answering").wait_for()
    current[0] = status_page(plant)
    page.get_by_text("Foulcast is not answering").wait_for(state="hidden")


def test_a_daemon_with_no_readings_yet_has_a_page(plant):
    engine = Engine(plant[0].plant)
    html = render_status_page(engine.plant, {}, engine.status(), [], time.time())
    assert "T1: no usable readings" in html
    assert "None" not in html
