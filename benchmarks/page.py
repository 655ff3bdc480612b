"""How soon the status page and the report can be used in Chromium, with a year of results.

The demo plant's four weeks are repeated to fill the year, and its trains to make fifty. Every page is opened
with an empty cache, and timed until its first chart is drawn. The baseline is plotly alone, with two points.
"""

import contextlib
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from math import inf, nan
from pathlib import Path

import numpy as np
import polars as pl
from playwright.sync_api import Browser, CDPSession, Page, sync_playwright

from benchmarks.figures import Figure
from foulcast.config.load import parse_plant
from foulcast.config.plant import Plant
from foulcast.core import results
from foulcast.core.results import Results
from foulcast.daemon.clock import Clock
from foulcast.daemon.routes import Routes
from foulcast.daemon.ticker import Vitals
from foulcast.daemon.web import WebServer
from foulcast.engine import Engine
from foulcast.report import templating
from foulcast.report.pages import render_report
from foulcast.simulator import START, Tariff, demo_plant
from foulcast.store import Store, store_path
from foulcast.store.records import Latest

TARGET = 2.0  # s
REPEATS = 13  # of four weeks
HOURS_DRAWN = "() => document.querySelector('.plot .scatterlayer .trace')?.closest('.plot').data[0].x.length"
BARE = """<meta charset="utf-8"><div class="plot"></div><script>PLOTLY</script>
<script>Plotly.newPlot(document.querySelector(".plot"), [{x: [0, 1], y: [0, 1]}])</script>"""

Step = Callable[[Page], None]


@dataclass
class Stopwatch:
    """Times a step in a tab of its own, by the clock and in the processor time of the tab and the server."""

    browser: Browser
    repeats: int
    floor: float = nan  # s of processor time for plotly alone

    def time(self, step: Step, before: Step = lambda page: None) -> tuple[float, float]:
        taken = []
        for _ in range(self.repeats):
            with self.browser.new_page(viewport={"width": 1280, "height": 900}) as page:
                tab = page.context.new_cdp_session(page)
                tab.send("Performance.enable")
                before(page)
                began = _clocks(tab)
                step(page)
                taken.append(_clocks(tab) - began)
        wall, processor = np.median(taken, axis=0)
        return wall, processor

    def figure(self, name: str, step: Step, before: Step = lambda page: None) -> Figure:
        wall, processor = self.time(step, before)
        baseline = f"{processor / self.floor:.1f} times the processor time of plotly alone"
        measured = f"{wall:.2f} s; processor {processor:.2f} s"
        return Figure(name, measured, f"< {TARGET:g} s", baseline, bool(wall < TARGET))


def _clocks(tab: CDPSession) -> np.ndarray:
    metrics = {each["name"]: each["value"] for each in tab.send("Performance.getMetrics")["metrics"]}
    return np.array([time.perf_counter(), metrics["ProcessTime"] + time.process_time()])


def run(quick: bool) -> Iterator[Figure]:
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        yield Figure("The page in Chromium", "skipped: Chromium is not on the PATH")
        return
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, (simulation, history) = Path(name), demo_plant(START, step=30.0)
        engine = Engine(parse_plant(simulation.plant_file(tariff=Tariff()), folder / "plant.toml"))
        month = results.join([engine.process(history.to_readings()), engine.fan()])
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        watch, bare = Stopwatch(browser, 1 if quick else 3), folder / "bare.html"
        bare.write_text(BARE.replace("PLOTLY", templating.asset(templating.PLOTLY)), "utf-8")
        wall, watch.floor = watch.time(partial(_first_chart, bare.as_uri()))
        yield Figure("plotly alone, with two points", f"{wall:.2f} s; processor {watch.floor:.2f} s")
        for trains in (2,) if quick else (2, 50):
            yield from _measure(engine, month, trains, folder, watch)


def _measure(engine: Engine, month: Results, trains: int, folder: Path, watch: Stopwatch) -> Iterator[Figure]:
    models = {f"T{number + 1}": engine.plant.trains[number % 2] for number in range(trains)}
    plant = engine.plant.model_copy(
        update={
            "trains": tuple(model.model_copy(update={"name": name}) for name, model in models.items()),
            "site": engine.plant.site.model_copy(update={"state_dir": folder / f"state-{trains}"}),
        }
    )
    status = engine.status()
    status["trains"] = {name: status["trains"][model.name] for name, model in models.items()}
    year = _year(month, {name: model.name for name, model in models.items()})
    latest = Latest(engine.time, engine.time, status, engine.open_alerts(), good_for=inf)
    report = folder / "report.html"
    report.write_text(render_report(plant, year, status, latest.alerts, []), "utf-8")
    with _served(plant, year, latest) as (url, forget):

        def opened(page: Page) -> None:
            _first_chart(url, page)
            page.wait_for_load_state("networkidle")
            forget(page)

        yield watch.figure(f"Page, {trains} trains: the first chart", partial(_first_chart, url), forget)
        yield watch.figure("  then the whole year, hour by hour", _whole_year, opened)
    name = f"Report of {report.stat().st_size / 1e6:.0f} MB, {trains} trains: the first chart"
    yield watch.figure(name, partial(_first_chart, report.as_uri()))


def _year(month: Results, trains: dict[str, str]) -> Results:
    year = {}
    for table, rows in month.items():
        if table == "membrane":
            rows = rows.tail(720)
        elif table != "fan":
            shifts = (timedelta(days=28 * back) for back in reversed(range(REPEATS)))
            rows = pl.concat(rows.with_columns(pl.col("time") - shift) for shift in shifts)
        if "train" in rows:
            copies = (
                rows.filter(train=model).with_columns(train=pl.lit(name)) for name, model in trains.items()
            )
            rows = pl.concat(copies).sort("time", maintain_order=True)
        year[table] = rows
    return year


@contextlib.contextmanager
def _served(plant: Plant, year: Results, latest: Latest) -> Iterator[tuple[str, Step]]:
    """The daemon's own routes on a store. Also gives what empties the server's cache."""
    with Store(store_path(plant), upgrade=True) as store, store.writing():
        store.results.prepare()
        store.results.add(year, 0)
    vitals = [Vitals(latest, stored_at=0.0)]
    with WebServer("127.0.0.1", 0) as web:
        web.serve(Routes(plant, lambda: vitals[-1], lambda: 0, Clock(lambda: latest.time, lambda: 0.0)).app())
        yield web.url, lambda page: vitals.append(replace(vitals[-1], edition=object()))


def _first_chart(url: str, page: Page) -> None:
    """On an overview, that of the train at its top."""
    page.goto(url)
    page.evaluate("document.querySelector('#overview td a')?.click()")
    page.evaluate("document.querySelector('details[open] .part')?.scrollIntoView()")
    _until_drawn(page, 1)


def _whole_year(page: Page) -> None:
    page.evaluate("document.querySelector('#dates [value=\"365\"]').click()")
    _until_drawn(page, 8000)


def _until_drawn(page: Page, points: int) -> None:
    while (page.evaluate(HOURS_DRAWN) or 0) < points:
        time.sleep(0.05)
