"""Ends an hour: steps the solids balance, looks for a cleaning, and sums the train up as an `Hour`."""

import math
from math import nan
from types import SimpleNamespace
from typing import Any, NamedTuple

from foulcast.estimators.membrane import ekf, phases, signals
from foulcast.estimators.membrane.cleanings import CleaningWatch, Look
from foulcast.estimators.membrane.parts import LEARNING_TIME, RESOLVING_PACE
from foulcast.estimators.membrane.records import Records
from foulcast.estimators.membrane.state import ASSUMED_MLTS, TrainState
from foulcast.estimators.membrane.totals import new_totals
from foulcast.estimators.membrane.tracking import MOST_CAKE_SHARE
from foulcast.estimators.outputs import Hour, Quality
from foulcast.estimators.solids import Solids, SolidsEstimator
from foulcast.models import robles

_ASSUMED_CYCLE = phases.Cycle(250.0, 50.0, 0.0, 0.0, 0.0)  # where readings are too slow to show one
_ASSUMED_MLTS_SD = 0.5 * ASSUMED_MLTS
_LASTING_CONTINUOUS = 0.5  # with no pause, nothing speaks for cake or for R_I
_LASTING_SAMPLED = 0.9  # pauses, though not seen, keep the cake from building up over days
_ANCHORED_FOR = 86400.0  # s
_DENSE_PACE = 400.0  # s; an hour then holds enough readings for the filter to have settled
_LEAST_ERRORS = 10  # behind a misfit
_MISSABLE = 1.2  # a pause shorter than this many steps can fall between two readings, with the pump's ramps
_UNSEEN_RAMP = 4.0  # s of full TMP that a start may lose between two readings: a pump's ramp of 8 s
_EMPTY = new_totals()


class _ModelError(NamedTuple):
    """How much cake may pass for R_I, as sd. A thick cake shows itself by following the flux."""

    least: float  # share of R_M + R_I: a cake that pauses hardly move shows little of itself
    thin_cake: float  # share of the cake
    most_hidden: float  # share of R_M + R_I at which that levels off
    thick_cake: float  # share of the cake, beyond


_ANCHORED = _ModelError(0.0, 0.3, 0.015, 0.03)  # by readings in backwash
_UNANCHORED = _ModelError(0.01, 0.8, 0.03, 0.06)


class HourEnder:
    def __init__(
        self,
        state: TrainState,
        parameters: robles.Parameters,
        solids: SolidsEstimator,
        watch: CleaningWatch,
        constant_mlts: float,
    ) -> None:
        self._state = state
        self._parameters = parameters
        self._solids = solids
        self._watch = watch
        self._constant_mlts = constant_mlts

    def end(self) -> Hour:
        state = self._state
        totals, last, tracker = _fields(state.totals), _fields(state.last_sample), _fields(state.tracker)
        intervals = state.monitors["interval"][: signals.FLUX + 1].tolist()
        pace = min((interval for interval in intervals if interval > 0), default=math.inf)
        means = _means(totals, last)
        solids = self._step_solids(totals, last.time, means["temperature"], means["net_flux"])
        cycle = phases.Cycle() if tracker.averaged else phases.running_cycle(state.sequence[0], pace)
        means["tmp"] *= 1 - _lost_to_ramps(totals, cycle.filtration_time, pace)
        self._look_for_cleaning(totals, last, tracker, pace)
        hour = Hour(
            time=last.time,
            quality=Quality(last.quality),
            ledger=state.cleanings.ledger(),
            run_start=state.cleanings.run_start,
            cleanings=state.cleanings.count,
            averaged=tracker.averaged,
            mlts=solids.mlts,
            mlts_sd=solids.sd,
            mlts_steady=solids.steady,
            mlts_rate=solids.rate,
            fixed_resistance=last.fixed_resistance,
            fixed_resistance_sd=last.fixed_resistance_sd,
            membrane_resistance=last.membrane_resistance,
            **means,
            **cycle._asdict(),
            **self._learned(tracker),
        )
        state.totals[0] = _EMPTY[0]
        if hour.filtering_readings and math.isfinite(hour.fixed_resistance):
            self._revise(hour, pace, tracker)
        return hour

    def _learned(self, tracker: SimpleNamespace) -> dict[str, Any]:
        belief = self._state.belief
        mean, variances = belief["mean"][0].tolist(), belief["covariance"][0].diagonal().tolist()
        return {
            "tmp_offset": mean[ekf.OFFSET] if tracker.offset_known else nan,
            "scouring": mean[ekf.SCOURING],
            "scouring_sd": math.sqrt(variances[ekf.SCOURING]),
            "consolidation": mean[ekf.CONSOLIDATION],
            "consolidation_sd": math.sqrt(variances[ekf.CONSOLIDATION]),
            "specific_resistance": mean[ekf.STIFFNESS],
            "specific_resistance_sd": math.sqrt(variances[ekf.STIFFNESS]),
            "creep": mean[ekf.CREEP],
            "creep_sd": math.sqrt(variances[ekf.CREEP]),
        }

    def _step_solids(
        self, totals: SimpleNamespace, time: float, temperature: float, net_flux: float
    ) -> Solids:
        constant = self._constant_mlts
        measured = constant if math.isfinite(constant) else _mean(totals.mlts, totals.mlts_count)
        solids = self._solids.step(
            time, measured, temperature, net_flux, _mean(totals.waste_flow, totals.waste_count)
        )
        if math.isfinite(constant):
            return Solids(constant, solids.sd, constant, solids.rate)
        if not math.isfinite(solids.mlts):
            return Solids(ASSUMED_MLTS, _ASSUMED_MLTS_SD)
        self._state.moment["bridged_mlts"] = solids.mlts
        return solids

    def _look_for_cleaning(
        self, totals: SimpleNamespace, last: SimpleNamespace, tracker: SimpleNamespace, pace: float
    ) -> None:
        state, time = self._state, last.time
        elapsed = time - state.hour_at if math.isfinite(state.hour_at) else 0.0
        state.hour_at = time
        if math.isnan(state.cleanings.run_start):
            state.cleanings.run_start = time
        if not (totals.filtering and math.isfinite(last.fixed_resistance)):
            self._watch.idle(time, elapsed)
            return
        mean, dense = state.belief["mean"][0].tolist(), pace <= _DENSE_PACE
        pressure, flux_20 = totals.tmp / totals.filtering, totals.flux_20 / totals.filtering
        if dense and tracker.averaged:  # as at the hour's end, since its mean may straddle a cleaning
            pressure = flux_20 * robles.VISCOSITY * (last.fixed_resistance + last.cake_resistance)
        stopped = totals.longest_stop + elapsed - totals.duration
        look = Look(
            *(time, pressure, flux_20, last.fixed_resistance, last.fixed_resistance_sd),
            *(stopped, not tracker.averaged, mean[ekf.OFFSET], dense),
        )
        if self._watch.look(look, totals.filtering_time, tracker.lowest):
            state.tracker["run_floor"] = mean[ekf.FIXED]

    def _revise(self, hour: Hour, pace: float, tracker: SimpleNamespace) -> None:
        """What the compiled loop goes by in the next hour."""
        state = self._state
        settled = tracker.learned_for >= (signals.SPARSE if hour.averaged else LEARNING_TIME)
        if settled:  # two hours must agree, so that no passing error becomes R_M
            state.tracker["lowest"] = min(tracker.lowest, max(state.fixed_before, hour.fixed_resistance))
        state.fixed_before = hour.fixed_resistance
        if hour.averaged:
            self._split(hour, continuous=pace <= RESOLVING_PACE, share=tracker.cake_share)
        else:
            self._note_cycle(hour, pace, anchored=hour.time - tracker.backwash_at < _ANCHORED_FOR)
        if math.isfinite(tracker.noise_share + tracker.rest_noise + tracker.mean_cake):
            state.good_belief[0], state.good_tracker[0] = state.belief[0], state.tracker[0]

    def _note_cycle(self, hour: Hour, pace: float, anchored: bool) -> None:
        """Cake that outlasts a pause looks like R_I, unless a backwash shows the two apart."""
        tracker, error = self._state.tracker, _ANCHORED if anchored else _UNANCHORED
        hidden = min(error.thin_cake * hour.cake_resistance, error.most_hidden * hour.fixed_resistance)
        misfit = hour.misfit * hour.resistance if hour.misfit > 0 else 0.0
        tracker["model_sd"] = math.hypot(
            hidden + error.thick_cake * hour.cake_resistance, misfit, error.least * hour.fixed_resistance
        )
        tracker["cake_sd"] = error.thin_cake
        pause = hour.relaxation_time + hour.backwash_time * (hour.backwashes_per_cycle == 1)
        tracker["missable_pause"] = max(pause, 0.5 * pace) if pause < _MISSABLE * pace else 0.0

    def _split(self, hour: Hour, continuous: bool, share: float) -> None:
        """Take the cake's share from the cycle-averaged model, and leave the total resistance as it is."""
        state = self._state
        state.tracker["lasting_share"] = _LASTING_CONTINUOUS if continuous else _LASTING_SAMPLED
        cycle = phases.Cycle() if continuous else _ASSUMED_CYCLE
        operation = robles.Operation(hour.flux_20, hour.mlts, hour.sparging, *cycle)
        parameters = robles.scaled(
            self._parameters, hour.scouring, hour.consolidation, hour.specific_resistance
        )
        irreversible = max(hour.fixed_resistance - hour.membrane_resistance, 0.0)
        average = robles.cycle_average(parameters, operation, hour.membrane_resistance, irreversible)
        if average.cake_mass > 0 and 0 < average.cake_resistance < math.inf:
            revised = 1 / (hour.fixed_resistance / average.cake_resistance + 1 / MOST_CAKE_SHARE)
            state.belief["mean"][0, ekf.FIXED] *= (1 + share) / (1 + revised)
            state.tracker["cake_share"] = revised
            state.tracker["averaged_specific_resistance"] = average.cake_resistance / average.cake_mass


def _means(totals: SimpleNamespace, last: SimpleNamespace) -> dict[str, Any]:
    filtering = totals.filtering
    tmp, flux_20 = _mean(totals.tmp, filtering), _mean(totals.flux_20, filtering)
    errors = totals.error_count
    return {
        "duration": totals.duration,
        "readings": totals.readings,
        "rejected": totals.rejected,
        "filtering_readings": filtering,
        "tmp": tmp,
        "flux": _mean(totals.flux, filtering),
        "flux_20": flux_20,
        "permeability": _median(totals.permeability.tolist()) if filtering else nan,
        "resistance": tmp / (robles.VISCOSITY * flux_20),
        "cake_resistance": _mean(totals.cake_resistance, filtering),
        "net_flux": _mean(totals.permeate, totals.permeate_time) if totals.duration else last.net_flux,
        "temperature": totals.temperature / totals.samples,
        "sparging": totals.sparging / totals.samples,
        "cake_mass": totals.cake_mass / totals.samples if last.cake_mass >= 0 else nan,
        "misfit": math.sqrt(max(totals.error_products, 0) / errors) if errors >= _LEAST_ERRORS else nan,
    }


def _lost_to_ramps(totals: SimpleNamespace, filtration_time: float, pace: float) -> float:
    """The share by which the pump's starts lower the hour's mean TMP.

    Readings that keep step with the cycle may catch every start at its lowest, and would stretch it over a
    whole interval. So one interval's worth of the loss is taken for no more than a usual ramp.
    """
    if not (filtration_time > 0 and totals.tmp > 0 and totals.all_tmp_count):
        return 0.0
    seen = filtration_time * (1 - totals.all_tmp / totals.all_tmp_count * totals.filtering / totals.tmp)
    return float(min(max(seen, 0.0), max(seen - pace, 0.0) + _UNSEEN_RAMP) / filtration_time)


def _fields(record: Records) -> SimpleNamespace:
    return SimpleNamespace(**dict(zip(record.dtype.names or (), record.item(), strict=True)))


def _mean(total: float, count: float) -> float:
    return total / count if count else nan


def _median(values: list[float]) -> float:
    known = sorted([value for value in values if value > 0])
    return (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2 if known else nan
