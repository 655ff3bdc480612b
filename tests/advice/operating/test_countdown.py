import numpy as np
from numpy.testing import assert_array_equal

from foulcast.advice.operating import relax_in
from tests.advice.toy import plant_with

TRAIN = plant_with().trains[0]


def countdown(advised, filtering_for, pace):
    return relax_in(TRAIN, *np.broadcast_arrays(np.array(advised, float), filtering_for, pace))


def test_it_counts_down_to_the_advised_relaxation_and_stays_at_zero():
    assert_array_equal(countdown(200, [0, 50, 200, 250], 1.0), [200, 150, 0, 0])


def test_it_is_empty_outside_filtration_and_with_no_advice():
    assert np.isnan(countdown([200, np.nan], [np.nan, 10], 1.0)).all()


def test_an_ordinary_slow_or_unknown_pace_changes_nothing():
    assert_array_equal(countdown(200, 20, [-1.0, 0.0, 0.5, 1.2, np.nan]), [180] * 5)


def test_fast_cake_brings_the_relaxation_forward_by_at_most_half():
    usual, fast, faster, extreme = countdown(200, 0, [1.0, 1.5, 2.0, np.inf])
    assert usual > fast > faster > extreme == 100


def test_fast_cake_never_cuts_filtration_below_the_operators_bound():
    assert_array_equal(countdown([80], 0, 5.0), [60])
