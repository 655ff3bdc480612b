import numpy as np
import pytest
from scipy import stats

from foulcast.simulator import DAY, START, Fault, Simulation, TrainSpec, chance

NOISY = TrainSpec(noise=1, tmp_offset=400)


def day(spec=NOISY, faults=()):
    return Simulation(spec, faults=faults, outages_per_day=0).advance(DAY)


def test_noise_is_white_normal_and_of_the_stated_size():
    chunk = day()
    truth = chunk.truth["T1"]
    tmp = (chunk.readings["T1_tmp"] - truth["tmp_kpa"]).to_numpy()
    flowing = (truth["flux_lmh"] > 0).to_numpy()
    flux = (chunk.readings["T1_flux"] / truth["flux_lmh"]).to_numpy()[flowing]
    assert stats.kstest(tmp, stats.norm(0.4, 0.08).cdf).pvalue > 0.01
    assert stats.kstest(flux, stats.norm(1, 0.01).cdf).pvalue > 0.01
    assert abs(np.corrcoef(tmp[1:], tmp[:-1])[0, 1]) < 0.05
    assert abs(np.corrcoef(tmp[flowing], flux)[0, 1]) < 0.05


def test_a_drift_has_unit_variance_and_moves_little_in_an_hour():
    drift = chance.drift(1, "any", np.arange(0, 4000 * DAY, 3600), days=10)
    assert drift.std() == pytest.approx(1, abs=0.1)
    assert np.diff(drift).std() < 0.1


def test_outages_leave_gaps():
    gaps = np.diff(Simulation(TrainSpec(), step=60, outages_per_day=0.5).advance(40 * DAY).time)
    assert 10 <= (gaps > 60).sum() <= 30


@pytest.mark.parametrize(
    ("kind", "holds"),
    [
        ("stuck", lambda read, sound: (read == sound[0]).all()),
        ("dropout", lambda read, _: np.isnan(read).all()),
        ("out_of_range", lambda read, _: (read == 7).all()),
        ("step", lambda read, sound: np.allclose(read - sound, 7)),
        ("spikes", lambda read, sound: 0.03 < np.mean(read - sound > 6.9) < 0.07),
    ],
)
def test_a_fault_spoils_only_its_tag_and_its_span(kind, holds):
    sound, faulty = day(), day(faults=[Fault("T1_mlts", kind, day=0.25, days=0.5, size=7)])
    during = (sound.time >= START + 0.25 * DAY) & (sound.time < START + 0.75 * DAY)
    read, expected = faulty.readings["T1_mlts"].to_numpy(), sound.readings["T1_mlts"].to_numpy()
    assert holds(read[during], expected[during])
    assert np.array_equal(read[~during], expected[~during])
    assert faulty.readings.drop("T1_mlts").equals(sound.readings.drop("T1_mlts"))
