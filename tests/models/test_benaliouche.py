import pytest

from foulcast.models import benaliouche
from foulcast.models.benaliouche import Biomass, SludgeModel, Uptake

DAY = 86400.0
MG_L_H = 1e-3 / 3600


def test_the_smp_balance_gives_the_pilots_levels():
    passing = benaliouche.passing_smp(0.56 / DAY, 12 * 3600) * 1e3
    assert passing == pytest.approx(19.6, abs=0.05)
    assert passing == pytest.approx(15, rel=0.35)
    assert benaliouche.held_smp(0.56 / DAY, 60 * DAY) * 1e3 == pytest.approx(365, abs=0.5)


def test_held_smp_is_never_negative():
    assert benaliouche.held_smp(0.1 / DAY, 60 * DAY) == 0


def test_asm3_links_the_papers_biomass_and_rates():
    biomass, rates = Biomass(2.05, 0.70, 0.01), [8.277, 6.854, 8.257]
    uptake = benaliouche.oxygen_uptake(biomass, SludgeModel.ASM3)
    assert [rate / MG_L_H for rate in uptake] == pytest.approx(rates, abs=1e-3)
    found = benaliouche.active_biomass(Uptake(*(rate * MG_L_H for rate in rates)), SludgeModel.ASM3)
    assert found == pytest.approx(biomass, abs=1e-3)


def test_asm1_follows_equations_6_to_8_and_inverts():
    biomass = Biomass(0.68, 0.38, 0.01)
    h, ai, aa = 0.12 * 0.68, 0.04 * 0.38, 0.04 * 0.01
    printed = [
        0.92 * 0.38 * (h + ai + aa)
        + (3.22 + 1.04) * 0.08 * 0.92 * (h + ai + aa)
        - 0.08 * (0.62 * h + 0.2 * ai + 0.1 * aa),
        0.92 * 0.38 * (h + aa),
        0.92 * 0.38 * (h + ai) + 3.22 * 0.08 * 0.92 * (h + ai) - 0.08 * (0.62 * h + 0.2 * ai),
    ]
    uptake = benaliouche.oxygen_uptake(biomass, SludgeModel.ASM1)
    assert [rate * DAY for rate in uptake] == pytest.approx(printed)
    assert benaliouche.active_biomass(uptake, SludgeModel.ASM1) == pytest.approx(biomass)


def test_the_sd_of_a_difference_of_two_rates_is_their_errors_in_quadrature():
    uptake = Uptake(8 * MG_L_H, 6 * MG_L_H, 7 * MG_L_H)
    sd = benaliouche.biomass_sd(uptake, SludgeModel.ASM3, 0.05)
    assert sd.ammonia_oxidisers == pytest.approx(0.05 * 10 * MG_L_H / (0.8 * 0.061 / DAY))
