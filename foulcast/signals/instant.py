"""What a train is doing at one instant, and the clock that says how it follows the instant before."""

import enum
import math
from dataclasses import dataclass
from math import inf, nan

from foulcast.core.compiled import kernel_part
from foulcast.core.units import DAY, HOUR, MINUTE, YEAR
from foulcast.signals.checks import SPARSE


class Phase(enum.IntEnum):
    OFF = 0
    FILTRATION = 1
    RELAXATION = 2
    BACKWASH = 3
    CLEANING = 4


OFF, FILTRATION, RELAXATION, BACKWASH, CLEANING = (int(phase) for phase in Phase)
UNKNOWN = -1

_LEAST_GAP = 150.0  # s
_GAP_INTERVALS = 5.0
_HAND_READ_INTERVAL = 10 * MINUTE  # a slower log may be kept by hand, with nights and weekends off
_HAND_READ_GAP = 5 * DAY  # longer than Easter
_SMOOTHING = 2 * MINUTE  # of temperature and gas
_PULSES = 15.0  # readings over which gas is smoothed at least, as it may be pulsed
_MLTS_SMOOTHING = 15 * MINUTE


@dataclass
class Row:
    """A train's checked signals at an instant, in SI. NaN where no good reading stands."""

    time: float = nan
    sampled: bool = False  # TMP, flux or the phase was read
    interval: float = nan  # s, usual between readings of TMP or flux
    on_change: bool = False  # TMP is logged only when it changes
    good_at: float = -inf  # when TMP and flux were last both good
    tmp: float = nan
    tmp_read: bool = False  # at this instant, whether good or not
    tmp_new: bool = False  # and good; beside a constant TMP, the flux was
    tmp_fault: int = 0
    flux: float = nan
    flux_fault: int = 0
    stated_phase: int = UNKNOWN
    ruled_out: int = 0  # a bit for each phase whose flag is down
    maintenance: bool = False  # the PLC calls this cleaning a maintenance clean
    temperature: float = nan
    temperature_sd: float = 0.0
    mlts: float = nan
    mlts_new: bool = False
    mlts_failed: bool = False
    scouring_flow: float = nan  # the gas as BRFV, or the cross-flow velocity
    assumed: bool = False  # one of those three is not measured, or has failed
    waste_flow: float = nan


@dataclass
class Instant:
    """The newest instant at which TMP, flux or the phase was read."""

    time: float = -inf
    first_time: float = nan
    elapsed: float = 0.0  # s since the instant before
    covered: float = 0.0  # the same, or zero across a gap
    interval: float = nan
    gap: bool = False
    unbroken_since: float = nan  # the last long step
    phase: int = UNKNOWN
    tmp: float = nan
    tmp_new: bool = False
    good_at: float = -inf
    pressure: float = nan  # TMP less the sensor's offset
    flux: float = 0.0  # negative in backwash; the usual flux if the meter has failed
    net_flux: float = nan  # the same, but zero outside filtration and backwash, and NaN if unknown
    flux_known: bool = False
    flux_20: float = 0.0
    flux_noise: float = 0.0  # the share by which a steady flux lies above the usual one
    flowing: bool = False
    steady: bool = False  # it filters, and the pump is not ramping
    temperature: float = nan
    mlts: float = nan
    scouring_flow: float = nan


@kernel_part
def move_clock(now: Instant, row: Row) -> bool:
    """Says whether there was a gap to report, which a hand-read log's night off is not."""
    elapsed = min(row.time - now.time, YEAR)
    now.gap = elapsed > _GAP_INTERVALS * row.interval and elapsed > _LEAST_GAP
    if row.on_change:
        now.gap = now.gap and now.phase == FILTRATION and elapsed > SPARSE
    if math.isnan(now.first_time):
        now.first_time = now.unbroken_since = row.time
    logged = row.interval <= 2.0 * HOUR and now.time - now.unbroken_since >= DAY
    if elapsed > 3.0 * row.interval:
        now.unbroken_since = row.time
    now.time, now.elapsed, now.interval = row.time, elapsed, row.interval
    now.covered = 0.0 if now.gap or elapsed > HOUR else elapsed
    return now.gap and (row.interval < _HAND_READ_INTERVAL or logged or elapsed > _HAND_READ_GAP)


@kernel_part
def _smoothed(usual: float, value: float, elapsed: float, memory: float) -> float:
    if math.isnan(value):
        return usual
    if math.isnan(usual) or elapsed >= SPARSE:
        return value
    return usual + (value - usual) * elapsed / (elapsed + memory)


@kernel_part
def note_conditions(now: Instant, row: Row) -> None:
    """Each keeps its last good value while it has no other, except that a failed MLTS probe gives none."""
    now.temperature = _smoothed(now.temperature, row.temperature, now.elapsed, _SMOOTHING)
    now.mlts = nan if row.mlts_failed else _smoothed(now.mlts, row.mlts, now.elapsed, _MLTS_SMOOTHING)
    memory = max(_SMOOTHING, _PULSES * now.elapsed)
    now.scouring_flow = _smoothed(now.scouring_flow, row.scouring_flow, now.elapsed, memory)
