"""Requests to InfluxDB 1, 2 or 3, with a deadline, and their failures in plain words."""

import base64
import contextlib
import email.utils
import json
import os
import ssl
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import urllib3
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from foulcast.config.connections import InfluxServer
from foulcast.connectors.values import nearest
from foulcast.core.errors import InputError, RunError

LONGEST_DETAIL = 300  # characters of a server's own message
LONGEST_PAUSE = 600.0  # s; the most that a Retry-After header is obeyed
MEASUREMENTS_PER_QUERY = 20
_FILE_LIMIT = "file limit"
_SAID_IN_PLAIN_TEXT = (_FILE_LIMIT, "incoming write was empty")  # by InfluxDB 3; its other errors are JSON


class QueryError(RunError):
    """The server is there, and refuses this query."""


class TooWideError(QueryError):
    """InfluxDB 3 Core would have to open more files than it allows one query."""


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes = field(repr=False)
    error: str | None  # InfluxDB's own message; None if it gave none, or something else answered

    @property
    def accepted(self) -> bool:
        """Of a write. A proxy's login page comes with status 200 too, but is not empty."""
        return 200 <= self.status < 300 and not self.body.strip()


@dataclass(frozen=True)
class Series:
    name: str
    tags: dict[str, str]
    columns: list[str]
    rows: list[list[Any]]


def quote_name(name: str) -> str:
    """An identifier in InfluxQL."""
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def quote_text(text: str) -> str:
    """A string in InfluxQL."""
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'").replace("\n", "\\n") + "'"


def matching(tags: Mapping[str, str]) -> list[str]:
    """The conditions that select these tag values."""
    return [f"{quote_name(key)}::tag = {quote_text(value)}" for key, value in sorted(tags.items())]


class Client:
    def __init__(self, settings: InfluxServer) -> None:
        self.settings = settings
        self.reconnects = 0
        self.server_time: float | None = None  # of the last reply, to the second
        self._has_answered = self._unreachable = False
        self._paused_until = 0.0
        self._headers, self._secrets = _credentials(settings)
        ca_file = _checked_ca_file(settings)
        self._library = InfluxDBClient(
            settings.url, timeout=round(settings.timeout * 1000), ssl_ca_cert=ca_file
        )

    def close(self) -> None:
        self._library.api_client.rest_client.pool_manager.clear()

    @property
    def database(self) -> dict[str, str]:
        """The parameters that select the database, on the paths that all versions serve."""
        name, policy = self.settings.store, self.settings.retention_policy
        if self.settings.bucket:  # InfluxDB 2 maps the bucket "db/rp" to a database and a retention policy
            name, _, policy = name.partition("/")
        return {"db": name} | ({"rp": policy} if policy else {})

    def request(self, path: str, parameters: Mapping[str, str], body: bytes | None = None) -> Reply:
        """A GET, or with a body a POST. Raises `RunError` if no answer comes."""
        if time.monotonic() < self._paused_until:
            raise self.failure("the server is busy, and has asked for a pause")
        try:
            status, headers, content = self._exchange(path, parameters, body)
        except (urllib3.exceptions.HTTPError, OSError, ApiException) as error:
            self._unreachable = True
            raise self.failure(self._cause(error)) from None
        self.reconnects += self._unreachable and self._has_answered
        self._has_answered, self._unreachable = True, False
        with contextlib.suppress(ValueError):
            self.server_time = email.utils.parsedate_to_datetime(headers.get("Date", "")).timestamp()
        if status in (429, 503) and (pause := headers.get("Retry-After", "")).isdecimal():
            self._paused_until = time.monotonic() + min(int(pause), LONGEST_PAUSE)
        return Reply(status, content, None if status < 300 else _error_in(content))

    def _exchange(
        self, path: str, parameters: Mapping[str, str], body: bytes | None
    ) -> tuple[int, Any, bytes]:
        deadline = time.monotonic() + self.settings.timeout
        headers = self._headers | {"Content-Type": "text/plain; charset=utf-8", "Accept": "application/json"}
        try:
            response = self._library.api_client.request(
                "GET" if body is None else "POST",
                self.settings.url + path,
                query_params=list(parameters.items()),
                headers=headers,
                body=body,
                _preload_content=False,
            )
        except ApiException as error:
            if not error.status:
                raise
            return error.status, error.headers or {}, error.body or b""
        parts = []
        while part := response.read1(1 << 20):
            parts.append(part)
            if time.monotonic() > deadline:
                response.close()
                raise TimeoutError
        response.release_conn()
        return response.status, response.headers, b"".join(parts)

    def _cause(self, error: Exception) -> str:
        if isinstance(
            error, ApiException | urllib3.exceptions.SSLError
        ):  # the first is how TLS errors arrive
            text = str(error)
            if "certificate" not in text.lower():
                return 'TLS failed. If the server has none, start the url with "http://"'
            detail = text.rpartition("verify failed: ")[2].partition(" (_ssl")[0].strip(". \n")
            return f"the server's certificate is not trusted: {detail}. Check the url and `ca_file`"
        if isinstance(error, urllib3.exceptions.NameResolutionError):
            return "the host name is not known. Check the url"
        if isinstance(error, urllib3.exceptions.NewConnectionError):
            number = getattr(error.__cause__, "errno", None)
            reason = os.strerror(number).lower() if number else "no connection"
        elif isinstance(error, urllib3.exceptions.TimeoutError | TimeoutError):
            seconds = self.settings.timeout
            return f"no answer within {seconds:g} s. Check the url and the network, or raise `timeout`"
        else:
            reason = "the connection was closed"
        return f"cannot reach the server: {reason}. Check the url, and that the server is running"

    def failure(self, cause: str, kind: type[RunError] = RunError) -> RunError:
        return kind(f"{self.settings.url}: {cause}{'' if cause.endswith(('.', '?')) else '.'}")

    def quoted(self, message: str) -> str:
        """A server's message on one line, cut short, and without any secret that it repeats."""
        for secret in self._secrets:
            message = message.replace(secret, "***")
        return " ".join(message.split())[:LONGEST_DETAIL].rstrip(".")

    def refusal(self, reply: Reply) -> RunError:
        """The error for a reply that is not a success."""
        said = f"{reply.status}: {self.quoted(reply.error)}" if reply.error else str(reply.status)
        if reply.status == 401:
            return self.failure(
                f"the login was refused ({said}). Check `token`, or `username` and `password`"
            )
        if reply.status == 403:
            return self.failure(
                f'access to "{self.settings.store}" was refused ({said}). Grant it to this user'
            )
        if missing := self._missing(reply.error or ""):
            return self.failure(missing)
        if reply.error is None and reply.status < 500 and reply.status != 429:
            return self.failure(
                f"the answer ({said}) is not InfluxDB's. Check the url, with its http or https"
            )
        return self.failure(f"the server answered {said}", _kind(reply.error) if reply.error else RunError)

    def _missing(self, message: str) -> str | None:
        settings = self.settings
        if settings.bucket and "/" in settings.bucket and "retention policy not found" in message:
            return f'there is no bucket "{settings.bucket}". Check its name'
        if "database not found" in message:
            kind, name, statement = (
                "bucket" if settings.bucket else "database",
                settings.store,
                "SHOW DATABASES",
            )
        elif "retention policy not found" in message and settings.retention_policy:
            kind, name, statement = "retention policy", settings.retention_policy, "SHOW RETENTION POLICIES"
        else:
            return None
        reply = self.request("/query", {"db": self.database["db"], "q": statement})
        try:
            results = json.loads(reply.body)["results"]
            known = [row[0] for series in results[0]["series"] for row in series.get("values", [])]
        except (ValueError, LookupError, TypeError):  # this user may not list them
            return f'there is no {kind} "{name}". Check its name'
        return f'there is no {kind} "{name}". {nearest(name, known)}'

    def query(self, statement: str) -> list[Series]:
        """One statement, as InfluxDB 3 demands, with times in ns. Chunks escape `max-row-limit`."""
        parameters = self.database | {"q": statement, "epoch": "ns", "chunked": "true"}
        reply = self.request("/query", parameters)
        if reply.status != 200:
            raise self.refusal(reply)
        try:
            chunks = _chunks(reply.body)
            results = [result for chunk in chunks for result in chunk.get("results", [chunk])]
            errors = [str(result["error"]) for result in results if "error" in result]
            series = _join([piece for result in results for piece in result.get("series") or []])
        except (ValueError, LookupError, TypeError, AttributeError):
            raise self.refusal(reply) from None
        if errors:
            cause = self._missing(errors[0])
            raise (
                self.failure(cause)
                if cause
                else self.failure(f"a query failed: {self.quoted(errors[0])}", _kind(errors[0]))
            )
        return series

    def names(self, statement: str, column: int = 0) -> list[str]:
        """One column of a SHOW statement."""
        return [row[column] for series in self.query(statement) for row in series.rows]

    def field_keys(self, measurements: Collection[str]) -> dict[str, list[str]]:
        """The names of the fields of each measurement that has any."""
        names, keys = [quote_name(each) for each in sorted(measurements)], dict[str, list[str]]()
        for start in range(0, len(names), MEASUREMENTS_PER_QUERY):
            found = self.query(
                f"SHOW FIELD KEYS FROM {', '.join(names[start : start + MEASUREMENTS_PER_QUERY])}"
            )
            keys |= {series.name: list(dict(series.rows)) for series in found}
        return keys


def _kind(error: str) -> type[QueryError]:
    return TooWideError if _FILE_LIMIT in error else QueryError


def _chunks(body: bytes) -> list[Any]:
    """InfluxDB 3.7 and later put nothing between the chunks of a reply, and the others a line break."""
    text, decoder, chunks = body.decode(errors="replace").strip(), json.JSONDecoder(), []
    while text:
        chunk, end = decoder.raw_decode(text)
        chunks.append(chunk)
        text = text[end:].lstrip()
    return chunks


def _join(pieces: list[dict[str, Any]]) -> list[Series]:
    joined: dict[tuple[Any, ...], Series] = {}
    for piece in pieces:
        name, tags = (
            piece.get("name", ""),
            {key: value for key, value in (piece.get("tags") or {}).items() if value},
        )
        series = joined.setdefault((name, *sorted(tags.items())), Series(name, tags, piece["columns"], []))
        series.rows.extend(piece.get("values") or [])
    return list(joined.values())


def _error_in(body: bytes) -> str | None:
    try:
        content = json.loads(body)
        return str(content.get("error") or content["message"])
    except (ValueError, KeyError, AttributeError):
        text = body.decode(errors="replace")
        return text if any(each in text for each in _SAID_IN_PLAIN_TEXT) else None


def _credentials(settings: InfluxServer) -> tuple[dict[str, str], list[str]]:
    """The headers to send, and what must never be shown."""
    if settings.token:
        token = settings.token.get_secret_value().strip()
        return {"Authorization": f"Token {token}"}, [token]
    if not settings.username:
        return {}, []
    password = settings.password.get_secret_value() if settings.password else ""
    encoded = base64.b64encode(f"{settings.username}:{password}".encode()).decode()
    return {"Authorization": f"Basic {encoded}"}, [each for each in (encoded, password) if each]


def _checked_ca_file(settings: InfluxServer) -> str | None:
    if settings.ca_file is None:
        return None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(settings.ca_file)
    except ssl.SSLError:
        raise InputError(f"{settings.ca_file}: not a certificate in PEM form. Check `ca_file`.") from None
    except OSError as error:
        raise InputError(f"{settings.ca_file}: cannot read it: {error.strerror}. Check `ca_file`.") from None
    return str(settings.ca_file)
