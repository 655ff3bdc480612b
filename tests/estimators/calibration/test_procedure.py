"""The truth is the simulator's, which shares no code with the fitted model."""

from dataclasses import replace

import pytest

from benchmarks import _robles_plant
from foulcast.config.load import parse_plant
from foulcast.estimators.calibration import Reason, calibrate
from foulcast.models.robles import Parameters
from foulcast.simulator import DAY, Simulation, TrainSpec, draw_train, sparse_log

PUBLISHED = Parameters()
SPEC = TrainSpec(
    flux_lmh=17.0,
    scouring=0.6,
    consolidation=2.0,
    specific_resistance=2.2e13,
    flux_swing=0.12,
    mlts_drift=0.05,
    ramp_s=5.0,
    noise=1.0,
    tmp_offset=400.0,
)
TRUTH = PUBLISHED._replace(scouring=0.6 * 6.31, consolidation=6e-7, specific_resistance=2.2e13)


def history(spec, days):
    simulation = Simulation(spec, outages_per_day=0.0)
    return parse_plant(simulation.plant_file()), simulation.advance(days * DAY).to_readings()


def calibrated(spec, days, **options):
    plant, readings = history(spec, days)
    return calibrate(plant, [readings], **options)["T1"]


@pytest.fixture(scope="module")
def found():
    return calibrated(SPEC, 12)


@pytest.mark.parametrize("name", ["scouring", "specific_resistance", "consolidation"])
def test_a_parameter_that_differs_is_found_and_its_interval_excludes_the_published_value(found, name):
    fitted = found.fitted[name]
    assert fitted.value == pytest.approx(getattr(TRUTH, name), rel=0.25)
    assert not fitted.low <= getattr(PUBLISHED, name) <= fitted.high


def test_what_is_as_published_is_left_alone(found):
    assert found.kept["creep"] is Reason.AGREES
    assert "compression_pressure" not in found.fitted


def test_every_interval_holds_the_truth(found):
    assert found.fitted
    assert [
        name for name, each in found.fitted.items() if not each.low <= getattr(TRUTH, name) <= each.high
    ] == []


def test_they_do_where_readings_fall_anywhere_in_the_cycle_and_the_cake_is_thick():
    module, (text, readings, *_) = _robles_plant.draw(9, thick=True), _robles_plant.simulate(9, 4, thick=True)
    fitted = calibrate(parse_plant(text), [readings])["T1"].fitted
    for name, factor in (("scouring", module.scouring), ("specific_resistance", module.specific)):
        assert fitted[name].low <= factor * getattr(PUBLISHED, name) <= fitted[name].high


def test_the_gain_is_shown_on_the_last_part_of_the_history(found):
    trial = found.trial
    assert (trial.end - trial.split) / (trial.end - trial.start) == pytest.approx(0.3, abs=0.03)
    assert trial.after.ahead < trial.before.ahead / 3
    assert trial.after.cycle < trial.before.cycle


def test_batches_do_not_matter():
    plant, readings = history(SPEC, 4)
    whole, pieces = (calibrate(plant, each)["T1"] for each in ([readings], list(readings.batches(777))))
    assert whole.fitted == pieces.fitted != {}


def test_backwash_removal_is_left_alone_with_no_backwash_and_a_held_parameter_too():
    kept = calibrated(replace(SPEC, backwash_every=0), 4, held={"T1": ["creep"]}).kept
    assert (kept["backwash_removal"], kept["creep"]) == (Reason.NO_BACKWASH, Reason.HELD)


def test_consolidation_is_left_alone_on_a_train_that_does_not_foul():
    assert calibrated(replace(SPEC, fouling=0.0), 8).kept["consolidation"] is Reason.NO_GROWTH


@pytest.mark.parametrize(
    ("spec", "days", "reason"),
    [
        (SPEC, 1, Reason.TOO_SHORT),
        (replace(SPEC, signals=("tmp", "flux")), 4, Reason.NO_MLTS),
        (replace(SPEC, relaxation_s=0.0, backwash_every=0, flux_lmh=8.0), 4, Reason.UNRESOLVED),
    ],
)
def test_nothing_is_fitted_where_the_data_cannot_tell(spec, days, reason):
    found = calibrated(spec, days)
    assert (found.fitted, set(found.kept.values())) == ({}, {reason})


def test_nothing_is_fitted_on_a_hand_read_log_or_a_collapsing_cake():
    text, log = sparse_log("same", 1, 60)
    assert calibrate(parse_plant(text), [log.to_readings()])["T1"].fitted == {}
    assert calibrated(draw_train("jump", 1), 6).fitted == {}
