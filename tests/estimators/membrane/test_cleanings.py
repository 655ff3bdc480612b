import numpy as np
import pytest

from foulcast.core.readings import cleaning_channel

LOG = cleaning_channel("T1")


def cleaned(bench, phase, left=1.5e12, **shape):
    """R_M is 1e12. It runs at 3e12, stops from hour 30 to 33, and runs on at `left`."""
    train = bench(hours=64, step=20, **shape)
    train.settings = 'membrane_resistance = "1e12 1/m"'
    train.fixed = np.where(train.during(31), left, 3e12)
    train.phase[train.during(30, 33)] = phase
    return train


def with_log(train, hour):
    log = np.full(len(train.time), np.nan)
    log[np.searchsorted(train.hours, hour)] = 1
    return train.columns() | {LOG: log}


@pytest.mark.parametrize("cycling", [True, False])
@pytest.mark.parametrize(("phase", "evidence"), [(4, "flagged"), (0, "detected")])
def test_a_cleaning_is_found_promptly_with_what_it_recovered(bench, phase, evidence, cycling):
    result = cleaned(bench, phase, cycling=cycling).run()
    (cleaning,) = result.cleanings
    assert cleaning.evidence == evidence
    assert cleaning.recovery == pytest.approx(0.75, abs=0.06)
    spread = result.hours[-1].fixed_resistance_sd  # wide with no cycles, where the cake is only modelled
    assert cleaning.permanent_resistance == pytest.approx(0.5e12, abs=2 * spread)
    assert spread < (0.03e12 if cycling else 0.3e12)  # an eighth for the cake, and 1 kPa of unseen offset
    assert result.kinds == ["cleaning"]
    assert f"{100 * cleaning.recovery:.0f} %" in result.events[0].detail
    first = next(hour for hour in result.hours if hour.ledger.cleanings)
    assert result.hour_of(first.time) < 36.1
    assert result.hour_of(result.hours[-1].ledger.run_start) == pytest.approx(33, abs=1.1)


@pytest.mark.parametrize("phase", [0, 4])
@pytest.mark.parametrize("logged_at", [20, 31, 45])
def test_one_cleaning_is_counted_once_however_many_ways_it_shows(bench, phase, logged_at):
    train = cleaned(bench, phase)
    result = train.run(with_log(train, logged_at))
    assert result.kinds == ["cleaning"]
    assert [cleaning.recovery for cleaning in result.cleanings] == pytest.approx([0.75], abs=0.03)
    assert len(result.hours[-1].ledger.cleanings) == 1


def test_a_cleaning_in_stages_is_one(bench):
    train = cleaned(bench, 4)
    train.phase[train.during(34.5, 36)] = 4
    assert train.run().kinds == ["cleaning"]


@pytest.mark.parametrize("logged", [True, False])
def test_a_cleaning_that_did_nothing_is_reported_as_such(bench, logged):
    train = cleaned(bench, 0 if logged else 4, left=2.95e12)
    result = train.run(with_log(train, 31) if logged else None)
    assert [cleaning.recovery for cleaning in result.cleanings] == pytest.approx([0.025], abs=0.02)


def test_a_cleaning_may_hide_in_an_outage(bench):
    train = cleaned(bench, 0)
    assert sorted(train.run(keep=~train.during(25, 40)).kinds) == ["cleaning", "gap"]


def test_recovery_from_an_upset_during_standby_is_no_cleaning(bench):
    train = cleaned(bench, 0)
    train.fixed[~train.during(24, 31)] = 1.5e12
    assert train.run().events == []


def test_a_step_in_the_sensors_offset_is_learned_and_is_no_cleaning(bench):
    train = bench(hours=30, step=20)
    train.offset = np.where(train.during(20), -4.0, 0.5)
    result = train.run()
    assert result.events == []
    assert result.hours[-1].tmp_offset == pytest.approx(-4e3, abs=50)
    assert result.fixed[-1] == pytest.approx(2e12, rel=0.01)


def hand_read(bench):
    train = bench(hours=24 * 40, step=3600, cycling=False)
    train.signals = {name: train.signals[name] for name in ("tmp", "flux")}
    return train, np.isin(train.hours.astype(int) % 24, (8, 11, 16)) & (train.hours // 24 % 7 < 5)


@pytest.mark.parametrize(("offset", "flux"), [(12.0, 30.0), (-4.0, 11.0)])
def test_a_change_of_flux_under_an_unknown_offset_is_no_cleaning(bench, offset, flux):
    train, rounds = hand_read(bench)
    train.offset, train.flux[train.during(24 * 20)] = offset, flux
    result = train.run(keep=rounds)
    assert result.hours[-1].resistance < 0.8 * result.hours[0].resistance
    assert result.events == []


@pytest.mark.parametrize("flux", [15.0, 18.0, 24.0])
def test_a_cleaning_over_a_weekend_is_found_in_a_hand_read_log(bench, flux):
    train, rounds = hand_read(bench)
    train.offset = 2.0
    train.fixed = 1e12 + 1e11 * (train.hours / 24 % 26.5)
    train.flux[train.during(24 * 26.5)] = flux
    result = train.run(keep=rounds)
    assert [result.hour_of(event.time) // 24 for event in result.events] == [27]  # midway through the weekend


@pytest.mark.parametrize("factor", [0.1, 3.0])
def test_a_slip_of_the_pen_is_no_cleaning(bench, factor):
    train, rounds = hand_read(bench)
    columns = train.columns()
    columns["tmp"][np.flatnonzero(rounds)[40]] *= factor
    result = train.run(columns, rounds)
    assert result.events == []
    assert result.fixed == pytest.approx(2e12, rel=0.15)
