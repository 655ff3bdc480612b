import numba
import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter

from foulcast.estimators.membrane import ekf
from foulcast.estimators.membrane.ekf import CAKE, CONSOLIDATION, CREEP, FIXED, OFFSET, SCOURING, STIFFNESS
from foulcast.models.robles import Parameters

PUBLISHED, TUNING = Parameters(), ekf.Tuning()
SCALE = np.array([1e-2, 1e12, 1e2, 1, 1, 1, 1, 1])
FILTERING = ekf.Drive(4e-6, 0.0, 15.0, 0.0032, 1e12)
PAUSING = FILTERING._replace(flux_20=0.0)


@numba.njit
def model(beliefs, drive, duration):
    """The model alone: no covariance is touched."""
    transition = ekf.advance_mean(beliefs[0], PUBLISHED, TUNING, drive, duration)
    return transition, ekf.expect_filtration(beliefs[0], PUBLISHED, drive.flux_20)


@numba.njit
def step(beliefs, drive, duration, tmp, noise):
    ekf.predict(beliefs[0], PUBLISHED, TUNING, drive, duration)
    expected = ekf.expect_filtration(beliefs[0], PUBLISHED, drive.flux_20)
    ekf.update(beliefs[0], tmp - expected.tmp, ekf.project(beliefs[0], expected), noise)


@numba.njit
def backwash(beliefs):
    return ekf.expect_backwash(beliefs[0], PUBLISHED, -5e-6)


def start():
    belief = ekf.new_belief()
    belief["mean"] = [0.015, 2e12, 300, 0.2, -0.3, 0.4, 0.1, 0.3]
    belief["covariance"][0, :3, :3] = np.diag([0.005, 2e11, 100]) ** 2
    return belief


def dense(transition, expected):
    jacobian = np.diag([transition.cake_by_cake, 1, 1, *[transition.multiplier_kept] * 5])
    jacobian[CAKE, SCOURING] = transition.cake_by_scouring
    jacobian[FIXED, [CAKE, CONSOLIDATION]] = transition.fixed_by_cake, transition.fixed_by_consolidation
    forgotten = np.square(TUNING[:5]) * (1 - transition.multiplier_kept**2)
    noise = np.diag([transition.cake_noise, transition.fixed_noise, transition.offset_noise, *forgotten])
    row = np.zeros((1, ekf.STATES))
    row[0, [CAKE, FIXED, STIFFNESS, CREEP, OFFSET, ekf.CLINGING]] = expected[1:]
    return jacobian, noise, row


def test_the_compiled_filter_equals_the_same_filter_on_filterpy():
    compiled, scratch = start(), start()
    reference = ExtendedKalmanFilter(ekf.STATES, 1)
    reference.x, reference.P = scratch["mean"][0].copy(), scratch["covariance"][0].copy()
    random = np.random.default_rng(0)
    for index in range(1500):
        within, duration = index % 30, random.uniform(5, 15)
        drive = FILTERING if within < 25 else PAUSING
        tmp = 300 + (9000 + 30 * within) * (within < 25) + random.normal(0, 80)
        step(compiled, drive, duration, tmp, 200.0**2)

        scratch["mean"] = reference.x
        transition, expected = model(scratch, drive, duration)
        reference.F, reference.Q, row = dense(transition, expected)
        reference.predict()
        reference.x = scratch["mean"][0].copy()  # the nonlinear prediction, in place of F x
        reference.update(np.array([tmp]), lambda _, row=row: row, lambda _, tmp=expected.tmp: tmp, R=200.0**2)

        spread = np.sqrt(reference.P.diagonal())
        assert (abs(compiled["mean"][0] - reference.x) < 1e-7 * spread).all()
        assert (abs(compiled["covariance"][0] - reference.P) < 1e-7 * np.outer(spread, spread)).all()
    assert abs(reference.x[STIFFNESS] - 0.4) > 0.1  # it did learn


@pytest.mark.parametrize("drive", [FILTERING, PAUSING])
def test_the_jacobians_match_finite_differences(drive):
    def nudged(change, duration):
        belief = start()
        belief["mean"] += change
        expected = model(belief, drive, duration)[1]
        return np.append(belief["mean"][0], expected.tmp)

    def slopes(duration):
        nudges = np.diag(1e-5 * SCALE)
        return np.array([(nudged(each, duration) - nudged(-each, duration)) / 2e-5 for each in nudges]).T

    jacobian = dense(*model(start(), drive, 5.0))[0]
    changes = (jacobian - np.eye(ekf.STATES)) * SCALE / SCALE[:, None]
    numeric = slopes(5.0)[:-1] / SCALE[:, None] - np.eye(ekf.STATES)
    numeric[CAKE, FIXED] = 0  # R_I slows scouring, but over weeks: the filter leaves that out
    assert changes == pytest.approx(numeric, rel=0.03, abs=1e-6)
    row = dense(*model(start(), drive, 0.0))[2][0]
    assert row[OFFSET] == (drive is PAUSING)
    row[OFFSET] = 1
    assert row * SCALE == pytest.approx(slopes(0.0)[-1], rel=0.03, abs=1e-3)


def test_the_row_of_a_backwash_matches_finite_differences():
    def expected(change):
        belief = start()
        belief["mean"] += change
        return backwash(belief)

    row = dense(model(start(), PAUSING, 0.0)[0], expected(0.0))[2][0]
    row[OFFSET] = 1
    slopes = [(expected(each).tmp - expected(-each).tmp) / 2e-5 for each in np.diag(1e-5 * SCALE)]
    assert row * SCALE == pytest.approx(slopes, rel=1e-4, abs=1e-3)
