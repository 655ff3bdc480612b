import itertools
import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foulcast.advice.operating import Advisor, AdvisorState
from foulcast.core import state
from foulcast.core.rescaling import Rescaling
from foulcast.core.units import DAY, LMH
from foulcast.estimators.outputs import Hour, Quality
from foulcast.forecast.outputs import Forecast, Range
from tests.advice.toy import FLUX, START, Toy, by_cake, by_volume, no_fouling, plant_with


@pytest.fixture(scope="module")
def toy():
    return Toy().run(4)


def times(advice):
    return advice.filtration_time, advice.relaxation_time


def test_advice_comes_at_the_start_when_a_cycle_is_first_seen_and_every_six_hours():
    toy = Toy(shown={"filtration_time": math.nan}).run(2 / 24)
    toy.shown = {}
    toy.run(1)
    assert [(advice.time - START) / 3600 for advice in toy.advice] == [1, 3, 6, 12, 18, 24]
    assert math.isnan(toy.advice[0].filtration_time)


def test_the_running_cycle_is_held_while_learning():
    for advice in Toy().run(2).advice:
        assert (advice.quality, times(advice)) == (Quality.LEARNING, (250, 50))
        assert math.isnan(advice.time_gained)


def test_the_best_cycle_is_as_good_as_the_best_of_an_exhaustive_search():
    toy = Toy().run(10)
    grid = itertools.product(range(60, 300, 20), range(20, 81, 10))
    best = toy.run_on(toy.advice[-1].best_filtration_time, toy.advice[-1].best_relaxation_time)
    assert best >= 0.98 * max(toy.run_on(*cycle) for cycle in grid)
    assert best > 1.2 * toy.run_on(250, 50)


def test_a_step_gains_about_what_it_promises_at_the_same_net_production():
    toy = Toy().run(15)
    advice = toy.advice[-1]
    gained = toy.run_on(*toy.advised) - toy.run_on(250, 50)
    assert gained > 2
    assert abs(advice.time_gained / DAY - gained) < advice.time_gained_sd / DAY < gained
    assert advice.flux * advice.filtration_time / sum(toy.advised) == pytest.approx(toy.net_flux)


def test_the_advised_flux_makes_up_for_backwash_and_pump_ramps():
    def net_flux(flux, filtration, relaxation):  # of ten cycles and a backwash, with 6 s lost in each ramp
        return (10 * flux * (filtration - 6) - 30 * 20 * LMH) / (10 * (filtration + relaxation) + 30)

    backwash = {"backwash_time": 30.0, "backwash_flux": 20 * LMH, "backwashes_per_cycle": 0.1}
    toy = Toy(shown={"net_flux": net_flux(FLUX, 250, 50), **backwash}).run(10)
    assert toy.advised != (250, 50)
    assert net_flux(toy.advice[-1].flux, *toy.advised) == pytest.approx(toy.shown["net_flux"], rel=0.002)


def test_followed_advice_reaches_the_optimum_in_steps_and_measures_after_each():
    toy = Toy()
    before = toy.run_on(250, 50)
    toy.run(30, follow=True)
    steps = [(old, new) for old, new in itertools.pairwise(toy.advice) if times(old) != times(new)]
    assert toy.run_on(*toy.cycle) > 1.2 * before
    for old, new in steps:
        assert times(new) == pytest.approx(times(old), rel=0.2)
    assert min(b.time - a.time for (_, a), (_, b) in itertools.pairwise(steps)) >= 2.75 * DAY


def test_a_trial_is_taken_back_where_fouling_goes_with_volume():
    toy = Toy(by_volume)
    before = toy.run_on(250, 50)
    toy.run(25, follow=True)
    assert any(advice.reason.startswith("Run a trial") for advice in toy.advice)
    assert min(toy.run_on(*times(advice)) for advice in toy.advice) >= 0.9 * before
    assert toy.run_on(*toy.cycle) >= before


def test_advice_that_harmed_is_taken_back_although_the_drift_agreed_with_the_model():
    def deceptive(toy, cake):
        usual = toy.but().set(250, 50).average(toy.fixed).cake_mass
        return by_cake(toy, usual) * (toy.flux / (FLUX)) ** 3

    toy = Toy(deceptive)
    toy.run(15).run(12, follow=True)
    assert min(advice.filtration_time for advice in toy.advice) < 250
    assert toy.run_on(*toy.cycle) > toy.run_on(250, 50)
    assert toy.flux <= 1.0001 * FLUX


def test_every_change_has_a_gain_beyond_its_uncertainty_and_the_reason_quotes_it():
    changes = [each for each in Toy(by_volume).run(20, follow=True).advice if each.time_gained > 0]
    assert changes
    for advice in changes:
        assert advice.time_gained > advice.time_gained_sd
        assert f"{advice.time_gained / DAY:.1f} ± {advice.time_gained_sd / DAY:.1f} days" in advice.reason


def test_at_the_optimum_no_trial_is_made_for_an_unlikely_cause():
    toy = Toy().set(75, 40).run(20, follow=True)
    assert {(advice.action, advice.time_gained, advice.quality) for advice in toy.advice[-20:]} == {
        ("hold", 0, Quality.OK)
    }
    assert toy.run_on(*toy.cycle) >= toy.run_on(75, 40)
    assert not any("throughput" in advice.reason for advice in toy.advice)


def test_a_train_that_is_not_fouling_keeps_its_cycle():
    toy = Toy(no_fouling).run(15)
    assert {times(advice) for advice in toy.advice} == {(250, 50)}
    assert "180 days" in toy.advice[-1].reason


def test_no_step_is_advised_if_the_maximum_interval_comes_first_anyway():
    toy = Toy(plant=plant_with('max_interval = "15 d"')).run(10)
    assert {times(advice) for advice in toy.advice} == {(250, 50)}


def test_a_biased_measurement_does_not_make_a_followed_cycle_creep():
    toy = Toy(no_fouling, bias=3.0).run(10, follow=True)
    assert toy.cycle == pytest.approx((250, 50), abs=6)


def test_scatter_in_the_measured_cycle_is_not_taken_for_a_change_but_a_real_change_is():
    toy = Toy(no_fouling)
    for filtration in [250] * 120 + [400] * 72:
        toy.shown = {"filtration_time": filtration + 12 * toy.random.normal()}
        toy.run(1 / 24)
    published = [advice.filtration_time for advice in toy.advice]
    assert len(set(published[14:21])) == 1
    assert published[20] == pytest.approx(250, abs=6)
    assert published[-1] == pytest.approx(400, abs=6)


@pytest.mark.parametrize("cycle", [(250, 50), (700, 5), (100, 100)])
def test_published_times_stay_within_the_bounds_wherever_the_running_cycle_is(cycle):
    plant = plant_with('cycle = { filtration = ["220 s", "300 s"], relaxation = ["45.5 s", "52.5 s"] }')
    toy = Toy(plant=plant, flux=13 * LMH, filtration=cycle[0], relaxation=cycle[1]).run(10)
    last = toy.advice[-1]
    for filtration, relaxation in [
        *map(times, toy.advice),
        (last.best_filtration_time, last.best_relaxation_time),
    ]:
        assert 220 <= filtration <= 300
        assert 45.5 <= relaxation <= 52.5
    assert ("outside the bounds" in last.reason) == (cycle != (250, 50))


def test_with_no_bounds_an_unusual_cycle_is_the_starting_point():
    toy = Toy(plant=plant_with(""), flux=9 * LMH, filtration=1500.0, relaxation=200.0).run(8)
    assert toy.advice[0].filtration_time == 1500
    assert toy.advised == pytest.approx((1500, 200), rel=0.2)


def test_no_cycle_needs_more_than_the_maximum_flux():
    toy = Toy(plant=plant_with('max_flux = "20.6 LMH"')).run(30, follow=True)
    last = toy.advice[-1]
    assert toy.cycle != (250, 50)
    assert max(advice.flux for advice in toy.advice) <= 20.6 * LMH
    assert toy.net_flux * (1 + last.best_relaxation_time / last.best_filtration_time) <= 20.601 * LMH


def test_no_step_shortens_the_relaxation_until_the_readings_could_miss_it():
    def shortest(readings, flag=""):
        plant = plant_with(signals=f'sparging = "6.9 Nm3/h"\n{flag}')
        shown = {"readings": readings, "consolidation": 3.5}
        toy = Toy(by_volume, plant, filtration=100.0, mlts=3.0, relaxation=34.0, shown=shown)
        return min(advice.relaxation_time for advice in toy.run(18, follow=True).advice)

    assert shortest(readings=240) == 30
    assert shortest(readings=3600) < shortest(readings=240, flag='relaxation = { tag = "pause" }') == 16


def test_no_step_keeps_the_length_of_the_cycle_as_scatter_could_pass_for_following_it():
    plant = plant_with('cycle = { filtration = ["60 s", "259 s"], relaxation = ["10 s", "80 s"] }')
    toy = Toy(by_volume, plant, mlts=1.0, shown={"readings": 240, "consolidation": 3.5}).run(4)
    step, shown = toy.advised, toy.shown
    toy.shown = shown | {"filtration_time": 255.0, "relaxation_time": 45.0}
    toy.run(1 / 24).shown = shown
    assert toy.run(4).advised == step != (250, 50)


def test_a_train_that_only_backwashes_is_given_no_relaxation():
    shown = {
        "filtration_time": 360.0,
        "backwash_time": 20.0,
        "backwash_flux": 25 * LMH,
        "backwashes_per_cycle": 1.0,
    }
    toy = Toy(by_volume, plant_with(""), flux=11 * LMH, relaxation=0.0, shown=shown).run(8)
    assert {advice.relaxation_time for advice in toy.advice} == {0}
    assert toy.advised[0] == pytest.approx(360, rel=0.2)


def test_with_no_cycle_the_times_are_empty_and_the_sustainable_flux_is_still_given():
    advice = Toy(by_volume, flux=11 * LMH, relaxation=0.0).run(8).advice[-1]
    assert all(map(math.isnan, (*times(advice), advice.best_filtration_time, advice.time_gained)))
    assert "none is seen" in advice.reason
    assert advice.sustainable_flux > 0


@pytest.mark.parametrize(("law", "days"), [(by_cake, 12), (by_cake, 50), (by_volume, 6), (by_volume, 35)])
def test_the_sustainable_flux_leaves_about_thirty_days(law, days):
    toy = Toy(law).run(days)
    assert abs(toy.days_left() - 30) > 6
    toy.flux = toy.advice[-1].sustainable_flux
    assert toy.days_left() == pytest.approx(30, abs=5)


def test_the_best_cycle_does_not_jump_at_a_cleaning():
    toy = Toy(flux=28 * LMH)
    before = toy.run(toy.days_left() - 1).advice[-1]
    after = toy.clean().run(1).advice[-1]
    assert after.best_filtration_time == pytest.approx(before.best_filtration_time, rel=0.15)
    assert after.best_relaxation_time == pytest.approx(before.best_relaxation_time, rel=0.15)


def test_a_train_at_constant_tmp_gets_no_advice_that_assumes_a_flux():
    toy = Toy(by_volume, plant_with('permeability_limit = "80 LMH/bar"'), head=7e3).run(8)
    advice = toy.advice[-1]
    assert (times(advice), advice.action, "constant TMP" in advice.reason) == ((250, 50), "hold", True)
    assert all(map(math.isnan, (advice.flux, advice.sustainable_flux, advice.best_filtration_time)))


def test_an_edit_of_the_units_keeps_what_was_learned():
    toy = Toy().run(8)
    rate, by_cake = (toy.advisor.state.learned.belief[name] for name in ("rate", "by_cake"))
    toy.advisor.state.rescale(Rescaling(flux=0.5, area=2.0))
    belief, hour = toy.advisor.state.learned.belief, toy.advisor.state.day[-1]
    assert (belief["rate"], belief["by_cake"], hour.flux) == (2 * rate, by_cake, FLUX / 2)
    assert hour.resistance == 2 * toy.inputs[-1][0].resistance


def test_the_optimum_is_that_of_throughput_if_the_published_constants_do_not_fit():
    def best(**shown):
        return Toy(by_volume, flux=14 * LMH, shown=shown).run(4).advice[-1].best_filtration_time

    assert 2 * best() < best(consolidation=3.5)


@pytest.mark.parametrize("days", [1, 2])
def test_frequent_maintenance_cleans_do_not_keep_it_learning(days):
    toy = Toy(maintenance_days=days).run(8)
    assert (toy.advice[-1].quality, toy.advice[-1].filtration_time < 250) == (Quality.OK, True)


def test_stale_readings_hold_the_cycle():
    toy = Toy().run(10)
    assert toy.advised != (250, 50)
    toy.shown = {"quality": Quality.STALE, "flux": math.nan, "filtration_time": math.nan}
    assert (toy.run(0.5).advised, toy.advice[-1].quality) == ((250, 50), Quality.STALE)


def test_a_restart_after_every_hour_changes_nothing():
    toy = Toy(flux=32 * LMH).run(9, follow=True)
    toy.clean().run(4, follow=True)
    stored, again = state.dump(AdvisorState()), []
    for inputs in toy.inputs:
        advisor = Advisor(toy.plant, toy.plant.trains[0], state.load(AdvisorState, stored))
        again.append(advisor.update(*inputs))
        stored = state.dump(advisor.state)
    assert repr([advice for advice in again if advice]) == repr(toy.advice)
    assert len(stored) < 20_000


ODD_FIELDS = [name for name, kind in Hour.__annotations__.items() if kind is float and name != "time"]


@pytest.mark.filterwarnings("error")
@settings(max_examples=15)
@given(
    st.dictionaries(
        st.sampled_from(ODD_FIELDS), st.sampled_from([math.nan, 0.0, -1.0, 1e-3, 30.0]), max_size=4
    ),
    st.sampled_from([math.nan, 0.0, 3600.0, 180 * DAY]),
)
def test_odd_hours_never_take_the_advice_out_of_bounds(toy, factors, time_to_clean):
    advisor = Advisor(toy.plant, toy.plant.trains[0])
    for index, (hour, _, fouling) in enumerate(toy.inputs * 2):
        odd = {name: getattr(hour, name) * factor for name, factor in factors.items()} if index > 80 else {}
        hour = replace(hour, time=START + 3600 * index, **odd)
        if advice := advisor.update(
            hour, Forecast(hour.time, Quality.OK, Range(*[time_to_clean] * 3)), fouling
        ):
            assert math.isnan(advice.filtration_time) or 60 <= advice.filtration_time <= 600
            assert math.isnan(advice.relaxation_time) or 10 <= advice.relaxation_time <= 80
            assert "nan" not in advice.reason.split()
            assert not advice.sustainable_flux <= 0
