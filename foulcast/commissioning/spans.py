"""What each quantity can be, and how it is shown."""

from dataclasses import dataclass

import numpy as np

from foulcast.commissioning.findings import Verdict
from foulcast.config.signals import Input, Signal
from foulcast.core.units import DAY, HOUR, LMH


@dataclass(frozen=True)
class Span:
    """In the unit shown: what is possible at all, and what is usual."""

    unit: str
    si: float
    possible: tuple[float, float]
    usual: tuple[float, float] = (-np.inf, np.inf)

    def judge(self, value: float) -> Verdict:
        if not self.possible[0] <= value / self.si <= self.possible[1]:
            return Verdict.WRONG
        return Verdict.OK if self.usual[0] <= value / self.si <= self.usual[1] else Verdict.WARNING

    def show(self, value: float) -> str:
        return f"{float(f'{value / self.si:.3g}'):,.10g} {self.unit}"


# Wide enough for every published submerged and side-stream plant, from bench to full scale
TMP = Span("kPa", 1e3, (0.05, 600))
FLUX = Span("LMH", LMH, (1, 200), (2.5, 80))
PERMEABILITY = Span("LMH/bar", LMH / 1e5, (2, 6000), (10, 2000))
SPARGING = Span("Nm3/m2/h", 1 / HOUR, (0, 100), (0, 5))
TURNOVER = Span("digester volumes a day", 1 / DAY, (0, 100), (0, 12))
SPANS = {
    "temperature": Span("°C", 1, (0, 75), (5, 60)),
    "mlts": Span("g/L", 1, (0.1, 150), (1, 60)),
    "methane_fraction": Span("%", 0.01, (5, 100), (40, 90)),
    "feed_cod": Span("g/L", 1, (0.03, 400)),
    "vfa": Span("g/L", 1, (0, 50), (1e-4, 50)),
    "cod": Span("g/L", 1, (0, 200), (1e-3, 200)),
    "ph": Span("pH", 1, (3, 11), (6, 8.8)),
    "alkalinity": Span("g/L as CaCO3", 1, (0.02, 60), (0.1, 25)),
    "feed_sulphate": Span("g/L", 1, (0, 50), (0, 10)),
    "crossflow": Span("m/s", 1, (0, 10), (0.02, 6)),
}


def origin(signal: Input, si: float) -> str:
    """Such as " (PT101 reads 0.147 bar)"."""
    if not isinstance(signal, Signal):
        return " (constant)"
    zero, one = signal.to_si(np.array([0.0, 1.0]))
    raw = f"{float(f'{(si - zero) / (one - zero):.4g}'):g} {signal.unit}"
    scaled = "" if signal.scale == 1 else f", scale {signal.scale:g}"
    scaled += f", offset {signal.offset:g}" if signal.offset else ""
    how = f"rises by {raw}/s" if signal.total else f"give {raw}" if signal.sum else f"reads {raw}"
    return f" ({signal.name} {how}{scaled})"
