import numpy as np
import pytest

from foulcast.estimators.membrane import model
from foulcast.estimators.membrane.model import CAKE_MASS, FIXED, SIZE, Compression, Drive, Workspace
from foulcast.estimators.membrane.tuning import Tuning
from foulcast.models.robles import Parameters

PUBLISHED, TUNING = Parameters(), Tuning()
MEAN = np.array([0.015, 2e12, 300, 0.2, -0.3, 0.4, 0.1, 0.3])
SCALE = np.array([1e-2, 1e12, 1e2, 1, 1, 1, 1, 1])
FILTERING = Drive(4e-6, 15.0, 0.0032, 1e12, 0.01)


def slopes(function):
    nudges = np.diag(1e-5 * SCALE)
    return np.array([(function(MEAN + each) - function(MEAN - each)) / 2e-5 for each in nudges]).T


@pytest.mark.parametrize("flux_20", [4e-6, 0.0, -5e-6])
def test_the_jacobian_matches_finite_differences(flux_20):
    def step(mean):
        work = Workspace(mean)
        model.linearise(work, PUBLISHED, TUNING, FILTERING._replace(flux_20=flux_20), 5.0)
        return work

    numeric = slopes(lambda mean: step(mean).moved) / SCALE[:, None] - np.eye(SIZE)
    numeric[CAKE_MASS, FIXED] = 0  # R_I slows scouring, but over weeks: the filter leaves that out
    changes = (step(MEAN).jacobian - np.eye(SIZE)) * SCALE / SCALE[:, None]
    assert changes == pytest.approx(numeric, rel=0.03, abs=1e-6)


@pytest.mark.parametrize(
    "observe",
    [
        lambda work: model.observe_filtration(work, Compression(), PUBLISHED, 4e-6),
        lambda work: model.observe_filtration(work, Compression(crept=2e12), PUBLISHED, 4e-6),
        lambda work: model.observe_backwash(work, PUBLISHED),
    ],
)
def test_the_gradient_of_a_reading_matches_finite_differences(observe):
    work = Workspace(MEAN)
    observe(work)
    assert work.gradient * SCALE == pytest.approx(
        slopes(lambda mean: observe(Workspace(mean))), rel=0.03, abs=1e5
    )
