import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from foulcast.models import robles
from foulcast.models.robles import Operation, Parameters

LMH = 1e-3 / 3600
SPARGING = 0.23 * 30 / 3600 / 0.6
PUBLISHED = Parameters()


def integrate_module(operation, cycles, irreversible=1.2e12, settle=0):
    """The equations as printed, for one 30 m2 module, on scipy's solver. R_I0 is R_I at the start."""
    area, flux, mlts, gas = 30.0, operation.flux_20, operation.mlts, operation.sparging

    def rates(_, state, flux, backwash):
        cake, fouling, alpha = state[:3]
        tmp = flux * 1e-3 * (2e11 + alpha * 1e13 * cake / area + 1e14 * fouling / area)
        gamma = 2.81e6 + 1.6e-7 * (1e14 * fouling / area - irreversible)
        inhibition = 1 / (1 + 5.6e-4 * math.exp(flux * (-2.48e8 * gas + 5.1e4 * mlts + gamma)))
        removal = (6.31 * inhibition * gas + backwash * area) * cake / (0.2 + cake)
        compression = max(4.09e-3, 1.02 * (1 + tmp / 18.9e3) - alpha) if flux else 0.0
        return [flux * area * mlts - (removal + 3e-7) * cake, 3e-7 * cake, compression, cake / area, tmp]

    state, elapsed, filtering = np.array([0, irreversible / 1e14 * area, 1.02, 0, 0]), 0.0, 0.0
    for cycle in range(1, cycles + 1):
        phases = [(operation.filtration_time, flux, 0.0), (operation.relaxation_time, 0.0, 0.0)]
        if operation.backwashes_per_cycle and cycle % round(1 / operation.backwashes_per_cycle) == 0:
            phases.append((operation.backwash_time, 0.0, operation.backwash_flux))
        for duration, *flows in phases:
            if duration:
                state[2] = 1.02
                state = solve_ivp(rates, (0, duration), state, "LSODA", args=flows, rtol=1e-6).y[:, -1]
            elapsed += duration
        filtering += operation.filtration_time
        if cycle == settle:
            state[3:], elapsed, filtering = 0.0, 0.0, 0.0
    return state[3] / elapsed, state[4] / filtering


@pytest.mark.parametrize(
    ("flux", "mlts", "cake", "fouling_a_day", "tmp_bar"),
    [
        (10, 8, 0.00356, 0.000092, 0.0408),
        (13.3, 15, 0.0154, 0.00040, 0.0633),
        (13.3, 23, 0.0252, 0.00065, 0.0710),
    ],
)
def test_cycle_average_gives_the_reference_day(flux, mlts, cake, fouling_a_day, tmp_bar):
    operation = Operation(flux * LMH, float(mlts), SPARGING, 250.0, 50.0, 30.0, 20 * LMH, 0.1)
    mean = robles.cycle_average(PUBLISHED, operation, 1.4e12, fouling_a_day / 2 * 1e14)
    assert mean.cake_mass == pytest.approx(cake, rel=0.02)
    assert mean.fouling_rate * 86400 == pytest.approx(fouling_a_day, rel=0.02)
    assert mean.tmp == pytest.approx(tmp_bar * 1e5, rel=0.005)


@pytest.mark.parametrize(("flux", "mlts", "paper"), [(10, 8, 0.0001), (13.3, 23, 0.0004)])
def test_fouling_rate_is_within_a_factor_of_four_of_the_paper(flux, mlts, paper):
    operation = Operation(flux * LMH, float(mlts), SPARGING, 250.0, 50.0, 30.0, 20 * LMH, 0.1)
    assert 0.25 < robles.cycle_average(PUBLISHED, operation, 1.4e12, 0.0).fouling_rate * 86400 / paper < 4


@pytest.mark.parametrize(
    ("flux", "mlts", "cycle"),
    [
        (8, 10, (600.0, 20.0, 0.0, 0.0, 0.0)),
        (13, 20, (60.0, 10.0, 0.0, 0.0, 0.0)),
        (20, 15, (250.0, 50.0, 30.0, 20 * LMH, 0.1)),
        (18, 12, (400.0, 0.0, 40.0, 30 * LMH, 1.0)),
        (25, 18, (90.0, 80.0, 0.0, 0.0, 0.0)),
    ],
)
def test_cycle_average_matches_scipy_on_the_printed_equations(flux, mlts, cycle):
    operation = Operation(flux * LMH, float(mlts), SPARGING, *cycle)
    cake, tmp = integrate_module(operation, cycles=40, settle=30)
    mean = robles.cycle_average(PUBLISHED, operation, 1.4e12, 0.0)
    assert mean.cake_mass == pytest.approx(cake, rel=0.02)
    assert mean.tmp == pytest.approx(tmp, rel=0.015)


@pytest.mark.parametrize("cake", [1e-4, 0.005, 0.05, 0.8])
@pytest.mark.parametrize("duration", [0.0, 5.0, 50.0, 3000.0])
def test_a_pause_matches_scipy(cake, duration):
    def rate(_, mass):
        return -0.02 * mass**2 / (0.2 / 30 + mass)

    expected = solve_ivp(rate, (0, duration), [cake], rtol=1e-9, atol=1e-14).y[0, -1]
    assert robles.relaxed_cake(PUBLISHED, cake, 0.02, duration) == pytest.approx(expected, rel=1e-5)


def test_a_very_long_step_ends_at_the_steady_cake():
    cake = robles.step_cake(PUBLISHED, 0.0, 4e-5, 0.01, 1e6)[0]
    assert robles.cake_rate(PUBLISHED, cake, 4e-5, 0.01) == pytest.approx(0, abs=1e-15)


def test_warm_permeate_needs_less_pressure():
    assert robles.flux_at_20(1.0, 30.0) == pytest.approx(0.797 / 1.002, rel=0.015)  # viscosities of water


@given(
    flux=st.floats(0, 100),
    mlts=st.floats(0, 60),
    sparging=st.floats(0, 0.02),
    filtration=st.sampled_from([math.nan, 30.0, 250.0, 7200.0]),
    relaxation=st.sampled_from([math.nan, 0.0, 1.0, 50.0, 3000.0]),
)
def test_more_flux_never_lowers_tmp_and_stays_finite(flux, mlts, sparging, filtration, relaxation):
    low, high = (
        robles.cycle_average(
            PUBLISHED, Operation(each * LMH, mlts, sparging, filtration, relaxation), 1e12, 1e12
        )
        for each in (flux, flux + 2)
    )
    assert all(0 <= value < math.inf for value in (*low, *high))
    assert high.tmp > low.tmp
