import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from foulcast.forecast import drift_filter, series
from foulcast.forecast.conditions import Conditions, outlook
from foulcast.forecast.grid import AHEAD
from foulcast.forecast.robles_path import RoblesTrack
from foulcast.forecast.scoring import Score
from foulcast.models import robles

DAY = 86400.0


def test_the_drift_filter_equals_generalised_least_squares_on_the_full_covariance():
    random = np.random.default_rng(1)
    count, level_drift, wander, error = 30, 0.01, 0.02, 1e-4
    time, columns = np.cumsum(random.uniform(0.1, 1, count)), random.standard_normal((count, 3))
    time, columns = time - time[0], columns - columns[0]
    days = np.diff(time, prepend=0)
    steps = np.zeros((count, 10))
    steps[:, :3] = np.stack([days, days, np.exp(-days / drift_filter.WANDER_DAYS)], axis=1)
    steps[:, [4, 6, 9]] = 1.0, error, 1.0
    sums, log_spread, _, _ = drift_filter.run(steps, columns, np.array([[level_drift, wander, 0.0]]))
    covariance = 1 + level_drift**2 * np.minimum.outer(time, time) + error * np.eye(count)
    covariance += wander**2 * np.exp(-np.abs(time[:, None] - time) / drift_filter.WANDER_DAYS)
    products = columns.T @ np.linalg.solve(covariance, columns)
    assert sums[0] == pytest.approx(np.stack([products[0], products[1], np.diag(products)]), rel=1e-8)
    assert log_spread[0] == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_the_robles_path_equals_scipys_solution(make_hours):
    fields = {"mlts": 15.0, "sparging": 3.2e-3, "fixed_resistance": 1.4e12, "membrane_resistance": 2e11}
    hour = make_hours(lambda day: 6, 1, filtration_time=250.0, relaxation_time=50.0, **fields)[0]
    conditions, track, parameters = Conditions(), RoblesTrack(), robles.Parameters()
    conditions.add(hour, hour.flux)
    track.step(parameters, hour, hour.flux, 0.0)
    path = track.futures(parameters, hour, outlook(conditions, hour, 35e3), 1e6)[1]

    def average(irreversible):
        operation = robles.Operation(hour.flux, 15.0, 3.2e-3, 250.0, 50.0)
        return robles.cycle_average(parameters, operation, 2e11, float(irreversible))

    node = np.searchsorted(AHEAD, 40 * DAY)
    solved = solve_ivp(
        lambda _, r: [1e14 * average(r[0]).fouling_rate], (0, AHEAD[node]), [1.2e12], rtol=1e-8
    )
    end = solved.y[0, -1]
    rise = end - 1.2e12 + average(end).cake_resistance - average(1.2e12).cake_resistance
    assert path[node] == pytest.approx(rise, rel=0.02)


def test_a_season_is_carried_on_and_a_random_walk_is_not():
    ahead = np.array([0.0, 10.0])
    season = 5 * np.sin(2 * math.pi * np.arange(-89, 1) / 365)
    expected, _ = series.drift(season, 0.25, ahead)
    assert 0.4 < expected[1] / (5 * math.sin(2 * math.pi * 10 / 365)) < 1.1
    walk = np.cumsum(0.3 * np.random.default_rng(3).standard_normal(90))
    expected, sd = series.drift(walk, 0.25, ahead)
    assert abs(expected[1]) < sd[1] / 2
    assert sd[1] == pytest.approx(0.3 * math.sqrt(10), rel=0.3)


def test_a_new_flux_is_told_from_a_weekend():
    assert series.since_last_change(np.log([1.0] * 11 + [0.8] * 3)) == 11
    assert series.since_last_change(np.log(([1.0] * 5 + [0.8] * 2) * 2)) == 0


@pytest.mark.parametrize("true_sd", [0.8, 2.0])
def test_scoring_moves_the_range_until_it_holds_four_in_five(true_sd):
    score, random, widths = Score(), np.random.default_rng(0), []
    for day in range(1500):
        half = 1.2816 * score.width
        score.observe(day * DAY, true_sd * random.standard_normal())
        score.claim(day * DAY + 1, np.array([[-half], [0], [half]]) * np.ones(len(AHEAD)))
        widths.append(score.width)
    assert np.mean(widths[500:]) == pytest.approx(true_sd, rel=0.1)
