import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from foulcast.models import am2b
from foulcast.models.am2b import Feed, Kinetics, Liquor

DAY = 86400.0
PAPER = Feed(dilution=0.246 / 12 / 3600, wasting=0.016 / 12 / 3600, cod=16.2)
SEED = Liquor(5.0, 5.0, 4.0, 2.0, 0.1, 1.0)


def printed(_, values, k, feed):
    """Equations 1 to 8 as the paper prints them."""
    x1, x2, s1, s2, s, inerts = values
    mu1 = k.acidogen_growth * s1 / (k.cod_half + s1)
    mu2 = k.methanogen_growth * s2 / (k.vfa_half + s2 + s2**2 / k.vfa_inhibition)
    mu3 = k.smp_growth * s / (k.smp_half + s)
    permeate = feed.dilution - feed.wasting
    return [
        (mu1 + mu3 - k.decay - feed.wasting) * x1,
        (mu2 - k.decay - feed.wasting) * x2,
        feed.dilution * (feed.cod - s1) - 11 * mu1 * x1,
        -feed.dilution * s2 - 16 * mu2 * x2 + (15 * mu1 + 0.6 * mu3) * x1,
        -(0.5 * permeate + feed.wasting) * s
        + (2.5 * mu1 + k.decay - 50 * mu3) * x1
        + (1.3 * mu2 + k.decay) * x2,
        feed.dilution * feed.inerts - feed.wasting * inerts,
    ]


def solved(kinetics, liquor, feed, duration):
    return solve_ivp(printed, (0, duration), liquor, "LSODA", args=(kinetics, feed), rtol=1e-9, atol=1e-12).y[
        :, -1
    ]


def sewage():
    kinetics = Kinetics(cod_half=0.2, vfa_half=0.03, smp_half=0.5)
    feed = Feed(2.5 / DAY, 1 / (70 * DAY), 0.5, 0.1)
    return (*am2b.held_steady(kinetics, feed, 0.06, 0.03), feed)


def test_the_steady_state_is_the_papers():
    liquor = am2b.advance(Kinetics(), SEED, PAPER, 600 * DAY)
    assert liquor[:5] == pytest.approx([9.513, 7.935, 2.450, 0.649, 0.755], abs=1e-3)
    assert am2b.methane_rate(Kinetics(), liquor) * DAY == pytest.approx(1.391, abs=1e-3)
    solids = liquor.acidogens + liquor.methanogens
    assert [solids, liquor.cod, liquor.smp] == pytest.approx([17, 2.3, 0.8], rel=0.07)
    assert liquor.vfa == pytest.approx(0.8, rel=0.2)


@pytest.mark.parametrize("days", [0.1, 2.0, 40.0])
def test_a_start_up_equals_an_ode_solver(days):
    feed = PAPER._replace(inerts=0.3)
    liquor = am2b.advance(Kinetics(), SEED, feed, days * DAY)
    assert liquor == pytest.approx(solved(Kinetics(), SEED, feed, days * DAY), rel=1e-3)


@pytest.mark.parametrize("hours", [1.0, 24.0])
def test_a_load_step_on_stiff_sewage_kinetics_equals_an_ode_solver(hours):
    kinetics, liquor, feed = sewage()
    feed = feed._replace(cod=0.8)
    assert am2b.advance(kinetics, liquor, feed, hours * 3600) == pytest.approx(
        solved(kinetics, liquor, feed, hours * 3600), rel=0.02
    )


def test_scaling_to_the_papers_operating_point_gives_back_its_growth_rates():
    kinetics, liquor = am2b.held_steady(
        Kinetics(acidogen_growth=1.0, methanogen_growth=1.0), PAPER, 2.450, 0.649
    )
    assert kinetics == pytest.approx(Kinetics(), rel=2e-3)
    assert liquor[:2] == pytest.approx([9.513, 7.935], abs=5e-3)


def test_sewage_washes_out_the_printed_kinetics_but_not_the_scaled_ones():
    kinetics, liquor, feed = sewage()
    assert solved(kinetics, liquor, feed, 300 * DAY) == pytest.approx(liquor, rel=1e-5)
    assert am2b.advance(Kinetics(), liquor, feed, 300 * DAY).acidogens < 1e-3


amounts = st.floats(0, 100)


@settings(max_examples=50)
@given(st.tuples(*[amounts] * 6), st.floats(0, 50), st.floats(0, 1), amounts, st.floats(1, 5 * DAY))
def test_nothing_goes_negative(liquor, dilution, wasting, cod, duration):
    moved = am2b.advance(sewage()[0], Liquor(*liquor), Feed(dilution / DAY, wasting / DAY, cod), duration)
    assert np.isfinite(moved).all()
    assert min(moved) >= 0
