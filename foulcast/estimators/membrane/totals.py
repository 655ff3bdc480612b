"""The running sums behind an `Hour`."""

from math import nan

import numpy as np

from foulcast.core.compiled import kernel_part
from foulcast.estimators.membrane.records import Record, Records, records
from foulcast.models.robles import VISCOSITY

_MINUTES = 64  # slots; an hour and the reading that ends it span 61 minutes


def new_totals() -> Records:
    return records(
        samples=0,
        duration=0.0,
        readings=0,
        rejected=0,
        filtering=0,
        filtering_time=0.0,
        longest_stop=0.0,
        tmp=0.0,  # in steady filtration, as are the three below
        flux=0.0,
        flux_20=0.0,
        cake_resistance=0.0,
        all_tmp=0.0,  # in all filtration, the pump's ramps included
        all_tmp_count=0,
        permeate=0.0,  # m
        permeate_time=0.0,
        cake_mass=0.0,
        temperature=0.0,
        sparging=0.0,
        mlts=0.0,  # of good readings
        mlts_count=0,
        waste_flow=0.0,
        waste_count=0,
        error_products=0.0,  # of successive relative errors, in which white noise cancels
        error_count=0,
        last_error=0.0,
        permeability=np.full(_MINUTES, nan),  # the last of each minute, as published
    )


@kernel_part
def add_sample(totals: Record, sample: Record, moment: Record, covered: float, stopped_for: float) -> None:
    totals.samples += 1
    totals.duration += covered
    totals.longest_stop = max(totals.longest_stop, stopped_for)
    totals.temperature += moment.temperature
    totals.sparging += moment.sparging
    if sample.cake_mass > 0.0:
        totals.cake_mass += sample.cake_mass
    if abs(sample.net_flux) >= 0.0:
        totals.permeate += sample.net_flux * covered
        totals.permeate_time += covered
    if sample.permeability > 0.0:
        totals.permeability[int(sample.time // 60.0) % _MINUTES] = sample.permeability


@kernel_part
def add_filtration(totals: Record, sample: Record, moment: Record, covered: float) -> None:
    totals.filtering += 1
    totals.filtering_time += covered
    totals.tmp += moment.pressure
    totals.flux += moment.flux
    totals.flux_20 += moment.flux_20
    if sample.cake_resistance > 0.0:
        totals.cake_resistance += min(sample.cake_resistance, moment.pressure / (moment.flux_20 * VISCOSITY))


@kernel_part
def add_error(totals: Record, error: float) -> None:
    totals.error_products += error * totals.last_error
    totals.error_count += 1
    totals.last_error = error
