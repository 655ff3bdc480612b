"""A train that gives its hours directly, with a fouling law of the test's choosing."""

import copy
import math
from dataclasses import dataclass, field, replace
from datetime import UTC

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import brentq

from foulcast.advice.alerts.cliff import judge_cliff
from foulcast.advice.alerts.episodes import Episodes, EpisodeState
from foulcast.advice.operating import Advisor
from foulcast.config.load import parse_plant
from foulcast.core.readings import CleaningKind
from foulcast.core.units import DAY, HOUR, LMH
from foulcast.estimators.ledger import Cleaning, Ledger
from foulcast.estimators.outputs import Hour
from foulcast.forecast import Forecaster
from foulcast.models.robles import VISCOSITY, Operation, Parameters, cycle_average

START = 1736121600.0
MEMBRANE = 3e11
CLEAN = 8e11
LIMIT = 35e3
FLUX = 20 * LMH
NM3_H = 1 / HOUR / 0.6  # as BRFV
BOUNDS = 'cycle = { filtration = ["60 s", "600 s"], relaxation = ["10 s", "80 s"] }'
RANGE = 'sparging_range = ["3 Nm3/h", "12 Nm3/h"]'


def plant_with(keys=BOUNDS, cleaning=None, signals='sparging = { tag = "gas", unit = "Nm3/h" }'):
    costs = '[costs]\ncurrency = "EUR"\nelectricity = 0.14' if cleaning is not None else ""
    return parse_plant(
        f"""
        [plant]
        name = "toy"
        {costs}
        [[train]]
        name = "T1"
        area = "30 m2"
        tmp_limit = "35 kPa"
        {keys}
        [train.costs]
        sparging_energy = "0.018 kWh/Nm3"
        pump_efficiency = 0.7
        {f"recovery_clean = {cleaning}" if cleaning else ""}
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
    gas: float = 6.9  # Nm3/h
    mlts: float = 15.0
    scouring_gas: object = float  # the gas flow that the cake feels, from the real one
    head: float = 0.0  # Pa, on a train that runs at constant TMP
    shown: dict = field(default_factory=dict)  # fields of every Hour, in place of the true ones
    bias: float = 0.0  # s that are counted as filtration, and are relaxation
    maintenance_days: float = math.inf  # each removes half of the fouling since the last cleaning
    noise: float = 0.002  # of an hour's TMP
    fixed: float = CLEAN
    time: float = START
    ledger: Ledger = field(default_factory=lambda: Ledger(first_reading=START))

    def __post_init__(self):
        train = self.plant.trains[0]
        self.advisor, self.forecaster = Advisor(self.plant, train), Forecaster(train)
        self.alerts = Episodes("T1", "T1", UTC, EpisodeState())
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

    @property
    def hour(self):
        return self.inputs[-1][0] if self.inputs else None

    @property
    def forecast(self):
        return self.inputs[-1][1] if self.inputs else None

    def but(self, **settings):
        other = copy.copy(self)
        vars(other).update(settings)
        return other

    def set(self, filtration, relaxation, gas=None):
        self.flux = self.net_flux * (filtration + relaxation) / filtration
        self.filtration, self.relaxation, self.gas = filtration, relaxation, gas or self.gas
        return self

    def follow(self):
        cycle = self.advised if self.relaxation else self.cycle
        return self.set(*cycle, self.advice[-1].sparging / NM3_H)

    def average(self, fixed):
        operation = Operation(
            self.flux, self.mlts, self.scouring_gas(self.gas) * NM3_H, *map(float, self.cycle)
        )
        return cycle_average(Parameters(), operation, MEMBRANE, fixed - MEMBRANE)

    def days_left(self, fixed=None):
        """The truth, by quadrature over the resistance up to the limit."""
        fixed = fixed or self.fixed
        nodes = np.linspace(
            fixed, brentq(lambda each: self.average(each).tmp - LIMIT, fixed, 1e14, rtol=1e-4), 7
        )
        return (
            simpson([1 / max(self.law(self, self.average(each).cake_mass), 1.0) for each in nodes], x=nodes)
            / DAY
        )

    def run_on(self, *setting):
        """The true days of a whole run on a setting, at the same net production."""
        return self.but().set(*setting).days_left(CLEAN)

    def yearly_cost(self, filtration, relaxation, gas):
        """Of gas and cleanings. Pumping hardly changes."""
        price = self.plant.trains[0].costs.recovery_clean
        return 365.25 * (0.14 * 0.018 * 24 * gas + price / self.run_on(filtration, relaxation, gas))

    def clean(self, to=CLEAN, **details):
        cleaning = Cleaning(
            self.time + 1, self.time + 2, resistance_before=self.fixed, resistance_after=to, **details
        )
        self.fixed, self.ledger = to, replace(self.ledger, cleanings=(*self.ledger.cleanings, cleaning))
        return self

    def run(self, days, follow=False):
        for _ in range(round(days * 24)):
            hour = self._hour()
            self.inputs.append((hour, self.forecaster.update(hour, math.nan), self.forecaster.fouling))
            advice = self.advisor.update(*self.inputs[-1])
            judge_cliff(self.alerts, self.advisor, hour.time)
            if advice:
                self.advice.append(advice)
                if follow:
                    self.follow()
        return self

    def _hour(self):
        last = self.ledger.cleanings[-1] if self.ledger.cleanings else Cleaning(START, resistance_after=CLEAN)
        if self.time - last.time > self.maintenance_days * DAY - HOUR / 2:
            halfway = (self.fixed + last.resistance_after) / 2
            self.clean(halfway, kind=CleaningKind.MAINTENANCE, removed_share=0.5)
        if self.head:
            self.flux *= self.head / self.average(self.fixed).tmp
        average = self.average(self.fixed)
        self.fixed += HOUR * self.law(self, average.cake_mass)
        self.time += HOUR
        tmp = average.tmp * (1 + self.noise * self.random.normal())
        hour = Hour(
            time=self.time,
            duration=HOUR,
            readings=3600,
            filtering_readings=3000,
            ledger=self.ledger,
            tmp=tmp,
            tmp_offset=0.0,
            flux=self.flux,
            flux_20=self.flux,
            permeability=self.flux / tmp,
            resistance=tmp / VISCOSITY / self.flux,
            cake_resistance=average.cake_resistance,
            net_flux=self.net_flux,
            temperature=20.0,
            mlts=self.mlts,
            sparging=self.gas * NM3_H,
            filtration_time=self.filtration + self.bias if self.relaxation else math.nan,
            relaxation_time=self.relaxation - self.bias if self.relaxation else math.nan,
            cake_mass=average.cake_mass,
            fixed_resistance=self.fixed,
            membrane_resistance=MEMBRANE,
        )
        return replace(hour, **self.shown)
