from math import log

import numpy as np
import pytest

from foulcast.models import zuthi

DAY = 86400.0
FLUX = 12e-3 / 3600


def test_the_measured_resistances_give_the_papers_last_tmp():
    tmp = zuthi.tmp(FLUX, 1e-3, 7.43e11, 3.5e12, 1.07e13)
    assert tmp == pytest.approx(49.8e3, abs=50)
    assert tmp == pytest.approx(50e3, rel=0.01)


def test_pore_resistance_doubles_in_the_time_that_n_p_gives():
    ages = np.array([0.0, log(2) / 0.097 * DAY])
    assert zuthi.pore_resistance(ages, 3e10) == pytest.approx([3e10, 6e10])


def test_narrower_pores_resist_as_hagen_and_poiseuille_say():
    thickness, porosity, radius = 1e-4, 0.15, 5e-8
    start, narrowed = (8 * thickness / (share * porosity * (share * radius) ** 2) for share in (1.0, 0.8))
    assert zuthi.pore_resistance(0.0, start, narrowing=0.2) == pytest.approx(narrowed)


def test_the_printed_coefficients_give_a_cake_far_beyond_the_papers_own_result():
    """Which is why the amplitudes are fitted."""
    load = FLUX * 15 * 49 * DAY
    assert zuthi.cake_resistance(49 * DAY, load, 1e14) == pytest.approx(5e17, rel=0.05)


def test_a_cake_fitted_to_day_49_grows_with_load_and_with_n_c():
    load = FLUX * 15 * DAY * np.array([32.0, 49.0])
    per_load = 1.07e13 / zuthi.cake_resistance(49 * DAY, load[1], 1.0)
    expected = 1.07e13 * 32 / 49 * np.exp(-0.065 * 17)
    assert zuthi.cake_resistance(np.array([32.0, 49.0]) * DAY, load, per_load) == pytest.approx(
        [expected, 1.07e13]
    )
