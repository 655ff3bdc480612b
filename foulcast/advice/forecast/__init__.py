"""The cleaning forecast."""

from foulcast.advice.forecast.forecaster import Forecaster, ForecastState

__all__ = ["ForecastState", "Forecaster"]
