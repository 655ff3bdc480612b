"""Plans, the fouling laws, the projection of a plan, and the forecast of the recovery clean."""

from foulcast.forecast.forecaster import Forecaster
from foulcast.forecast.state import ForecastState

__all__ = ["ForecastState", "Forecaster"]
