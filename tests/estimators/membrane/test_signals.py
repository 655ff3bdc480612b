import numpy as np
import pytest

from foulcast.estimators.outputs import Quality

CAUSES = {"stuck": "stuck", "silent": "not arriving", "range": "out of range"}


def spoil(columns, signal, rows, how):
    columns[signal][rows] = {"stuck": columns[signal][rows][3], "silent": np.nan, "range": -9999.0}[how]


@pytest.mark.parametrize("how", CAUSES)
@pytest.mark.parametrize("signal", ["tmp", "flux", "temperature", "mlts", "sparging"])
def test_a_failed_signal_gives_one_episode_and_leaves_the_estimate_alone(bench, signal, how):
    train = bench(hours=12)
    columns = train.columns()
    spoil(columns, signal, train.during(6, 9), how)
    result = train.run(columns)
    assert [(fault.signal, fault.cause) for fault in result.faults] == [(signal, CAUSES[how]), (signal, None)]
    assert result.kinds == ["sensor_fault"] * 2
    assert (6.5 if how == "stuck" else 6) <= result.hour_of(result.faults[0].time) < 6.8
    required = signal in ("tmp", "flux")
    during = result.at(8.5)
    assert result.samples.quality[during] == (Quality.STALE if required else Quality.DEGRADED)
    assert (result.samples.time[during] - result.samples.good_at[during] > 3600) == required
    assert result.samples.quality[-1] == Quality.OK
    assert result.fixed[result.at(5) :] == pytest.approx(2e12, rel=0.03)


def test_validity_runs_from_the_last_good_reading_in_every_dropout(bench):
    train = bench(hours=2)
    columns = train.columns()
    for start in (0.02, 0.5, 1.0):
        spoil(columns, "flux", train.during(start, start + 0.05), "silent")
    samples = train.run(columns).samples
    assert (
        samples.good_at == np.maximum.accumulate(np.where(np.isnan(columns["flux"]), 0, train.time))
    ).all()


def test_a_loose_wire_is_one_episode(bench):
    train = bench()
    columns = train.columns()
    spoil(columns, "mlts", train.during(3, 6) & (train.seconds % 400 < 200), "range")
    assert [fault.cause for fault in train.run(columns).faults] == ["out of range", None]


@pytest.mark.parametrize("signal", ["tmp", "flux", "temperature", "mlts"])
def test_spikes_are_set_aside(bench, signal):
    train = bench()
    columns = train.columns()
    columns[signal][500::37] += 15
    result = train.run(columns)
    assert result.fixed[result.at(5) :] == pytest.approx(2e12, rel=0.01)
    assert result.hours[-1].resistance == pytest.approx(2.05e12, rel=0.005)
    assert result.hours[-1].mlts == pytest.approx(12, rel=0.01)
    assert (result.hours[-1].rejected > 5) == (signal in ("tmp", "flux"))
    assert result.events == []


def test_a_coarse_slow_sensor_is_not_stuck(bench):
    train = bench(hours=72, step=60)
    columns = train.columns()
    columns["temperature"] = np.round(20 + np.sin(train.hours / 12) + 0.02 * np.sin(train.seconds))
    assert train.run(columns).faults == []


def test_zeros_in_standby_are_not_stuck(bench):
    train = bench(hours=12)
    train.phase[train.during(5, 10)] = 0
    columns = train.columns()
    for signal in ("tmp", "flux", "sparging"):
        columns[signal][train.phase == 0] = 0.0
    result = train.run(columns)
    assert result.events == []
    assert result.fixed[result.at(10.5) :] == pytest.approx(2e12, rel=0.02)


@pytest.mark.parametrize("signal", ["temperature", "mlts", "sparging"])
def test_an_absent_signal_degrades_and_a_constant_does_not(bench, signal):
    train = bench()
    train.signals[signal] = None
    assert train.run().samples.quality[-1] == Quality.DEGRADED
    train.signals[signal] = {"temperature": '"20 degC"', "mlts": '"12 g/L"', "sparging": '"7 Nm3/h"'}[signal]
    quality = train.run().samples.quality
    assert (quality[0], quality[-1]) == (Quality.LEARNING, Quality.OK)


def test_the_solids_balance_bridges_a_failed_probe_with_growing_doubt(bench):
    train = bench(hours=96, step=60)
    columns = train.columns()
    columns["mlts"] += 8
    spoil(columns, "mlts", train.during(24), "silent")
    hours = train.run(columns).hours
    assert hours[-1].mlts == pytest.approx(20, rel=0.03)
    assert hours[-1].mlts_sd > 1.3 * hours[23].mlts_sd


def test_the_gas_density_corrects_the_sparging_flow(bench):
    train = bench(hours=2)
    train.settings = 'sparging_gas_density = "1 kg/m3"'
    assert train.run().hours[-1].sparging == pytest.approx(7 / 3600 / 0.6 * 1.293, rel=0.01)


@pytest.mark.parametrize("step", [10, 3600])
def test_an_outage_is_one_gap_and_no_sensor_fault(bench, step):
    train = bench(hours=48, step=step)
    result = train.run(keep=~train.during(30, 40))
    assert result.kinds == ["gap"]
    assert result.hour_of(result.events[0].time) == pytest.approx(30, abs=1)


def test_nights_and_weekends_of_a_hand_read_log_are_no_gaps(bench):
    train = bench(hours=24 * 50, step=3600)
    day = train.hours // 24
    rounds = np.isin(train.hours.astype(int) % 24, (8, 11, 16)) & (day % 7 < 5) & ((day < 28) | (day > 40))
    result = train.run(keep=rounds)
    assert result.kinds == ["gap"]  # the holiday
    assert [hour.time for hour in result.hours] == list(train.time[rounds])
    assert all(hour.filtering_readings == 1 and hour.averaged for hour in result.hours)


@pytest.mark.parametrize("offset", [-2.0, 0.5])
@pytest.mark.parametrize("cycling", [True, False])
def test_a_tmp_that_drops_to_a_noisy_zero_is_a_fault_and_no_cleaning(bench, offset, cycling):
    train = bench(hours=14, cycling=cycling)
    train.offset = offset
    columns, dead = train.columns(), train.during(6, 11)
    columns["tmp"][dead] = 0.05 * np.random.default_rng(2).standard_normal(dead.sum())
    result = train.run(columns)
    assert result.kinds == ["sensor_fault", "sensor_fault"]
    assert [round(result.hour_of(fault.time)) for fault in result.faults] == [6, 11]
    assert np.nanmin(result.fixed[train.during(5)]) > 1.4e12


@pytest.mark.parametrize("start", [6.0, 6.6, 6.97])
@pytest.mark.parametrize(
    ("signal", "value", "noise"),
    [
        ("tmp", 95.0, 0.0),
        ("tmp", 95.0, 0.1),
        ("tmp", 17.0, 0.0),
        ("tmp", 0.0, 0.0),
        ("flux", 4.0, 0.0),
        ("flux", 90.0, 0.0),
        ("flux", 0.0, 0.02),
        ("temperature", 79.0, 0.0),
    ],
)
def test_no_minute_of_a_fault_counts_towards_an_hours_means(bench, signal, value, noise, start):
    train = bench(hours=12, step=20)
    columns, failed = train.columns(), train.during(start, 9.5)
    columns[signal][failed] = value + noise * np.random.default_rng(3).standard_normal(failed.sum())
    result = train.run(columns)
    assert [(fault.signal, bool(fault.cause)) for fault in result.faults] == [(signal, True), (signal, False)]
    assert result.hour_of(result.faults[1].time) > 9.5
    hours = [hour for hour in result.hours[4:] if hour.filtering_readings]
    assert [hour.tmp for hour in hours] == pytest.approx([10.25e3] * len(hours), rel=0.03)
    assert [hour.resistance for hour in hours] == pytest.approx([2.05e12] * len(hours), rel=0.03)
    assert [hour.fixed_resistance for hour in result.hours[4:]] == pytest.approx([2e12] * 8, rel=0.03)
    assert result.cleanings == []


def test_pulsed_gas_is_no_fault_and_counts_at_its_mean(bench):
    train = bench()
    columns = train.columns()
    columns["sparging"] *= 2.0 * (train.seconds % 21.7 < 10.85)
    result = train.run(columns)
    assert result.faults == []
    assert result.hours[-1].sparging == pytest.approx(7 / 3600 / 0.6, rel=0.03)


def test_cross_flow_scours_in_place_of_gas(bench):
    train = bench()
    train.signals |= {"sparging": None, "crossflow": '{ tag = "sparging", unit = "m/s" }'}
    columns = train.columns()
    columns["sparging"] *= np.where(train.during(5), 1, 2) / 7
    early, *_, late = train.run(columns).hours[3:]
    assert (early.crossflow, late.crossflow) == pytest.approx((2, 1), rel=0.01)
    assert late.sparging == pytest.approx(early.sparging / 2, rel=0.01)
    assert late.quality == Quality.OK


def test_an_hour_says_how_much_of_it_was_in_service(bench):
    train = bench()
    train.phase[train.during(5.5, 7)] = 0
    assert [hour.in_service for hour in train.run().hours[5:]] == pytest.approx([1, 0.5, 0], abs=0.02)
