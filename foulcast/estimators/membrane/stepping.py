"""One sample's prediction and update, by phase and mode."""

import math
from math import nan

from foulcast.core.compiled import kernel_part
from foulcast.estimators.membrane import echo, ekf, phases, sensing, totals, tracking
from foulcast.estimators.membrane import flux as pumping
from foulcast.estimators.membrane.ekf import CAKE, FIXED, OFFSET, Drive, Expectation, Tuning
from foulcast.estimators.membrane.parts import RESOLVING_PACE, Model, Parts, Step
from foulcast.estimators.membrane.phases import BACKWASH, CLEANING, FILTRATION, LONGEST_PAUSE, RELAXATION
from foulcast.models.robles import VISCOSITY

_LONGEST_STEP = 30.0  # s, of the cake's integration
_MOST_STEPS = 100
_MOST_ERROR = 0.3  # share of TMP, at which an error is cut off for the statistics
_PAUSE_FALL = 0.2  # share of the cake's pressure that a pause takes away at least
_PAUSE_NOISES = 1.5
_SETTLING = 5.0  # s after the pump stops, before TMP shows the offset
_UNRELIEVED = 0.9  # share of the TMP in filtration; a pause that keeps more is a fault of the flow signal
_AT_REST = 0.25  # share of the resting threshold, below which the flow adds nothing to TMP
_FAITHFUL = 0.1  # how near one, or zero, a learned response must be to count as such


@kernel_part
def _run_model(parts: Parts, model: Model, phase: int, flux_20: float, duration: float) -> None:
    forward = flux_20 if phase == FILTRATION and flux_20 > 0.5 * parts.pump.resting_below else 0.0
    backwash = abs(flux_20) if phase == BACKWASH else 0.0
    stated = parts.settings.membrane_resistance
    membrane = stated if stated > 0.0 else parts.tracker.lowest
    drive = Drive(forward, backwash, parts.moment.mlts, parts.moment.sparging, membrane)
    steps = min(math.ceil(duration / _LONGEST_STEP), _MOST_STEPS)
    for _ in range(steps):
        ekf.predict(parts.belief, model.parameters, model.tuning, drive, duration / steps)


@kernel_part
def _move_on(parts: Parts, model: Model, step: Step, phase: int) -> None:
    moment, tracker, belief, previous = parts.moment, parts.tracker, parts.belief, parts.sequence.phase
    averaged = not (
        parts.sequence.cycles >= phases.LEAST_CYCLES and step.pace <= RESOLVING_PACE and tracker.started
    )
    if averaged != tracker.averaged:
        tracking.set_mode(belief, tracker, averaged)
    if averaged:
        tracking.drift(belief, model.tuning, step.elapsed)
    elif step.gap:
        hardening = model.parameters.consolidation * model.parameters.irreversible_specific_resistance
        tracking.bridge(belief, tracker, hardening if previous != CLEANING else 0.0, step.elapsed)
    elif phase == previous:
        _run_model(parts, model, phase, 0.5 * (moment.flux_20_before + moment.flux_20), step.elapsed)
    else:  # at an unknown moment between the two readings
        _run_model(parts, model, previous, moment.flux_20_before, 0.5 * step.elapsed)
        _run_model(parts, model, phase, moment.flux_20, 0.5 * step.elapsed)
        deposition = max(moment.flux_20_before, moment.flux_20) * moment.mlts
        belief.covariance[CAKE, CAKE] += (deposition * min(step.elapsed, RESOLVING_PACE)) ** 2 / 12.0


@kernel_part
def _missed_a_pause(parts: Parts, step: Step, expected: Expectation) -> bool:
    """Where a pause fits between two readings, a dip in the flux or a fall in TMP shows that one did."""
    tracker, moment = parts.tracker, parts.moment
    if tracker.averaged or not tracker.missable_pause > 0.0 or parts.belief.pressed_for < 2.0 * step.elapsed:
        return False
    if not moment.steady:
        return bool(moment.flux < parts.pump.level)
    fall = expected.tmp - parts.tmp.value
    cake = expected.by_stiffness + expected.by_creep
    return bool(fall > _PAUSE_FALL * cake and fall > _PAUSE_NOISES * tracker.noise_share * moment.pressure)


@kernel_part
def predict(parts: Parts, model: Model, step: Step, phase: int, open_to_tmp: bool) -> tuple[int, Expectation]:
    """Move the filter on and predict the reading. Only then may TMP change a phase that no tag states."""
    moment, tracker, belief = parts.moment, parts.tracker, parts.belief
    _move_on(parts, model, step, phase)
    filtering = phase == FILTRATION and moment.flux > parts.pump.resting_below
    if filtering and not tracker.averaged:
        expected = ekf.expect_filtration(belief, model.parameters, moment.flux_20)
    elif phase == BACKWASH and not tracker.averaged:
        expected = ekf.expect_backwash(belief, model.parameters, moment.flux_20)
    else:
        expected = ekf.expect_without_cake(belief, moment.flux_20 * (1.0 + filtering * tracker.cake_share))
    moment.fresh = parts.tmp.fresh or (parts.flux.fresh and not parts.settings.tmp_measured)
    if moment.fresh or not parts.tmp.usable:
        share = 1.0 + echo.correction(parts.echo) if filtering else tracker.response[phase]
        moment.modelled = expected.tmp
        pressure = share * (expected.tmp - belief.mean[OFFSET])
        moment.predicted = belief.mean[OFFSET] + pressure if tracker.started else nan
    moment.plausible = moment.pressure > ekf.LEAST_RESISTANCE * VISCOSITY * moment.flux_20
    other = phase
    if filtering and tracker.started:
        sensing.watch_for_dead_tmp(parts, step.elapsed)
        other = sensing.pressureless_phase(parts, step.elapsed)
    if other != phase:
        moment.plausible = False
        if open_to_tmp:
            phase = other
            moment.flux = -moment.flux if phase == BACKWASH else 0.0
            moment.flux_20 = -moment.flux_20 if phase == BACKWASH else 0.0
            expected = ekf.expect_without_cake(belief, moment.flux_20)
        if not tracker.averaged:
            _run_model(parts, model, other, moment.flux_20, 0.5 * min(step.elapsed, RESOLVING_PACE))
    moment.steady = moment.steady and moment.plausible
    if filtering and moment.plausible and moment.fresh and _missed_a_pause(parts, step, expected):
        _run_model(parts, model, RELAXATION, 0.0, tracker.missable_pause)
        _run_model(parts, model, FILTRATION, moment.flux_20, 0.25 * step.elapsed)
        belief.covariance[CAKE, CAKE] += (moment.flux_20 * moment.mlts * step.elapsed) ** 2 / 12.0
        expected = ekf.expect_filtration(belief, model.parameters, moment.flux_20)
    return phase, expected


@kernel_part
def _use_rest(parts: Parts, step: Step) -> bool:
    tracker, tmp = parts.tracker, parts.tmp.value
    if parts.sequence.stopped_for > max(LONGEST_PAUSE, step.elapsed):
        tracker.outliers[0] = 0.0  # in standby, valves close and levels change: that is no new offset
        return True
    filtering = parts.belief.mean[FIXED] * VISCOSITY * tracker.last_flux
    if abs(tmp) > parts.settings.most_offset or parts.moment.pressure > _UNRELIEVED * filtering:
        return False
    return tracking.use_rest(parts.belief, tracker, step.time, tmp)


@kernel_part
def _use_outside_filtration(parts: Parts, expected: Expectation, step: Step) -> bool:
    moment, sequence, tracker, tmp = parts.moment, parts.sequence, parts.tracker, parts.tmp.value
    phase, flowing = sequence.phase, abs(moment.flux) > parts.pump.resting_below
    if phase == CLEANING or sequence.phase_for < _SETTLING:
        return True
    if flowing and tracker.started:
        tracking.note_response(parts.belief, tracker, phase, expected, tmp)
    if phase != BACKWASH:
        if abs(moment.flux) < _AT_REST * parts.pump.resting_below or abs(tracker.response[phase]) < _FAITHFUL:
            return _use_rest(parts, step)
        return True
    usual = sequence.backwash_flux
    if flowing:
        gain = 0.3 if -moment.flux > usual else 0.02  # a ramp is always below the set point
        sequence.backwash_flux = usual - gain * (moment.flux + usual) if usual > 0.0 else -moment.flux
    faithful = abs(tracker.response[phase] - 1.0) < _FAITHFUL and abs(moment.flux + usual) < _FAITHFUL * usual
    if faithful and not (tracker.averaged or tracker.unsettled):
        tracker.backwash_at = step.time
        return tracking.use_backwash(parts.belief, tracker, expected, tmp)
    return True


@kernel_part
def _cut(error: float) -> float:
    return min(max(error, -_MOST_ERROR), _MOST_ERROR)


@kernel_part
def update(parts: Parts, tuning: Tuning, step: Step, expected: Expectation) -> None:
    """Use this instant's TMP, if it has one and both signals are to be trusted."""
    moment, tracker, tmp = parts.moment, parts.tracker, parts.tmp.value
    moment.trusted = parts.tmp.usable and parts.flux.usable and not (parts.tmp.suspect or parts.flux.suspect)
    if moment.fresh or not moment.trusted:
        moment.accepted = moment.trusted
    if moment.fresh and moment.trusted:
        error, settled = 0.0, not tracker.unsettled
        if moment.steady:
            moment.accepted = tracking.use_filtration(
                parts.belief, tracker, tuning, expected, step.time, tmp, moment.flux_20
            )
        elif parts.sequence.phase != FILTRATION and parts.settings.tmp_measured:
            moment.accepted = _use_outside_filtration(parts, expected, step)
        telling = moment.steady and moment.accepted and settled
        if telling:
            pumping.note_response(parts.pump, _cut((tmp - expected.tmp) / moment.pressure))
            error = _cut((tmp - moment.modelled) / moment.pressure)
            totals.add_error(parts.totals, error)
        echo.note(parts.echo, error, telling)
    if moment.fresh or parts.tmp.read_at == step.time:
        parts.totals.readings += 1
        parts.totals.rejected += not moment.accepted
