"""A train that gives its hours directly, with a fouling law of the test's choosing."""

import copy
import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import brentq

from foulcast.advice.operating import Advisor
from foulcast.config.load import parse_plant
from foulcast.core.readings import CleaningKind
from foulcast.core.units import DAY, LMH
from foulcast.estimators.ledger import Cleaning, Ledger
from foulcast.estimators.outputs import Hour
from foulcast.forecast import Forecaster
from foulcast.forecast.outputs import HORIZON
from foulcast.models.robles import VISCOSITY, Operation, Parameters, cycle_average

START = 1736121600.0
MEMBRANE = 3e11
CLEAN = 8e11
LIMIT = 35e3
FLUX = 20 * LMH
SPARGING = 0.23 / 3600 / 0.02
BOUNDS = 'cycle = { filtration = ["60 s", "600 s"], relaxation = ["10 s", "80 s"] }'


def plant_with(keys=BOUNDS, signals='sparging = "0.23 Nm3/m2/h"', tail=""):
    return parse_plant(
        f"""
        [plant]
        name = "toy"
        [[train]]
        name = "T1"
        area = "30 m2"
        tmp_limit = "35 kPa"
        {keys}
        [train.signals]
        tmp = {{ tag = "tmp", unit = "kPa" }}
        flux = {{ tag = "flux", unit = "LMH" }}
        {signals}
        {tail}
        """
    )


def by_cake(toy, cake):
    return 1e14 * 3e-7 * cake


def by_volume(toy, cake):
    return 2.5e11 * toy.net_flux


def no_fouling(toy, cake):
    return 0.0


@dataclass
class Toy:
    law: object = by_cake
    plant: object = field(default_factory=plant_with)
    flux: float = FLUX
    filtration: float = 250.0
    relaxation: float = 50.0
    mlts: float = 15.0
    sparging: float = SPARGING
    shown: dict = field(default_factory=dict)  # fields of every Hour, in place of the true ones
    maintenance_days: float = math.inf  # each removes half of the fouling since the last
    fixed: float = CLEAN
    time: float = START
    ledger: Ledger = field(default_factory=lambda: Ledger((), START))
    hour: Hour | None = None
    forecast: object = None

    def __post_init__(self):
        self.advisor = Advisor(self.plant, self.plant.trains[0])
        self.forecaster = Forecaster(self.plant.trains[0])
        self.random = np.random.default_rng(0)

    @property
    def net_flux(self):
        return self.flux * self.filtration / (self.filtration + self.relaxation)

    @property
    def cycle(self):
        return self.filtration, self.relaxation

    def set_cycle(self, filtration, relaxation):
        self.flux = self.net_flux * (filtration + relaxation) / filtration
        self.filtration, self.relaxation = filtration, relaxation

    def average(self, fixed):
        operation = Operation(self.flux, self.mlts, self.sparging, self.filtration, self.relaxation)
        return cycle_average(Parameters(), operation, MEMBRANE, fixed - MEMBRANE)

    def days_left(self, fixed=None):
        """The truth, by quadrature over the resistance up to the limit."""
        fixed = fixed or self.fixed
        if self.average(fixed).tmp >= LIMIT:
            return 0.0
        nodes = np.linspace(
            fixed, brentq(lambda each: self.average(each).tmp - LIMIT, fixed, 1e14, rtol=1e-4), 7
        )
        slowness = [1 / max(self.law(self, self.average(each).cake_mass), 1.0) for each in nodes]
        return min(simpson(slowness, x=nodes), HORIZON) / DAY

    def but(self, **settings):
        other = copy.copy(self)
        vars(other).update(settings)
        return other

    def run(self, days, follow=False):
        for _ in range(round(days * 24)):
            self.hour = self._hour()
            self.forecast = self.forecaster.update(self.hour, math.nan)
            advice = self.advisor.update(self.hour, self.forecast, self.forecaster.fouling)
            if follow and advice and advice.action != "hold":
                self.set_cycle(advice.filtration_time, advice.relaxation_time)
        return self

    def _maintain(self):
        last = self.ledger.cleanings[-1] if self.ledger.cleanings else Cleaning(START, resistance_after=CLEAN)
        if self.time - last.time >= self.maintenance_days * DAY:
            self.fixed = (self.fixed + last.resistance_after) / 2
            clean = Cleaning(
                self.time,
                kind=CleaningKind.MAINTENANCE,
                removed_share=0.5,
                resistance_after=self.fixed,
            )
            self.ledger = Ledger((*self.ledger.cleanings, clean), START)

    def _hour(self):
        self._maintain()
        average = self.average(self.fixed)
        self.fixed += 3600 * self.law(self, average.cake_mass)
        self.time += 3600
        hour = Hour(
            time=self.time,
            duration=3600.0,
            readings=3600,
            filtering_readings=3000,
            ledger=self.ledger,
            tmp=average.tmp,
            flux=self.flux,
            flux_20=self.flux,
            resistance=average.tmp / VISCOSITY / self.flux,
            permeability=self.flux / average.tmp,
            tmp_offset=0.0,
            cake_resistance=average.cake_resistance,
            net_flux=self.net_flux,
            temperature=20.0,
            mlts=self.mlts,
            sparging=self.sparging,
            filtration_time=self.filtration if self.relaxation else math.nan,
            relaxation_time=self.relaxation if self.relaxation else math.nan,
            cake_mass=average.cake_mass,
            fixed_resistance=self.fixed * (1 + 0.002 * self.random.normal()),
            membrane_resistance=MEMBRANE,
            scouring_sd=0.2,
        )
        return replace(hour, **self.shown)
