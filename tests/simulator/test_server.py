import asyncio
import socket
import time
from urllib.parse import urlsplit

import pytest
from asyncua import Client, ua

from foulcast.core.errors import RunError
from foulcast.simulator import DAY, DigesterSpec, Fault, Simulation, TrainSpec
from foulcast.simulator.server import NAMESPACE, PlantServer

OUTPUTS = {"FC.Days": "Float", "FC.Valid": "Boolean", "FC.Heartbeat": "Int16"}


@pytest.fixture(scope="module")
def server():
    faults = [Fault("T1_mlts", "dropout", 0)]
    plant = Simulation(TrainSpec(noise=1), DigesterSpec(), faults=faults, outages_per_day=0)
    plant.skip(2 * DAY + 9 * 3600)  # the lab's first sample is taken now
    with PlantServer(plant, OUTPUTS) as running:
        yield running


def visit(server, tag, action):
    async def session():
        async with Client(server.url, timeout=30, watchdog_intervall=30) as client:
            return await action(client.get_node(ua.NodeId(tag, await client.get_namespace_index(NAMESPACE))))

    return asyncio.run(session())


def wait_for_change(server, tag):
    first, deadline = server.read(tag), time.monotonic() + 30
    while server.read(tag) == first:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_client_reads_live_values_on_loopback(server):
    assert urlsplit(server.url).hostname == "127.0.0.1"
    wait_for_change(server, "T1_temperature")
    assert visit(server, "T1_temperature", lambda node: node.read_value()) == pytest.approx(30, abs=0.5)


def test_a_lab_tag_keeps_its_last_result(server):
    wait_for_change(server, "T1_temperature")
    assert visit(server, "digester_vfa", lambda node: node.read_value()) == pytest.approx(0.65, rel=0.1)


def test_a_dead_sensor_has_a_bad_status(server):
    data = visit(server, "T1_mlts", lambda node: node.read_data_value(raise_on_bad_status=False))
    assert data.StatusCode.is_bad()


@pytest.mark.parametrize(("tag", "value"), [("FC.Days", 6.5), ("FC.Valid", True), ("FC.Heartbeat", 12)])
def test_outputs_take_a_write_of_their_type(server, tag, value):
    visit(server, tag, lambda node: node.write_value(value, ua.VariantType[OUTPUTS[tag]]))
    assert server.read(tag) == value


def test_sensors_refuse_a_write(server):
    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        visit(server, "T1_tmp", lambda node: node.write_value(1.0))


def test_a_taken_port_is_a_plain_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = PlantServer(Simulation(TrainSpec()), port=taken.getsockname()[1])
        with pytest.raises(RunError, match="cannot listen"), refused:
            pass
