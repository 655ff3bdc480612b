import math

import numpy as np
import pytest

from foulcast.config.load import parse_plant
from foulcast.core.units import DAY
from foulcast.estimators.outputs import Hour
from foulcast.estimators.smp import smp_under_srt
from foulcast.simulator.digester import DigesterSpec, steady_state

TRAIN = """
[plant]
name = "p"
[[train]]
name = "T1"
area = "30 m2"
tmp_limit = "35 kPa"
[train.signals]
tmp = { tag = "tmp", unit = "kPa" }
flux = { tag = "flux", unit = "LMH" }
"""
SLUDGE = '[train.sludge]\nsrt = "750 h"\nhrt = "48.78 h"\n'
DIGESTER = '[digester]\nvolume = "1 m3"\n[digester.signals]\nbiogas_flow = { tag = "gas", unit = "Nm3/d" }'


def factor(extra, srt_days, span_days):
    plant = parse_plant(TRAIN + extra)
    return smp_under_srt(plant, plant.trains[0], Hour(0.0), srt_days * DAY, span_days * DAY)


def test_without_a_digester_smp_head_for_a_level_in_proportion_to_the_srt():
    path = 2 - np.exp(-np.linspace(0, 30, 1000) / 62.5)
    assert factor(SLUDGE, 62.5, 30) == pytest.approx(path.mean(), rel=1e-3)


@pytest.mark.parametrize("srt_days", [20.0, 31.25, 60.0])
def test_with_a_digester_smp_settle_where_the_simulators_am2b_does(srt_days):
    settled = steady_state(DigesterSpec(srt_days=srt_days))[0].smp / steady_state(DigesterSpec())[0].smp
    assert factor(SLUDGE + DIGESTER, srt_days, 3000) == pytest.approx(settled, rel=0.03)


def test_nothing_is_said_without_the_present_srt():
    assert math.isnan(factor("", 60, 30))
