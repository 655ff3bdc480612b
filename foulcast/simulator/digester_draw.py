"""Digesters drawn at random, from sewage to strong industrial feed."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from foulcast.simulator.am2b import Kinetics
from foulcast.simulator.chance import between, generator
from foulcast.simulator.digester import DigesterSpec, steady_state

_PAPER = DigesterSpec()
_SEWAGE_COD = 1.5  # kg/m3; weaker feed carries too little energy to heat the digester
_SHORTEST_HRT_DAYS = 0.3
_SLOWER_PER_C = 1.05  # a cold digester's organisms decay more slowly, and it is run at a longer SRT


def draw_digester(
    seed: int, *, feed_cod: float | None = None, temperature_c: float | None = None, **settings: Any
) -> DigesterSpec:
    """A random digester that is stable at its operating point. `settings` then replace fields of the spec.

    Without `feed_cod`, successive seeds go round sewage (0.5 g/L, 17 °C), 16 g/L and 50 g/L.
    """
    random = generator(seed, "digester")
    spread = functools.partial(between, random)
    usual_cod, usual_c = ((16.0, 30.0), (0.5, 17.0), (50.0, 35.0))[seed % 3]
    if feed_cod is None:
        feed_cod = usual_cod
    else:
        usual_c = 17.0 if feed_cod < _SEWAGE_COD else 33.0
    temperature_c = usual_c if temperature_c is None else temperature_c
    pace = _SLOWER_PER_C ** min(temperature_c - _PAPER.temperature_c, 0.0)
    srt_days = round(spread(25, 50) / pace)
    kinetics = _draw_kinetics(random, feed_cod, srt_days, pace)
    acidogens_days = feed_cod / kinetics.cod_used / (kinetics.acidogen_decay + 1 / srt_days)
    hrt_days = min(max(acidogens_days / spread(3.5, 8.0), _SHORTEST_HRT_DAYS * spread(1, 2)), srt_days / 2)
    spec = DigesterSpec(
        seed=int(random.integers(2**31)),
        volume=float(f"{spread(2, 5000):.2g}"),
        hrt_days=hrt_days,
        srt_days=srt_days,
        feed_cod=feed_cod,
        temperature_c=temperature_c,
        warmth_per_c=random.uniform(1.04, 1.09),
        methane_fraction=random.uniform(0.58, 0.75),
        kinetics=kinetics,
        feed_cod_drift=0.1,
        feed_flow_drift=random.uniform(0.03, 0.08),
        feed_flow_swing=random.uniform(0.0, 0.15),
        temperature_drift_c=random.uniform(1.0, 2.0) if feed_cod < _SEWAGE_COD else random.uniform(0.2, 0.8),
        noise=1.0,
    )
    broth, methane = steady_state(spec)
    removed = (feed_cod - broth.cod - broth.vfa) / hrt_days
    methane_per_cod = random.uniform(0.19, 0.32)  # m3/kg; the chemical limit is 0.35
    inerts = (broth.acidogens + broth.methanogens) * spread(0.15, 0.8)
    spec = replace(
        spec,
        kinetics=kinetics._replace(methane_made=kinetics.methane_made * methane_per_cod * removed / methane),
        feed_inerts=inerts * hrt_days / srt_days,
    )
    return replace(spec, **settings)


def _draw_kinetics(random: np.random.Generator, feed_cod: float, srt_days: float, pace: float) -> Kinetics:
    """Yields within 25 % of the paper's, and growth rates that leave a drawn share of the feed unused."""

    def off(factor: float) -> float:
        return between(random, 1 / factor, factor)

    paper, strength = Kinetics(), feed_cod / _PAPER.feed_cod
    acidogen_decay, methanogen_decay = (paper.acidogen_decay * pace * off(1.4) for _ in range(2))
    cod_half = paper.cod_half * strength * off(1.6)
    vfa_half = paper.vfa_half * strength**0.8 * off(1.6)
    vfa_inhibition = paper.vfa_inhibition * max(strength, 1.0) ** 0.8 * off(1.5)
    cod = feed_cod * between(random, 0.07, 0.18)
    vfa = vfa_half * between(random, 0.5, 1.3)
    cod_used = paper.cod_used * off(1.25)
    return Kinetics(
        acidogen_growth=(acidogen_decay + 1 / srt_days) * (cod_half + cod) / cod,
        methanogen_growth=(methanogen_decay + 1 / srt_days)
        * (vfa_half + vfa + vfa**2 / vfa_inhibition)
        / vfa,
        smp_growth=paper.smp_growth * pace * off(1.4),
        cod_half=cod_half,
        vfa_half=vfa_half,
        vfa_inhibition=vfa_inhibition,
        smp_half=paper.smp_half * strength * off(1.4),
        acidogen_decay=acidogen_decay,
        methanogen_decay=methanogen_decay,
        cod_used=cod_used,
        vfa_made=paper.vfa_made * cod_used / paper.cod_used * off(1.15),
        vfa_used=paper.vfa_used * off(1.25),
        smp_from_acidogens=paper.smp_from_acidogens * off(1.25),
        smp_from_methanogens=paper.smp_from_methanogens * off(1.25),
        smp_retained=random.uniform(0.35, 0.65),
    )
