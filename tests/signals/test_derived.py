import itertools

import numpy as np
import pytest

from foulcast.core import state as codec
from foulcast.core.readings import Readings
from foulcast.core.units import HOUR, LMH
from foulcast.signals.derived import DerivedSignals, DerivedState
from tests.connectors.plants import plant_with

GAUGES = {"sum": {"IN": 0.5, "OUT": 0.5, "PERMEATE": -1}, "unit": "kPa"}
COUNTER = {"tag": "FQ", "unit": "m3", "total": True}
FLOW = 0.54 / HOUR  # m3/s: 18 LMH on 30 m2


def plant_of(digester=None, **signals):
    usual = {"tmp": {"tag": "TMP", "unit": "kPa"}, "flux": {"tag": "FLUX", "unit": "LMH"}}
    train = {"name": "T1", "area": "30 m2", "tmp_limit": "35 kPa", "signals": usual | signals}
    return plant_with(trains=[train], **({"digester": digester} if digester else {}))


def derive(name, table, **series):
    """The times and SI values of one signal of a train."""
    plant, readings = plant_of(**{name: table}), Readings.from_series(series)
    signal = getattr(plant.trains[0].signals, name)
    derived = DerivedSignals(plant).add_to(readings).select([signal.channel])
    values = derived.column(signal.channel)
    return derived.time, signal.to_si(values) if hasattr(signal, "unit") else values


def filtering(time):
    return time % 300 < 240


def counted(time):
    """The permeate so far, in m3."""
    return FLOW * (time // 300 * 240 + np.minimum(time % 300, 240))


@pytest.mark.parametrize(
    ("bit", "expected"), [(0, [1, 1, 0, 1, 1]), (8, [0, 1, 0, 0, 1]), (15, [0, 0, 1, 1, 1])]
)
def test_a_bit_of_a_signed_word_is_that_of_its_twos_complement(bit, expected):
    words = [1, 257, -32768, -32767, -1, 1.5, 2.0**60]
    _, flags = derive("backwash", {"tag": "STATUS", "bit": bit}, STATUS=(np.arange(7), words))
    assert flags.tolist() == expected


@pytest.mark.parametrize("delays", [(0, 0, 0), (0, 0.4, 1.1), (3, 0, 1.5)])
@pytest.mark.parametrize("jitter", [0.0, 0.5])
def test_gauges_read_one_after_the_other_give_one_value_a_round_and_never_mix_two_phases(delays, jitter):
    time, random = np.arange(0, 3000, 30.0), np.random.default_rng(1)
    on = filtering(time)
    pressures = {"IN": 5 + 55 * on, "OUT": 5 + 35 * on, "PERMEATE": 5 + 31 * on}
    series = {
        tag: (time + delay + random.uniform(0, jitter, len(time)), values)
        for (tag, values), delay in zip(pressures.items(), delays, strict=True)
    }
    at, tmp = derive("tmp", GAUGES, **series)
    assert (at[at >= 120] // 30 * 30).tolist() == time[4:].tolist()
    assert tmp == pytest.approx(14e3 * filtering(at))


def test_gauges_spread_evenly_over_their_interval_still_give_a_sum():
    time = np.arange(0, 1200, 60.0)
    series = {tag: (time + 20 * k, np.full(20, 40.0 - 10 * k)) for k, tag in enumerate(GAUGES["sum"])}
    at, tmp = derive("tmp", GAUGES, **series)
    assert len(at) == 58
    assert tmp == pytest.approx(15e3)


def test_a_level_logged_on_change_gives_the_static_head_at_every_reading_of_the_gauge():
    time = np.arange(0, 4 * HOUR, 10.0)
    table = {"sum": {"LEVEL": 9.81, "SUCTION": -1}, "unit": "kPa", "offset": -2}
    at, tmp = derive(
        "tmp", table, SUCTION=(time, np.full(len(time), 5.0)), LEVEL=([0, 50, 9000], [2, 2.1, 2.2])
    )
    assert at.tolist() == time.tolist()
    assert tmp[[0, 800, -1]] == pytest.approx([12_620, 13_601, 14_582])


def test_a_gauge_that_drops_out_leaves_the_sum_unknown_until_it_is_back():
    time = np.arange(0, 3000, 10.0)
    works = (time < 1000) | (time >= 2000)
    at, _ = derive(
        "tmp", {"sum": {"A": 1, "B": -1}, "unit": "kPa"}, A=(time, time), B=(time[works], time[works])
    )
    assert not ((at >= 1000) & (at < 2000)).any()
    assert set(time[works]) <= set(at)


@pytest.mark.parametrize(
    ("shown", "unknown"),
    [
        (lambda total, time: total + 412, 1),
        (lambda total, time: total - np.where(time >= 1000, counted(1000), -412), 2),  # reset
        (lambda total, time: (total + 99_999.9) % 100_000, 2),  # rolls over
        (lambda total, time: (total + 32.7 + 32.768) % 65.536 - 32.768, 2),  # rolls over as an Int16
        (lambda total, time: np.where(time == 1000, 0, total + 412), 3),  # fails for one reading
        (lambda total, time: total, 1),
    ],
)
def test_a_counter_gives_its_flow_and_nothing_where_it_jumps(shown, unknown):
    time = np.arange(0, 3000, 10.0)
    at, flow = derive("flux", COUNTER, FQ=(time, shown(counted(time), time)))
    assert len(at) == len(time) - unknown
    assert flow == pytest.approx(FLOW * filtering(at - 10), abs=0.04 * FLOW)


def test_a_counter_that_runs_backwards_gives_the_flow_of_the_backwash():
    flows = np.tile([1, 1, 1, 1, 0, -2], 20) * FLOW * np.random.default_rng(2).normal(1, 0.01, 120)
    _, flow = derive("flux", COUNTER, FQ=(np.arange(120) * 30.0, 50 + np.cumsum(flows * 30)))
    assert flow == pytest.approx(flows[1:], abs=1e-3 * FLOW)


@pytest.mark.parametrize("delay", [0, -0.4, 0.4])
@pytest.mark.parametrize(
    ("interval", "digits", "error"), [(7, 9, 0.03), (28, 9, 0.03), (77, 9, 0.03), (7, 3, 0.1)]
)
def test_with_tmp_a_counter_gives_the_flux_at_each_reading_and_not_a_mean_of_two_phases(
    interval, digits, error, delay
):
    time = np.arange(0.0, 9000, interval)
    tmp = filtering(time) * (13 + time % 300 / 240) + np.random.default_rng(3).normal(0, 0.05, len(time))
    at, flow = derive(
        "flux", COUNTER, FQ=(time, np.round(412 + counted(time), digits)), TMP=(time + delay, tmp)
    )
    settled = at > 600
    assert settled.sum() == (time > 600).sum()
    assert flow[settled] == pytest.approx(FLOW * filtering(at[settled]), abs=error * FLOW)


def test_a_tmp_that_fails_to_zero_does_not_stop_the_flow_of_a_counter():
    time = np.arange(0.0, 600, 10)
    at, flow = derive("flux", COUNTER, FQ=(time, 412 + FLOW * time), TMP=(time, 14.0 * (time < 300)))
    assert flow[at != 300] == pytest.approx(FLOW)


def test_the_mean_over_an_outage_is_not_taken_for_the_flux_after_it():
    time = np.concatenate([np.arange(0, 600, 10.0), np.arange(4000, 4600, 10.0)])
    at, _ = derive("flux", COUNTER, FQ=(time, 412 + counted(time)))
    assert set(time) - set(at) == {0, 4000}


@pytest.mark.parametrize(
    ("interval", "shown"),
    [
        (1, lambda time: np.floor(1000 * (412 + counted(time))) / 1000),  # whole litres
        (5, lambda time: np.floor(1000 * (412 + counted(time))) / 1000),
        (1, lambda time: (9000 + counted(time)).astype(np.float32)),
        (1, lambda time: 412 + counted(time // 5 * 5)),  # refreshed every 5 s
    ],
)
def test_a_coarse_counter_gives_a_steady_flow_and_still_shows_the_pauses(interval, shown):
    time = np.arange(0, 3000.0, interval)
    at, flow = derive("flux", COUNTER, FQ=(time, shown(time)))
    steady = flow[(at > 300) & (at % 300 > 70) & filtering(at)]
    assert steady.mean() == pytest.approx(FLOW, rel=0.02)
    assert np.abs(steady / FLOW - 1).max() < 0.35
    assert (flow[at % 300 > 275] == 0).all()


def test_a_gas_counter_keeps_its_mean_over_a_weekend_and_never_runs_backwards():
    digester = {"volume": "2 m3", "signals": {"biogas_flow": {"tag": "GAS", "unit": "Nm3", "total": True}}}
    plant, days = plant_of(digester), np.array([0, 1, 2, 3, 4, 7, 8, 9])
    total = 900.25 + 2.5 * days - 10 * (days >= 8)
    derived = DerivedSignals(plant).add_to(Readings.from_series({"GAS": (days * 24 * HOUR, total)}))
    daily = plant.digester.signals.biogas_flow.read(derived) * 24 * HOUR
    assert daily == pytest.approx([np.nan, 2.5, 2.5, 2.5, 2.5, 2.5, np.nan, 2.5], nan_ok=True)


def test_two_counters_can_be_subtracted():
    time = np.arange(0, 600, 60.0)
    table = {"sum": {"OUT": 1, "BACK": -1}, "unit": "L/m2", "total": True}
    _, flux = derive("flux", table, OUT=(time, 70 + time * 20 / HOUR), BACK=(time, 3 + time * 2 / HOUR))
    assert flux == pytest.approx(np.full(9, 18 * LMH))


@pytest.mark.parametrize("seed", range(4))
def test_the_values_are_the_same_in_any_batches_and_across_restarts(seed):
    random = np.random.default_rng(seed)
    time = np.cumsum(random.choice([1.0, 1.2, 40.0], 1500, p=[0.6, 0.39, 0.01]))
    total = np.round((counted(time) + 0.9) % 1, random.integers(3, 6))
    series = {"FQ": (time, total), "GAS": (time + 0.3, np.floor(time / 70) % 9)}
    for tag in GAUGES["sum"]:
        kept = (
            time[random.random(len(time)) < (0.05 if tag == "OUT" else 0.98)]
            + (0.1 if seed % 2 else -0.1) * random.random()
        )
        series[tag] = kept, random.normal(size=len(kept)) + 30 * filtering(kept) * (tag == "IN")
    digester = {"volume": "2 m3", "signals": {"biogas_flow": COUNTER | {"tag": "GAS"}}}
    plant, readings = plant_of(digester, tmp=GAUGES, flux=COUNTER), Readings.from_series(series)
    whole = DerivedSignals(plant).add_to(readings)
    edges, saved, parts = [0, 1, 2, 3, *np.sort(random.integers(3, len(readings), 80)), None], b"{}", []
    for start, stop in itertools.pairwise(edges):
        restarted = DerivedSignals(plant, codec.load(DerivedState, saved))
        parts.append(restarted.add_to(readings.take(slice(start, stop))))
        saved = codec.dump(restarted.state)
    assert len(whole.values) == len(series) + 3
    for channel, column in whole.values.items():
        assert np.isfinite(column).sum() > 20
        np.testing.assert_array_equal(np.concatenate([part.column(channel) for part in parts]), column)
