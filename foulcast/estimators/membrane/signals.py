"""Signal checks: range, spikes, stuck values and silence. What is normal for a tag is learned from it."""

from math import inf, nan

from foulcast.core.compiled import kernel_part
from foulcast.estimators.membrane.records import Record, Records, records

TMP, FLUX, TEMPERATURE, MLTS, SPARGING, MODE, FILTRATION_FLAG = 0, 1, 2, 3, 4, 5, 6
RELAXATION_FLAG, BACKWASH_FLAG, CLEANING_FLAG, OFF_FLAG = 7, 8, 9, 10
NAMES = (
    *("tmp", "flux", "temperature", "mlts", "sparging", "phase"),
    *("filtration", "relaxation", "backwash", "cleaning", "off"),
)
GOOD, OUT_OF_RANGE, STUCK, SILENT, DEAD = 0, 1, 2, 3, 4

SPARSE = 1800.0  # s between readings, beyond which one says little about the next
LEAST_STUCK = 1800.0  # s
STUCK_CHANGES = 25.0  # changes that a signal would usually have made, before its stillness counts
SUSPECT_CHANGES = 6.0  # the same, before the filter stops listening to it
LIVELY = 0.8  # a signal that repeats more of its readings than this is coarse, or a set point
STUCK_SWITCHES = 4  # starts and stops of the pump that no working TMP sensor would sleep through
HABIT_READINGS = 100.0  # memory of a tag's habits
HABIT_TIME = 30 * 86400.0  # s, memory of its longest silence and stillness
IRREGULAR = 0.15  # share of uneven intervals above which a tag is not on a clock
FEW_READINGS = 3  # too few to show a habit
MISSED_READINGS = 5.0  # before a tag on a clock has dropped out
SET_POINT_SILENCE = 3600.0  # s; a flux that has kept its value this long may keep it for good
BAD_READINGS = 3  # out of range in a row, before it is a fault and not a spike
RECOVERY = 600.0  # s of good readings that end an episode, so that a loose wire gives one event
SPIKE_SD = 6.0
SPIKE_READINGS = 3  # in a row make a real step


def new_monitors() -> Records:
    return records(
        len(NAMES),
        raw=nan,  # the last reading
        value=nan,  # the last one in range
        smooth=nan,
        scatter=0.0,  # mean distance of a reading from `smooth`
        read_at=nan,
        good_at=-inf,
        count=0,
        interval=nan,  # s, running median
        last_interval=0.0,
        irregular=0.0,  # share of intervals far from the one before
        repeats=0.0,  # share of readings equal to the one before
        active_repeats=1.0,  # the same, while the pump runs
        active_count=0,
        silent_for=0.0,  # s, while other tags were read
        longest_silence=0.0,
        still_for=0.0,  # s at one value, while it should have moved
        still_count=0,
        still_switches=0,
        longest_still=0.0,
        dead_below=-inf,  # once a TMP has shown nothing of the flow: what it must read to count again
        alive_count=0,
        bad_count=0,
        spike_count=0,
        well_for=0.0,
        fault=GOOD,
        episode=GOOD,  # the fault that was reported, until the signal has been well for a while
        was_active=False,
        suspect=False,  # too still to learn from, though it is too early to call it stuck
        fresh=False,  # read, and good, at this instant
        usable=False,  # fresh, or fit to be carried
    )


def new_rules() -> Records:
    """What the plant file and physics say of each signal."""
    return records(
        len(NAMES),
        row=-1,  # in the batch's values; none without a tag
        constant=nan,
        low=-inf,
        high=inf,
        hold=inf,  # s for which a tag logged on change may always keep its value
        smoothing=0.0,  # s
        least_spike=0.0,
    )


@kernel_part
def _note_timing(monitor: Record, time: float, pace: float) -> None:
    elapsed = time - monitor.read_at
    if monitor.count == 1:
        monitor.interval = elapsed
    else:
        stride = 1.0 + max(0.1, 2.0 / monitor.count)
        monitor.interval = min(max(elapsed, monitor.interval / stride), monitor.interval * stride)
        uneven = not 0.6 * monitor.last_interval < elapsed < 1.7 * monitor.last_interval
        monitor.irregular += (uneven - monitor.irregular) / min(monitor.count + 20.0, HABIT_READINGS)
    monitor.last_interval = elapsed
    monitor.longest_silence *= 1.0 - min(elapsed / HABIT_TIME, 0.05)
    if monitor.silent_for > monitor.longest_silence and not _keeps_pace(monitor, pace):
        outage = monitor.fault == SILENT and monitor.longest_silence > 0.0
        monitor.longest_silence = 2.0 * monitor.longest_silence if outage else monitor.silent_for


@kernel_part
def _keeps_pace(monitor: Record, pace: float) -> bool:
    """Whether the tag is read on a clock, as often as the train is."""
    return bool(monitor.interval <= 1.5 * pace and pace < SPARSE and monitor.irregular < IRREGULAR)


@kernel_part
def on_change(monitor: Record) -> bool:
    """Whether the tag seems to be logged only when it changes."""
    return bool(monitor.count < FEW_READINGS or (monitor.repeats < 0.2 and monitor.irregular >= IRREGULAR))


@kernel_part
def _is_stuck(monitor: Record, signal: int, repeated: bool, active: bool) -> bool:
    if not repeated:
        if monitor.fault != STUCK:
            faded = monitor.longest_still * (1.0 - min(monitor.last_interval / HABIT_TIME, 0.05))
            monitor.longest_still = max(faded, monitor.still_for)
            if active and monitor.was_active:  # a spell is learned from only once it has proved harmless
                spell = monitor.still_count + 1.0
                monitor.active_count += monitor.still_count + 1
                weight = min(spell / min(monitor.active_count, 10.0 * HABIT_READINGS), 1.0)
                monitor.active_repeats += weight * (monitor.still_count / spell - monitor.active_repeats)
        monitor.still_for, monitor.still_count, monitor.still_switches, monitor.suspect = 0.0, 0, 0, False
        return False
    if monitor.interval >= SPARSE:
        return False
    monitor.still_switches += active != monitor.was_active
    if active:
        monitor.still_for += min(monitor.last_interval, 2.0 * monitor.interval)
        monitor.still_count += monitor.was_active
    lively = monitor.active_repeats <= LIVELY and monitor.active_count >= STUCK_CHANGES
    missed = monitor.still_count * (1.0 - monitor.active_repeats) if lively else 0.0
    unusual = monitor.still_for / monitor.longest_still
    switches = monitor.still_switches if signal == TMP else 0
    monitor.suspect = switches >= STUCK_SWITCHES or (unusual > 2.0 and missed > SUSPECT_CHANGES)
    certain = switches >= STUCK_SWITCHES or (unusual > 4.0 and missed > STUCK_CHANGES)
    return bool(certain and monitor.still_for >= LEAST_STUCK)


@kernel_part
def _smooth(monitor: Record, rule: Record, value: float) -> None:
    distance = abs(value - monitor.smooth)
    if not monitor.usable or not distance < inf or monitor.last_interval >= SPARSE:
        monitor.smooth, monitor.spike_count = value, 0
        return
    limit = SPIKE_SD * monitor.scatter + rule.least_spike
    monitor.scatter += (min(distance, limit) - monitor.scatter) / min(monitor.count, HABIT_READINGS)
    if distance <= limit:
        gain = max(monitor.last_interval / (monitor.last_interval + rule.smoothing), 1.0 / monitor.count)
        monitor.smooth += gain * (value - monitor.smooth)
        monitor.spike_count = 0
        return
    monitor.spike_count += 1
    if monitor.spike_count >= SPIKE_READINGS or on_change(monitor):
        monitor.smooth, monitor.spike_count = value, 0


@kernel_part
def read(
    monitor: Record, rule: Record, signal: int, time: float, value: float, active: bool, pace: float
) -> None:
    """Take a reading. `active` says that a healthy sensor would be moving; `pace` is the train's interval."""
    repeated = value == monitor.raw
    if monitor.count:
        _note_timing(monitor, time, pace)
        monitor.repeats += (repeated - monitor.repeats) / min(monitor.count, HABIT_READINGS)
    monitor.count += 1
    monitor.raw, monitor.read_at, monitor.silent_for, monitor.fresh = value, time, 0.0, False
    if not rule.low <= value <= rule.high:
        monitor.bad_count += 1
        monitor.well_for = 0.0
        if monitor.bad_count >= BAD_READINGS:
            monitor.fault = OUT_OF_RANGE
        monitor.usable = monitor.usable and signal > FLUX and monitor.fault == GOOD
        return
    monitor.alive_count = monitor.alive_count + 1 if value > monitor.dead_below else 0
    if monitor.alive_count >= SPIKE_READINGS:
        monitor.dead_below = -inf
    if monitor.dead_below > -inf:
        monitor.fault, monitor.usable = DEAD, False
        return
    stuck = signal < MODE and _is_stuck(monitor, signal, repeated, active)
    monitor.value, monitor.bad_count, monitor.was_active = value, 0, active
    if stuck:
        monitor.fault, monitor.usable = STUCK, False
        return
    if rule.smoothing:
        _smooth(monitor, rule, value)
    monitor.fault, monitor.fresh, monitor.usable, monitor.good_at = GOOD, True, True, time


@kernel_part
def _patience(monitor: Record, rule: Record, signal: int, resting: bool, pace: float) -> float:
    """How long a tag that does not keep the train's pace may be silent."""
    if monitor.count == 0:
        return float(rule.hold if signal > FLUX else MISSED_READINGS * pace)
    changes_only = on_change(monitor) or (signal >= MODE and monitor.repeats == 0.0)
    if not changes_only:
        return float(max(MISSED_READINGS * monitor.interval, 3.0 * monitor.longest_silence))
    if signal <= FLUX and resting:
        return inf
    if signal == FLUX and (monitor.count < FEW_READINGS or monitor.longest_silence > SET_POINT_SILENCE):
        return inf
    untried = 7.0 if monitor.count < FEW_READINGS and signal > FLUX else 1.0  # a weekly sample, perhaps
    return float(max(untried * rule.hold, 4.0 * monitor.longest_silence, MISSED_READINGS * pace))


@kernel_part
def miss(
    monitor: Record,
    rule: Record,
    signal: int,
    time: float,
    covered: float,
    resting: bool,
    pace: float,
    stale_after: float,
) -> None:
    """Note an instant without a reading. `covered` is the time since the last, less any gap in all tags."""
    monitor.fresh = False
    monitor.silent_for += covered
    clocked = _keeps_pace(monitor, pace)
    patience = (
        MISSED_READINGS * monitor.interval if clocked else _patience(monitor, rule, signal, resting, pace)
    )
    if monitor.silent_for > max(patience, stale_after):
        monitor.usable = False
        if monitor.fault == GOOD:
            monitor.fault = SILENT
    elif signal == TMP and pace >= SPARSE and time - monitor.read_at >= SPARSE:  # a blank in a hand-read log
        monitor.usable = False
    elif clocked:
        if signal <= FLUX and time - monitor.read_at > 3.0 * monitor.interval:
            monitor.usable = False
    elif monitor.usable and (on_change(monitor) or monitor.silent_for < 0.5 * patience):
        monitor.good_at = time


@kernel_part
def review(monitor: Record, covered: float) -> bool:
    """Open or close an episode, and say whether that happened."""
    if monitor.fault != GOOD:
        monitor.well_for = 0.0
        if monitor.episode == GOOD:
            monitor.episode = monitor.fault
            return True
    elif monitor.episode != GOOD:
        monitor.well_for += covered
        if monitor.well_for >= RECOVERY and monitor.fresh:
            monitor.episode = GOOD
            return True
    return False
