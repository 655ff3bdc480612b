"""Reads every input of a plant once."""

import asyncio
import datetime
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaError

from foulcast.config.nodes import NodeAddress
from foulcast.config.plant import Plant
from foulcast.config.signals import Signal
from foulcast.connectors.opcua.link import Link
from foulcast.connectors.opcua.session import Session, good_value, is_good, standard_node, status_name
from foulcast.connectors.opcua.structures import Structures, WrongPartError
from foulcast.connectors.values import not_a_number
from foulcast.core.errors import InputError
from foulcast.core.readings import Floats, as_number

SKEW_TOLERANCE = 2.0  # s that a PLC's scan and the network may add to the age of a fresh value
SETTLING = 1.5  # s in which some tag of a running plant gets a new timestamp

_NO_SUCH_NODE = "the server has no such node. `foulcast browse` lists those that it has."
_NOT_READABLE = "the server does not let this user read it."
WRONG_NODE = {
    "BadNodeIdUnknown": _NO_SUCH_NODE,
    "BadNodeIdInvalid": _NO_SUCH_NODE,
    "BadAttributeIdInvalid": "this node is a folder or an object, and has no value.",
    "BadNotReadable": _NOT_READABLE,
    "BadUserAccessDenied": _NOT_READABLE,
}
_SERVER_NODES = [
    standard_node(ObjectIds.Server_NamespaceArray),
    standard_node(ObjectIds.Server_ServerStatus_CurrentTime),
]


def input_addresses(plant: Plant) -> dict[str, NodeAddress]:
    addresses = {}
    for owner, name, signal in plant.inputs():
        try:
            addresses[signal.channel] = NodeAddress.parse(signal.tag)
        except ValueError as error:
            raise InputError(f"The tag of {owner}'s {name}: {error}.") from None
    return addresses


def seconds(moment: object) -> float:
    """A server's timestamp; NaN if it is absent, or the "zero" of 1601."""
    return moment.timestamp() if isinstance(moment, datetime.datetime) and moment.year > 1601 else math.nan


@dataclass(frozen=True)
class Sample:
    values: Floats  # in the order of `Sampler.channels`
    problems: dict[str, str]  # channels that the plant file or the server must mend
    rejected: dict[str, str]  # channels whose value is bad for now


class Sampler:
    """Runs on the link's thread."""

    def __init__(self, plant: Plant, link: Link, clock: Callable[[], float]) -> None:
        self._addresses = input_addresses(plant)
        self.channels = list(self._addresses)
        self.nodes: dict[int, ua.NodeId] = {}  # by the channel's place in `channels`
        self._link, self._clock = link, clock
        self._tags = plant.channels()
        self._is_lab = np.array([isinstance(each, Signal) and each.lab for each in self._tags.values()])
        self._structures: Structures | None = None
        self._namespaces: list[str] | None = None
        self._unresolved: dict[str, str] = {}
        self._server_skew: float | None = None
        self._source_skew: float | None = None
        self._previous: tuple[float, Floats] | None = None
        self._watched_since = math.inf

    @property
    def clock_skew(self) -> float | None:
        """That of the values' timestamps where they are off, as behind a gateway; else the server's own."""
        return self._server_skew if self._source_skew is None else self._source_skew

    async def sample(self, session: Session) -> Sample:
        """The namespaces are read with the values, since a download to a PLC can reorder them."""
        for _ in range(3):
            nodes, unresolved, assumed = self.nodes, self._unresolved, self._namespaces
            distinct = list(dict.fromkeys(nodes.values()))  # many signals may be parts of one array
            *data, namespaces, clock = await session.read([*distinct, *_SERVER_NODES])
            if (listed := list(good_value(namespaces) or [])) == assumed:
                if self._structures is None or self._structures.session is not session:
                    self._structures = Structures(session)
                answers, structures = dict(zip(distinct, data, strict=True)), self._structures
                for node, answer in answers.items():
                    await structures.learn(node, good_value(answer))
                return self._interpret(nodes, answers, unresolved, clock)
            self._resolve(listed)
        raise UaError("The namespaces keep changing")

    async def settled_skew(self, session: Session) -> float:
        """The skew, once the values' timestamps have had time to move."""
        if (wait := self._watched_since + SETTLING - time.monotonic()) > 0:
            await asyncio.sleep(wait)
            await self.sample(session)
        return self.clock_skew or 0.0

    def _resolve(self, namespaces: list[str]) -> None:
        found = [self._link.resolve(address, namespaces) for address in self._addresses.values()]
        self.nodes = {place: node for place, node in enumerate(found) if not isinstance(node, str)}
        self._unresolved = {
            self.channels[place]: why for place, why in enumerate(found) if isinstance(why, str)
        }
        self._namespaces, self._structures = namespaces, None

    def number(self, channel: str, node: ua.NodeId, data: ua.DataValue) -> float:
        """The reading in a stored value of a channel's node; NaN if it has none."""
        try:
            return as_number(self._part(channel, node, data), words=bool(self._tags[channel].words))
        except WrongPartError:
            return math.nan

    def _part(self, channel: str, node: ua.NodeId, data: ua.DataValue) -> Any:
        if (value := good_value(data)) is None or self._structures is None:
            return None
        return self._structures.part(node, value, self._tags[channel])

    def _interpret(
        self,
        nodes: dict[int, ua.NodeId],
        answers: dict[ua.NodeId, ua.DataValue],
        unresolved: dict[str, str],
        clock: ua.DataValue,
    ) -> Sample:
        values, stamps = np.full((2, len(self.channels)), np.nan)
        problems, rejected = dict(unresolved), {}
        for place, node in nodes.items():
            channel, data = self.channels[place], answers[node]
            try:
                value = self._part(channel, node, data)
            except WrongPartError as error:
                problems[channel] = str(error)
                continue
            values[place] = number = as_number(value, words=bool(self._tags[channel].words))
            if not math.isnan(number):
                stamps[place] = seconds(data.SourceTimestamp)
            elif (status := status_name(data)) in WRONG_NODE:
                problems[channel] = WRONG_NODE[status]
            elif not is_good(data.StatusCode):
                rejected[channel] = f"its status is {status}."
            elif value is None or isinstance(value, float | str):
                rejected[channel] = not_a_number(value)
            else:
                problems[channel] = "it holds neither a number nor a flag. Give a node with a single number."
        self._compare_clocks(seconds(good_value(clock)), np.where(self._is_lab, np.nan, stamps))
        return Sample(values, problems, rejected)

    def _compare_clocks(self, server_time: float, stamps: Floats) -> None:
        """Only a timestamp that has just moved tells the time: a constant tag keeps an old one."""
        now = self._clock()
        self._server_skew = None if math.isnan(server_time) else server_time - now
        if self._previous and (moved := stamps > self._previous[1]).any():
            newest = float(stamps[moved].max())
            plausible = self._previous[0] - SKEW_TOLERANCE <= newest <= now + SKEW_TOLERANCE
            self._source_skew = None if plausible else newest - now
        self._previous, self._watched_since = (now, stamps), min(self._watched_since, time.monotonic())
