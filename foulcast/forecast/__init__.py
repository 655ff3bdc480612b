"""The cleaning forecast."""

from foulcast.forecast.forecaster import Forecaster, ForecastState

__all__ = ["ForecastState", "Forecaster"]
