"""The unit, as systemd's own tools judge it. No systemd runs it here."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.deploy.grafana import DEPLOY

UNIT = (DEPLOY / "foulcast.service").read_text()
MOST_EXPOSURE = 15  # of 100; a unit with no hardening has over 90


@pytest.fixture
def analyze(tmp_path):
    if not shutil.which("systemd-analyze"):
        give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        give_up("systemd-analyze is not installed")

    def run(unit, *arguments):
        path = tmp_path / "foulcast.service"
        path.write_text(unit.replace("/opt/foulcast/bin/foulcast", sys.executable))  # it must exist
        return subprocess.run(["systemd-analyze", *arguments, path], capture_output=True, text=True)

    return run


def test_systemd_has_no_complaint(analyze):
    done = analyze(UNIT, "verify")
    assert done.returncode == 0
    assert "foulcast.service" not in done.stdout + done.stderr


def test_a_misspelt_key_would_be_a_complaint(analyze):
    assert "foulcast.service" in analyze(UNIT.replace("WatchdogSec", "WatchDogSec"), "verify").stderr


def test_the_exposure_is_low_and_would_not_be_as_root(analyze):
    judge = ("security", "--offline=true", f"--threshold={MOST_EXPOSURE}")
    assert analyze(UNIT, *judge).returncode == 0
    assert analyze(UNIT.replace("User=foulcast", "").replace("CapabilityBoundingSet=", ""), *judge).returncode


def test_the_hardening_leaves_what_the_daemon_needs(analyze):
    report = json.loads(analyze(UNIT, "security", "--offline=true", "--json=short").stdout)
    allowed = {each["name"] for each in report if not each["set"]}
    assert allowed >= {
        "MemoryDenyWriteExecute=",
        "PrivateNetwork=",
        "RestrictAddressFamilies=~AF_(INET|INET6)",
        "RestrictAddressFamilies=~AF_UNIX",  # to notify systemd
    }
