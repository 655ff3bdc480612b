"""Runs the README's commands, as installed from a wheel and outside the checkout."""

import json
import os
import re
import shlex
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from tests.daemon.receivers import webhook
from tests.servers.plc import Tag
from tests.servers.support import free_port, wait_for

ROOT = Path(__file__).parents[2]
MAKE, EXPORT, LIVE = (
    [shlex.split(line, comments=True) for line in block.splitlines()]
    for block in re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S)
)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment whose `foulcast` is the wheel's; the dependencies are this interpreter's."""
    folder = tmp_path_factory.mktemp("installed")
    install = [
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--target",
        folder,
        ROOT,
    ]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    path = os.pathsep.join([str(folder / "bin"), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(folder)}
    where = [sys.executable, "-c", "import foulcast; print(foulcast.__file__)"]
    assert subprocess.check_output(where, env=environment, cwd=folder.parent, text=True).startswith(
        str(folder)
    )
    return environment


def run(command, folder, environment):
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_make_targets_set_themselves_up():
    """They are only expanded: one of them is running this test."""
    demo, test = (run([*command, "--dry-run", "--always-make"], ROOT, os.environ) for command in MAKE)
    assert re.search(r"venv.*pip install.*foulcast demo", demo, re.S)
    assert re.search(r"venv.*pip install.*tests\.servers\.install.*pytest", test, re.S)


def test_an_export_gives_a_report(installed, tmp_path):
    outputs = [run(command, tmp_path, installed) for command in EXPORT]
    assert "Track record" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "T1" in outputs[-1]


def test_a_plc_gives_a_status_and_a_delivered_alert(installed, tmp_path, start_plc):
    plc = start_plc([Tag("TMP", "Float", 400.0, unit="mbar"), Tag("Flux", "Float", 18.0, unit="LMH")])
    browse, init, check, daemon = (
        [word.replace("opc.tcp://plc:4840", plc.url) for word in line] for line in LIVE
    )
    assert "s=TMP" in run(browse, tmp_path, installed)
    run(init, tmp_path, installed)
    port = free_port()

    def status():
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/status", timeout=10) as reply:
                return json.load(reply)["trains"]["T1"]
        except OSError:
            return {}

    with webhook() as hook:
        with (tmp_path / "plant.toml").open("a", encoding="utf-8") as file:
            file.write(
                f'[alerts]\nnotify = ["{hook.url}"]\n[daemon]\ntick = "1 s"\nlisten = "127.0.0.1:{port}"\n'
            )
        run(check, tmp_path, installed)
        with subprocess.Popen(daemon, cwd=tmp_path, env=installed) as process:
            try:
                wait_for(lambda: status().get("valid"), timeout=400)
                assert status()["tmp_kpa"] == pytest.approx(40)
                plc.stop()
                wait_for(lambda: any("data_lost" in each["message"] for each in hook.messages), timeout=200)
            finally:
                process.terminate()
    assert process.returncode == 0
