"""What is known of a train today, and the time to cleaning that other settings would give."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from foulcast.advice.cycle.mechanisms import quantile
from foulcast.advice.cycle.operating_point import OperatingPoint, Options
from foulcast.advice.cycle.projection import cake_at, project
from foulcast.config.train import Train
from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.outputs import HORIZON, Forecast, Range
from foulcast.models.robles import Parameters, scaled

SUSTAINED_FOR = 30 * DAY  # s without a cleaning that make a flux sustainable
MODEL_ERROR = 0.3  # of any change that the model predicts, as a standard deviation
_DECILE = 1.2816  # standard deviations from the median to p10 or p90
_LONG_ENOUGH = 3 * DAY  # s; a shorter forecast says too little of the fouling rate
_HEADROOM_SHARE = 0.3  # of what the forecast and the measured rate imply, that is left for certain
_FLUX_FACTORS = np.array([0.2, 0.35, 0.55, 0.72, 0.87, 1.0, 1.12, 1.28, 1.5])  # of today's


@dataclass(frozen=True)
class Outlook:
    train: Train
    today: OperatingPoint
    interval: float  # s between readings
    blur: float  # s; the reading interval, if today's times are only known to a multiple of it
    parameters: Parameters  # with the filter's multipliers
    scouring_sd: float  # of the multiplier's logarithm
    chances: Floats  # of each mechanism
    rate: float  # of R_M + R_I, 1/m/s
    forecast: Forecast
    interval_left: float  # s until `max_interval`, or infinity

    @functools.cached_property
    def variants(self) -> list[tuple[Parameters, OperatingPoint]]:
        """The model with its scouring, which shapes every answer, a standard deviation lower and higher.

        Each still gives the cake resistance that is measured today.
        """
        measured = self.today.cake_scale * cake_at(self.parameters, self.today)[1]
        variants = []
        for shift in (-self.scouring_sd, self.scouring_sd):
            parameters = scaled(self.parameters, shift, 0.0, 0.0)
            modelled = cake_at(parameters, self.today)[1]
            variants.append((parameters, self.today._replace(cake_scale=measured / max(modelled, 1.0))))
        return variants

    def time_to_clean(self, option: Options) -> Range:
        """The forecast, moved to one other setting. Its range widens by what is not known of the change."""
        low, middle, high = (self._times(option, time) for time in self.forecast.time_to_clean)
        lowest, median, highest = (self._quantile(middle, share) for share in (0.1, 0.5, 0.9))
        p50 = self.forecast.time_to_clean.p50
        others = (self._quantile(self._times(option, p50, each), 0.5) for each in self.variants)
        unchanged = self._quantile(self._times(self.today.options(), p50), 0.5)
        by_scouring = max(abs(math.log((other + DAY) / (median + DAY))) for other in others)
        by_model = MODEL_ERROR * math.log((median + DAY) / (unchanged + DAY))
        doubt = _DECILE * math.hypot(by_scouring, by_model)
        below = (median - self._quantile(low, 0.5), median - lowest, median * math.expm1(-doubt))
        above = (self._quantile(high, 0.5) - median, highest - median, median * math.expm1(doubt))
        times = (max(median - math.hypot(*below), 0.0), median, median + math.hypot(*above))
        return Range(*(min(time, self.interval_left, HORIZON) for time in times))

    def sustainable_flux(self) -> float:
        """The highest mean flux on today's cycle that leaves 30 days to the TMP and permeability limits.

        It is at most 1.5 times today's. NaN with no forecast, or if a fifth of today's is too much.
        """
        if math.isnan(p50 := self.forecast.time_to_clean.p50):
            return math.nan
        fluxes = self.today.flux * _FLUX_FACTORS
        times = quantile(self._times(self.today.options(flux=fluxes), p50), self.chances, 0.5)
        shortfall = np.maximum.accumulate(np.log((SUSTAINED_FOR + DAY) / (times + DAY)))
        flux = float(np.interp(0.0, shortfall, fluxes, left=math.nan))
        return min(flux, (self.train.max_flux or math.inf) / self.today.peak)

    def _quantile(self, times: Floats, share: float) -> float:
        return float(quantile(times, self.chances, share)[0])

    def _times(
        self, options: Options, forecast_time: float, variant: tuple[Parameters, OperatingPoint] | None = None
    ) -> Floats:
        """Times to the limit, by option and mechanism, given that today's settings take `forecast_time`."""
        headroom = _HEADROOM_SHARE * self.rate * min(forecast_time, _LONG_ENOUGH)
        options = np.concatenate([self.today.options(), options])
        left = project(*(variant or (self.parameters, self.today)), options, headroom).left
        today, other = left[0], left[1:]
        time = np.full(len(today), forecast_time)
        if forecast_time >= min(self.interval_left - 3600.0, HORIZON):  # so the limit itself comes later
            time = np.maximum(time, today / self.rate)
        scaled_time = time * np.divide(other, today, out=np.ones_like(other), where=today > 0)
        if forecast_time >= _LONG_ENOUGH or self.forecast.jump:
            return np.asarray(scaled_time)
        rate = np.maximum(today / np.maximum(time, DAY), self.rate)
        return np.asarray(np.where(other > today, time + (other - today) / rate, scaled_time))
