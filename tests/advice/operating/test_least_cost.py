import itertools
import math
from dataclasses import replace

import pytest

from tests.advice.toy import (
    BOUNDS,
    LMH,
    NM3_H,
    RANGE,
    Toy,
    by_cake,
    by_volume,
    no_fouling,
    plant_with,
)

PRICED = plant_with(f"{BOUNDS}\n{RANGE}", cleaning=30)


def setting(advice):
    return advice.filtration_time, advice.relaxation_time, round(advice.sparging / NM3_H, 2)


@pytest.mark.parametrize(("law", "price", "gas"), [(by_volume, 30, (3, 5)), (by_cake, 300, (10, 12))])
def test_the_gas_goes_where_this_train_and_these_prices_want_it(law, price, gas):
    toy = Toy(law, plant_with(f"{BOUNDS}\n{RANGE}", price))
    before = toy.yearly_cost(250, 50, 6.9)
    toy.run(27, follow=True)
    assert gas[0] <= toy.gas <= gas[1] + 1e-9
    grid = itertools.product((60, 100, 150, 250), (30, 50), (3, 4, 8, 12))
    assert (
        toy.yearly_cost(*toy.cycle, toy.gas)
        < 1.04 * min(toy.yearly_cost(*each) for each in grid)
        < 0.95 * before
    )
    for old, new in itertools.pairwise(toy.advice):
        assert setting(new) == pytest.approx(setting(old), rel=0.2)


def test_a_step_saves_about_what_it_promises_and_the_reason_says_so():
    toy = Toy(by_volume, PRICED).run(12, follow=True).run(4)
    advice = toy.advice[-1]
    saved = toy.yearly_cost(*toy.cycle, toy.gas) - toy.yearly_cost(*setting(advice))
    assert abs(advice.saving_per_year - saved) < advice.saving_per_year_sd < saved
    assert f"{advice.saving_per_year:.1f} ± {advice.saving_per_year_sd:.1f} EUR a year" in advice.reason


def test_the_cleanings_are_spread_over_the_run():
    toy = Toy(by_volume, PRICED).run(6)
    produced = toy.net_flux / LMH * 30 * 24 / 1e3 * toy.run_on(250, 50)
    assert toy.advice[-1].cleaning_cost == pytest.approx(30 / produced, rel=0.1)


def test_the_effect_of_gas_is_learned_from_the_cake_within_a_day():
    def cake_for_less_gas(scouring_gas):
        toy = Toy(no_fouling, PRICED, scouring_gas=scouring_gas).run(3).set(250, 50, 5.9).run(1.1)
        fouling = toy.advisor.as_running(toy.forecaster.fouling)
        response = toy.advisor.response(fouling, [replace(fouling.plan, sparging=5 * NM3_H)])
        return response.cake[0, :, 0] @ response.chances

    by_the_model = cake_for_less_gas(float)
    assert cake_for_less_gas(lambda gas: 6.9) < 0.8 * by_the_model  # the gas does nothing
    assert cake_for_less_gas(lambda gas: 6.9 * (gas / 6.9) ** 2) > 1.5 * by_the_model


@pytest.mark.parametrize("plant", [plant_with(BOUNDS, 30), plant_with(f"{BOUNDS}\n{RANGE}")])
def test_the_gas_is_left_alone_without_a_range_or_without_costs(plant):
    toy = Toy(by_volume, plant).run(10, follow=True)
    assert toy.cycle != (250, 50)
    assert {setting(advice)[2] for advice in toy.advice} == {6.9}
    assert math.isnan(toy.advice[-1].saving_per_year) == (plant.costs is None)


def test_with_no_price_for_a_cleaning_the_advice_says_what_it_lacks():
    advice = Toy(by_volume, plant_with(RANGE, cleaning=0)).run(5).advice[-1]
    assert (setting(advice)[2], "needs recovery_clean" in advice.reason) == (6.9, True)


def test_a_train_with_no_cycle_still_gets_advice_on_its_gas():
    toy = Toy(by_volume, PRICED, flux=9 * LMH, relaxation=0.0, gas=11.0).run(8, follow=True)
    assert toy.gas < 10
    assert math.isnan(toy.advice[-1].filtration_time)


def test_advice_that_is_never_followed_stays_where_it_is():
    toy = Toy(by_cake, PRICED).run(30)
    steps = [setting(advice) for advice in toy.advice if advice.action != "hold"]
    assert len(steps) > 90
    assert len(list(itertools.groupby(steps))) <= 3
    assert all(step == pytest.approx((250, 50, 6.9), rel=0.2) for step in steps)


def test_the_gas_that_stops_for_a_cleaning_or_a_standby_is_no_change_of_setting():
    toy = Toy(by_volume, PRICED).run(4)
    toy.shown = {"sparging": 6.4 * NM3_H, "in_service": 0.93}
    toy.run(1 / 24).clean().shown = {"sparging": 5.4 * NM3_H}
    toy.run(1 / 24).shown = {}
    running = toy.run(0.25).advisor.state.running
    assert (running.setting.sparging, running.previous) == (pytest.approx(6.9 * NM3_H), None)


def cliff_at_5_5(gas):
    return gas if gas > 5.5 else gas / 3


def test_at_a_cliff_it_steps_back_within_the_hour_and_does_not_go_there_again():
    toy = Toy(by_volume, PRICED, scouring_gas=cliff_at_5_5)
    while toy.gas > 5.5:
        safe = (*toy.cycle, toy.gas)
        toy.run(0.25).follow()
    count = len(toy.advice)
    (advice,) = toy.run(1 / 24).advice[count:]
    assert (advice.action, setting(advice)) == ("back", pytest.approx(safe))
    (raised,) = toy.alerts.take_rows()
    assert (raised.kind, raised.severity, f"{safe[2]:g} Nm3/h" in raised.message) == (
        "cake_runaway",
        "critical",
        True,
    )
    toy.follow().run(12, follow=True)
    (cleared,) = toy.alerts.take_rows()
    assert "No action is needed" in cleared.message
    assert min(setting(each)[2] for each in toy.advice[count:]) == pytest.approx(safe[2])


def test_a_cliff_that_is_not_left_is_never_called_clear():
    toy = Toy(by_volume, PRICED, scouring_gas=cliff_at_5_5).run(4).set(250, 50, 5.0).run(4)
    assert ([row.state for row in toy.alerts.take_rows()], setting(toy.advice[-1])) == (
        ["raised"],
        (250, 50, 6.9),
    )
    (ended,) = toy.clean().run(0.5).alerts.take_rows()
    assert "may remain" in ended.message


def test_fast_fouling_is_no_cliff_before_its_rate_is_known():
    toy = Toy(lambda toy, cake: 8 * by_volume(toy, cake), PRICED).run(0.25).set(270, 50).run(3)
    assert toy.alerts.take_rows() == []


def test_an_ordinary_step_or_a_higher_flux_is_no_cliff():
    toy = Toy(by_cake, PRICED).run(4).set(295, 42, 5.9).run(1)
    toy.flux *= 1.4
    assert toy.run(2).alerts.take_rows() == []


def test_a_cycle_that_the_plc_runs_for_a_few_hours_is_no_way_back():
    """A peak mode comes and goes. When the sludge turns bad later, no setting is to blame."""
    toy = Toy(by_volume, PRICED).run(4).set(150, 30).run(0.25).set(251, 50).run(1)
    toy.fixed *= 1.5
    assert toy.run(1).alerts.take_rows() == []


def test_the_way_back_from_two_quick_cuts_is_the_setting_that_had_held():
    toy = Toy(by_volume, PRICED, scouring_gas=cliff_at_5_5).run(4).set(250, 50, 6.0).run(0.25)
    advice = toy.set(250, 50, 5.2).run(2 / 24).advice[-1]
    assert (advice.action, setting(advice)) == ("back", pytest.approx((250, 50, 6.9)))


def test_the_scatter_of_a_noisy_gas_meter_is_no_cut_to_take_back():
    toy = Toy(by_volume, PRICED)
    for hour in range(72):
        toy.shown = {"sparging": (7.3, 6.7, 6.9, 6.7)[hour % 4] * NM3_H}
        toy.fixed *= 1.5 if hour == 66 else 1.0
        toy.run(1 / 24)
    assert toy.alerts.take_rows() == []
