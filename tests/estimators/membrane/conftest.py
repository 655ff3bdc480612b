from types import SimpleNamespace

import numpy as np
import pytest

from foulcast.config.load import parse_plant
from foulcast.core.readings import Readings
from foulcast.estimators.train import TrainEstimator

START = 1_767_571_200.0  # a Monday's midnight
SIGNALS = {
    "tmp": '{ tag = "tmp", unit = "kPa" }',
    "flux": '{ tag = "flux", unit = "LMH" }',
    "temperature": '{ tag = "temperature", unit = "degC" }',
    "mlts": '{ tag = "mlts", unit = "g/L" }',
    "sparging": '{ tag = "sparging", unit = "Nm3/h" }',
    "phase": '{ tag = "phase", off = 0, filtration = 1, relaxation = 2, backwash = 3, cleaning = 4 }',
}


class Bench:
    """A train simple enough to reason about: a saw-tooth cake on a resistance that the test sets.

    It filters at 18 LMH for 250 s and relaxes for 50 s; the last 30 s of every fifth pause are a backwash.
    """

    def __init__(self, hours=8.0, step=10.0, cycling=True):
        self.seconds = np.arange(5.0, hours * 3600, step)
        self.hours = self.seconds / 3600
        self.time = START + self.seconds
        within = self.seconds % 300
        self.phase = np.where(within < 250, 1, np.where(self.seconds % 1500 >= 1470, 3, 2))
        self.cake = 1e11 * within / 250
        if not cycling:
            self.phase[:], self.cake[:] = 1, 5e10
        self.fixed = np.full(len(self.time), 2e12)
        self.flux = np.full(len(self.time), 18.0)
        self.offset = 0.5
        self.signals = dict(SIGNALS)
        self.settings = ""

    def during(self, start, end=np.inf):
        return (self.hours >= start) & (self.hours < end)

    def columns(self, noise=1.0):
        normal = noise * np.random.default_rng(1).standard_normal((5, len(self.time)))
        flux = self.flux * np.select([self.phase == 1, self.phase == 3], [1, -1], 0)
        tmp = flux / 3.6e6 * 1e-3 * (self.fixed + self.cake * (self.phase == 1)) / 1e3
        return {
            "tmp": tmp + self.offset + 0.05 * normal[0],
            "flux": flux + np.maximum(0.01 * abs(flux), 0.02) * normal[1],
            "temperature": 20 + 0.05 * normal[2],
            "mlts": 12 + 0.2 * normal[3],
            "sparging": 7 + 0.1 * normal[4],
            "phase": self.phase.astype(float),
        }

    def estimator(self, state=None):
        signals = "\n".join(f"{name} = {text}" for name, text in self.signals.items() if text)
        plant = parse_plant(
            '[plant]\nname = "p"\n[[train]]\nname = "T1"\narea = "30 m2"\ntmp_limit = "35 kPa"\n'
            f"{self.settings}\n[train.signals]\n{signals}"
        )
        return TrainEstimator(plant, plant.trains[0], state)

    def readings(self, columns=None, keep=slice(None)):
        columns = columns or self.columns()
        return Readings.from_columns(self.time[keep], {name: each[keep] for name, each in columns.items()})

    def run(self, columns=None, keep=slice(None)):
        return self.digest(self.estimator().process(self.readings(columns, keep)))

    @staticmethod
    def digest(output):
        samples = output.samples
        return SimpleNamespace(
            **vars(output),
            fixed=samples.membrane_resistance + samples.irreversible_resistance,
            kinds=[event.kind for event in output.events],
            at=lambda hour: int(np.searchsorted(samples.time, START + 3600 * hour)),
            hour_of=lambda time: (time - START) / 3600,
        )


@pytest.fixture
def bench():
    return Bench
