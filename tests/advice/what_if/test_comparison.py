import functools
import math

import pytest

from foulcast.advice.what_if import Changes, compare
from foulcast.core.errors import InputError
from foulcast.core.units import DAY, LMH
from foulcast.forecast.outputs import HORIZON, Range
from tests.advice.toy import CLEAN, LIMIT, Toy, by_cake, by_volume, no_fouling, plant_with


def ask(toy, **changes):
    return compare(toy.plant, toy, Changes(**changes))


@functools.cache
def taught(law):
    """A train whose changes of cycle have shown what its fouling goes with."""
    toy = Toy(law, noise=0.0).run(0.5)
    last = [(114, 50), (94, 50)] if law is by_cake else [(139, 41), (139, 34)]
    for cycle in [(206, 50), (169, 50), (139, 50), *last]:
        toy.run(2.75).filtration, toy.relaxation = cycle
    return toy.run(1.75)


@pytest.fixture(scope="module")
def toy():
    return Toy().run(15)


def test_today_is_the_published_forecast_and_a_tiny_change_stays_beside_it(toy):
    published = toy.forecast.time_to_clean
    assert ask(toy).today.time_to_clean == ask(toy).changed.time_to_clean == published
    assert [*ask(toy, flux=20.001 * LMH).changed.time_to_clean] == pytest.approx([*published], rel=0.002)


@pytest.mark.parametrize("law", [by_cake, by_volume])
@pytest.mark.parametrize(
    ("name", "value"), [("flux", 18 * LMH), ("flux", 22 * LMH), ("filtration", 180.0), ("mlts", 18.0)]
)
def test_days_to_cleaning_follow_the_truth(law, name, value):
    toy = taught(law)
    answer = ask(toy, **{name: value}).changed.time_to_clean
    truth = toy.but(**{name: value}).days_left() * DAY
    assert answer.p10 < truth < answer.p90
    assert answer.p50 == pytest.approx(truth, rel=0.15)


def test_a_change_widens_the_range(toy):
    comparison = ask(toy, flux=23 * LMH)
    today, changed = comparison.today.time_to_clean, comparison.changed.time_to_clean
    assert changed.p90 / changed.p10 > 1.05 * today.p90 / today.p10


def test_production_and_gas_follow_from_the_settings(toy):
    comparison = ask(toy, flux=18 * LMH, filtration=200.0, sparging=0.27 / 3600)
    assert comparison.today.net_production * 3600 == pytest.approx(0.020 * 30 * 250 / 300)
    assert comparison.today.gas_per_permeate == pytest.approx(0.23 / (0.020 * 250 / 300))
    assert comparison.changed.net_production * 3600 == pytest.approx(0.018 * 30 * 200 / 250)
    assert comparison.changed.gas_per_permeate == pytest.approx(0.27 / (0.018 * 200 / 250))


def test_more_sparging_gives_the_days_of_the_model(toy):
    truth = toy.but(gas=toy.gas * 1.2).days_left()
    assert ask(toy, sparging=0.23 * 1.2 / 3600).changed.time_to_clean.p50 / DAY == pytest.approx(
        truth, rel=0.1
    )


def test_another_cycle_comes_with_the_flux_that_keeps_production(toy):
    assert '--flux "20.8 LMH"' in ask(toy, filtration=200.0).notes[0]


def test_settings_far_from_any_seen_are_called_an_extrapolation():
    toy = Toy().run(5)
    assert not ask(toy, flux=18 * LMH).extrapolated
    assert "flux is far below" in ask(toy, flux=10 * LMH).notes[0]
    toy.flux = 11 * LMH
    toy.run(3).flux = 20 * LMH
    assert not ask(toy.run(2), flux=10 * LMH).extrapolated


def test_a_shorter_srt_thins_the_sludge_gradually_and_lengthens_the_run():
    toy = Toy(plant=plant_with('sludge = { srt = "60 d" }')).run(15)
    same, shorter = ask(toy, srt=60 * DAY), ask(toy, srt=30 * DAY)
    assert [*same.changed.time_to_clean] == pytest.approx([*same.today.time_to_clean])
    assert 7.5 < shorter.changed.plan.mlts < 14
    assert shorter.changed.time_to_clean.p50 > 1.1 * shorter.today.time_to_clean.p50


def test_a_lower_flux_buys_days_when_the_cleaning_is_due():
    toy = Toy(by_volume)
    toy.run(toy.days_left() - 0.2)
    truth = toy.but(flux=17 * LMH).days_left()
    assert ask(toy, flux=17 * LMH).changed.time_to_clean.p50 / DAY == pytest.approx(truth, rel=0.2)
    assert ask(toy, flux=22 * LMH).changed.time_to_clean.p50 == 0


def test_no_setting_puts_the_cleaning_past_the_maximum_interval():
    toy = Toy(plant=plant_with('max_interval = "30 d"')).run(10)
    assert ask(toy, flux=12 * LMH).changed.time_to_clean == Range(*[20 * DAY] * 3)
    assert ask(toy, flux=20.2 * LMH).changed.time_to_clean.p50 == 20 * DAY
    assert ask(toy, flux=34 * LMH).changed.time_to_clean.p50 < 15 * DAY


def test_a_train_that_is_not_fouling_still_has_a_flux_that_is_too_high():
    toy = Toy(no_fouling).run(10)
    assert ask(toy, flux=21 * LMH).changed.time_to_clean.p50 == HORIZON
    assert ask(toy, flux=150 * LMH).changed.time_to_clean.p50 == 0


def test_gas_is_unknown_where_the_plant_file_gives_no_sparging():
    comparison = ask(Toy(plant=plant_with(signals="")).run(5), sparging=0.25 / 3600)
    assert math.isnan(comparison.today.gas_per_permeate)
    assert comparison.changed.gas_per_permeate > 0
    assert "assumed to be 0.23" in comparison.notes[-1]


@pytest.mark.parametrize(
    ("shown", "changes", "message"),
    [
        ({}, {"srt": 30 * DAY}, "present SRT"),
        ({}, {"srt": 30 * DAY, "mlts": 10.0}, "one of them"),
        ({"filtration_time": math.nan}, {"filtration": 200.0}, "both --filtration and --relaxation"),
        ({"filtration_time": math.nan, "readings": 1}, {"filtration": 200.0}, "too far apart"),
        (
            {"backwash_time": 30.0, "backwash_flux": 30 * LMH, "backwashes_per_cycle": 1.0},
            {"filtration": 40.0},
            "produces nothing",
        ),
    ],
)
def test_a_question_with_no_answer_says_why(shown, changes, message):
    with pytest.raises(InputError, match=message):
        ask(Toy(shown=shown).run(4), **changes)


def test_with_no_forecast_there_is_nothing_to_compare():
    with pytest.raises(InputError, match="no forecast"):
        ask(Toy())


def test_a_longer_srt_brings_the_cleaning_forward_through_smp_where_solids_do_not_foul():
    toy = Toy(by_volume, plant=plant_with('sludge = { srt = "30 d" }')).run(10)
    longer = ask(toy, srt=60 * DAY)
    solids_alone = ask(toy, mlts=longer.changed.plan.mlts)
    assert longer.changed.time_to_clean.p50 < 0.95 * solids_alone.changed.time_to_clean.p50
    assert "SMP is +" in longer.notes[-1]


@pytest.mark.parametrize("days", [2.0, 10.0, math.inf])
def test_another_maintenance_interval_gives_the_days_that_the_train_then_lasts(days):
    toy = Toy(by_volume, maintenance_days=5.0).run(22)
    answer = ask(toy, maintenance_interval=days * DAY).changed.time_to_clean
    future = toy.but(maintenance_days=days)
    while future._hour().tmp < LIMIT:
        pass
    assert answer.p50 == pytest.approx(future.time - toy.time, rel=0.1)


def test_maintenance_cleans_on_a_train_that_has_had_none_are_an_extrapolation(toy):
    comparison = ask(toy, maintenance_interval=7 * DAY)
    assert comparison.extrapolated
    assert comparison.changed.time_to_clean.p50 > 1.3 * comparison.today.time_to_clean.p50


def test_costs_are_those_of_the_gas_the_pump_and_one_cleaning_a_run():
    toy = Toy(by_volume, plant_with(cleaning=30)).run(15)
    costs, hourly = ask(toy).today.costs, toy.net_flux * 3600 * 30
    assert costs.sparging == pytest.approx(0.14 * 0.018 * 0.23 * 30 / hourly, rel=0.01)
    assert costs.pumping == pytest.approx(0.14 * (toy.average(CLEAN).tmp + LIMIT) / 2 / 0.7 / 3.6e6, rel=0.1)
    assert costs.cleaning == pytest.approx(30 / (toy.days_left(CLEAN) * 24 * hourly), rel=0.1)
