"""What the digester's estimator gives. Everything is in SI, and NaN means unknown."""

from dataclasses import dataclass, field
from math import nan

from foulcast.estimators.outputs import Event, Quality, SignalFault


@dataclass(frozen=True)
class Estimate:
    mean: float
    sd: float


@dataclass(frozen=True)
class DigesterState:
    """The digester at the reading at `time`."""

    time: float
    quality: Quality
    acidogens: Estimate
    methanogens: Estimate
    cod: Estimate
    vfa: Estimate
    smp: Estimate
    feed_cod: Estimate
    mlts: Estimate
    methane_flow: float
    methane_ratio: float = nan  # methane per unit of feed lately, over what is usual here
    methane_ratio_sd: float = nan  # how much that ratio varies here in health
    daily_response: float = nan  # how far methane follows the feed's daily swing, over what is usual here
    daily_response_sd: float = nan
    usual_vfa: float = nan  # what is usual here


@dataclass(frozen=True)
class DigesterOutput:
    """`states` has the filter's state at the last reading of each quarter of an hour that has ended."""

    states: list[DigesterState] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    faults: list[SignalFault] = field(default_factory=list)
