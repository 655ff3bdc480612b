"""The `[source]` and `[[sink]]` sections."""

import contextlib
import datetime
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, SecretStr, model_validator

from foulcast.config import units
from foulcast.config.fields import Duration, Name, RelativePath, Section, problem_at, suggest
from foulcast.config.nodes import NodeAddress
from foulcast.core.results import DIGESTER_STATUS, TRAIN_STATUS
from foulcast.core.units import DAY

if TYPE_CHECKING:
    from foulcast.config.plant import Plant

OPCUA_PORT = 4840
SHORTEST_POLL = 0.01  # s; readings bear their time to the millisecond
_CERTIFICATE_KEYS = ("policy", "certificate", "private_key", "server_certificate", "server_fingerprint")


def _split_url(data: Any, schemes: tuple[str, ...], example: str) -> Any:
    """Check `url`, and move a name and password out of it. No message repeats it: it may hold a secret."""
    if not isinstance(data, dict) or not isinstance(data.get("url"), str):
        return data
    scheme, _, rest = data["url"].strip().partition("://")
    credentials, _, place = rest.rpartition("@")
    try:
        parts = urlsplit(f"//{place}")
        if (
            scheme.lower() not in schemes
            or not parts.hostname
            or parts.port == 0
            or re.search(r"\s", parts.netloc)
        ):
            raise ValueError
    except ValueError:
        raise problem_at("url", f'is not an address such as "{example}"') from None
    if parts.query or parts.fragment:
        raise problem_at("url", 'cannot hold a "?" or "#". Give each setting as a key of its own')
    port = f":{OPCUA_PORT}" if parts.port is None and schemes == ("opc.tcp",) else ""
    cleaned = data | {"url": f"{scheme.lower()}://{parts.netloc}{port}{parts.path.rstrip('/')}"}
    if credentials:
        if "username" in data or "password" in data:
            raise problem_at("url", "holds a user name, and so do the keys. Keep `username` and `password`")
        username, _, password = credentials.partition(":")
        cleaned |= {"username": unquote(username), "password": unquote(password)}
    return cleaned


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[\s:-]", "", text).lower()
    if not re.fullmatch("[0-9a-f]{64}", digits):
        raise ValueError("is not a SHA-256 fingerprint of 64 hex digits. `foulcast certificate URL` shows it")
    return digits


class OpcUaServer(Section):
    """How to reach an OPC-UA server. `url` never holds a password."""

    url: str | None = None
    security: Literal["none", "sign", "sign-and-encrypt"] | None = None
    policy: Literal["Basic256Sha256", "Aes256_Sha256_RsaPss", "Aes128_Sha256_RsaOaep"] | None = None
    username: str | None = None
    password: SecretStr | None = None
    certificate: RelativePath | None = None
    private_key: RelativePath | None = None
    server_certificate: RelativePath | None = None
    server_fingerprint: Annotated[str, AfterValidator(_fingerprint)] | None = None
    timeout: Duration = 5.0

    @model_validator(mode="before")
    @classmethod
    def _read_url(cls, data: Any) -> Any:
        return _split_url(data, ("opc.tcp",), f"opc.tcp://127.0.0.1:{OPCUA_PORT}")

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        given = [key for key in OpcUaServer.model_fields if key in self.model_fields_set]
        if self.url is None and given:
            raise problem_at(
                given[0], "needs a `url` beside it. Without one, the source's connection is used"
            )
        if self.url and self.security is None:
            raise problem_at(
                "security", 'is missing. Write "sign-and-encrypt", "sign", or "none" to go without'
            )
        if self.password and not self.username:
            raise problem_at("username", "is missing, though there is a password. Add it")
        if self.security == "none" and (unused := [key for key in given if key in _CERTIFICATE_KEYS]):
            raise problem_at(unused[0], 'protects nothing unless security = "sign-and-encrypt". Change one')
        if self.security in ("sign", "sign-and-encrypt"):
            for key in ("certificate", "private_key"):
                if key not in given:
                    raise problem_at(key, "is missing. `foulcast certificate URL` creates it")
            if not self.server_certificate and not self.server_fingerprint:
                raise problem_at(
                    "server_fingerprint",
                    "is missing, so any server could pose as this one. `foulcast certificate URL` shows it; "
                    "or give the file of the server's or its authority's certificate as `server_certificate`",
                )
        return self

    def same_login(self, other: "OpcUaServer") -> bool:
        keys = OpcUaServer.model_fields.keys() - {"timeout"}
        return all(getattr(self, key) == getattr(other, key) for key in keys)


class OpcUaSource(OpcUaServer):
    kind: Literal["opcua"]
    url: str
    poll: Duration = 1.0
    stale_after: Duration = 45.0

    @model_validator(mode="after")
    def _check_poll(self) -> Self:
        if self.poll < SHORTEST_POLL:
            raise problem_at("poll", f'is too short. Give at least "{SHORTEST_POLL} s"')
        if "stale_after" not in self.model_fields_set:
            object.__setattr__(self, "stale_after", max(self.stale_after, 3 * self.poll))
        if self.poll >= self.stale_after:
            raise problem_at(
                "stale_after",
                f"is {self.stale_after:g} s, so readings would go stale between two polls. "
                f'Give at least "{3 * self.poll:g} s"',
            )
        return self


def _flatten(nodes: Any) -> Any:
    """TOML makes nested tables of a key such as T1.valid, written without quotes."""

    def leaves(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            yield from (
                leaves(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
            )

    if not isinstance(nodes, dict):
        return nodes
    flat: dict[str, Any] = {}
    for key, node in leaves(nodes, ""):
        if key in flat:
            raise ValueError(f'"{key}" is given twice. Keep one')
        flat[key] = node
    return flat


def _node_id(text: str) -> str:
    NodeAddress.parse(text)
    return text


_NodeId = Annotated[str, AfterValidator(_node_id)]


class OpcUaSink(OpcUaServer):
    kind: Literal["opcua"]
    heartbeat: _NodeId | None = None
    nodes: Annotated[dict[str, _NodeId], BeforeValidator(_flatten)] = Field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"OPC-UA {self.url}" if self.url else "OPC-UA"

    def outputs(self) -> dict[str, NodeAddress]:
        """Every node that is written, by its key in `nodes`, or "heartbeat"."""
        written = self.nodes | ({"heartbeat": self.heartbeat} if self.heartbeat else {})
        return {key: NodeAddress.parse(node) for key, node in written.items()}


class InfluxServer(Section):
    """How to reach an InfluxDB database. `url` never holds a password."""

    url: str
    database: Name | None = None
    retention_policy: Name | None = None
    bucket: Name | None = None
    org: Name | None = None
    token: SecretStr | None = None
    username: str | None = None
    password: SecretStr | None = None
    ca_file: RelativePath | None = None
    timeout: Duration = 30.0

    @model_validator(mode="before")
    @classmethod
    def _read_url(cls, data: Any) -> Any:
        return _split_url(data, ("http", "https"), "http://127.0.0.1:8086")

    @model_validator(mode="after")
    def _check_access(self) -> Self:
        if (self.database is None) == (self.bucket is None):
            raise problem_at(
                "database", "give either this (InfluxDB 1 and 3), or `bucket` and `org` (InfluxDB 2)"
            )
        if self.bucket and self.retention_policy:
            raise problem_at("retention_policy", "goes with a `database`. A bucket has none: leave it out")
        if self.token and self.username:
            raise problem_at("token", "is given as well as a user name. Keep one")
        if self.token and not re.fullmatch(r"\s*[ -~]+\s*", self.token.get_secret_value()):
            raise problem_at("token", "holds a character that no token has. Copy it again")
        if self.password and not self.username:
            raise problem_at("username", "is missing, though there is a password. Add it")
        if self.ca_file and not self.url.startswith("https:"):
            raise problem_at("ca_file", 'protects nothing unless the url starts with "https://". Change one')
        return self

    @property
    def store(self) -> str:
        """The database or bucket."""
        return self.database or self.bucket or ""

    @property
    def label(self) -> str:
        return "/".join(filter(None, (f"InfluxDB {self.url}", self.org, self.store, self.retention_policy)))


def _delay(text: object) -> float:
    if (seconds := units.quantity(text, units.DURATION)) < 0:
        raise ValueError(f'"{text}" is below zero. Give a duration of zero or more')
    return seconds


def _since(value: object) -> float | datetime.datetime:
    with contextlib.suppress(ValueError):
        return datetime.datetime.fromisoformat(str(value).strip())
    with contextlib.suppress(ValueError):
        return _delay(value)
    raise ValueError(f'"{value}" is neither a duration such as "30 d" nor a time such as "2025-03-01T08:00"')


def _texts(values: object) -> list[str]:
    return [str(value) for value in (values if isinstance(values, list) else [values])]


class InfluxSource(InfluxServer):
    kind: Literal["influx"]
    measurement: Name | None = None
    since: Annotated[float | datetime.datetime, PlainValidator(_since)] = 30 * DAY
    lag: Annotated[float, BeforeValidator(_delay)] = 15.0  # s; Telegraf writes every 10 s
    stale_after: Duration = 600.0
    quality: str | None = None  # the field or tag; found by its name unless given, and "" for none
    good_quality: Annotated[tuple[str, ...], BeforeValidator(_texts)] = ()
    changing_tags: Annotated[tuple[str, ...], BeforeValidator(_texts)] = ("host", "hostname")

    def start(self, now: float, zone: datetime.tzinfo) -> float:
        """The time of the earliest reading that a first start takes."""
        if isinstance(self.since, datetime.datetime):
            return self.since.replace(tzinfo=self.since.tzinfo or zone).timestamp()
        return now - self.since


class InfluxSink(InfluxServer):
    kind: Literal["influx"]


SourceSettings = Annotated[OpcUaSource | InfluxSource, Field(discriminator="kind")]
SinkSettings = Annotated[OpcUaSink | InfluxSink, Field(discriminator="kind")]


def check_sinks(plant: "Plant") -> None:
    """Refuse sinks that do not fit the rest of the plant file."""
    source_url = plant.source.url if isinstance(plant.source, OpcUaSource) else None
    uses: dict[tuple[str | None, NodeAddress], str] = {}
    for owner, name, signal in plant.inputs():
        with contextlib.suppress(ValueError):  # for a replay, tags are column names
            uses[source_url, NodeAddress.parse(signal.tag)] = f"read as {owner}'s {name}"
    for number, sink in enumerate(plant.sinks, 1):
        place = f"sink[{number}]"
        if isinstance(sink, InfluxSink):
            if any(earlier.label == sink.label for earlier in plant.sinks[: number - 1]):
                raise problem_at(place, "writes to the same database as an earlier sink. Keep one")
            continue
        if not sink.url and not source_url:
            raise problem_at(f"{place}.url", "is missing, and there is no OPC-UA source to share. Add it")
        if not sink.nodes and not sink.heartbeat:
            raise problem_at(f"{place}.nodes", "is missing, so nothing would be written. Add [sink.nodes]")
        for key in sink.nodes:
            if problem := _unknown_result(key, plant):
                raise problem_at(f'{place}.nodes."{key}"', problem)
        for key, node in sink.outputs().items():
            if use := uses.get((sink.url or source_url, node)):
                where = f'{place}.nodes."{key}"' if key in sink.nodes else f"{place}.heartbeat"
                raise problem_at(where, f"this node is already {use}. Give it a node of its own")
            uses[sink.url or source_url, node] = f'written as "{key}"'


def _unknown_result(key: str, plant: "Plant") -> str | None:
    columns = {train.name: TRAIN_STATUS for train in plant.trains}
    if plant.digester:
        columns["digester"] = DIGESTER_STATUS
    owner, _, column = key.rpartition(".")
    if key == "heartbeat":
        return "belongs to the [[sink]] itself. Move it above [sink.nodes]"
    if not owner:
        return f'must name a train and a result, such as "{next(iter(columns))}.valid"'
    if owner not in columns:
        return f'the plant has no "{owner}". {suggest(owner, columns)}'
    if column not in columns[owner]:
        return f'"{column}" is not a result of {owner}. {suggest(column, columns[owner])}'
    return None
