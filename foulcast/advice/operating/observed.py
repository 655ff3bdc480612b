"""A train's hours of filtration, as the advice needs them."""

import math
from collections.abc import Sequence
from dataclasses import fields
from statistics import median

from foulcast.advice.operating.state import Observed, Running, Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.estimators.outputs import Hour
from foulcast.forecast.plan import Plan

_FIELDS = tuple(field.name for field in fields(Observed))
_SLIVER = 0.2  # of an hour's readings; with fewer in filtration, its means are those of a start or a stop
_RAMP_SHARE = 0.1  # of the filtration time, at most


def shows_filtration(hour: Hour) -> bool:
    positive = (hour.flux, hour.resistance, hour.fixed_resistance, hour.membrane_resistance)
    known = math.isfinite(sum(positive) + hour.mlts + hour.sparging + hour.temperature)
    enough = hour.filtering_readings >= _SLIVER * hour.readings and hour.in_service > 0
    return known and enough and min(positive) > 0 and min(hour.mlts, hour.sparging) >= 0


def observe(hour: Hour, running: Running, service: float) -> Observed:
    setting, backwash, backwash_flux = running.setting, hour.backwash_time * hour.backwashes_per_cycle, 0.0
    if setting.has_cycle and 0 < backwash < math.inf:
        backwash_flux = abs(hour.backwash_flux) if math.isfinite(hour.backwash_flux) else 0.0
    else:
        backwash = 0.0
    net_flux, ramp_loss = hour.flux, 0.0
    if setting.has_cycle:
        period = setting.filtration + setting.relaxation + backwash
        net_flux = (hour.flux * setting.filtration - backwash_flux * backwash) / period
        # Readings that fall on the same spots of every cycle miss up to an interval of production themselves.
        ramp_loss = (
            net_flux - hour.net_flux / hour.in_service
        ) * period / hour.flux - running.reading_interval
    return Observed(
        time=hour.time,
        service=service,
        flux=hour.flux,
        net_flux=net_flux,
        ramp_loss=ramp_loss if 0 < ramp_loss < math.inf else 0.0,
        backwash=backwash,
        backwash_flux=backwash_flux,
        sparging=hour.sparging,
        mlts=hour.mlts,
        temperature=hour.temperature,
        resistance=hour.resistance,
        cake_resistance=min(hour.cake_resistance, hour.resistance) if hour.cake_resistance > 0 else 0.0,
        irreversible_resistance=max(hour.fixed_resistance - hour.membrane_resistance, 0.0),
    )


def mean_of(hours: Sequence[Observed]) -> Observed:
    return Observed(*(sum([getattr(hour, name) for hour in hours]) / len(hours) for name in _FIELDS))


def ramp_loss(hours: Sequence[Observed], setting: Setting) -> float:
    return min(
        median(hour.ramp_loss for hour in hours), TUNING.longest_ramp, _RAMP_SHARE * setting.filtration
    )


def plan_of(observed: Observed, setting: Setting) -> Plan:
    """The train as it was run then, without any pattern."""
    return Plan(
        flux=observed.flux,
        filtration=setting.filtration if setting.has_cycle else math.nan,
        relaxation=setting.relaxation,
        backwash=observed.backwash,
        backwash_flux=observed.backwash_flux,
        sparging=observed.sparging,
        mlts=observed.mlts,
        temperature=observed.temperature,
    )
