import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import _robles_plant
from benchmarks.membrane import prediction_error, score
from foulcast.config.load import load_plant, parse_plant
from foulcast.connectors.files import History
from foulcast.core import state
from foulcast.core.readings import Readings, cleaning_channel
from foulcast.estimators.outputs import Quality
from foulcast.estimators.parameters import robles_parameters
from foulcast.estimators.train import TrainEstimator, TrainState
from foulcast.simulator import DAY, Simulation, draw_train

STATES = ("cake_mass", "cake_mass_sd", "cake_resistance", "irreversible_mass", "irreversible_resistance")


def simulated(kind, seed, days, step=15, **spec):
    simulation = Simulation(draw_train(kind, seed, **spec), step=step)
    chunk, plant = simulation.advance(days * DAY), parse_plant(simulation.plant_file())
    samples = TrainEstimator(plant, plant.trains[0]).process(chunk.to_readings()).samples
    truth = chunk.truth["T1"]
    error = (
        samples.membrane_resistance
        + samples.irreversible_resistance
        - truth["fixed_resistance_per_m"].to_numpy()
    )
    return (
        samples,
        truth,
        error / truth["fixed_resistance_per_m"].to_numpy(),
        abs(error) < 2 * samples.fixed_resistance_sd,
    )


def test_a_plant_that_follows_the_model_is_estimated_closely():
    samples, truth, error, covered = simulated("same", 40, 5, backwash_every=10)
    assert np.nanmedian(abs(error)) < 0.01
    assert np.nanmedian(abs(samples.cake_mass / truth["cake_kg_m2"].to_numpy() - 1)) < 0.2
    assert covered.mean() > 0.9


def test_a_plant_that_follows_other_laws_is_within_the_published_band():
    _, _, error, covered = simulated("other", 40, 5, backwash_every=10)
    assert np.nanmedian(abs(error)) < 0.02
    assert covered.mean() > 0.8


@pytest.mark.parametrize("step", [47, 60])
def test_readings_that_hardly_show_the_pauses_still_give_the_cake(step):
    """At 60 s every pause falls between two readings. At 47 s each pause seems to have another length."""
    samples, truth, error, covered = simulated("same", 44, 6, step=step, backwash_every=0)
    assert np.nanmedian(abs(error)) < 0.05
    assert np.nanmedian(abs(samples.cake_mass / truth["cake_kg_m2"].to_numpy() - 1)) < 0.3
    assert covered.mean() > 0.9


def test_a_thick_cake_that_passes_for_fouling_is_within_the_published_band():
    assert score(*_robles_plant.simulate(3, days=4, thick=True))["covered"] > 0.8


def test_a_tmp_jump_is_followed_and_called_degraded():
    samples, _, _, covered = simulated("jump", 40, 12, step=60, run_days=10)
    assert prediction_error(samples) < 0.04
    assert covered.mean() > 0.7
    assert samples.quality[-1] == Quality.DEGRADED


@pytest.mark.parametrize("step", [420, 3700, 86000])
def test_readings_slower_than_the_cycle_are_degraded_and_honest(step):
    samples, _, _, covered = simulated("other", 41, 30, step=step)
    assert covered[3:].mean() > 0.8
    assert (samples.quality[3:] == Quality.DEGRADED).all()


def test_the_predicted_tmp_beats_a_running_median_at_mines(shared):
    folder = shared / "data" / "mines-mbr-2010"
    plant = load_plant(folder / "plant.toml")
    with History(plant, [folder / "readings.csv"]) as history:
        readings = Readings.merge(history)
    for number, (train, median_error) in enumerate(zip(plant.trains, (0.049, 0.057), strict=True), 1):
        output = TrainEstimator(plant, train).process(readings)
        flag, flow, tmp = (readings.column(f"mbr_{number}_{tag}") for tag in ("mode_1", "perm_flow", "tmp"))
        scored = (flag == 1) & (flow > 2.5) & (tmp >= 0.5)
        assert (
            np.nanmean(abs(output.samples.tmp_predicted[scored] / output.samples.tmp[scored] - 1))
            < median_error
        )
        assert output.faults == []


def test_the_prediction_does_not_see_the_reading_that_it_predicts(bench):
    train = bench(hours=2)
    train.signals["phase"] = None
    columns = train.columns()
    before = train.run(columns).samples.tmp_predicted
    for value in (0.0, 10.0, 30.0):
        columns["tmp"][610] = value
        assert train.run(columns).samples.tmp_predicted[610] == before[610]


@pytest.mark.parametrize("factor", [0.85, 1.6])
def test_a_real_step_gets_past_the_gate_within_minutes(bench, factor):
    train = bench()
    train.fixed[train.during(6)] *= factor
    result = train.run()
    assert result.fixed[result.at(6.1) :] == pytest.approx(2e12 * factor, rel=0.02)


def test_a_tmp_that_lags_a_switch_of_the_pump_is_no_offset(bench):
    """In two cycles of three, a reading catches the pump at a stop that the phase tag does not show."""
    train = bench(step=60)
    train.phase[:] = np.where(train.seconds % 900 > 840, 2, 1)
    columns, caught = train.columns(), (train.seconds % 300 > 240) & (train.phase == 1)
    columns["flux"][caught], columns["tmp"][caught] = 0.0, columns["tmp"][caught] - 7.5
    assert train.run(columns).hours[-1].tmp_offset == pytest.approx(500, abs=50)


@pytest.mark.parametrize("tagged", [True, False])
def test_dropouts_of_the_flowmeter_on_a_train_that_does_not_pause_are_no_offset(bench, tagged):
    """TMP is so low that its noise can look like the relief of a pause."""
    train = bench(hours=120, step=30, cycling=False)
    train.fixed[:], train.phase[train.during(1, 1.1)] = 1e11, 0
    train.signals["phase"] = train.signals["phase"] if tagged else None
    columns = train.columns()
    columns["flux"][300::300] = 0.0
    assert train.run(columns).hours[-1].tmp_offset == pytest.approx(500, abs=50)


def test_the_limit_and_permeability_use_tmp_less_the_offset(bench):
    train = bench()
    train.offset = 3.0
    result = train.run()
    hour = result.hours[-1]
    assert (hour.tmp_offset, hour.tmp) == pytest.approx((3e3, 10.25e3), rel=0.005)
    assert hour.permeability == pytest.approx(1 / (1e-3 * 2.05e12), rel=0.02)
    assert np.median(result.samples.tmp_predicted[train.phase == 1][100:]) == pytest.approx(
        13.25e3, rel=0.005
    )


def test_the_hours_tmp_includes_the_pumps_ramp_and_its_resistance_does_not(bench):
    train = bench()
    train.flux[train.seconds % 300 < 10] /= 2
    hour = train.run().hours[-1]
    assert hour.tmp == pytest.approx(10.25e3 - 5e3 / 25, rel=0.005)
    assert hour.resistance == pytest.approx(2.05e12, rel=0.005)


def test_a_ramp_that_every_cycles_first_reading_catches_is_not_stretched_over_its_interval(bench):
    train = bench(step=20.0)
    train.flux[train.seconds % 300 < 6] = 0.0  # in truth at most 10 s of 250 s are lost, and not 20 s
    assert train.run().hours[-1].tmp == pytest.approx(10.25e3 * (1 - 5 / 250), rel=0.015)


@pytest.mark.parametrize(("minutes", "followed"), [(8, False), (60, True)])
def test_a_fall_far_below_the_clean_membrane_must_last_to_be_followed(bench, minutes, followed):
    train = bench()
    train.fixed[train.during(7, 7 + minutes / 60)] = 0.6e12
    assert (np.nanmin(train.run().fixed[train.during(7)]) < 1e12) == followed


def test_the_pace_shows_a_cake_that_builds_unusually_fast(bench):
    train = bench()
    train.cake[train.during(7.5)] *= 3
    result = train.run()
    assert result.samples.cake_pace[result.at(7.05)] == pytest.approx(1, abs=0.15)
    assert result.samples.cake_pace[result.at(7.56)] > 1.3
    assert result.samples.filtering_for[result.at(7.05)] == pytest.approx(185)


def test_the_plant_file_overrides_a_parameter():
    plant = parse_plant(
        '[plant]\nname = "p"\n[[train]]\nname = "T"\narea = "9 m2"\ntmp_limit = "1 bar"\n'
        'parameters = { scouring = 2 }\nsignals = { tmp = { tag = "p", unit = "bar" }, flux = "9 LMH" }'
    )
    parameters = robles_parameters(plant.trains[0])
    assert (parameters.scouring, parameters.consolidation) == (2, 3e-7)


@pytest.mark.parametrize("part", ["mean", "covariance"])
def test_a_filter_whose_state_is_not_finite_starts_afresh(bench, part):
    train = bench()
    estimator = train.estimator()
    estimator.process(train.readings(keep=train.during(0, 3)))
    getattr(estimator.state.belief, part)[:] = np.nan
    result = train.digest(estimator.process(train.readings(keep=train.during(3))))
    assert result.kinds == ["filter_reset"]
    assert result.fixed[-1] == pytest.approx(2e12, rel=0.02)
    assert result.samples.quality[-1] == Quality.OK


@settings(max_examples=12)
@given(cuts=st.lists(st.integers(1, 1400), max_size=12, unique=True))
def test_batches_and_restarts_do_not_matter(bench, cuts):
    train = bench(hours=14, step=30)
    train.fixed[train.during(8)], train.phase[train.during(7, 8)] = 1e12, 0
    columns = train.columns() | {
        cleaning_channel("T1"): np.where(np.arange(len(train.time)) == 890, 1, np.nan)
    }
    columns["mlts"][300:500] = np.nan
    readings = train.readings(columns, keep=~train.during(10, 12))
    whole = train.estimator().process(readings)
    stored, parts = None, []
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), len(readings)], strict=True):
        estimator = train.estimator(stored and state.load(TrainState, stored))
        parts.append(estimator.process(readings.take(slice(start, stop))))
        stored = state.dump(estimator.state)
    for field in dataclasses.fields(whole.samples):
        joined = np.concatenate([getattr(part.samples, field.name) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole.samples, field.name))
    for name in ("hours", "events", "faults", "cleanings"):
        assert getattr(whole, name)
        assert repr([each for part in parts for each in getattr(part, name)]) == repr(getattr(whole, name))


_WILD = st.one_of(
    st.floats(allow_infinity=False), st.floats(-120, 120), st.sampled_from([0.0, 1.0, 2.0, 3.0, 4.0])
)
_SPELL = st.tuples(
    st.integers(1, 200),
    st.sampled_from([0.1, 10.0, 10.0, 90.0, 4000.0, 3e6]),
    st.dictionaries(st.sampled_from(["tmp", "flux", "temperature", "mlts", "sparging", "phase"]), _WILD),
)


@settings(max_examples=150)
@given(spells=st.lists(_SPELL, min_size=1, max_size=8), tagged=st.booleans())
def test_no_input_makes_a_state_negative_or_the_covariance_indefinite(bench, spells, tagged):
    train = bench(hours=5)
    train.signals |= {} if tagged else {"phase": None}
    estimator, columns, row, time = train.estimator(), train.columns(), 0, train.time[0]
    for count, step, wild in spells:
        count = min(count, 12) if step > 3600 else count
        values = {
            name: np.full(count, wild[name]) if name in wild else each[row : row + count]
            for name, each in columns.items()
        }
        output = estimator.process(Readings.from_columns(time + step * np.arange(1, count + 1), values))
        row, time = row + count, time + step * count
        assert "filter_reset" not in [event.kind for event in output.events]
        for name in (*STATES, "permeability", "fixed_resistance_sd"):
            column = getattr(output.samples, name)
            assert not ((column < 0) | np.isinf(column)).any()
        covariance = estimator.state.belief.covariance
        spread = np.sqrt(covariance.diagonal()) + 1e-150
        assert np.linalg.eigvalsh(covariance / spread / spread[:, None]).min() > -1e-9


def test_plants_from_the_second_simulator_are_estimated_closely_by_a_filter_in_tune():
    scores = [score(*_robles_plant.simulate(seed, days=10)) for seed in range(5)]
    assert np.median([each["cake"] for each in scores]) < 0.2
    assert np.median([each["error"] for each in scores]) < 0.01
    assert np.mean([each["covered"] for each in scores]) > 0.9
    assert np.median([each["nis"] for each in scores]) == pytest.approx(1, abs=0.15)


def test_the_nis_shows_readings_that_the_filter_did_not_expect(bench):
    train = bench()
    columns = train.columns()
    columns["tmp"] += 0.4 * train.during(6.9) * np.random.default_rng(4).standard_normal(len(train.time))
    *_, usual, surprised = train.run(columns).hours
    assert usual.nis == pytest.approx(1, abs=0.2)
    assert surprised.nis > 1.4


@pytest.mark.parametrize(
    "parameters",
    [
        "specific_resistance = 3.5e13, scouring = 3, creep = 9e10",
        "half_saturation = 0.01, inhibition = 1e-3",
    ],
)
def test_the_estimates_go_on_without_a_jump_when_the_parameters_change(parameters):
    simulation = Simulation(draw_train("same", 40, specific_resistance=3.5e13), step=15, outages_per_day=0)
    text, early, late = simulation.plant_file(), simulation.advance(3 * DAY), simulation.advance(DAY / 2)
    before = TrainEstimator(plant := parse_plant(text), plant.trains[0])
    before.process(early.to_readings())
    edited = parse_plant(text.replace("[train.signals]", f"parameters = {{ {parameters} }}\n[train.signals]"))
    after = TrainEstimator(edited, edited.trains[0], state.load(TrainState, state.dump(before.state)))
    went_on, changed = before.process(late.to_readings()), after.process(late.to_readings())
    assert changed.events == []
    for name, tolerance in (("fixed_resistance", 0.03), ("cake_resistance", 0.1), ("cake_mass", 0.1)):
        expected = [getattr(hour, name) for hour in went_on.hours]
        assert [getattr(hour, name) for hour in changed.hours] == pytest.approx(expected, rel=tolerance)
