"""A method from another package on Kafka, and what a worker imports of any method."""

import re

import numpy as np
import pytest

from fundwatch.kafka import topics
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.reader import read_alerts
from fundwatch.kafka.worker import internal
from fundwatch.methods.registry import kinds
from fundwatch.model import codec
from tests.kafka.worker import funds
from tests.support.cli import eventually, fundwatch
from tests.support.console import running
from tests.support.data import ROOT
from tests.support.kafka import read_readings, records
from tests.support.plugin import install_example
from tests.support.workers import agree, offsets, replayed, settle, write_config, write_lines

VOLATILITY = {"id": "limits", "kind": "volatility", "frequency": "monthly"}
VOLATILITY |= {"portfolio": "BALANCED", "limit": 0.12}
_RETURNS = np.random.default_rng(1).normal(0.005, 0.02, funds.MONTHS)
_RETURNS[-18:] *= 3
BALANCED = [
    {"series": "BALANCED", "date": date, "return": value, "frequency": "monthly"}
    for date, value in zip(funds.DATES, _RETURNS.tolist(), strict=True)
]
EVENTS = sorted(funds.EVENTS + BALANCED, key=lambda event: event["date"])


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment of a process that has the plug-in."""
    return install_example(tmp_path_factory.mktemp("plugin"))


@pytest.fixture(scope="module")
def fleet(installed, tmp_path_factory):
    """A config that uses the plug-in, and what `replay` gives with it."""
    folder = tmp_path_factory.mktemp("fleet")
    config = write_config(folder / "fundwatch.toml", funds.CUSUM, VOLATILITY)
    events = write_lines(folder / "events.jsonl", EVENTS)
    return config, replayed([events], config, folder, environment=installed)


def test_a_plugin_gives_replays_results_across_a_restart(connection, workers, installed, fleet):
    config, expected = fleet
    funds.publish(connection, EVENTS[:500])
    first = workers.start(config, environment=installed)
    settle(connection)
    first.stop()
    funds.publish(connection, EVENTS[500:])
    second = workers.start(config, environment=installed)
    agree(connection, expected)
    assert "volatility_above_limit" in {alert["rule"] for alert in read_alerts(connection)}
    assert second.metric("monitors", kind="volatility") == 1


def test_a_worker_that_lacks_the_plugin_says_so_and_loses_nothing(
    connection, workers, on_kafka, installed, fleet, tmp_path
):
    config, expected = fleet
    plain = write_config(tmp_path / "plain.toml", funds.CUSUM)
    lacking = workers.start(plain).ready()
    funds.publish(connection, EVENTS[:500])
    having = workers.start(config, environment=installed)
    message = lacking.failure()
    assert "cannot follow the config in force" in message
    assert "If 'volatility' comes from a package, install that." in message

    # Nor does it start again, with its old config or with a new one, which it must not publish.
    other = write_config(tmp_path / "other.toml", funds.CUSUM | {"id": "other"})
    for own in (plain, other):
        refused = fundwatch("worker", "--config", own, "--port", 0, *on_kafka, status=1)
        assert refused.err.splitlines() == [message]
    assert len(records(connection, internal.CONFIG)) == 2

    funds.publish(connection, EVENTS[500:])
    agree(connection, expected)
    having.stop()

    # A console reads no config but its own, and counts the monitors that this does not have.
    refused = fundwatch("serve", "--config", config, "--port", 0, *on_kafka, status=2)
    assert "If 'volatility' comes from a package, install that." in refused.err
    with running(tmp_path, "serve", "--config", plain, *on_kafka) as (web, _):
        eventually(lambda: "config lacks" in web.get("/", status=None).text, "the warning")

    # Once its monitors are removed, the plug-in can be uninstalled.
    _, without = funds.set_up(tmp_path, funds.CUSUM)
    removing = workers.start(plain, environment=installed)
    agree(connection, without)
    removing.stop()
    workers.start(plain).ready()


def test_a_periodic_worker_that_lacks_a_method_leaves_its_job_unanswered(
    connection, workers, tmp_path
):
    topics.ensure(connection, internal.ALL)
    packed = codec.pack(("volatility", "fit", {}))
    request = internal.pack(*internal.JobRequest(0, "key", "volatility", "fit", packed))
    producer = Producer(connection)
    producer.send(connection.name(internal.JOBS.suffix), None, request, partition=0)
    producer.flush()
    config = write_config(tmp_path / "fundwatch.toml", funds.CUSUM)
    # The second worker is given the request again, so the first did not commit it.
    for _ in range(2):
        message = workers.start(config, "--role", "jobs").failure()
        assert "cannot run the volatility job fit" in message
    assert not any(offsets(connection, internal.ROUTED).values())


def test_a_worker_imports_no_chart_scenario_or_study(connection, workers, on_kafka):
    released = ROOT / "tests" / "release" / "f6be227"
    fundwatch("publish", released / "earlier.csv", *on_kafka)
    # Python then logs every module that it imports.
    worker = workers.start(released / "fundwatch.toml", environment={"PYTHONVERBOSE": "1"})
    settle(connection, 300)
    running = {reading["kind"] for reading in read_readings(connection)}
    assert running == set(kinds()) - {"style", "performance"}
    assert worker.metric("monitors") > 0
    worker.stop()
    imported = set(re.findall(r"import '(fundwatch\.methods\.[\w.]+)'", worker.said()))
    assert {f"fundwatch.methods.{kind}.monitor" for kind in running} <= imported
    assert [name for name in imported if re.search("charts|plot|scenario|studies", name)] == []
