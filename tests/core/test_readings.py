from math import inf, nan

from numpy.testing import assert_array_equal

from foulcast.core.readings import Readings


def test_series_are_aligned_and_the_later_duplicate_wins():
    readings = Readings.from_series({"a": ([3, 1, 3, nan], [30, 10, 31, 5]), "b": ([2, 4], [20, inf])})
    assert_array_equal(readings.time, [1, 2, 3])
    assert_array_equal(readings.column("a"), [10, nan, 31])
    assert_array_equal(readings.column("b"), [nan, 20, nan])


def test_a_row_with_no_usable_value_is_dropped():
    readings = Readings.from_columns([1, 2, 3], {"a": [1, -inf, 3], "b": [nan, nan, 0]})
    assert_array_equal(readings.time, [1, 3])


def test_merging_keeps_a_value_that_the_later_batch_lacks():
    first = Readings.from_columns([1, 2], {"a": [1, 2], "b": [5, 6]})
    merged = Readings.merge([first, Readings.from_columns([2, 3], {"a": [20, 30]})])
    assert_array_equal(merged.column("a"), [1, 20, 30])
    assert_array_equal(merged.column("b"), [5, 6, nan])


def test_a_span_holds_its_end_but_not_its_start():
    assert_array_equal(Readings.from_columns([1, 2, 3], {"a": [1, 2, 3]}).between(1, 2).time, [2])
