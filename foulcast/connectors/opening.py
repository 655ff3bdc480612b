"""Makes the source and the sinks of a plant file. None connects before it is first used.

A protocol's library is imported only if the plant uses it, since each takes about a second to load.
"""

import time
from collections.abc import Callable

from foulcast.config import connections
from foulcast.config.plant import Plant
from foulcast.connectors.protocols import Listing, ResultSink, Source, StatusSink
from foulcast.core.errors import InputError

MOST_TAGS_LISTED = 20_000  # more than a PLC of a treatment plant holds, and some seconds' work


def open_source(plant: Plant, clock: Callable[[], float] = time.time) -> Source:
    """Raises `InputError` if the plant file's tags or certificates do not suit the source."""
    if plant.source is None:
        raise InputError("The plant file has no [source]. Add one, or use `foulcast replay` on a file.")
    if isinstance(plant.source, connections.OpcUaSource):
        from foulcast.connectors.opcua.source import OpcUaSource

        return OpcUaSource(plant, plant.source, clock)
    from foulcast.connectors.influx.source import InfluxSource

    return InfluxSource(plant, plant.source, clock)


def open_sinks(plant: Plant, source: Source | None) -> list[ResultSink | StatusSink]:
    """The sinks in the plant file's order. Close them before the source, whose session they may share."""
    sinks: list[ResultSink | StatusSink] = []
    for index, settings in enumerate(plant.sinks):
        if isinstance(settings, connections.InfluxSink):
            from foulcast.connectors.influx.sink import InfluxSink

            sinks.append(InfluxSink(plant.name, settings))
        else:
            from foulcast.connectors.opcua.sink import OpcUaSink

            namesakes = sum(earlier.label == settings.label for earlier in plant.sinks[:index])
            name = f"{settings.label} ({namesakes + 1})" if namesakes else settings.label
            sinks.append(OpcUaSink(name, plant, settings, source))
    return sinks


def list_tags(
    settings: connections.OpcUaSource | connections.InfluxSource, limit: int = MOST_TAGS_LISTED
) -> Listing:
    """The tags that a source offers, with their present values. Raises `RunError`."""
    if isinstance(settings, connections.OpcUaSource):
        from foulcast.connectors.opcua.browse import list_nodes

        return list_nodes(settings, limit)
    from foulcast.connectors.influx.browse import list_fields

    return list_fields(settings, limit)
