"""A real InfluxDB 1 that can be stopped and started again, with its data and its port."""

import itertools
import json
import subprocess
from urllib.parse import urlencode

import urllib3

from tests.servers import install
from tests.servers.support import free_port, wait_for


class Influx:
    """`admin` is a (name, password) that turns authentication on, and `identity` turns TLS on.

    `http` adds keys to the server's `[http]` section, such as `max_row_limit`.
    """

    def __init__(self, folder, admin=None, identity=None, **http):
        self.port = free_port()
        self.url = f"{'https' if identity else 'http'}://127.0.0.1:{self.port}"
        self._folder, self._admin, self._process = folder, admin, None
        self._names = itertools.count(1)
        self._client = urllib3.PoolManager(retries=False, timeout=120, **_pinned(identity))
        self._headers = urllib3.make_headers(basic_auth=":".join(admin)) if admin else {}
        self._http = {
            "bind_address": f"127.0.0.1:{self.port}",
            "log_enabled": False,
            "auth_enabled": bool(admin),
        }
        if identity:
            certificate, key = map(str, identity)
            self._http |= {"https_enabled": True, "https_certificate": certificate, "https_private_key": key}
        self._http |= http

    def start(self):
        first = not (self._folder / "meta").exists()
        http = "\n".join(
            f"{key.replace('_', '-')} = {json.dumps(value)}" for key, value in self._http.items()
        )
        (self._folder / "influxdb.conf").write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{self._folder}/meta"\n'
            f'[data]\ndir = "{self._folder}/data"\nwal-dir = "{self._folder}/wal"\n'
            "query-log-enabled = false\n"
            f"[monitor]\nstore-enabled = false\n[http]\n{http}\n"
        )
        with (self._folder / "influxd.log").open("ab") as log:
            command = [install.influxd(), "run", "-config", self._folder / "influxdb.conf"]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        wait_for(self._answers)
        if first and self._admin:
            self.query("CREATE USER \"{}\" WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self._admin))
        return self

    def _answers(self):
        assert self._process.poll() is None, (self._folder / "influxd.log").read_text()[-2000:]
        try:
            return self._client.request("GET", f"{self.url}/ping").status == 204
        except urllib3.exceptions.HTTPError:
            return False

    def stop(self):
        """Kill it. What it has acknowledged is in its write-ahead log."""
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def database(self):
        """Create an empty database, and give its name."""
        name = f"test{next(self._names)}"
        self.query(f'CREATE DATABASE "{name}"')
        return name

    def write(self, database, lines, precision="ms", **parameters):
        response = self._client.request(
            "POST",
            f"{self.url}/write?{urlencode({'db': database, 'precision': precision} | parameters)}",
            body="\n".join(lines).encode(),
            headers=self._headers,
        )
        assert response.status == 204, response.data

    def query(self, statement, database=""):
        """The rows of every series as dicts, tags included, with `time` in ms."""
        response = self._client.request(
            "POST",
            f"{self.url}/query",
            fields={"q": statement, "db": database, "epoch": "ms"},
            encode_multipart=False,
            headers=self._headers,
        )
        assert response.status == 200, response.data
        rows = []
        for result in response.json()["results"]:
            assert "error" not in result, result["error"]
            for series in result.get("series", []):
                tags, columns = series.get("tags", {}), series["columns"]
                rows += [tags | dict(zip(columns, row, strict=True)) for row in series.get("values", [])]
        return rows


def _pinned(identity):
    return {"cert_reqs": "CERT_NONE", "assert_fingerprint": identity.fingerprint} if identity else {}
