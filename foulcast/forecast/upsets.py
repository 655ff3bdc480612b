"""Notices when the flux, the cycle or the sparging is changed, after which the past says less."""

import math
from dataclasses import dataclass, field
from math import nan

from foulcast.models.robles import Operation

_DRIFT = 0.04  # of the log flux; a smaller change is no decision
_RESTLESS = 6.0  # one large change counts as about four
_FADING = 1 - 1 / 168  # an hour
_MOST = 0.5
_STILL_MOVING = 2.0  # means over hours show a change bit by bit, and each bit is part of a larger one
# What a change does to fouling, beside one of the log flux
_BY_FILTRATION_TIME, _BY_SPARGING = 0.3, 0.5


@dataclass
class Upsets:
    settings: list[float] = field(default_factory=lambda: [nan] * 4)  # at the last change
    lately: float = 0.0  # changes in about the last week

    @property
    def restless(self) -> bool:
        """Changes are so common on this train that the forecast has to answer for them."""
        return self.lately > _RESTLESS

    def size(self, log_flux: float, operation: Operation | None) -> float:
        """The relative size of a change since the last, or zero. `log_flux` is the mean of the last 24 h."""
        settings = [log_flux, nan, nan, nan]
        if operation is not None:
            filtration, relaxation = operation.filtration_time, operation.relaxation_time
            settings[1] = _BY_FILTRATION_TIME * math.log(filtration)
            settings[2] = relaxation / (relaxation + filtration)
            settings[3] = _BY_SPARGING * math.log(operation.sparging) if operation.sparging > 0 else nan
        change, self.lately = 0.0, self.lately * _FADING
        for index, (new, old) in enumerate(zip(settings, self.settings, strict=True)):
            if math.isnan(old):
                self.settings[index] = new
            elif abs(new - old) > change:
                change = abs(new - old)
        if change <= _DRIFT:
            return 0.0
        self.settings, self.lately = settings, self.lately + 1
        return min(_STILL_MOVING * change, _MOST)
