"""Which phase a train is in, from a mode tag, flags or the flow, and how long its cycles last."""

import math
from math import nan
from typing import NamedTuple

import numpy as np

from foulcast.core.compiled import kernel_part
from foulcast.estimators.membrane.records import Record, Records, records
from foulcast.estimators.membrane.signals import (
    BACKWASH_FLAG,
    CLEANING_FLAG,
    FILTRATION_FLAG,
    MODE,
    OFF_FLAG,
    RELAXATION_FLAG,
)
from foulcast.estimators.outputs import Phase

OFF, FILTRATION, RELAXATION, BACKWASH, CLEANING = (int(phase) for phase in Phase)
UNKNOWN = -1
_FLAGS = (  # of several that are set, the first counts
    (CLEANING_FLAG, CLEANING),
    (BACKWASH_FLAG, BACKWASH),
    (OFF_FLAG, OFF),
    (RELAXATION_FLAG, RELAXATION),
    (FILTRATION_FLAG, FILTRATION),
)

LONGEST_PAUSE = 600.0  # s; a longer stop is standby, and no part of a cycle
LONGEST_FILTRATION = 7200.0  # s; pauses further apart are not a cycle
OVERRULE_AFTER = 120.0  # s for which the flow must contradict the tags; a pump's ramp is shorter
_FORGIVENESS = 0.1  # how fast agreement wears that off, so that a frozen tag stays overruled
_CYCLES_KEPT = 16  # enough to average out the sampling, and few enough to follow a new setting within hours
LEAST_CYCLES = 2


class Cycle(NamedTuple):
    filtration_time: float = nan
    relaxation_time: float = nan
    backwash_time: float = nan
    backwash_flux: float = nan
    backwashes_per_cycle: float = nan


def new_sequence() -> Records:
    return records(
        phase=UNKNOWN,
        phase_for=0.0,  # s
        stopped_for=0.0,  # s since the last filtration
        contradicted_for=0.0,
        contradicted=False,
        whole=False,  # the open cycle was seen from its start
        filtration=0.0,  # s so far in the open cycle
        relaxation=0.0,
        backwash=0.0,
        cycles=0,  # whole ones, since the train last filtered without a pause
        filtrations=np.zeros(_CYCLES_KEPT, np.float32),
        relaxations=np.zeros(_CYCLES_KEPT, np.float32),
        backwashes=np.zeros(_CYCLES_KEPT, np.float32),
        usual_filtration=0.0,
        backwash_time=nan,
        backwash_flux=nan,
        backwash_spacing=nan,  # s of filtration between two
        since_backwash=nan,
    )


@kernel_part
def tagged_phase(monitors: Records, seen: int) -> tuple[int, bool]:
    """What the tags say, and whether one states it. With no flag set, `seen` picks among the other phases."""
    if monitors[MODE].usable and monitors[MODE].value != UNKNOWN:
        return int(monitors[MODE].value), True
    for flag, phase in _FLAGS:
        if monitors[flag].usable and monitors[flag].value != 0.0:
            return phase, True
    filtration, relaxation = monitors[FILTRATION_FLAG].usable, monitors[RELAXATION_FLAG].usable
    if (seen == FILTRATION and filtration) or (seen == BACKWASH and monitors[BACKWASH_FLAG].usable):
        return (OFF if relaxation else RELAXATION), False
    if seen == RELAXATION and relaxation:
        return OFF, False
    return UNKNOWN, False


@kernel_part
def reconcile(sequence: Record, tagged: int, seen: int, certain: bool, elapsed: float) -> int:
    """The tags' phase, unless TMP and flux together (`certain`) have contradicted them for a while."""
    pausing = tagged in (OFF, RELAXATION)
    contradicted = certain and (
        seen == FILTRATION if pausing else tagged == FILTRATION and seen != FILTRATION
    )
    if not contradicted:
        sequence.contradicted_for = max(sequence.contradicted_for - _FORGIVENESS * elapsed, 0.0)
    elif sequence.contradicted or elapsed > LONGEST_PAUSE:
        sequence.contradicted_for = min(sequence.contradicted_for + elapsed, 2.0 * OVERRULE_AFTER)
    sequence.contradicted = contradicted
    return seen if contradicted and sequence.contradicted_for > OVERRULE_AFTER else tagged


@kernel_part
def _spend(sequence: Record, duration: float) -> None:
    sequence.phase_for += duration
    if sequence.phase == FILTRATION:
        sequence.filtration += duration
        sequence.since_backwash += duration
        if sequence.filtration > min(max(3600.0, 3.0 * sequence.usual_filtration), LONGEST_FILTRATION):
            sequence.cycles = 0
        return
    sequence.stopped_for += duration
    if sequence.phase == BACKWASH:
        sequence.backwash += duration
    else:
        sequence.relaxation += duration


@kernel_part
def _blend(usual: float, value: float, weight: float) -> float:
    return value if math.isnan(usual) else usual + weight * (value - usual)


@kernel_part
def _close_cycle(sequence: Record) -> None:
    if sequence.whole and sequence.stopped_for < LONGEST_PAUSE and sequence.filtration < LONGEST_FILTRATION:
        slot = sequence.cycles % _CYCLES_KEPT
        sequence.filtrations[slot], sequence.relaxations[slot] = sequence.filtration, sequence.relaxation
        sequence.backwashes[slot] = sequence.backwash
        sequence.usual_filtration = sequence.filtration
        sequence.cycles += 1
        if sequence.backwash > 0.0:
            sequence.backwash_time = _blend(sequence.backwash_time, sequence.backwash, 0.2)
            if sequence.since_backwash > 0.0:
                sequence.backwash_spacing = _blend(sequence.backwash_spacing, sequence.since_backwash, 0.3)
    if sequence.backwash > 0.0:
        sequence.since_backwash = 0.0
    sequence.whole = sequence.phase != UNKNOWN
    sequence.filtration = sequence.relaxation = sequence.backwash = sequence.stopped_for = 0.0


@kernel_part
def follow(sequence: Record, phase: int, half: float, gap: bool) -> None:
    """Spend `half` a step in the phase so far, and as long in `phase`. Across a gap, no cycle is timed."""
    if gap:
        sequence.whole, sequence.since_backwash, sequence.filtration = False, nan, 0.0
        sequence.stopped_for = 0.0 if phase == FILTRATION else sequence.stopped_for + half
        sequence.phase_for = sequence.phase_for + 2.0 * half if phase == sequence.phase else half
        sequence.phase = phase
        return
    _spend(sequence, half)
    if phase != sequence.phase:
        if phase == FILTRATION:
            _close_cycle(sequence)
        sequence.phase, sequence.phase_for = phase, 0.0
    _spend(sequence, half)


def running_cycle(sequence: Record, pace: float) -> Cycle:
    """The mean of the recent cycles. Where readings can miss a pause, a long cycle counts as several."""
    count = min(int(sequence["cycles"]), _CYCLES_KEPT)
    if count < LEAST_CYCLES:
        return Cycle()
    filtrations, relaxations, backwashes = (
        sequence[name][:count].tolist() for name in ("filtrations", "relaxations", "backwashes")
    )
    periods = [each + pause for each, pause in zip(filtrations, relaxations, strict=True)]
    pauses = sorted(each + pause for each, pause in zip(relaxations, backwashes, strict=True))
    can_miss = pauses[count // 2] < 1.5 * pace
    usual = sorted(periods)[count // 6 if can_miss else count // 2]
    if can_miss:
        usual = _mean([period for period in periods if abs(period - usual) <= 1.01 * pace])
    weights = [_cycles_within(period / usual, can_miss) for period in periods]
    cycles = sum(weights)
    filtration, relaxation, backwash = (
        sum(time for time, weight in zip(times, weights, strict=True) if weight) / cycles
        for times in (filtrations, relaxations, backwashes)
    )
    spacing, flux = float(sequence["backwash_spacing"]), float(sequence["backwash_flux"])
    if sum(map(bool, backwashes)) > 0.6 * count:
        return Cycle(filtration, relaxation, backwash, flux, 1.0)
    if not spacing > 0 or sequence["since_backwash"] > 3 * spacing:
        return Cycle(filtration, relaxation, 0.0, 0.0, 0.0)
    return Cycle(
        filtration, relaxation, float(sequence["backwash_time"]), flux, min(filtration / spacing, 1.0)
    )


def _cycles_within(ratio: float, can_miss: bool) -> int:
    """How many cycles a period of `ratio` times the usual one holds; none if it is out of the ordinary."""
    if ratio < 0.6:
        return 0
    return round(ratio) if can_miss else int(ratio < 1.6)


def _mean(values: list[float]) -> float:
    return sum(values) / len(values)
