"""What the first release left on its topics, which every later one must take up.

`f6be227.msgpack.xz` holds every topic and committed offset of a fleet of all five kinds on two
shards, with simulated returns. That release's worker left it with:

- a basket, `weights`, whose results one stray row has erased;
- a monitor, `cusum/FX`, whose only value has been withdrawn;
- an implausible return of F3, which it did not report;
- a monitor, `exposure/F3`, that waits for a job;
- routed records that no shard has applied: rows, an action and a config's announcements;
- an `as_of` in 2062, both in its state and among those rows.

`format1.msgpack` holds only the internal topics of one shard. Never write either again: add a file
for each new format.
"""

import lzma
from pathlib import Path

import orjson
import pytest
from confluent_kafka import TopicPartition

from fundwatch.delivery.feed import changes_status
from fundwatch.kafka import topics
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.reader import read_status
from fundwatch.kafka.worker import internal
from fundwatch.kafka.worker.config_topic import ConfigVersion
from fundwatch.kafka.worker.segments import newest_manifest
from fundwatch.model import codec
from fundwatch.model.periods import to_day
from tests.release.results import losses
from tests.support.cli import fundwatch
from tests.support.kafka import records, send
from tests.support.shards import Shards, now
from tests.support.workers import conflicts, replayed, results, settle, write_config, write_lines

SMALL = codec.unpack(Path(__file__).with_name("format1.msgpack").read_bytes())
SAMPLE = codec.unpack(lzma.decompress(Path(__file__).with_name("f6be227.msgpack.xz").read_bytes()))
TOPICS = SAMPLE["topics"]
"""The partition, offset, key and value of each record."""
CORRECTIONS = [
    {"series": "F1", "date": "2024-06-30", "return": 0.01, "frequency": "monthly"},
    {"series": "F2", "date": "2024-10-31", "return": 0.02, "frequency": "monthly"},
]
"""Of the values with an `as_of` in 2062."""


def version_of(record):
    return ConfigVersion(0, *internal.unpack(record[-1], "the config"))


def opened(stored, with_log):
    """Shards on the stored changelog, with or without the routed records that it does not cover."""
    version = version_of(stored["config"][0])
    shards = Shards(count=version.shards, origin=version.origin)
    for number, table in enumerate(shards.tables):
        latest = {
            key: value for *_, key, value in stored["state"] if key.startswith(b"%d" % number)
        }
        table.update((key, value) for key, value in latest.items() if value is not None)
        log = [(record[-1], now()) for record in stored["routed"] if record[0] in (number, None)]
        position = internal.unpack(table[newest_manifest(table)], "the manifest")[1]
        shards.logs[number] = log if with_log else log[:position]
    for suffix in ("readings", "alerts"):
        shards.topics.send_all(suffix, (record[-2:] for record in stored.get(suffix, ())))
    return shards.crash()


def test_monitors_stay_on_their_shards():
    assert [internal.shard_of(name, 1000) for name in ("equity", "equity/FUND-Ä")] == [301, 229]


def test_the_small_sample_goes_on_to_its_last_readings():
    readings, _ = opened(SMALL, with_log=True).run_jobs().results()
    latest = {r["monitor"]: [r["date"], r.get("statistic", r.get("pd"))] for r in readings}
    assert latest == {name: pytest.approx(last) for name, last in SMALL["latest"].items()}


def test_the_conversion_mends_old_faults_and_delivers_nothing_old_as_news():
    shards, old = opened(TOPICS, with_log=False), len(TOPICS["alerts"])
    assert len(shards.topics["jobs"]) == 1
    readings, alerts = shards.run_jobs().results()
    assert {r["kind"] for r in readings} == {
        "cusum",
        "exposure",
        "divergence",
        "weights",
        "covariance",
    }
    assert {"weights", "exposure/F3"} <= {reading["monitor"] for reading in readings}
    assert ("cusum/F3", "data_quality") in {(alert["monitor"], alert["rule"]) for alert in alerts}
    assert shards.status("weights")[0] == "2024-08-30"
    # The monitor that was waiting had yet to raise its alerts.
    assert {alert["monitor"] for alert in shards.news(changes_status, old)} <= {"exposure/F3"}
    revisions = [alert["revision"] for alert in shards.topics.documents("alerts")]
    assert max(revisions[:old]) + 1000 < min(revisions[old:])


def test_the_conversion_sends_no_reading_again_that_is_as_it_was():
    readings = opened(TOPICS, with_log=False).run_jobs().topics.documents("readings")
    released, since = readings[: len(TOPICS["readings"])], readings[len(TOPICS["readings"]) :]
    standing = {(r["monitor"], r["date"]): r | {"revision": 0} for r in released}
    assert len(standing) > 500
    assert [
        r for r in since if standing.get((r["monitor"], r["date"])) == r | {"revision": 0}
    ] == []


def test_a_crash_before_the_first_checkpoint_only_repeats_output():
    shards = opened(TOPICS, with_log=True)
    first = {(r.key(), r.value()) for topic in ("alerts", "readings") for r in shards.topics[topic]}
    assert all(shard.has_unsaved_changes for shard in shards.shards)
    shards.crash()
    assert first == {(r.key(), r.value()) for t in ("alerts", "readings") for r in shards.topics[t]}
    sent = len(shards.run_jobs().checkpoint().topics["readings"])
    assert not any(shard.has_unsaved_changes for shard in shards.crash().shards)
    assert len(shards.topics["readings"]) == sent


def test_an_action_that_only_the_release_accepts_is_rejected():
    shards, stray = Shards(), {"action": "stop", "monitor": "m", "date": "2024-01-31", "revokes": 1}
    shards.apply(0, codec.pack((1, "action", 9, orjson.dumps(stray), 0, 5)))
    (rejection,) = shards.topics.documents("rejected")
    assert rejection["reason"].startswith("revokes")


def restore(connection):
    connection.partitions = 2
    topics.ensure(connection, [*topics.ALL, *internal.ALL])
    producer = Producer(connection, internal.ROUTED_PRODUCER)
    for suffix, stored in TOPICS.items():
        for partition, _, key, value in stored:
            producer.send(connection.name(suffix), key, value, partition=partition)
    producer.flush()
    for group, committed in SAMPLE["groups"].items():
        consumer = connection.consumer(group)
        offsets = [TopicPartition(connection.name(suffix), *rest) for suffix, *rest in committed]
        consumer.commit(offsets=offsets, asynchronous=False)
        consumer.close()


def test_a_worker_goes_on_to_replays_results(connection, workers, on_kafka, tmp_path):
    restore(connection)
    assert fundwatch("alerts", "--group", "g", *on_kafka).lines()
    tables = orjson.loads(version_of(TOPICS["config"][-1]).config.json)["monitor"]
    config = write_config(tmp_path / "fundwatch.toml", *tables)
    send(connection, topics.RETURNS, CORRECTIONS)
    doomed = workers.start(config, patches=["die_before:manifest"])
    assert doomed.process.wait(120) == -9
    worker = workers.start(config).ready()
    settle(connection)

    events = [orjson.loads(value) for *_, value in TOPICS["returns"]]
    actions = write_lines(
        tmp_path / "actions.jsonl", (orjson.loads(r[-1]) for r in TOPICS["actions"])
    )
    events = [event | {"as_of": None} for event in events] + CORRECTIONS
    path = write_lines(tmp_path / "events.jsonl", events)
    expected, found = replayed([path], config, tmp_path, "--actions", actions), results(connection)
    # The stored jobs' results may come from another processor, and a message has their figures.
    for alert in expected[1]:
        del alert["message"]
    assert [*losses(list(expected), list(found))][:10] == []
    assert not conflicts(connection)
    assert len(records(connection, internal.CONFIG)) == len(TOPICS["config"])
    assert worker.metric("events_total") <= len(CORRECTIONS)
    assert read_status(connection)["cusum/F1"] == (to_day("2024-12-31"), 120)
    news = fundwatch("alerts", "--group", "g", *on_kafka).lines()
    assert all(a["date"] > "2024-08-31" or a["monitor"] == "exposure/F3" for a in news), news
