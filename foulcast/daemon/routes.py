"""What the HTTP server answers."""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from math import inf
from urllib.parse import parse_qsl

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.staticfiles import StaticFiles

from foulcast.config.plant import Plant
from foulcast.core import wording
from foulcast.core.errors import FoulcastError, InputError
from foulcast.daemon import forms
from foulcast.daemon.clock import Clock
from foulcast.daemon.forms import Fields
from foulcast.daemon.metrics import Metrics
from foulcast.daemon.password import PasswordCheck
from foulcast.daemon.sections import Sections
from foulcast.daemon.ticker import Vitals
from foulcast.report import pages, templating
from foulcast.store.records import tick_overdue_after

LARGEST_BODY = 16_384  # bytes; a form with the longest note fits
FIRST_TICK = 300.0  # s that a start may take: the first ever compiles the filters

Endpoint = Callable[[Request], Awaitable[Response]]

log = logging.getLogger(__name__)


class Routes:
    def __init__(
        self, plant: Plant, vitals: Callable[[], Vitals], missed: Callable[[], int], clock: Clock
    ) -> None:
        self._plant = plant
        self._vitals = vitals
        self._missed = missed
        self._clock = clock
        self._started = clock.steady()
        self._password = PasswordCheck(plant.daemon.password, clock)
        self._sections = Sections(plant, vitals)
        self._failed: set[str] = set()  # the routes whose failure has been logged

    def app(self) -> Starlette:
        """Slow work waits in queues, so no number of requests takes more than a few threads from the tick."""
        plant, sections = self._plant, self._sections
        page, history, slow, writing = (asyncio.Lock() for _ in range(4))
        reads = {
            "/": _in_turn(page, self._page),
            "/api/status": self._status,
            "/healthz": self._health,
            "/metrics": self._metrics,
            "/parts/train": _in_turn(history, sections.train),
            "/parts/close-up": _in_turn(history, sections.close_up),
            "/parts/digester": _in_turn(history, sections.digester),
            "/parts/messages": _in_turn(history, sections.messages),
            "/parts/log": _in_turn(history, sections.log),
            "/what-if": _in_turn(slow, lambda fields: forms.what_if(plant, fields)),
            "/download": _in_turn(slow, lambda fields: forms.download(plant, fields)),
            **{f"/static/{name}": _script(name) for name in pages.SCRIPTS},
        }
        writes = {path: self._writer(writing, act) for path, act in forms.WRITES.items()}
        routes = [
            Route(path, self._explained(path, endpoint), methods=[method])
            for method, table in (("GET", reads), ("POST", writes))
            for path, endpoint in table.items()
        ]
        app = Starlette(
            routes=routes,
            middleware=[Middleware(GZipMiddleware, minimum_size=20_000, compresslevel=1)],
            exception_handlers={HTTPStatus.NOT_FOUND: _not_found},
            max_body_size=LARGEST_BODY,
        )
        app.router.redirect_slashes = False
        return app

    def _explained(self, path: str, endpoint: Endpoint) -> Endpoint:
        async def answer(request: Request) -> Response:
            try:
                reply = await endpoint(request)
            except HTTPException as error:
                reply = _text(error.detail, error.status_code, error.headers)
            except (InputError, ClientDisconnect) as error:
                reply = _text(templating.sentence(str(error)), HTTPStatus.BAD_REQUEST)
            except FoulcastError as error:
                reply = _text(templating.sentence(str(error)), HTTPStatus.SERVICE_UNAVAILABLE)
            except Exception:
                if path not in self._failed:
                    self._failed.add(path)
                    log.exception("Could not answer a request for %s.", path)
                reply = _text("This failed. See Foulcast's log.", HTTPStatus.INTERNAL_SERVER_ERROR)
            reply.headers.setdefault("Cache-Control", "no-store")
            reply.headers["Content-Security-Policy"] = templating.content_security_policy()
            return reply

        return answer

    def _writer(self, turn: asyncio.Lock, act: Callable[[Plant, Fields, float], str]) -> Endpoint:
        async def answer(request: Request) -> Response:
            fields = dict(parse_qsl((await request.body()).decode(errors="replace")))
            self._password.require(request, fields.pop("password", ""))
            async with turn:
                return _text(await run_in_threadpool(act, self._plant, fields, self._clock.wall()))

        return answer

    def _page(self, _: Fields) -> str:
        """It does not touch the store, so it can tell of a store that fails."""
        vitals, fault = self._vitals(), None
        if vitals.problem:
            fault = f"Foulcast cannot store results, so these are not kept current: {vitals.problem}"
        elif stall := self._problem(vitals):
            fault = f"Foulcast has stopped working through the readings: {stall}. See its log."
        latest = vitals.latest
        live = pages.Live(
            self._clock.wall(),
            self._sections.edition(),
            fault,
            latest.problems,
            latest.catching_up,
            forms.described(self._plant),
        )
        status = latest.status_after(self._clock.steady() - vitals.stored_at)
        return pages.render_status_page(self._plant, status, latest.alerts, live)

    async def _status(self, _: Request) -> Response:
        vitals = self._vitals()
        document = vitals.latest.document(self._plant.name, self._clock.steady() - vitals.stored_at)
        document["problems"] += [f"store: {vitals.problem}"] if vitals.problem else []
        return Response(json.dumps(document, allow_nan=False), media_type="application/json")

    async def _health(self, _: Request) -> Response:
        problem = self._problem(self._vitals())
        return _text(problem, HTTPStatus.SERVICE_UNAVAILABLE) if problem else _text("ok")

    async def _metrics(self, _: Request) -> Response:
        vitals = self._vitals()
        text = Metrics(vitals, self._problem(vitals) is None, self._missed(), self._clock.wall()).text()
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    def _problem(self, vitals: Vitals) -> str | None:
        if vitals.problem:
            return f"store: {vitals.problem}"
        allowed = tick_overdue_after(self._plant)
        quiet = self._clock.steady() - max(vitals.stored_at, self._started)
        if quiet > (allowed if vitals.latest.reading_time > -inf else max(allowed, FIRST_TICK)):
            return f"no tick for {wording.duration(quiet)}"
        return None


def _in_turn(turn: asyncio.Lock, work: Callable[[Fields], str | Response]) -> Endpoint:
    """`work` gets the query's fields on a thread, and gives HTML or a whole reply."""

    async def answer(request: Request) -> Response:
        async with turn:
            if await request.is_disconnected():
                raise ClientDisconnect
            reply = await run_in_threadpool(work, request.query_params)
        return HTMLResponse(reply) if isinstance(reply, str) else reply

    return answer


def _script(name: str) -> Endpoint:
    """A browser keeps it, and only asks whether it has changed."""

    async def answer(request: Request) -> Response:
        path = templating.asset_path(name)
        reply = StaticFiles().file_response(path, path.stat(), request.scope)
        reply.headers.update({"Cache-Control": "no-cache", "Content-Type": "text/javascript; charset=utf-8"})
        return reply

    return answer


async def _not_found(request: Request, error: Exception) -> Response:
    return _text("Try one of: / /api/status /healthz /metrics", HTTPStatus.NOT_FOUND)


def _text(text: str, status: int = HTTPStatus.OK, headers: Fields | None = None) -> Response:
    return PlainTextResponse(f"{text}\n", status, headers)
