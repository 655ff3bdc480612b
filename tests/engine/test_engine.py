import json
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from foulcast.config.load import parse_plant
from foulcast.core import results
from foulcast.core.readings import Readings
from foulcast.engine import Engine
from foulcast.estimators.train import TrainEstimator
from foulcast.simulator import DAY, Fault, draw_plant

HOUR = 3600.0


@pytest.fixture(scope="module")
def eventful():
    """A plant file and six days of two trains and a digester, with all that makes the engine keep state."""
    faults = [Fault("T1_mlts", "stuck", 1.0, 0.5), Fault("T2_tmp", "dropout", 2.0, 0.2)]
    simulation = draw_plant("same", 3, trains=2, step=20.0, faults=faults)
    chunks = [simulation.advance(3.3 * DAY)]
    simulation.skip(2.5 * HOUR)
    chunks.append(simulation.advance(0.7 * DAY))
    simulation.train.clean()
    chunks.append(simulation.advance(2 * DAY))
    readings = Readings.merge(chunk.to_readings() for chunk in chunks)
    late = {"T2_flux": 0.3, "T2_tmp": 0.2, "digester_biogas_flow": 7.0}  # tags read at different instants
    series = {tag: (readings.time + late.get(tag, 0), values) for tag, values in readings.values.items()}
    return simulation.plant_file(), Readings.from_series(series)


def run(plant, batches, restart=False, flush=True):
    engine, stored, outputs = Engine(plant), {}, []
    for batch in batches:
        outputs.append(engine.process(batch))
        if restart:
            stored |= engine.snapshot(changed_only=True)
            engine = Engine(plant, stored)
    tables = results.join([*outputs, engine.flush() if flush else {}, engine.fan()])
    ordered = {
        name: rows.sort("time", *results.TABLES[name].tags, maintain_order=True)
        for name, rows in tables.items()
    }
    return ordered, engine


@pytest.fixture(scope="module")
def undisturbed(eventful):
    return run(parse_plant(eventful[0]), [eventful[1]])


def test_the_sample_plant_fills_every_table(undisturbed):
    tables, _ = undisturbed
    assert tables.keys() == results.TABLES.keys() - {"health"}
    assert set(tables["events"]["kind"]) == {"cleaning", "gap", "sensor_fault"}
    assert tables["forecast"]["days_to_clean_p50"].drop_nulls().len() > 0
    assert tables["membrane"]["relax_in_s"].drop_nulls().len() > 0


@settings(max_examples=12)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6)), min_size=1, max_size=8), st.booleans())
def test_any_split_with_restarts_gives_the_same_results(eventful, undisturbed, cuts, at_edges):
    """Each cut is followed by a few readings one by one. Some fall just before a gap or a new hour."""
    text, readings = eventful
    edges = np.flatnonzero((np.diff(readings.time // (6 * HOUR)) > 0) | (np.diff(readings.time) > HOUR))
    places = edges - 2 if at_edges else np.arange(len(readings))
    starts = {
        int(places[int(share * (len(places) - 1))]) + step for share, run in cuts for step in range(run + 1)
    }
    starts |= {int(np.argmax(np.diff(readings.time))) + 1} if at_edges else set()
    bounds = sorted({0, len(readings)} | starts)
    batches = [readings.take(slice(start, stop)) for start, stop in pairwise(bounds)]
    tables, engine = run(parse_plant(text), batches, restart=True)
    assert tables.keys() == undisturbed[0].keys()
    for name, rows in undisturbed[0].items():
        assert_frame_equal(tables[name], rows, check_exact=True)
    assert engine.status() == undisturbed[1].status()


def test_later_readings_change_no_earlier_result(eventful, undisturbed):
    text, readings = eventful
    early, _ = run(parse_plant(text), [readings.take(slice(len(readings) * 3 // 4))], flush=False)
    for name in early.keys() - {"fan"}:
        assert (
            early[name]
            .join(undisturbed[0][name], on=early[name].columns, how="anti", nulls_equal=True)
            .is_empty()
        )


def test_a_row_is_the_last_reading_of_its_minute(eventful):
    plant, readings = parse_plant(eventful[0]), eventful[1].take(slice(2000))
    each = Engine(plant, every=0).process(readings)["membrane"]
    last = each.filter(pl.col("time") == pl.col("time").max().over("train", pl.col("time").dt.truncate("1m")))
    assert_frame_equal(run(plant, [readings])[0]["membrane"], last.sort("time", "train"))


def test_flushing_while_the_source_is_quiet_repeats_no_row(eventful, undisturbed):
    text, readings = eventful
    engine, before_gap = Engine(parse_plant(text)), readings.time[np.argmax(np.diff(readings.time))]
    outputs = [engine.process(readings.between(-np.inf, before_gap))]
    outputs += [engine.flush(before_gap + HOUR), engine.idle(HOUR), engine.flush(before_gap + 2 * HOUR)]
    assert outputs[1].keys() >= {"membrane", "digester"}
    outputs += [engine.process(readings.between(before_gap)), engine.flush()]
    for name, rows in results.join(outputs).items():
        assert_frame_equal(rows, undisturbed[0][name], check_row_order=False, check_exact=True)


def test_repeated_readings_are_counted_and_left_out(eventful):
    engine, batch = Engine(parse_plant(eventful[0])), eventful[1].take(slice(100))
    engine.process(batch)
    assert engine.process(batch) == {}
    assert engine.late_readings == 100


def test_status_has_every_column_and_goes_stale(undisturbed):
    engine = undisturbed[1]
    fresh, old = engine.status(), engine.status(silent_for=HOUR)
    json.dumps(fresh, allow_nan=False)
    assert fresh["trains"]["T1"].keys() >= results.TRAIN_STATUS.keys()
    assert fresh["digester"].keys() >= results.DIGESTER_STATUS.keys()
    assert [each["valid"] for each in (fresh["trains"]["T1"], fresh["digester"])] == [True, True]
    assert [each["valid"] for each in (old["trains"]["T1"], old["digester"])] == [False, False]
    assert old["trains"]["T1"]["status"] == old["trains"]["T1"]["forecast_status"] == "stale"


def test_before_any_reading_all_is_unknown_and_invalid(eventful):
    engine = Engine(parse_plant(eventful[0]))
    for silent_for in (0, np.inf):
        train = engine.status(silent_for)["trains"]["T1"]
        assert (train["valid"], train["days_to_clean_p50"], train["tmp_kpa"]) == (False, None, None)
        assert engine.status(silent_for)["digester"]["valid"] is False


def test_a_failing_train_leaves_the_others_running(eventful, undisturbed, monkeypatch):
    text, readings = eventful
    engine, (first, second, third) = Engine(parse_plant(text)), list(readings.batches(3000))[:3]
    engine.process(first)
    process = TrainEstimator.process

    def fail_on_t1(estimator, batch):
        if "T1_tmp" in batch.values:
            raise FloatingPointError
        return process(estimator, batch)

    with monkeypatch.context() as patch:
        patch.setattr(TrainEstimator, "process", fail_on_t1)
        during = engine.process(second)
    assert during["events"].filter(kind="filter_reset")["train"].to_list() == ["T1"]
    assert [train["valid"] for train in engine.status()["trains"].values()] == [False, True]
    engine.process(third)
    assert engine.status()["trains"]["T1"]["valid"]


@pytest.fixture(scope="module")
def halves(eventful):
    text, readings = eventful
    first, second = readings.batches(len(readings) // 2 + 1)
    engine = Engine(parse_plant(text))
    engine.process(first)
    return engine.snapshot(), second


def resume(text, halves):
    engine = Engine(parse_plant(text), halves[0])
    resets = engine.process(halves[1])["events"].filter(kind="filter_reset")
    return engine.status()["trains"], resets


def test_renamed_trains_keep_their_state_even_when_they_swap_names(eventful, undisturbed, halves):
    text = eventful[0].replace('"T1"', '"x"').replace('"T2"', '"T1"').replace('"x"', '"T2"')
    trains, resets = resume(text, halves)
    expected = undisturbed[1].status()["trains"]["T1"]
    assert resets.is_empty()
    assert trains["T2"]["cake_kg_m2"] == expected["cake_kg_m2"]
    assert trains["T2"]["days_to_clean_p50"] == expected["days_to_clean_p50"]


def test_an_added_train_starts_without_disturbing_the_others(eventful, undisturbed, halves):
    added = """
        [[train]]
        name = "T3"
        area = "30 m2"
        tmp_limit = "35 kPa"
        signals = { tmp = { tag = "T2_tmp", unit = "kPa" }, flux = "20 LMH" }
    """
    trains, resets = resume(eventful[0] + added, halves)
    assert resets.is_empty()
    assert trains["T3"]["tmp_kpa"] is not None
    assert trains["T1"]["cake_kg_m2"] == undisturbed[1].status()["trains"]["T1"]["cake_kg_m2"]
