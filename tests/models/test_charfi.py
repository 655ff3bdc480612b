import numpy as np
import pytest
from scipy.integrate import solve_ivp

from foulcast.models import charfi

DAY = 86400.0
FLUX = 0.23e-3 / 3600 / 0.05  # Table 4: 0.23 L/h through 0.05 m2
SOLIDS, SMP, MEMBRANE = 17.5, 0.8, 4.2e11


def tmp(day):
    porosity = charfi.porosity(FLUX * SMP * day * DAY)
    cake = charfi.cake_mass(FLUX * SOLIDS * day * DAY)
    return 1e-3 * FLUX * (MEMBRANE + charfi.specific_resistance(porosity) * cake)


def test_the_cake_levels_off_near_the_papers_mass():
    cake = charfi.cake_mass(FLUX * SOLIDS * 7 * DAY)
    assert cake == pytest.approx(8.0e-3, rel=1e-6)
    assert cake == pytest.approx(7.7e-3, rel=0.05)


def test_porosity_falls_in_a_line_and_is_gone_on_day_8_23():
    assert pytest.approx(8.23, abs=0.005) == charfi.COLLAPSE_LOAD / (FLUX * SMP) / DAY
    loads = charfi.COLLAPSE_LOAD * np.array([0.0, 0.25, 1.0, 2.0])
    assert charfi.porosity(loads) == pytest.approx([0.4, 0.3, 0.0, 0.0])


def test_the_collapsed_cake_holds_about_the_measured_smp():
    trapped = charfi.trapped_smp(8e-3, 0.0)
    assert trapped == pytest.approx(4.22e-3, abs=5e-6)
    assert trapped == pytest.approx(4.5e-3, rel=0.07)


def test_tmp_jumps_between_day_7_and_day_8():
    assert tmp(7) == pytest.approx(546, abs=1)
    assert tmp(8) == pytest.approx(1904, rel=0.002)


@pytest.mark.parametrize("day", [0.05, 1.0, 7.0])
def test_the_closed_forms_solve_the_papers_equations_in_its_own_units(day):
    flow, area = 0.23e-3 * 24, 0.05  # m3/d, m2

    def rates(_, state):
        grams, _porosity, _trapped = state
        filling = 1.1e-3 * flow / area * 0.5 * SMP * 1e3
        return [flow * SOLIDS * 1e3 * (1 - 2.5 * grams), -filling, 1.32 * grams * filling / area]

    grams, porosity, trapped = solve_ivp(rates, (0, day), [0, 0.4, 0], rtol=1e-9, atol=1e-12).y[:, -1]
    cake = charfi.cake_mass(FLUX * SOLIDS * day * DAY)
    assert cake == pytest.approx(grams / 1e3 / area, rel=1e-6)
    assert charfi.porosity(FLUX * SMP * day * DAY) == pytest.approx(porosity, rel=1e-6)
    if day >= 1:  # the cake has long levelled off
        assert charfi.trapped_smp(cake, porosity) == pytest.approx(trapped / 1e3, rel=0.005)
