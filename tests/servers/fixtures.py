"""The pytest plugin that serves real servers. Without one, its tests are skipped, or fail where CI=true."""

import contextlib
import os

import pytest

from tests.servers import install
from tests.servers.gateway import Gateway
from tests.servers.influx import Influx
from tests.servers.plc import Node, Plc
from tests.servers.proxy import Proxy


def require(program, name):
    if program is None:
        reason = f"{name} is not installed. Run: python -m tests.servers.install"
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)


@pytest.fixture(scope="session")
def influx(tmp_path_factory):
    """An InfluxDB shared by all tests: take a `database()` of your own, and never stop it."""
    require(install.influxd(), "InfluxDB")
    server = Influx(tmp_path_factory.mktemp("influx"))
    try:
        yield server.start()
    finally:
        server.stop()


@pytest.fixture
def start_influx(tmp_path_factory):
    """Starts an `Influx` for this test alone, with any options."""
    require(install.influxd(), "InfluxDB")
    with contextlib.ExitStack() as stack:

        def start(**options):
            server = Influx(tmp_path_factory.mktemp("influx"), **options)
            stack.callback(server.stop)
            return server.start()

        yield start


@pytest.fixture(scope="session")
def node_process(tmp_path_factory):
    require(install.node_opcua(), "node-opcua")
    with contextlib.closing(Node(tmp_path_factory.mktemp("node"))) as node:
        yield node


@pytest.fixture
def start_plc(node_process):
    """Starts a `Plc` for this test alone, from a list of `Tag` and any options."""
    with contextlib.ExitStack() as stack:

        def start(tags, **options):
            plc = Plc(node_process, tags, **options)
            stack.callback(plc.stop)
            return plc.start()

        yield start


@pytest.fixture
def start_proxy():
    """Starts a `Proxy` in front of an `Influx` or a `Plc`."""
    with contextlib.ExitStack() as stack:
        yield lambda server: stack.enter_context(contextlib.closing(Proxy(server)))


@pytest.fixture
def start_gateway():
    """Starts a `Gateway` in front of an `Influx`."""
    with contextlib.ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(contextlib.closing(Gateway(*arguments)))
