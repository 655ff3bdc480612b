"""Keeps one session with a server open, on a thread of its own, for all who use that server."""

import asyncio
import concurrent.futures
import contextlib
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from asyncua import ua

from foulcast.config.connections import OpcUaServer
from foulcast.config.nodes import NodeAddress
from foulcast.connectors.opcua.session import FAREWELL, Login, Session, explain, node_id
from foulcast.connectors.values import nearest
from foulcast.core.errors import RunError

FIRST_RETRY = 0.5  # s after a failed attempt to connect; doubled each time
LAST_RETRY = 8.0  # s; well inside `stale_after`, and no burden on a PLC that is starting
TIMEOUTS_PER_CALL = 12  # each request has its own deadline; this bounds a call that makes many

_Result = TypeVar("_Result")


class Link:
    def __init__(self, settings: OpcUaServer) -> None:
        self.settings = settings
        self.reconnects = 0
        self.application_uri: str | None = None  # the server's, once it has answered
        self._login = Login(settings)
        self._session: Session | None = None
        self._has_connected = False
        self._failure = ""
        self._retry_at, self._retry_in = 0.0, FIRST_RETRY
        self._first_uris: dict[int, str] = {}
        self._connecting = asyncio.Lock()
        self._lock = threading.Lock()
        self._running: tuple[asyncio.AbstractEventLoop, threading.Thread] | None = None
        self.closed = False

    def start(self, work: Coroutine[Any, Any, _Result]) -> "concurrent.futures.Future[_Result]":
        """Run a coroutine on the link's thread."""
        with self._lock:
            if self.closed:
                work.close()
                raise RunError(f"{self.settings.url}: the connection has been closed.")
            if self._running is None:
                loop = asyncio.new_event_loop()
                loop.set_exception_handler(
                    lambda *_: None
                )  # the library's tasks die noisily with a connection
                self._running = loop, threading.Thread(target=loop.run_forever, name="opcua", daemon=True)
                self._running[1].start()
            return asyncio.run_coroutine_threadsafe(work, self._running[0])

    def call(self, work: Callable[[Session], Awaitable[_Result]], longer_by: float = 0.0) -> _Result:
        """`use`, from another thread."""
        future = self.start(self.use(work))
        try:
            return future.result(TIMEOUTS_PER_CALL * self.settings.timeout + longer_by)
        except (TimeoutError, concurrent.futures.CancelledError):
            future.cancel()
            raise explain(TimeoutError(), self.settings) from None

    async def use(self, work: Callable[[Session], Awaitable[_Result]]) -> _Result:
        """Do something with the session, opening one if need be. Raises `RunError`."""
        session = await self._connect()
        try:
            return await work(session)
        except RunError:
            raise
        except Exception as error:
            if not session.survives(error):
                await self._drop(session)
            raise explain(error, self.settings) from None

    async def _connect(self) -> Session:
        async with self._connecting:
            if self._session and self._session.lost:
                await self._session.close()
                self._session = None
            if self._session is None:
                if self.closed or time.monotonic() < self._retry_at:
                    raise RunError(self._failure)
                try:
                    self._session = await self._login.open()
                except Exception as error:
                    self._failure = str(explain(error, self.settings))
                    self._retry_at = time.monotonic() + self._retry_in
                    self._retry_in = min(2 * self._retry_in, LAST_RETRY)
                    raise RunError(self._failure) from None
                self.reconnects += self._has_connected
                self._has_connected, self._retry_in = True, FIRST_RETRY
            return self._session

    async def _drop(self, session: Session | None) -> None:
        async with self._connecting:
            if session and session is self._session:
                self._session = None
                await session.close()

    def resolve(self, address: NodeAddress, namespaces: list[str]) -> ua.NodeId | str:
        """The node's id while the server has these namespaces, or else why it has none."""
        self.application_uri = namespaces[1] if len(namespaces) > 1 else None
        if isinstance(address.namespace, str):
            if address.namespace not in namespaces:
                hint = nearest(address.namespace, namespaces)
                return f'the server has no namespace "{address.namespace}". {hint}'
            return node_id(address, namespaces.index(address.namespace))
        if address.namespace < len(namespaces):
            uri = namespaces[address.namespace]
            if (first := self._first_uris.setdefault(address.namespace, uri)) != uri:
                return (
                    f'ns={address.namespace} was "{first}" and is now "{uri}". '
                    f'Write the node as "{NodeAddress(first, address.identifier)}".'
                )
        return node_id(address, address.namespace)

    def close(self) -> None:
        with self._lock:
            running, self._running, self.closed = self._running, None, True
        if running:
            loop, thread = running
            with contextlib.suppress(TimeoutError):
                asyncio.run_coroutine_threadsafe(self._wind_down(), loop).result(3 * FAREWELL)
            loop.call_soon_threadsafe(loop.stop)
            thread.join(FAREWELL)
            if not thread.is_alive():
                loop.close()

    async def _wind_down(self) -> None:
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        await self._drop(self._session)
