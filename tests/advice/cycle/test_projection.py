import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from foulcast.advice.cycle.mechanisms import MECHANISMS, PRIOR
from foulcast.advice.cycle.operating_point import OperatingPoint
from foulcast.advice.cycle.projection import project
from foulcast.core.units import LMH
from foulcast.models.robles import VISCOSITY, Operation, Parameters, cycle_average
from tests.advice.cycle.toy import SPARGING

TODAY = OperatingPoint(
    flux=16 * LMH,
    filtration=250.0,
    relaxation=50.0,
    mlts=15.0,
    sparging=SPARGING,
    temperature=20.0,
    backwash=0.0,
    backwash_flux=0.0,
    ramp_loss=0.0,
    peak=1.1,
    cake_scale=1.0,
    membrane_resistance=3e11,
    fixed_resistance=2e12,
    clean_resistance=8e11,
    tmp_limit=35e3,
    permeability_limit=0.0,
)


def column(*exponents):
    return MECHANISMS.tolist().index(exponents)


def test_the_prior_chances_add_up_to_one():
    assert PRIOR.sum() == pytest.approx(1)


@pytest.mark.parametrize("cycle", [(250, 50), (90, 51), (400, 30)])
def test_lengths_under_the_robles_model_equal_adaptive_quadrature(cycle):
    option = TODAY.cycles(*np.array([cycle], float).T)

    def average(fixed, flux=option["flux"][0], cycle=cycle):
        return cycle_average(
            Parameters(), Operation(flux, 15.0, SPARGING, *map(float, cycle)), 3e11, fixed - 3e11
        )

    end = brentq(lambda fixed: average(fixed, 1.1 * option["flux"][0]).tmp - 35e3, 1e11, 1e13)
    cake_now = average(2e12, TODAY.flux, (250, 50)).cake_mass
    lengths = project(Parameters(), TODAY, option)
    for start, length in ((8e11, lengths.whole), (2e12, lengths.left)):
        exact = quad(lambda fixed: cake_now / average(fixed).cake_mass, start, end)[0]
        assert length[0, column(1, 1, 0)] == pytest.approx(exact, rel=0.01)


def test_fouling_by_volume_with_no_cake_has_its_closed_form():
    lengths = project(Parameters(), TODAY._replace(cake_scale=0.0), TODAY.options(flux=20 * LMH))
    headroom = 35e3 / (VISCOSITY * 1.1 * 20 * LMH) - 2e12
    assert lengths.left[0, column(0, 0, 0.5)] == pytest.approx(headroom / (20 / 16) ** 1.5, rel=1e-3)


def test_a_permeability_limit_ends_the_run_at_the_same_resistance_at_any_flux():
    today = TODAY._replace(cake_scale=0.0, permeability_limit=1 / (VISCOSITY * 4e12))
    lengths = project(Parameters(), today, today.options(flux=np.array([8, 16]) * LMH))
    assert lengths.left[:, column(0, 0, 0)] == pytest.approx([4e12, 2e12], rel=1e-3)


def test_a_flux_that_is_past_the_limit_at_once_has_no_run():
    lengths = project(Parameters(), TODAY, TODAY.options(flux=200 * LMH))
    assert not lengths.whole.any()
    assert not lengths.left.any()
