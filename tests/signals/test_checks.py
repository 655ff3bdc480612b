import numpy as np
import pytest

from foulcast.core import state
from foulcast.signals.checks import Rules, SignalState, check

RULES = Rules(0.0, 80.0, least_spike=1.5, least_silence=600.0)
TIME = 60.0 * np.arange(720)
HOURS = TIME / 3600
FAILING = (HOURS >= 6) & (HOURS < 9)


def temperature():
    return 30 + 0.05 * np.random.default_rng(1).standard_normal(len(TIME))


def checked(values, rules=RULES, time=TIME):
    return check(SignalState(), rules, time, values)


@pytest.mark.parametrize(
    ("value", "cause"), [(-999, "out of range"), (65, "stuck"), (np.nan, "not arriving")]
)
def test_a_failure_is_one_fault_and_none_of_its_readings_is_good_even_before_the_verdict(value, cause):
    result = checked(np.where(FAILING, value, temperature()))
    assert [(round(time / 3600 - 0.2), said) for time, said in result.changes] == [(6, cause), (9, None)]
    assert not result.good[FAILING].any()
    assert np.nanmax(result.value) < 31
    assert result.good[(HOURS < 6) | (HOURS > 9.2)].all()


@pytest.mark.parametrize("later", [np.nan, 45.0])
def test_a_fault_does_not_end_on_one_good_reading_or_at_another_frozen_value(later):
    values = np.where(FAILING, 65, temperature())
    values[541:] = later
    assert [cause for _, cause in checked(values).changes] == ["stuck"]


def test_a_spike_is_set_aside_and_a_step_is_followed():
    values = temperature() + 10 * (HOURS >= 8)
    values[100] += 10
    result = checked(values)
    assert (np.flatnonzero(~result.good).tolist(), result.changes) == ([100, 480, 481], [])


@pytest.mark.parametrize("resting", [0.0, -0.1, np.nan])
def test_a_flow_may_rest_for_hours_logged_or_not(resting):
    values = np.where(FAILING, resting, temperature())
    values[360] = 0.0
    result = checked(values, Rules(0.0, 80.0, least_silence=600.0, may_rest=True))
    assert result.changes == []
    assert np.abs(result.value[FAILING]).max() <= 0.1


def test_a_flow_that_is_read_on_a_clock_at_rest_too_is_missed_at_rest():
    values = np.where(np.arange(720) % 6 == 5, 0.0, temperature())
    values[360:] = np.nan
    result = checked(values, Rules(0.0, 80.0, least_silence=600.0, may_rest=True))
    assert [cause for _, cause in result.changes] == ["not arriving"]


def test_a_coarse_signal_and_a_set_point_are_not_stuck():
    time = 600.0 * np.arange(20_000)
    for values in (np.round(7.1 + 0.15 * np.sin(time / 4e5), 1), np.where(time < 1e6, 18.0, 17.0)):
        result = checked(values, time=time)
        assert result.changes == []
        assert result.good.all()


def test_an_outage_of_the_whole_source_is_no_fault_of_one_signal():
    values = temperature()
    values[300] = np.nan
    assert checked(values, time=TIME + 1e5 * (np.arange(720) >= 300)).changes == []


def test_batches_and_restarts_do_not_matter():
    values, stored, parts = np.where(FAILING, 65, temperature()), state.dump(SignalState()), []
    for rows in np.array_split(np.arange(720), 103):
        signal = state.load(SignalState, stored)
        parts.append(check(signal, RULES, TIME[rows], values[rows]))
        stored = state.dump(signal)
    whole = checked(values)
    np.testing.assert_array_equal(np.concatenate([part.value for part in parts]), whole.value)
    assert [change for part in parts for change in part.changes] == whole.changes


def test_a_habit_that_has_faded_ends_at_zero_and_not_at_a_slow_subnormal_number():
    state, time = SignalState(), np.concatenate([[0.0, 10.0], 500 + 10.0 * np.arange(100_000)])
    check(state, RULES, time[:10], 20 + np.sin(time[:10]))
    assert state.irregular > 0.1
    check(state, RULES, time[10:], 20 + np.sin(time[10:]))
    assert state.irregular == 0
