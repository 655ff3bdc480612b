"""A simulated plant, running in real time behind an OPC-UA server on loopback."""

import asyncio
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future
from datetime import UTC
from typing import Any, Literal, Self

from asyncua import ua
from asyncua.common.node import Node
from asyncua.server.server import Server
from asyncua.ua.status_codes import StatusCodes

from foulcast.core.errors import RunError
from foulcast.simulator.digester import LAB_SIGNALS
from foulcast.simulator.simulation import Simulation

NAMESPACE = "urn:foulcast:simulator"
TAG_PREFIX = f"nsu={NAMESPACE};s="  # with a tag's name, its node id
OutputType = Literal["Float", "Boolean", "Int16"]

_UPDATE_S = 0.5  # twice a usual poll, so that no poll sees the same reading again
_ANSWER_S = 30.0
_LAB_TAGS = {f"digester_{signal}" for signal in LAB_SIGNALS}
_BLANK = {"Float": 0.0, "Boolean": False, "Int16": 0}


class PlantServer:
    """Serves each tag as a read-only Double, and `outputs` as tags that a client may write.

    Inside `with`, a background thread owns the simulation and advances it by the time that passes. A sensor
    that gives nothing has a Bad status. A lab tag keeps its last result.
    """

    def __init__(
        self, simulation: Simulation, outputs: Mapping[str, OutputType] | None = None, port: int = 0
    ) -> None:
        self._simulation = simulation
        self._outputs = dict(outputs or {})
        self._port = port
        self._nodes: dict[str, Node] = {}
        self._started: Future[asyncio.AbstractEventLoop] = Future()
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._main, name="simulated plant", daemon=True)

    @property
    def url(self) -> str:
        return f"opc.tcp://127.0.0.1:{self._port}"

    def read(self, tag: str) -> Any:
        """The present value of a tag or an output."""
        reading = self._nodes[tag].read_value()
        return asyncio.run_coroutine_threadsafe(reading, self._started.result()).result(_ANSWER_S)

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            self._started.result()
        except OSError as error:
            raise RunError(f"The simulated plant cannot listen on {self.url}: {error.strerror}.") from error
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(_ANSWER_S)
        if self._failure is not None:
            raise RunError(f"The simulated plant stopped: {self._failure}") from self._failure

    def _main(self) -> None:
        try:
            asyncio.run(self._serve())
        except Exception as error:
            if self._started.done():
                self._failure = error
            else:
                self._started.set_exception(error)

    async def _serve(self) -> None:
        server = await self._build()
        self._simulation.step = _UPDATE_S
        await self._update(server, _UPDATE_S)
        async with server:
            assert server.bserver is not None
            self._port = server.bserver.port
            self._started.set_result(asyncio.get_running_loop())
            last = time.monotonic()
            while not self._stopping.is_set():
                await asyncio.sleep(_UPDATE_S)
                steps = max((time.monotonic() - last) // _UPDATE_S, 1)
                last += steps * _UPDATE_S
                await self._update(server, steps * _UPDATE_S)

    async def _build(self) -> Server:
        server = Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_server_name("Foulcast simulated plant")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        index = await server.register_namespace(NAMESPACE)
        folder = await server.nodes.objects.add_folder(index, "Plant")

        async def add(tag: str, value: object, kind: str) -> Node:
            node_id, name = ua.NodeId(ua.String(tag), ua.Int16(index)), ua.QualifiedName(tag, index)
            self._nodes[tag] = await folder.add_variable(node_id, name, value, ua.VariantType[kind])
            return self._nodes[tag]

        for tag in self._simulation.skip(0).readings.columns[1:]:
            await _publish(server, await add(tag, 0.0, "Double"), None)
        for tag, kind in self._outputs.items():
            await (await add(tag, _BLANK[kind], kind)).set_writable()
        return server

    async def _update(self, server: Server, seconds: float) -> None:
        for column in self._simulation.advance(seconds).readings.drop("time"):
            results = column.drop_nulls() if column.name in _LAB_TAGS else column
            if len(results) or column.name not in _LAB_TAGS:
                await _publish(server, self._nodes[column.name], results[-1] if len(results) else None)


async def _publish(server: Server, node: Node, value: float | None) -> None:
    status = StatusCodes.BadNoCommunication if value is None else StatusCodes.Good
    data = ua.DataValue(
        ua.Variant(0.0 if value is None else value, ua.VariantType.Double),
        ua.StatusCode(ua.UInt32(status)),
        SourceTimestamp=ua.DateTime.now(UTC),
    )
    await server.write_attribute_value(node.nodeid, data)
