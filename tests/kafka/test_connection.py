import asyncio
import itertools
import socket

import confluent_kafka
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import DefaultPartitioner
from confluent_kafka.admin import AdminClient, ConfigResource, ResourceType
from faust.transport.drivers.aiokafka import credentials_to_aiokafka_auth

from fundwatch.kafka import reader, topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.records import status_value
from fundwatch.model.errors import FundwatchError, InputError
from fundwatch.model.periods import to_day
from tests.support.cli import eventually, free_port
from tests.support.kafka import grow, read_readings, records, running_broker, send


def opened(options):
    return Connection.open(options[1], options[3])


def test_topics_keep_what_the_manual_says(connection, monkeypatch):
    monkeypatch.setenv("FUNDWATCH_PARTITIONS", "2")
    internal = topics.Topic("internal", topics.COMPACTED, partitions=3)
    counts = topics.ensure(
        Connection.open(connection.broker, connection.prefix), [*topics.ALL, internal]
    )
    assert counts == {topic.suffix: 2 for topic in topics.ALL} | {"internal": 3}
    assert topics.ensure(connection, [topics.RETURNS]) == {"returns": 2}

    admin = connection.admin()

    def kept(suffix):
        resource = ConfigResource(ResourceType.TOPIC, connection.name(suffix))
        config = admin.describe_configs([resource])[resource].result()
        return config["cleanup.policy"].value, int(config["retention.ms"].value)

    for suffix in ("returns", "actions", "readings", "alerts"):
        assert kept(suffix) == ("delete", -1)
    assert kept("rejected") == ("delete", 30 * 24 * 3600 * 1000)
    assert kept("internal")[0] == "compact"


def test_more_replicas_than_brokers_is_named(connection):
    connection.replication = 3
    with pytest.raises(FundwatchError, match=r"cannot create the topic .*replication factor of 3"):
        topics.ensure(connection, [topics.RETURNS])


@pytest.mark.parametrize("room", [50, 1000])
def test_a_service_that_refuses_compression_gets_every_record_without(
    connection, room, monkeypatch
):
    class RefusesCompressed(confluent_kafka.Producer):
        def __init__(self, settings):
            super().__init__(settings)
            self.settings, self.unreported = settings, 0

        def produce(self, *arguments, **options):
            if self.settings["compression.type"] == "none":
                super().produce(*arguments, **options)
            elif self.unreported == room:
                raise BufferError
            else:
                self.unreported += 1

        def flush(self, *seconds):
            if self.unreported:
                code = confluent_kafka.KafkaError.UNSUPPORTED_FOR_MESSAGE_FORMAT
                self.settings["on_delivery"](confluent_kafka.KafkaError(code), None)
            return super().flush(*seconds)

    monkeypatch.setattr(confluent_kafka, "Producer", RefusesCompressed)
    said, name = [], connection.name("returns")
    connection.report = said.append
    topics.ensure(connection, [topics.RETURNS])
    for producer in (Producer(connection), Producer(connection)):
        producer.send(name, "key", b"first", [("header", b"1")])
        producer.send_all(name, (("key", b"%d" % number) for number in range(100)))
        producer.send(name, "key", b"last")
        producer.flush()
    (warning,) = said
    assert "going on without compression" in warning
    found = records(connection, topics.RETURNS)
    assert found[0].headers() == [("header", b"1")]
    # A record may repeat, so what counts is the order of each one's last copy.
    last = {message.value(): message.offset() for message in found}
    assert sorted(last, key=last.get) == [b"first", *(b"%d" % n for n in range(100)), b"last"]
    assert [message.value() for message in found].count(b"first") == 2


def test_a_full_queue_holds_the_sender_back_and_keys_go_where_java_sends_them(connection):
    topics.ensure(connection, [topics.RETURNS])
    producer = Producer(connection, {"queue.buffering.max.messages": 50})
    sent = [(f"F{n % 20}".encode(), str(n).encode()) for n in range(1000)]
    producer.send_all(connection.name("returns"), sent)
    producer.flush()
    found = records(connection, topics.RETURNS)
    by_key = sorted(((m.key(), m.value()) for m in found), key=lambda pair: pair[0])
    assert by_key == sorted(sent, key=lambda pair: pair[0])
    murmur2 = DefaultPartitioner()
    assert all(m.partition() == murmur2(m.key(), [0, 1, 2, 3], []) for m in found)


def test_a_failed_delivery_fails_every_later_flush(connection):
    small = topics.Topic("small", {"max.message.bytes": "200"})
    topics.ensure(connection, [small])
    producer = Producer(connection, {"compression.type": "none"})
    producer.send(connection.name("small"), "key", b"x" * 1000)
    for _ in range(2):
        with pytest.raises(FundwatchError, match=r"write to the topic .*small.*too large"):
            producer.flush()


def test_the_highest_revision_stands_whatever_the_order(connection):
    topics.ensure(connection)

    def reading(date, revision, **more):
        return {"monitor": "m", "date": date, "revision": revision, **more}

    send(
        connection,
        topics.READINGS,
        [
            reading("2024-02-29", 5, statistic=2.0),
            reading("2024-02-29", 4, statistic=1.0),
            b"stray",
            {"monitor": []},
            reading("2024-03-31", 7, withdrawn=True),
            reading("2024-03-31", 6),
            reading("2024-01-31", 1, withdrawn=True),
            reading("2024-01-31", 2),
        ],
        key="m",
    )
    assert read_readings(connection) == [
        reading("2024-01-31", 2),
        reading("2024-02-29", 5, statistic=2.0),
    ]
    day = to_day("2024-02-29")
    newer, older = {"a": (day, 90)}, {"a": (day + 31, 90), "b": (None, 10)}
    send(connection, topics.STATUS, [status_value(2, newer), status_value(1, older)], key="k")
    assert reader.read_status(connection) == {"a": (day, 90), "b": (None, 10)}


def test_a_reader_goes_on_from_where_it_stopped(connection):
    topics.ensure(connection, [topics.RETURNS])
    with reader.Reader(connection, [topics.RETURNS]) as following:
        assert list(following.to_end()) == []
        for value in (b"1", b"2"):
            send(connection, topics.RETURNS, [value])
            assert [message.value() for message in following.to_end()] == [value]

        for count, read in [(5, following.to_end), (6, lambda: following.poll(0.1))]:
            grow(connection, count, topics.RETURNS)
            producer = Producer(connection)
            producer.send(connection.name("returns"), None, b"new", partition=count - 1)
            producer.flush()
            (found,) = eventually(read, "an added partition's record")
            assert found.partition() == count - 1


def test_a_partition_without_a_leader_is_not_taken_for_empty(connection, monkeypatch):
    topics.ensure(connection, [topics.RETURNS])
    send(connection, topics.RETURNS, [b"1"])
    list_offsets, calls = AdminClient.list_offsets, itertools.count()

    def leaderless_every_other_time(admin, request, **options):
        answers = list_offsets(admin, request, **options)
        for answer in answers.values() if next(calls) % 2 == 0 else ():
            answer.result().offset = confluent_kafka.OFFSET_INVALID
        return answers

    monkeypatch.setattr(AdminClient, "list_offsets", leaderless_every_other_time)
    with reader.Reader(connection, [topics.RETURNS]) as reading:
        calls = itertools.count()
        assert len(list(reading.to_end())) == 1


def test_a_topic_can_be_read_while_its_partitions_are_still_being_made(connection):
    wide = topics.Topic("wide", {}, partitions=60)
    topics.ensure(connection, [wide])
    assert records(connection, wide) == []


def test_a_feed_that_uses_transactions_is_read_to_its_last_commit(connection):
    topics.ensure(connection, [topics.RETURNS])
    feed = confluent_kafka.Producer(connection.settings() | {"transactional.id": connection.prefix})
    feed.init_transactions()
    for value, end in [
        (b"committed", feed.commit_transaction),
        (b"aborted", feed.abort_transaction),
        (b"open", feed.flush),
    ]:
        feed.begin_transaction()
        feed.produce(connection.name("returns"), value, "key")
        feed.flush()
        end()
    found = eventually(lambda: records(connection, topics.RETURNS), "the commit")
    assert [message.value() for message in found] == [b"committed"]
    feed.abort_transaction()


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_without_java_tests_skip_or_under_ci_fail(ci, outcome, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CI", ci)
    with pytest.raises(outcome.Exception, match="needs Java 17"), running_broker(tmp_path):
        pass


def test_existing_topics_need_no_right_to_create(connection, log_in):
    writer = opened(log_in("Write"))
    with pytest.raises(FundwatchError, match="the right to create the topic"):
        topics.ensure(writer)
    topics.ensure(connection)
    assert topics.ensure(writer)["returns"] == 4
    send(writer, topics.RETURNS, [b"1"])
    with pytest.raises(FundwatchError, match=r"the right to read the topic .*returns"):
        records(writer, topics.RETURNS)
    only_reads = opened(log_in("Read"))
    assert len(records(only_reads, topics.RETURNS)) == 1
    with pytest.raises(FundwatchError, match="the right to write"):
        send(only_reads, topics.RETURNS, [b"2"])
    never_flushed = Producer(only_reads)
    with pytest.raises(FundwatchError, match=r"the right to write to the topic .*returns"):
        eventually(lambda: never_flushed.send(connection.name("returns"), None, b"3"), "a refusal")


def test_aiokafka_gets_in_with_the_settings_for_faust(connection, log_in):
    topics.ensure(connection, [topics.RETURNS])
    settings = opened(log_in("Write")).faust_settings()

    async def write():
        servers = [url.removeprefix("kafka://") for url in settings["broker"]]
        auth = credentials_to_aiokafka_auth(settings["broker_credentials"])
        async with AIOKafkaProducer(bootstrap_servers=servers, **auth) as producer:
            await producer.send_and_wait(connection.name("returns"), b"1")

    asyncio.run(write())
    assert [message.value() for message in records(connection, topics.RETURNS)] == [b"1"]


def test_each_way_of_not_getting_in_has_its_line(connection, log_in, monkeypatch, capfd):
    def refusal(broker, **variables):
        with monkeypatch.context() as patch, pytest.raises(FundwatchError) as caught:  # noqa: PT012
            for name, value in variables.items():
                patch.setenv(f"FUNDWATCH_{name}", value)
            Connection.open(broker, "p")
        return str(caught.value)

    assert refusal(f"127.0.0.1:{free_port()}").endswith("Connection refused")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        assert refusal(address, BROKER_TIMEOUT="1").endswith("(FUNDWATCH_BROKER_TIMEOUT)")
    secure = log_in("Read")[1]
    assert "check the password" in refusal(secure, SASL_PASSWORD="wrong")
    assert "MECHANISM" in refusal(secure, SASL_MECHANISM="scram-sha-256")
    assert "its certificate" in refusal(secure, TLS_CA_FILE="")
    assert "its certificate" in refusal(secure.replace("127.0.0.1", "localhost"))
    assert "PLAINTEXT is not its protocol" in refusal(secure, SECURITY_PROTOCOL="PLAINTEXT")
    assert "SASL_SSL is not its protocol" in refusal(connection.broker)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("broker", "prefix", "variables", "message"),
    [
        ("127.0.0.1", "p", {}, "HOST:PORT"),
        ("127.0.0.1:99999", "p", {}, "HOST:PORT"),
        (None, "a b", {}, "--prefix"),
        (None, "p", {"PARTITIONS": "0"}, "FUNDWATCH_PARTITIONS must be a whole number"),
        (None, "p", {"SASL_USERNAME": "u"}, "SASL needs both"),
        (None, "p", {"SASL_PASSWORD_FILE": "absent"}, "absent: No such file"),
        (None, "p", {"SASL_PASSWORD": "x", "SASL_PASSWORD_FILE": __file__}, "keep one"),
        (None, "p", {"SECURITY_PROTOCOL": "tls"}, "must be one of"),
        (None, "p", {"TLS_CA_FILE": __file__}, "holds no PEM certificate"),
        (None, "p", {"TLS_CERT_FILE": __file__}, "set both"),
        (None, "p", {"TLS_CERT_FILE": __file__, "TLS_KEY_FILE": __file__}, "and its key"),
    ],
)
def test_bad_settings_are_named(broker, prefix, variables, message, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"FUNDWATCH_{name}", value)
    with pytest.raises(InputError, match=message):
        Connection.open(broker or f"127.0.0.1:{free_port()}", prefix)
