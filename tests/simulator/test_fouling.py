"""The fouling laws, against the papers' equations written out again and solved by scipy or in closed form."""

import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.integrate import solve_ivp

from foulcast.simulator import DAY, Simulation, TrainSpec

LMH = 1e-3 / 3600


def truth(spec, seconds, step=1):
    return Simulation(spec, step=step, outages_per_day=0).advance(seconds).truth["T1"]


@pytest.mark.parametrize(
    ("flux", "mlts", "cake", "irreversible", "tmp_kpa"),
    [(10, 8, 0.00356, 0.000092, 4.08), (13.3, 15, 0.0154, 0.00040, 6.33), (13.3, 23, 0.0252, 0.00065, 7.10)],
)
def test_a_day_of_the_robles_pilot_gives_the_reference_values(flux, mlts, cake, irreversible, tmp_kpa):
    day = truth(TrainSpec(flux_lmh=flux, mlts=mlts), DAY)
    assert day["cake_kg_m2"].mean() == pytest.approx(cake, rel=0.01)
    assert day["irreversible_kg_m2"][-1] - 0.012 == pytest.approx(irreversible, rel=0.015)
    assert day.filter(pl.col("phase") == "filtration")["tmp_kpa"].mean() == pytest.approx(tmp_kpa, rel=0.005)


def robles_module(state, flux, filtering, mlts=18, area=30, sparging=0.3 * 30 / 3600 / 0.6):
    """One 30 m2 module in kilograms, with twice the scouring. Returns the rates and TMP."""
    cake, irreversible, alpha = state[0], state[1], state[2] * 1e13
    forward = max(flux, 0) * math.exp(-0.0239 * (28 - 20))
    tmp = forward * 1e-3 * (2e11 + alpha * cake / area + 1e14 * irreversible / area)
    gamma = 2.81e6 + 1.6e-7 * (1e14 * irreversible / area - 1.2e12)
    inhibition = 1 / (1 + 5.6e-4 * math.exp(forward * (-2.48e8 * sparging + 5.1e4 * mlts + gamma)))
    removal = (2 * 6.31 * inhibition * sparging + max(-flux, 0) * area) * cake / (0.2 + cake) * cake
    compression = max(4.09e10, 1.02e13 * (1 + tmp / 18.9e3) - alpha) if filtering else 0
    return [forward * area * mlts - removal - 3e-7 * cake, 3e-7 * cake, compression / 1e13], tmp


def test_a_large_robles_train_follows_scipys_solution_for_one_module():
    spec = TrainSpec(
        area=3000, flux_lmh=20, mlts=18, temperature_c=28, scouring=2, sparging_nm3_m2_h=0.3, backwash_every=2
    )
    simulated = truth(spec, 2000)
    state, start = [0, 0.012 * 30, 1.02], 0
    for seconds, flux in [(250, 20), (50, 0), (250, 20), (50, 0), (30, -20)] * 3:
        state[2] = 1.02
        times = np.arange(seconds + 1)
        solution = solve_ivp(
            lambda _, y, flux=flux: robles_module(y, flux * LMH, flux > 0)[0],
            (0, seconds),
            state,
            t_eval=times,
            rtol=1e-8,
            atol=1e-10,
        ).y
        part = simulated[start : start + seconds]
        assert part["cake_kg_m2"].to_numpy() == pytest.approx(solution[0, :-1] / 30, rel=0.015, abs=1e-5)
        if flux > 0:
            tmp = [robles_module(y, flux * LMH, True)[1] / 1e3 for y in solution.T[:-1]]
            assert part["tmp_kpa"].to_numpy()[10:] == pytest.approx(tmp[10:], rel=0.005)
        state, start = list(solution[:, -1]), start + seconds
    gained = simulated["irreversible_kg_m2"][start] - 0.012
    assert gained == pytest.approx(state[1] / 30 - 0.012, rel=0.005)


def test_a_backwash_shows_the_resistance_without_the_cake():
    backwash = truth(TrainSpec(), 4000).filter(pl.col("phase") == "backwash")
    expected = -20 * LMH * 1e-3 * backwash["fixed_resistance_per_m"].to_numpy() / 1e3
    assert len(backwash) == 30
    assert backwash["tmp_kpa"].to_numpy() == pytest.approx(expected)


def test_the_other_kind_fouls_by_filtered_volume_and_its_cake_settles_at_deposit_over_detachment():
    spec = TrainSpec(kind="other", flux_lmh=18, relaxation_s=0, backwash_every=0)
    last = truth(spec, 2 * DAY + 1, step=DAY).row(-1, named=True)
    assert last["irreversible_resistance_per_m"] == pytest.approx(1.2e12 + 2e11 * 18 * LMH * 2 * DAY)
    assert last["cake_kg_m2"] == pytest.approx(18 * LMH * 15 / (0.02 * 0.2))
    specific = 1.02e13 * math.sqrt(1 + last["tmp_kpa"] / 5)
    assert last["cake_resistance_per_m"] == pytest.approx(specific * last["cake_kg_m2"], rel=1e-3)


def test_the_jump_kind_follows_kozeny_carman_as_its_porosity_falls_linearly():
    spec = TrainSpec(kind="jump", flux_lmh=10, relaxation_s=0, backwash_every=0, specific_resistance=1e12)
    days = truth(replace(spec, porosity_loss_per_m=0.25), 10 * DAY, step=DAY)[1:]
    porosity = 0.7 - 0.25 * 0.24 * np.arange(1, 10)
    expected = 8e-3 * 1e12 * ((1 - porosity) / porosity**3) / (0.3 / 0.7**3)
    assert days["cake_resistance_per_m"].to_numpy() == pytest.approx(expected)


def test_a_train_that_nobody_cleans_loses_flux_at_the_pumps_limit():
    spec = TrainSpec(kind="jump", relaxation_s=0, backwash_every=0, cleaning_delay_h=math.inf)
    chunk = Simulation(spec, step=DAY, outages_per_day=0).advance(40 * DAY)
    assert (len(chunk.due["T1"]), chunk.cleanings["T1"]) == (1, [])
    assert chunk.truth["T1"]["tmp_kpa"][-1] == 90
    assert 0 < chunk.truth["T1"]["flux_lmh"][-1] < 1
