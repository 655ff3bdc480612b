"""A TCP proxy on loopback that can fail as networks do."""

import contextlib
import socket
import threading
import time


class Proxy:
    """Connect to `url` or `port` in place of the server's. `sent` is all that clients have sent."""

    def __init__(self, server):
        self._target = ("127.0.0.1", server.port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = server.url.replace(f":{server.port}", f":{self.port}")
        self.connections = 0
        self.delay = 0.0  # s that each reply is held back
        self.sent = bytearray()
        self._mode = "pass"
        self._sockets = []
        threading.Thread(target=self._accept, daemon=True).start()

    def drop(self):
        """Cut every connection, and each new one, until `resume`."""
        self._mode = "drop"
        self._cut(self._sockets)

    def stall(self):
        """Keep and accept connections but lose all that is sent, until `resume`."""
        self._mode = "stall"

    def resume(self):
        """Pass traffic again. A connection that lost some stays silent."""
        self._mode = "pass"

    def close(self):
        self.drop()
        self._cut([self._listener])

    @staticmethod
    def _cut(sockets):
        while sockets:
            with contextlib.suppress(OSError, IndexError), sockets.pop() as each:
                each.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        while True:
            try:
                client, _ = self._listener.accept()
            except OSError:
                return
            self.connections += 1
            try:
                if self._mode == "drop":
                    raise ConnectionRefusedError
                server = socket.create_connection(self._target)
            except OSError:
                client.close()
                continue
            self._sockets += [client, server]
            for ends in ((client, server, False), (server, client, True)):
                ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, destination, is_reply):
        lost = False
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                lost = lost or self._mode != "pass"
                if is_reply:
                    time.sleep(self.delay)
                else:
                    self.sent += data
                if not lost:
                    destination.sendall(data)
        self._cut([source, destination])
