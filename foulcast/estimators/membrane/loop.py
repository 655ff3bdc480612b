"""The compiled loop over a train's readings. It returns whenever the slower, hourly logic has work."""

import math
from math import nan

from foulcast.compiled import kernel
from foulcast.estimators.membrane import ekf, phases, publishing, sensing, signals, totals, tracking
from foulcast.estimators.membrane import flux as pumping
from foulcast.estimators.membrane.ekf import CAKE, DAY, FIXED, OFFSET, Drive, Expectation, Tuning
from foulcast.estimators.membrane.phases import BACKWASH, CLEANING, FILTRATION, OFF, RELAXATION
from foulcast.estimators.membrane.records import Record, Records
from foulcast.estimators.membrane.signals import FLUX, MLTS, MODE, SPARSE, TMP
from foulcast.estimators.outputs import Quality
from foulcast.models.robles import VISCOSITY, Parameters
from foulcast.readings import Floats

HOUR_ENDED, EPISODE, GAP, CLEANING_BEGAN, CLEANING_ENDED, UNSOUND = 1, 2, 4, 8, 16, 32
OK, LEARNING, DEGRADED, STALE = (int(quality) for quality in Quality)

HOUR = 3600.0
LEARNING_TIME = 4 * HOUR  # of filtration: some fifty cycles
RESOLVING_PACE = 100.0  # s between readings, beyond which a cycle of minutes is not seen
_LONGEST_STEP = 30.0  # s, of the cake's integration
_LEAST_GAP = 150.0  # s
_GAP_INTERVALS = 5.0
_HAND_READ_PACE = 600.0  # s; a slower log may be kept by hand, with nights and weekends off
_HAND_READ_GAP = 5 * DAY  # longer than Easter
_SETTLING = 5.0  # s after the pump stops, before TMP shows the offset
_AT_REST = 0.25  # share of the resting threshold, below which the flow adds nothing to TMP
_FAITHFUL = 0.1  # how near one, or zero, a learned response must be to count as such


@kernel
def _is_gap(moment: Record, monitors: Records, elapsed: float, pace: float, resting: bool) -> bool:
    tmp = monitors[TMP]
    if resting and tmp.count and signals.on_change(tmp):
        return False
    quiet = 2.0 * tmp.longest_silence if signals.on_change(tmp) else 0.0
    return bool(elapsed > max(_GAP_INTERVALS * pace, _LEAST_GAP, quiet) and moment.sample_at > -math.inf)


@kernel
def _is_unusual(moment: Record, elapsed: float, pace: float) -> bool:
    """Whether a gap is worth an event, and no night or weekend of a log kept by hand."""
    automatic = pace <= 2.0 * HOUR and moment.sample_at - moment.unbroken_since >= DAY
    return bool(pace < _HAND_READ_PACE or automatic or elapsed > _HAND_READ_GAP)


@kernel
def _run_model(
    belief: Record,
    parameters: Parameters,
    tuning: Tuning,
    moment: Record,
    membrane: float,
    phase: int,
    flux_20: float,
    duration: float,
) -> None:
    forward = max(flux_20, 0.0) if phase == FILTRATION else 0.0
    backwash = max(-flux_20, 0.0) if phase == BACKWASH else 0.0
    drive = Drive(forward, backwash, moment.mlts, moment.sparging, membrane)
    steps = min(math.ceil(duration / _LONGEST_STEP), 100)
    for _ in range(steps):
        ekf.predict(belief, parameters, tuning, drive, duration / steps)


@kernel
def _expect(
    belief: Record, tracker: Record, parameters: Parameters, phase: int, flux_20: float
) -> Expectation:
    if phase != FILTRATION or flux_20 <= 0.0:
        return ekf.expect_without_cake(belief, flux_20)
    if tracker.averaged:
        return tracking.expect_averaged(belief, tracker, flux_20)
    return ekf.expect_filtration(belief, parameters, flux_20)


@kernel
def _use_outside_filtration(
    belief: Record,
    tracker: Record,
    moment: Record,
    sequence: Record,
    pump: Record,
    settings: Record,
    expected: Expectation,
    time: float,
    tmp: float,
) -> bool:
    phase, resting = sequence.phase, pumping.resting_below(pump)
    if phase == CLEANING or sequence.phase_for < _SETTLING:
        return True
    if abs(moment.flux) > resting and tracker.started:
        tracking.note_response(belief, tracker, phase, expected, tmp)
    response = tracker.response[phase]
    if phase == BACKWASH:
        usual = sequence.backwash_flux
        if -moment.flux > resting:
            gain = 0.3 if -moment.flux > usual else 0.02  # a ramp is always below the set point
            sequence.backwash_flux = usual - gain * (moment.flux + usual) if usual > 0.0 else -moment.flux
        faithful = abs(response - 1.0) < _FAITHFUL and abs(moment.flux + usual) < _FAITHFUL * usual
        if faithful and not (tracker.averaged or tracker.unsettled):
            return tracking.use_backwash(belief, tracker, expected, tmp)
        return True
    if abs(moment.flux) < _AT_REST * resting or abs(response) < _FAITHFUL:
        return abs(tmp) < settings.most_offset and tracking.use_rest(belief, tracker, time, tmp)
    return True


@kernel
def _quality(
    moment: Record, tracker: Record, settings: Record, time: float, good_at: float, pace: float
) -> int:
    if time - max(good_at, moment.first_at) > settings.stale_after:
        return STALE
    unresolved = tracker.averaged and (pace > RESOLVING_PACE or tracker.learned_for > HOUR)
    if moment.assumed or unresolved:
        return DEGRADED
    return LEARNING if tracker.learned_for < LEARNING_TIME else OK


@kernel
def _is_read(rules: Records, values: Floats, row: int, first: int, last: int) -> bool:
    for signal in range(first, last + 1):  # noqa: SIM110 (numba has no generators)
        if rules[signal].row >= 0 and not math.isnan(values[rules[signal].row, row]):
            return True
    return False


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
    all_settings: Records,
    monitors: Records,
    moments: Records,
    sequences: Records,
    pumps: Records,
    beliefs: Records,
    trackers: Records,
    paces: Records,
    all_totals: Records,
) -> tuple[int, int, int]:
    """Go from `row` towards `stop`. Gives the next row, the number of samples, and what happened."""
    settings, moment, sequence, pump = all_settings[0], moments[0], sequences[0], pumps[0]
    belief, tracker, hour = beliefs[0], trackers[0], all_totals[0]
    news = 0
    while row < stop and not news:
        time = times[row]
        elapsed = time - moment.sample_at
        sampled = _is_read(rules, values, row, TMP, FLUX) or _is_read(
            rules, values, row, MODE, len(rules) - 1
        )
        if elapsed > HOUR and hour.samples:
            return row, count, HOUR_ENDED
        if settings.waste_row >= 0 and 0.0 <= values[settings.waste_row, row] < math.inf:
            hour.waste_flow += values[settings.waste_row, row]
            hour.waste_count += 1
        row += 1
        if not (sampled or _is_read(rules, values, row - 1, FLUX + 1, MODE - 1)):
            continue

        pace = signals.train_pace(monitors[TMP], monitors[FLUX])
        least = sensing.least_pressure(belief, tracker, pump.level)
        pressing = sensing.net_pressure(monitors, belief) > least
        gap = _is_gap(moment, monitors, elapsed, pace, sequence.phase != FILTRATION)
        covered = min(time - moment.row_at, 3.0 * pace) if pace > 0.0 else 0.0
        moment.row_at = time
        if sensing.take_readings(monitors, rules, settings, values, row - 1, time, covered, pump, pressing):
            news |= EPISODE
        if monitors[MLTS].fresh and not signals.suspect(monitors[MLTS]) and not monitors[MLTS].spike_count:
            hour.mlts += monitors[MLTS].value
            hour.mlts_count += 1
        if not sampled:
            continue

        if math.isnan(moment.first_at):
            moment.first_at = moment.unbroken_since = time
        if gap:
            moment.gap = elapsed
            news |= GAP if _is_unusual(moment, elapsed, pace) else 0
        if elapsed > 3.0 * pace:
            moment.unbroken_since = time
        if math.floor(time / HOUR) > moment.sample_at / HOUR:
            news |= HOUR_ENDED
        unseen = gap or elapsed >= SPARSE
        step = min(elapsed, 365.0 * DAY)
        covered = 0.0 if gap or elapsed > HOUR else elapsed
        moment.sample_at = time
        sensing.note_conditions(moment, monitors, settings, time)

        # The phase and the flux
        tmp_monitor, flux_monitor = monitors[TMP], monitors[FLUX]
        pressure = sensing.net_pressure(monitors, belief)
        previous, flux_before = sequence.phase, moment.flux_20
        seen = sensing.seen_phase(monitors, rules, pump, pressure, least, sequence.stopped_for + 0.5 * step)
        if not (tmp_monitor.usable or flux_monitor.usable):
            seen = max(previous, OFF)
        certain = flux_monitor.usable and (pressure > least if seen == FILTRATION else pressure < least)
        tagged = phases.tagged_phase(monitors, seen)
        phase = phases.reconcile(sequence, tagged, seen, certain, step)
        sensing.note_flux(moment, monitors, rules, pump, phase, step)

        # Predict
        averaged = not (phases.is_cycling(sequence) and pace <= RESOLVING_PACE and tracker.started)
        if averaged != tracker.averaged:
            tracking.set_mode(belief, tracker, averaged)
        membrane = publishing.membrane_resistance(tracker, settings.membrane_resistance, belief.mean[FIXED])
        if averaged:
            tracking.drift(belief, tuning, step)
        elif gap:
            hardening = parameters.consolidation * parameters.irreversible_specific_resistance
            tracking.bridge(belief, tracker, hardening if previous != CLEANING else 0.0, step)
        elif phase == previous:
            _run_model(
                belief,
                parameters,
                tuning,
                moment,
                membrane,
                phase,
                0.5 * (flux_before + moment.flux_20),
                step,
            )
        else:
            _run_model(belief, parameters, tuning, moment, membrane, previous, flux_before, 0.5 * step)
            _run_model(belief, parameters, tuning, moment, membrane, phase, moment.flux_20, 0.5 * step)
            deposition = max(flux_before, moment.flux_20, 0.0) * moment.mlts
            belief.covariance[CAKE, CAKE] += (deposition * min(step, RESOLVING_PACE)) ** 2 / 12.0
        expected = _expect(belief, tracker, parameters, phase, moment.flux_20)
        fresh = tmp_monitor.fresh or (rules[TMP].row < 0 and flux_monitor.fresh)
        if fresh or not tmp_monitor.usable:
            offset = belief.mean[OFFSET]
            moment.predicted = (
                offset + tracker.response[phase] * (expected.tmp - offset) if tracker.started else nan
            )

        # What TMP says of the phase
        pressureless = False
        if phase == FILTRATION and moment.flux > 0.0 and tracker.started:
            least = sensing.least_pressure(belief, tracker, moment.flux)
            other = sensing.pressureless_phase(moment, flux_monitor, pressure, least, step)
            pressureless = other != FILTRATION
            if pressureless and phases.tagged_phase(monitors, other) in (phases.UNKNOWN, other):
                phase, moment.steady = other, False
                moment.flux = -moment.flux if other == BACKWASH else 0.0
                moment.flux_20 = -moment.flux_20 if other == BACKWASH else 0.0
                expected = ekf.expect_without_cake(belief, moment.flux_20)
                if not averaged:
                    _run_model(
                        belief,
                        parameters,
                        tuning,
                        moment,
                        membrane,
                        phase,
                        moment.flux_20,
                        0.5 * min(step, RESOLVING_PACE),
                    )
        phases.follow(sequence, phase, 0.5 * step, 0.5 * step, unseen)
        if phase != previous:
            if previous == FILTRATION:
                tracking.end_cycle(belief, tracker, tuning)
                paces[0].start, moment.cake_pace = nan, 1.0
            if phase == CLEANING:
                news |= CLEANING_BEGAN
            if previous == CLEANING:
                news |= CLEANING_ENDED
                tracker.unsettled = True

        # Update
        plausible = pressure > ekf.LEAST_RESISTANCE * VISCOSITY * moment.flux_20 and not pressureless
        steady = moment.steady and plausible
        trusted = flux_monitor.usable and not (signals.suspect(tmp_monitor) or signals.suspect(flux_monitor))
        if fresh:
            tmp = tmp_monitor.value
            moment.accepted = trusted
            if steady and trusted:
                settled = not tracker.unsettled
                moment.accepted = tracking.use_filtration(
                    belief, tracker, tuning, expected, time, tmp, moment.flux_20
                )
                if moment.accepted and settled:
                    error = min(max((tmp - expected.tmp) / pressure, -0.5), 0.5)
                    pumping.note_response(pump, error)
                    totals.add_error(hour, error)
                tracker.run_floor = min(tracker.run_floor, belief.mean[FIXED])
            elif phase != FILTRATION and trusted and rules[TMP].row >= 0:
                moment.accepted = _use_outside_filtration(
                    belief, tracker, moment, sequence, pump, settings, expected, time, tmp
                )
        if fresh or tmp_monitor.read_at == time:
            hour.readings += 1
            hour.rejected += not (fresh and moment.accepted)
        if not ekf.is_sound(belief):
            news |= UNSOUND

        # Publish
        sample = samples[count]
        count += 1
        publishing.describe(
            belief,
            tracker,
            settings,
            moment.viscosity_sd,
            covered if phase in (FILTRATION, RELAXATION, BACKWASH) else 0.0,
            sample,
        )
        sample.time, sample.phase = time, phase
        sample.good_at = min(tmp_monitor.good_at, flux_monitor.good_at)
        sample.quality = _quality(moment, tracker, settings, time, sample.good_at, pace)
        sample.tmp = tmp_monitor.value if tmp_monitor.usable or tmp_monitor.fault == signals.STUCK else nan
        sample.tmp_predicted = moment.predicted
        sample.flux = sample.net_flux = sample.permeability = sample.filtering_for = nan
        if flux_monitor.usable:
            sample.flux = flux_monitor.value if rules[FLUX].row >= 0 else moment.flux
            sample.net_flux = moment.flux if phase in (FILTRATION, BACKWASH) else 0.0
        counted = moment.accepted or (trusted and step >= SPARSE)
        if phase == FILTRATION:
            if plausible and counted and moment.flux > pumping.resting_below(pump):
                sample.permeability = sample.flux * moment.flux_20 / moment.flux / pressure
            if not averaged:
                sample.filtering_for = sequence.phase_for
                if steady and fresh and counted:
                    resistance = belief.mean[FIXED] + sample.cake_resistance
                    moment.cake_pace = publishing.cake_pace(paces[0], resistance, sequence.phase_for, covered)
        sample.cake_pace = moment.cake_pace
        totals.add_sample(hour, sample, covered, moment.temperature, moment.sparging)
        hour.longest_stop = max(hour.longest_stop, sequence.stopped_for)
        if steady and counted:
            tracker.learned_for += min(step, SPARSE) if moment.first_at < time else 0.0
            totals.add_filtration(hour, sample, covered, pressure, moment.flux, moment.flux_20)
    return row, count, news
