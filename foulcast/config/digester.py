"""The `[digester]` section."""

from typing import Annotated

from foulcast.config import units
from foulcast.config.fields import Concentration, Duration, Section, Volume
from foulcast.config.signals import Flow, Input, Signals, Solute, Temperature, measured


class DigesterSignals(Signals):
    biogas_flow: Annotated[Input, measured(units.GAS_FLOW)]
    feed_flow: Flow | None = None
    waste_flow: Flow | None = None
    methane_fraction: Annotated[Input, measured(units.FRACTION)] | None = None
    temperature: Temperature | None = None
    mlts: Solute | None = None
    feed_cod: Solute | None = None
    vfa: Solute | None = None
    cod: Solute | None = None


class Digester(Section):
    volume: Volume
    srt: Duration | None = None
    vfa_limit: Concentration | None = None
    signals: DigesterSignals
