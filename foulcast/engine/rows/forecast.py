"""The rows of the cleaning forecast."""

from typing import Any

import numpy as np

from foulcast.config.train import Train
from foulcast.core import wording
from foulcast.core.units import DAY
from foulcast.engine.rows import QUALITIES, Row
from foulcast.forecast.outputs import Fan, Forecast, Range


def _range(name: str, values: Range) -> Row:
    return {f"{name}_{part}": value for part, value in values._asdict().items()}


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
        "summary": wording.cleaning_sentence(train.name, *(each / DAY for each in forecast.time_to_clean)),
    }


def fan_columns(train: Train, fan: Fan) -> dict[str, Any]:
    return {
        "time": fan.time,
        "train": [train.name] * len(fan.time),
        "peak_tmp_kpa_p10": fan.p10,
        "peak_tmp_kpa_p50": fan.p50,
        "peak_tmp_kpa_p90": fan.p90,
        "tmp_limit_kpa": np.full(len(fan.time), train.tmp_limit),
    }
