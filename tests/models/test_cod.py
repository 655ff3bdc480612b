import pytest

from foulcast.models.cod import methane_solubility


@pytest.mark.parametrize(("temperature", "mg_per_litre"), [(15, 27.8), (25, 22.7), (35, 19.4)])
def test_pure_methane_dissolves_as_measured(temperature, mg_per_litre):
    """Mole fractions of 3.122e-5, 2.552e-5 and 2.180e-5 under one atmosphere."""
    assert methane_solubility(temperature, 1.0) / 22.414e-3 * 16.04 == pytest.approx(mg_per_litre, rel=0.04)
