"""The running sums behind a train's hourly means. Only readings that passed every check are added."""

import math
from dataclasses import dataclass, field
from math import nan

from foulcast.core.compiled import kernel_part
from foulcast.core.units import MINUTE
from foulcast.signals.instant import CLEANING, OFF, Instant, Row
from foulcast.signals.phases import LONGEST_PAUSE

_MINUTES = 64  # slots; an hour and the reading that ends it span 61 minutes
_UNSEEN_RAMP = 4.0  # s of full TMP that a start may lose between two readings: a pump's ramp of 8 s


@dataclass
class HourSums:
    samples: int = 0
    duration: float = 0.0
    in_service: float = 0.0
    stop_length: float = 0.0  # s, of the longest stop or gap that ended in the hour
    stop_ended: float = nan
    stop_seen: bool = False  # it was a stop, and not just a gap
    readings: int = 0
    rejected: int = 0
    permeate: float = 0.0  # m
    permeate_time: float = 0.0
    temperature: float = 0.0
    scouring_flow: float = 0.0  # in service
    scouring_readings: int = 0
    mlts: float = 0.0
    mlts_readings: int = 0
    waste_flow: float = 0.0
    waste_readings: int = 0
    filtering_readings: int = 0  # in steady filtration, as are the next four
    filtering_time: float = 0.0
    pressure: float = 0.0
    flux: float = 0.0
    flux_20: float = 0.0
    withheld: int = 0  # readings in filtration that were set aside
    all_pressure: float = 0.0  # in all filtration, the pump's ramps included
    all_readings: int = 0
    permeabilities: list[float] = field(default_factory=lambda: [nan] * _MINUTES)  # the last of each minute
    # From the filter
    cake_mass: float = 0.0
    cake_resistance: float = 0.0  # in steady filtration
    nis: float = 0.0
    innovations: int = 0
    error_products: float = 0.0  # of successive relative errors, in which white noise cancels
    last_error: float = 0.0

    def mean_pressure(self, filtration_time: float, interval: float) -> float:
        """In filtration, with the pump's ramps.

        Readings that keep step with the cycle may catch every start at its lowest, and would stretch it over
        a whole interval. So one interval's worth of the loss is taken for no more than a usual ramp.
        """
        steady = mean(self.pressure, self.filtering_readings)
        if not (filtration_time > 0 and steady > 0 and self.all_readings):
            return steady
        lost = filtration_time * (1 - self.all_pressure / self.all_readings / steady)
        return steady * (1 - min(max(lost, 0.0), max(lost - interval, 0.0) + _UNSEEN_RAMP) / filtration_time)

    def median_permeability(self) -> float:
        # In the loop's block this is a ctypes array, which is quicker to slice than to iterate.
        known = sorted([value for value in self.permeabilities[:] if value > 0])
        return (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2 if known else nan


def mean(total: float, count: float) -> float:
    return total / count if count else nan


@kernel_part
def add_row(sums: HourSums, row: Row) -> None:
    if row.mlts_new:
        sums.mlts += row.mlts
        sums.mlts_readings += 1
    if row.waste_flow >= 0.0 and math.isfinite(row.waste_flow):
        sums.waste_flow += row.waste_flow
        sums.waste_readings += 1


@kernel_part
def add_instant(sums: HourSums, now: Instant, stopped_for: float) -> None:
    sums.samples += 1
    sums.duration += now.covered
    sums.temperature += now.temperature
    if now.phase not in (OFF, CLEANING) and stopped_for < LONGEST_PAUSE:
        sums.in_service += now.covered
        sums.scouring_flow += now.scouring_flow
        sums.scouring_readings += 1
    if now.flux_known:
        sums.permeate += now.net_flux * now.covered
        sums.permeate_time += now.covered


@kernel_part
def add_stop(sums: HourSums, now: Instant, stopped: float) -> None:
    """The train filters again after it has `stopped` for so long, or after a gap."""
    if max(stopped, now.elapsed * now.gap) > sums.stop_length:
        sums.stop_length, sums.stop_ended = max(stopped, now.elapsed), now.time
        sums.stop_seen = stopped > 2.0 * now.elapsed


@kernel_part
def add_filtration(sums: HourSums, now: Instant, permeability: float) -> None:
    if now.tmp_new:  # a carried TMP may belong to the phase before
        sums.all_pressure += max(now.pressure, 0.0)
        sums.all_readings += 1
    if permeability > 0.0:
        sums.permeabilities[int(now.time // MINUTE) % _MINUTES] = permeability
    if now.steady:
        sums.filtering_readings += 1
        sums.filtering_time += now.covered
        sums.pressure += now.pressure
        sums.flux += now.flux
        sums.flux_20 += now.flux_20
