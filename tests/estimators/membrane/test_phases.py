import numpy as np
import pytest

from foulcast.core.readings import Readings
from foulcast.estimators.outputs import Phase, Quality

FLAGS = {"filtration": 1, "relaxation": 2, "backwash": 3}


def only_changes(column):
    return np.where(np.diff(column, prepend=np.nan) == 0, np.nan, column)


@pytest.mark.parametrize(
    "flags", [(), ("filtration",), ("relaxation",), ("backwash",), ("filtration", "backwash"), tuple(FLAGS)]
)
def test_any_subset_of_flags_gives_the_true_phases(bench, flags):
    train = bench()
    train.signals |= {"phase": None} | {flag: f'{{ tag = "{flag}" }}' for flag in flags}
    result = train.run(train.columns() | {flag: 1.0 * (train.phase == FLAGS[flag]) for flag in flags})
    assert (result.samples.phase == train.phase).all()
    assert result.fixed[-1] == pytest.approx(2e12, rel=0.01)


def test_the_running_cycle_is_measured(bench):
    hour = bench().run().hours[-1]
    assert (hour.filtration_time, hour.relaxation_time) == pytest.approx((250, 44), abs=2.5)
    assert (hour.backwash_time, hour.backwashes_per_cycle) == pytest.approx((30, 0.2))
    assert hour.backwash_flux * 3.6e6 == pytest.approx(18, rel=0.02)
    assert hour.net_flux * 3.6e6 == pytest.approx(18 * (250 - 6) / 300, rel=0.02)


def test_the_cycle_is_measured_when_some_pauses_fall_between_readings(bench):
    hours = bench(hours=24, step=67).run().hours[4:]
    assert np.median([hour.filtration_time for hour in hours]) == pytest.approx(250, rel=0.06)


def test_flow_with_no_tmp_is_a_backwash(bench):
    train = bench()
    train.signals["phase"] = None
    columns = train.columns()
    columns["flux"] = abs(columns["flux"])
    columns["tmp"][train.phase == 3] = 0.0
    result = train.run(columns)
    assert (result.samples.phase == train.phase).all()
    assert result.fixed[-1] == pytest.approx(2e12, rel=0.02)


def test_a_long_stop_is_standby_and_no_part_of_the_cycle(bench):
    train = bench()
    train.signals["phase"] = None
    train.phase[train.during(5, 7)] = 0
    result = train.run()
    assert result.samples.phase[result.at(6)] == Phase.OFF
    assert result.hours[-1].relaxation_time < 55
    assert result.events == []


@pytest.mark.parametrize("frozen", [0, 1, 2])
def test_a_frozen_mode_tag_is_overruled_by_flow_and_tmp(bench, frozen):
    train = bench()
    columns = train.columns()
    columns["phase"][train.during(3)] = frozen
    result = train.run(columns)
    assert ((result.samples.phase == 1) == (train.phase == 1))[train.during(5)].all()
    assert result.fixed[-1] == pytest.approx(2e12, rel=0.02)


def test_a_trickle_in_standby_does_not_overrule_the_tag(bench):
    train = bench()
    columns, standby = train.columns(), train.during(5, 7)
    columns["phase"][standby], columns["flux"][standby], columns["tmp"][standby] = 0, 4.0, 9.0
    result = train.run(columns)
    assert (result.samples.phase[standby] == 0).all()
    assert np.nanmax(result.fixed[train.during(5)]) < 2.1e12


@pytest.mark.parametrize("tagged", [True, False])
@pytest.mark.parametrize("constant", [True, False])
def test_a_set_point_flux_that_ignores_pauses_serves(bench, tagged, constant):
    train = bench()
    train.signals |= ({} if tagged else {"phase": None}) | ({"flux": '"18 LMH"'} if constant else {})
    result = train.run(train.columns() | {"flux": train.flux})
    assert (result.samples.phase == train.phase)[train.during(1)].all()
    assert result.fixed[-1] == pytest.approx(2e12, rel=0.02)
    assert result.events == []


def test_a_constant_tmp_gives_the_resistance_from_the_flux(bench):
    train = bench()
    train.signals["tmp"] = '"10 kPa"'
    train.flux *= 2e12 / (2e12 + train.cake)
    result = train.run()
    assert result.fixed[-1] == pytest.approx(2e12, rel=0.03)
    assert result.hours[-1].tmp == pytest.approx(10e3)


def test_tags_logged_on_change_are_carried(bench):
    train = bench(hours=30)
    train.phase[train.during(10, 20)] = 0
    columns = train.columns() | {
        name: train.columns(noise=0)[name] for name in ("flux", "temperature", "sparging")
    }
    result = train.run({name: only_changes(column) for name, column in columns.items()})
    assert (result.samples.phase == train.phase).all()
    assert (result.samples.time - result.samples.good_at)[train.during(1)].max() <= 10
    assert result.samples.quality[-1] == Quality.OK
    assert result.fixed[-1] == pytest.approx(2e12, rel=0.01)
    assert result.events == []


@pytest.mark.parametrize("lag", [-3.0, 0.2, 3.0])
def test_signals_may_arrive_at_different_instants(bench, lag):
    train = bench()
    series = {
        name: (train.time + lag * index / 2, column)
        for index, (name, column) in enumerate(train.columns().items())
    }
    result = train.digest(train.estimator().process(Readings.from_series(series)))
    assert result.fixed[-1] == pytest.approx(2e12, rel=0.01)
    assert result.hours[-1].tmp == pytest.approx(10.25e3, rel=0.01)
    assert np.isfinite(result.samples.tmp_predicted[result.at(1) :]).all()
    assert result.events == []


@pytest.mark.parametrize("lag", [-2.0, 0.001, 2.0])
def test_tmp_and_flux_that_are_stamped_a_moment_apart_are_taken_together(bench, lag):
    train = bench(step=47)
    train.signals["phase"] = None
    series = {name: (train.time + lag * (name == "tmp"), column) for name, column in train.columns().items()}
    apart, together = train.estimator().process(Readings.from_series(series)).hours[-1], train.run().hours[-1]
    for name in ("fixed_resistance", "resistance", "filtration_time", "backwashes_per_cycle", "readings"):
        assert getattr(apart, name) == pytest.approx(getattr(together, name), rel=0.015), name
