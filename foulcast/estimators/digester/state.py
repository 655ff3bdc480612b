"""What the digester's estimator stores. Everything is in SI, and NaN means unknown."""

import math
from dataclasses import dataclass, field
from math import nan

from foulcast.core.belief import Belief
from foulcast.core.rescaling import Rescaling
from foulcast.estimators.digester.means import Baseline, Mean, Smoothed
from foulcast.signals.checks import SignalState


@dataclass
class SignalMemory:
    checks: SignalState = field(default_factory=SignalState)
    total: float = 0.0  # of the good values in the open quarter of an hour, each times its weight
    weight: float = 0.0


@dataclass
class QuarterMemory:
    first_at: float = nan  # the first reading of all
    last_at: float = nan
    closed_at: float = nan  # the last reading of the quarter before the open one
    opened_at: float = nan  # the first reading of the open one
    usual_spacing: float = nan
    permeate: float = nan  # m3 so far
    closed_permeate: float = nan
    signals: dict[str, SignalMemory] = field(default_factory=dict)  # by name, or by channel of the log


@dataclass
class OperationMemory:
    """Flows are in m3/s."""

    methane: Mean = field(default_factory=Mean)  # in the gas, over the last days
    feed: Mean = field(default_factory=Mean)
    feed_today: Mean = field(default_factory=Mean)
    usual_feed: Mean = field(default_factory=Mean)
    usual_waste: Mean = field(default_factory=Mean)
    temperature: Mean = field(default_factory=Mean)
    usual_temperature: Mean = field(default_factory=Mean)
    methane_fraction: float = nan
    ph: Mean = field(default_factory=Mean)
    ph_at: float = nan


@dataclass
class GasMemory:
    """An innovation is a share of the expected flow. `noise` and `misfit` are its two variances."""

    noise: float = 0.1**2
    misfit: float = 0.06**2
    readings: int = 0
    innovation: float = 0.0
    recent_innovation: float = 0.0
    jump: float = 0.0
    lost_for: float = 0.0


@dataclass
class RestMemory:
    level: Mean = field(default_factory=Mean)  # of the methane flow
    flow: Mean = field(default_factory=Mean)  # the same, smoothed over its bursts
    share: Mean = field(default_factory=Mean)  # of the time at rest
    read_at: float = nan
    flowed_at: float = nan
    resting_for: float = 0.0
    fed_for: float = 0.0  # since the first feed in this rest
    resting_readings: int = 0
    methane: float = 0.0  # Nm3 in this rest
    longest: float = 0.0  # of the rests lately


@dataclass(frozen=True)
class FixedKinetics:
    """Those of AM2b's kinetics that are scaled to the plant once, and not learned."""

    decay: float
    smp_growth: float
    smp_half: float
    vfa_inhibition: float
    methane_yield: float


@dataclass
class FilterMemory:
    belief: Belief = field(default_factory=Belief)
    kinetics: FixedKinetics | None = None
    started_at: float = nan
    assumed_dilution: float = nan  # 1/s; NaN where the feed flow is known
    gas_methane: float = nan  # Nm3/s: the model's, with what it has lately missed of the readings
    starved_for: float = 0.0
    gas: GasMemory = field(default_factory=GasMemory)


@dataclass
class Samples:
    """The lab values of one analysis, as logarithms, and how well each predictor has foretold them."""

    time: float = nan
    count: int = 0
    last: float = nan
    smoothed: float = nan
    rise: float = 0.0  # a week, as a share of the last value
    swing: float = 0.0  # the model's departure from its own mean over the last day
    sampled_swing: float = 0.0
    errors: dict[str, float] = field(default_factory=dict)  # mean squares, by predictor


@dataclass
class Sign:
    """A quantity that falls when the methanogens are inhibited. A small change in `value` is a share."""

    value: float = nan
    usual: Baseline = field(default_factory=Baseline)
    departures: Baseline = field(default_factory=Baseline)  # from the usual, in upsets too
    before_drop: float = nan  # what was usual when methane last became low


@dataclass
class Swing:
    """The daily harmonic of a flow, as a share of that flow."""

    cosine: Smoothed = field(default_factory=lambda: Smoothed(0.0, 0.0))
    sine: Smoothed = field(default_factory=lambda: Smoothed(0.0, 0.0))


@dataclass
class SignsMemory:
    time: float = nan
    by_feed: bool = True  # else the feed flow is not known, and is taken as steady
    methane: Smoothed = field(default_factory=Smoothed)
    feed: Smoothed = field(default_factory=Smoothed)
    lagged_feed: Mean = field(default_factory=Mean)
    fraction: Smoothed = field(default_factory=Smoothed)
    usual_feed_cod: Baseline = field(default_factory=Baseline)
    methane_swing: Swing = field(default_factory=Swing)
    feed_swing: Swing = field(default_factory=Swing)
    usual_in_step: Baseline = field(default_factory=Baseline)
    usual_lagging: Baseline = field(default_factory=Baseline)
    response: Mean = field(default_factory=Mean)
    response_miss: Baseline = field(default_factory=Baseline)  # its squared distance from the usual
    swinging_for: float = 0.0
    recovering_for: float = 0.0  # still to wait after a pause of the feed
    signs: dict[str, Sign] = field(default_factory=dict)
    shortfall: float = nan
    sampled_shortfall: float = nan  # at the last VFA sample
    low_since: float = nan


@dataclass
class DigesterMemory:
    quarters: QuarterMemory = field(default_factory=QuarterMemory)
    operation: OperationMemory = field(default_factory=OperationMemory)
    rest: RestMemory = field(default_factory=RestMemory)
    filter: FilterMemory = field(default_factory=FilterMemory)
    samples: dict[str, Samples] = field(default_factory=dict)  # by analysis
    healthy_vfa: list[float] = field(default_factory=list)  # samples that were under the limit
    healthy_vfa_at: float = nan
    signs: SignsMemory = field(default_factory=SignsMemory)
    cod_flows: dict[str, Mean] = field(default_factory=dict)  # kg/s, by where it comes from or goes
    faults: list[str] = field(default_factory=list)  # the signals whose fault has been reported

    def rescale(self, change: Rescaling) -> None:
        """The filter is scaled to the plant afresh, from the converted flows and the lab values."""
        factor, signs = change.biogas, self.signs
        self.filter.belief, self.cod_flows = Belief(), {}
        if gas := self.quarters.signals.get("biogas_flow"):
            gas.checks.rescale(factor)
            gas.total *= factor
        for mean in (self.operation.methane, self.rest.level, self.rest.flow, signs.methane):
            mean.value *= factor
        self.rest.methane *= factor
        signs.methane.first *= factor
        if methane_yield := signs.signs.get("yield"):
            methane_yield.usual.shift(math.log(factor))
            methane_yield.value += math.log(factor)
            methane_yield.before_drop += math.log(factor)
