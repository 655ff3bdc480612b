"""What the digester's estimator gives. Everything is in SI, and NaN means unknown."""

from dataclasses import dataclass, field
from math import nan

from foulcast.estimators.outputs import Event, Quality, SignalFault


@dataclass(frozen=True)
class Estimate:
    mean: float = nan
    sd: float = nan


@dataclass(frozen=True)
class MethaneSigns:
    """A shortfall of 1 is as far as a healthy digester hardly falls below what is usual for it."""

    shortfall: float = nan  # of the sign that has fallen furthest
    yield_shortfall: float = nan
    worst: str = ""  # that sign: "yield", "fraction" or "response"
    drop: float = nan  # of that sign, as a share of the usual
    low: bool = False  # the shortfall has passed 1, and has not come well back
    recovered: bool = False  # the signs are back at what was usual before they fell


@dataclass(frozen=True)
class DigesterState:
    """The digester at the reading at `time`."""

    time: float
    quality: Quality
    acidogens: Estimate = Estimate()
    methanogens: Estimate = Estimate()
    cod: Estimate = Estimate()
    vfa: Estimate = Estimate()
    smp: Estimate = Estimate()
    feed_cod: Estimate = Estimate()
    mlts: Estimate = Estimate()
    alkalinity: Estimate = Estimate()
    vfa_ratio: Estimate = Estimate()  # over the alkalinity
    ph: float = nan
    methane_flow: float = nan  # in the gas
    dissolved_methane: float = nan
    cod_shares: dict[str, float] = field(default_factory=dict)  # of the feed's COD, by where it goes
    vfa_limit: float = nan
    vfa_sample: float = nan  # the last one
    vfa_sampled_at: float = nan
    signs: MethaneSigns = MethaneSigns()
    failed: bool = False  # the gas has stopped, and the digester is sour
    nis: float = nan  # the normalised innovation squared of the gas reading


@dataclass(frozen=True)
class DigesterOutput:
    """`states` has the filter's state at the last reading of each quarter of an hour that has ended."""

    states: list[DigesterState] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    faults: list[SignalFault] = field(default_factory=list)
