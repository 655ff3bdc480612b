"""Times a train's filtration cycles, and its stops."""

import math
from dataclasses import dataclass, field
from math import nan
from statistics import fmean
from typing import NamedTuple

from foulcast.core.compiled import kernel_part
from foulcast.core.units import HOUR, MINUTE
from foulcast.signals.checks import SPARSE
from foulcast.signals.instant import BACKWASH, FILTRATION, UNKNOWN, Instant
from foulcast.signals.phases import LONGEST_PAUSE

LEAST_CYCLES = 2
STOP = 15 * MINUTE  # no chemical cleaning is quicker
_LONGEST_FILTRATION = 2 * HOUR  # pauses further apart are not a cycle
_CYCLES_KEPT = 16  # enough to average out the sampling, and few enough to follow a new setting within hours


class Cycle(NamedTuple):
    filtration_time: float = nan
    relaxation_time: float = nan
    backwash_time: float = nan
    backwash_flux: float = nan
    backwashes_per_cycle: float = nan


@dataclass
class CycleTimer:
    """Durations are in seconds."""

    phase_for: float = 0.0
    stopped_for: float = 0.0  # since the last filtration
    whole: bool = False  # the open cycle was seen from its start
    filtration: float = 0.0  # so far in the open cycle
    relaxation: float = 0.0
    backwash: float = 0.0
    cycles: int = 0  # whole ones, since the train last filtered without a pause
    filtrations: list[float] = field(default_factory=lambda: [0.0] * _CYCLES_KEPT)
    relaxations: list[float] = field(default_factory=lambda: [0.0] * _CYCLES_KEPT)
    backwashes: list[float] = field(default_factory=lambda: [0.0] * _CYCLES_KEPT)
    backwash_time: float = nan
    backwash_flux: float = nan
    backwash_spacing: float = nan  # of filtration between two
    since_backwash: float = nan


@kernel_part
def enter_phase(timer: CycleTimer, now: Instant, phase: int) -> None:
    """Half the step belongs to the phase so far, and half to `phase`. Across a gap, no cycle is timed."""
    half = 0.5 * now.elapsed
    if now.gap or now.elapsed >= SPARSE:
        timer.whole, timer.since_backwash, timer.filtration = False, nan, 0.0
        timer.stopped_for = 0.0 if phase == FILTRATION else timer.stopped_for + half
        timer.phase_for = timer.phase_for + now.elapsed if phase == now.phase else half
    else:
        _spend(timer, now.phase, half)
        if phase == FILTRATION != now.phase:
            _close_cycle(timer, now.phase != UNKNOWN)
        timer.phase_for *= phase == now.phase
        _spend(timer, phase, half)
    now.phase = phase
    now.net_flux = now.flux * (phase in (FILTRATION, BACKWASH)) if now.flux_known else nan
    if phase == BACKWASH and now.flowing and timer.phase_for < 0.2 * LONGEST_PAUSE:
        gain = 0.3 if -now.flux > timer.backwash_flux else 0.02  # a ramp is always below the set point
        timer.backwash_flux = _blend(timer.backwash_flux, -now.flux, gain)


@kernel_part
def _spend(timer: CycleTimer, phase: int, duration: float) -> None:
    timer.phase_for += duration
    if phase == FILTRATION:
        timer.filtration += duration
        timer.since_backwash += duration
        usual = timer.filtrations[(timer.cycles - 1) % _CYCLES_KEPT]
        if timer.filtration > min(max(HOUR, 3.0 * usual), _LONGEST_FILTRATION):
            timer.cycles = 0
        return
    timer.stopped_for += duration
    if phase == BACKWASH:
        timer.backwash += duration
    else:
        timer.relaxation += duration


@kernel_part
def _blend(usual: float, value: float, weight: float) -> float:
    return value if math.isnan(usual) else usual + weight * (value - usual)


@kernel_part
def _close_cycle(timer: CycleTimer, next_is_whole: bool) -> None:
    if timer.whole and timer.stopped_for < LONGEST_PAUSE and timer.filtration < _LONGEST_FILTRATION:
        slot = timer.cycles % _CYCLES_KEPT
        timer.filtrations[slot], timer.relaxations[slot] = timer.filtration, timer.relaxation
        timer.backwashes[slot] = timer.backwash
        timer.cycles += 1
        if timer.backwash > 0.0:
            timer.backwash_time = _blend(timer.backwash_time, timer.backwash, 0.2)
            if timer.since_backwash > 0.0:
                timer.backwash_spacing = _blend(timer.backwash_spacing, timer.since_backwash, 0.3)
    if timer.backwash > 0.0:
        timer.since_backwash = 0.0
    timer.whole = next_is_whole
    timer.filtration = timer.relaxation = timer.backwash = timer.stopped_for = 0.0


def running_cycle(timer: CycleTimer, interval: float) -> Cycle:
    """The mean of the recent cycles. Where readings can miss a pause, a long cycle counts as several."""
    count = min(timer.cycles, _CYCLES_KEPT)
    if count < LEAST_CYCLES:
        return Cycle()
    cycles = list(
        zip(timer.filtrations[:count], timer.relaxations[:count], timer.backwashes[:count], strict=True)
    )
    periods = [filtration + relaxation for filtration, relaxation, _ in cycles]
    can_miss = (
        sorted(relaxation + backwash for _, relaxation, backwash in cycles)[count // 2] < 1.5 * interval
    )
    usual = sorted(periods)[count // 6 if can_miss else count // 2]
    if can_miss:
        usual = fmean([period for period in periods if abs(period - usual) <= 1.01 * interval])
    held = [_cycles_within(period / usual, can_miss) for period in periods]
    ordinary, total = [cycle for cycle, within in zip(cycles, held, strict=True) if within], sum(held)
    filtration, relaxation, backwash = (sum(times) / total for times in zip(*ordinary, strict=True))
    if timer.backwashes[:count].count(0.0) < 0.4 * count:
        return Cycle(filtration, relaxation, backwash, timer.backwash_flux, 1.0)
    if not timer.backwash_spacing > 0 or timer.since_backwash > 3 * timer.backwash_spacing:
        return Cycle(filtration, relaxation, 0.0, 0.0, 0.0)
    per_cycle = min(filtration / timer.backwash_spacing, 1.0)
    return Cycle(filtration, relaxation, timer.backwash_time, timer.backwash_flux, per_cycle)


def _cycles_within(ratio: float, can_miss: bool) -> int:
    """How many cycles a period of `ratio` times the usual one holds; none if it is out of the ordinary."""
    if ratio < 0.6:
        return 0
    return round(ratio) if can_miss else int(ratio < 1.6)
