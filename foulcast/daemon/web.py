"""The HTTP server: uvicorn, on a thread of its own."""

import asyncio
import errno
import socket
import threading
from typing import Self

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from foulcast.core.errors import RunError

REQUEST_TIMEOUT = 10.0  # s in which a client must send its whole request
REPLY_TIMEOUT = 1800.0  # s in which it must have taken the reply, which may be years of tables
MOST_CLIENTS = 256  # at once
STOP_WAIT = 1.0  # s


class _Connection(H11Protocol):
    """Carries one request. uvicorn alone would keep a silent client's place for ever."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._timers = (
            self.loop.call_later(REQUEST_TIMEOUT, self._drop_if_unfinished),
            self.loop.call_later(REPLY_TIMEOUT, transport.abort),
        )

    def connection_lost(self, exc: Exception | None) -> None:
        for timer in self._timers:
            timer.cancel()
        super().connection_lost(exc)

    def _drop_if_unfinished(self) -> None:
        if self.cycle is None or self.cycle.more_body:
            self.transport.abort()


class WebServer:
    """Takes its port when it is made, and answers from `serve` on."""

    def __init__(self, host: str, port: int) -> None:
        family, shown = (socket.AF_INET6, f"[{host}]") if ":" in host else (socket.AF_INET, host)
        both = host == "::" and socket.has_dualstack_ipv6()
        try:
            address = socket.getaddrinfo(host, port, family, socket.SOCK_STREAM)[0][4]
            self._socket = socket.create_server(address, family=family, dualstack_ipv6=both)
        except (OSError, UnicodeError) as error:
            in_use = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = "the port is in use" if in_use else getattr(error, "strerror", None) or "not a host name"
            raise RunError(f"cannot listen on {shown}:{port}: {cause.partition(' (')[0]}.") from None
        self.port: int = self._socket.getsockname()[1]
        self.url = f"http://{shown}:{self.port}/"
        self._running: tuple[uvicorn.Server, threading.Thread] | None = None

    def serve(self, app: ASGIApp) -> None:
        config = uvicorn.Config(
            app,
            http=_Connection,
            loop="asyncio",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="critical",  # a page asks every few seconds for years, and scanners send rubbish
            access_log=False,
            limit_concurrency=MOST_CLIENTS,
            headers=[("Server", "Foulcast"), ("Connection", "close"), ("X-Content-Type-Options", "nosniff")],
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([self._socket],), name="web", daemon=True)
        self._running = server, thread
        thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._running:
            server, thread = self._running
            server.should_exit = server.force_exit = True
            thread.join(STOP_WAIT)
        self._socket.close()
