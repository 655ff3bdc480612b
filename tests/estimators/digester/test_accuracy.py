"""The digester's estimator against simulated truth and measured VFA. The benchmark runs more, and longer."""

import numpy as np
import pytest

from benchmarks.digester import POISONED_ON, am2b_trial, muscatine_trial, other_trial, reported_after
from foulcast.estimators.digester.publish import NAMES
from foulcast.estimators.outputs import Quality

SEEDS = {"16 g/L": 0, "sewage": 1, "50 g/L": 2}


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_weekly_labs_give_vfa_within_a_tenth(seed):
    trial = am2b_trial(seed, 35, labs=True, step=3600)
    assert trial.error < 0.1
    assert trial.coverage > 0.85
    assert trial.states[-1].quality == Quality.OK


def test_the_sd_holds_on_a_digester_with_other_equations():
    trial = other_trial(0, 35, labs=True, step=3600)
    assert trial.error < trial.held_error
    assert trial.coverage > 0.85


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_without_labs_the_sd_is_honest_and_a_poisoning_is_reported(seed):
    trial = am2b_trial(seed, POISONED_ON + 8, labs=False, poisoned=True, step=1800)
    assert {state.quality for state in trial.states} == {Quality.DEGRADED}
    assert trial.coverage > 0.8
    assert 0 < reported_after(trial) < 8


@pytest.mark.usefixtures("shared")
def test_muscatine_is_plausible_and_beats_holding_the_weekly_value():
    trial = muscatine_trial()
    assert trial.error < trial.held_error == pytest.approx(0.145, abs=1e-3)
    assert trial.coverage > 0.85
    values = {name: np.array([getattr(state, name).mean for state in trial.states]) for name in NAMES}
    assert all(((column > 0.1) & (column < 250)).all() for column in values.values())
    assert (values["cod"] < values["feed_cod"]).all()
    assert values["vfa"].max() < 6
