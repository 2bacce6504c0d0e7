"""What a worker of the first release left on its topics, which every later one must take up.

The file holds the keys and values of each internal topic, for one shard. Its state is from before
the last routed records. Never write it again: add a file for each new format.
"""

from pathlib import Path

import pytest

from fundwatch.kafka import topics
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.worker import config_topic, internal
from fundwatch.model import codec
from tests.support.kafka import read_readings
from tests.support.workers import settle, write_config

STORED = codec.unpack(Path(__file__).with_name("format1.msgpack").read_bytes())


def test_monitors_stay_on_their_shards():
    assert [internal.shard_of(name, 1000) for name in ("equity", "equity/FUND-Ä")] == [301, 229]


def test_routed_records_are_still_written_as_they_were():
    stored = [value for _, value in STORED["routed"]]
    assert stored
    assert [
        internal.pack_routed(internal.unpack_routed(raw, "a record")) for raw in stored
    ] == stored


def test_a_worker_goes_on_from_the_topics_of_format_1(connection, workers, tmp_path):
    connection.partitions = 1
    topics.ensure(connection, [*topics.ALL, *internal.ALL])
    producer = Producer(connection, internal.ROUTED_PRODUCER)
    for topic in internal.ALL:
        producer.send_all(connection.name(topic.suffix), STORED[topic.suffix])
    producer.flush()
    stored = config_topic.ConfigVersion(0, *internal.unpack(STORED["config"][0][1], "the config"))
    tables = (s.model_dump(mode="json", exclude_unset=True) for s in stored.config.monitors)
    worker = workers.start(write_config(tmp_path / "fundwatch.toml", *tables))
    settle(connection)

    readings = read_readings(connection)
    latest = {r["monitor"]: [r["date"], r.get("statistic", r.get("pd"))] for r in readings}
    assert latest == {name: pytest.approx(last) for name, last in STORED["latest"].items()}
    # What the state covers is not scored again.
    assert readings[0]["date"] == "2020-09-30"
    assert worker.metric("job_failures_total") == 0
