"""The read-only HTTP server."""

import contextlib
import errno
import logging
import os
import socket
import socketserver
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler

from foulcast.core.errors import FoulcastError, RunError

CLIENT_TIMEOUT = 10.0  # s of silence after which a client is dropped
MOST_CLIENTS = 32  # at once; each has a thread

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reply:
    body: bytes
    type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK
    policy: str = "default-src 'none'"


class WebServer(socketserver.ThreadingTCPServer):
    """Takes its port when it is made, and answers from `serve` on."""

    daemon_threads = True
    block_on_close = False
    allow_reuse_address = os.name == "posix"  # on Windows it would let two servers share a port
    request_queue_size = MOST_CLIENTS

    def __init__(self, host: str, port: int) -> None:
        self.routes: Mapping[str, Callable[[], Reply]] = {}
        self.broken: set[str] = set()  # the routes whose failure has been logged
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._host = f"[{host}]" if ":" in host else host
        self._clients = threading.BoundedSemaphore(MOST_CLIENTS)
        self._thread = threading.Thread(target=self.serve_forever, args=(0.1,), name="web", daemon=True)
        try:
            super().__init__((host, port), _Handler)
        except (OSError, TypeError, UnicodeError) as error:
            in_use = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = "the port is in use" if in_use else getattr(error, "strerror", None) or "not a host name"
            raise RunError(f"cannot listen on {self._host}:{port}: {cause}.") from None

    @property
    def url(self) -> str:
        return f"http://{self._host}:{self.server_address[1]}/"

    def serve(self, routes: Mapping[str, Callable[[], Reply]]) -> None:
        self.routes = routes
        self._thread.start()

    def server_close(self) -> None:
        if self._thread.is_alive():
            self.shutdown()
        super().server_close()

    def verify_request(self, request: object, client_address: object) -> bool:
        return self._clients.acquire(timeout=CLIENT_TIMEOUT)

    def finish_request(self, request: socket.socket, client_address: tuple[str, int]) -> None:  # type: ignore[override]
        try:
            with contextlib.suppress(OSError):  # the client has gone
                super().finish_request(request, client_address)
        finally:
            self._clients.release()


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = CLIENT_TIMEOUT

    def do_GET(self) -> None:
        self._send(self._reply(self.path.partition("?")[0]))

    do_HEAD = do_GET

    def do_POST(self) -> None:
        self._send(Reply(b"This server is read-only.\n", status=HTTPStatus.METHOD_NOT_ALLOWED))

    do_PUT = do_PATCH = do_DELETE = do_POST

    def version_string(self) -> str:
        return "Foulcast"

    def log_message(self, format: str, *args: object) -> None:
        """Requests are not logged: a page asks every few seconds, for years."""

    def _reply(self, path: str) -> Reply:
        if path not in self.server.routes:
            return Reply(
                f"Try one of: {' '.join(self.server.routes)}\n".encode(), status=HTTPStatus.NOT_FOUND
            )
        try:
            return self.server.routes[path]()
        except FoulcastError as error:
            return Reply(f"{error}\n".encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)
        except Exception:
            if path not in self.server.broken:
                self.server.broken.add(path)
                log.exception("Could not answer a request for %s.", path)
            return Reply(b"This failed. See Foulcast's log.\n", status=HTTPStatus.INTERNAL_SERVER_ERROR)

    def _send(self, reply: Reply) -> None:
        self.send_response(reply.status)
        self.send_header("Content-Type", reply.type)
        self.send_header("Content-Length", str(len(reply.body)))
        self.send_header("Content-Security-Policy", reply.policy)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.send_header("Allow", "GET, HEAD")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(reply.body)
