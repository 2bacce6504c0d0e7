import time

import pytest

from fundwatch.kafka import audit, topics
from fundwatch.kafka.connection import Connection
from tests.faults import cluster as lanes
from tests.faults.brokers import running_brokers
from tests.faults.run import fault_run
from tests.kafka.worker import funds
from tests.support.cli import eventually, fundwatch
from tests.support.console import running
from tests.support.workers import Workers, agree, write_lines

SHORT_MENU = {
    lanes.Monitors: ["kill", "freeze_in_checkpoint", "change_config"],
    lanes.Periodic: ["kill_periodic", "add_partitions add_partitions add_partitions"],
    lanes.Brokers: ["kill_leader move_leaders", "restart_next_broker"],
}


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with running_brokers(tmp_path_factory.mktemp("three")) as three:
        yield three


def test_a_short_fault_run_is_green(brokers, tmp_path):
    connection = Connection(brokers.address, "faults")
    assert fault_run(connection, brokers, tmp_path, SHORT_MENU, faults=0, seed=1) == []


def test_all_works_with_one_broker_down_and_healthz_fails_with_three(brokers, tmp_path):
    config, expected = funds.set_up(tmp_path, funds.CUSUM)
    connection = Connection(brokers.address, "down")
    with Workers(connection, tmp_path) as workers:
        worker = workers.start(config, "--stuck-seconds", 8).ready()
        # The broker that a client takes for the controller, and the first that others will try.
        admin = connection.admin()
        down = brokers.nodes[admin.list_topics(timeout=60).controller_id - 1]
        others = [node for node in brokers.nodes if node is not down]
        address = ",".join(node.address for node in (down, *others))
        on_kafka = ["--broker", address, "--prefix", "down"]
        down.kill()
        killed_at = time.monotonic()

        findings = audit.inspect(connection, admin, topics.ALL)
        assert {found.state for found in findings} == {"ok"}
        fundwatch("publish", write_lines(tmp_path / "events.jsonl", funds.EVENTS), *on_kafka)
        agree(connection, expected)
        listed = fundwatch("alerts", *on_kafka)
        assert (listed.lines(), listed.err) == (expected[1], "")
        assert fundwatch("alerts", "--group", "desk", *on_kafka).lines() == expected[1]
        with running(tmp_path, "serve", "--config", config, *on_kafka) as (web, _):
            eventually(lambda: web.get("/healthz", status=None).status == 200, "the console")
            eventually(lambda: len(web.rows("alerts")) == len(expected[1]), "its alerts")
        fundwatch("ack", expected[1][0]["id"], *on_kafka)
        fundwatch("check", "--config", config, *on_kafka)
        fundwatch("withdraw", "BOND-1", *on_kafka)
        fundwatch("export", "--out", tmp_path / "export", *on_kafka)
        assert not fundwatch("topics", "--create", "--broker", address, "--prefix", "new").err
        time.sleep(max(killed_at + 10 - time.monotonic(), 0))
        assert worker.get("/healthz")[0] == 200, worker.get("/healthz")

        for node in others:
            brokers.freeze(node)
        eventually(lambda: "broker: stuck" in worker.get("/healthz")[1], "a failing check")
        assert worker.get("/healthz")[0] == 503
        for node in others:
            brokers.wake(node)
        worker.ready()
    # It is the last to use these brokers, so the one that is down need not start again.


def test_it_goes_red_without_the_fence(connection, tmp_path):
    # About one such freeze in five does harm, in one of several ways, and the run ends there.
    menu = {lanes.Monitors: ["freeze_in_checkpoint"]}
    wrong = fault_run(connection, None, tmp_path, menu, 30, 1, ["cusum"], ["no_fence"])
    print(*wrong[:5], sep="\n")
    assert wrong
    # A patch that no longer fits the code would also end the workers, and prove nothing.
    assert not any("AttributeError" in line or "gave up" in line for line in wrong)


def test_it_goes_red_without_the_idempotent_apply(connection, tmp_path):
    menu = {lanes.Monitors: ["kill_all"]}
    wrong = fault_run(connection, None, tmp_path, menu, 3, 1, ["cusum"], ["no_idempotence"])
    assert any(line.startswith("wrong reading") for line in wrong), wrong
