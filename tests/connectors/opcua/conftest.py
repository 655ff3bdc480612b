import contextlib

import pytest

from foulcast.connectors.opening import open_sinks, open_source
from tests.connectors.plants import Reader, plant_with, train
from tests.servers.plc import Plc


@pytest.fixture
def connect():
    """Opens a plant on a server, polling TMP and FLUX unless told otherwise. Its sinks are in `.sinks`."""
    with contextlib.ExitStack() as stack:

        def open_plant(server, *, trains=None, sinks=(), position=None, clock=None, digester=None, **keys):
            source = {
                "kind": "opcua",
                "url": server.url,
                "security": "none",
                "poll": "0.05 s",
                "timeout": "20 s",
            }
            trains = trains or [train(tmp=Plc.node("TMP"), flux=Plc.node("FLUX"))]
            plant = plant_with(source | keys, trains, sinks, **({"digester": digester} if digester else {}))
            reader = Reader(open_source(plant, clock) if clock else open_source(plant), position)
            stack.callback(reader.source.close)
            reader.plant, reader.sinks = plant, open_sinks(plant, reader.source)
            for sink in reader.sinks:
                stack.callback(sink.close)
            return reader

        yield open_plant
