"""Scriptable node-opcua servers: an OPC-UA stack that is independent of the one Foulcast uses."""

import dataclasses
import itertools
import json
import math
import os
import subprocess
import threading
from pathlib import Path

from tests.servers import install
from tests.servers.support import free_port, make_identity

NAMESPACE = "urn:plc"


@dataclasses.dataclass
class Tag:
    """`type` is an OPC-UA type's name, such as Float, Double, Boolean, Int16 or String.

    With a dict for a value it is Range, or the PLC's own structure Analog (see plc.js).
    `history` may also be "hangs", "refuses", "server stamps", or "server stamps, silently" for a historian
    that answers a request for source timestamps with values that have none.
    """

    name: str
    type: str = "Double"
    value: object = 0
    writable: bool = True
    history: bool | str = False
    namespace: str = NAMESPACE
    folder: tuple = ("PLC",)
    display_name: str = ""
    description: str = ""
    unit: str = ""
    declared_type: str = ""  # a subtype of `type`, such as Duration


def _encode(value):
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": json.dumps(value)}
    return value


def _decode(value):
    return float(value["number"]) if isinstance(value, dict) else value


class Node:
    """One node process, which hosts any number of servers, since it takes seconds to load."""

    def __init__(self, folder):
        self.folder = folder
        self.identity = make_identity(folder, "plc")
        self._lock = threading.Lock()
        self._log = folder / "node.log"
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [install.node_opcua(), Path(__file__).with_suffix(".js")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=os.environ | {"NODE_PATH": str(install.NODE_MODULES), "XDG_CONFIG_HOME": str(folder)},
            )

    def ask(self, **message):
        with self._lock:
            print(json.dumps(message), file=self._process.stdin, flush=True)
            line = next((line for line in self._process.stdout if line.startswith("ANSWER ")), None)
        assert line, f"node-opcua ended: {self._log.read_text()[-2000:]}"
        answer = json.loads(line.removeprefix("ANSWER "))
        assert "error" not in answer, answer["error"]
        return answer["result"]

    def close(self):
        self._process.kill()
        self._process.communicate()


class Plc:
    """An OPC-UA server. Like many PLCs, it refuses a write that carries a timestamp or a status.

    `users` maps names to passwords, and shuts out anonymous clients. `security` lists the modes on offer.
    `limits` are node-opcua's operation limits, such as `maxNodesPerRead`, and `maxSessions`.
    """

    _ids = itertools.count()

    def __init__(self, node, tags, **options):
        self.port = None
        self.running = False
        self._node, self._id = node, next(self._ids)
        self._options = {
            "tags": tags,
            "namespaces": [NAMESPACE],
            "users": None,
            "security": ["none", "sign-and-encrypt"],
            "policies": ["Basic256Sha256"],
            "limits": {},
            "identity": node.identity,
            "trust_clients": True,
        } | options

    @property
    def url(self):
        return f"opc.tcp://127.0.0.1:{self.port}"

    @property
    def fingerprint(self):
        return self._options["identity"].fingerprint

    def _ask(self, command, **arguments):
        return self._node.ask(command=command, id=self._id, **arguments)

    def start(self, **changes):
        """Start on the same port, with the tags' first values and any changed options."""
        options = self._options = self._options | changes
        limits = dict(options["limits"])
        sessions = limits.pop("maxSessions", 20)
        make = {key: options[key] for key in ("namespaces", "security", "policies", "trust_clients")} | {
            "structures": any(tag.type == "Analog" for tag in options["tags"]),
            "pki": str(self._node.folder),
            "anonymous": not options["users"],
            "limits": limits,
            "certificate": [str(path) for path in options["identity"]],
        }
        self.port = self._ask(
            "start",
            port=self.port or free_port(),
            keep_port=self.port is not None,
            tags=[self._describe(tag) for tag in options["tags"]],
            users=options["users"],
            sessions=sessions,
            make=make,
        )
        self.running = True
        return self

    def stop(self):
        if self.running:
            self.running = False
            self._ask("stop")

    @staticmethod
    def _describe(tag):
        value = {"Boolean": bool(tag.value), "String": str(tag.value)}.get(tag.type, tag.value)
        return dataclasses.asdict(tag) | {"value": _encode(value)}

    @staticmethod
    def node(name):
        """A tag's node id, as a plant file gives it."""
        return f"nsu={NAMESPACE};s={name}"

    def add(self, tag):
        self._ask("add", tag=self._describe(tag))

    def remove(self, name):
        self._ask("remove", key=f"{NAMESPACE} {name}")

    def set(self, name, value, status="Good", time="now"):
        """`status` is a name, with any bits as in "Good|Overflow". `time` is in s since 1970, or None."""
        self._ask("set", key=f"{NAMESPACE} {name}", value=_encode(value), status=status, time=time)

    def get(self, name):
        return _decode(self._ask("get", key=f"{NAMESPACE} {name}"))

    def record(self, name, points):
        """Add (time, value) or (time, value, status) points to the history of a tag that keeps one."""
        self._ask("record", key=f"{NAMESPACE} {name}", points=points)

    def skew(self, seconds):
        """Set the server's clock ahead."""
        self._ask("skew", seconds=seconds)

    def writes(self):
        """Every write accepted since the start, in order, as (name, value)."""
        return [(name, _decode(value)) for name, value in self._ask("writes")]

    def sessions(self):
        """The timeout of each open session, in s."""
        return self._ask("sessions")
