"""Somebody else's topic, and configs that read it."""

import orjson
import tomlkit
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    NewTopic,
    ResourcePatternType,
    ResourceType,
)

from fundwatch.embedded import Embedded
from fundwatch.kafka import topics
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.worker.batch import BatchBuilder
from fundwatch.model.periods import iso
from tests.support.cli import eventually
from tests.support.kafka import records


def foreign_topic(connection, suffix="nav", partitions=2, create=True):
    """Its name holds the prefix, so the fixture deletes it, but does not start with it."""
    name = f"db.{connection.prefix}.{suffix}"
    if create:
        admin = connection.admin()
        admin.create_topics([NewTopic(name, partitions)])[name].result()
        eventually(lambda: admin.list_topics(name, 10).topics[name].partitions, "the topic")
    return name


def feed(connection, topic, values, **options):
    """Send bytes and None as they are, and anything else as JSON. `options` are those of `send`."""
    producer = Producer(connection)
    for value in values:
        raw = value if value is None or isinstance(value, bytes) else orjson.dumps(value)
        producer.send(topic, None, raw, **{"partition": 0} | options)
    producer.flush()


def allow(connection, principal, kind, name, *operations):
    """Give a user rights on one "topic" or "group", by its full name."""
    admin, place = (
        connection.admin(),
        (ResourceType[kind.upper()], name, ResourcePatternType.LITERAL),
    )
    rights = [
        AclBinding(
            *place, f"User:{principal}", "*", AclOperation[each.upper()], AclPermissionType.ALLOW
        )
        for each in operations
    ]
    for answer in admin.create_acls(rights).values():
        answer.result()


def add_sources(config, *tables):
    """Append `[[source]]` tables to a config file, which need not exist."""
    with config.open("a") as file:
        file.write("\n" + tomlkit.dumps({"source": list(tables)}))
    return config


def standing(rows):
    """By series and date, the values that an engine keeps of these rows."""
    engine = Embedded().engine
    for batch in rows:
        engine.observe(batch)
    return {
        (series.name, iso(day)): value
        for history in engine.histories().values()
        for series in history.series()
        for day, value in zip(series.days.tolist(), series.values.tolist(), strict=True)
    }


def copied(connection):
    """The same, of the returns topic."""
    batch = BatchBuilder()
    batch.add_records(records(connection, topics.RETURNS), lambda _, reason: 1 / 0)
    return standing([batch.by_series()])
