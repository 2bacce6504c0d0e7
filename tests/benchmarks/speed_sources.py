"""A worker with only the role `sources`, beside a bare consumer and producer, on simulated prices.

The bare program has the same clients and settings, and passes each record's bytes on unread. A
second one also decodes each record and writes it as JSON, with no check and no mapping. Each
runs in a process of its own while the whole topic waits, and is timed from its first output to its
last. The figure is the ratio of the medians of several rounds.

    python -m tests.benchmarks.speed_sources [RECORDS]
"""

import base64
import gc
import io
import os
import secrets
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from decimal import Decimal
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import fastavro
import orjson
from confluent_kafka import Message

from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.model.periods import iso
from tests.benchmarks.timing import report
from tests.support.connect import CHANGES, envelopes
from tests.support.kafka import answered, running_broker
from tests.support.services import MockRegistry
from tests.support.sources import add_sources, foreign_topic
from tests.support.workers import Workers

FUNDS, ROUNDS = 2_000, 3
FLAT = {"series": "isin", "date": "nav_date", "price": "nav"}
AVRO = {
    "type": "record",
    "name": "Nav",
    "fields": [
        {"name": "isin", "type": "string"},
        {"name": "nav_date", "type": {"type": "int", "logicalType": "date"}},
        {
            "name": "nav",
            "type": {"type": "bytes", "logicalType": "decimal", "precision": 12, "scale": 4},
        },
        {"name": "currency", "type": ["null", "string"]},
    ],
}
PARSED = fastavro.parse_schema(AVRO)


def rows(count):
    """A name, a day and a price in ten-thousandths, day after day."""
    for number in range(count):
        yield f"LU{number % FUNDS:010}", 15_000 + number // FUNDS, 900_000 + number * 7919 % 200_000


def plain(count, registry):
    for isin, day, nav in rows(count):
        yield (
            isin,
            orjson.dumps({"isin": isin, "nav_date": iso(day), "nav": nav / 1e4, "currency": "EUR"}),
        )


def changes(count, registry):
    """The converter's own record, with other values."""
    start, marker, payload = envelopes()["insert"].partition(b',"payload":')
    change = orjson.loads(payload[:-1])
    for isin, day, nav in rows(count):
        change["after"] |= {
            "isin": isin,
            "nav_date": day,
            "nav": base64.b64encode(nav.to_bytes(3)).decode(),
        }
        change["ts_us"] += 50
        yield isin, b"".join([start, marker, orjson.dumps(change), b"}"])


def avro(count, registry):
    frame = registry.add(AVRO)
    for isin, day, nav in rows(count):
        row = {"isin": isin, "nav_date": day, "nav": Decimal(nav).scaleb(-4), "currency": "EUR"}
        fastavro.schemaless_writer(raw := io.BytesIO(), PARSED, row)
        yield isin, frame + raw.getvalue()


def from_json(message):
    return orjson.dumps(orjson.loads(message.value()))


def from_avro(message):
    row = fastavro.schemaless_reader(io.BytesIO(message.value()[5:]), PARSED)
    return orjson.dumps(row, default=float)


def bare(broker, prefix, topic, decodes):
    read = {"": Message.value, "json": from_json, "avro": from_avro}[decodes]
    connection = Connection(broker, prefix)
    consumer, producer = connection.consumer("bare"), Producer(connection)
    consumer.subscribe([topic])
    gc.set_threshold(100_000)
    committed = time.monotonic()
    while True:
        if batch := consumer.consume(10_000, 0.05):
            values = map(read, batch)
            producer.send_all(
                connection.name("returns"), zip(map(Message.key, batch), values, strict=True)
            )
            if time.monotonic() - committed > 1:
                producer.flush()
                consumer.commit(batch[-1], asynchronous=False)
                committed = time.monotonic()


def rate(broker, start, count):
    """The records a second that a process writes to a new returns topic."""
    connection = Connection(broker, f"bench-{secrets.token_hex(4)}")
    topics.ensure(connection, [topics.RETURNS])
    output, process, first = (
        topics.Partitions(connection, [topics.RETURNS]),
        start(connection),
        None,
    )
    try:
        while (done := sum(output.offsets("end").values())) < count:
            assert process.poll() is None
            first = first or (done and (done, time.perf_counter()))
            time.sleep(0.02)
        return (count - first[0]) / (time.perf_counter() - first[1])
    finally:
        process.kill()
        process.wait()
        admin = connection.admin()
        answered(admin.delete_topics([connection.name("returns")]))


def compare(broker, folder, registry, what, records, table, count):
    feed = Connection(broker, f"feed-{secrets.token_hex(4)}")
    topic, producer = foreign_topic(feed, partitions=4), Producer(feed)
    producer.send_all(topic, records(count, registry))
    producer.flush()
    config = add_sources(folder / f"{topic}.toml", {"topic": topic, "frequency": "daily"} | table)

    def worker(connection):
        variables = {"FUNDWATCH_SCHEMA_REGISTRY": registry.url}
        workers = Workers(connection, folder)
        return workers.start(config, "--role", "sources", environment=variables).process

    def peer(connection, decodes=""):
        program = [sys.executable, "-m", __spec__.name, "bare"]
        return subprocess.Popen([*program, broker, connection.prefix, topic, decodes])

    programs = [worker, peer, partial(peer, decodes=table.get("format", "json"))]
    rates = [[rate(broker, start, count) for start in programs] for _ in range(ROUNDS)]
    ours, theirs, decoding = map(statistics.median, zip(*rates, strict=True))
    detail = f"{ours:,.0f} against {theirs:,.0f} records a second"
    report(f"{what}, times the bare program's speed", ours / theirs, at_least=0.5, detail=detail)
    report(f"{what}, times its speed if it decodes each and writes JSON", ours / decoding)


def main(count=800_000):
    with tempfile.TemporaryDirectory() as name, MockRegistry() as registry:
        folder, given = Path(name), os.environ.get("FUNDWATCH_TEST_BROKER")
        own = (
            nullcontext(SimpleNamespace(address=given))
            if given
            else running_broker(folder / "kafka", quick=False)
        )
        with own as broker:
            for what, records, table, share in [
                ("Plain JSON", plain, FLAT, 1),
                ("Debezium's changes in Connect's envelope", changes, CHANGES, 2),
                ("Avro", avro, FLAT | {"format": "avro"}, 1),
            ]:
                compare(broker.address, folder, registry, what, records, table, count // share)


if __name__ == "__main__":
    bare(*sys.argv[2:]) if sys.argv[1:2] == ["bare"] else main(*map(int, sys.argv[1:]))
