"""The compiled loop over a train's readings. It returns whenever the slower, hourly logic has work."""

import math

from foulcast.core.compiled import kernel, kernel_part
from foulcast.core.readings import Floats
from foulcast.estimators.membrane import ekf, phases, publishing, sensing, signals, stepping, tracking
from foulcast.estimators.membrane.ekf import DAY, Tuning
from foulcast.estimators.membrane.parts import HOUR, Model, Parts, Step
from foulcast.estimators.membrane.phases import CLEANING, FILTRATION
from foulcast.estimators.membrane.records import Record, Records
from foulcast.estimators.membrane.signals import FLUX, MLTS, MODE, SPARSE, TMP
from foulcast.models.robles import Parameters

HOUR_ENDED, EPISODE, GAP, CLEANING_BEGAN, CLEANING_ENDED, UNSOUND = 1, 2, 4, 8, 16, 32

_LEAST_GAP = 150.0  # s
_GAP_INTERVALS = 5.0
_HAND_READ_PACE = 600.0  # s; a slower log may be kept by hand, with nights and weekends off
_HAND_READ_GAP = 5 * DAY  # longer than Easter
_LONGEST_STEP = 365 * DAY  # stands for the time before the first reading


@kernel_part
def _step_to(parts: Parts, time: float) -> Step:
    elapsed = min(time - parts.moment.sample_at, _LONGEST_STEP)
    pace = parts.tmp.interval
    if math.isnan(pace) or parts.flux.interval < pace:
        pace = parts.flux.interval
    gap = elapsed > _GAP_INTERVALS * pace and elapsed > _LEAST_GAP
    if gap and parts.tmp.count >= signals.FEW_READINGS and signals.on_change(parts.tmp):
        gap = parts.sequence.phase == FILTRATION and elapsed > 2.0 * parts.tmp.longest_silence
    return Step(time, elapsed, 0.0 if gap or elapsed > HOUR else elapsed, pace, gap)


@kernel_part
def _keep_time(moment: Record, step: Step) -> int:
    """Say whether an hour ends, and whether there was a gap other than a hand-read log's night off."""
    news = HOUR_ENDED if math.floor(step.time / HOUR) > moment.sample_at / HOUR else 0
    if math.isnan(moment.first_at):
        moment.first_at = moment.unbroken_since = step.time
    automatic = step.pace <= 2.0 * HOUR and moment.sample_at - moment.unbroken_since >= DAY
    if step.gap and (step.pace < _HAND_READ_PACE or automatic or step.elapsed > _HAND_READ_GAP):
        moment.gap_began = moment.sample_at
        news |= GAP
    if step.elapsed > 3.0 * step.pace:
        moment.unbroken_since = step.time
    moment.sample_at = step.time
    return news


@kernel_part
def _enter(parts: Parts, tuning: Tuning, step: Step, phase: int) -> int:
    """Move the cycle's clock on, and say whether a cleaning began or ended."""
    previous = parts.sequence.phase
    phases.follow(parts.sequence, phase, 0.5 * step.elapsed, step.gap or step.elapsed >= SPARSE)
    if phase == previous:
        return 0
    if previous == FILTRATION:
        tracking.end_cycle(parts.belief, parts.tracker, tuning)
    if previous == CLEANING:
        parts.tracker.unsettled = True
        return CLEANING_ENDED
    return CLEANING_BEGAN if phase == CLEANING else 0


@kernel
def advance(
    times: Floats,
    values: Floats,
    row: int,
    stop: int,
    samples: Records,
    count: int,
    parameters: Parameters,
    tuning: Tuning,
    rules: Records,
    settings: Records,
    monitors: Records,
    moment: Records,
    sequence: Records,
    pump: Records,
    belief: Records,
    tracker: Records,
    echo: Records,
    pace: Records,
    totals: Records,
) -> tuple[int, int, int]:
    """Go from `row` towards `stop`. Gives the next row, the number of samples, and what happened."""
    parts = Parts(
        settings[0],
        moment[0],
        monitors[TMP],
        monitors[FLUX],
        sequence[0],
        pump[0],
        belief[0],
        tracker[0],
        echo[0],
        totals[0],
    )
    model, hour, news = Model(parameters, tuning), totals[0], 0
    while row < stop and not news:
        step = _step_to(parts, times[row])
        if step.elapsed > HOUR and hour.samples:
            return row, count, HOUR_ENDED
        read = sampled = False
        for signal in range(len(rules)):
            if rules[signal].row >= 0 and not math.isnan(values[rules[signal].row, row]):
                read, sampled = True, sampled or signal <= FLUX or signal >= MODE
        if parts.settings.waste_row >= 0 and 0.0 <= values[parts.settings.waste_row, row] < math.inf:
            hour.waste_flow += values[parts.settings.waste_row, row]
            hour.waste_count += 1
        if read:
            news |= EPISODE if sensing.check_signals(parts, monitors, rules, values, row, step) else 0
            if monitors[MLTS].fresh and not (monitors[MLTS].suspect or monitors[MLTS].spike_count):
                hour.mlts += monitors[MLTS].value
                hour.mlts_count += 1
        row += 1
        if sampled:
            news |= _keep_time(parts.moment, step)
            sensing.note_conditions(parts, monitors, step.time)
            phase, open_to_tmp = sensing.find_phase(parts, monitors, step)
            sensing.note_flux(parts, phase, step.elapsed)
            phase, expected = stepping.predict(parts, model, step, phase, open_to_tmp)
            news |= _enter(parts, tuning, step, phase)
            stepping.update(parts, tuning, step, expected)
            news |= 0 if ekf.is_sound(parts.belief) else UNSOUND
            publishing.publish(parts, pace[0], step, samples[count])
            count += 1
    return row, count, news
