"""SMP for the fouling models: their level on plants with no digester signals, and how the SRT moves them."""

import math

from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.core.units import DAY
from foulcast.estimators.outputs import Hour
from foulcast.estimators.solids import present_srt
from foulcast.models import am2b, benaliouche

_STEPS = 12  # over which the mean SMP is taken
_PAPER_HRT = 2 * DAY  # stands in where the flow is not known


def balance_smp(plant: Plant, train: Train, hour: Hour) -> float:
    """The SMP that the membrane holds back, kg/m3. NaN unless the organic loading and the SRT are known.

    The paper measured consumption at one loading. Biomass does the consuming and grows with the loading, so
    consumption is scaled with it. A fixed one would leave no SMP at 0.4 kg/m3/d, and 30 kg/m3 at 8.
    """
    loading, srt = train.sludge.organic_loading, present_srt(plant, train, hour)
    if loading is None or math.isnan(srt):
        return math.nan
    consumption = benaliouche.SMP_CONSUMPTION * loading / benaliouche.PAPER_LOADING
    return benaliouche.held_smp(loading, srt, consumption)


def smp_under_srt(plant: Plant, train: Train, hour: Hour, srt: float, span: float) -> float:
    """The mean SMP over the next `span` seconds if the SRT became `srt`, as a multiple of today's.

    It follows the model that gives the plant's SMP: AM2b with a digester section, else the balance of
    Benaliouche et al. Today is taken as steady. NaN if the present SRT is unknown.
    """
    present = present_srt(plant, train, hour)
    if math.isnan(present):
        return math.nan
    if plant.digester is None:  # what is held back settles in proportion to the SRT, within about one SRT
        return srt / present + (1 - srt / present) * -math.expm1(-span / srt) * srt / span
    permeate = hour.net_flux * sum(each.area for each in plant.trains) / plant.digester.volume
    dilution = 1 / train.sludge.hrt if train.sludge.hrt else permeate if permeate > 0 else 1 / _PAPER_HRT
    feed = am2b.Feed(max(dilution, 1 / present), 1 / present, am2b.PAPER_FEED_COD)
    kinetics, today = am2b.held_steady(am2b.Kinetics(), feed, am2b.PAPER_COD, am2b.PAPER_VFA)
    liquor, total = today, 0.0
    for _ in range(_STEPS):
        before, liquor = liquor, am2b.advance(kinetics, liquor, feed._replace(wasting=1 / srt), span / _STEPS)
        total += (before.smp + liquor.smp) / 2
    return total / _STEPS / today.smp
