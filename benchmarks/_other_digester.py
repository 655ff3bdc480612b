"""A digester that does not follow AM2b, to try the filter on equations other than its own.

Solids hydrolyse at first order, and three groups of organisms turn the sugars into propionate, acetate and
methane, at rates of the size used in ADM1. A quarter of the methane comes from hydrogen, at once. Methane
dissolves in the permeate, strong feed comes in batches, and the gas meter's error lasts for hours.
Days, kg of COD and m3.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats, Readings

DAY = 86400.0
MINUTES = 1440
SETTLING_DAYS = 200
START = 1_767_225_600.0
# Feed COD, temperature, HRT, SRT, and whether the feed comes in batches
KINDS = ((16.0, 33.0, 4.0, 40.0, False), (0.6, 20.0, 0.5, 70.0, False), (50.0, 36.0, 18.0, 30.0, True))
PLANT = """
[plant]
name = "other"
[digester]
volume = "1000 m3"
srt = "{srt} d"
[digester.signals]
biogas_flow = {{ tag = "gas", unit = "Nm3/d" }}
feed_flow = {{ tag = "feed", unit = "m3/d" }}
temperature = {{ tag = "temperature", unit = "degC" }}
mlts = {{ tag = "mlts", unit = "g/L" }}
vfa = {{ tag = "vfa", unit = "g/L", lab = true }}
"""


@dataclass(frozen=True)
class History:
    plant_file: str
    readings: Readings
    vfa: Floats  # the truth, kg/m3


@kernel
def _run(
    dilution: Floats, feed: Floats, warmth: Floats, activity: Floats, wasting: float, rates: Floats
) -> Floats:
    hydrolysis, acetate_rate, acetate_half, propionate_rate, particulate = rates
    solids, sugar, propionate, acetate, inerts = 1.0, 0.01, 0.01, 0.01, 3.0
    fermenters, acetogens, methanogens, methane = 2.0, 0.3, 1.0, 0.0
    out, step = np.empty((len(feed), 3)), 1 / MINUTES
    for minute in range(len(feed)):
        flow, warm, active = dilution[minute], warmth[minute], activity[minute]
        hydrolysed = hydrolysis * warm * solids
        fermented = 10 * warm * fermenters * sugar / (0.5 + sugar)
        oxidised = propionate_rate * warm * acetogens * propionate / (0.2 + propionate)
        cleaved = acetate_rate * warm * active * methanogens * acetate / (acetate_half + acetate)
        decay = 0.02 * warm
        dead = decay * (fermenters + acetogens + methanogens)
        solids += step * (flow * feed[minute] * particulate + 0.8 * dead - hydrolysed - wasting * solids)
        sugar += step * (flow * (feed[minute] * (0.9 - particulate) - sugar) + hydrolysed - fermented)
        propionate += step * (0.9 * 0.25 * fermented - oxidised - flow * propionate)
        acetate += step * (0.9 * 0.6 * fermented + 0.96 * 0.57 * oxidised - cleaved - flow * acetate)
        inerts += step * (0.1 * flow * feed[minute] + 0.2 * dead - wasting * inerts)
        fermenters += step * (0.1 * fermented - (decay + wasting) * fermenters)
        acetogens += step * (0.04 * oxidised - (decay + wasting) * acetogens)
        methanogens += step * (0.05 * cleaved - (decay + wasting) * methanogens)
        made = 0.35 * (0.95 * cleaved + 0.9 * 0.15 * fermented + 0.96 * 0.43 * oxidised) - 0.02 * flow
        methane += step * 24 * (max(made, 0.0) - methane)
        out[minute, 0] = (acetate + propionate) / 1.07
        out[minute, 1] = methane
        out[minute, 2] = (solids + inerts + fermenters + acetogens + methanogens) / 1.3
    return out


def _wander(random: np.random.Generator, count: int, memory: float) -> Floats:
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(count))


def simulate(
    seed: int, days: int, *, labs: bool = True, poisoned_on: float = np.inf, step: int = 15
) -> History:
    """Readings every `step` minutes, and with `labs` a VFA sample each week."""
    random = np.random.default_rng(seed)
    feed_cod, usual_temperature, hrt, srt, in_batches = KINDS[seed % len(KINDS)]
    rates = np.array([0.3, 4.0, 0.3, 7.0, 0.4]) * random.uniform(0.7, 1.4, 5)
    day = np.arange((SETTLING_DAYS + days) * MINUTES) / MINUTES - SETTLING_DAYS
    pattern = (
        4.0 * (day * 4 % 1 < 0.25) if in_batches else 1 + random.uniform(0, 0.3) * np.sin(2 * np.pi * day)
    )
    dilution = pattern / hrt * np.exp(0.06 * _wander(random, len(day), 8 * MINUTES))
    strength = feed_cod * np.exp(0.1 * _wander(random, len(day), 12 * MINUTES))
    temperature = usual_temperature + (2.0 if feed_cod < 1 else 0.5) * _wander(random, len(day), 40 * MINUTES)
    activity = 1 - 0.5 * np.clip((day - poisoned_on) / 4, 0, 1)
    truth = _run(dilution, strength, 1.07 ** (temperature - 35), activity, 1 / srt, rates)
    rows = slice(SETTLING_DAYS * MINUTES + step // 2, None, step)
    (vfa, methane, mlts), day = truth[rows].T, day[rows]
    white = random.standard_normal((5, len(day)))
    meter = 0.03 * white[0] + 0.03 * _wander(random, len(day), 180 / step)
    sampled = labs & ((day - 2.4) % 7 < step / MINUTES) & (day > 2)
    columns = {
        "gas": 1000 * methane / 0.68 * (1 + meter),
        "feed": 1000 * dilution[rows] * (1 + 0.01 * white[1]),
        "temperature": temperature[rows] + 0.1 * white[2],
        "mlts": mlts * (1 + 0.03 * white[3] + 0.02 * _wander(random, len(day), 10 * MINUTES / step)),
        "vfa": np.where(sampled, vfa * np.exp(0.07 * white[4]), np.nan),
    }
    return History(PLANT.format(srt=srt), Readings.from_columns(START + day * DAY, columns), vfa)
