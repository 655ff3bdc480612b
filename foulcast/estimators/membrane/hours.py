"""Ends an hour: steps the solids balance, looks for a cleaning, and sums the train up as an `Hour`."""

import math
from math import nan
from typing import Any

from foulcast.estimators.membrane import ekf, phases, signals
from foulcast.estimators.membrane.cleanings import CleaningWatch, Look
from foulcast.estimators.membrane.loop import LEARNING_TIME, RESOLVING_PACE
from foulcast.estimators.membrane.records import Records
from foulcast.estimators.membrane.state import ASSUMED_MLTS, TrainState
from foulcast.estimators.membrane.totals import new_totals
from foulcast.estimators.membrane.tracking import MOST_CAKE_SHARE
from foulcast.estimators.outputs import Hour, Quality
from foulcast.estimators.solids import Solids, SolidsEstimator
from foulcast.models import robles

_ASSUMED_CYCLE = phases.Cycle(250.0, 50.0, 0.0, 0.0, 0.0)  # as in most pilots
_ASSUMED_MLTS_SD = 0.5 * ASSUMED_MLTS
_LASTING_CONTINUOUS = 0.5  # with no pause, nothing speaks for cake or for R_I
_LASTING_SAMPLED = 0.9  # pauses, though not seen, keep the cake from building up over days
_EMPTY = new_totals()


def _fields(record: Records) -> dict[str, Any]:
    return dict(zip(record.dtype.names or (), record.item(), strict=True))


def _mean(total: float, count: float) -> float:
    return total / count if count else nan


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
        permeability = _median(totals["permeability"].tolist())
        state.totals[0] = _EMPTY[0]
        filtering = totals["filtering"]
        tmp, flux_20 = _mean(totals["tmp"], filtering), _mean(totals["flux_20"], filtering)
        temperature = totals["temperature"] / totals["samples"]
        net_flux = (
            _mean(totals["permeate"], totals["permeate_time"]) if totals["duration"] else last["net_flux"]
        )
        solids = self._step_solids(totals, last["time"], temperature, net_flux)
        pace = min(
            state.monitors["interval"][: signals.FLUX + 1].tolist(), key=lambda each: (each != each, each)
        )
        cycle = phases.Cycle() if tracker["averaged"] else phases.running_cycle(state.sequence[0], pace)
        fixed = last["fixed_resistance"]
        self._look_for_cleaning(totals, last, tracker, tmp, flux_20)
        mean, variances = state.belief["mean"][0].tolist(), state.belief["covariance"][0].diagonal().tolist()
        hour = Hour(
            time=last["time"],
            duration=totals["duration"],
            quality=Quality(last["quality"]),
            readings=totals["readings"],
            rejected=totals["rejected"],
            filtering_readings=filtering,
            run_start=state.cleanings.run_start,
            cleanings=state.cleanings.count,
            averaged=tracker["averaged"],
            tmp=tmp,
            tmp_offset=mean[ekf.OFFSET] if tracker["offset_known"] else nan,
            flux=_mean(totals["flux"], filtering),
            flux_20=flux_20,
            permeability=permeability if filtering else nan,
            resistance=tmp / (robles.VISCOSITY * flux_20),
            cake_resistance=_mean(totals["cake_resistance"], filtering),
            net_flux=net_flux,
            temperature=temperature,
            mlts=solids.mlts,
            mlts_sd=solids.sd,
            mlts_steady=solids.steady,
            mlts_rate=solids.rate,
            sparging=totals["sparging"] / totals["samples"],
            **cycle._asdict(),
            cake_mass=totals["cake_mass"] / totals["samples"] if tracker["started"] else nan,
            fixed_resistance=fixed,
            fixed_resistance_sd=last["fixed_resistance_sd"],
            membrane_resistance=last["membrane_resistance"],
            scouring=mean[ekf.SCOURING],
            scouring_sd=math.sqrt(variances[ekf.SCOURING]),
            consolidation=mean[ekf.CONSOLIDATION],
            consolidation_sd=math.sqrt(variances[ekf.CONSOLIDATION]),
            specific_resistance=mean[ekf.STIFFNESS],
            specific_resistance_sd=math.sqrt(variances[ekf.STIFFNESS]),
            misfit=math.sqrt(max(totals["error_products"], 0) / totals["error_count"])
            if totals["error_count"] > 10
            else nan,
        )
        if filtering and tracker["started"]:
            self._revise(hour, pace, tracker)
        return hour

    def _step_solids(
        self, totals: dict[str, Any], time: float, temperature: float, net_flux: float
    ) -> Solids:
        measured = _mean(totals["mlts"], totals["mlts_count"])
        if math.isfinite(self._constant_mlts):
            measured = self._constant_mlts
        waste_flow = _mean(totals["waste_flow"], totals["waste_count"])
        solids = self._solids.step(time, measured, temperature, net_flux, waste_flow)
        if not math.isfinite(solids.mlts):
            return Solids(ASSUMED_MLTS, _ASSUMED_MLTS_SD)
        self._state.moment["bridged_mlts"] = solids.mlts
        return solids

    def _look_for_cleaning(
        self,
        totals: dict[str, Any],
        last: dict[str, Any],
        tracker: dict[str, Any],
        tmp: float,
        flux_20: float,
    ) -> None:
        state, time = self._state, last["time"]
        elapsed = time - state.hour_at if math.isfinite(state.hour_at) else 0.0
        state.hour_at = time
        if math.isnan(state.cleanings.run_start):
            state.cleanings.run_start = time
        if not (totals["filtering"] and tracker["started"]):
            self._watch.idle(time, elapsed)
            return
        stopped = totals["longest_stop"] + elapsed - totals["duration"]
        look = Look(
            time,
            tmp,
            flux_20,
            last["fixed_resistance"],
            last["fixed_resistance_sd"],
            stopped,
            not tracker["averaged"],
            tracker["offset_known"],
        )
        if self._watch.look(look, totals["filtering_time"], tracker["lowest"]):
            state.tracker["run_floor"] = state.belief["mean"][0, ekf.FIXED]

    def _revise(self, hour: Hour, pace: float, tracker: dict[str, Any]) -> None:
        """What the compiled loop goes by in the next hour."""
        state = self._state
        state.good_belief[0] = state.belief[0]
        state.recent_fixed = [*state.recent_fixed[-2:], hour.fixed_resistance]
        if tracker["learned_for"] >= LEARNING_TIME / (8 if hour.averaged else 1):
            state.tracker["lowest"] = min(tracker["lowest"], max(state.recent_fixed[-2:]))
        if hour.averaged:
            self._split(hour, continuous=pace <= RESOLVING_PACE, share=tracker["cake_share"])

    def _split(self, hour: Hour, continuous: bool, share: float) -> None:
        """Take the cake's share from the cycle-averaged model, and leave the total resistance as it is."""
        state = self._state
        cycle = phases.Cycle() if continuous else _ASSUMED_CYCLE
        operation = robles.Operation(hour.flux_20, hour.mlts, hour.sparging, *cycle)
        parameters = robles.scaled(
            self._parameters, hour.scouring, hour.consolidation, hour.specific_resistance
        )
        irreversible = max(hour.fixed_resistance - hour.membrane_resistance, 0.0)
        average = robles.cycle_average(parameters, operation, hour.membrane_resistance, irreversible)
        if not average.cake_mass > 0 < average.cake_resistance:
            return
        revised = 1 / (hour.fixed_resistance / average.cake_resistance + 1 / MOST_CAKE_SHARE)
        ratio = (1 + share) / (1 + revised)
        state.belief["mean"][0, ekf.FIXED] *= ratio
        state.tracker["cake_share"] = revised
        state.tracker["averaged_specific_resistance"] = average.cake_resistance / average.cake_mass
        state.tracker["lasting_share"] = _LASTING_CONTINUOUS if continuous else _LASTING_SAMPLED


def _median(values: list[float]) -> float:
    known = sorted(value for value in values if value > 0)
    return (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2 if known else nan
