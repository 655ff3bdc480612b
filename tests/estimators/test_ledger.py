import math

import pytest

from foulcast.core.readings import CleaningKind
from foulcast.core.units import DAY
from foulcast.estimators.ledger import DETECTED, FLAGGED, Cleaning, Ledger


def ledger(maintenance, recovery=(), evidence=FLAGGED):
    cleanings = [Cleaning(day * DAY, kind=CleaningKind.MAINTENANCE, evidence=evidence) for day in maintenance]
    cleanings += [Cleaning(day * DAY) for day in recovery]
    return Ledger(tuple(sorted(cleanings, key=lambda each: each.time)), first_reading=0.0)


@pytest.mark.parametrize(
    ("known", "days"),
    [
        (ledger([3]), math.nan),
        (ledger([3, 10], recovery=[5]), 7),
        (ledger([3, 10, 24], recovery=[15]), 7),
        (ledger([3, 17, 24]), 7),
        (ledger([3, 10], evidence=DETECTED), math.nan),
        (ledger([3, 10, 17], evidence=DETECTED), 7),
        (ledger([3, 5, 17], evidence=DETECTED), math.nan),
    ],
)
def test_the_maintenance_interval_needs_a_timer_to_show_itself(known, days):
    assert known.maintenance_interval(known.cleanings[-1].time) / DAY == pytest.approx(days, nan_ok=True)
