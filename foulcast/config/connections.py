"""The `[source]` and `[[sink]]` sections."""

from typing import Annotated, Literal

from pydantic import Field, SecretStr

from foulcast.config.fields import Duration, Section


class OpcUaSource(Section):
    kind: Literal["opcua"]
    url: str
    security: Literal["none", "sign-and-encrypt"]
    poll: Duration = 1.0
    stale_after: Duration = 45.0


class InfluxSource(Section):
    kind: Literal["influx"]
    url: str
    database: str | None = None
    token: SecretStr | None = None
    measurement: str | None = None
    stale_after: Duration = 600.0


class OpcUaSink(Section):
    kind: Literal["opcua"]
    url: str | None = None
    heartbeat: str | None = None
    nodes: dict[str, str] = Field(default_factory=dict)


class InfluxSink(Section):
    kind: Literal["influx"]
    url: str
    database: str | None = None


SourceSettings = Annotated[OpcUaSource | InfluxSource, Field(discriminator="kind")]
SinkSettings = Annotated[OpcUaSink | InfluxSink, Field(discriminator="kind")]
