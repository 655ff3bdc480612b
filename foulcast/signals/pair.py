"""The checks that need TMP and flux together: each can look sound while the two cannot both be right."""

import math
from dataclasses import dataclass
from math import nan

from foulcast.core.compiled import kernel_part
from foulcast.core.units import DAY, MINUTE
from foulcast.models.robles import darcy_tmp
from foulcast.signals.checks import SPARSE, Fault
from foulcast.signals.instant import FILTRATION, Instant, Row
from foulcast.signals.phases import LEAST_PRESSURE, LONGEST_PAUSE

LEAST_RESISTANCE = 1e10  # 1/m: 36,000 LMH/bar, beyond any membrane
SETTLING = 5.0  # s after the pump stops, before TMP shows the sensor's offset
UNRELIEVED = 0.9  # share of the TMP in filtration; a pause that keeps more shows no offset
_OPEN_PIPE = 6e10  # 1/m: 6,000 LMH/bar, which no membrane in sludge has
_CLEAR_PRESSURE = 1e3  # Pa, well clear of the end of a gauge's range
_FAULT_AFTER = 10 * MINUTE  # and as long again of sound readings ends it
_USUAL_PAUSES = 10  # in which TMP fell, before it is expected to
_STUCK_PAUSES = 3  # in a row in which it did not

NONE, STUCK, NO_PRESSURE, TOO_LOW, NO_FLOW = (
    fault.value for fault in (Fault.NONE, Fault.STUCK, Fault.NO_PRESSURE, Fault.TOO_LOW, Fault.NO_FLOW)
)


@dataclass
class Pair:
    tmp_fault: int = NONE
    flux_fault: int = NONE
    last_pressure: float = nan  # at the last sound reading in filtration
    last_flux: float = nan
    low_for: float = 0.0  # s of filtration with TMP at about zero
    well_for: float = 0.0
    relieved: int = 0  # pauses in which TMP fell
    unrelieved: int = 0  # the last ones in a row in which it did not
    unrelieved_for: float = 0.0
    pause_pressure: float = nan  # the lowest in the open pause
    flowless_for: float = 0.0


@kernel_part
def tmp_is_doubted(pair: Pair) -> bool:
    return pair.tmp_fault != NONE or pair.unrelieved >= _STUCK_PAUSES


@kernel_part
def check_pair(pair: Pair, now: Instant, row: Row, offset: float, stopped_for: float, least: float) -> None:
    """`least` is the pressure below which the train cannot be filtering."""
    pressure, waited = row.tmp - offset, min(now.elapsed, 0.5 * _FAULT_AFTER)
    if math.isnan(pressure + row.flux):
        return
    flowless = row.stated_phase == FILTRATION and abs(row.flux) < 0.1 * pair.last_flux and pressure > least
    flowing = row.flux > 0.1 * pair.last_flux
    pair.flowless_for = min(
        max(pair.flowless_for + waited * (int(flowless) - int(flowing)), 0.0), 2.0 * _FAULT_AFTER
    )
    if pair.flowless_for > _FAULT_AFTER or pair.flowless_for == 0.0:
        pair.flux_fault = NO_FLOW if pair.flowless_for else NONE
    if stopped_for > LONGEST_PAUSE or now.gap:
        pair.last_pressure = pair.pause_pressure = nan
    if now.phase == FILTRATION and now.flowing:
        _end_pause(pair, now.covered)
        _check_for_zero(pair, now, row.tmp, pressure, waited)
    elif not (
        now.flowing or now.phase == FILTRATION or stopped_for < SETTLING or pressure > pair.pause_pressure
    ):
        pair.pause_pressure = pressure


@kernel_part
def _end_pause(pair: Pair, covered: float) -> None:
    """A TMP that used to fall in the pauses, and has ceased to, is stuck, however noisy it is."""
    if pair.pause_pressure < UNRELIEVED * pair.last_pressure:
        pair.relieved, pair.unrelieved, pair.unrelieved_for = pair.relieved + 1, 0, 0.0
        pair.tmp_fault = NONE if pair.tmp_fault == STUCK else pair.tmp_fault
    elif pair.pause_pressure >= UNRELIEVED * pair.last_pressure and pair.relieved >= _USUAL_PAUSES:
        pair.unrelieved += 1
    pair.pause_pressure = nan
    pair.unrelieved_for += covered if pair.unrelieved else 0.0
    if pair.unrelieved >= _STUCK_PAUSES and pair.unrelieved_for >= SPARSE:
        pair.tmp_fault = pair.tmp_fault or STUCK


@kernel_part
def _check_for_zero(pair: Pair, now: Instant, tmp: float, pressure: float, waited: float) -> None:
    """A fall to zero while nothing else changed is a failed sensor. Otherwise TMP may truly be that low."""
    nothing = tmp < LEAST_PRESSURE or pressure < darcy_tmp(now.flux_20, _OPEN_PIPE)
    unchanged = pair.last_pressure > _CLEAR_PRESSURE and now.flux > 0.8 * pair.last_flux
    failed = nothing and unchanged and pressure < 0.5 * pair.last_pressure and now.elapsed < SPARSE
    if failed or tmp == 0.0 or pressure < darcy_tmp(now.flux_20, LEAST_RESISTANCE):
        pair.low_for, pair.well_for, now.steady = pair.low_for + waited, 0.0, False
        if pair.low_for > _FAULT_AFTER:
            pair.tmp_fault = pair.tmp_fault or (NO_PRESSURE if failed else TOO_LOW)
        return
    pair.low_for = 0.0
    if pair.tmp_fault in (NO_PRESSURE, TOO_LOW):  # a reading near the end of the range takes a day to trust
        pair.well_for += waited if min(tmp, pressure) > _CLEAR_PRESSURE else now.elapsed * _FAULT_AFTER / DAY
        pair.tmp_fault = NONE if pair.well_for >= _FAULT_AFTER else pair.tmp_fault
    elif now.steady:
        pair.last_pressure, pair.last_flux = pressure, now.flux
