"""A digester that does not follow AM2b, to try the filter on equations other than its own.

Solids hydrolyse at first order, and three groups of organisms turn the sugars into propionate, acetate and
methane, at rates of the size used in ADM1. A quarter of the methane comes from hydrogen, at once. Part of the
feed is inert, sulphate takes its share of the sugars, and methane dissolves in the permeate. Acids use up the
alkalinity, drive out carbon dioxide and inhibit the methanogens. Days, kg of COD and m3.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats, Readings
from foulcast.core.units import DAY

MINUTES = 1440
SETTLING_DAYS = 200
OVERLOADED_ON = 28
START = 1_767_225_600.0
USUAL_METHANE_FRACTION = 0.68
SIGNALS = {
    "gas": 'biogas_flow = { tag = "gas", unit = "Nm3/d" }',
    "feed": 'feed_flow = { tag = "feed", unit = "m3/d" }',
    "temperature": 'temperature = { tag = "temperature", unit = "degC" }',
    "mlts": 'mlts = { tag = "mlts", unit = "g/L" }',
    "vfa": 'vfa = { tag = "vfa", unit = "g/L", lab = true }',
    "fraction": 'methane_fraction = { tag = "fraction", unit = "fraction" }',
    "ph": 'ph = { tag = "ph" }',
    "alkalinity": 'alkalinity = { tag = "alkalinity", unit = "g/L", lab = true }',
    "feed_cod": 'feed_cod = { tag = "feed_cod", unit = "g/L", lab = true }',
    "sulphate": 'feed_sulphate = { tag = "sulphate", unit = "g/L", lab = true }',
}


@dataclass(frozen=True)
class Kind:
    feed_cod: float  # total
    temperature: float
    hrt: float
    srt: float
    in_batches: bool = False
    strength_sd: float = 0.1
    inert: float = 0.1  # share of the feed's COD
    inert_sd: float = 0.0
    sulphate: float = 0.0  # kg/m3 in the feed
    affinity: float = 1.0  # divides the half-saturations of the acids
    inhibition: float = np.inf  # the acids that halve the methanogens' rate
    stronger: float = 0.0  # how fast the feed's strength rises in an overload, as a share a day,
    faster: float = 0.0  # or its flow,
    fading: float = 0.0  # and how fast the methanogens lose activity, as when trace metals run out
    daily: bool = False  # a log of daily means, with the gas's methane fraction and the pH


class Rates(NamedTuple):
    hydrolysis: float
    acetate: float
    acetate_half: float
    propionate: float
    particulate: float  # share of the feed's COD


@dataclass(frozen=True)
class History:
    kind: Kind
    time: Floats
    columns: dict[str, Floats]
    vfa: Floats  # the truth, kg/m3
    soluble_cod: Floats
    gas_share: Floats  # of the feed's COD

    def seen(self, *tags: str) -> tuple[str, Readings]:
        """The plant file and the readings of a plant that has the usual signals, and these too."""
        usual = ("fraction", "ph") if self.kind.daily else ("mlts",)
        tags = ("gas", "feed", "temperature", *usual, *tags)
        head = f'[plant]\nname = "other"\n[digester]\nvolume = "1000 m3"\nsrt = "{self.kind.srt} d"\n'
        plant = head + "\n".join(["[digester.signals]", *(SIGNALS[tag] for tag in tags)])
        return plant, Readings.from_columns(self.time, {tag: self.columns[tag] for tag in tags})


def healthy(seed: int) -> Kind:
    """Successive seeds go round 16 g/L, sewage, and 50 g/L in batches."""
    kinds = Kind(16.0, 33.0, 4.0, 40.0), Kind(0.6, 20.0, 0.5, 70.0), Kind(50.0, 36.0, 18.0, 30.0, True)
    return kinds[seed % len(kinds)]


def overloaded(seed: int) -> Kind:
    """The load rises slowly, by strength or by flow, until the digester collapses."""
    draw = np.random.default_rng([seed, 1]).uniform
    kind = Kind(20.0, 35.0, 6.0, 30.0) if seed % 4 < 2 else Kind(60.0, 36.0, 20.0, 20.0)
    rise = draw(0.006, 0.015)
    return replace(
        kind,
        inert=draw(0.1, 0.3),
        inert_sd=0.15,
        inhibition=draw(8, 25),
        stronger=rise * (seed % 2),
        faster=rise * (1 - seed % 2),
        fading=draw(0.016, 0.026),
        daily=True,
    )


def raw_sewage(seed: int) -> Kind:
    """A third of the COD is inert, there is sulphate, and the organisms are those of low concentrations."""
    draw = np.random.default_rng([seed, 2]).uniform
    return Kind(
        feed_cod=draw(0.5, 0.9),
        temperature=draw(16, 28),
        hrt=draw(0.4, 1.0),
        srt=70.0,
        strength_sd=0.2,
        inert=draw(0.25, 0.4),
        inert_sd=0.15,
        sulphate=draw(0.03, 0.15),
        affinity=draw(5, 20),
        daily=True,
    )


@kernel
def _run(
    inputs: Floats, wasting: float, rates: Rates, sulphate: float, affinity: float, inhibition: float
) -> Floats:
    solids, sugar, propionate, acetate, inerts = 1.0, 0.01, 0.01, 0.01, 3.0
    fermenters, acetogens, methanogens, methane, dioxide = 2.0, 0.3, 1.0, 0.0, 0.0
    out, step = np.empty((len(inputs), 5)), 1 / MINUTES
    for minute in range(len(inputs)):
        flow, feed, inert, warm, active = inputs[minute]
        active /= 1 + ((acetate + propionate) / inhibition) ** 2
        hydrolysed = rates.hydrolysis * warm * solids
        fermented = 10 * warm * fermenters * sugar / (0.5 + sugar)
        oxidised = rates.propionate * warm * acetogens * propionate / (0.2 / affinity + propionate)
        cleaved = rates.acetate * warm * active * methanogens * acetate
        cleaved /= rates.acetate_half / affinity + acetate
        reduced = min(0.67 * sulphate * flow / max(fermented, 1e-9), 0.9)  # share of what is fermented
        to_methane = (1 - reduced) * 0.9 * fermented
        decay = 0.02 * warm
        dead = decay * (fermenters + acetogens + methanogens)
        solids += step * (flow * feed * rates.particulate + 0.8 * dead - hydrolysed - wasting * solids)
        sugar += step * (
            flow * (feed * max(1 - inert - rates.particulate, 0) - sugar) + hydrolysed - fermented
        )
        propionate += step * (0.25 * to_methane - oxidised - flow * propionate)
        acetate += step * (0.6 * to_methane + 0.96 * 0.57 * oxidised - cleaved - flow * acetate)
        inerts += step * (inert * flow * feed + 0.2 * dead - wasting * inerts)
        fermenters += step * (0.1 * fermented - (decay + wasting) * fermenters)
        acetogens += step * (0.04 * oxidised - (decay + wasting) * acetogens)
        methanogens += step * (0.05 * cleaved - (decay + wasting) * methanogens)
        made = 0.35 * (0.95 * cleaved + 0.15 * to_methane + 0.96 * 0.43 * oxidised) - 0.02 * flow
        methane += step * 24 * (max(made, 0.0) - methane)
        dioxide += step * 24 * (0.16 * to_methane - dioxide)
        out[minute, 0] = (acetate + propionate) / 1.07
        out[minute, 1] = methane
        out[minute, 2] = (solids + inerts + fermenters + acetogens + methanogens) / 1.3
        out[minute, 3] = sugar + acetate + propionate
        out[minute, 4] = dioxide
    return out


def _wander(random: np.random.Generator, count: int, memory: float) -> Floats:
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(count))


def _ph(alkalinity: float, vfa: Floats, dioxide_share: Floats) -> Floats:
    """From the bicarbonate that the acids have left. Once it is gone, the acids themselves buffer."""
    bicarbonate = np.maximum(alkalinity / 50 - vfa / 60, alkalinity / 50 / 100)  # mol/L
    return np.asarray(6.3 + np.log10(bicarbonate / (0.027 * dioxide_share)))


def simulate(seed: int, kind: Kind, days: int, *, poisoned_on: float = np.inf, step: int = 15) -> History:
    """Readings every `step` minutes, or daily. VFA is sampled weekly, and the feed on working days."""
    random, extra = np.random.default_rng(seed), np.random.default_rng([seed, 3])
    rates = Rates(*np.array([0.3, 4.0, 0.3, 7.0, 0.4]) * random.uniform(0.7, 1.4, 5))
    day = np.arange((SETTLING_DAYS + days) * MINUTES) / MINUTES - SETTLING_DAYS
    overload = np.maximum(day - OVERLOADED_ON, 0)
    if kind.in_batches:
        pattern = 4.0 * (day * 4 % 1 < 0.25)
    else:
        pattern = 1 + random.uniform(0, 0.3) * np.sin(2 * np.pi * day)
    dilution = pattern / kind.hrt * np.exp(0.06 * _wander(random, len(day), 8 * MINUTES))
    dilution *= 1 + kind.faster * overload
    strength = kind.feed_cod * np.exp(kind.strength_sd * _wander(random, len(day), 12 * MINUTES))
    strength *= 1 + kind.stronger * overload
    seasons = (2.0 if kind.feed_cod < 1 else 0.5) * _wander(random, len(day), 40 * MINUTES)
    temperature = kind.temperature + seasons
    inert = kind.inert * np.exp(kind.inert_sd * _wander(extra, len(day), 20 * MINUTES))
    activity = (1 - 0.5 * np.clip((day - poisoned_on) / 4, 0, 1)) * np.exp(-kind.fading * overload)
    inputs = np.column_stack([dilution, strength, inert, 1.07 ** (temperature - 35), activity])
    truth = _run(inputs, 1 / kind.srt, rates, kind.sulphate, kind.affinity, kind.inhibition)

    series = np.column_stack([truth, dilution, strength, temperature, day])[SETTLING_DAYS * MINUTES :]
    step = MINUTES if kind.daily else step
    series = series.reshape(days, step, -1).mean(axis=1) if kind.daily else series[step // 2 :: step]
    vfa, methane, mlts, soluble, dioxide, dilution, strength, temperature, day = series.T
    white, more = random.standard_normal((5, len(day))), extra.standard_normal((5, len(day)))
    meter = 0.03 * white[0] + 0.03 * _wander(random, len(day), 180 / step)
    fraction = methane / (methane + dioxide) if kind.daily else USUAL_METHANE_FRACTION
    weekly = np.where(((day - 2.4) % 7 < step / MINUTES) & (day > 2), 1.0, np.nan)
    working = np.where(((day - 0.4) % 1 < step / MINUTES) & (day % 7 < 5), 1.0, np.nan)
    alkalinity = 1.0 + 0.25 * kind.feed_cod
    columns = {
        "gas": 1000 * methane / fraction * (1 + meter),
        "feed": 1000 * dilution * (1 + 0.01 * white[1]),
        "temperature": temperature + 0.1 * white[2],
        "mlts": mlts * (1 + 0.03 * white[3] + 0.02 * _wander(random, len(day), 10 * MINUTES / step)),
        "vfa": weekly * vfa * np.exp(0.07 * white[4]),
        "fraction": fraction + 0.01 * more[0],
        "ph": np.round(_ph(alkalinity, vfa, 1 - fraction) + 0.04 * more[1], 2),
        "alkalinity": weekly * alkalinity * np.exp(0.04 * more[2]),
        "feed_cod": working * strength * np.exp(0.1 * more[3]),
        "sulphate": weekly * kind.sulphate * np.exp(0.1 * more[4]),
    }
    gas_share = methane / 0.35 / np.maximum(dilution * strength, 1e-9)
    return History(kind, START + day * DAY, columns, vfa, soluble + 0.03 * kind.feed_cod, gas_share)
