"""The digester's estimator on made-up readings, whose right handling is plain."""

import itertools
import math
from dataclasses import replace
from datetime import UTC
from math import nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foulcast.advice.alerts.digester import DigesterAlertState, judge_digester
from foulcast.advice.alerts.episodes import Episodes, EpisodeState
from foulcast.config.load import parse_plant
from foulcast.core import state
from foulcast.core.belief import Belief
from foulcast.core.readings import Readings, lab_channel
from foulcast.core.rescaling import Rescaling
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.digester import DigesterEstimator, DigesterMemory
from foulcast.estimators.outputs import Quality

NAMES = ("acidogens", "methanogens", "cod", "vfa", "smp", "feed_cod", "mlts")
START = 20000 * DAY
SIGNALS = {
    "gas": 'biogas_flow = { tag = "gas", unit = "Nm3/d" }',
    "feed": 'feed_flow = { tag = "feed", unit = "m3/d" }',
    "waste": 'waste_flow = { tag = "waste", unit = "m3/d" }',
    "share": 'methane_fraction = { tag = "share", unit = "%" }',
    "warmth": 'temperature = { tag = "warmth", unit = "degC" }',
    "mlts": 'mlts = { tag = "mlts", unit = "g/L" }',
    "strength": 'feed_cod = { tag = "strength", unit = "g/L" }',
    "vfa": 'vfa = { tag = "vfa", unit = "g/L", lab = true }',
    "ph": 'ph = { tag = "ph" }',
    "alkalinity": 'alkalinity = { tag = "alkalinity", unit = "g/L", lab = true }',
    "sulphate": 'feed_sulphate = { tag = "sulphate", unit = "g/L", lab = true }',
}
# 100 m3 at an HRT of 4 d and an SRT of 40 d, on 16 g/L of COD
USUAL = {
    "gas": 140.0,
    "feed": 25.0,
    "waste": 2.5,
    "share": 65.0,
    "warmth": 33.0,
    "mlts": 14.0,
    "strength": 16.0,
    "ph": 7.2,
}


def plant_with(*tags, extra=""):
    lines = "\n".join(SIGNALS[tag] for tag in tags)
    return parse_plant(
        f'[plant]\nname = "p"\n[digester]\nvolume = "100 m3"\n[digester.signals]\n{lines}\n{extra}'
    )


def steady(days, *tags, step=HOUR):
    """Days, and columns with 1 % of noise."""
    day = np.arange(0, days * DAY, step) / DAY
    noise = np.random.default_rng(0).standard_normal((len(tags), len(day)))
    return day, {tag: USUAL.get(tag, nan) * (1 + 0.01 * row) for tag, row in zip(tags, noise, strict=True)}


def run(day, columns, permeate=None, extra=""):
    estimator = DigesterEstimator(plant_with(*(tag for tag in columns if tag in SIGNALS), extra=extra))
    readings = Readings.from_columns(START + day * DAY, columns)
    output = estimator.process(readings, np.full(len(readings), nan) if permeate is None else permeate)
    output.states.append(estimator.current())
    return estimator, output


def faults(output):
    return [(round((fault.time - START) / DAY), fault.signal, fault.cause) for fault in output.faults]


def alerts(output):
    episodes, memory = Episodes(None, "the digester", UTC, EpisodeState()), DigesterAlertState()
    for each in output.states:
        judge_digester(episodes, memory, plant_with("gas").digester, each)
    return episodes.take_rows()


def methane_alerts(output):
    return {row.severity for row in alerts(output) if row.kind == "methane_low"} or {None}


def weekly(day, values):
    """Samples on the third day of each week."""
    return np.where(day % 7 == 2, values, nan)


def test_a_state_bears_the_last_reading_of_each_quarter():
    day, columns = steady(HOUR / DAY, "gas", step=100.0)
    assert [each.time - START for each in run(day, columns)[1].states] == pytest.approx(
        [800, 1700, 2600, 3500]
    )


def test_biogas_alone_gives_a_degraded_state_with_a_wide_sd():
    last = run(*steady(4, "gas"))[1].states[-1]
    assert last.quality == Quality.DEGRADED
    assert last.methane_flow * DAY == pytest.approx(140 * 0.65, rel=0.03)
    assert last.vfa.sd > last.vfa.mean > 0


def test_nothing_is_claimed_before_there_is_gas():
    day, columns = steady(5, "gas", "feed")
    columns["gas"][day < 2] = 0.0
    states = run(day, columns)[1].states
    assert math.isnan(states[24].vfa.mean)
    assert states[-1].feed_cod.mean == pytest.approx(16, rel=0.1)


@pytest.mark.parametrize("trains_start", [0, 3])
def test_the_trains_permeate_stands_in_for_the_feed_flow(trains_start):
    day, columns = steady(7, "gas", "waste")
    output = run(day, columns, permeate=22.5 * np.maximum(day - trains_start, 0))[1]
    assert output.states[-1].feed_cod.mean == pytest.approx(16, rel=0.1)


def test_a_constant_feed_cod_is_only_a_guess():
    found = run(*steady(3, "gas", "feed"), extra='feed_cod = "40 g/L"')[1].states[-1].feed_cod
    assert 18 < found.mean < 32


def test_solids_beyond_the_biomass_are_inert():
    day, columns = steady(3, "gas", "feed", "waste", "mlts")
    thin = run(day, columns)[1].states[-1]
    thick = run(day, columns | {"mlts": 3 * columns["mlts"]})[1].states[-1]
    assert [thin.mlts.mean, thick.mlts.mean] == pytest.approx([14, 42], rel=0.03)
    assert thick.methanogens.mean < 1.5 * thin.methanogens.mean


def test_cooling_raises_vfa_where_no_gas_reading_says_otherwise():
    day, columns = steady(6, "gas", "feed", "warmth")
    columns["gas"][day > 4] = nan
    warm = run(day, columns)[1].states[-1]
    columns["warmth"] -= np.clip(5 * (day - 4), 0, 5)
    assert run(day, columns)[1].states[-1].vfa.mean > 1.3 * warm.vfa.mean


def test_a_sample_sets_the_level_at_its_time_whether_tagged_or_logged():
    day, columns = steady(9, "gas", "feed")
    samples = np.where((day == 3) | (day == 6), 0.08, nan)
    tagged = run(day, columns | {"vfa": samples})[1].states
    assert repr(tagged) == repr(run(day, columns | {lab_channel("vfa"): samples})[1].states)
    assert tagged[3 * 24 - 1].vfa.mean > 0.4
    assert [each.vfa.mean for each in tagged[3 * 24 :: 24]] == pytest.approx([0.08] * 6, rel=0.1)
    assert [tagged[hour].quality for hour in (48, 96, 168)] == [
        Quality.DEGRADED,
        Quality.LEARNING,
        Quality.OK,
    ]


def test_a_logged_value_in_the_wrong_unit_is_refused_aloud():
    day, columns = steady(3, "gas", "feed")
    output = run(day, columns | {lab_channel("vfa"): np.where(day == 2, 450.0, nan)})[1]
    assert [event.detail[:30] for event in output.events] == ["The logged vfa is out of range"]
    assert repr(output.states) == repr(run(day, columns)[1].states)


def test_a_lab_tag_repeated_at_every_poll_counts_once():
    day, columns = steady(9, "gas", "feed")
    once = np.select([day == 3, day == 6], [0.4, 0.5], nan)
    repeated = np.select([day >= 6, day >= 3], [0.5, 0.4], 0.0)
    assert repr(run(day, columns | {"vfa": once})[1]) == repr(run(day, columns | {"vfa": repeated})[1])


def test_a_lab_value_found_at_the_first_poll_is_only_a_guess():
    day, columns = steady(3, "gas", "feed")
    last = run(day, columns | {"vfa": np.full(len(day), 0.2)})[1].states[-1]
    assert last.quality == Quality.DEGRADED
    assert last.vfa.mean < 0.3
    assert last.vfa.sd > 0.5 * last.vfa.mean


@pytest.mark.parametrize(
    ("tag", "signal", "value", "cause"),
    [
        ("gas", "biogas_flow", 140.0, "stuck"),
        ("gas", "biogas_flow", 0.0, "next to nothing"),
        ("gas", "biogas_flow", -9999.0, "out of range"),
        ("gas", "biogas_flow", nan, "not arriving"),
        ("feed", "feed_flow", 1e9, "out of range"),
        ("warmth", "temperature", 850.0, "out of range"),
        ("mlts", "mlts", nan, "not arriving"),
    ],
)
def test_a_failed_signal_is_reported_once_and_bridged(tag, signal, value, cause):
    day, columns = steady(12, "gas", "feed", "warmth", "mlts")
    columns[lab_channel("vfa")] = np.where(day == 2, 0.5, nan)
    columns[tag][(day >= 8) & (day < 11)] = value
    output = run(day, columns)[1]
    assert [(when, name, text and cause in text) for when, name, text in faults(output)] == [
        (8, signal, True),
        (11, signal, None),
    ]
    assert [event.kind for event in output.events] == ["sensor_fault"]
    before, during = output.states[7 * 24], output.states[10 * 24]
    assert during.quality == (Quality.STALE if tag == "gas" else Quality.DEGRADED)
    assert [during.vfa.mean, during.mlts.mean] == pytest.approx([before.vfa.mean, before.mlts.mean], rel=0.1)
    assert methane_alerts(output) == {None}


def test_a_meter_that_reads_next_to_nothing_is_a_fault_and_no_loss_of_methane():
    day, columns = steady(11, "gas", "feed")
    columns["gas"][day >= 8] *= 0.03
    estimator, output = run(day, columns)
    assert [(when, text[:21]) for when, _, text in faults(output)] == [(8, "reads next to nothing")]
    assert estimator.good_at < START + 8 * DAY
    assert methane_alerts(output) == {None}


def test_spikes_change_nothing():
    day, columns = steady(2, "gas", "feed", "mlts", step=300.0)
    clean = run(day, columns)[1].states[-1]
    for column in columns.values():
        column[50::40] *= 9
    spiked = run(day, columns)[1].states[-1]
    assert [spiked.feed_cod.mean, spiked.mlts.mean] == pytest.approx(
        [clean.feed_cod.mean, clean.mlts.mean], rel=0.01
    )


def test_a_pump_logged_on_change_counts_by_its_running_time():
    day, columns = steady(3, "gas", step=300.0)
    minute = np.rint(day * 1440) % 360
    output = run(day, columns | {"feed": np.select([minute == 0, minute == 20], [25.0 * 18, 0.0], nan)})[1]
    assert output.states[94].feed_cod.mean == pytest.approx(16, rel=0.1)
    assert not output.faults


def test_a_gas_counter_that_pulses_gives_its_mean_flow():
    day, columns = steady(4, "gas", "feed", step=900.0)
    columns["gas"] *= np.where(np.arange(len(day)) % 4 == 0, 4.0, 0.0)
    output = run(day, columns)[1]
    assert output.states[-1].feed_cod.mean == pytest.approx(16, rel=0.15)
    assert not output.events


def test_a_gap_is_reported_and_widens_the_sd():
    day, columns = steady(6, "gas", "feed", "mlts")
    output = run(
        np.where(day < 3, day, day + 84), columns | {lab_channel("vfa"): np.where(day == 2, 0.5, nan)}
    )[1]
    assert [(event.kind, event.detail) for event in output.events] == [
        ("gap", "No digester readings for 84.0 days.")
    ]
    before, after = output.states[71:73]
    assert after.vfa.sd > 2 * before.vfa.sd
    assert after.vfa.mean == pytest.approx(0.5, rel=0.2)


def test_the_nights_and_weekends_of_a_hand_log_stop_being_gaps():
    day = np.array([day + hour / 24 for day in range(70) if day % 7 < 5 for hour in (8, 12, 16)])
    output = run(day, {"gas": 140 + np.sin(np.arange(len(day)))})[1]
    assert len(output.states) == len(day)
    assert all(event.time < START + 21 * DAY for event in output.events)


@pytest.mark.parametrize(("feed", "lag_days"), [(0.5, 0.1), (0.5, 2.0), (0.0, 1.0), (1.6, 0.7)])
def test_a_change_of_feed_flow_is_no_loss_of_methane(feed, lag_days):
    day, columns = steady(16, "gas", "feed", step=2 * HOUR)
    columns["feed"][day >= 9] *= feed
    columns["gas"] *= feed + (1 - feed) * np.exp(-np.maximum(day - 9, 0) / lag_days)
    assert methane_alerts(run(day, columns)[1]) == {None}


def test_a_long_pause_of_the_feed_raises_no_alert_and_ends_in_a_new_start():
    day, columns = steady(34, "gas", "feed", step=3 * HOUR)
    columns["feed"][(day >= 10) & (day < 20)] = 0.0
    columns["gas"] *= np.interp(day, [10, 12, 20, 21, 28], [1, 0.5, 0.2, 0.7, 1])
    output = run(day, columns)[1]
    assert [(event.kind, event.time // DAY - START / DAY) for event in output.events] == [
        ("filter_reset", 20)
    ]
    assert methane_alerts(output) == {None}
    assert output.states[-1].feed_cod.mean == pytest.approx(16, rel=0.25)


def test_less_methane_is_low_unless_an_analysis_shows_a_weaker_feed():
    day, columns = steady(14, "gas", "feed", "strength", step=2 * HOUR)
    weaker = 1 - 0.3 * np.clip((day - 9) / 2, 0, 1)
    columns["gas"] *= weaker
    assert "warning" in methane_alerts(run(day, columns)[1])
    columns["strength"] *= weaker
    assert methane_alerts(run(day, columns)[1]) == {None}


def test_a_rescaled_meter_ends_in_a_new_start():
    day, columns = steady(40, "gas", "feed", step=6 * HOUR)
    columns["gas"][day >= 4] *= 0.1
    output = run(day, columns)[1]
    assert [event.kind for event in output.events] == ["sensor_fault", "filter_reset"]
    assert output.states[-1].methane_flow * DAY == pytest.approx(14 * 0.65, rel=0.05)


def test_a_filter_that_goes_non_finite_starts_anew():
    day, columns = steady(3, "gas", "feed")
    estimator, output = run(day, columns)
    belief = estimator.state.filter.belief
    estimator.state.filter.belief = replace(belief, covariance=belief.covariance * nan)
    later = estimator.process(Readings.from_columns(START + (day + 3) * DAY, columns), np.full(len(day), nan))
    assert [event.kind for event in later.events] == ["filter_reset"]
    assert later.states[0].vfa.mean == pytest.approx(output.states[-2].vfa.mean, rel=0.1)
    assert later.states[-1].vfa.mean == pytest.approx(output.states[-2].vfa.mean, rel=0.1)


def test_a_first_sample_can_be_high_with_nothing_to_compare_it_with():
    day, columns = steady(3, "gas", "feed", step=6 * HOUR)
    [alert] = alerts(run(day, columns | {"vfa": weekly(day, 6.0)})[1])
    assert (alert.kind, alert.severity) == ("vfa_high", "critical")


def test_a_souring_that_takes_a_year_does_not_become_usual():
    day, columns = steady(365, "gas", "feed", step=DAY)
    vfa = 0.3 * 10 ** (day / 365)
    rows = alerts(run(day, columns | {"vfa": weekly(day, vfa)})[1])
    assert [(row.severity, row.state) for row in rows] == [("warning", "raised"), ("critical", "raised")]
    assert vfa[int((rows[0].time - START) / DAY)] < 1.5


@pytest.mark.parametrize(("strength", "expected"), [(1.0, []), (1 / 30, ["vfa_high"])])
def test_a_tripling_of_very_little_vfa_matters_only_on_weak_feed(strength, expected):
    day, columns = steady(40, "gas", "feed", step=DAY)
    columns["gas"] *= strength
    output = run(day, columns | {"vfa": weekly(day, np.where(day < 30, 0.03, 0.1))})[1]
    assert [row.kind for row in alerts(output)] == expected


def test_vfa_is_high_when_the_alkalinity_falls_under_it():
    day, columns = steady(20, "gas", "feed", step=DAY)
    columns |= {"vfa": weekly(day, 0.9), "alkalinity": weekly(day, np.where(day < 14, 4.0, 1.8))}
    output = run(day, columns)[1]
    assert output.states[10].vfa_ratio.mean == pytest.approx(0.9 / 4, rel=0.03)
    assert [(row.kind, row.time - START) for row in alerts(output)] == [("vfa_high", 16 * DAY)]


def test_a_logged_ph_is_published_for_a_week_and_can_be_low():
    day, columns = steady(14, "gas", step=DAY)
    output = run(day, columns | {lab_channel("ph"): np.where(day == 2, 6.4, nan)})[1]
    assert [output.states[each].ph for each in (1, 2, 9, 12)] == pytest.approx(
        [nan, 6.4, 6.4, nan], nan_ok=True
    )
    assert [(row.kind, row.state) for row in alerts(output)] == [("ph_low", "raised")]


def test_a_falling_methane_fraction_is_a_sign_by_itself():
    day, columns = steady(20, "gas", "feed", "share", step=6 * HOUR)
    falling = np.interp(day, [12, 18], [1, 0.85])
    [alert] = alerts(
        run(day, columns | {"share": columns["share"] * falling, "gas": columns["gas"] / falling})[1]
    )
    assert "share of methane" in alert.message


@pytest.mark.parametrize(
    ("vfa", "back_on", "ending"), [(nan, 99, None), (0.5, 99, "taken as its usual"), (0.5, 30, "No action")]
)
def test_low_methane_becomes_usual_only_if_samples_show_no_harm(vfa, back_on, ending):
    day, columns = steady(90, "gas", "feed", step=DAY)
    columns["gas"][(day > 20) & (day < back_on)] *= 0.7
    raised, *closed = alerts(run(day, columns | {"vfa": weekly(day, vfa)})[1])
    assert raised.kind == "methane_low"
    assert [ending in row.message for row in closed] == ([True] if ending else [])


def test_cutting_the_feed_does_not_clear_low_methane():
    day, columns = steady(24, "gas", "feed", step=6 * HOUR)
    columns["feed"] *= np.where(day < 18, 0.2, 0.1)
    columns["gas"] *= np.where(day < 12, 1.0, 0.7) * (0.5 + 0.5 * np.exp(-np.maximum(day - 18, 0) / 3))
    assert [row.state for row in alerts(run(day, columns)[1])] == ["raised"]


def test_gas_that_stops_in_a_sour_digester_is_a_failure_and_no_sensor_fault():
    day, columns = steady(14, "gas", "feed", step=2 * HOUR)
    columns["gas"][day > 11] = 0.0
    output = run(day, columns | {"vfa": weekly(day, np.where(day < 7, 0.5, 9.0))})[1]
    assert not output.faults
    assert (alerts(output)[-1].severity, "it has failed" in alerts(output)[-1].message) == ("critical", True)
    assert (output.states[-1].methane_flow, output.states[-1].quality) == (0.0, Quality.DEGRADED)


@pytest.mark.parametrize("tags", [("gas",), ("gas", "feed")])
def test_the_gas_of_a_digester_that_is_fed_once_a_day_may_rest(tags):
    day, columns = steady(20, *tags, step=1800.0)
    hour = np.round(day % 1 * 24, 1)
    columns["gas"] *= np.where(hour < 10, (10 - hour) / 10 * 4.57, 0.0)
    if "feed" in tags:
        columns["feed"] *= np.where(hour < 1, 24.0, 0.0)
    output = run(day, columns | {"vfa": weekly(day, 0.5)})[1]
    assert not output.events
    assert not alerts(output)
    assert np.mean([each.methane_flow for each in output.states[-96:]]) * DAY == pytest.approx(91, rel=0.15)


def test_feeding_on_working_days_only_raises_nothing_and_leaves_vfa_near_its_samples():
    day, columns = steady(17, "gas", "feed", step=1800.0)
    unfed_for = np.round(24 * np.where(day % 7 < 5, day % 1, day % 7 - 4), 1)
    columns["gas"] *= 6 * np.exp(-unfed_for / 4)
    columns["feed"] *= np.where(unfed_for < 0.5, 48.0, 0.0)
    output = run(day, columns | {"vfa": weekly(day - 0.5, 0.5)})[1]
    assert not output.faults + alerts(output)
    assert all(0.2 < each.vfa.mean < 1.25 for each in output.states[150:])


def test_dissolved_methane_follows_henrys_law_and_the_cod_balance_closes():
    day, columns = steady(10, "gas", "feed", "share", "warmth", "strength", step=6 * HOUR)
    sewage = {"gas": 16 / 140, "feed": 8.0, "warmth": 25 / 33, "strength": 0.6 / 16}
    columns |= {tag: columns[tag] * factor for tag, factor in sewage.items()}
    *states, last = run(day, columns, extra='feed_sulphate = "90 mg/L"')[1].states
    dissolved = 1.4e-3 * 22.4 * 0.65 * 200  # Nm3/d at 25 °C
    assert np.mean([each.dissolved_methane for each in states]) * DAY == pytest.approx(dissolved, rel=0.02)
    expected = {"gas": 16 * 0.65 / 0.35 / 120, "dissolved_methane": dissolved / 0.35 / 120, "sulphate": 0.1}
    assert {name: last.cod_shares[name] for name in expected} == pytest.approx(expected, rel=0.04)
    assert sum(last.cod_shares.values()) == pytest.approx(1)
    assert last.feed_cod.mean == pytest.approx(0.6, rel=0.05)


def test_vfa_that_was_never_sampled_stays_under_the_soluble_cod():
    day, columns = steady(4, "gas", "feed", step=6 * HOUR)
    assert run(day, columns | {lab_channel("cod"): weekly(day, 0.2)})[1].states[-1].vfa.mean < 0.2


def test_a_corrected_gas_unit_keeps_what_was_learned():
    day, columns = steady(24, "gas", "feed", step=6 * HOUR)
    columns["vfa"] = weekly(day, 0.5 + day / 1000)
    expected = run(day, columns)[1].states[-2]
    before = day < 20
    estimator, _ = run(
        day[before], {tag: each[before] / (24 if tag == "gas" else 1) for tag, each in columns.items()}
    )
    estimator.state.rescale(Rescaling(biogas=24.0))
    later = Readings.from_columns(START + day * DAY, columns).take(~before)
    output = estimator.process(later, np.full(len(later), nan))
    assert not output.events
    assert {(each.quality, each.signs.low) for each in output.states} == {(Quality.OK, False)}
    for name in ("vfa", "feed_cod", "methanogens"):
        assert getattr(output.states[-1], name).mean == pytest.approx(getattr(expected, name).mean, rel=0.05)


def test_a_state_that_the_store_does_not_hold_starts_from_its_prior():
    day, columns = steady(3, "gas", "feed")
    estimator, output = run(day, columns)
    belief = estimator.state.filter.belief
    estimator.state.filter.belief = belief.with_states_of(
        Belief.of(dict.fromkeys(belief.names[-2::-1], (0, 1)))
    )
    later = DigesterEstimator(plant_with("gas", "feed"), estimator.state).current()
    assert later.vfa.mean == pytest.approx(output.states[-1].vfa.mean, rel=1e-3)
    assert later.feed_cod.sd > output.states[-1].feed_cod.sd


def reading(usual):
    return (
        st.sampled_from([nan, 0.0, usual])
        | st.floats(0.01, 30).map(usual.__mul__)
        | st.floats(allow_infinity=False)
    )


TAGS = [*SIGNALS, lab_channel("cod"), lab_channel("mlts")]
steps = st.sampled_from([0.001, 60.0, 900.0, 4 * HOUR, DAY, DAY, 9 * DAY, 400 * DAY])
rows = st.lists(st.tuples(steps, st.floats(), *(reading(USUAL.get(tag, 1.0)) for tag in TAGS)), max_size=25)


def after_a_steady_start(rows):
    table = np.array([(DAY, 0.0, *(USUAL.get(tag, 1.0) for tag in TAGS))] * 3 + rows)
    readings = Readings(START + np.cumsum(table[:, 0]), dict(zip(TAGS, table[:, 2:].T, strict=True)))
    return readings, table[:, 1]


@settings(max_examples=50)
@given(rows)
def test_no_input_makes_a_state_negative_or_the_covariance_indefinite(rows):
    readings, permeate = after_a_steady_start(rows)
    estimator = DigesterEstimator(plant_with(*SIGNALS))
    for row in range(len(readings)):
        output = estimator.process(readings.take(slice(row, row + 1)), permeate[row : row + 1])
        if not estimator.state.filter.belief.mean.size:
            continue
        assert np.linalg.eigvalsh(estimator.state.filter.belief.covariance).min() > 0
        for each in output.states:
            estimates = [getattr(each, name) for name in NAMES]
            assert all(0 < value.mean < math.inf and 0 < value.sd < math.inf for value in estimates)
            # The model does not hold for a failed digester, so its flow is unknown where it was not read
            assert 0 <= each.methane_flow < math.inf or (each.failed and math.isnan(each.methane_flow))


@settings(max_examples=15)
@given(rows, st.sets(st.integers(0, 28), max_size=5))
def test_batches_restarts_and_peeking_do_not_matter(rows, cuts):
    readings, permeate = after_a_steady_start(rows)
    assert_same_when_split(plant_with(*SIGNALS), readings, permeate, cuts)


def test_batches_do_not_matter_over_weeks_of_dense_readings():
    day, columns = steady(15, *SIGNALS, step=3400.0)
    for tag in ("gas", "feed"):
        columns[tag] *= 1 + 0.1 * np.sin(2 * np.pi * day)
    columns["vfa"] = 0.5 + day // 4 / 50
    columns["mlts"][150:200] = nan
    readings = Readings.from_columns(START + day * DAY, columns)
    assert_same_when_split(plant_with(*SIGNALS), readings, 20 * day, range(1, len(day), 37))


def assert_same_when_split(plant, readings, permeate, cuts):
    whole, parts = DigesterEstimator(plant), DigesterEstimator(plant)
    expected = whole.process(readings, permeate)
    states, events, edges = [], [], [0, *sorted(cuts), len(readings) + 30]
    for start, stop in itertools.pairwise(edges):
        output = parts.process(readings.take(slice(start, stop)), permeate[start:stop])
        states += output.states
        events += output.events + output.faults
        stored, peeked = state.dump(parts.state), parts.current()
        assert state.dump(parts.state) == stored
        closed = [each for each in expected.states if peeked and each.time == peeked.time]
        assert repr(closed) in ("[]", repr([peeked]))
        parts = DigesterEstimator(plant, state.load(DigesterMemory, stored))
    assert repr(states) == repr(expected.states)
    assert sorted(map(repr, events)) == sorted(map(repr, expected.events + expected.faults))
    assert state.dump(parts.state) == state.dump(whole.state)


def test_low_methane_is_seen_when_the_feed_is_known_only_from_the_permeate_and_late():
    day, columns = steady(40, "gas", "warmth", "mlts")
    columns["gas"][day > 34] *= 0.6
    permeate = np.where(day < 0.2, nan, 22.5 * day)
    assert "warning" in methane_alerts(run(day, columns, permeate)[1])
