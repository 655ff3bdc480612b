"""What the estimators give to the advice and the engine. Everything is in SI, and NaN means unknown."""

import enum
from dataclasses import dataclass, field
from math import nan

import numpy as np
from numpy.typing import NDArray

from foulcast.core.readings import Floats
from foulcast.core.records import Table
from foulcast.estimators.ledger import Cleaning as Cleaning
from foulcast.estimators.ledger import Ledger
from foulcast.signals.instant import Phase as Phase

Codes = NDArray[np.int_]
UNKNOWN_OFFSET_SD = 1e3  # Pa, of a TMP offset that no pause has shown: ten centimetres of water


class Quality(enum.IntEnum):
    """The `status` column."""

    OK = 0
    LEARNING = 1
    DEGRADED = 2
    STALE = 3


@dataclass(frozen=True)
class Event:
    """A row of the events table.

    `known_at` is the time of the reading that revealed it, which for a cleaning can be well after `time`.
    """

    time: float
    known_at: float
    kind: str
    detail: str


@dataclass(frozen=True)
class SignalFault:
    """A signal failed (`cause` says how, in a few words) or, with no cause, is good again."""

    time: float
    signal: str
    cause: str | None
    broken: bool = True  # if not, the sensor may be sound and its signal merely of no use


@dataclass(frozen=True)
class Hour:
    """A train over about an hour, ending at the reading at `time`.

    The first reading of each clock hour ends one, and is part of it. Before a gap of more than an hour the
    open one is ended at its last reading, so in a sparse log each reading is an `Hour` of its own, at once.
    """

    time: float
    duration: float = 0.0  # covered by readings; 0 for a lone reading
    quality: Quality = Quality.OK
    readings: int = 0
    rejected: int = 0
    filtering_readings: int = 0  # behind the means below; with none, they are NaN
    ledger: Ledger = field(default_factory=Ledger)  # as known at `time`
    in_service: float = 1.0  # the share of `duration` in the filtration cycle: not in standby or cleaning
    averaged: bool = False  # cycles are not resolved, so the split of cake and R_I leans on the model
    # Means over steady filtration
    tmp: float = nan  # less the offset; unlike the others it includes the pump's ramps, as the limit does
    tmp_offset: float = nan
    flux: float = nan
    flux_20: float = nan
    permeability: float = nan  # the median of the published values
    resistance: float = nan  # total, as measured: tmp / (viscosity * flux_20)
    cake_resistance: float = nan
    # Conditions, as the filter used them: assumed values included
    net_flux: float = nan
    temperature: float = nan
    mlts: float = nan
    mlts_sd: float = nan
    mlts_steady: float = nan  # where the solids balance is heading
    mlts_rate: float = nan  # 1/s, how fast it gets there
    sparging: float = nan  # BRFV, Nm3/s per m3 of tank
    crossflow: float = nan  # m/s, if measured; it scours in place of gas, and `sparging` is its equivalent
    # The running cycle; NaN where none is seen
    filtration_time: float = nan
    relaxation_time: float = nan
    backwash_time: float = nan  # of one backwash
    backwash_flux: float = nan
    backwashes_per_cycle: float = nan
    # The filter's state
    cake_mass: float = nan  # kg/m2, mean over all the time
    fixed_resistance: float = nan  # R_M + R_I
    fixed_resistance_sd: float = nan
    membrane_resistance: float = nan
    # Natural logarithms of the learned multipliers on the plant file's Robles parameters
    scouring: float = 0.0
    consolidation: float = 0.0
    specific_resistance: float = 0.0
    creep: float = 0.0  # on k_SF
    misfit: float = nan  # typical error of the predicted TMP beyond the sensor's noise, as a share of TMP
    nis: float = nan  # the mean normalised innovation squared of TMP in filtration; 1 if well tuned


@dataclass(frozen=True)
class TrainSamples:
    """A train's state at each instant when TMP, flux or the phase was read."""

    time: Floats
    phase: Codes
    quality: Codes
    good_at: Floats  # when TMP and flux were last both good
    tmp: Floats
    tmp_predicted: Floats
    flux: Floats
    net_flux: Floats  # positive in filtration, negative in backwash, else zero
    permeability: Floats
    cake_mass: Floats
    cake_mass_sd: Floats
    cake_resistance: Floats
    irreversible_mass: Floats
    irreversible_resistance: Floats
    fixed_resistance_sd: Floats
    membrane_resistance: Floats
    filtering_for: Floats  # s since this filtration began; NaN outside filtration, or if cycles are not seen
    cake_pace: Floats  # how fast resistance builds in this cycle, over what is usual; 1 if not known


@dataclass(frozen=True)
class TrainOutput:
    samples: TrainSamples
    hours: list[Hour] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    faults: list[SignalFault] = field(default_factory=list)
    cleanings: list[Cleaning] = field(default_factory=list)
    steps: Table = field(default_factory=lambda: np.empty(0))  # a `Step` for each sample, if asked for
