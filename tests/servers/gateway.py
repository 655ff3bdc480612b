"""An HTTP front for a real InfluxDB, to give the answers that only other versions and proxies give."""

import http.server
import json
import threading
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode, urlsplit

import urllib3


@dataclass
class Request:
    path: str
    parameters: dict
    headers: dict
    body: bytes


class Gateway:
    """`rule(request)` gives (status, body) or (status, body, headers); or None, to pass the request on."""

    def __init__(self, server, rule=lambda request: None):
        self.rule, self.requests, self.answered = rule, [], 0
        self._target = server.url
        gateway = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                url, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
                request = Request(url.path, dict(parse_qsl(url.query)), dict(self.headers), body)
                status, content, *headers = gateway._answer(self.command, request)
                content = content if isinstance(content, bytes) else json.dumps(content).encode()
                self.send_response(status)
                for header in (dict(*headers) | {"Content-Length": len(content)}).items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(content)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def _answer(self, method, request):
        self.requests.append(request)
        if answer := self.rule(request):
            self.answered += 1
            return answer
        url = f"{self._target}{request.path}?{urlencode(request.parameters)}"
        response = urllib3.request(method, url, body=request.body, timeout=60, retries=False)
        return response.status, response.data

    def close(self):
        self._server.shutdown()
        self._server.server_close()
