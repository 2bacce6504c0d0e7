"""A worker on topics that somebody else made, and keeps changing."""

import asyncio
import threading
from types import SimpleNamespace

import orjson
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors

from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.worker import internal, trimmer
from fundwatch.kafka.worker.faust_internals import follow_moved_leaders
from fundwatch.kafka.worker.member import GroupMember
from tests.kafka.worker import funds
from tests.support.cli import eventually, fundwatch
from tests.support.kafka import create, expire, grow, records, send, set_config
from tests.support.workers import agree, settle, write_config

OTHER_PROGRAMS_VARIABLES = {
    "APP_VERSION": "1.4.2",
    "WEB_PORT": "tcp://127.0.0.1:1",
    "BROKER_URL": "redis://127.0.0.1:1",
    "FAUST_WEB_PORT": "tcp://127.0.0.1:1",
    "F_LOOP": "none",
}


def send_without_timestamps(connection, events):
    async def send_all():
        async with AIOKafkaProducer(bootstrap_servers=connection.broker) as producer:
            for event in events:
                await producer.send(
                    connection.name("returns"), orjson.dumps(event), timestamp_ms=-1
                )

    asyncio.run(send_all())


def test_a_worker_refuses_a_weeks_retention_and_takes_the_rest_as_it_is(
    connection, workers, on_kafka, tmp_path
):
    create(connection, topics.RETURNS)
    create(connection, internal.CONFIG, 3, **topics.FOR_EVER)
    create(connection, internal.ROUTED, **topics.FOR_EVER | {"compression.type": "zstd"})
    create(connection, internal.STATE, **{"cleanup.policy": "compact", "compression.type": "lz4"})
    config = write_config(tmp_path / "first.toml", funds.CUSUM | {"threshold": 500})
    refused = fundwatch("worker", "--config", config, "--port", 0, *on_kafka, status=1)
    returns = connection.name("returns")
    assert refused.err == (
        f"error: {returns} has retention.ms=604800000, so its records will expire. To mend it:"
        f" kafka-configs.sh --bootstrap-server {connection.broker} --topic {returns} --alter"
        " --add-config retention.ms=-1\n"
    )
    assert not records(connection, internal.CONFIG)

    set_config(connection, topics.RETURNS, **{"retention.ms": "-1"})
    send_without_timestamps(connection, funds.EVENTS)
    assert {record.timestamp()[1] for record in records(connection, topics.RETURNS)} == {-1}
    worker = workers.start(config, environment=OTHER_PROGRAMS_VARIABLES).ready()
    settle(connection)
    worker.stop()
    config, expected = funds.set_up(tmp_path, funds.CUSUM)
    worker = workers.start(config, patches=["quick_audits"])
    agree(connection, expected)
    assert [record.partition() for record in records(connection, internal.CONFIG)] == [0, 0]

    set_config(connection, topics.ALERTS, **{"cleanup.policy": "compact"})
    assert f"{connection.name('alerts')} has cleanup.policy=compact" in worker.failure()


def test_configs_in_several_partitions_are_refused(connection, on_kafka, tmp_path):
    create(connection, internal.CONFIG, 3, **topics.FOR_EVER)
    config = write_config(tmp_path / "fundwatch.toml", funds.CUSUM)
    version = internal.pack(1, 4, (4, 4), 10, b"x\x9c\x03\x00\x00\x00\x00\x01")
    producer = Producer(connection)
    for partition in (1, 2):
        producer.send(connection.name("config"), None, version, partition=partition)
    producer.flush()
    refused = fundwatch("worker", "--config", config, "--port", 0, *on_kafka, status=1)
    assert "config has configs in several partitions" in refused.err


def test_expired_records_stop_a_worker_until_their_loss_is_accepted(connection, workers, tmp_path):
    config, expected = funds.set_up(tmp_path, funds.CUSUM)
    funds.publish(connection, funds.EVENTS[:100])
    expire(connection, topics.RETURNS)
    refusal = workers.start(config, "--accept-loss", 99).failure()
    assert f"of {connection.name('returns')}, partition " in refusal
    assert "expired or were deleted before a worker read them" in refusal
    assert refusal.endswith("--accept-loss 100")

    funds.publish(connection)
    worker = workers.start(config, "--accept-loss", 100)
    agree(connection, expected)
    assert "Going on without them" in worker.said()
    worker.stop()

    # Records that were read are missed only by a config that needs them again.
    expire(connection, topics.RETURNS)
    config = write_config(config, funds.CUSUM, funds.CUSUM | {"id": "new", "portfolio": "BOND-*"})
    refusal = workers.start(config, "--accept-loss", 100).failure()
    assert "this config or a rebuild needs to read them again" in refusal
    assert refusal.endswith(f"--accept-loss {100 + len(funds.EVENTS)}")


def test_a_member_skips_no_records_by_itself(connection):
    create(connection, topics.RETURNS, 1)
    send(connection, topics.RETURNS, [b"1", b"2", b"3"])
    firsts, ended = [], threading.Event()

    def start(committed, first, end):
        firsts.append(first)
        if not first:
            expire(connection, topics.RETURNS)
            send(connection, topics.RETURNS, [b"4"])
        return first

    member = GroupMember(connection, "router", [topics.RETURNS], ended.set, {})
    found = eventually(lambda: member.start_new_assignment(start) or member.poll(0.1), "a record")
    assert ([record.value() for record in found], firsts, ended.is_set()) == ([b"4"], [0, 3], True)
    member.close()


@pytest.mark.parametrize("is_mended", [True, False])
def test_aiokafka_finds_a_leader_that_moved_before_the_first_fetch(connection, is_mended):
    create(connection, topics.RETURNS, 1)
    send(connection, topics.RETURNS, [b"1"])

    async def first_values():
        options = {"bootstrap_servers": connection.broker, "auto_offset_reset": "earliest"}
        async with AIOKafkaConsumer(**options) as consumer:
            ask, updates = consumer._fetcher._proc_offset_request, []

            async def ask_the_former_leader(*arguments):
                if updates:
                    return await ask(*arguments)
                consumer._client.cluster.add_listener(updates.append)
                raise errors.NotLeaderForPartitionError

            consumer._fetcher._proc_offset_request = ask_the_former_leader
            if is_mended:
                follow_moved_leaders(consumer)
            consumer.assign([TopicPartition(connection.name("returns"), 0)])
            found = await consumer.getmany(timeout_ms=60_000 if is_mended else 1000)
            return [record.value for records in found.values() for record in records]

    assert asyncio.run(first_values()) == [b"1"] * is_mended


def test_a_running_worker_reads_added_partitions(connection, workers, tmp_path):
    config, expected = funds.set_up(tmp_path, funds.CUSUM)
    workers.start(config).ready()
    funds.publish(connection, funds.EVENTS[:300])
    grow(connection, 6, *topics.ALL, *internal.ALL)
    producer = Producer(connection)
    for event in funds.EVENTS[300:]:
        producer.send(connection.name("returns"), None, orjson.dumps(event), partition=5)
    producer.flush()
    agree(connection, expected)


@pytest.mark.parametrize(
    ("error", "tries"),
    [
        (errors.IncompatibleBrokerVersion(), 1),
        (errors.PolicyViolationError(), 1),
        (errors.KafkaConnectionError(), 6),
    ],
    ids=repr,
)
def test_a_service_that_deletes_no_records_gets_one_warning(error, tries, monkeypatch):
    async def refuse(shard, position):
        raise error

    monkeypatch.setattr(trimmer, "_TRIM_SECONDS", 0)
    said, counts = [], []
    context = SimpleNamespace(connection=Connection("127.0.0.1:1", "p"), say=said.append)
    assignment = SimpleNamespace(partitions={0})
    app = SimpleNamespace(source="p.routed", assignment=assignment, delete_before=refuse)
    trimming = trimmer.Trimmer(context, app)
    trimming.allow(0, 5)
    for _ in range(8):
        asyncio.run(trimming.trim())
        counts.append(len(said))
    assert counts == [0] * (tries - 1) + [1] * (9 - tries)
    assert said[0].endswith("p.routed will only grow")
