import math

import numpy as np
import pytest

from foulcast.config.load import parse_plant
from foulcast.estimators.ledger import Cleaning, Ledger
from foulcast.estimators.outputs import Hour

DAY = 86400.0
START = 20000 * DAY
FLUX = 15e-3 / 3600
CYCLE = {"filtration_time": 250.0, "relaxation_time": 50.0}
PLANT = """
[plant]
name = "test"
[[train]]
name = "T1"
area = "30 m2"
tmp_limit = "35 kPa"
{}
[train.signals]
tmp = {{ tag = "P", unit = "kPa" }}
flux = {{ tag = "F", unit = "LMH" }}
"""


def follow(forecaster, hours, smp=math.nan):
    return [forecaster.update(hour, smp) for hour in hours]


def days(forecast):
    return np.array([*forecast.time_to_clean]) / DAY


def ledger(run_start):
    """Of a train that was cleaned on that day, or never."""
    return Ledger((Cleaning(START + run_start * DAY),) if run_start else (), START)


@pytest.fixture
def make_train():
    return lambda keys="": parse_plant(PLANT.format(keys)).trains[0]


@pytest.fixture
def make_hours():
    """Hours from formulas of the day: the TMP in kPa at 15 LMH, and the flux as a share of that."""

    def make(kpa, days, *, flux=lambda day: 1.0, noise=0.003, run_start=0.0, lone=False, **fields):
        random = np.random.default_rng(0)
        hours = []
        for day in np.arange(1, round(days * 24) + 1) / 24 + run_start if np.isscalar(days) else days:
            flux_20 = FLUX * flux(day)
            tmp = 1e3 * kpa(day - run_start) * flux(day) * math.exp(noise * random.standard_normal())
            count = 1 if lone else 240
            hour = {
                "time": START + round(day * DAY),
                "duration": 0.0 if lone else 3600.0,
                "readings": count,
                "filtering_readings": count,
                "ledger": ledger(run_start),
                "tmp": float(tmp),
                "flux": flux_20,
                "flux_20": flux_20,
                "net_flux": flux_20,
                "permeability": float(flux_20 / tmp),
                "resistance": float(tmp / (1e-3 * flux_20)),
            }
            hours.append(Hour(**hour | fields))
        return hours

    return make
