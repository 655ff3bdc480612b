"""What the steps of the compiled loop hand to each other."""

from typing import NamedTuple

from foulcast.estimators.membrane.ekf import Tuning
from foulcast.estimators.membrane.records import Record
from foulcast.models.robles import Parameters

HOUR = 3600.0
LEARNING_TIME = 4 * HOUR  # of filtration: some fifty cycles
RESOLVING_PACE = 100.0  # s between readings, beyond which a cycle of minutes is not seen


class Parts(NamedTuple):
    """A train's settings and state; see `TrainState`."""

    settings: Record
    moment: Record
    tmp: Record  # the two signals' monitors
    flux: Record
    sequence: Record
    pump: Record
    belief: Record
    tracker: Record
    echo: Record
    totals: Record


class Model(NamedTuple):
    parameters: Parameters
    tuning: Tuning


class Step(NamedTuple):
    """The time from the last sample to this one."""

    time: float
    elapsed: float
    covered: float  # `elapsed`, or zero across a gap
    pace: float  # the usual step
    gap: bool
