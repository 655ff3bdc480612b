"""The commands of the unit and the image, run in a folder laid out as they lay out a machine."""

import json
import os
import re
import socket
import subprocess
import sys

from foulcast.simulator import Simulation, TrainSpec
from tests.deploy.grafana import DEPLOY
from tests.servers.support import free_port, wait_for

UNIT = dict(re.findall(r"^(\w+)=(.*)", (DEPLOY / "foulcast.service").read_text(), re.M))
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
MANUAL = (DEPLOY.parent / "docs" / "install.md").read_text()
LINK = r"ln -s /(\S+) /(\S+)"


def test_the_unit_and_the_image_start_the_same_command_on_the_same_layout():
    assert json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.M)[1]) == UNIT["ExecStart"].split()[1:]
    assert re.findall(LINK, DOCKERFILE) == re.findall(LINK, MANUAL)


def test_it_reports_to_systemd_and_docker_and_writes_only_its_state_directory(influx, tmp_path):
    port, state = free_port(), tmp_path / "var" / "lib" / UNIT["StateDirectory"]
    _, verb, plant_file = UNIT["ExecStart"].split()
    plant_file = tmp_path / plant_file.lstrip("/")
    state.mkdir(parents=True)
    plant_file.parent.mkdir(parents=True)
    target, link = re.search(LINK, MANUAL).groups()
    (tmp_path / link).symlink_to(tmp_path / target)
    connections = re.search(r"```toml\n(\[daemon\].*?)```", MANUAL, re.S)[1]
    plant_file.write_text(
        Simulation(TrainSpec()).plant_file()
        + f'[source]\nkind = "influx"\nurl = "{influx.url}"\ndatabase = "{influx.database()}"\n'
        + 'measurement = "scada"\n'
        + connections.replace("0.0.0.0:8710", f"127.0.0.1:{port}").replace("http://influxdb:8086", influx.url)
    )
    check = json.loads(re.search(r"HEALTHCHECK.*\s+CMD (.*)", DOCKERFILE)[1].replace("8710", str(port)))

    def healthy():
        return subprocess.run([sys.executable, *check[1:]], capture_output=True).returncode == 0

    assert not healthy()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0foulcast-test-{port}")
        systemd.settimeout(120)
        given = {"NOTIFY_SOCKET": f"@foulcast-test-{port}", "WATCHDOG_USEC": "120000000"}
        environment = os.environ | given | {"INFLUX_WRITE_PASSWORD": "0123abcd"}
        daemon = subprocess.Popen([sys.executable, "-m", "foulcast", verb, plant_file], env=environment)
        try:
            assert [systemd.recv(64), systemd.recv(64)] == [b"READY=1", b"WATCHDOG=1"]
            wait_for(healthy)
            daemon.terminate()
            assert daemon.wait(timeout=60) == 0
        finally:
            daemon.kill()
    assert list(state.iterdir())
    assert {path.name for path in plant_file.parent.iterdir()} == {"plant.toml", "state"}


def test_a_bad_plant_file_is_not_tried_again(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "foulcast", "run", tmp_path / "none.toml"], capture_output=True
    )
    assert str(done.returncode) == UNIT["RestartPreventExitStatus"]
