"""Writes every result to InfluxDB, and waits for the server's word on it."""

import logging
import re

import polars as pl

from foulcast.config import connections
from foulcast.connectors.influx import lines
from foulcast.connectors.influx.client import Client, Reply, matching, quote_name
from foulcast.core.results import FAN, FORECAST, TABLES, Results, Table

LINES_PER_REQUEST = 5000  # what InfluxDB recommends

_log = logging.getLogger(__name__)


class InfluxSink:
    def __init__(self, plant: str, settings: connections.InfluxSink) -> None:
        self.name = settings.label
        self._plant, self._settings = plant, settings
        self._client = Client(settings)
        self._by_bucket = settings.org is not None
        self._fans: dict[str, set[int]] = {}  # by train: the times of the fan that was written last
        self._version_3: bool | None = None
        self._reason = ""  # why the server last refused a line

    def close(self) -> None:
        self._client.close()

    def write(self, results: Results) -> list[str]:
        refused, reason = [], self._reason
        self._withdraw_fans(results.get(FORECAST.name, FORECAST.empty()))
        for name, rows in results.items():
            if TABLES[name] is FAN and self._is_version_3():
                for (train,), fan in rows.group_by("train", maintain_order=True):
                    refused += self._send(lines.outlook(self._plant, fan))
                    self._fans.pop(train, None)
                continue
            if TABLES[name] is FAN:
                self._clear_fans(rows)
            text = lines.points(self._plant, TABLES[name], rows)["line"].drop_nulls()
            for start in range(0, len(text), LINES_PER_REQUEST):
                refused += self._send(text.slice(start, LINES_PER_REQUEST).to_list())
        if self._reason != reason:
            _log.warning("%s refuses some results: %s.", self.name, self._reason)
        return refused

    def retract(self, results: Results) -> None:
        for name, rows in results.items():
            for index, time_ns in enumerate(lines.points(self._plant, TABLES[name], rows)["time_ns"]):
                self._delete(TABLES[name], rows.slice(index, 1), f"time = {time_ns}")

    def probe(self) -> str:
        reply = self._post([])
        if self._can_create(reply):
            return f'the database "{self._settings.store}" does not exist yet; Foulcast will try to create it'
        if not reply.accepted and not (reply.status == 400 and reply.error):  # 2 and 3 refuse an empty write
            raise self._client.refusal(reply)
        return f'"{self._settings.store}" takes writes'

    def _send(self, batch: list[str]) -> list[str]:
        """The lines refused for good. Versions differ on what they keep of a bad batch: it is halved."""
        reply = self._post(batch)
        if self._can_create(reply):
            self._command(f"CREATE DATABASE {quote_name(self._settings.store)}")
            reply = self._post(batch)
        if reply.accepted:
            return []
        if reply.status != 413 and not (reply.status in (400, 422) and reply.error):
            raise self._client.refusal(reply)
        if len(batch) == 1 or (reply.error or "").endswith(f" dropped={len(batch)}"):
            self._reason = re.sub(r" dropped=\d+$", "", self._client.quoted(reply.error or "too large"))
            return batch
        return self._send(batch[: len(batch) // 2]) + self._send(batch[len(batch) // 2 :])

    def _post(self, batch: list[str]) -> Reply:
        body = "\n".join(batch).encode()
        if self._by_bucket:
            where = {"bucket": self._settings.store, "org": self._settings.org or ""}
            reply = self._client.request("/api/v2/write", where | {"precision": "ns"}, body)
            if reply.status != 404 or reply.error:
                return reply
        reply = self._client.request(
            "/write", self._client.database, body
        )  # all that InfluxDB before 1.8 has
        self._by_bucket &= not reply.accepted
        return reply

    def _can_create(self, reply: Reply) -> bool:
        """A new database would lack a named retention policy, so none is made then."""
        return (
            "database not found" in (reply.error or "")
            and reply.status == 404
            and not self._settings.retention_policy
        )

    def _clear_fans(self, rows: pl.DataFrame) -> None:
        """A fan overwrites the one before where their times are the same. Any other points are deleted."""
        for (train,), fan in rows.group_by("train", maintain_order=True):
            times = set(fan["time"].dt.epoch("ms"))
            first, previous = min(times), self._fans.get(train)
            if previous is None or any(each >= first for each in previous - times):
                self._delete(FAN, fan, f"time >= {first * lines.NS_PER_MS}")
            self._fans[train] = times

    def _withdraw_fans(self, forecasts: pl.DataFrame) -> None:
        """A train without a forecast, as after a cleaning, has no new fan to replace the old one."""
        newest = forecasts.unique("train", keep="last", maintain_order=True)
        for row in newest.filter(pl.col("days_to_clean_p50").is_null()).iter_slices(1):
            if self._fans.get(train := row["train"][0]) != set():
                time_ms = row["time"].dt.epoch("ms")[0]
                if self._is_version_3():
                    self._send(lines.withdrawn_outlook(self._plant, train, time_ms))
                else:
                    self._delete(FAN, row, f"time >= {time_ms * lines.NS_PER_MS}")
                self._fans[train] = set()

    def _is_version_3(self) -> bool:
        """Only InfluxDB 3 answers /ping with a body that names its version."""
        if self._version_3 is None:
            reply = self._client.request("/ping", {})
            if reply.status >= 500 or reply.status in (401, 429):
                raise self._client.refusal(reply)
            self._version_3 = bool(re.search(rb'"version":\s*"v?3\.', reply.body))
        return self._version_3

    def _delete(self, table: Table, rows: pl.DataFrame, when: str) -> None:
        tags = lines.tag_values(self._plant, table, rows).row(0, named=True)
        conditions = [each.replace("::tag = ", " = ", 1) for each in matching(tags)]  # DELETE takes no casts
        self._command(f"DELETE FROM {lines.measurement(table)} WHERE {' AND '.join([*conditions, when])}")

    def _command(self, statement: str) -> None:
        """The user may lack the right to it, and the server the means. Only no answer at all is an error."""
        self._client.request("/query", {"db": self._client.database["db"], "q": statement}, b"")
