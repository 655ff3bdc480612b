"""Range, spike, stuck and silence checks on one signal, a reading at a time.

What is normal is learned from the signal: one that is logged on change may be silent for hours, and a coarse
one may stand still for as long. Durations count only time in which the source was delivering.
"""

import math
from typing import Any

import numpy as np

from foulcast.core.compiled import kernel

HOUR = 3600.0
GOOD, OUT_OF_RANGE, STUCK, SILENT = range(4)
CAUSES = {OUT_OF_RANGE: "out of range", STUCK: "stuck at one value", SILENT: "no readings"}

FAULT_AFTER = 1800.0  # s out of range before a fault, and of good readings before it ends
LEAST_SILENCE = 2 * HOUR
BEYOND_USUAL = 4.0  # a silence or a standstill is a fault at this many times the longest seen lately
HABIT_MEMORY = 30 * 24 * HOUR  # over which the longest silence, standstill and highest flow are forgotten
HABIT_READINGS = 20  # changes of value before a signal's habits count as known
STUCK_READINGS = 6
SPIKE_STEPS = 8.0  # times the usual step between two readings
STEP_MEMORY = 30.0  # readings
SPIKE_SPACING = HOUR  # readings further apart may truly differ by any amount
FLOW_SPIKE = 5.0  # times the highest recent flow; pumps start and stop, so a step says nothing
REVERSE_FLOW = 0.05  # share of the highest recent flow that an idle meter may read below zero
LAB_REPEAT_AFTER = 36 * HOUR  # of silence, after which the same value is a new sample and no repeat

LIMITS = np.dtype(
    [
        ("low", "f8"),
        ("high", "f8"),
        ("spike", "f8"),  # the least jump that can be a spike
        ("spike_share", "f8"),  # the same as a share of the value
        ("stuck_after", "f8"),  # s
        ("pumped", "?"),  # a flow that may jump, and rest at zero
        ("lab", "?"),
    ],
    align=True,
)
HABITS = np.dtype(
    [
        (name, "f8")
        for name in (
            "raw",  # the last reading
            "value",  # the last good one
            "good_at",
            "fault",
            "changes",
            "silent_for",
            "longest_silence",
            "same_for",
            "same_readings",
            "longest_same",
            "bad_for",
            "good_for",
            "usual_step",
            "peak",
            "doubted",  # 1 if the last reading was set aside as a spike
            "total",  # of the good readings in the open quarter of an hour
            "count",
            "integral",  # of the held value over that time
            "covered",
        )
    ]
)


def new_habits(signals: int) -> Any:
    habits = np.zeros(signals, HABITS)
    for name in ("raw", "value", "good_at"):
        habits[name] = np.nan
    return habits


@kernel
def _silence_limit(habits: Any) -> float:
    return float(max(LEAST_SILENCE, BEYOND_USUAL * habits.longest_silence))


@kernel
def note_absence(habits: Any, limits: Any) -> None:
    """The source delivered, but nothing of this signal."""
    resting = limits.pumped and abs(habits.raw) <= REVERSE_FLOW * habits.peak
    judged = habits.changes >= HABIT_READINGS and not (limits.lab or resting)
    if judged and habits.silent_for > _silence_limit(habits):
        habits.fault, habits.good_for = SILENT, 0.0


@kernel
def _is_stuck(habits: Any, limits: Any, reading: float, waited: float) -> bool:
    limit = max(limits.stuck_after, BEYOND_USUAL * habits.longest_same)
    if reading != habits.raw:
        habits.longest_same = max(habits.longest_same, min(habits.same_for, limit))
        habits.same_for, habits.same_readings = 0.0, 0.0
        habits.changes = min(habits.changes + 1, HABIT_READINGS)
        return False
    if limits.pumped and abs(reading) <= REVERSE_FLOW * habits.peak:
        return False
    habits.same_for += waited
    habits.same_readings += 1
    known = habits.changes >= HABIT_READINGS and habits.same_readings >= STUCK_READINGS
    return bool(known and habits.same_for > limit)


@kernel
def _is_spike(habits: Any, limits: Any, reading: float, waited: float) -> bool:
    """A jump counts from the second reading that shows it."""
    if math.isnan(habits.value):
        return False
    step = abs(reading - habits.value)
    if limits.pumped:
        jumped = reading > FLOW_SPIKE * habits.peak > 0
    else:
        limit = max(SPIKE_STEPS * habits.usual_step, limits.spike + limits.spike_share * abs(habits.value))
        jumped = step > limit and waited <= SPIKE_SPACING
        habits.usual_step += (min(step, limit) - habits.usual_step) / STEP_MEMORY
    doubted = jumped and habits.doubted == 0 and habits.changes >= HABIT_READINGS
    habits.doubted = 1.0 if doubted else 0.0
    return bool(doubted)


@kernel
def accept(habits: Any, limits: Any, reading: float, skipped_a_row: bool) -> bool:
    """Whether a reading is to be used. Keeps `fault` up to date."""
    waited, habits.silent_for = habits.silent_for, 0.0
    in_range = limits.low - REVERSE_FLOW * habits.peak * limits.pumped <= reading <= limits.high
    if limits.lab:
        fresh = reading != habits.raw or (skipped_a_row and waited > LAB_REPEAT_AFTER)
        habits.raw = reading
        if fresh and reading != 0:  # a zero stands for "no result yet"
            habits.fault = GOOD if in_range else OUT_OF_RANGE
        return bool(fresh and in_range)
    kept = max(0.0, 1.0 - waited / HABIT_MEMORY)
    counted = waited if habits.changes < HABIT_READINGS else min(waited, _silence_limit(habits))
    habits.longest_silence = max(habits.longest_silence * kept, counted)
    habits.longest_same *= kept if habits.same_readings == 0 else 1.0
    stuck = _is_stuck(habits, limits, reading, waited)
    habits.raw = reading
    if stuck or not in_range:
        habits.bad_for += waited
        habits.good_for = 0.0
        if habits.fault == GOOD and (stuck or habits.bad_for >= FAULT_AFTER):
            habits.fault = STUCK if in_range else OUT_OF_RANGE
        return False
    habits.bad_for = 0.0
    habits.good_for = min(habits.good_for + waited, FAULT_AFTER)
    if habits.good_for >= FAULT_AFTER:
        habits.fault = GOOD
    if _is_spike(habits, limits, reading, waited):
        return False
    habits.peak = max(habits.peak * kept, reading)
    return True
