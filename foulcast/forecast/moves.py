"""Says what moved the forecast, when its date has moved by more than a little."""

import math
from dataclasses import dataclass
from math import nan

import numpy as np

from foulcast.core.units import DAY, LMH
from foulcast.forecast.outputs import HORIZON, Range
from foulcast.forecast.projection import Fouling
from foulcast.forecast.settings import HABITS
from foulcast.models.robles import VISCOSITY_SLOPE

_LEAST_SHARE, _LEAST_MOVE = 0.25, 1.5 * DAY  # of the time left, and in all
_COMPARED_FOR = 3 * DAY  # a slower move is no news, and news is shown for this long
_LEAST_CAUSE = 0.04  # as a share of TMP or of the fouling rate


@dataclass(frozen=True)
class Basis:
    """A forecast, and what it rested on."""

    time: float
    left: float
    doubt: float  # a move within this is no news
    limit: float
    flux: float
    temperature: float
    sparging: float
    filtration: float
    smp: float
    in_service: float
    maintenance_interval: float
    resistance: float
    rate: float


@dataclass
class Moves:
    basis: Basis | None = None
    sentence: str | None = None
    moved_at: float = nan

    def note(self, fouling: Fouling, to_limit: Range, leading_law: str) -> None:
        plan = fouling.plan
        now = Basis(
            fouling.time,
            min(to_limit.p50, HORIZON),
            min(to_limit.p50 - to_limit.p10, HORIZON) / 2,
            fouling.limits.tmp,
            nan if plan.constant_tmp else plan.flux,
            plan.temperature,
            plan.sparging,
            plan.filtration,
            plan.smp,
            plan.in_service,
            plan.maintenance_interval,
            float(np.interp(0.0, fouling.exposure, fouling.median)),
            fouling.rate,
        )
        before = self.basis or now
        elapsed = now.time - before.time
        expected = max(before.left - elapsed, 0.0) if before.left < HORIZON else HORIZON
        move = now.left - expected
        if abs(move) > max(_LEAST_SHARE * min(expected, now.left), _LEAST_MOVE, min(before.doubt, now.doubt)):
            cause = _cause(before, now, move < 0, leading_law)
            self.sentence = f"Moved {abs(move) / DAY:.0f} days {'earlier' if move < 0 else 'later'}: {cause}."
            self.basis, self.moved_at = now, now.time
        elif self.basis is None or elapsed > _COMPARED_FOR:
            self.basis = now

    def news(self, time: float) -> str | None:
        return self.sentence if time - self.moved_at <= _COMPARED_FOR else None


def _cause(before: Basis, now: Basis, earlier: bool, leading_law: str) -> str:
    """The largest change that works in the direction of the move."""

    def change(name: str) -> float:
        old, new = getattr(before, name), getattr(now, name)
        return math.log(new / old) if 0 < old < math.inf and 0 < new < math.inf else 0.0

    def went(name: str, unit: float, form: str) -> str:
        return f"went from {getattr(before, name) / unit:{form}} to {getattr(now, name) / unit:{form}}"

    expected = before.resistance + before.rate * before.in_service * (now.time - before.time)
    surprise = math.log(now.resistance / max(expected, before.resistance / 2))
    maintained = math.isfinite(now.maintenance_interval) - math.isfinite(before.maintenance_interval)
    side = "above" if earlier else "below"
    causes = {
        f"the TMP limit {went('limit', 1e3, '.0f')} kPa": -3 * change("limit"),
        f"the flux {went('flux', LMH, '.1f')} LMH": 3
        * change("flux")
        * (abs(change("flux")) > HABITS.least_change),
        f"the temperature {went('temperature', 1, '.1f')} °C": VISCOSITY_SLOPE
        * (before.temperature - now.temperature),
        f"the sparging changed by {100 * math.expm1(change('sparging')):+.0f} %": -change("sparging"),
        f"the filtration time {went('filtration', 1, '.0f')} s": change("filtration") / 3,
        f"the SMP {went('smp', 1, '.2f')} g/L": change("smp") / 2,
        f"the time in service {went('in_service', 0.01, '.0f')} %": change("in_service"),
        f"maintenance cleans have {'become regular' if maintained > 0 else 'stopped'}": -maintained / 2,
        f"resistance is {100 * abs(math.expm1(surprise)):.0f} % {side} what was expected": surprise,
    }
    cause, size = (max if earlier else min)(causes.items(), key=lambda each: each[1])
    if abs(size) > _LEAST_CAUSE and (size > 0) == earlier:
        return cause + (", which may pass" if leading_law == "upset" and earlier else "")
    return f"the newest readings show {'faster' if earlier else 'slower'} fouling"
