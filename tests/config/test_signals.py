import json
import math

import numpy as np
import pytest

from foulcast.config.digester import DigesterSignals
from foulcast.config.train import TrainSignals
from foulcast.core.errors import InputError
from foulcast.core.readings import as_number, word_code
from tests.signals.test_derived import plant_of


def signals_of(**tables):
    return plant_of(**tables).trains[0].signals


def test_the_offset_is_added_after_the_scale_and_in_the_signals_unit():
    signals = signals_of(
        tmp={"tag": "PT", "unit": "kPa", "scale": 6.25, "offset": -25},
        temperature={"tag": "TT", "unit": "degF", "scale": 10, "offset": -8},
    )
    assert signals.tmp.to_si(np.array([4.0, 20.0])) == pytest.approx([0, 100e3])
    assert signals.temperature.to_si(np.array([4.0, 22.0])) == pytest.approx([0, 100], abs=1e-9)


def test_the_source_is_asked_for_raw_tags_and_each_only_once():
    terms = [{"tag": "value", "where": {"id": "A"}}, {"tag": "value", "where": {"id": "B"}, "scale": -1}]
    plant = plant_of(
        tmp={"sum": terms, "measurement": "m", "unit": "bar"},
        flux={"tag": "FQ", "index": 2, "member": "PV", "unit": "L", "total": True},
        filtration={"tag": "STATUS", "bit": 0},
        backwash={"tag": "STATUS", "bit": 3},
    )
    assert list(plant.channels()) == ["m,id=A value", "m,id=B value", "FQ[2].PV", "STATUS"]
    signals = plant.trains[0].signals
    assert len({signal.channel for _, signal in signals.tagged()} - plant.channels().keys()) == 4
    dumped = {
        name: json.loads(each.model_dump_json(exclude_defaults=True)) for name, each in signals.tagged()
    }
    assert TrainSignals.model_validate(dumped) == signals


def test_a_word_is_the_same_however_its_letters_are_composed():
    assert word_code("Rückspülung  1") == word_code("RU\u0308CKSPU\u0308LUNG 1") != word_code("Ruckspulung 1")


def test_a_phase_takes_words_beside_numbers():
    phase = signals_of(phase={"tag": "MODE", "filtration": [1, "2", "Filtration"], "off": "Stand by"}).phase
    assert (phase.filtration, phase.off) == ((1, 2, word_code(" FILTRATION")), (word_code("stand by"),))
    assert list(phase.words.values()) == ["Stand by", "Filtration"]


@pytest.mark.parametrize("table", [{"tag": "AT"}, {"tag": "AT", "unit": "pH"}, {"tag": "AT", "unit": ""}])
def test_a_ph_needs_no_unit(table):
    signals = DigesterSignals.model_validate(
        {"biogas_flow": "1 Nm3/h", "ph": table, "alkalinity": "20 meq/L"}
    )
    assert signals.ph.to_si(np.array([7.1])).tolist() == [7.1]
    assert signals.alkalinity.value == pytest.approx(1.0008)


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("flux", {"tag": "FQ", "unit": "m3"}, "flux.unit: .* For a counter, add total = true"),
        ("flux", {"tag": "FQ", "unit": "m3/h", "total": True}, "flux.unit: .* is not what a counter counts"),
        ("flux", {"tag": "FQ", "unit": "m3", "total": True, "offset": 3}, "flux.offset: makes no difference"),
        ("tmp", {"tag": "PT", "unit": "kPa", "total": True}, "tmp.total: is for counters"),
        ("tmp", {"tag": "PT", "sum": {"A": 1}, "unit": "kPa"}, "tmp.sum: is given as well as a tag"),
        ("tmp", {"sum": {}, "unit": "kPa"}, "tmp.sum: must give each tag its factor"),
        ("tmp", {"sum": ["A", "B"], "unit": "kPa"}, "tmp.sum: must give each tag its factor"),
        ("tmp", {"sum": {"A": {"PV": 1}}, "unit": "kPa"}, "tmp.sum: .* Put that tag in quotes"),
        (
            "tmp",
            {"sum": {"A": 1, "B": 0}, "unit": "kPa"},
            'tmp.sum: the factor of "B" must be a number other',
        ),
        ("tmp", {"sum": {"A": "x"}, "unit": "kPa"}, 'tmp.sum: the factor of "A" must be a number other'),
        ("tmp", {"sum": [{"tag": "A"}, {"tag": "A"}], "unit": "kPa"}, "tmp.sum: has the same tag twice"),
        ("tmp", {"sum": {"A": 1}}, "tmp.unit: is missing"),
        ("tmp", {"tag": "AI", "index": -1, "unit": "kPa"}, "tmp.index: must be greater than or equal to 0"),
        ("tmp", {"tag": "AI", "bit": 1, "unit": "kPa"}, "tmp.bit: unknown key"),
        ("backwash", {"tag": "STATUS", "bit": 64}, "backwash.bit: must be less than or equal to 52"),
        ("backwash", {"tag": "STATUS", "bit": True}, "backwash.bit: must be a whole number"),
        ("phase", {"tag": "M", "filtration": "Run", "off": ["run"]}, '"run" is listed twice'),
        ("phase", {"tag": "M", "filtration": [1.5]}, "must be a whole number, or a word"),
    ],
)
def test_a_form_that_cannot_work_is_refused_with_its_key_and_the_fix(name, table, message):
    with pytest.raises(InputError, match=message):
        signals_of(**{name: table})


@pytest.mark.parametrize(
    ("text", "number"),
    [(" 14.5\0\0", 14.5), ("14,5", 14.5), ("0,125", 0.125), ("16#0101", 257), ("0xFF", 255), ("TRUE", 1)],
)
def test_numbers_held_as_text_are_numbers_also_among_words(text, number):
    assert as_number(text) == as_number(text, words=True) == number


@pytest.mark.parametrize("text", ["1,234", "1,234.5", "1_000", "inf", "nan", "", "14 kPa"])
def test_text_that_could_be_misread_is_no_number(text):
    assert math.isnan(as_number(text))
