import pytest
from scipy.integrate import solve_ivp

from foulcast.models import gimenez

DAY = 86400.0


@pytest.mark.parametrize(
    ("temperature", "srt", "computed", "paper"),
    [(29, 42, 0.00764, 0.0078), (23, 43, 0.00698, 0.0071), (17, 29, 0.00208, 0.0021)],
)
def test_solubilisation_matches_the_validation_periods(temperature, srt, computed, paper):
    rate = gimenez.solubilisation(srt * DAY, temperature) * DAY
    assert rate == pytest.approx(computed, abs=1e-5)
    assert rate == pytest.approx(paper, rel=0.03)


@pytest.mark.parametrize(("temperature", "paper"), [(20, 0.0148), (33, 0.0200)])
def test_both_temperature_laws_give_the_measured_rates(temperature, paper):
    assert gimenez.arrhenius_solubilisation(temperature) * DAY == pytest.approx(paper, abs=1e-4)
    assert gimenez.solubilisation(70 * DAY, temperature) * DAY == pytest.approx(paper, abs=1e-4)


def test_solubilisation_is_clamped_outside_the_fitted_range():
    assert gimenez.solubilisation(15 * DAY, 20) == 0
    assert gimenez.solubilisation(300 * DAY, 20) == gimenez.solubilisation(70 * DAY, 20)


@pytest.mark.parametrize("loss_per_day", [0.0, 0.03, 2.0])
def test_the_closed_form_equals_an_ode_solver(loss_per_day):
    solved = solve_ivp(lambda _, solids: 0.4 - loss_per_day * solids, (0, 25), [8.0], rtol=1e-10, atol=1e-12)
    kept, gained = gimenez.response(loss_per_day / DAY, 25 * DAY)
    assert kept * 8.0 + gained * 0.4 / DAY == pytest.approx(solved.y[0, -1], rel=1e-7)


def test_without_solubilisation_solids_concentrate_by_srt_over_hrt():
    assert gimenez.steady_solids(0.3, 0.5 * DAY, 20 * DAY, 25) == pytest.approx(0.3 * 40)
    assert gimenez.steady_solids(0.3, 0.5 * DAY, 60 * DAY, 25) < 0.3 * 120
