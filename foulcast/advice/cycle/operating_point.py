"""How a train is being run, and what its cycle produces."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from foulcast.core.readings import Floats

_Number = TypeVar("_Number", float, Floats)
Options = NDArray[Any]
"""Settings to compare, as records of `OPTION`."""

OPTION = np.dtype([(name, float) for name in ("flux", "filtration", "relaxation", "mlts", "sparging")])
CONTINUOUS = 1e9  # s; the filtration time that stands for no cycle at all


class Cycle(NamedTuple):
    """In seconds. A train that pauses only to backwash has no relaxation."""

    filtration: float
    relaxation: float


class OperatingPoint(NamedTuple):
    """A train's settings, surroundings and fouling over about a day."""

    flux: float  # m/s, the mean in filtration
    filtration: float
    relaxation: float
    mlts: float
    sparging: float  # BRFV
    temperature: float
    backwash: float  # s a cycle, on average
    backwash_flux: float
    ramp_loss: float  # s of each filtration that the pump's ramps take from production
    peak: float  # the day's highest hourly flux over its mean
    cake_scale: float  # the filter's cake resistance over the cycle-averaged model's
    membrane_resistance: float
    fixed_resistance: float  # R_M + R_I
    clean_resistance: float  # the same, at the start of a run
    tmp_limit: float  # Pa
    permeability_limit: float  # zero for none

    @property
    def cycle(self) -> Cycle:
        return Cycle(self.filtration, self.relaxation)

    @property
    def net_flux(self) -> float:
        """Permeate less backwash, over all the time."""
        produced = self.flux * (self.filtration - self.ramp_loss) - self.backwash_flux * self.backwash
        return produced / (self.filtration + self.relaxation + self.backwash)

    def flux_for(self, net_flux: float, filtration: _Number, relaxation: _Number) -> _Number:
        """The flux at which a cycle gives `net_flux`, with a backwash after as many cycles as now."""
        needed = net_flux * (filtration + relaxation + self.backwash) + self.backwash_flux * self.backwash
        return needed / (filtration - self.ramp_loss)

    def options(self, **settings: Floats | float) -> Options:
        """Today's settings, with the given ones in their place."""
        options = np.empty(max((np.size(values) for values in settings.values()), default=1), OPTION)
        for name in OPTION.names or ():
            options[name] = settings.get(name, getattr(self, name))
        return options

    def cycles(self, filtration: Floats, relaxation: Floats) -> Options:
        """Other cycles, each at today's net production."""
        flux = self.flux_for(self.net_flux, filtration, relaxation)
        return self.options(flux=flux, filtration=filtration, relaxation=relaxation)


def known_or(value: float, fallback: float) -> float:
    return value if math.isfinite(value) else fallback
