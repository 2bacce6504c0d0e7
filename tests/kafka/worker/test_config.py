import secrets

import pytest

from fundwatch.config import Config
from fundwatch.kafka import topics
from fundwatch.kafka.reader import documents, read_alerts
from fundwatch.kafka.worker import config_topic, internal
from fundwatch.model.errors import InputError
from tests.kafka.worker import funds
from tests.support.cli import eventually, fundwatch
from tests.support.kafka import grow, records, send
from tests.support.workers import agree, offsets, settle, write_config

SINGLE = funds.CUSUM | {"id": "single", "portfolio": "FUND-1"}


def test_monitors_are_added_changed_and_removed_with_no_feed_sent_again(
    connection, workers, tmp_path
):
    before = [funds.CUSUM, SINGLE, SINGLE | {"id": "gone"}]
    after = [
        funds.CUSUM | {"benchmark": "OTHER-INDEX"},
        {"id": "single", "kind": "divergence", "frequency": "monthly", "portfolio": "FUND-1"},
        funds.CUSUM | {"id": "bonds", "portfolio": "BOND-*"},
    ]
    config, expected = funds.set_up(tmp_path, *before)
    funds.publish(connection, [b"junk", *funds.EVENTS])
    worker = workers.start(config)
    agree(connection, expected)
    worker.stop()

    config, expected = funds.set_up(tmp_path, *after)
    worker = workers.start(config)
    agree(connection, expected)
    # The new benchmark was all there before any monitor was recomputed.
    sent = list(documents(connection, topics.ALERTS))
    retracted = {alert["id"] for alert in sent if alert["status"] == "retracted"}
    assert retracted
    assert not retracted & {alert["id"] for alert in expected[1]}
    assert len(records(connection, topics.REJECTED)) == 1
    assert worker.metric("monitors") == 9
    worker.stop()

    # Another threshold needs no series anywhere new.
    config, expected = funds.set_up(tmp_path, after[0] | {"false_alarm_years": 3}, *after[1:])
    worker = workers.start(config)
    agree(connection, expected)
    assert worker.metric("events_total") == 0


def test_an_edit_delivers_no_past_but_all_that_is_sent_while_history_is_read_again(
    connection, workers, on_kafka, tmp_path
):
    config, expected = funds.set_up(tmp_path, funds.CUSUM | {"threshold": 500})
    funds.publish(connection)
    worker = workers.start(config)
    agree(connection, expected)
    worker.stop()

    edited = funds.CUSUM | {"threshold": 5, "benchmark": "OTHER-INDEX"}
    config, expected = funds.set_up(tmp_path, edited, events=funds.EVENTS + funds.BAD_MONTH)
    worker = workers.start(config, patches=["announce_after:2025-01-31"]).ready()
    funds.publish(connection, funds.BAD_MONTH)
    agree(connection, expected)
    news = fundwatch("alerts", "--group", "g", *on_kafka).lines()
    assert [(alert["monitor"], alert["date"]) for alert in news] == [
        ("equity/FUND-1", "2025-01-31")
    ]
    assert len(expected[1]) > 10


def test_of_two_configs_the_newer_holds_until_it_is_rolled_back(connection, workers, tmp_path):
    old, old_results = funds.set_up(tmp_path, funds.CUSUM, name="old")
    new, new_results = funds.set_up(tmp_path, funds.CUSUM | {"benchmark": "OTHER-INDEX"})
    forgotten = workers.start(old).ready()
    funds.publish(connection, funds.EVENTS[:300])
    settle(connection)
    upgraded = workers.start(new).ready()
    funds.publish(connection, funds.EVENTS[300:])
    agree(connection, new_results)
    assert "workers have different configs" in forgotten.said()
    assert [worker.metric("config_stale") for worker in (forgotten, upgraded)] == [1, 0]
    assert [worker.metric("shards_owned") for worker in (forgotten, upgraded)] == [2, 2]
    assert forgotten.metric("monitors") + upgraded.metric("monitors") == 6

    forgotten.stop()
    restarted = workers.start(old).ready()
    settle(connection)
    assert restarted.metric("config_stale") == 1
    assert len(records(connection, internal.CONFIG)) == 2

    upgraded.stop()
    agree(connection, old_results)
    assert restarted.metric("config_stale") == 0


def test_added_partitions_are_noticed_and_change_no_result(connection, workers, on_kafka, tmp_path):
    config, expected = funds.set_up(tmp_path, funds.CUSUM)
    funds.publish(connection, funds.EVENTS[:300])
    worker = workers.start(config)
    settle(connection)
    worker.stop()

    grow(connection, 6, internal.ROUTED)
    refused = fundwatch("worker", "--config", config, "--port", 0, *on_kafka, status=1)
    assert refused.err.endswith("have 6 and 4 partitions: give both the same count, at least 4\n")

    grow(connection, 6, internal.STATE, *topics.ALL)
    for part in range(20):
        send(connection, topics.RETURNS, funds.EVENTS[300 + part :: 20], key=str(part))
    assert all(offsets(connection, topics.RETURNS)[n] for n in (4, 5))
    worker = workers.start(config)
    agree(connection, expected)
    assert "the monitors stay on their 4 shards" in worker.said()


def delete(connection, *wanted):
    admin = connection.admin()
    for answer in admin.delete_topics([connection.name(t.suffix) for t in wanted]).values():
        answer.result()
    eventually(lambda: not any(offsets(connection, t) for t in wanted), "the topics to go")


def test_the_state_can_be_rebuilt_on_more_shards(connection, workers, on_kafka, tmp_path):
    wrong = [event | {"return": event["return"] + 1e-6} for event in funds.EVENTS[-8:]]
    _, expected = funds.set_up(tmp_path, funds.CUSUM)
    config = write_config(tmp_path / "old.toml", funds.CUSUM, SINGLE)
    funds.publish(connection, funds.EVENTS + wrong + funds.BAD_MONTH)
    worker = workers.start(config)
    settle(connection)
    worker.stop()

    delete(connection, internal.STATE)
    refused = fundwatch("worker", "--config", config, "--port", 0, *on_kafka, status=1)
    assert f"{connection.name('state')} has been deleted" in refused.err

    delete(connection, internal.CONFIG, internal.ROUTED, internal.JOBS)
    # Meanwhile a monitor is removed, and the cause of an alert is withdrawn.
    config = write_config(config, funds.CUSUM)
    funds.publish(connection, funds.EVENTS[-10:] + [e | {"return": None} for e in funds.BAD_MONTH])
    worker = workers.start(config, environment={"FUNDWATCH_PARTITIONS": "7"}).ready()
    agree(connection, expected)
    assert worker.metric("shards_owned") == 7
    assert {alert.get("reason") for alert in read_alerts(connection)} == {
        None,
        "correction",
        "settings",
    }


def test_a_config_too_large_for_a_record_is_refused():
    names = [secrets.token_hex(100) for _ in range(9000)]
    with pytest.raises(InputError, match="may compress to at most 900,000 bytes"):
        config_topic.compress_config(
            Config.from_dict({"monitor": [funds.CUSUM | {"portfolio": names}]})
        )
