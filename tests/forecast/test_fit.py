import math
import re
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import multivariate_t

from foulcast.forecast import Forecaster, fit, habits, laws
from foulcast.forecast.hours import no_hours
from foulcast.forecast.laws import robles as robles_law
from foulcast.forecast.projection import Response, project, run_lengths
from foulcast.forecast.run import AHEAD, Model, Run
from foulcast.forecast.settings import FIT
from foulcast.forecast.track_record import TrackRecord
from foulcast.models import robles
from tests.forecast.conftest import CYCLE, DAY, days, follow


def test_the_evidence_is_the_density_of_the_data_with_size_rate_and_noise_scale_integrated_out():
    random, count = np.random.default_rng(1), 12
    root = np.tril(random.standard_normal((count, count)), -1) / 3 + np.eye(count)
    volume, curve = np.linspace(-3, 0, count), random.standard_normal(count)
    data = 1.4 * curve + 0.8 * volume + root @ random.standard_normal(count)
    white = fit._whitened(root[None], np.column_stack([data, volume, curve]))
    posterior = fit._Posterior(white, np.ones(count), np.array([0.4]), np.array([1.0]))

    def density(size):
        shape = root @ root.T + (0.55 * 0.4 * size) ** 2 * np.outer(curve, curve)
        shape += FIT.rate_sd**2 * np.outer(volume, volume)
        return multivariate_t(size * curve + volume, shape, df=FIT.noise_prior_points).logpdf(data)

    expected = np.array([density(math.exp(0.4 * step)) for step in range(-2, 3)])
    assert np.diff(posterior.log_evidence[0, 0]) == pytest.approx(np.diff(expected), rel=1e-6)


@pytest.mark.parametrize("creep", [4.09e10, 4e11])
def test_the_robles_curve_equals_scipys_solution_with_the_learned_creep(make_train, make_hours, creep):
    fields = {"mlts": 15.0, "sparging": 3.2e-3, "fixed_resistance": 1.4e12, "membrane_resistance": 2e11}
    hours, forecaster = (
        make_hours(lambda day: 6, 2.2, creep=math.log(creep / 4.09e10), **CYCLE, **fields),
        Forecaster(make_train()),
    )
    follow(forecaster, hours)
    parameters, plan = forecaster.fouling.parameters(make_train()), forecaster.fouling.plan
    assert parameters.creep == pytest.approx(creep)
    run = Run(forecaster.state.hours, hours[-1].ledger, plan, Model(parameters, 2e11), [])
    curves = robles_law.curves(run).resistance

    def average(irreversible):
        operation = robles.Operation(hours[0].flux, 15.0, 3.2e-3, 250.0, 50.0)
        return robles.cycle_average(robles.Parameters(creep=creep), operation, 2e11, float(irreversible))

    node = np.searchsorted(AHEAD, 40 * DAY)
    solved = solve_ivp(
        lambda _, r: [1e14 * average(r[0]).fouling_rate], (0, AHEAD[node]), [1.2e12], rtol=1e-8
    )
    end = solved.y[0, -1]
    rise = end - 1.2e12 + average(end).cake_resistance - average(1.2e12).cake_resistance
    assert curves[len(curves) // 2, run.now + node] == pytest.approx(rise, rel=0.02)


def test_the_quick_projection_of_many_plans_agrees_with_the_full_one_and_the_closed_form(
    make_train, make_hours
):
    forecaster = Forecaster(make_train())
    follow(forecaster, make_hours(lambda day: 5 + 0.75 * day, 12, **CYCLE))
    fouling = forecaster.fouling
    plan = replace(fouling.plan, flux=1.2 * fouling.plan.flux)
    response = Response(np.ones(1), np.full((1, 1, 1), 1.5), np.zeros((1, 1, 1)), np.ones(1))
    whole = (35 / 1.2 - 5) / (0.75 * 1.5)
    left = whole - (fouling.time - forecaster.state.run_start) / DAY / 1.5
    lengths = run_lengths(fouling, [plan], response)
    assert [lengths.whole[0, 0] / DAY, lengths.left[0, 0] / DAY] == pytest.approx([whole, left], rel=0.04)
    assert project(fouling, plan, response).time_to_clean.p50 / DAY == pytest.approx(left, rel=0.06)


def test_the_law_that_the_architecture_page_adds_in_one_file_leads_on_its_own_plant(
    make_train, make_hours, tmp_path, monkeypatch
):
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    (tmp_path / "square_root.py").write_text(
        textwrap.dedent(re.search(r'```python\n(""".*?)```', page, re.S)[1])
    )
    monkeypatch.setattr(laws, "__path__", [*laws.__path__, str(tmp_path)])
    monkeypatch.setattr(fit, "all_laws", laws.all_laws.__wrapped__)
    forecast = follow(Forecaster(make_train()), make_hours(lambda day: 5 + 5 * math.sqrt(day), 12, **CYCLE))[
        -1
    ]
    assert forecast.leading_model == "square_root"
    assert days(forecast)[1] == pytest.approx(24, abs=2.5)


def test_a_season_is_carried_on_and_a_random_walk_is_not():
    ahead = np.array([10.0])
    season = 5 * np.sin(2 * math.pi * np.arange(-59, 1) / 365)
    assert 0.4 < habits._drift(season, 0.25).expected(ahead)[0] / (5 * math.sin(2 * math.pi * 10 / 365)) < 1.1
    walk = habits._drift(np.cumsum(0.3 * np.random.default_rng(3).standard_normal(90)), 0.25)
    assert abs(walk.expected(ahead)[0]) < walk.sd(ahead)[0] / 2
    assert walk.sd(ahead)[0] == pytest.approx(0.3 * math.sqrt(10), rel=0.3)


def scored(true_sd, count, by_laws=0.0):
    """A record of claims about a log TMP that scatters about 10. The laws miss it by `by_laws`."""
    record, random, widths = TrackRecord(), np.random.default_rng(0), []
    rows = np.zeros(count, no_hours().dtype)
    rows["time"], rows["tmp"] = np.arange(count) * DAY, np.exp(10 + true_sd * random.standard_normal(count))
    for day in range(count):
        record.score(rows[: day + 1])
        peaks = np.exp(10 + by_laws + 0.12816 * record.width * np.array([[-1], [0], [1]]) * np.ones(10))
        record.claim(day * DAY, peaks, np.exp([10.0] * 3))
        widths.append(record.width)
    return record, widths


@pytest.mark.parametrize("true_sd", [0.08, 0.2])
def test_scoring_moves_the_range_until_it_holds_four_in_five(true_sd):
    assert np.mean(scored(true_sd, 1500)[1][500:]) == pytest.approx(true_sd / 0.1, rel=0.1)


def test_the_line_leads_only_where_the_laws_have_done_worse():
    assert scored(0.02, 30, by_laws=0.05)[0].line_leads
    assert not scored(0.02, 30)[0].line_leads


def test_a_line_that_leads_gives_its_own_days(make_train, make_hours):
    hours, forecasts = make_hours(lambda day: 5 + 0.01 * day**2, 31, **CYCLE), {}
    for error in (0.0, 1.0):
        forecaster = Forecaster(make_train())
        follow(forecaster, hours[:-1])
        forecaster.state.outlook, forecaster.state.track_record.law_error = None, error
        forecasts[error] = forecaster.update(hours[-1], math.nan)
    slope, level = np.polyfit(np.linspace(17, 31), 5 + 0.01 * np.linspace(17, 31) ** 2, 1)
    assert forecasts[1.0].leading_model == "trend"
    assert days(forecasts[1.0])[1] == pytest.approx((35 - level) / slope - 31, rel=0.1)
    assert days(forecasts[0.0])[1] < 0.8 * days(forecasts[1.0])[1]
