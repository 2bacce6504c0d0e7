"""One real broker serves the whole run, and each test has a prefix of its own.

`FUNDWATCH_TEST_BROKER` names a broker to use in its place, as `deploy/local_kafka/broker.py
--secure-port N --certificate-port M` starts one.
"""

import os
import secrets
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from deploy.local_kafka.broker import missing_tools
from fundwatch.kafka.connection import Connection
from tests.support.kafka import new_login, running_broker

_LONGEST = ("test_faults.py", "test_streaming.py", "test_config.py", "test_foreign_topics.py")
"""These files start first, so that none of them is left to run alone at the end."""


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Start the broker before pytest starts its processes, so that they share it."""
    if not os.environ.get("FUNDWATCH_TEST_BROKER") and not missing_tools():
        stack = ExitStack()
        config.add_cleanup(stack.close)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        running = stack.enter_context(running_broker(folder, secure=True))
        os.environ["FUNDWATCH_TEST_BROKER"] = running.address


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(pytest.mark.kafka)
    items.sort(
        key=lambda item: not (item.get_closest_marker("kafka") and item.path.name in _LONGEST)
    )


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """HOST:PORT."""
    if address := os.environ.get("FUNDWATCH_TEST_BROKER"):
        yield address
    else:
        with running_broker(tmp_path_factory.mktemp("kafka"), secure=True) as running:
            yield running.address


@pytest.fixture
def connection(broker):
    """Its topics are deleted afterwards."""
    connection = Connection(broker, f"test-{secrets.token_hex(4)}")
    yield connection
    admin = connection.admin()
    ours = [name for name in admin.list_topics(timeout=60).topics if connection.prefix in name]
    for answer in admin.delete_topics(ours).values() if ours else ():
        answer.result()


@pytest.fixture
def prefix(connection):
    return connection.prefix


@pytest.fixture
def on_kafka(broker, prefix):
    """The options that point a command at this test's topics."""
    return ["--broker", broker, "--prefix", prefix]


@pytest.fixture
def log_in(connection, tmp_path, monkeypatch):
    """Sets the variables of a new user with these rights, and returns the options to use."""

    def log_in(topics, groups=""):
        login = new_login(connection, tmp_path, topics, groups)
        for variable, value in login.environment.items():
            monkeypatch.setenv(variable, value)
        return ["--broker", login.broker, "--prefix", connection.prefix]

    return log_in
