"""An SMP level for the fouling models of plants that have no digester signals."""

import math

from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.estimators.outputs import Hour
from foulcast.estimators.solids import present_srt
from foulcast.models import benaliouche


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
