"""The rows of the operating advice."""

from math import nan

from foulcast.advice.costs import Prices
from foulcast.advice.outputs import Advice
from foulcast.config.train import Train
from foulcast.core.units import HOUR
from foulcast.engine.rows import QUALITIES, Row
from foulcast.estimators.outputs import Hour


def cost_columns(prices: Prices, hour: Hour, advice: Advice | None) -> Row:
    """The advice's part of an `hourly` row. `advice` is the newest."""
    train, costs = prices.train, prices.of_hour(hour, advice.cleaning_cost if advice else nan)
    return {
        "running_sparging_nm3_h": hour.sparging * train.metered_gas if train.gas_is_known else nan,
        "energy_kwh_m3": costs.energy,
        "sparging_kwh_m3": costs.sparging_energy,
        "pumping_kwh_m3": costs.pumping_energy,
        "cost_per_m3": costs.total,
        "sparging_cost_per_m3": costs.sparging,
        "pumping_cost_per_m3": costs.pumping,
        "cleaning_cost_per_m3": costs.cleaning,
    }


def _metered(train: Train, sparging: float) -> float:
    """Without the rounding errors of converting it, which could put a flow just outside its range."""
    return float(f"{sparging * train.metered_gas * HOUR:.6g}") * (1 / HOUR)


def advice_row(train: Train, advice: Advice) -> Row:
    return {
        "time": advice.time,
        "train": train.name,
        "status": QUALITIES[advice.quality],
        "action": advice.action,
        "sparging_nm3_h": _metered(train, advice.sparging),
        "best_sparging_nm3_h": _metered(train, advice.best_sparging),
        "saving_per_year": advice.saving_per_year,
        "saving_per_year_sd": advice.saving_per_year_sd,
        "filtration_s": advice.filtration_time,
        "relaxation_s": advice.relaxation_time,
        "best_filtration_s": advice.best_filtration_time,
        "best_relaxation_s": advice.best_relaxation_time,
        "days_gained": advice.time_gained,
        "days_gained_sd": advice.time_gained_sd,
        "advised_flux_lmh": advice.flux,
        "sustainable_flux_lmh": advice.sustainable_flux,
        "reason": advice.reason,
    }
