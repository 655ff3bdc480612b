"""The plant file as a whole."""

import zoneinfo
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from foulcast.config.alerts import AlertSettings
from foulcast.config.connections import SinkSettings, SourceSettings, check_sinks
from foulcast.config.costs import Costs
from foulcast.config.daemon import DaemonSettings
from foulcast.config.digester import Digester
from foulcast.config.fields import Name, RelativePath, Section, problem_at, suggest
from foulcast.config.files import FileSettings
from foulcast.config.signals import Tagged
from foulcast.config.train import Train

DIGESTER = "digester"  # its name beside the trains' names, as in "digester.vfa_g_l"
STALE_AFTER_WITHOUT_SOURCE = 600.0  # s; as for InfluxDB, which also holds logged history


class Site(Section):
    """The `[plant]` section."""

    name: Name
    timezone: str = "UTC"
    state_dir: RelativePath = Field(default=Path("state"), validate_default=True)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name != "UTC" and name not in (zones := zoneinfo.available_timezones()):
            hint = suggest(name, zones)
            fix = hint if hint.endswith("?") else 'Use a name such as "Europe/Madrid"'
            raise ValueError(f'"{name}" is not a time zone. {fix}')
        return name


class Plant(Section):
    """A validated plant file, with every quantity in SI."""

    site: Site = Field(alias="plant")
    source: SourceSettings | None = None
    sinks: tuple[SinkSettings, ...] = Field(default=(), alias="sink")
    daemon: DaemonSettings = Field(default_factory=DaemonSettings)
    alerts: AlertSettings = Field(default_factory=AlertSettings)
    files: FileSettings = Field(default_factory=FileSettings)
    costs: Costs | None = None
    trains: tuple[Train, ...] = Field(default=(), alias="train")
    digester: Digester | None = None

    @field_validator("sinks", "trains", mode="before")
    @classmethod
    def _require_list(cls, tables: Any) -> Any:
        if isinstance(tables, dict):
            raise ValueError(
                "there can be several, so its heading takes double brackets: [[train]], [[sink]]"
            )
        return tables

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if not self.trains and self.digester is None:
            raise problem_at("train", "there is nothing to watch. Add a [[train]] or a [digester]")
        names = [train.name for train in self.trains]
        for name in names:
            if names.count(name) > 1:
                raise problem_at("train.name", f'two trains are named "{name}". Give each its own name')
        if DIGESTER in names:
            raise problem_at(
                "train.name", f'"{DIGESTER}" stands for the digester. Give the train another name'
            )
        check_sinks(self)
        return self

    @property
    def name(self) -> str:
        return self.site.name

    @property
    def zone(self) -> zoneinfo.ZoneInfo:
        return zoneinfo.ZoneInfo(self.site.timezone)

    @property
    def stale_after(self) -> float:
        return self.source.stale_after if self.source else STALE_AFTER_WITHOUT_SOURCE

    def inputs(self) -> Iterator[tuple[str, str, Tagged]]:
        """Every tag that the source must read: its train's name or "digester", its signal's name, and it."""
        owners = [(train.name, train.signals.raw()) for train in self.trains]
        if self.digester:
            owners.append((DIGESTER, self.digester.signals.raw()))
        for owner, signals in owners:
            for name, signal in signals:
                yield owner, name, signal

    def channels(self) -> dict[str, Tagged]:
        """What a source must read, each series once, by its key in `Readings`."""
        return {signal.channel: signal for _, _, signal in self.inputs()}
