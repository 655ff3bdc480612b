"""The rows of the cleaning forecast."""

from typing import Any

import numpy as np

from foulcast.config.train import Train
from foulcast.core import wording
from foulcast.core.units import DAY
from foulcast.engine.rows import QUALITIES, Row
from foulcast.forecast.outputs import Cake, Fan, Forecast, Range


def _range(name: str, values: Range) -> Row:
    return {f"{name}_{part}": value for part, value in vars(values).items()}


def forecast_row(train: Train, forecast: Forecast) -> Row:
    return {
        "time": forecast.time,
        "train": train.name,
        "status": QUALITIES[forecast.quality],
        **_range("days_to_clean", forecast.time_to_clean),
        **_range("permeability_24h", forecast.permeability_24h),
        "leading_model": forecast.leading_model,
        "first_limit": forecast.first_limit,
        "trend_days_to_clean": forecast.trend_time_to_clean,
        "summary": _summary(train, forecast),
        "moved_by": forecast.moved_by,
    }


def _summary(train: Train, forecast: Forecast) -> str:
    if forecast.lacks_limit:
        return f"{train.name} runs at constant TMP, so give it a permeability_limit to get a forecast"
    return wording.cleaning_sentence(train.name, *(each / DAY for each in forecast.time_to_clean))


def forecast_columns(train: Train, forecast: Forecast | None) -> Row:
    """The forecast's part of an `hourly` row."""
    cake = forecast.cake if forecast else Cake()
    return {
        "tmp_limit_kpa": forecast.tmp_limit if forecast and forecast.tmp_limit > 0 else train.tmp_limit,
        "cake_porosity": cake.porosity,
        "cake_porosity_sd": cake.porosity_sd,
        "trapped_smp_g_m2": cake.trapped_smp,
        "trapped_smp_g_m2_sd": cake.trapped_smp_sd,
    }


def fan_columns(train: Train, fan: Fan) -> dict[str, Any]:
    return {
        "time": fan.time,
        "train": [train.name] * len(fan.time),
        "peak_tmp_kpa_p10": fan.p10,
        "peak_tmp_kpa_p50": fan.p50,
        "peak_tmp_kpa_p90": fan.p90,
        "tmp_limit_kpa": np.full(len(fan.time), fan.tmp_limit),
    }
