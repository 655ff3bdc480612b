"""A train that gives its hours directly, with a fouling law of the test's choosing."""

import copy
import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import brentq

from foulcast.advice.cycle import CycleAdvisor
from foulcast.config.load import parse_plant
from foulcast.core.units import DAY, LMH
from foulcast.estimators.outputs import Hour, Quality
from foulcast.forecast.outputs import HORIZON, Forecast, Range
from foulcast.models.robles import VISCOSITY, Operation, Parameters, cycle_average

START = 1736121600.0
MEMBRANE = 3e11
CLEAN = 8e11
LIMIT = 35e3
FLUX = 20 * LMH
SPARGING = 0.23 / 3600 / 0.02
BOUNDS = 'cycle = { filtration = ["60 s", "600 s"], relaxation = ["10 s", "80 s"] }'


def plant_with(keys=BOUNDS, signals='sparging = "0.23 Nm3/m2/h"'):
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
    bias: float = 0.0  # s that are counted as filtration, and are relaxation
    fixed: float = CLEAN
    time: float = START
    run_start: float = START
    cleanings: int = 0

    def __post_init__(self):
        self.advisor = CycleAdvisor(self.plant.trains[0])
        self.inputs, self.advice = [], []
        self.random = np.random.default_rng(0)

    @property
    def net_flux(self):
        return self.flux * self.filtration / (self.filtration + self.relaxation)

    @property
    def cycle(self):
        return self.filtration, self.relaxation

    @property
    def advised(self):
        return self.advice[-1].filtration_time, self.advice[-1].relaxation_time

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

    def run_on(self, filtration, relaxation):
        """The true days of a whole run on a cycle, at the same net production."""
        other = self.but()
        other.set_cycle(filtration, relaxation)
        return other.days_left(CLEAN)

    def run(self, days, follow=False):
        for _ in range(round(days * 24)):
            hour = self._hour()
            if not self.inputs or len(self.inputs) % 6 == 5:
                self._left = self.days_left() * DAY
            times = Range(*(min(self._left * by, HORIZON) for by in (0.8, 1.0, 1.3)))
            self.inputs.append((hour, Forecast(hour.time, Quality.OK, times)))
            if advice := self.advisor.update(*self.inputs[-1]):
                self.advice.append(advice)
                if follow and self.advised != self.cycle:
                    self.set_cycle(*self.advised)
        return self

    def _hour(self):
        if (average := self.average(self.fixed)).tmp >= LIMIT:
            self.fixed, self.run_start, self.cleanings = CLEAN, self.time, self.cleanings + 1
            average = self.average(self.fixed)
        self.fixed += 3600 * self.law(self, average.cake_mass)
        self.time += 3600
        hour = Hour(
            time=self.time,
            duration=3600.0,
            readings=3600,
            filtering_readings=3000,
            run_start=self.run_start,
            cleanings=self.cleanings,
            tmp=average.tmp,
            flux=self.flux,
            flux_20=self.flux,
            resistance=average.tmp / VISCOSITY / self.flux,
            cake_resistance=average.cake_resistance,
            net_flux=self.net_flux,
            temperature=20.0,
            mlts=self.mlts,
            sparging=self.sparging,
            filtration_time=self.filtration + self.bias if self.relaxation else math.nan,
            relaxation_time=self.relaxation - self.bias if self.relaxation else math.nan,
            cake_mass=average.cake_mass,
            fixed_resistance=self.fixed * (1 + 0.002 * self.random.normal()),
            membrane_resistance=MEMBRANE,
            scouring_sd=0.2,
        )
        return replace(hour, **self.shown)
