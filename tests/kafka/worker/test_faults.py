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


@pytest.mark.parametrize(
    ("defect", "fault", "faults", "finding"),
    [
        ("no_fence", "freeze_in_checkpoint", 20, "the state of shard"),
        ("no_idempotence", "kill_all", 3, "wrong reading"),
    ],
)
def test_it_goes_red_with_a_safeguard_taken_out(
    connection, tmp_path, defect, fault, faults, finding
):
    wrong = fault_run(connection, None, tmp_path, faults, 1, ["cusum"], [fault], [defect])
    assert any(finding in line for line in wrong), wrong
