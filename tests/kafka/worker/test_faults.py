import pytest

from fundwatch.kafka.connection import Connection
from tests.faults.run import fault_run
from tests.kafka.worker import funds
from tests.support.cli import eventually
from tests.support.kafka import running_broker
from tests.support.workers import Workers, write_config


@pytest.fixture(scope="module")
def own_broker(tmp_path_factory):
    with running_broker(tmp_path_factory.mktemp("doomed")) as broker:
        yield broker


def test_a_short_fault_run_is_green(own_broker, tmp_path):
    assert fault_run(Connection(own_broker.address, "faults"), own_broker, tmp_path, 5, 1) == []


def test_healthz_fails_while_the_broker_is_away(own_broker, tmp_path):
    config = write_config(tmp_path / "fundwatch.toml", funds.CUSUM)
    with Workers(Connection(own_broker.address, "away"), tmp_path) as workers:
        worker = workers.start(config, "--stuck-seconds", 3).ready()
        own_broker.kill()
        try:
            eventually(lambda: "broker: stuck" in worker.get("/healthz")[1], "a failing check")
            assert worker.get("/healthz")[0] == 503
        finally:
            own_broker.start()
        worker.ready()


def test_it_goes_red_without_the_fence(connection, tmp_path):
    # About one such freeze in five does harm, in one of several ways, and the run ends there.
    menu = ["freeze_in_checkpoint"]
    wrong = fault_run(connection, None, tmp_path, 30, 1, ["cusum"], menu, ["no_fence"])
    print(*wrong[:5], sep="\n")
    assert wrong
    # A patch that no longer fits the code would also end the workers, and prove nothing.
    assert not any("AttributeError" in line for line in wrong)


def test_it_goes_red_without_the_idempotent_apply(connection, tmp_path):
    wrong = fault_run(connection, None, tmp_path, 3, 1, ["cusum"], ["kill_all"], ["no_idempotence"])
    assert any(line.startswith("wrong reading") for line in wrong), wrong
