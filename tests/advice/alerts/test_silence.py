from datetime import UTC
from math import inf

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from foulcast.advice.alerts import silence
from foulcast.advice.alerts.episodes import Episodes, EpisodeState

STALE_AFTER = 45.0


def episodes(train=None):
    return Episodes(train, train or "the plant", UTC, EpisodeState())


def run(times, own, cuts=()):
    """The alerts of a plant with readings at `times`, and of a train that has one where `own` is true."""
    plant, train, resumed = episodes(), episodes("T1"), [-inf]
    rhythms = silence.Rhythm(), silence.Rhythm()
    for rows in np.split(np.arange(len(times)), sorted(cuts)):
        if len(rows):
            resumed = resumed[-1:] + silence.judge_source(plant, rhythms[0], times[rows], STALE_AFTER)
            source = silence.SourceActivity(times[rows], resumed)
            silence.judge_part(train, rhythms[1], times[rows][own[rows]], STALE_AFTER, source)
    return [(row.train, row.state, row.time) for each in (plant, train) for row in each.take_rows()]


def test_an_outage_is_one_alert_for_the_plant_at_the_time_it_became_one():
    times = np.concatenate([np.arange(100.0), 1000 + np.arange(100.0)])
    assert run(times, times != 1000) == [(None, "raised", 144), (None, "cleared", 1000)]


def test_a_train_that_alone_falls_silent_has_its_own_alert():
    times = np.arange(1000.0)
    assert run(times, (times < 100) | (times >= 500)) == [("T1", "raised", 144), ("T1", "cleared", 500)]


def test_nights_and_weekends_of_a_hand_read_log_are_no_loss():
    times = np.array([(day * 24 + hour) * 3600.0 for day in range(28) if day % 7 < 5 for hour in (8, 12, 16)])
    assert run(times, times > 0) == []


def test_silence_seen_live_gives_the_same_alert_as_a_replay():
    plant, rhythm = episodes(), silence.Rhythm()
    silence.judge_source(plant, rhythm, np.arange(100.0), STALE_AFTER)
    for silent_for in (10, 50, 500):
        silence.judge_silence(plant, rhythm, silent_for, STALE_AFTER)
    silence.judge_source(plant, rhythm, np.array([1000.0]), STALE_AFTER)
    assert [(row.state, row.time) for row in plant.take_rows()] == [("raised", 144), ("cleared", 1000)]


@given(
    st.lists(st.tuples(st.sampled_from([1, 10, 10, 30, 60, 900]), st.booleans()), min_size=20, max_size=80),
    st.sets(st.integers(1, 79)),
)
def test_batches_do_not_matter(readings, cuts):
    times = np.cumsum([float(step) for step, _ in readings])
    own = np.array([mine for _, mine in readings])
    assert run(times, own, cuts) == run(times, own)
