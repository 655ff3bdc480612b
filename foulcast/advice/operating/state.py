"""What the operating advice keeps between readings. Everything is in SI."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf, isfinite, log2, nan

from foulcast.advice.operating.tuning import TUNING
from foulcast.advice.outputs import Advice
from foulcast.core.belief import Belief
from foulcast.core.rescaling import Rescaling
from foulcast.forecast.plan import Plan

LEVERS = ("filtration", "relaxation", "sparging")


@dataclass(frozen=True, order=True)
class Setting:
    """What the operator sets. A train that pauses only to backwash has no relaxation."""

    filtration: float = inf  # with no cycle to be seen
    relaxation: float = 0.0
    sparging: float = 0.0  # BRFV

    @property
    def has_cycle(self) -> bool:
        return isfinite(self.filtration)

    def put_in(self, plan: Plan, flux: float) -> Plan:
        filtration = self.filtration if self.has_cycle else nan
        return replace(
            plan, flux=flux, filtration=filtration, relaxation=self.relaxation, sparging=self.sparging
        )

    def doublings(self, other: "Setting") -> float:
        """How far away another setting is."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return sum(abs(log2(own / value)) for own, value in pairs if own != value and own * value > 0)

    def agreement(self, one: "Setting", other: "Setting") -> list[int]:
        """For each lever: 1 if both lie on the same side of this, -1 if on opposite sides, else 0."""
        triples = zip(*(vars(each).values() for each in (self, one, other)), strict=True)
        return [
            0 if own in pair else 1 if (pair[0] > own) == (pair[1] > own) else -1 for own, *pair in triples
        ]


@dataclass
class Running:
    """The setting that the PLC runs."""

    setting: Setting = Setting()
    previous: Setting | None = None  # before the last change
    origin: Setting | None = None  # before the steps that were followed, or before the operator's own change
    advised: Setting | None = None  # the last step
    changed_at: float = -inf
    cycle_seen_at: float = nan
    reading_interval: float = 0.0
    blur: float = 0.0  # the reading interval, if the times are only known to a multiple of it
    settling: list[Setting] = field(default_factory=list)  # the first measurements of the cycle
    last_period: float = nan  # the cycle's length in the last hour that showed one
    period_scatter: float = 0.0  # its typical change from one hour to the next
    gas_flows: list[float] = field(default_factory=list)  # of the last day's hours since the gas changed
    gas_scatter: float = 0.0  # relative


@dataclass(frozen=True)
class Observed:
    """Means over an hour of filtration, or over several."""

    time: float
    service: float  # the time in service so far
    flux: float
    net_flux: float  # in service, without the pump's ramps
    ramp_loss: float  # s of each filtration that the ramps take from production
    backwash: float  # s a cycle
    backwash_flux: float
    sparging: float
    mlts: float
    temperature: float
    resistance: float  # total, as measured
    cake_resistance: float
    irreversible_resistance: float
    scouring: float = 0.0  # the logarithm of the membrane filter's multiplier
    creep: float = 0.0  # the same
    consolidation: float = 0.0
    specific_resistance: float = 0.0

    @classmethod
    def mean_of(cls, hours: Sequence["Observed"]) -> "Observed":
        return cls(
            *(
                sum(values) / len(hours)
                for values in zip(*(vars(hour).values() for hour in hours), strict=True)
            )
        )

    def plan(self, setting: Setting) -> Plan:
        """The train as it was run then, without any pattern."""
        plan = Plan(
            self.flux,
            backwash=self.backwash,
            backwash_flux=self.backwash_flux,
            mlts=self.mlts,
            temperature=self.temperature,
        )
        return replace(setting, sparging=self.sparging).put_in(plan, self.flux)

    def rescaled(self, change: Rescaling) -> "Observed":
        fluxes = {name: getattr(self, name) * change.flux for name in ("flux", "net_flux", "backwash_flux")}
        names = ("resistance", "cake_resistance", "irreversible_resistance")
        return replace(self, **fluxes, **{name: getattr(self, name) * change.resistance for name in names})


@dataclass
class Learned:
    """How the train has answered changes. `response.py` names the belief's states."""

    belief: Belief = field(default_factory=Belief)
    noise: float = TUNING.first_noise  # of a period's mean resistance, relative
    measured: float = 0.0  # the time in service over which the fouling rate has been
    last: Observed | None = None  # the last period
    last_setting: Setting = Setting()
    interrupted: bool = False  # the next period's resistance does not follow from it, as after a cleaning


@dataclass
class Cliff:
    """A setting on which the cake ran away."""

    time: float
    failed: Setting
    safe: Setting
    before: Observed  # an hour like the one that showed it, but before the cake grew
    rise: float  # of the resistance beyond its trend, as a share of it
    outcome: str = "open"  # later "recovered", or "unresolved" if the resistance was never seen to return


@dataclass
class AdvisorState:
    time: float = nan  # of the last hour of any kind
    service: float = 0.0
    cleaned_at: float = -inf  # the last cleaning of any kind that has been allowed for
    day: list[Observed] = field(default_factory=list)  # the last day's hours of filtration
    learned_until: float = -inf  # the later ones make up the open period
    running: Running = field(default_factory=Running)
    learned: Learned = field(default_factory=Learned)
    cliff: Cliff | None = None
    optimum: Setting | None = None  # under the likeliest cause of fouling
    advised_at: float = -inf
    advice: Advice | None = None  # the last that was worked out; it stands while its basis does
    basis: str = ""

    def rescale(self, change: Rescaling) -> None:
        """What fouling goes with is kept. The gas flow is measured anew, since it is held per tank volume."""
        learned = self.learned
        self.day = [hour.rescaled(change) for hour in self.day]
        learned.last = learned.last and learned.last.rescaled(change)
        if learned.belief.names:
            learned.belief = learned.belief.converted(
                dict.fromkeys(("resistance", "rate", "residual"), change.resistance)
            )
        learned.interrupted, self.basis = True, ""
        if self.cliff:
            self.cliff.before = self.cliff.before.rescaled(change)
        if change.area != 1.0:
            self.running = replace(self.running, gas_flows=[], previous=None, origin=None, advised=None)
            learned.last = self.cliff = None
