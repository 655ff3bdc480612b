"""Follows the setting that the PLC runs, through the scatter and the bias of measuring it.

A measurement near the known setting leaves it as it is. Published as measured, the setting would creep by the
measurement's bias each time that a PLC followed it.
"""

import math
from dataclasses import replace
from statistics import median

from foulcast.advice.operating.state import Running, Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.outputs import Hour

_DAY_HOURS = 24


def follow(running: Running, hour: Hour) -> bool:
    """Take in an hour of filtration. True if the setting changed in it."""
    before = running.setting
    if hour.readings and (hour.duration >= TUNING.whole_hour * HOUR or not running.reading_interval):
        running.reading_interval = hour.duration / hour.readings
    if hour.time - running.changed_at > TUNING.origin_kept:
        running.origin = None
    if not _follow_cycle(running, hour) | _follow_gas(running, hour):
        return False
    if hour.time - running.changed_at > TUNING.shortest_day:  # else it never was the train's setting
        running.previous = before
        followed = 1 in before.agreement(running.setting, running.advised or before)
        running.origin = (running.origin if followed else None) or before
    running.changed_at = hour.time
    return True


def same_cycle(running: Running, one: Setting, other: Setting) -> bool:
    """As far as this train's readings can tell."""
    return not one.has_cycle or _distance(running, one, other) <= 1.0


def gas_tolerance(running: Running) -> float:
    """The share by which two gas flows must differ to be different settings."""
    return max(TUNING.same_gas, TUNING.scatters * running.gas_scatter)


def shows(known: Setting, step: Setting) -> bool:
    """Whether a step could be seen. One that only moves the split of a cycle is lost in its scatter."""
    if not known.has_cycle:
        return step != known
    split = step.relaxation - known.relaxation
    return step != known and abs(step.filtration - known.filtration + split) >= abs(split) / 2


def _follow_cycle(running: Running, hour: Hour) -> bool:
    known, advised = running.setting, running.advised
    relaxation = hour.relaxation_time if 0 < hour.relaxation_time < math.inf else 0.0
    pauses = relaxation > 0 or hour.backwash_time * hour.backwashes_per_cycle > 0
    if not (pauses and 1 <= hour.filtration_time < math.inf):
        if known.has_cycle and hour.time - running.cycle_seen_at > DAY:
            running.setting = Setting(sparging=known.sparging)
            running.previous = running.origin = running.advised = None
        return False
    measured = Setting(hour.filtration_time, relaxation)
    distance = _distance(running, measured, known) if known.has_cycle else math.inf
    steady = running.period_scatter <= TUNING.timer_resolution  # else a stray hour may look like the step
    changed = known.has_cycle and distance > 1.0
    if advised and (steady or changed) and _distance(running, measured, advised) < min(distance, 1.0):
        running.setting = replace(advised, sparging=known.sparging)
        running.blur, running.settling, changed = 0.0, [], True
    elif distance > 1.0 or running.settling:
        running.settling = [*(running.settling if distance <= 1.0 else []), measured]
        _settle(running, TUNING.settling_hours if steady else 2 * _DAY_HOURS)
    period = measured.filtration + measured.relaxation
    if math.isfinite(running.last_period):
        change = min(abs(period - running.last_period), _tolerance(running, period))
        running.period_scatter += (change - running.period_scatter) / _DAY_HOURS
    running.last_period, running.cycle_seen_at = period, hour.time
    return changed


def _settle(running: Running, hours: int) -> None:
    times = [
        median(getattr(each, name) for each in running.settling) for name in ("filtration", "relaxation")
    ]
    running.setting = Setting(float(round(times[0])), float(round(times[1])), running.setting.sparging)
    beat = round(running.reading_interval)
    on_the_beat = beat > 0 and all(
        abs(math.remainder(time, beat)) <= TUNING.on_the_beat * beat for time in times
    )
    running.blur = float(beat) if on_the_beat else 0.0
    if len(running.settling) >= hours:
        running.settling = []


def _tolerance(running: Running, period: float) -> float:
    return max(TUNING.same_period * period, TUNING.timer_resolution, TUNING.scatters * running.period_scatter)


def _distance(running: Running, measured: Setting, known: Setting) -> float:
    """Above 1, they are different cycles. A cycle's length is measured far better than where it splits."""
    period = known.filtration + known.relaxation
    by_period = abs(measured.filtration + measured.relaxation - period) / _tolerance(running, period)
    by_split = abs(measured.relaxation - known.relaxation) / max(TUNING.same_split, running.reading_interval)
    return max(by_period, by_split)


def _follow_gas(running: Running, hour: Hour) -> bool:
    known, flows = running.setting.sparging, running.gas_flows
    cleaned = any(each.finished_at > hour.time - hour.duration - HOUR for each in hour.ledger.cleanings[-1:])
    if flows and (cleaned or hour.in_service < 1 - TUNING.same_gas / 2):  # the gas stops with the train
        return False
    tolerance = gas_tolerance(running)
    changed = bool(flows) and not math.isclose(hour.sparging, known, rel_tol=tolerance)
    if flows and flows[-1] > 0:
        change = min(abs(hour.sparging / flows[-1] - 1), tolerance)
        running.gas_scatter += (change - running.gas_scatter) / _DAY_HOURS
    running.gas_flows = flows = [*([] if changed else flows[1 - _DAY_HOURS :]), hour.sparging]
    usual, advised = median(flows), (running.advised or running.setting).sparging
    if len(flows) <= TUNING.settling_hours or not math.isclose(usual, known, rel_tol=tolerance / 2):
        exact = math.isclose(usual, advised, rel_tol=tolerance / 2) and running.advised is not None
        running.setting = replace(running.setting, sparging=advised if exact else usual)
    return changed
