"""Ends an hour: steps the solids balance, keeps the ledger, and sums the train up as an `Hour`."""

import math
from math import nan
from typing import Any

from foulcast.config.plant import Plant
from foulcast.config.signals import Constant
from foulcast.config.train import Train
from foulcast.core import assumptions
from foulcast.core.readings import CleaningKind
from foulcast.core.units import DAY
from foulcast.estimators.cleanings import LedgerKeeper
from foulcast.estimators.falls import Look, Stop
from foulcast.estimators.membrane.block import cleared
from foulcast.estimators.membrane.filter import DENSE
from foulcast.estimators.membrane.loop import Loop
from foulcast.estimators.membrane.model import CONSOLIDATION, CREEP, FIXED, OFFSET, SCOURING, SPECIFIC
from foulcast.estimators.membrane.publishing import RESOLVING_INTERVAL
from foulcast.estimators.membrane.state import TrainState
from foulcast.estimators.outputs import Hour, Quality
from foulcast.estimators.parameters import with_multipliers
from foulcast.estimators.solids import Solids, SolidsEstimator
from foulcast.models import robles
from foulcast.models.robles import Parameters
from foulcast.signals.checks import SPARSE
from foulcast.signals.cycles import Cycle, running_cycle
from foulcast.signals.hours import HourSums, mean
from foulcast.signals.instant import Instant

ASSUMED_CYCLE = Cycle(assumptions.FILTRATION_TIME, assumptions.RELAXATION_TIME, 0.0, 0.0, 0.0)
_LEAST_ERRORS = 10  # behind a misfit
_NEAR = 0.75  # share of the way to a limit, from which a cleaning is no surprise


class HourEnder:
    def __init__(
        self, plant: Plant, train: Train, state: TrainState, keeper: LedgerKeeper, parameters: Parameters
    ) -> None:
        self._train, self._state, self._keeper, self._parameters = train, state, keeper, parameters
        self._solids = SolidsEstimator(plant, train, state.solids)
        mlts = train.signals.mlts or (plant.digester.signals.mlts if plant.digester else None)
        self._constant_mlts = mlts.value if isinstance(mlts, Constant) else nan

    def end(self, loop: Loop) -> Hour:
        """It also sets what the compiled loop goes by in the next hour."""
        hour = self._sum_up(loop)
        if hour.filtering_readings and loop.filter.learned.started:
            _note_lowest(loop, hour)
            if hour.averaged:
                _model_the_cake(loop, hour, with_multipliers(self._parameters, self._state.belief))
            else:
                _note_model_error(loop, hour)
        loop.sums = cleared(HourSums)
        return hour

    def _sum_up(self, loop: Loop) -> Hour:
        now, sums, learned, published = loop.now, loop.sums, loop.filter.learned, loop.published
        if sums.withheld > sums.filtering_readings < _LEAST_ERRORS and now.interval <= DENSE:
            sums.filtering_readings = 0  # these few may be the first of a fault
        cycle = Cycle() if learned.averaged else running_cycle(loop.timer, now.interval)
        loop.clock.follow(cycle, now.interval, loop.filter.tuning.cycle_gain)
        means = _means(sums, now, cycle)
        solids = self._step_solids(loop, means)
        self._keep_ledger(loop, self._look(loop, means))
        flow, fixed = mean(sums.scouring_flow, sums.scouring_readings), published.fixed_resistance
        states = loop.filter.work.mean
        return Hour(
            time=now.time,
            quality=Quality(published.quality),
            ledger=self._state.cleanings.ledger,
            averaged=learned.averaged,
            tmp_offset=states[OFFSET] if learned.offset_known else nan,
            mlts=solids.mlts,
            mlts_sd=solids.sd,
            mlts_steady=solids.steady,
            mlts_rate=solids.rate,
            sparging=self._sparging(loop, flow, means["flux"]),
            crossflow=flow if self._train.signals.crossflow else nan,
            filtration_time=cycle.filtration_time,
            relaxation_time=cycle.relaxation_time,
            backwash_time=cycle.backwash_time,
            backwash_flux=cycle.backwash_flux,
            backwashes_per_cycle=cycle.backwashes_per_cycle,
            cake_mass=sums.cake_mass / sums.samples if learned.started else nan,
            fixed_resistance=fixed,
            fixed_resistance_sd=published.fixed_resistance_sd,
            membrane_resistance=self._train.membrane_resistance or min(fixed, learned.membrane_resistance),
            scouring=states[SCOURING],
            consolidation=states[CONSOLIDATION],
            specific_resistance=states[SPECIFIC],
            creep=states[CREEP],
            **means,
        )

    def _sparging(self, loop: Loop, flow: float, flux: float) -> float:
        """The first hour's cross-flow counts as the assumed sparging."""
        learned, assumed = loop.filter.learned, loop.filter.assumed_sparging
        if self._train.signals.crossflow and math.isnan(learned.sparging_per_flow) and flow > 0 < flux:
            learned.sparging_per_flow = assumed / flow
        sparging = (
            flow if loop.sums.scouring_readings else loop.now.scouring_flow
        ) * learned.sparging_per_flow
        return assumed if math.isnan(sparging) else max(sparging, 0.0)

    def _step_solids(self, loop: Loop, means: dict[str, Any]) -> Solids:
        sums, constant = loop.sums, self._constant_mlts
        measured = constant if math.isfinite(constant) else mean(sums.mlts, sums.mlts_readings)
        waste_flow = mean(sums.waste_flow, sums.waste_readings)
        solids = self._solids.step(
            loop.now.time, measured, means["temperature"], means["net_flux"], waste_flow
        )
        if math.isfinite(constant):
            return Solids(constant, solids.sd, constant, solids.rate)
        if not math.isfinite(solids.mlts):
            return Solids(assumptions.MLTS, 0.5 * assumptions.MLTS)
        loop.filter.learned.bridged_mlts = solids.mlts
        return solids

    def _look(self, loop: Loop, means: dict[str, Any]) -> Look | None:
        train, now, learned, states = self._train, loop.now, loop.filter.learned, loop.filter.work.mean
        if not (means["filtering_readings"] and learned.started):
            return None
        dense, total, level = now.interval <= DENSE, means["resistance"], states[FIXED]
        if learned.averaged:  # as at the hour's end if there are readings enough, since its mean may straddle
            total = level if dense else total
            level = total / (1 + learned.cake_share)
        tmp, run = robles.darcy_tmp(means["flux_20"], total), self._state.cleanings.ledger
        due = (
            tmp > _NEAR * min(train.tmp_limit, train.tmp_rise_limit or math.inf)
            or _NEAR * robles.darcy_flux(1.0, total) < (train.permeability_limit or 0.0)
            or now.time - run.run_start > _NEAR * (train.max_interval or math.inf)
        )
        measured = (level, loop.published.fixed_resistance_sd, total, tmp, states[OFFSET], means["flux_20"])
        return Look(now.time, *measured, not learned.averaged, dense, due)

    def _keep_ledger(self, loop: Loop, look: Look | None) -> None:
        sums, learned, known = loop.sums, loop.filter.learned, len(self._keeper.results)
        stop = Stop(sums.stop_length, sums.stop_ended, sums.stop_seen)
        self._keeper.end_hour(loop.now.time, stop, look, learned.membrane_resistance)
        for cleaning in self._keeper.results[known:]:
            if cleaning.starts_run:
                loop.published.run_floor = math.inf
            if cleaning.kind == CleaningKind.REPLACEMENT:
                learned.membrane_resistance = math.inf


def _means(sums: HourSums, now: Instant, cycle: Cycle) -> dict[str, Any]:
    filtering, errors = sums.filtering_readings, sums.innovations
    flux_20 = mean(sums.flux_20, filtering)
    return {
        "duration": sums.duration,
        "in_service": sums.in_service / sums.duration if sums.duration else float(sums.scouring_readings > 0),
        "readings": sums.readings,
        "rejected": sums.rejected,
        "filtering_readings": filtering,
        "tmp": sums.mean_pressure(cycle.filtration_time, now.interval),
        "flux": mean(sums.flux, filtering),
        "flux_20": flux_20,
        "permeability": sums.median_permeability() if filtering else nan,
        "resistance": robles.darcy_resistance(mean(sums.pressure, filtering), flux_20),
        "cake_resistance": mean(sums.cake_resistance, filtering),
        "net_flux": mean(sums.permeate, sums.permeate_time) if sums.duration else now.net_flux,
        "temperature": sums.temperature / sums.samples,
        "misfit": math.sqrt(max(sums.error_products, 0) / errors) if errors >= _LEAST_ERRORS else nan,
        "nis": mean(sums.nis, errors),
    }


def _note_lowest(loop: Loop, hour: Hour) -> None:
    """Two hours must agree, so that no passing error becomes R_M."""
    learned, published = loop.filter.learned, loop.published
    if learned.learned_for >= (SPARSE if hour.averaged else loop.filter.tuning.learning_time):
        lasted = max(published.last_hour, hour.fixed_resistance)
        learned.membrane_resistance = min(learned.membrane_resistance, lasted)
    published.last_hour = hour.fixed_resistance


def _note_model_error(loop: Loop, hour: Hour) -> None:
    """Cake that outlasts a pause looks like R_I, unless a backwash shows the two apart."""
    tuning, interval = loop.filter.tuning, loop.now.interval
    hidden, least = tuning.hidden_cake, tuning.least_sd
    if hour.time - loop.filter.learned.backwash_at < DAY:
        hidden, least = tuning.hidden_cake_backwashed, tuning.least_sd_backwashed
    if interval > tuning.fine_interval:
        hidden *= math.sqrt(interval / tuning.fine_interval)
    misfit = hour.misfit * hour.resistance if hour.misfit > 0 else 0.0
    loop.published.model_sd = math.hypot(hidden * hour.cake_resistance, misfit, least * hour.fixed_resistance)
    loop.published.cake_sd = min(1.5 * hidden, 1.0)  # its mass is less sure than its resistance


def _model_the_cake(loop: Loop, hour: Hour, parameters: Parameters) -> None:
    """With no cycles to go by, the cake's share of the resistance is the cycle-averaged model's."""
    learned, published = loop.filter.learned, loop.published
    cycle = Cycle() if loop.now.interval <= RESOLVING_INTERVAL else ASSUMED_CYCLE
    operation = robles.Operation(hour.flux_20, hour.mlts, hour.sparging, *cycle)
    irreversible = max(hour.fixed_resistance - hour.membrane_resistance, 0.0)
    average = robles.cycle_average(parameters, operation, hour.membrane_resistance, irreversible)
    if average.cake_mass > 0 and 0 < average.cake_resistance < math.inf:
        learned.cake_share = 1 / (
            hour.fixed_resistance / average.cake_resistance + 1 / loop.filter.tuning.most_cake_share
        )
        published.averaged_specific_resistance = average.cake_resistance / average.cake_mass
    level = loop.filter.work.mean[FIXED] / (1 + learned.cake_share)
    published.run_floor = min(published.run_floor, level)
