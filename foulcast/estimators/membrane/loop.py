"""The compiled loop over a train's readings: for each, find the phase, predict, gate and update.

It returns whenever the slower logic in Python has work: at the end of an hour, a gap or a flagged cleaning.
"""

import math
from dataclasses import dataclass
from math import nan

from foulcast.core.compiled import kernel, kernel_part
from foulcast.core.records import Table
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.membrane import correction, model, publishing, switches
from foulcast.estimators.membrane import filter as kalman
from foulcast.estimators.membrane.correction import MOST_ERROR, Correction
from foulcast.estimators.membrane.filter import DENSE, Filter
from foulcast.estimators.membrane.model import FIXED, OFFSET
from foulcast.estimators.membrane.publishing import RESOLVING_INTERVAL, Published, Sample
from foulcast.estimators.membrane.switches import Clock, Step
from foulcast.models import robles
from foulcast.models.robles import darcy_resistance, darcy_tmp
from foulcast.signals import cycles, hours, instant, pair, phases
from foulcast.signals.checks import SPARSE
from foulcast.signals.cycles import STOP, CycleTimer
from foulcast.signals.hours import HourSums
from foulcast.signals.instant import BACKWASH, CLEANING, FILTRATION, RELAXATION, Instant, Row
from foulcast.signals.pair import Pair
from foulcast.signals.phases import LONGEST_PAUSE, Pump

HOUR_ENDED, GAP, CLEANING_FLAG = 1, 2, 4  # bits of what `run` reports


@dataclass
class Loop:
    """The records of a `TrainState`, and what the plant file says."""

    now: Instant
    filter: Filter
    pump: Pump
    pair: Pair
    timer: CycleTimer
    clock: Clock
    sums: HourSums
    correction: Correction
    published: Published
    step: Step
    stale_after: float
    most_offset: float
    tmp_measured: bool
    flux_measured: bool


@kernel
def run(
    block: Table, rows: Table, at: int, stop: int, samples: Table, steps: Table, count: int
) -> tuple[int, int, int]:
    """Go from row `at` towards `stop`. Gives the next row, the number of samples, and what happened.

    Each sample's `Step` is kept too, unless `steps` is empty.
    """
    loop: Loop = block[0]
    it, now, news = loop.filter, loop.now, 0
    while at < stop and not news:
        row: Row = rows[at]
        if row.time - now.time > HOUR and loop.sums.samples:
            return at, count, HOUR_ENDED
        hours.add_row(loop.sums, row)
        if row.sampled:
            news = HOUR_ENDED if math.floor(row.time / HOUR) > now.time / HOUR else 0
            was_cleaning = now.phase == CLEANING
            news |= GAP if instant.move_clock(now, row) else 0
            _step(loop, it, row, samples[count])
            news |= CLEANING_FLAG if was_cleaning != (now.phase == CLEANING) else 0
            if len(steps):
                _complete_step(loop, it)
                steps[count] = loop.step
            count += 1
        row.tmp_fault = loop.pair.tmp_fault or row.tmp_fault
        row.flux_fault = loop.pair.flux_fault or row.flux_fault
        at += 1
    return at, count, news


@kernel_part
def _step(loop: Loop, it: Filter, row: Row, sample: Sample) -> None:
    now, timer, offset = loop.now, loop.timer, it.work.mean[OFFSET]
    flux_before, stopped_for = _driving_flux(now, now.phase), timer.stopped_for
    clean_slope = darcy_tmp(1.0, min(it.work.mean[FIXED], it.learned.membrane_resistance) or nan)
    _take_signals(loop, row, offset)
    phase = phases.find_phase(loop.pump, now, row, loop.flux_measured, clean_slope, stopped_for)
    phases.note_flux(loop.pump, now, row, phase)
    if phase == FILTRATION and flux_before > 0.0 and now.flux_known and not now.flowing:
        phase = RELAXATION  # the tag has missed a pause, and the pump is only just starting again
    now.flux_20 = robles.flux_at_20(now.flux, now.temperature)

    _predict(loop, it, phase, flux_before)
    expected = _expect(loop, it, phase)

    # Only now may TMP be looked at, so that the prediction never sees the reading that it predicts
    if phase == FILTRATION and now.flowing:
        phase = _revise_phase(loop, it, row, clean_slope)
    if now.phase == FILTRATION != phase:
        kalman.end_cycle(it)
    cycles.enter_phase(timer, now, phase)
    least = phases.least_pressure(loop.pump.usual_flux, clean_slope)
    pair.check_pair(loop.pair, now, row, offset, max(stopped_for, timer.stopped_for), least)

    accepted = _update(loop, it, row, expected)
    publishing.publish(loop.published, it, now, row, timer, accepted, loop.stale_after, sample)
    _add_to_hour(loop, it, sample, accepted)


@kernel_part
def _take_signals(loop: Loop, row: Row, offset: float) -> None:
    now = loop.now
    instant.note_conditions(now, row)
    if math.isnan(now.temperature):
        now.temperature = robles.REFERENCE_TEMPERATURE
    blank = now.elapsed >= SPARSE and not row.tmp_new and now.interval >= SPARSE  # in a hand-read log
    now.tmp = nan if blank or pair.tmp_is_doubted(loop.pair) else row.tmp
    now.pressure, now.flux_known = now.tmp - offset, not (math.isnan(row.flux) or loop.pair.flux_fault)
    now.tmp_new = row.tmp_new and now.flux_known and not math.isnan(now.tmp)
    if not (pair.tmp_is_doubted(loop.pair) or loop.pair.flux_fault):
        now.good_at = row.good_at


@kernel_part
def _driving_flux(now: Instant, phase: int) -> float:
    """The flux that builds and presses the cake. Were the meter's noise left in, it would bias the states."""
    if phase == FILTRATION:
        return now.flux_20 / (1.0 + now.flux_noise) if now.flowing else 0.0
    return now.flux_20 if phase == BACKWASH else 0.0


@kernel_part
def _predict(loop: Loop, it: Filter, phase: int, flux_before: float) -> None:
    """Move the filter on to this reading."""
    now, step, learned, flux = loop.now, loop.step, it.learned, _driving_flux(loop.now, phase)
    seen = loop.timer.cycles >= cycles.LEAST_CYCLES and now.interval <= RESOLVING_INTERVAL and learned.started
    if seen == learned.averaged:
        kalman.set_mode(it, not seen)
    stopped = loop.timer.stopped_for + now.elapsed if phase == FILTRATION != now.phase else 0.0
    step.before = step.pause = 0.0
    if not (learned.averaged or now.gap):
        step.before, step.pause = switches.split_step(loop.clock, now, phase, it.tuning.off_timer)
        if (phase != now.phase or step.pause) and not now.steady:
            flux = _ramped_up(loop, phase, flux)
    step.flux_before, step.flux = flux_before, flux
    step.after = now.elapsed - step.before - step.pause if learned.averaged or not now.gap else 0.0
    for its_flux, duration in ((flux_before, step.before), (0.0, step.pause), (flux, step.after)):
        if duration:
            kalman.predict(it, now, its_flux, duration)
    interrupted = (now.gap or stopped >= STOP) and now.interval <= DENSE
    if interrupted or now.phase == CLEANING != phase or learned.disturbed:
        kalman.resume(it)
    if phase == FILTRATION:
        hours.add_stop(loop.sums, now, stopped)


@kernel_part
def _ramped_up(loop: Loop, phase: int, flux_20: float) -> float:
    """The model's pump has no ramp: what a real one loses as it starts, it makes up as it stops."""
    usual = loop.pump.usual_flux if phase == FILTRATION else -loop.timer.backwash_flux
    if phase not in (FILTRATION, BACKWASH) or math.isnan(usual):
        return flux_20
    return robles.flux_at_20(usual, loop.now.temperature)


@kernel_part
def _expect(loop: Loop, it: Filter, phase: int) -> float:
    """The resistance that the reading should show. It also sets the predicted TMP."""
    now, share = loop.now, 1.0
    if phase == FILTRATION and now.flowing:
        expected = kalman.expect_filtration(it, _driving_flux(now, phase))
        share += correction.from_flux(loop.correction, now.flux_noise) + correction.from_errors(
            loop.correction
        )
    elif phase == BACKWASH:
        expected, share = model.observe_backwash(it.work, it.parameters), it.learned.backwash_response
    else:
        expected = it.work.mean[FIXED]
    if now.tmp_new or math.isnan(now.tmp) or not now.flux_known:
        tmp = it.work.mean[OFFSET] + share * darcy_tmp(now.flux_20, expected)
        loop.published.tmp_predicted = tmp if it.learned.started else nan
    return expected


@kernel_part
def _revise_phase(loop: Loop, it: Filter, row: Row, clean_slope: float) -> int:
    """TMP may show that this is no filtration."""
    now = loop.now
    phase = phases.pressureless_phase(loop.pump, now, clean_slope)
    if phase != FILTRATION:
        now.steady, now.flux_20 = False, -now.flux_20 if phase == BACKWASH else 0.0
        if row.stated_phase != FILTRATION:
            now.flux, now.flowing = -now.flux if phase == BACKWASH else 0.0, False
            return phase
        now.flux_20 = robles.flux_at_20(now.flux, now.temperature)
    return FILTRATION


@kernel_part
def _update(loop: Loop, it: Filter, row: Row, expected: float) -> bool:
    """Use this instant's TMP, if it has a new one. Says whether the TMP that stands is to be believed."""
    now, timer, sums, published = loop.now, loop.timer, loop.sums, loop.published
    if now.tmp_new or math.isnan(now.tmp) or not now.flux_known:
        published.accepted = now.tmp_new
    if loop.pair.unrelieved:  # no step is real while TMP does not fall in the pauses
        it.outliers.since = now.time
    error, nis, loop.step.used = 0.0, nan, False
    if now.tmp_new and now.steady:
        published.accepted, nis = kalman.update_in_filtration(it, now, expected)
        loop.step.used = published.accepted
        measured = darcy_resistance(now.pressure, now.flux_20)
        error = min(max(1.0 - expected / measured, -MOST_ERROR), MOST_ERROR)
    elif now.tmp_new and loop.tmp_measured and timer.phase_for >= pair.SETTLING:
        if timer.stopped_for > max(LONGEST_PAUSE, now.elapsed):
            it.rest_outliers.count = 0  # in standby, valves close and levels change: that is no new offset
        elif now.phase == BACKWASH and abs(now.flux / timer.backwash_flux + 1.0) < 0.1 and it.learned.started:
            published.accepted = kalman.update_in_backwash(it, now, expected if now.flowing else nan)
            loop.step.used = now.flowing
        elif now.phase not in (FILTRATION, BACKWASH, CLEANING) and _is_at_rest(loop, row):
            published.accepted = kalman.update_at_rest(it, now)
    counted = nis < it.tuning.reject**2 or (published.accepted and nis >= 0.0)
    if now.tmp_new:
        correction.note_error(loop.correction, it.tuning, error, now.flux_noise, counted)
    if counted:
        sums.nis, sums.innovations = sums.nis + nis, sums.innovations + 1
        sums.error_products, sums.last_error = sums.error_products + error * sums.last_error, error
    sums.readings += row.tmp_read
    sums.rejected += row.tmp_read and not published.accepted
    # In a sparse log an outlier may be the only sign of a jump for days, so it is not withheld
    return published.accepted or (now.tmp_new and now.elapsed >= SPARSE and not now.interval <= DENSE)


@kernel_part
def _is_at_rest(loop: Loop, row: Row) -> bool:
    """Whether TMP shows the offset. Under a fixed head, or beside a failed flowmeter, it does not fall."""
    now, learned = loop.now, loop.filter.learned
    if learned.averaged and loop.timer.phase_for < now.elapsed <= RESOLVING_INTERVAL:
        return False  # on a train that does not pause, one reading with no flow is a dropout of the meter
    if row.stated_phase != FILTRATION:
        learned.tagged_pause_at = now.time
    elif now.time - max(learned.tagged_pause_at, now.first_time) < DAY:
        return False  # the pump is switching and TMP may lag, so this serves only where there is no better
    relieved = not now.pressure > pair.UNRELIEVED * loop.pair.last_pressure
    return (
        relieved and abs(now.flux) < 0.25 * phases.resting_flux(loop.pump) and abs(now.tmp) < loop.most_offset
    )


@kernel_part
def _add_to_hour(loop: Loop, it: Filter, sample: Sample, accepted: bool) -> None:
    now, sums = loop.now, loop.sums
    hours.add_instant(sums, now, loop.timer.stopped_for)
    sums.cake_mass += sample.cake_mass if sample.cake_mass > 0.0 else 0.0
    if now.phase != FILTRATION:
        return
    if not accepted or loop.pair.low_for or loop.pump.pressureless_for:
        sums.withheld, sample.permeability = sums.withheld + 1, nan
        return
    hours.add_filtration(sums, now, sample.permeability)
    if now.steady:
        sums.cake_resistance += min(sample.cake_resistance, darcy_resistance(now.pressure, now.flux_20))
        it.learned.learned_for += min(now.elapsed, SPARSE) if now.time > now.first_time else 0.0


@kernel_part
def _complete_step(loop: Loop, it: Filter) -> None:
    now, step, drive = loop.now, loop.step, kalman.drive(it, loop.now, 0.0)
    step.time, step.pressed_for, step.cleaning = now.time, it.cake.pressed_for, now.phase == CLEANING
    step.mlts, step.sparging = drive.mlts, drive.sparging
    step.fixed_resistance, step.membrane_resistance = it.work.mean[FIXED], drive.membrane_resistance
    step.pressure, step.flux_20 = now.pressure, now.flux_20
    step.error = loop.published.tmp_predicted - now.tmp
