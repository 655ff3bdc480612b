import contextlib
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from foulcast.core.units import DAY
from foulcast.simulator import START
from tests.daemon.process import foulcast
from tests.daemon.rig import HOUR, INFLUX, Rig, simulated


@pytest.fixture
def rig(tmp_path, monkeypatch):
    text, readings = simulated(4, digester=True)
    with contextlib.closing(Rig(tmp_path, text + INFLUX, readings, now=START + 3.5 * DAY)) as rig:
        monkeypatch.setattr("foulcast.cli.status.time", SimpleNamespace(time=rig.time.clock.wall))
        yield rig


def shown(rig, capsys, *options):
    assert foulcast("status", rig.path, *options) == 0
    return capsys.readouterr().out


def test_status_needs_no_password_in_the_environment(rig, capsys):
    rig.tick()
    secrets = '[[sink]]\nkind = "influx"\nurl = "http://127.0.0.1:1"\ndatabase = "x"\ntoken = "${FC_UNSET}"\n'
    rig.path.write_text(f'{rig.path.read_text()}\n{secrets}[daemon]\npassword = "${{FC_UNSET}}"\n')
    assert "Cleaning" in shown(rig, capsys)
    assert foulcast("run", rig.path, "--once") == 2


def test_status_shows_the_answer_and_says_plainly_when_it_is_stale(rig, capsys):
    assert foulcast("status", rig.path) == 1
    assert "no results" in capsys.readouterr().err

    rig.tick()
    train, text = json.loads(shown(rig, capsys, "--json"))["trains"]["T1"], shown(rig, capsys)
    assert train == rig.panel.seen[-1]["trains"]["T1"]
    for part in (
        train["summary"],
        train["reason"],
        f"TMP {train['tmp_kpa']:.1f} kPa",
        "VFA ",
        "No open alerts",
    ):
        assert part in text
    assert "STALE" not in text

    rig.source.down = True
    rig.tick(HOUR)
    text = shown(rig, capsys)
    for part in ("T1: STALE", "WARNING data_lost", "historian is down"):
        assert part in text
    assert "daemon is not running" not in text

    rig.source.down = False
    rig.tick()
    rig.close()
    rig.time.advance(3 * HOUR)
    text = shown(rig, capsys)
    assert "daemon is not running" in text
    assert "T1: STALE" in text
    assert json.loads(shown(rig, capsys, "--json"))["trains"]["T1"]["valid"] is False


def test_status_prints_any_name_in_an_ascii_locale(rig):
    rig.restart(rig.text.replace('name = "T1"', 'name = "Línea 1"'))
    rig.tick()
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "foulcast", "status", rig.path]
    done = subprocess.run(command, capture_output=True, env=ascii_only)
    assert done.returncode == 0, done.stderr
    assert b"nea 1: " in done.stdout
