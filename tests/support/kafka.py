"""Real Kafka for tests and benchmarks."""

import secrets
import ssl
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import orjson
from confluent_kafka import KafkaException, TopicPartition
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewPartitions,
    NewTopic,
    ResourcePatternType,
    ResourceType,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from deploy.local_kafka.broker import Broker, missing_tools
from fundwatch.kafka import topics
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.reader import Reader, documents, is_revised, supersedes
from tests.support.cli import eventually, free_port
from tests.support.missing import cannot_run


@contextmanager
def running_broker(folder, quick=True, secure=False):
    """A broker of one's own, with `address`, `kill()` and `start()`."""
    if missing := missing_tools():
        cannot_run(missing)
    ports = set()
    while len(ports) < 4:
        ports.add(free_port())
    broker = Broker(folder, ports.pop(), ports.pop(), ports.pop() if secure else None, quick)
    broker.certificate_port = ports.pop()
    try:
        broker.start()
        yield broker
    finally:
        broker.kill()


def answered(answers):
    for answer in answers.values():
        answer.result()


def create(connection, topic, partitions=4, **config):
    """As an administrator would: with these settings, and otherwise the broker's."""
    admin = connection.admin()
    new = NewTopic(connection.name(topic.suffix), partitions, -1, config=config)
    answered(admin.create_topics([new]))
    assert topics.awaited_count(connection, admin, topic, 60)


def set_config(connection, topic, **config):
    admin, op = connection.admin(), AlterConfigOpType.SET
    entries = [ConfigEntry(key, value, incremental_operation=op) for key, value in config.items()]
    place = ResourceType.TOPIC, connection.name(topic.suffix)
    answered(admin.incremental_alter_configs([ConfigResource(*place, incremental_configs=entries)]))

    def is_known():
        (found,) = admin.describe_configs([ConfigResource(*place)]).values()
        return all(found.result()[key].value == value for key, value in config.items())

    eventually(is_known, "the settings")


def grow(connection, count, *wanted):
    """Give topics this many partitions, in one request."""
    admin = connection.admin()
    asked = [NewPartitions(connection.name(topic.suffix), count) for topic in wanted]

    def grown():
        if all(topics.partition_count(connection, admin, topic) == count for topic in wanted):
            return True
        with suppress(KafkaException):
            answered(admin.create_partitions(asked, request_timeout=3))
        return False

    eventually(grown, "partitions")


def expire(connection, topic):
    """Delete all of a topic's records, as its retention would."""
    admin, ends = connection.admin(), topics.Partitions(connection, [topic]).offsets("end")
    places = [TopicPartition(at.topic, at.partition, end) for at, end in ends.items()]
    answered(admin.delete_records(places))


def send(connection, topic, values, key=None):
    """Send bytes as they are, and anything else as JSON."""
    producer = Producer(connection)
    for value in values:
        raw = value if isinstance(value, bytes) else orjson.dumps(value)
        producer.send(connection.name(topic.suffix), key, raw)
    producer.flush()


def records(connection, topic):
    with Reader(connection, [topic]) as reader:
        return list(reader.to_end())


def read_readings(connection):
    """The readings that stand, by monitor and date."""
    latest = {}
    for reading in documents(connection, topics.READINGS):
        if is_revised(reading, "monitor", "date"):
            key = reading["monitor"], reading["date"]
            if supersedes(reading, latest.get(key)):
                latest[key] = reading
    return [latest[key] for key in sorted(latest) if not latest[key].get("withdrawn")]


def without_marks(documents):
    """Readings or alerts as `replay` writes them."""
    return [{k: v for k, v in document.items() if k != "revision"} for document in documents]


@dataclass
class Login:
    broker: str
    environment: dict


def broker_setting(connection, name):
    admin = connection.admin()
    (config,) = admin.describe_configs([ConfigResource(ResourceType.BROKER, "1")]).values()
    return config.result()[name].value


def listener(connection, protocol):
    """HOST:PORT of the broker's listener for SSL or SASL_SSL."""
    listeners = broker_setting(connection, "advertised.listeners").split(",")
    address = dict(each.split("://") for each in listeners).get(protocol)
    assert address, "start FUNDWATCH_TEST_BROKER with --secure-port and --certificate-port"
    return address


def new_login(connection, folder, on_topics, groups="", mechanism="SCRAM_SHA_512"):
    """A user of the secure listener, with rights under the prefix such as "Read Write:actions"."""
    admin, address = connection.admin(), listener(connection, "SASL_SSL")
    user, password = f"user-{secrets.token_hex(4)}", secrets.token_hex(8)

    scram = ScramCredentialInfo(ScramMechanism[mechanism], 4096)
    upsertion = UserScramCredentialUpsertion(user, scram, password.encode())
    admin.alter_user_scram_credentials([upsertion])[user].result()
    rights = [
        AclBinding(
            resource,
            connection.name(suffix),
            ResourcePatternType.LITERAL if suffix else ResourcePatternType.PREFIXED,
            f"User:{user}",
            "*",
            AclOperation[operation.upper()],
            AclPermissionType.ALLOW,
        )
        for resource, operations in ((ResourceType.TOPIC, on_topics), (ResourceType.GROUP, groups))
        for operation, _, suffix in (right.partition(":") for right in operations.split())
    ]
    for answer in admin.create_acls(rights).values() if rights else ():
        answer.result()
    # The broker learns of the user a moment after the controller has answered.
    eventually(
        lambda: not admin.describe_user_scram_credentials([user])[user].exception(), "the user"
    )

    host, port = address.split(":")
    certificate = folder / f"{user}.pem"
    certificate.write_text(ssl.get_server_certificate((host, int(port))))
    environment = {
        "FUNDWATCH_SASL_USERNAME": user,
        "FUNDWATCH_SASL_PASSWORD": password,
        "FUNDWATCH_TLS_CA_FILE": str(certificate),
    }
    return Login(address, environment)
