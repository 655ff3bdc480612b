import math
from math import nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from foulcast.config.load import parse_plant
from foulcast.core import state
from foulcast.core.errors import InputError
from foulcast.estimators.outputs import Hour
from foulcast.estimators.smp import balance_smp
from foulcast.estimators.solids import SolidsEstimator, SolidsState, present_srt, under_srt

DAY = 86400.0
FLUX = 3e-6
TRAIN = """
[plant]
name = "p"
[[train]]
name = "T1"
area = "30 m2"
tmp_limit = "35 kPa"
[train.signals]
tmp = { tag = "p", unit = "bar" }
flux = { tag = "j", unit = "LMH" }
"""
DIGESTER = """
[digester]
volume = "100 m3"
[digester.signals]
biogas_flow = { tag = "g", unit = "Nm3/d" }
waste_flow = { tag = "w", unit = "m3/d" }
"""


def plant_with(text=""):
    plant = parse_plant(TRAIN + text)
    return plant, plant.trains[0]


def true_mlts(days, srt, start):
    """Hourly MLTS at 20 °C from a general ODE solver, with a feed less volatile than the filter assumes."""
    dissolving = 3.0615e-4 * srt - 6.654e-3

    def balance(_, solids):
        return [0.35 - (1 / srt + dissolving) * solids[0], 0.15 - solids[1] / srt]

    times = np.arange(days * 24) / 24
    return solve_ivp(balance, (0, days), [0.6 * start, 0.4 * start], t_eval=times, rtol=1e-8).y.sum(axis=0)


@pytest.mark.parametrize("sludge", ['[train.sludge]\nsrt = "50 d"', ""])
def test_a_failed_probe_is_bridged_better_than_by_holding_its_last_value(sludge):
    truth = true_mlts(50, 50, start=10)
    read = truth * (1 + 0.03 * np.random.default_rng(1).standard_normal(len(truth)))
    read[30 * 24 :] = nan
    estimator = SolidsEstimator(*plant_with(sludge))
    steps = [estimator.step(hour * 3600.0, mlts, 20, FLUX) for hour, mlts in enumerate(read)]
    error = abs(steps[-1].mlts - truth[-1])
    assert error < 0.5 * (truth[-1] - truth[30 * 24])
    assert error < 2 * steps[-1].sd
    assert (np.diff([step.sd for step in steps[30 * 24 :]]) > 0).all()
    assert steps[30 * 24].steady > steps[30 * 24].mlts


def test_noise_is_averaged_out_and_a_real_step_is_followed():
    truth = np.where(np.arange(480) < 360, 10.0, 14.0)
    read = truth * (1 + 0.05 * np.random.default_rng(2).standard_normal(480))
    estimator = SolidsEstimator(*plant_with())
    found = np.array([estimator.step(hour * 3600.0, mlts).mlts for hour, mlts in enumerate(read)])
    assert np.std(found[100:360]) < 0.3 * np.std(read[100:360])
    assert found[-48:].mean() == pytest.approx(14, rel=0.04)


def test_with_no_reading_mlts_is_unknown_unless_the_feed_is_described():
    assert math.isnan(SolidsEstimator(*plant_with()).step(0.0).mlts)
    described = '[train.sludge]\nsrt = "20 d"\nhrt = "12 h"\nfeed_solids = "300 mg/L"'
    estimator = SolidsEstimator(*plant_with(described))
    solids = estimator.step(0.0)
    assert solids.mlts == pytest.approx(0.3 * 40)
    assert solids.sd > 0.3 * solids.mlts
    assert estimator.step(3600.0, 7.0).mlts == pytest.approx(7.0)


def test_the_srt_comes_from_a_waste_flow_drawn_once_a_day():
    plant, train = plant_with(DIGESTER)
    estimator = SolidsEstimator(plant, train)
    for hour in range(30 * 24):
        solids = estimator.step(hour * 3600.0, 12.0, 30, FLUX, 2.5 / 3600 if hour % 24 == 12 else 0.0)
    summary = Hour(0.0, temperature=30, mlts_rate=solids.rate)
    assert present_srt(plant, train, summary) / DAY == pytest.approx(40, rel=0.05)


def test_another_srt_scales_the_steady_mlts():
    hour = Hour(0.0, temperature=20, mlts=9.0, mlts_steady=10.0)
    assert under_srt(*plant_with('[train.sludge]\nsrt = "20 d"'), hour, 10 * DAY) == pytest.approx(
        (5.0, 1 / (10 * DAY))
    )
    assert all(math.isnan(value) for value in under_srt(*plant_with(), hour, 10 * DAY))


def test_the_smp_balance_needs_a_loading_and_an_srt():
    sludge = '[train.sludge]\nsrt = "60 d"\n'
    assert math.isnan(balance_smp(*plant_with(sludge), Hour(0.0)))
    paper = plant_with(sludge + 'organic_loading = "0.56 kg/m3/d"')
    assert balance_smp(*paper, Hour(0.0)) == pytest.approx(0.365, abs=1e-3)
    assert balance_smp(*plant_with(sludge + 'organic_loading = "0.3 kg/m3/d"'), Hour(0.0)) > 0


def test_an_srt_below_the_hrt_is_refused():
    with pytest.raises(InputError, match=r"sludge\.srt: is shorter than hrt"):
        plant_with('[train.sludge]\nsrt = "60 s"\nhrt = "12 h"')


anything = st.floats() | st.floats(0, 50) | st.floats(0, 1e-4)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(0, 1e8), anything, anything, anything, anything), max_size=30))
def test_any_input_leaves_a_sound_state_that_survives_a_restart(steps):
    plant, train = plant_with(DIGESTER)
    steady, restarted = SolidsEstimator(plant, train), SolidsEstimator(plant, train)
    time = 0.0
    assert steady.step(time, 10.0) == restarted.step(time, 10.0)
    for elapsed, *means in steps:
        time += elapsed
        restarted = SolidsEstimator(plant, train, state.load(SolidsState, state.dump(restarted.state)))
        solids = steady.step(time, *means)
        assert solids == restarted.step(time, *means)
        assert min(solids.mlts, solids.sd, solids.steady, solids.rate) > 0
        variances = np.linalg.eigvalsh(steady.state.belief.covariance)
        assert variances.min() > -1e-9 * variances.max()
