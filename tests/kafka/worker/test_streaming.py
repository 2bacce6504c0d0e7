import base64
import csv

import orjson
import pytest

from fundwatch.kafka import topics
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.reader import read_alerts, read_status
from fundwatch.model.events import MAX_EVENT_BYTES, MAX_NOTE_LENGTH, Rejection
from fundwatch.model.periods import to_day
from tests.kafka.worker import funds
from tests.support.cli import eventually, fundwatch
from tests.support.data import data_file
from tests.support.kafka import read_readings, records, send
from tests.support.workers import agree, replayed, settle, write_config, write_lines

ORDERS = {
    "before": lambda event: event["series"] != "RUS2500",
    "after": lambda event: event["series"] == "RUS2500",
    "among": lambda event: event["date"],
}


def rejections(connection):
    return [Rejection.model_validate_json(m.value()) for m in records(connection, topics.REJECTED)]


@pytest.mark.parametrize("benchmark_comes", ORDERS)
def test_the_real_file_gives_replays_results_across_a_kill(
    connection, workers, tmp_path, benchmark_comes
):
    path = data_file("files/cusumData.csv")
    events = [
        {"series": name, "date": row["date"], "return": float(row[name]), "frequency": "monthly"}
        for row in csv.DictReader(path.read_text().splitlines())
        for name in ("Parvest", "RUS2500")
    ]
    events.sort(key=ORDERS[benchmark_comes])
    table = funds.CUSUM | {"portfolio": "Parvest", "benchmark": "RUS2500"}
    config = write_config(tmp_path / "fundwatch.toml", table)
    expected = replayed([path], config, tmp_path)
    assert [alert["date"] for alert in expected[1]] == ["2007-07-31", "2008-06-30"]

    first = workers.start(config).ready()
    send(connection, topics.RETURNS, events[:50], key="one key for all")
    settle(connection)
    send(connection, topics.RETURNS, events[50:150], key="one key for all")
    eventually(lambda: len(read_readings(connection)) > 20, "readings")
    first.kill()
    send(connection, topics.RETURNS, events[150:], key="one key for all")
    workers.start(config)
    agree(connection, expected)


@pytest.mark.parametrize("step", ["segments", "manifest", "commit"])
def test_a_kill_at_each_step_of_a_checkpoint_loses_nothing(connection, workers, tmp_path, step):
    config, expected = funds.set_up(tmp_path, funds.CUSUM)
    doomed = workers.start(config, patches=[f"die_before:{step}"]).ready()
    funds.publish(connection)
    assert doomed.process.wait(60) == -9
    workers.start(config)
    agree(connection, expected)


def test_events_may_come_on_any_partition_and_a_stale_one_loses(connection, workers, tmp_path):
    stale = [e | {"return": 0.5, "as_of": "2020-01-01T00:00:00Z"} for e in funds.EVENTS[::7]]
    config, expected = funds.set_up(tmp_path, funds.CUSUM)
    workers.start(config).ready()
    producer = Producer(connection)
    for number, event in enumerate([*funds.EVENTS[::-1], *stale, *funds.EVENTS[:99]]):
        key, partition = (None, -1) if number % 2 else (event["series"], number // 7 % 4)
        producer.send(connection.name("returns"), key, orjson.dumps(event), partition=partition)
    producer.flush()
    agree(connection, expected)


def test_a_malformed_event_is_rejected_and_the_next_is_scored(connection, workers, tmp_path):
    good = funds.EVENTS[0]
    bad = {
        b"\xff{": "not JSON",
        b"": "empty",
        b'{"series": "INDEX", "return": 0.1}': "date is missing",
        orjson.dumps(good | {"return": -1.0}): "greater than -1",
        orjson.dumps(good | {"date": "2199-01-31"}): "after the event was sent",
        orjson.dumps(good | {"note": "x" * MAX_EVENT_BYTES}): "over the size limit",
    }
    huge, action = b"\x00" * 900_000, b'{"action": "fire"}'
    config, expected = funds.set_up(tmp_path, funds.CUSUM)
    worker = workers.start(config).ready()
    send(connection, topics.RETURNS, [*bad, huge, *funds.EVENTS], key="one partition")
    send(connection, topics.ACTIONS, [action])
    agree(connection, expected)

    found = {base64.b64decode(r.original_base64): r for r in rejections(connection)}
    for offset, (raw, reason) in enumerate(bad.items()):
        assert reason in found[raw].reason
        assert found[raw].origin.items() > {"offset": offset}.items()
    assert found[action].origin["topic"] == connection.name("actions")
    assert [r.origin["offset"] for r in found.values() if r.truncated] == [len(bad)]
    assert worker.metric("events_rejected_total", topic="returns") == len(bad) + 1
    assert worker.metric("events_total", topic="returns") == len(bad) + 1 + len(funds.EVENTS)


def test_series_past_the_limit_are_rejected_until_it_is_raised(connection, workers, tmp_path):
    config, expected = funds.set_up(tmp_path, funds.CUSUM)
    one_shard = {"FUNDWATCH_PARTITIONS": "1"}
    small = workers.start(config, "--max-series", 6, environment=one_shard).ready()
    funds.publish(connection)
    settle(connection)
    refused = rejections(connection)
    assert [orjson.loads(r.original) for r in refused] == [
        event for event in funds.EVENTS if event["series"] == "FUND-5"
    ]
    assert "limit of 6 series" in refused[0].reason
    assert funds.EVENTS[refused[0].origin["offset"]]["series"] == "FUND-5"
    small.stop()
    workers.start(config, "--max-series", 7)
    agree(connection, expected)


def test_an_as_of_in_the_future_is_counted_and_blocks_no_correction(connection, workers, tmp_path):
    config, expected = funds.set_up(tmp_path, funds.CUSUM)
    funds.publish(connection, [funds.EVENTS[-10] | {"return": 0.5, "as_of": "2062-01-01"}])
    worker = workers.start(config).ready()
    funds.publish(connection)
    agree(connection, expected)
    assert worker.metric("events_future_as_of_total") == 1


@pytest.mark.slow
def test_480_long_notes_on_one_alert_stop_no_worker(connection, workers, tmp_path):
    config, (_, (alert, *_)) = funds.set_up(tmp_path, funds.CUSUM)
    action = {"action": "acknowledge", "alert_id": alert["id"], "note": "é" * MAX_NOTE_LENGTH}
    action |= {"monitor": alert["monitor"], "date": funds.DATES[-1]}
    funds.publish(connection)
    worker = workers.start(config).ready()
    settle(connection)
    send(connection, topics.ACTIONS, [action | {"by": str(number)} for number in range(480)])
    settle(connection, 240)
    worker.stop()
    workers.start(config).ready()
    assert read_alerts(connection)[0]["earlier_actions"] == 440


def test_an_acknowledgement_closes_its_alert(connection, workers, on_kafka, tmp_path):
    config, (_, alerts) = funds.set_up(tmp_path, funds.CUSUM | {"open_days": 9999})
    funds.publish(connection)
    worker = workers.start(config, "--metrics-cap", 2).ready()
    settle(connection)
    assert set(read_status(connection).values()) == {(to_day(funds.DATES[-1]), 9999)}
    assert worker.metric("open_alerts", kind="cusum", severity="critical") == len(alerts)
    assert worker.metric("monitors") == 6
    assert worker.metric("feeds_silent") == 7
    for name in ("monitor_threshold_ratio", "monitor_open_alerts", "feed_silent"):
        assert len(worker.samples(name)) == 2
    unlisted = worker.metric("unlisted", what="open_alerts")
    assert 0 < unlisted == len(alerts) - worker.metric("monitor_open_alerts")

    fundwatch("ack", alerts[0]["id"], "--reset", *on_kafka)
    taken = [orjson.loads(message.value()) for message in records(connection, topics.ACTIONS)]
    actions = write_lines(tmp_path / "actions.jsonl", taken)
    agree(connection, replayed([tmp_path / "events.jsonl"], config, tmp_path, "--actions", actions))
    assert read_alerts(connection)[0]["status"] == "acknowledged"
    assert worker.metric("open_alerts") == len(alerts) - 1
