from types import SimpleNamespace

import numpy as np
import pytest

from foulcast.core.readings import NOT_CLEANED, CleaningKind, cleaning_channel
from foulcast.core.results import CLEANINGS
from foulcast.core.units import DAY
from foulcast.engine.rows.membrane import cleaning_row

LOG = cleaning_channel("T1")
MAINTENANCE, RECOVERY = CleaningKind.MAINTENANCE, CleaningKind.RECOVERY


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


def maintained(bench, phase, days=45, soft=lambda week: 0.5):
    """It gains 3e10 a day. Every fourth day a short clean removes a share; day 34 has a recovery clean."""
    train = bench(hours=24 * days, step=50)
    train.fixed = 1e12 + 3e10 * train.hours / 24
    for day in (*range(4, 34, 4), *range(36, days, 4)):
        train.phase[train.during(24 * day + 3, 24 * day + 3.75)] = phase
        train.fixed[train.during(24 * day + 3.5)] -= soft(day // 4) * 3e10 * (4 if day != 36 else 2)
    train.phase[train.during(24 * 34, 24 * 34 + 5)] = min(phase, 4)
    train.fixed[train.during(24 * 34 + 1)] -= np.interp(24 * 34 + 1.1, train.hours, train.fixed) - 1.05e12
    return train


@pytest.mark.parametrize("phase", [0, 4, 9])
def test_maintenance_is_told_from_recovery_whether_flagged_apart_alike_or_not_at_all(bench, phase):
    train = maintained(bench, phase)
    if phase == 9:
        train.signals["phase"] = train.signals["phase"].replace(" }", ", maintenance = 9 }")
    result = train.run()
    assert [each.kind for each in result.cleanings] == [MAINTENANCE] * 8 + [RECOVERY] + [MAINTENANCE] * 3
    if phase:
        row = cleaning_row(SimpleNamespace(name="T1"), result.cleanings[0])
        assert CLEANINGS.record(row)["duration_h"] == pytest.approx(0.75, abs=0.02)
    hour = result.hours[-1]
    assert result.hour_of(hour.ledger.run_start) == pytest.approx(24 * 34 + 5, abs=0.1)
    assert hour.ledger.maintenance_interval(hour.time) == pytest.approx(4 * DAY, rel=0.01)
    assert hour.ledger.maintenance_share() == pytest.approx(0.5, abs=0.05)
    assert hour.ledger.maintenance_is_fading is False
    assert np.isnan(hour.ledger.maintenance_interval(hour.time + 20 * DAY))


def test_maintenance_cleans_that_lose_their_effect_are_seen_to(bench):
    ledger = maintained(bench, 4, days=33, soft=lambda number: 0.7 * 0.85**number).run().hours[-1].ledger
    assert ledger.maintenance_is_fading


@pytest.mark.parametrize("kind", list(CleaningKind))
def test_a_logged_kind_stands_whatever_the_readings_suggest(bench, kind):
    train = cleaned(bench, 0)
    train.settings = ""
    columns = with_log(train, 31)
    result = train.run(columns | {LOG: columns[LOG] * kind})
    assert [(each.kind, each.evidence) for each in result.cleanings] == [(kind, "logged")]


def test_a_replaced_membrane_has_its_own_resistance(bench):
    train = cleaned(bench, 0, left=4e12)
    train.settings = ""
    columns = with_log(train, 31)
    hour = train.run(columns | {LOG: columns[LOG] * CleaningKind.REPLACEMENT}).hours[-1]
    assert hour.membrane_resistance == pytest.approx(4e12, rel=0.02)


@pytest.mark.parametrize("rejected_at", [30, 45])
def test_an_inferred_cleaning_can_be_rejected_before_or_after_it_is_found(bench, rejected_at):
    train = cleaned(bench, 0)
    columns = with_log(train, rejected_at)
    assert train.run(columns | {LOG: columns[LOG] * NOT_CLEANED}).hours[-1].ledger.cleanings == ()


def test_a_cleaning_that_did_nothing_is_known_to_have_even_where_cycles_are_not_seen(bench):
    train = cleaned(bench, 0, left=3.05e12, cycling=False)
    train.offset = 0.0  # else the stop shows it for the first time, and that lowers the resistance
    (cleaning,) = train.run(with_log(train, 31)).cleanings
    assert (cleaning.recovery, cleaning.recovery_sd) == pytest.approx((0, 0), abs=0.05)


def test_an_offset_that_a_first_stop_reveals_is_no_cleaning(bench):
    train = cleaned(bench, 0, left=3e12, cycling=False)
    train.offset = 6.0
    result = train.run()
    assert result.hours[-1].resistance < 0.75 * result.hours[20].resistance
    assert result.events == []


def test_a_flowmeter_that_suddenly_reads_double_is_no_cleaning(bench):
    train = bench(hours=40, step=20)
    columns = train.columns()
    columns["flux"][train.during(30)] *= 2
    assert train.run(columns).cleanings == []


def test_a_stop_at_the_same_time_every_day_is_no_maintenance_clean(bench):
    train = bench(hours=24 * 10, step=50)
    train.phase[(train.hours % 24 > 3) & (train.hours % 24 < 4)] = 0
    train.fixed *= 1 + 0.01 * ((train.hours - 3.5) % 24) / 24  # a rest loosens a little
    assert train.run().cleanings == []


def test_where_the_plc_flags_maintenance_cleans_a_short_stop_is_none(bench):
    train = maintained(bench, 4, days=20)
    train.phase[train.during(24 * 18, 24 * 18 + 1)] = 0
    train.fixed[train.during(24 * 18 + 0.5)] *= 0.95
    assert [each.evidence for each in train.run().cleanings] == ["flagged"] * 4
