"""The Dockerfile and the compose files, as far as they can be checked without Docker."""

import re
import subprocess
import sys
import tomllib

import yaml

from tests.deploy.grafana import DEPLOY, provisioned

COMPOSE_TEXT = (DEPLOY / "compose.yaml").read_text()
COMPOSE = yaml.safe_load(COMPOSE_TEXT)
SERVICES = COMPOSE["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
PROJECT = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]


def test_every_image_is_pinned():
    images = [DOCKERFILE.split("FROM ")[1].split()[0], *(each["image"] for each in SERVICES.values())]
    assert [image for image in images if not re.search(r":\d+\.\d+\.\d+", image)] == []
    assert SERVICES["foulcast"]["image"] == f"foulcast:{PROJECT['version']}"


def test_the_image_does_not_run_as_root():
    (user,) = re.findall(r"^USER (\d+)", DOCKERFILE.rpartition("FROM ")[2], re.M)
    assert int(user) > 0


def test_the_builder_is_given_what_it_copies_and_no_more():
    rules = (DEPLOY.parent / ".dockerignore").read_text().splitlines()
    copied = {
        name for line in re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()
    }
    assert "*" in rules
    assert {rule[1:] for rule in rules if rule.startswith("!")} == copied
    assert {PROJECT["readme"], "pyproject.toml", "foulcast"} <= copied
    assert all((DEPLOY.parent / name).exists() for name in copied)


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service["ports"]]
    assert [port.split(":")[0] for port in ports] == ["127.0.0.1"] * 3


def test_every_secret_must_be_given_and_the_manual_makes_each():
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            if re.search("PASSWORD|SECRET|AUTHORIZATION|DEMO_INFLUX", name):
                assert re.search(r"\$\{\w+:\?", value), name
    made = re.search(r"for name in (.*?); do", (DEPLOY.parent / "docs" / "install.md").read_text(), re.S)
    assert set(re.findall(r"\$\{(\w+)", COMPOSE_TEXT)) == set(re.findall(r"\w+", made[1]))


def test_foulcast_and_grafana_log_in_as_the_users_that_influxdb_makes():
    foulcast, influx, grafana = (
        SERVICES[name]["environment"] for name in ("foulcast", "influxdb", "grafana")
    )
    writer = f"{influx['INFLUXDB_USER']}:{influx['INFLUXDB_USER_PASSWORD']}"
    reader = f"{influx['INFLUXDB_READ_USER']}:{influx['INFLUXDB_READ_USER_PASSWORD']}"
    assert foulcast["FOULCAST_DEMO_INFLUX"] == f"http://{writer}@influxdb:8086"
    assert grafana["FOULCAST_INFLUX_AUTHORIZATION"] == f"Token {reader}"
    assert grafana["FOULCAST_INFLUX_DATABASE"] == influx["INFLUXDB_DB"]


def test_grafana_gets_the_variables_and_folders_that_its_provisioning_names():
    grafana = SERVICES["grafana"]
    assert set(re.findall(r"\$(\w+)", str(provisioned("datasources")))) <= set(grafana["environment"])
    mounts = {volume.split(":")[1]: DEPLOY / volume.split(":")[0] for volume in grafana["volumes"]}
    (provider,) = provisioned("dashboards")["providers"]
    assert (mounts[provider["options"]["path"]] / "plant.json").exists()
    assert (mounts["/etc/grafana/provisioning"] / "alerting").is_dir()


def test_the_demo_takes_the_options_and_the_variable_that_compose_gives_it():
    service = SERVICES["foulcast"]
    (variable,) = service["environment"]
    command = [sys.executable, "-m", "foulcast", *service["command"], "--help"]
    done = subprocess.run(command, capture_output=True, text=True, env={"COLUMNS": "200"})
    assert done.returncode == 0, done.stderr
    assert variable in done.stdout
