"""What the HTTP server answers."""

import json
import threading
from collections.abc import Callable
from http import HTTPStatus
from math import inf

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from foulcast.config.plant import Plant
from foulcast.core import wording
from foulcast.core.results import HEALTH, MEMBRANE, TABLES, Results
from foulcast.core.units import DAY
from foulcast.daemon.clock import Clock
from foulcast.daemon.metrics import Metrics
from foulcast.daemon.notes import tick_overdue_after
from foulcast.daemon.ticker import Vitals
from foulcast.daemon.web import Reply
from foulcast.report import pages
from foulcast.store import Store, store_path

PAGE_HISTORY = 90 * DAY
PAGE_MINUTES = 6 * 3600.0  # s of the membrane table
PAGE_SHARE = 0.05  # of a core that a page left open may take
PAGE_AGE = (1.0, 30.0)  # s for which a page is served again, at least and at most
FIRST_TICK = 300.0  # s that a start may take: the first ever compiles the filters


class Routes:
    def __init__(
        self, plant: Plant, vitals: Callable[[], Vitals], missed: Callable[[], int], clock: Clock
    ) -> None:
        self._plant = plant
        self._vitals = vitals
        self._missed = missed
        self._clock = clock
        self._started = clock.steady()
        self._drawing = threading.Lock()
        self._page = Reply(b"")
        self._page_expires = -inf
        self._page_of: object = None
        self._slow_results: tuple[object, Results] = (object(), {})

    def table(self) -> dict[str, Callable[[], Reply]]:
        return {"/": self.page, "/api/status": self.status, "/healthz": self.health, "/metrics": self.metrics}

    def status(self) -> Reply:
        vitals = self._vitals()
        document = vitals.latest.document(self._plant.name, self._clock.steady() - vitals.stored_at)
        document["problems"] += [f"store: {vitals.problem}"] if vitals.problem else []
        return Reply(json.dumps(document, allow_nan=False).encode(), "application/json")

    def health(self) -> Reply:
        problem = self._problem(self._vitals())
        return Reply(f"{problem or 'ok'}\n".encode(), status=HTTPStatus(503 if problem else 200))

    def metrics(self) -> Reply:
        vitals = self._vitals()
        text = Metrics(vitals, self._problem(vitals) is None, self._missed(), self._clock.wall()).text()
        return Reply(text, CONTENT_TYPE_PLAIN_0_0_4)

    def page(self) -> Reply:
        with self._drawing:
            vitals, began = self._vitals(), self._clock.steady()
            status = vitals.latest.status_after(began - vitals.stored_at)
            parts = [*status["trains"].values(), status["digester"] or {}]
            validity = [part.get("valid") for part in parts]
            if began >= self._page_expires or validity != self._page_of:
                html = pages.render_status_page(
                    self._plant, self._results(vitals), status, vitals.latest.alerts, self._clock.wall()
                )
                policy = pages.content_security_policy()
                self._page, self._page_of = (
                    Reply(html.encode(), "text/html; charset=utf-8", policy=policy),
                    validity,
                )
                now = self._clock.steady()
                self._page_expires = now + min(max((now - began) / PAGE_SHARE, PAGE_AGE[0]), PAGE_AGE[1])
            return self._page

    def _results(self, vitals: Vitals) -> Results:
        newest = vitals.latest.reading_time
        with Store(store_path(self._plant), read_only=True) as store, store.reading():
            if self._slow_results[0] is not vitals.edition:
                slow = (table for table in TABLES.values() if table not in (MEMBRANE, HEALTH))
                since = newest - PAGE_HISTORY if newest > -inf else inf
                self._slow_results = (
                    vitals.edition,
                    {each.name: store.results.since(each, since) for each in slow},
                )
            minutes = store.results.since(MEMBRANE, newest - PAGE_MINUTES if newest > -inf else inf)
        return self._slow_results[1] | {MEMBRANE.name: minutes}

    def _problem(self, vitals: Vitals) -> str | None:
        if vitals.problem:
            return f"store: {vitals.problem}"
        allowed = tick_overdue_after(self._plant)
        quiet = self._clock.steady() - max(vitals.stored_at, self._started)
        if quiet > (allowed if vitals.latest.reading_time > -inf else max(allowed, FIRST_TICK)):
            return f"no tick for {wording.duration(quiet)}"
        return None
