"""The report, and what the status page says. Its charts and forms are tried in tests/daemon/test_page.py."""

import json
import os
import re
import subprocess
import sys
from html import unescape

import numpy as np

from foulcast.advice.alerts.episodes import OpenAlert
from foulcast.config.load import parse_plant
from foulcast.core.results import ALERTS, CLEANINGS, HOURLY
from foulcast.core.units import DAY, HOUR
from foulcast.engine import Engine
from foulcast.report.pages import Live, render_report, render_status_page, train_section
from foulcast.simulator import START, Simulation, TrainSpec
from tests.report.rows import rows
from tests.servers.support import wait_for

MARKUP = "</script><img src=x onerror=alert(1)>&amp;"


def plant_of(*names):
    text = Simulation([TrainSpec(name=f"T{number}") for number in range(len(names))]).plant_file()
    for number, name in enumerate(names):
        text = text.replace(f'name = "T{number}"', f"name = {json.dumps(name)}")
    return parse_plant(text)


def status_of(plant, days):
    status = Engine(plant).status()
    for (name, train), left in zip(status["trains"].items(), days, strict=True):
        train |= {"valid": True, "status": "ok", "forecast_time": START}
        if left is not None:
            train |= {f"days_to_clean_{part}": left for part in ("p10", "p50", "p90")}
            train["summary"] = f"Clean {name} in {left} days"
    return status


def words(html):
    return " ".join(unescape(re.sub(r"<(style|script)[^>]*>.*?</\1>|<[^>]*>", " ", html, flags=re.S)).split())


def test_a_daemon_with_no_readings_yet_has_a_page():
    plant = plant_of("T1")
    live = Live(START, forms={"writing": False, "what_if": {}})
    text = words(render_status_page(plant, Engine(plant).status(), [], live))
    assert "T1: no usable readings" in text
    assert "None" not in text


def test_a_step_comes_with_the_flux_that_keeps_production():
    plant = plant_of("T1")
    status, live = status_of(plant, [9]), Live(START, forms={"writing": False, "what_if": {}})
    status["trains"]["T1"] |= {
        "time": START,
        "filtration_s": 217,
        "relaxation_s": 42,
        "advised_flux_lmh": 18.4,
    }
    for action in ("step", "hold"):
        status["trains"]["T1"]["action"] = action
        text = words(render_status_page(plant, status, [], live))
        assert ("At a flux of 18.4 LMH" in text) == (action == "step")


def test_the_split_of_energy_never_passes_a_part_for_the_whole():
    plant, time = plant_of("T1"), START + np.arange(5) * HOUR

    def section(**parts):
        hourly = rows(HOURLY, time, train="T1", status="ok", net_flux_lmh=1e-6, pumping_kwh_m3=3e4, **parts)
        return words(train_section(plant, plant.trains[0], {"hourly": hourly}))

    assert "not the whole: the part of sparging is unknown" in section()
    assert "not the whole" not in section(sparging_kwh_m3=7e5, energy_kwh_m3=7.3e5)
    assert "Cost of a cubic metre" not in section()


def test_the_kinds_of_cleaning_are_apart_and_an_inferred_one_says_so():
    plant, time = plant_of("T1"), START + np.arange(4) * DAY
    kinds = ["maintenance", "maintenance", "recovery", "replacement"]
    results = {
        "hourly": rows(HOURLY, time, status="ok", mean_tmp_kpa=1e4, nis=1.5, readings=9),
        "cleanings": rows(
            CLEANINGS, time, kind=kinds, evidence=["flagged", "detected", "detected", "logged"]
        ),
    }
    html = train_section(plant, plant.trains[0], results)
    marks = json.loads(re.search(r'json">(.*?)</script>', html)[1])["marks"]
    labels = ["Maintenance clean", "Inferred maintenance clean", "Inferred recovery clean", "Replacement"]
    assert [mark["label"] for mark in marks] == labels
    for part in (
        "Maintenance cleans: 2",
        "Recovery clean, inferred from",
        "Replacement, logged",
        "NIS was 1.5",
    ):
        assert part in words(html)


def test_a_report_is_written_without_plotlys_python_package():
    code = "import sys, foulcast.report.templating as t; t.asset(t.PLOTLY); print('plotly' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


def test_fifty_trains_open_on_an_overview_soonest_first_and_a_train_on_a_tap(browser, tmp_path):
    names = [MARKUP, *(f"Line {number}" for number in range(1, 50))]
    plant, days = plant_of(*names), [2, None, *np.random.default_rng(0).permutation(range(3, 51)).tolist()]
    time = START + np.arange(240) * HOUR
    results = {
        "hourly": rows(
            HOURLY, time, train=MARKUP, status="ok", mean_tmp_kpa=1e4 + (time - START) / DAY * 1e3
        ),
        "alerts": rows(
            ALERTS, time[120:121], train=MARKUP, kind="x", severity="warning", state="raised", message=MARKUP
        ),
    }
    alerts = [OpenAlert(START, MARKUP, "cleaning_due", "", "critical", MARKUP)]
    path = tmp_path / "report.html"
    path.write_text(render_report(plant, results, status_of(plant, days), alerts, [MARKUP]), "utf-8")
    page, requests, problems = (
        browser.new_page(viewport={"width": 360, "height": 740}, is_mobile=True, has_touch=True),
        [],
        [],
    )
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.goto(path.as_uri())

    listed = page.locator("#overview td:first-child").all_inner_texts()
    assert [days[names.index(name)] for name in listed] == [*range(2, 51), None]
    assert page.locator("#overview tr").nth(1).bounding_box()["y"] < 400
    assert page.locator(".js-plotly-plot").count() == 0

    page.locator("#overview a", has_text=MARKUP).click()
    plot = page.locator("#train-1 .js-plotly-plot")
    plot.scroll_into_view_if_needed()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    mark = plot.locator(".overplot .point").last.bounding_box()
    page.touchscreen.tap(mark["x"] + mark["width"] / 2, mark["y"] - 30)
    page.wait_for_timeout(300)  # the values must outlast the tap
    plot.locator(".hoverlayer").get_by_text("TMP in filtration: 15 kPa").wait_for()
    assert MARKUP.replace(" ", "") in plot.locator(".hoverlayer").text_content().replace(" ", "")

    page.get_by_role("button", name="7 days").click()
    plot.scroll_into_view_if_needed()
    week = "plot => { const [a, b] = plot.layout.xaxis.range.map(Date.parse); return b - a == 7 * 864e5 }"
    wait_for(lambda: plot.evaluate(week))
    assert page.locator("img").count() == 0
    assert (requests, problems) == ([path.as_uri()], [])
    page.close()


def test_compiled_templates_are_kept_but_a_full_disk_does_not_stop_the_page(tmp_path):
    show = "from tests.report import test_pages; test_pages.test_a_daemon_with_no_readings_yet_has_a_page()"
    fill = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "
    for program, kept in ((fill + show, False), (show, True), (show, True)):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        subprocess.run([sys.executable, "-c", program], env=environment, check=True, capture_output=True)
        assert any(path.stat().st_size for path in tmp_path.glob("foulcast/template-*")) == kept
