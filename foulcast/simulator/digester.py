"""A running digester: its feed, its upsets, its truth and its sensors. Times are seconds since the start."""

import math
from dataclasses import dataclass, field

import numpy as np

from foulcast.simulator import am2b, chance
from foulcast.simulator.am2b import Broth, Inputs, Kinetics
from foulcast.simulator.chance import DAY, HOUR, Floats
from foulcast.simulator.sensors import MLTS_NOISE, TEMPERATURE_NOISE
from foulcast.simulator.sequencer import record_type
from foulcast.simulator.train import Records, Sludge

UNITS = {
    "biogas_flow": "Nm3/d",
    "feed_flow": "m3/d",
    "waste_flow": "m3/d",
    "methane_fraction": "%",
    "temperature": "degC",
    "mlts": "g/L",
}
LAB_SIGNALS = ("vfa", "cod")  # g/L

_INPUTS = record_type(" ".join(Inputs._fields))
_STEP_S = HOUR / am2b.STEPS_PER_HOUR
_SETTLING_DAYS = 400  # many times the slowest time constant
_FEED_COD_DRIFT_DAYS = 12.0
_FEED_FLOW_DRIFT_DAYS = 8.0
_TEMPERATURE_DRIFT_DAYS = 45.0
_FRACTION_DRIFT = 0.01  # standard deviation of the methane fraction, over about a week
_LAB_TIME_S = 2 * DAY + 9 * HOUR  # of the first sample
_NOISE = {"biogas_flow": 0.03, "feed_flow": 0.01, "waste_flow": 0.01, "methane_fraction": 0.005}  # relative
_LAB_NOISE = {"vfa": 0.07, "cod": 0.05}  # relative


@dataclass(frozen=True)
class Poisoning:
    """The methanogens lose a share of their activity over some days, and do not regain it."""

    day: float
    loss: float = 0.5
    over_days: float = 4.0


@dataclass(frozen=True)
class Overload:
    """The feed is stronger for some days. With a factor below one, it is weaker."""

    day: float
    factor: float = 1.8
    days: float = 5.0


@dataclass(frozen=True)
class DigesterSpec:
    """A digester, in days and kg/m3. The defaults are that of Charfi et al. (2017), steady and read truly."""

    seed: int = 0
    volume: float = 0.012
    hrt_days: float = 12 / 0.246 / 24
    srt_days: float = 12 / 0.016 / 24
    feed_cod: float = 16.2
    feed_inerts: float = 0.0
    temperature_c: float = 30.0  # at which `kinetics` hold
    warmth_per_c: float = 1.06  # the factor on growth for each degree more
    methane_fraction: float = 0.65
    kinetics: Kinetics = field(default_factory=Kinetics)

    feed_cod_drift: float = 0.0  # standard deviation, relative
    feed_flow_drift: float = 0.0  # the same; with trains, the feed follows their permeate
    feed_flow_swing: float = 0.0  # daily amplitude, relative
    temperature_drift_c: float = 0.0
    upsets: tuple[Poisoning | Overload, ...] = ()

    signals: tuple[str, ...] = tuple(UNITS)
    lab_every_days: float | None = 7.0
    noise: float = 0.0  # multiplies the usual noise of every sensor and analysis


def steady_state(spec: DigesterSpec) -> tuple[Broth, float]:
    """The broth at the mean operating point, and its methane flow in m3 per m3 and day."""
    kinetics = spec.kinetics
    growth = kinetics.acidogen_decay + 1 / spec.srt_days
    biomass = spec.feed_cod / spec.hrt_days / kinetics.cod_used / growth
    inerts = spec.feed_inerts * spec.srt_days / spec.hrt_days
    guess = Broth(biomass, biomass, spec.feed_cod / 10, kinetics.vfa_half, 0.0, inerts)
    inputs = (1 / spec.hrt_days, 1 / spec.srt_days, spec.feed_cod, spec.feed_inerts, 1.0, 1.0)
    *broth, methane = _integrate(kinetics, guess, np.full(_SETTLING_DAYS * 24, np.array(inputs, _INPUTS)))[-1]
    return Broth(*map(float, broth)), float(methane)


def _integrate(kinetics: Kinetics, broth: Broth, hourly: Records) -> Floats:
    out = np.empty((len(hourly) * am2b.STEPS_PER_HOUR, len(broth) + 1))
    am2b.run(Kinetics(*map(float, kinetics)), Broth(*map(float, broth)), hourly, out)
    return out


class Digester:
    def __init__(self, spec: DigesterSpec, start: float) -> None:
        self.spec = spec
        self._start = start
        self._usual, methane = steady_state(spec)
        self._hour = 0  # the first that is not yet over
        self._now = np.array([*self._usual, methane])  # at the start of that hour
        self._permeate = spec.volume * (1 / spec.hrt_days - 1 / spec.srt_days)  # m3/d, in the hour before
        self._dawns = (self._now, self._now)  # at the start of yesterday and of today

    def sludge(self) -> Sludge:
        """What the membrane tanks hold today. Their solids and SMP follow the digester's by a day."""
        time = self._hour // 24 * DAY + np.linspace(0.0, DAY, 25)
        yesterday, today = (Broth(*dawn[:-1]) for dawn in self._dawns)
        solids = [broth.acidogens + broth.methanogens + broth.inerts for broth in (yesterday, today)]
        foulant = np.linspace(yesterday.smp, today.smp, len(time)) / self._usual.smp
        return Sludge(time, np.linspace(solids[0], solids[1], len(time)), self._temperature(time), foulant)

    def run(self, until: float, times: Floats, permeate: Floats | None = None) -> dict[str, Floats]:
        """Go on to `until`, and return the truth at `times`.

        `permeate` is the trains' net flow in m3/d, in each hour that has ended since the last call. A level
        controller feeds as much, and the waste, in the hour after.
        """
        hours = np.arange(self._hour, until // HOUR + 1)  # the last is not over, and is run again next time
        if permeate is not None:
            permeate = np.concatenate([[self._permeate], permeate])
            self._permeate = permeate[-1]
        inputs = self._inputs(hours * HOUR, permeate)
        nodes = np.vstack([self._now, _integrate(self.spec.kinetics, Broth(*self._now[:-1]), inputs)])
        truth = self._truth(times, hours[0] * HOUR + _STEP_S * np.arange(len(nodes)), nodes, inputs)
        for index in np.flatnonzero(hours[1:] % 24 == 0) + 1:
            self._dawns = (self._dawns[1], nodes[index * am2b.STEPS_PER_HOUR].copy())
        self._hour, self._now = int(hours[-1]), nodes[-1 - am2b.STEPS_PER_HOUR].copy()
        return truth

    def read(self, times: Floats, truth: dict[str, Floats], step: float) -> dict[str, Floats]:
        """The digester's tags. A lab value stands on the first reading at or after its sampling time."""
        spec = self.spec
        exact = {
            "biogas_flow": truth["methane_nm3_d"] / truth["methane_fraction"],
            "feed_flow": truth["feed_m3_d"],
            "waste_flow": truth["waste_m3_d"],
            "methane_fraction": 100 * truth["methane_fraction"],
            "temperature": truth["temperature_c"],
            "mlts": truth["mlts_g_l"],
        }
        tags = {}
        for signal in spec.signals:
            noise = spec.noise * chance.normal(spec.seed, f"{signal} noise", times)
            size = (
                TEMPERATURE_NOISE
                if signal == "temperature"
                else exact[signal] * _NOISE.get(signal, MLTS_NOISE)
            )
            tags[signal] = exact[signal] + size * noise
        if spec.lab_every_days is not None:
            sampled = (times >= _LAB_TIME_S) & ((times - _LAB_TIME_S) % (spec.lab_every_days * DAY) < step)
            for signal in LAB_SIGNALS:
                error = spec.noise * _LAB_NOISE[signal] * chance.normal(spec.seed, signal, times[sampled])
                tags[signal] = np.full(len(times), np.nan)
                tags[signal][sampled] = truth[f"{signal}_g_l"][sampled] * np.exp(error)
        return {f"digester_{signal}": values for signal, values in tags.items()}

    def _temperature(self, time: Floats) -> Floats:
        drift = chance.drift(self.spec.seed, "temperature", time, _TEMPERATURE_DRIFT_DAYS)
        return self.spec.temperature_c + self.spec.temperature_drift_c * drift

    def _inputs(self, time: Floats, permeate: Floats | None) -> Records:
        spec = self.spec
        inputs = np.zeros(len(time), _INPUTS)
        inputs["wasting"] = 1 / spec.srt_days
        if permeate is None:
            swing = 1.0 - spec.feed_flow_swing * np.cos(2 * math.pi * ((self._start + time) % DAY) / DAY)
            drift = spec.feed_flow_drift * chance.drift(spec.seed, "feed flow", time, _FEED_FLOW_DRIFT_DAYS)
            inputs["dilution"] = np.maximum(swing * np.exp(drift) / spec.hrt_days, inputs["wasting"])
        else:
            inputs["dilution"] = np.maximum(permeate, 0.0) / spec.volume + inputs["wasting"]
        drift = spec.feed_cod_drift * chance.drift(spec.seed, "feed cod", time, _FEED_COD_DRIFT_DAYS)
        inputs["feed_cod"] = spec.feed_cod * np.exp(drift)
        inputs["feed_inerts"] = spec.feed_inerts * np.exp(drift)
        inputs["warmth"] = spec.warmth_per_c ** (self._temperature(time) - spec.temperature_c)
        inputs["activity"] = 1.0
        for upset in spec.upsets:
            since = (time + HOUR / 2) / DAY - upset.day  # an input holds for its whole hour
            if isinstance(upset, Poisoning):
                inputs["activity"] *= 1.0 - upset.loss * np.clip(since / upset.over_days, 0.0, 1.0)
            else:
                inputs["feed_cod"][(since >= 0) & (since < upset.days)] *= upset.factor
        return inputs

    def _truth(self, times: Floats, node_time: Floats, nodes: Floats, inputs: Records) -> dict[str, Floats]:
        spec = self.spec
        truth = {
            f"{name}_g_l": np.interp(times, node_time, nodes[:, i]) for i, name in enumerate(Broth._fields)
        }
        held = inputs[((times - node_time[0]) // HOUR).astype(np.intp)]
        hours = node_time[:: am2b.STEPS_PER_HOUR]
        fraction = spec.methane_fraction + spec.noise * _FRACTION_DRIFT * chance.drift(
            spec.seed, "gas", hours, 7
        )
        return truth | {
            "mlts_g_l": truth["acidogens_g_l"] + truth["methanogens_g_l"] + truth["inerts_g_l"],
            "feed_cod_g_l": held["feed_cod"].copy(),
            "methane_nm3_d": spec.volume * np.interp(times, node_time, nodes[:, -1]),
            "methane_fraction": np.interp(times, hours, fraction),
            "methanogen_activity": held["activity"].copy(),
            "feed_m3_d": spec.volume * held["dilution"],
            "waste_m3_d": spec.volume * held["wasting"],
            "temperature_c": np.interp(times, hours, self._temperature(hours)),
        }
