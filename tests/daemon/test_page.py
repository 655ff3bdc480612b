"""The status page in Chromium. One `foulcast run`, reading a real InfluxDB, serves every test."""

import csv
import io
import re
import time
import zipfile
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from foulcast.config.load import load_plant
from foulcast.core.results import HOURLY
from foulcast.core.units import DAY, HOUR
from foulcast.history import logbook
from foulcast.simulator import DigesterSpec, Simulation, TrainSpec
from foulcast.store import open_to_read
from tests.daemon.process import Running, load
from tests.servers.support import wait_for

PASSWORD = "correct horse"
NOTE = '<img src=x onerror=alert(1)> "citric" & =SUM(A1)'
ZONE = ZoneInfo("Asia/Kolkata")
NOW = time.time()
PATIENCE = 60  # s
expect.set_options(timeout=PATIENCE * 1000)


def local(days_ago, form="%Y-%m-%dT%H:%M"):
    return datetime.fromtimestamp(NOW - days_ago * DAY, ZONE).strftime(form)


@pytest.fixture(scope="module")
def daemon(influx, tmp_path_factory):
    """Five days of a train whose `max_interval` is nearly up. Readings go on for the next hour."""
    start = NOW // HOUR * HOUR - 5 * DAY
    simulation = Simulation([TrainSpec(noise=1.0)], DigesterSpec(), step=30.0, start=start, outages_per_day=0)
    database, path = influx.database(), tmp_path_factory.mktemp("page") / "plant.toml"
    load(influx, database, simulation.advance(NOW + HOUR - start).to_readings())
    text = re.sub(r"timezone = .*\n", "", simulation.plant_file("north"))
    path.write_text(
        text.replace("[plant]", f'[plant]\ntimezone = "{ZONE.key}"').replace(
            'name = "T1"', 'name = "T1"\nmax_interval = "12 d"'
        )
        + f'[source]\nkind = "influx"\nurl = "{influx.url}"\ndatabase = "{database}"\nmeasurement = "scada"\n'
        + '[daemon]\ntick = "0.5 s"\nlisten = "127.0.0.1:0"\npassword = "${PAGE_PASSWORD}"\n'
    )
    with Running("run", path, PAGE_PASSWORD=PASSWORD) as running:
        running.until(lambda: running.status()["trains"]["T1"]["valid"] and running.status()["alerts"])
        running.url = re.search(r"page is at (\S+)", running.output)[1]
        running.plant = load_plant(path, secrets=False)
        yield running
        assert running.stop() == 0
    assert PASSWORD not in running.output
    assert "Traceback" not in running.output


@pytest.fixture(scope="module")
def tab(browser, daemon):
    """In another time zone than the plant's, and with the timers in the test's hands."""
    page = browser.new_page(viewport={"width": 1200, "height": 900}, timezone_id="America/Denver")
    page.set_default_timeout(PATIENCE * 1000)
    page.problems = []
    page.on("pageerror", lambda error: page.problems.append(error))
    page.on("console", lambda message: "Content Security" in message.text and page.problems.append(message))
    page.on("request", lambda sent: daemon.url[:-1] in sent.url or page.problems.append(sent.url))
    page.on(
        "dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else page.problems.append(dialog)
    )
    page.clock.install()
    assert page.goto(daemon.url).ok, daemon.output
    yield page
    page.close()


@pytest.fixture
def page(tab):
    """It has forgotten the password."""
    tab.clock.fast_forward("16:00")
    yield tab
    assert tab.problems == []


def give_password(page, password=PASSWORD):
    page.locator("#unlock input").fill(password)
    page.keyboard.press("Enter")


def refresh(page):
    page.evaluate("refresh()")


def chart(page, title):
    plot = page.locator(f'.plot[data-title="{title}"]')
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".nsewdrag").first).to_be_attached()
    return plot


def axes(plot):
    return plot.evaluate("plot => [plot.layout.xaxis.range, plot.layout.yaxis.range]")


def test_the_answer_comes_first_and_a_chart_gives_values_at_the_plants_times(daemon, page):
    expect(page.locator("h2").first).to_have_text(re.compile(r"Clean T1 in \d+ days"))
    plot = chart(page, "Permeability at 20 °C")
    box = plot.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] - 0.6, box["y"] + 50)
    expect(plot.locator(".hoverlayer")).to_contain_text("LMH/bar")
    when, value = plot.locator(".hoverlayer").text_content().split("Permeability: ")
    shown = datetime.strptime(when, "%a %d %b %Y %H:%M").replace(tzinfo=ZONE).timestamp()
    assert -2 * HOUR < shown - time.time() < 0
    with open_to_read(daemon.plant) as store, store.reading():
        (stored,) = store.results.between(HOURLY, shown, shown + 1)["median_permeability_lmh_bar"]
    assert float(value.split()[0]) == pytest.approx(stored, abs=0.6)
    expect(chart(page, "TMP and forecast").locator(".legend")).to_contain_text("Warning")


def test_an_alert_is_acknowledged_with_the_password_and_stays_visible(daemon, page):
    alert = page.locator("#open-alerts .alert", has_text="cleaning_due")
    alert.locator("summary").click()
    alert.get_by_label("Note").fill(NOTE)
    alert.get_by_role("button").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#said")).to_contain_text("Nothing was changed")
    alert.get_by_role("button").click()
    give_password(page, "wrong horse")
    expect(page.locator("#unlock")).to_contain_text("That is not the password")
    assert not any(each["acknowledged"] for each in daemon.status()["alerts"])
    give_password(page)
    daemon.until(lambda: any(each["acknowledged"] for each in daemon.status()["alerts"]))
    refresh(page)
    expect(alert).to_contain_text(f"Acknowledged: {NOTE}")
    page.locator("#said").click()


def test_lab_values_are_checked_recorded_and_undone(daemon, page):
    form = page.locator('form[action="log/lab"]')
    form.get_by_label("VFA").fill("350 g/L")
    form.get_by_label("pH", exact=True).fill("7,1")
    form.get_by_label("Note").fill(NOTE)
    form.get_by_role("button").click()
    give_password(page)
    expect(form.locator("output")).to_contain_text("Check the unit")
    assert logbook.lines(daemon.plant) == []
    form.get_by_label("VFA").fill("350 mg/L")
    form.get_by_role("button").click()
    expect(form.locator("output")).to_contain_text("Recorded: VFA of 0.35 g/L")
    expect(form.locator("output")).to_contain_text("within about 15 minutes")
    expect(form.get_by_label("VFA")).to_have_value("")
    assert {(line.text, line.note) for line in logbook.lines(daemon.plant)} == {
        ("VFA of 0.35 g/L", NOTE),
        ("pH of 7.1", NOTE),
    }
    for left in (2, 1):
        expect(page.locator("#entries .note")).to_have_text([NOTE] * left)
        page.get_by_role("button", name="Undo").first.click()
    expect(page.locator("#log")).to_contain_text("no entry")
    assert page.locator("img").count() == 0
    page.locator("#said").click()


def test_a_what_if_is_compared_with_today(page):
    form = page.locator('form[action="what-if"]')
    form.get_by_label("Flux").fill("fast")
    form.get_by_role("button").click()
    expect(form.locator("output")).to_contain_text('Flux: "fast"')
    form.get_by_label("Flux").fill("33 LMH")
    form.get_by_role("button").click()
    expect(form.locator("tr", has_text="Flux").locator("td").last).to_have_text("33.0")
    expect(form.locator("output")).to_contain_text("80 % range")


def test_a_download_holds_the_tables_and_the_report_of_its_dates(page):
    form, day = page.locator('form[action="download"]'), local(2, "%Y-%m-%d")
    for label in ("From", "To"):
        form.get_by_label(label).fill(day)
    with page.expect_download() as download:
        form.get_by_role("button").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert b"Track record" in archive.read("report.html")
        hours = list(csv.DictReader(io.StringIO(archive.read("hourly.csv").decode())))
    assert [str(datetime.fromisoformat(row["time"]).astimezone(ZONE).date()) for row in hours] == [day] * 24


def test_dates_can_be_chosen(page):
    day = local(2, "%Y-%m-%d")
    for label in ("From", "To"):
        page.locator("#dates").get_by_label(label).fill(day)
    plot = chart(page, "TMP and forecast")
    wait_for(lambda: [end[:10] for end in axes(plot)[0]] == [day, day], PATIENCE)
    page.get_by_role("button", name="All", exact=True).click()
    wait_for(lambda: axes(plot)[0][0] < local(4), PATIENCE)


def test_a_logged_cleaning_is_marked_and_the_zoom_and_a_half_filled_form_outlast_it(daemon, page):
    plot = chart(page, "TMP and forecast")
    whole, box = axes(plot), plot.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 180, steps=3)
    page.mouse.up()
    wait_for(lambda: all(now != before for now, before in zip(axes(plot), whole, strict=True)), PATIENCE)
    zoomed, other = axes(plot), chart(page, "Resistance by cause")
    wait_for(lambda: axes(other)[0] == zoomed[0], PATIENCE)

    half_filled = page.locator('form[action="log/lab"]').get_by_label("VFA")
    half_filled.fill("35")
    form = page.locator('form[action="log/cleaning"]')
    form.get_by_label("What was done").select_option("replacement")
    form.get_by_label("When it began").fill(local(2))  # one that shows no effect is marked after a day
    form.get_by_role("button").click()
    give_password(page)
    expect(form.locator("output")).to_contain_text(f"replacement of the membranes of T1 on {local(2, '%a')}")
    assert [line.time for line in logbook.lines(daemon.plant)] == [(NOW - 2 * DAY) // 60 * 60]

    chart(page, "TMP and forecast")
    marked = re.compile("Cleaning|Replacement")
    wait_for(lambda: refresh(page) or marked.search(plot.locator(".legend").text_content()), PATIENCE)
    assert axes(plot) == zoomed
    expect(half_filled).to_have_value("35")
    plot.locator(".nsewdrag").first.dblclick(force=True, delay=30)
    wait_for(lambda: axes(plot)[0][0] == whole[0][0], PATIENCE)


def test_the_page_says_by_itself_when_it_is_cut_off_and_recovers(page):
    for offline in (True, False):
        page.context.set_offline(offline)
        page.clock.fast_forward(6000)
        expect(page.get_by_text("Foulcast is not answering")).to_be_visible(visible=offline)


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    plot = chart(page, "TMP and forecast")
    wait_for(lambda: plot.locator("svg").first.bounding_box()["width"] < 360, PATIENCE)
    wait_for(lambda: page.evaluate("document.documentElement.scrollWidth") == 360, PATIENCE)
    page.evaluate("scrollTo(0, 0)")
    assert page.locator("h2").first.bounding_box()["y"] < 200
