"""The digester's estimator against simulated truth and measured VFA. The benchmark runs more, and longer."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import _other_digester as other
from benchmarks import digester as benchmark
from benchmarks.digester import POISONED_ON, Trial, am2b_case, muscatine_case, other_case, seen
from foulcast.core.units import DAY
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.outputs import Quality
from foulcast.simulator import Poisoning

SEEDS = {"16 g/L": 0, "sewage": 1, "50 g/L": 2}


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_weekly_labs_give_vfa_within_a_tenth_and_innovations_of_the_expected_size(seed):
    trial = Trial(am2b_case(seed, 35, labs=True, step=3600))
    assert trial.error < 0.1
    assert trial.coverage > 0.85
    assert trial.states[-1].quality == Quality.OK
    assert 0.5 < trial.nis < 1.5


def test_the_innovations_show_a_mistuned_filter():
    assert Trial(am2b_case(0, 12, labs=True, step=3600), Settings(least_gas_noise=0.1)).nis < 0.3


def test_the_sd_holds_on_a_digester_with_other_equations():
    trial = Trial(other_case(0, 35, labs=True, step=3600))
    assert trial.error < trial.held_error
    assert trial.coverage > 0.85


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_without_labs_the_sd_is_honest_and_a_poisoning_is_reported(seed):
    trial = Trial(am2b_case(seed, POISONED_ON + 8, labs=False, upset=Poisoning(POISONED_ON), step=1800))
    assert {state.quality for state in trial.states} == {Quality.DEGRADED}
    assert trial.coverage > 0.8
    assert 0 < trial.reported_after < 8


@pytest.mark.parametrize("seed", [6, 9])
def test_a_poisoning_that_shows_only_in_a_noisy_daily_response_is_reported(seed):
    trial = Trial(other_case(seed, POISONED_ON + 8, labs=False, upset=Poisoning(POISONED_ON), step=3600))
    assert 0 < trial.reported_after < 8
    assert {state.signs.worst for state in trial.states if state.signs.shortfall > 1} == {"response"}


def test_a_noisy_daily_response_that_was_steady_for_its_first_days_raises_nothing():
    history = other.simulate(416, other.healthy(416), benchmark.DAYS)
    first_weeks = history.time < history.time[0] + 26 * DAY
    case = seen(history)
    assert Trial(replace(case, readings=case.readings.take(first_weeks))).alerts == []


def test_slow_overloads_are_followed_and_reported_for_good():
    histories = [other.simulate(seed, other.overloaded(seed), benchmark.OVERLOAD_DAYS) for seed in range(4)]
    trials = [Trial(seen(each, "vfa", "feed_cod", "alkalinity")) for each in histories]
    assert sum(each.error for each in trials) < sum(each.held_error for each in trials)
    assert trials[0].error <= Trial(seen(histories[0], "vfa")).error
    for trial in trials:
        assert trial.coverage > 0.85
        assert trial.highest < 2.5
        assert trial.vfa_at_lasting_alert < 10
        still_open = {each.kind for each in trial.alerts if each.closed == np.inf}
        assert still_open == {"vfa_high", "methane_low", "ph_low"}


def test_the_cod_of_raw_sewage_that_the_gas_does_not_show_is_not_taken_for_vfa():
    history = other.simulate(0, other.raw_sewage(0), 90)
    trial = Trial(seen(history, "feed_cod", "sulphate"))
    assert np.mean(trial.vfa < history.soluble_cod) > 0.9
    shares = medians([state.cod_shares for state in trial.states[14:]])
    assert shares["gas"] == pytest.approx(np.median(history.gas_share), rel=0.1)
    assert shares["sulphate"] == pytest.approx(0.67 * history.kind.sulphate / history.kind.feed_cod, rel=0.25)
    assert shares["solids"] == pytest.approx(history.kind.inert + 0.05, abs=0.1)


def medians(rows):
    return {name: np.median([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.usefixtures("shared")
def test_muscatine_beats_holding_the_weekly_values_and_stays_quiet():
    trial = Trial(muscatine_case())
    assert trial.error < trial.held_error == pytest.approx(0.145, abs=1e-3)
    assert trial.coverage > 0.85
    error, held = benchmark.ratio_errors(trial)
    assert error < held
    assert len(benchmark.alerts_in_calm_weeks(trial)) <= 7  # in seven quarters
    for state in trial.states:
        assert all(0.1 < each.mean < 250 for each in (state.acidogens, state.methanogens, state.mlts))
        assert state.cod.mean < state.feed_cod.mean
    assert trial.vfa.max() < 6
