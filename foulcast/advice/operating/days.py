"""Gathers a train's hours of filtration into days, each on one setting, to learn its response from."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from foulcast.advice.operating.learning import learn
from foulcast.advice.operating.running import follow
from foulcast.advice.operating.state import AdvisorState, Observed, Running, Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.outputs import Hour
from foulcast.models.robles import Parameters

A_DAY = DAY - HOUR / 2  # hours end at slightly irregular times


def measure(state: AdvisorState, hour: Hour, parameters: Parameters) -> bool:
    """Take in any hour. True if it shows filtration, and so has joined `state.day`."""
    if (served := hour.time - state.time - hour.duration * (1 - hour.in_service)) > 0:
        state.service += served
    state.time, setting, cleanings = hour.time, state.running.setting, hour.ledger.cleanings
    if cleanings and (cleaning := cleanings[-1]).finished_at > state.cleaned_at and not _is_daily(hour):
        if not state.day or state.day[-1].time <= cleaning.time:  # else it was seen late, and spoils the day
            _end_day(state, hour, parameters, setting)
        state.cleaned_at, state.learned_until, state.learned.interrupted = (
            cleaning.finished_at,
            hour.time,
            True,
        )
    if not _shows_filtration(hour):
        return False
    if follow(state.running, hour):  # it changed within this hour, which therefore belongs to neither day
        _end_day(state, hour, parameters, setting)
    observed = _observe(hour, state.running, state.service)
    state.day = [*(each for each in state.day if each.time > hour.time - A_DAY), observed]
    if hour.time - state.learned_until >= A_DAY:
        _end_day(state, hour, parameters, state.running.setting)
    return True


def _is_daily(hour: Hour) -> bool:
    """Whether the last cleaning is one of so many that every day's mean holds the same saw-tooth."""
    return (
        not hour.ledger.cleanings[-1].starts_run and hour.ledger.maintenance_interval(hour.time) < DAY + HOUR
    )


def _end_day(state: AdvisorState, hour: Hour, parameters: Parameters, setting: Setting) -> None:
    hours = [each for each in state.day if each.time > state.learned_until]
    if hours and TUNING.shortest_day <= hour.time - state.learned_until < math.inf:
        learn(state.learned, parameters, Observed.mean_of(hours), setting, len(hours))
    state.learned_until = hour.time


def _shows_filtration(hour: Hour) -> bool:
    positive = (hour.flux, hour.resistance, hour.fixed_resistance, hour.membrane_resistance)
    known = math.isfinite(sum(positive) + hour.mlts + hour.sparging + hour.temperature)
    enough = hour.filtering_readings >= TUNING.sliver * hour.readings and hour.in_service > 0
    return known and enough and min(positive) > 0 and min(hour.mlts, hour.sparging) >= 0


def _observe(hour: Hour, running: Running, service: float) -> Observed:
    setting, backwash, backwash_flux = running.setting, hour.backwash_time * hour.backwashes_per_cycle, 0.0
    if setting.has_cycle and 0 < backwash < math.inf:
        backwash_flux = _finite(abs(hour.backwash_flux))
    else:
        backwash = 0.0
    net_flux, ramp_loss = hour.flux, 0.0
    if setting.has_cycle:
        period = setting.filtration + setting.relaxation + backwash
        net_flux = (hour.flux * setting.filtration - backwash_flux * backwash) / period
        # Readings that fall on the same spots of every cycle miss up to an interval of production themselves.
        shortfall = (net_flux - hour.net_flux / hour.in_service) * period / hour.flux
        ramp_loss = shortfall - running.reading_interval
    return Observed(
        time=hour.time,
        service=service,
        flux=hour.flux,
        net_flux=net_flux,
        ramp_loss=max(_finite(ramp_loss), 0.0),
        backwash=backwash,
        backwash_flux=backwash_flux,
        sparging=hour.sparging,
        mlts=hour.mlts,
        temperature=hour.temperature,
        resistance=hour.resistance,
        cake_resistance=min(hour.cake_resistance, hour.resistance) if hour.cake_resistance > 0 else 0.0,
        irreversible_resistance=max(hour.fixed_resistance - hour.membrane_resistance, 0.0),
        scouring=_finite(hour.scouring),
        creep=_finite(hour.creep),
        consolidation=_finite(hour.consolidation),
        specific_resistance=_finite(hour.specific_resistance),
    )


def _finite(value: float) -> float:
    return value if math.isfinite(value) else 0.0


def ramp_loss(hours: Sequence[Observed], setting: Setting) -> float:
    return min(
        median(hour.ramp_loss for hour in hours), TUNING.longest_ramp, TUNING.ramp_share * setting.filtration
    )


def flux_for(day: Sequence[Observed], running: Setting, setting: Setting) -> float:
    """The mean flux at which `setting` gives the last day's net production."""
    if not (day and setting.has_cycle and (mean := Observed.mean_of(day)).net_flux > 0):
        return math.nan
    plan = mean.plan(running)
    flux = plan.flux_for(mean.net_flux, running.filtration, running.relaxation)
    plan = replace(plan, flux=flux, ramp_loss=ramp_loss(day, min(running, setting)))
    return plan.flux_for(plan.net_flux, setting.filtration, setting.relaxation)
