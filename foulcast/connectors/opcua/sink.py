"""Writes the newest results to the PLC tags that the plant file lists, and to no others."""

import contextlib
import math
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from foulcast.config import connections
from foulcast.config.nodes import NodeAddress
from foulcast.config.plant import DIGESTER, Plant
from foulcast.connectors.opcua import casting
from foulcast.connectors.opcua.link import Link
from foulcast.connectors.opcua.polling import WRONG_NODE
from foulcast.connectors.opcua.session import Session, good_value, is_good, status_name
from foulcast.connectors.opcua.source import OpcUaSource
from foulcast.connectors.protocols import Source
from foulcast.core.errors import RunError
from foulcast.core.readings import as_number
from foulcast.core.results import DIGESTER_STATUS, TRAIN_STATUS, Status

HEARTBEAT = "heartbeat"
_MOST_PROBLEMS_SHOWN = 5
_CURRENT_WRITE = 1 << ua.AccessLevel.CurrentWrite
_NOT_WRITABLE = "the server does not let this user write it."


@dataclass(frozen=True)
class _Target:
    node: ua.NodeId
    type: ua.VariantType
    held: Any


class OpcUaSink:
    def __init__(
        self, name: str, plant: Plant, settings: connections.OpcUaSink, source: Source | None
    ) -> None:
        self.name = name
        self._outputs = settings.outputs()
        self._source_link = source.link if isinstance(source, OpcUaSource) else None
        login = (
            plant.source
            if settings.url is None and isinstance(plant.source, connections.OpcUaSource)
            else settings
        )
        shared = (
            self._source_link if self._source_link and self._source_link.settings.same_login(login) else None
        )
        self._link = shared or Link(login)
        self._inputs: dict[NodeAddress, str] = {}
        for owner, signal_name, signal in plant.inputs():
            with contextlib.suppress(ValueError):
                self._inputs[NodeAddress.parse(signal.tag)] = f"read as {owner}'s {signal_name}"
        self._siblings = [
            output
            for sink in plant.sinks
            if isinstance(sink, connections.OpcUaSink)
            and (sink.url or getattr(plant.source, "url", None)) == login.url
            for output in sink.outputs().items()
        ]
        self._bounds = {
            f"{train.name}.{prefix}{phase}_s": bounds
            for train in plant.trains
            for phase, bounds in train.cycle
            for prefix in ("", "best_")
        }
        self._beat: int | None = None
        self._written: set[str] = set()

    def publish(self, status: Status) -> None:
        self._complain(self._link.call(lambda session: self._publish(session, status)))

    def probe(self) -> str:
        self._complain(self._link.call(self._probe))
        return f"all {len(self._outputs)} nodes exist, have a fitting type and can be written"

    def close(self) -> None:
        if self._link is not self._source_link:
            self._link.close()

    def _complain(self, problems: dict[str, str]) -> None:
        if problems:
            lines = [f'Cannot write "{key}" to {self._outputs[key]}: {why}' for key, why in problems.items()]
            more = len(lines) - _MOST_PROBLEMS_SHOWN
            rest = f" And {more} more." if more > 0 else ""
            raise RunError(f"{self._link.settings.url}: {' '.join(lines[:_MOST_PROBLEMS_SHOWN])}{rest}")

    async def _probe(self, session: Session) -> dict[str, str]:
        targets, problems = await self._find_targets(session)
        levels = await session.read([each.node for each in targets.values()], AttributeIds.UserAccessLevel)
        for key, level in zip(targets, map(good_value, levels), strict=True):
            if level is not None and not level & _CURRENT_WRITE:
                problems[key] = _NOT_WRITABLE
        return problems

    async def _publish(self, session: Session, status: Status) -> dict[str, str]:
        """Values go first, so that a PLC which sees validity or a new heartbeat already has them."""
        targets, problems = await self._find_targets(session)
        flags = [key for key in targets if key.endswith(".valid")]
        values = {key: _look_up(status, key) for key in targets if key != HEARTBEAT and key not in flags}
        problems |= await self._write(session, targets, values)
        outdated = {
            key.rpartition(".")[0] for key in problems if key in self._written and not key.endswith(".valid")
        }
        validity = {
            key: bool(_look_up(status, key)) and key.rpartition(".")[0] not in outdated for key in flags
        }
        problems |= await self._write(session, targets, validity)
        if heartbeat := targets.get(HEARTBEAT):
            if self._beat is None:  # go on from the PLC's count, so that even a single run changes it
                self._beat = 0 if math.isnan(held := as_number(heartbeat.held)) else int(held)
            self._beat = casting.next_beat(self._beat, heartbeat.type)
            problems |= await self._write(session, targets, {HEARTBEAT: self._beat})
        return problems

    async def _write(
        self, session: Session, targets: dict[str, _Target], values: dict[str, Any]
    ) -> dict[str, str]:
        writes = [
            (
                targets[key].node,
                casting.cast(key.rpartition(".")[2], value, targets[key].type, self._bounds.get(key)),
            )
            for key, value in values.items()
        ]
        refused = {
            key: f"the server refused the value ({answer.name})."
            for key, answer in zip(values, await session.write(writes), strict=True)
            if not is_good(answer)
        }
        self._written |= values.keys() - refused.keys()
        return refused

    async def _find_targets(self, session: Session) -> tuple[dict[str, _Target], dict[str, str]]:
        """Looked up each time, since a download to the PLC can move a node or change its type."""
        nodes, problems = self._resolve(await session.namespaces())
        declared = await session.read(list(nodes.values()), AttributeIds.DataType)
        held = await session.read(list(nodes.values()))
        targets = {}
        for (key, node), data_type, value in zip(nodes.items(), declared, held, strict=True):
            owner, _, name = key.rpartition(".")
            columns = DIGESTER_STATUS if owner == DIGESTER else TRAIN_STATUS
            if not is_good(data_type.StatusCode):
                status = status_name(data_type)
                problems[key] = WRONG_NODE.get(status, f"its type cannot be read ({status}).")
            elif (kind := casting.node_type(good_value(data_type), value.Value)) is None:
                problems[key] = "it does not hold a single number, flag or text."
            elif key != HEARTBEAT and (mismatch := casting.mismatch(name, columns[name], kind)):
                problems[key] = mismatch
            else:
                targets[key] = _Target(node, kind, good_value(value))
        return targets, problems

    def _resolve(self, namespaces: list[str]) -> tuple[dict[str, ua.NodeId], dict[str, str]]:
        """Only the server can tell whether an ns= and an nsu= are the same node."""
        found = {key: self._link.resolve(address, namespaces) for key, address in self._outputs.items()}
        uses: dict[ua.NodeId | str, list[tuple[NodeAddress | None, str]]] = {}
        for address, use in () if self._is_another_server() else self._inputs.items():
            uses.setdefault(self._link.resolve(address, namespaces), []).append((None, use))
        for key, address in self._siblings:
            uses.setdefault(self._link.resolve(address, namespaces), []).append(
                (address, f'written as "{key}"')
            )
        nodes, problems = {}, {}
        for key, node in found.items():
            if isinstance(node, str):
                problems[key] = node
            elif others := [use for address, use in uses.get(node, []) if address != self._outputs[key]]:
                problems[key] = f"this node is also {others[0]}. Give it a node of its own."
            else:
                nodes[key] = node
        return nodes, problems

    def _is_another_server(self) -> bool:
        """Another url may lead to the same server, so only another application URI proves it."""
        theirs = self._source_link.application_uri if self._source_link else None
        return theirs is not None and theirs != self._link.application_uri


def _look_up(status: Status, key: str) -> Any:
    owner, _, name = key.rpartition(".")
    values = status.get("digester") if owner == DIGESTER else status.get("trains", {}).get(owner)
    return (values or {}).get(name)
