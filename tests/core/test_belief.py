import math

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from foulcast.core import state
from foulcast.core.belief import Belief, Gate

PRIOR = Belief.of({"level": (1.0, 2.0), "rate": (0.0, 0.5), "offset": (3.0, 1.0)})


def correlated():
    return PRIOR.update(1.0, {"level": 1.0, "rate": 2.0, "offset": 1.0}, 0.3)[0]


def test_the_compiled_filter_agrees_with_filterpy():
    random = np.random.default_rng(1)
    belief = Belief.of({name: (random.normal(), 1.0) for name in "abcdef"})
    reference = KalmanFilter(dim_x=6, dim_z=1)
    reference.x, reference.P = belief.mean.copy(), belief.covariance.copy()
    for _ in range(200):
        jacobian = 0.9 * np.eye(6) + 0.2 * random.normal(size=(6, 6)) * (random.random((6, 6)) < 0.3)
        root = 0.1 * random.normal(size=(6, 6))
        gradient, reading = random.normal(size=6) * (random.random(6) < 0.6), random.normal()
        reference.predict(F=jacobian, Q=root @ root.T)
        reference.update(reading, R=0.2, H=gradient[None, :])
        belief = belief.predict(jacobian @ belief.mean, jacobian, root @ root.T)
        belief, innovation = belief.update(reading - gradient @ belief.mean, gradient, 0.2)
        np.testing.assert_allclose(belief.mean, reference.x, atol=1e-10)
        np.testing.assert_allclose(belief.covariance, reference.P, atol=1e-10)
        assert innovation.nis == pytest.approx(reference.mahalanobis**2)


def test_an_outlier_pulls_no_harder_than_a_reading_at_the_gate_and_a_wild_one_not_at_all():
    gate, sd = Gate(full_weight=2.0, reject=6.0), math.sqrt(5.0)
    at_gate, far, wild, missing = (
        PRIOR.update(distance * sd, {"level": 1.0}, 1.0, gate) for distance in (2.0, 5.0, 7.0, math.nan)
    )
    assert far[0]["level"] == pytest.approx(at_gate[0]["level"])
    assert far[0].sd("level") > at_gate[0].sd("level")
    assert (far[1].accepted, wild[1].accepted, missing[1].accepted) == (True, False, False)
    assert wild[1].nis == pytest.approx(49.0)
    assert (wild[0]["level"], wild[0].sd("level")) == (1.0, 2.0)


def test_a_reset_state_is_independent_of_the_others():
    before = correlated()
    after = before.reset("level", 7.0, 0.1)
    assert (after["level"], after.sd("level"), after["rate"]) == (7.0, 0.1, before["rate"])
    assert after.variance({"level": 1.0, "rate": 1.0}) == pytest.approx(0.01 + before.sd("rate") ** 2)


def test_a_stored_belief_is_read_by_name_and_an_added_state_gets_its_prior():
    before = correlated()
    prior = Belief.of({"offset": (0.0, 9.0), "added": (5.0, 0.25), "level": (0.0, 9.0)})
    after = state.load(Belief, state.dump(before)).with_states_of(prior)
    assert (after.names, after["added"], after.sd("added")) == (prior.names, 5.0, 0.25)
    assert after["level"] == before["level"]
    both = {"level": 1.0, "offset": 1.0}
    assert after.variance(both) == pytest.approx(before.variance(both))


def test_a_converted_belief_says_the_same_in_other_units():
    before = correlated()
    after = before.converted({"level": 1000.0}, {"offset": 2.0})
    assert (after["level"], after["offset"]) == (1000 * before["level"], before["offset"] + 2.0)
    assert after.variance({"level": 1e-3, "rate": 1}) == pytest.approx(
        before.variance({"level": 1, "rate": 1})
    )


def test_bounds_hold_the_mean_and_the_spread():
    bounded = PRIOR.widened({"rate": 0.11}).within(0.5, 2.0, most_sd=1.5)
    assert bounded.mean.tolist() == [1.0, 0.5, 2.0]
    assert [bounded.sd(name) for name in bounded.names] == pytest.approx([1.5, 0.6, 1.0])


def test_a_held_state_learns_nothing_and_the_covariance_is_that_of_the_gain_used():
    before, gradient = correlated(), np.array([1.0, 1.0, 0.5])
    after, innovation = before.update(1.0, gradient, 0.3, held=["rate"])
    gain = before.covariance @ gradient / innovation.variance * [1, 0, 1]
    kept = np.eye(3) - np.outer(gain, gradient)
    np.testing.assert_allclose(after.mean, before.mean + gain)
    np.testing.assert_allclose(
        after.covariance, kept @ before.covariance @ kept.T + 0.3 * np.outer(gain, gain)
    )
