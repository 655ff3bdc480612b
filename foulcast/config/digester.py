"""The `[digester]` section."""

from typing import Annotated

from pydantic import Field

from foulcast.config import units
from foulcast.config.fields import Concentration, Duration, Section, Volume
from foulcast.config.signals import Acidity, Alkalinity, Flow, Input, Signals, Solute, Temperature, measured

LAB_SIGNALS = ("vfa", "cod", "feed_cod", "mlts", "ph", "alkalinity", "feed_sulphate")  # that can be logged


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
    ph: Acidity | None = None
    alkalinity: Alkalinity | None = None
    feed_sulphate: Solute | None = None


class Digester(Section):
    volume: Volume
    srt: Duration | None = None
    vfa_limit: Concentration | None = None
    ph_limit: Annotated[float, Field(ge=4, le=8)] = 6.6
    signals: DigesterSignals
