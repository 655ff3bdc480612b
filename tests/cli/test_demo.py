import time

import pytest

from tests.daemon.process import Running, foulcast


def test_the_demo_shows_every_result_goes_live_and_leaves_nothing_behind(tmp_path):
    with Running("demo", "--port", "0", "--for", "10 min", TMPDIR=str(tmp_path)) as demo:
        demo.until(lambda: time.sleep(0.5) or demo.status()["trains"]["T1"]["valid"])
        demo.until(lambda: not demo.status()["catching_up"])
        status = demo.status()
        soon, healthy = status["trains"]["T1"], status["trains"]["T2"]
        assert 0 < soon["days_to_clean_p50"] < 14 < healthy["days_to_clean_p50"]
        assert min(soon["relaxation_s"], soon["cake_kg_m2"], status["digester"]["methanogens_g_l"]) > 0
        assert min(soon["cost_per_m3"], soon["sparging_nm3_h"]) > 0
        assert "cleaning_due" in [alert["kind"] for alert in status["alerts"]]
        assert soon["summary"].partition(",")[0] in demo.get("").data.decode()
        demo.until(lambda: time.sleep(0.5) or demo.status()["newest_reading"] != status["newest_reading"])
        assert list(tmp_path.glob("foulcast-demo-*/state/foulcast.db"))
        assert demo.stop() == 0
    assert not list(tmp_path.glob("foulcast-demo-*"))


@pytest.mark.parametrize("duration", ["60", "soon", "-5s"])
def test_a_duration_needs_a_number_and_a_unit(capsys, duration):
    assert foulcast("demo", "--for", duration) == 2
    assert "--for" in capsys.readouterr().err
