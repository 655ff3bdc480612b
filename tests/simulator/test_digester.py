import numpy as np
import pytest
from scipy.integrate import solve_ivp

from foulcast.simulator import DAY, HOUR, DigesterSpec, Overload, Poisoning, Simulation, draw_digester
from foulcast.simulator.digester import steady_state

STATES = ["acidogens_g_l", "methanogens_g_l", "cod_g_l", "vfa_g_l", "smp_g_l"]


def history(spec, days, step=HOUR):
    return Simulation(digester=spec, step=step, outages_per_day=0).advance(days * DAY)


def test_the_papers_digester_has_the_reference_steady_state():
    broth, methane = steady_state(DigesterSpec())
    assert [*broth[:5], methane] == pytest.approx([9.513, 7.935, 2.450, 0.649, 0.755, 1.391], abs=1e-3)


def am2b(day, state):
    """Charfi's equations 1 to 8, with half as much COD again on days 2 to 5 and a poisoning from day 10."""
    x1, x2, s1, s2, smp = state
    feed, permeate, waste = np.array([0.246, 0.230, 0.016]) * 24 / 12
    activity = 1 - 0.5 * np.clip((day - 10) / 4, 0, 1)
    mu1, mu3 = 0.252 * s1 / (7.1 + s1), 0.12 * smp / (15 + smp)
    mu2 = activity * 0.132 * s2 / (0.54 + s2 + s2**2 / 15)
    return [
        (mu1 + mu3 - 0.0384 - waste) * x1,
        (mu2 - 0.0384 - waste) * x2,
        feed * (16.2 * (1.5 if 2 <= day < 5 else 1) - s1) - 11 * mu1 * x1,
        -feed * s2 - 16 * mu2 * x2 + (15 * mu1 + 0.6 * mu3) * x1,
        -(0.5 * permeate + waste) * smp + (2.5 * mu1 + 0.0384 - 50 * mu3) * x1 + (1.3 * mu2 + 0.0384) * x2,
    ]


def test_an_overload_and_a_poisoning_follow_scipys_solution():
    spec = DigesterSpec(upsets=(Overload(2, factor=1.5, days=3), Poisoning(10)))
    simulated = history(spec, 20, step=DAY).truth["digester"].select(STATES).to_numpy()
    solved = solve_ivp(am2b, (0, 19), simulated[0], t_eval=np.arange(20), rtol=1e-8, max_step=0.05).y.T
    assert simulated == pytest.approx(solved, rel=0.01)
    assert simulated[-1, 3] > 5 * simulated[0, 3]


@pytest.mark.parametrize("seed", range(9))
def test_drawn_digesters_stay_healthy_and_make_no_more_methane_than_their_feed_holds(seed):
    spec = draw_digester(seed)
    truth = history(spec, 300).truth["digester"]
    assert (truth["cod_g_l"] + truth["vfa_g_l"]).max() < 0.5 * spec.feed_cod
    assert truth["methanogens_g_l"].min() > 0.6 * truth["methanogens_g_l"][0]
    assert 0.12 < truth["methane_nm3_d"].sum() / (truth["feed_m3_d"] * truth["feed_cod_g_l"]).sum() < 0.35
    assert truth["feed_cod_g_l"].log().std() == pytest.approx(0.1, rel=0.35)
    assert 0.1 < (truth["inerts_g_l"] / truth["mlts_g_l"]).mean() < 0.5


def test_lab_values_come_once_a_week_or_never():
    chunk = history(draw_digester(0), 70, step=700)
    sampled = chunk.readings["digester_vfa"].is_not_null()
    assert np.diff(chunk.time[sampled.to_numpy()]) == pytest.approx([7 * DAY] * 9, abs=700)
    ratio = (chunk.readings["digester_vfa"] / chunk.truth["digester"]["vfa_g_l"]).drop_nulls()
    assert 0.02 < (ratio - 1).abs().max() < 0.3
    assert "digester_vfa" not in history(draw_digester(0, lab_every_days=None), 8).readings.columns
