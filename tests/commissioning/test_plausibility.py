import numpy as np
import pytest

from foulcast.commissioning.findings import Verdict
from foulcast.commissioning.plausibility import check_train
from foulcast.config.load import parse_plant
from foulcast.core.readings import Readings

PLANT = """
[plant]
name = "north"
[[train]]
name = "T1"
area = "30 m2"
tmp_limit = "35 kPa"
[train.signals]
tmp = { tag = "P", unit = "bar" }
flux = { tag = "F", unit = "LMH" }
"""


def findings(tmp, flux, *edits, **more):
    text = PLANT
    for old, new in edits:
        text = text.replace(old, new)
    values = {"P": np.atleast_1d(tmp), "F": np.atleast_1d(flux), **more}
    readings = Readings.from_columns(np.arange(len(values["P"])) * 60.0, values)
    return list(check_train(parse_plant(text).trains[0], readings))


def test_a_sound_train_is_shown_in_plain_units():
    assert [(each.verdict, each.text) for each in findings(0.15, 18)] == [
        (Verdict.OK, "15 kPa (P reads 0.15 bar)"),
        (Verdict.OK, "18 LMH (F reads 18 LMH)"),
        (Verdict.OK, "120 LMH/bar"),
    ]


@pytest.mark.parametrize(
    ("tmp", "flux", "edits", "advice"),
    [
        (150, 18, [], '"mbar" gives 15 kPa'),
        (0.15, 18, [('"bar"', '"mbar"')], '"bar" gives 15 kPa'),
        (-0.15, 18, [], "scale = -1"),
        (0.15, 18, [('"bar"', '"bar", scale = -1')], "scale = 1"),
        (0.15, 540, [], "a flow and not a flux"),
        (0.15, 0.54, [], "a flow and not a flux"),
        (0.15, 540, [('"LMH"', '"L/h"'), ("30 m2", "3000 m2")], "area of 3000 m2"),
        (0.15, 540, [('"LMH"', '"L/h"'), ("30 m2", "0.3 m2")], "area of 0.3 m2"),
        (0.002, 540, [('"LMH"', '"L/h"'), ("30 m2", "10 m2")], "check the area"),
        (0.15, 18, [("35 kPa", "350 bar")], "tmp_limit"),
    ],
)
def test_the_usual_mistakes_are_caught(tmp, flux, edits, advice):
    (wrong,) = [each for each in findings(tmp, flux, *edits) if each.verdict is Verdict.WRONG]
    assert advice in wrong.text


@pytest.mark.parametrize(("tmp", "flux"), [(0.009, 0.19), (-0.004, 0.0), (-0.08, -20)])
def test_a_train_caught_in_a_pause_is_not_called_wrong(tmp, flux):
    found = findings(tmp, flux)
    assert Verdict.WRONG not in [each.verdict for each in found]
    assert "not filtering now" in found[-1].text


def test_a_history_is_judged_by_its_filtration():
    tmp, flux = np.tile([0.15, 0.15, 0.15, 0.0, -0.1], 20), np.tile([18, 18, 18, 0, -25], 20)
    assert findings(tmp, flux)[-1].text == "120 LMH/bar"


@pytest.mark.parametrize(
    ("tmp", "flux", "mode"),
    [([0.15], [18], [2]), ([0.15, 0.15, 0], [18, 18, 0], [2, 2, 1]), ([0.15], [18], [20])],
)
def test_wrong_mode_codes_are_named_and_hide_no_wrong_unit(tmp, flux, mode):
    phase = ("[train.signals]", '[train.signals]\nphase = { tag = "M", filtration = [1], relaxation = [2] }')
    assert "which value means filtration" in findings(tmp, flux, phase, M=mode)[0].text
    assert Verdict.WRONG in [each.verdict for each in findings(np.array(tmp) * 1e3, flux, phase, M=mode)]


def test_a_mode_code_that_no_phase_lists_is_pointed_out():
    phase = ("[train.signals]", '[train.signals]\nphase = { tag = "M", filtration = [1] }')
    assert "M reads 7, which is not listed" in findings([0.15, 0], [18, 0], phase, M=[1, 7])[-1].text


@pytest.mark.parametrize(
    ("filtering", "resting", "verdict", "advice"),
    [
        (-0.05, 0.10, Verdict.WRONG, "scale = -1 and offset = 0.1."),
        (0.86, 1.01, Verdict.WRONG, "scale = -1 and offset = 1.01."),
        (1.16, 1.01, Verdict.WRONG, "give it offset = -1.01."),
        (0.25, 0.10, Verdict.WARNING, "give it offset = -0.1."),
        (0.15, 0.015, Verdict.OK, ""),
    ],
)
def test_the_tmp_of_pauses_shows_a_missing_offset(filtering, resting, verdict, advice):
    found = findings(np.tile([filtering] * 4 + [resting], 10), np.tile([18] * 4 + [0], 10))[0]
    assert (found.verdict, advice in found.text) == (verdict, True)


def test_a_flagged_backwash_is_no_pause():
    flag = ("[train.signals]", '[train.signals]\nbackwash = { tag = "B" }')
    tmp, flux, washing = (np.tile(each, 10) for each in ([0.15, 0.15, 0.4], [18, 18, 0], [0, 0, 1]))
    assert {each.verdict for each in findings(tmp, flux, flag, B=washing)} == {Verdict.OK}


def test_a_flux_that_is_not_zero_in_pauses_is_pointed_out():
    found = findings(np.tile([0.15] * 4 + [0], 10), np.tile([9.8] * 4 + [4], 10))[1]
    assert (found.verdict, "offset = -4" in found.text) == (Verdict.WARNING, True)


def test_strong_and_frequent_backwashes_are_not_taken_for_filtration():
    found = findings(np.tile([0.15] * 4 + [-0.4], 10), np.tile([18] * 4 + [-50], 10))
    assert found[-1].text == "120 LMH/bar"


def test_a_tmp_that_is_read_only_in_filtration_says_nothing_of_pauses():
    found = findings(np.tile([0.15] + [np.nan] * 4, 10), np.tile([18] * 4 + [0], 10))
    assert {each.verdict for each in found} == {Verdict.OK}


def test_hours_of_noise_around_zero_are_a_pause_and_no_wrong_sign():
    found = findings(np.tile([-0.003, -0.002], 60), np.tile([-0.02, 0.01], 60))
    assert [each.verdict for each in found] == [Verdict.OK, Verdict.WARNING]
