from math import nan

import numpy as np
from numpy.testing import assert_allclose

from foulcast.engine.timeline import PermeateMeter


def test_permeate_is_the_integral_of_the_flow_known_so_far():
    time, flow = np.array([10.0, 20.0, 30.0]), np.array([2.0, -1.0, nan])
    volumes = PermeateMeter().advance(time, flow, np.full(3, nan), np.array([5.0, 15.0, 30.0, 40.0]))
    assert_allclose(volumes, [0, 10, 10, 10])


def test_a_long_pause_counts_the_mean_flow_and_not_the_last():
    meter = PermeateMeter()
    meter.advance(np.array([0.0]), np.array([0.0]), np.array([1.5]), np.empty(0))
    assert_allclose(
        meter.advance(np.empty(0), np.empty(0), np.empty(0), np.array([60.0, 7200.0])), [0, 10800]
    )
