"""What flux, temperature and MLTS have been, and what to expect of them."""

import math
from dataclasses import dataclass, field
from math import isfinite, nan

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.estimators.outputs import UNKNOWN_OFFSET_SD, Hour
from foulcast.forecast.grid import AHEAD, DAYS_AHEAD, HOUR
from foulcast.forecast.series import daily_flux, drift, known_mean, shift, since_last_change
from foulcast.models.robles import VISCOSITY, VISCOSITY_SLOPE

_FLUX_DAYS = 14  # two of each weekday
_SLOW_DAYS = 90  # of temperature and MLTS
_DAILY_WARMING = 0.25  # K; assumed of a day's change until the data show better
_DAILY_THICKENING = 0.015  # the same, of the log MLTS
_SETTING_DRIFT = 0.004  # of the log flux, while nobody changes it
_GAUGE_SD = 0.008  # of the log TMP: an hour's mean depends this much on which readings count
_RAMP_GAIN = 1 / 24  # an hour
_SETTING_TIME = 4 * DAY  # in which such a drift is forgotten
_MOST_LASTING = 0.9  # the share of the daily peak's variance that carries over from day to day


def _unknown(count: int) -> Floats:
    return np.full(count, nan)


@dataclass
class Conditions:
    """Each series ends at the newest clock hour or day, and is NaN where the train did not filter."""

    hour: int = 0  # clock hours since 1970
    log_flux: Floats = field(
        default_factory=lambda: _unknown(_FLUX_DAYS * 24)
    )  # at the day's mean temperature
    throughput: Floats = field(default_factory=lambda: _unknown(_FLUX_DAYS * 24))  # m/s; zero in standby
    hourly_temperature: Floats = field(default_factory=lambda: _unknown(24))
    hourly_log_mlts: Floats = field(default_factory=lambda: _unknown(24))
    daily_temperature: Floats = field(default_factory=lambda: _unknown(_SLOW_DAYS))
    daily_log_mlts: Floats = field(default_factory=lambda: _unknown(_SLOW_DAYS))
    temperature: float = 20.0  # means of the last 24 h
    log_mlts: float = nan
    day_log_flux: float = nan
    ramps: float = 1.0  # an hour's mean TMP, over what its steady flux and resistance would give

    @property
    def day_flux(self) -> float:
        """The mean flux of the last 24 h, at 20 °C."""
        return math.exp(self.day_log_flux - VISCOSITY_SLOPE * (self.temperature - 20.0))

    def add(self, hour: Hour, throughput: float) -> None:
        self._move_to(clock_hour(hour.time))
        if not self.throughput[-1] > throughput == 0:  # a stop later in the same hour does not undo it
            self.throughput[-1] = throughput
        if not throughput > 0:
            return
        temperature = 20.0 + math.log(hour.flux / hour.flux_20) / VISCOSITY_SLOPE
        self.hourly_temperature[-1] = temperature
        self.daily_temperature[-1] = self.temperature = known_mean(self.hourly_temperature)
        if hour.mlts > 0:
            self.hourly_log_mlts[-1] = math.log(hour.mlts)
            self.daily_log_mlts[-1] = self.log_mlts = known_mean(self.hourly_log_mlts)
        self.log_flux[-1] = math.log(hour.flux) - VISCOSITY_SLOPE * (temperature - self.temperature)
        self.ramps += _RAMP_GAIN * (hour.tmp / (VISCOSITY * hour.flux_20 * hour.resistance) - self.ramps)
        self.day_log_flux = known_mean(self.log_flux[-24:])

    def _move_to(self, hour: int) -> None:
        hours, days = hour - self.hour, hour // 24 - self.hour // 24
        self.hour = hour
        for series in (self.log_flux, self.throughput, self.hourly_temperature, self.hourly_log_mlts):
            shift(series, hours)
        if days:
            shift(self.daily_temperature, days)
            shift(self.daily_log_mlts, days)


def clock_hour(time: float) -> int:
    """The clock hour that an `Hour` ending at `time` mostly covers."""
    return round(time / HOUR) - 1


@dataclass(frozen=True)
class Outlook:
    """Fluxes are at today's mean temperature, corrected to 20 °C. Series are at the grid's nodes."""

    throughput: float  # m/s
    mean_flux: float
    peak_flux: float  # of a usual day
    darcy: float  # the peak hour's mean TMP for each unit of resistance
    day_peaks: Floats  # the log peaks of recent days less the usual one, ascending
    pattern: Floats  # each of the next 24 hours' log flux less the peak's
    load: Floats  # the expected change of the log flux, through temperature
    load_sd: Floats
    mlts: Floats
    mlts_sd: Floats  # of its logarithm


def outlook(conditions: Conditions, hour: Hour, tmp_limit: float) -> Outlook:
    gauge_sd = (
        _GAUGE_SD if isfinite(hour.tmp_offset) else math.hypot(_GAUGE_SD, UNKNOWN_OFFSET_SD / tmp_limit)
    )
    level, peak, pattern = daily_flux(conditions.log_flux)
    days = np.flatnonzero(np.isfinite(peak))
    days = days[since_last_change(peak[days]) :]
    throughput = [known_mean(conditions.throughput[24 * day : 24 * day + 24]) for day in days]
    usual = float(peak[days].sum() / len(days))
    cooling = -VISCOSITY_SLOPE * (conditions.temperature - 20.0)
    warming, warming_sd = drift(conditions.daily_temperature, _DAILY_WARMING, DAYS_AHEAD)
    thickening, mlts_sd = drift(conditions.daily_log_mlts, _DAILY_THICKENING, DAYS_AHEAD)
    mlts = np.exp(conditions.log_mlts + thickening)
    if isfinite(hour.mlts_steady) and hour.mlts_rate > 0:
        balance = hour.mlts_steady + (mlts[0] - hour.mlts_steady) * np.exp(-hour.mlts_rate * AHEAD)
        mlts = (mlts + balance) / 2
    day_peaks = peak[days] - usual
    changes = day_peaks[1:] - day_peaks[:-1]
    variance = float(day_peaks @ day_peaks) / max(len(days) - 1, 1) + 1e-12
    lasting = min(
        max(1 - float(changes @ changes) / (2 * max(len(changes), 1) * variance), 0.0), _MOST_LASTING
    )
    fading = np.exp(-AHEAD / _SETTING_TIME)
    drift_sd = np.sqrt(
        (_SETTING_DRIFT**2 + lasting * variance) * (1 - _MOST_LASTING * fading * fading) + gauge_sd**2
    )
    return Outlook(
        throughput=sorted(throughput)[len(days) // 2],
        mean_flux=math.exp(level[days].sum() / len(days) + cooling),
        peak_flux=math.exp(usual + cooling),
        darcy=VISCOSITY * math.exp(usual + cooling) * conditions.ramps,
        day_peaks=np.sort(day_peaks) * math.sqrt(1 - lasting),
        pattern=pattern,
        load=lasting * day_peaks[-1] * fading - VISCOSITY_SLOPE * warming,
        load_sd=np.hypot(VISCOSITY_SLOPE * warming_sd, drift_sd),
        mlts=mlts,
        mlts_sd=mlts_sd,
    )
