import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import orjson
import pytest
from cloudevents.core.bindings.kafka import KafkaMessage, from_binary_event

from fundwatch.delivery.feed import changes_status
from fundwatch.kafka import topics
from fundwatch.kafka.alert_feed import TopicFeed
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.publisher import Publisher
from fundwatch.kafka.records import alert_record, status_value
from fundwatch.model.events import parse_action
from fundwatch.model.periods import iso
from tests.support.alerts import TODAY, Running, alert, emit, receiving, returns
from tests.support.cli import eventually, free_port, fundwatch
from tests.support.data import ROOT
from tests.support.kafka import grow, records, running_broker, send, without_marks


@pytest.fixture(autouse=True)
def _topics(connection):
    topics.ensure(connection, [topics.ALERTS, topics.STATUS, topics.ACTIONS])


def told(alerts):
    return [(one["monitor"], one["status"]) for one in alerts]


def test_the_cloudevents_sdk_reads_an_alert(connection):
    hostile = alert('eq/Société "A"\r\nX-Evil: 1', 7)
    emit(connection, hostile)
    (message,) = records(connection, topics.ALERTS)
    assert message.key().decode() == hostile["monitor"]
    assert all(value.isascii() and value.decode().isprintable() for _, value in message.headers())
    event = from_binary_event(KafkaMessage(dict(message.headers()), message.key(), message.value()))
    assert (event.get_id(), event.get_type()) == (f"{hostile['id']}.7", "fundwatch.alert.raised")
    assert event.get_data() == hostile


def test_each_standing_alert_is_printed_once(connection, on_kafka):
    a, b, c = (
        alert("a", 3, statistic=30.0),
        alert("b", days_ago=9),
        alert("c", 2, status="retracted"),
    )
    emit(connection, alert("a", 1), a, a, alert("a", 2, status="retracted"), b, c, alert("c", 1))
    send(connection, topics.ALERTS, [b"stray", {"id": "x", "revision": 1}, alert("d", date="0")])
    assert fundwatch("alerts", *on_kafka).lines() == without_marks([b, a])
    assert fundwatch("alerts", "--all", *on_kafka).lines() == without_marks([b, a, c])
    assert fundwatch("alerts", "--group", "g", *on_kafka).lines() == without_marks([b, a])


def test_a_mistyped_prefix_is_no_all_clear(broker):
    assert (
        "check --prefix" in fundwatch("alerts", "--broker", broker, "--prefix", "nil", status=1).err
    )


def test_an_alert_is_open_within_open_days_of_the_latest_reading(connection, on_kafka):
    emit(connection, alert("a", days_ago=500), alert("b", status="acknowledged"))
    for revision, (later, status) in enumerate([(30, 3), (31, 0)]):
        latest = {"a": (TODAY - 500 + later, 30), "b": (TODAY, 90)}
        send(connection, topics.STATUS, [status_value(revision, latest)], key="k")
        assert len(fundwatch("alerts", "--fail-on-alert", *on_kafka, status=status).lines()) == 2


def test_ack_is_dated_by_the_monitors_latest_reading(connection, on_kafka):
    old = alert("a", days_ago=50)
    emit(connection, old)
    send(connection, topics.STATUS, [status_value(1, {"a": (TODAY - 3, 90)})], key="k")
    ran = fundwatch(
        "ack", old["id"], "--reset", "--note", "Spoke to them", "--by", "risk", *on_kafka
    )
    (message,) = records(connection, topics.ACTIONS)
    assert (message.key(), [orjson.loads(message.value())]) == (b"a", ran.lines())
    action = parse_action(message.value())
    assert (action.action, action.alert_id, action.by) == ("reset", old["id"], "risk")
    assert (str(action.date), action.note) == (iso(TODAY - 3), "Spoke to them")
    ran = fundwatch("ack", old["id"], "--review", "2030-06-30", *on_kafka)
    watch = orjson.loads(records(connection, topics.ACTIONS)[-1].value())
    assert ([watch], watch["action"], watch["review"]) == (ran.lines(), "watch", "2030-06-30")
    assert old["id"] in fundwatch("ack", old["id"][:-1], *on_kafka, status=2).err


def test_a_resume_is_never_dated_before_its_stop(connection, on_kafka):
    old, notice = alert("a", days_ago=50), alert("a", days_ago=1)
    emit(connection, old, notice)
    send(connection, topics.STATUS, [status_value(1, {"a": (TODAY - 30, 90)})], key="k")
    send(connection, topics.ACTIONS, [{"action": "unknown"}])
    for one, verb in ((notice, "--stop"), (old, "--resume")):
        assert fundwatch("ack", one["id"], verb, *on_kafka).lines()[0]["date"] == notice["date"]


def test_a_group_goes_on_where_it_stopped(connection, on_kafka):
    def news(*options):
        return told(fundwatch("alerts", "--group", *options, *on_kafka).lines())

    emit(connection, alert("a", 2), alert("b"))
    assert news("g") == news("all", "--all") == [("a", "raised"), ("b", "raised")]
    repeats = alert("a", 2), alert("a", 1, status="retracted"), alert("a", 3)
    emit(connection, *repeats, alert("b", 2, status="retracted"), alert("c"))
    assert news("g") == [("c", "raised")]
    assert news("all", "--all") == [("b", "retracted"), ("c", "raised")]
    emit(connection, alert("b", 3))
    assert news("g") == [("b", "raised")]


def emit_to(connection, partition, *alerts):
    producer = Producer(connection)
    for each in alerts:
        record = alert_record(connection.prefix, each)
        producer.send(connection.name("alerts"), *record, partition=partition)
    producer.flush()


@pytest.mark.parametrize("group", [None, "g"])
def test_a_running_feed_follows_an_alert_into_an_added_partition(connection, group):
    def news(feed):
        changes = eventually(lambda: feed.pending(0.1), "a change")
        feed.done(changes)
        return told(change.alert for change in changes)

    emit_to(connection, 1, alert("a"), alert("b"))
    with closing(TopicFeed(connection, group, changes_status, follow=True)) as feed:
        assert news(feed) == [("a", "raised"), ("b", "raised")]
        grow(connection, 6, topics.ALERTS)
        emit_to(connection, 5, alert("b"), alert("a", 2, status="retracted"), alert("c"))
        assert news(feed) == [("a", "retracted"), ("c", "raised")]
    emit_to(connection, 0, alert("c", 2, status="retracted"), alert("a"))
    with closing(TopicFeed(connection, group, changes_status, follow=False)) as feed:
        restarted = [("c", "retracted")] if group else [("c", "retracted"), ("a", "retracted")]
        assert set(news(feed)) == {*restarted} | (set() if group else {("b", "raised")})


def test_no_partition_is_left_unread_beside_a_member_of_the_last_release(connection):
    emit(connection, *(alert(name) for name in "abcdefgh"))
    with ExitStack() as stack:
        # Each of these reads only its share.
        released = [stack.enter_context(closing(connection.consumer("alerts.g"))) for _ in range(3)]
        for member in released:
            member.subscribe([connection.name("alerts")])
        feed = stack.enter_context(closing(TopicFeed(connection, "g", changes_status, True)))

        def has_all():
            for member in released:
                member.consume(100, 0)
            return len(feed.pending(0.05)) == 8 and all(member.assignment() for member in released)

        eventually(has_all, "every alert")


def test_a_recomputed_alert_is_skipped_across_restarts(connection, on_kafka, monkeypatch):
    def posted():
        count = len(receiver.requests)
        fundwatch("alerts", "--webhook", "json", *on_kafka)
        return told(receiver.accepted()[count:])

    emit(connection, old := alert("old", 2), is_news=False)
    emit(connection, alert("new"))
    marked = [m for m in records(connection, topics.ALERTS) if m.key() == b"old"]
    assert [(dict(m.headers())["fundwatch-recomputed"], m.value()) for m in marked] == [
        (b"1", orjson.dumps(old))
    ]
    assert told(fundwatch("alerts", "--group", "g", *on_kafka).lines()) == [("new", "raised")]
    assert len(fundwatch("alerts", *on_kafka).lines()) == 2
    with receiving() as receiver:
        monkeypatch.setenv("FUNDWATCH_WEBHOOK_URL", receiver.url)
        assert posted() == [("new", "raised")]
        # An edit and its undoing, both of which the receiver has missed.
        emit(connection, alert("new", 2, status="retracted"))
        emit(connection, alert("new", 3), alert("old", 3, status="retracted"), is_news=False)
        assert posted() == []
        emit(connection, alert("old", 4))
        assert posted() == [("old", "raised")]


def test_old_history_and_mild_alerts_page_no_one(connection, on_kafka, monkeypatch):
    with receiving() as receiver:
        monkeypatch.setenv("FUNDWATCH_WEBHOOK_URL", receiver.url)
        emit(connection, alert("before the group began", days_ago=400), sent_days_ago=400)
        late, backfilled = alert("late", days_ago=60), alert("backfilled", days_ago=100)
        emit(connection, late, backfilled, alert("mild", severity="info"))
        fundwatch("alerts", "--webhook", "json", *on_kafka)
        assert receiver.accepted() == [late]

        # Half a year's outage ages no alert.
        emit(connection, alert("during the outage"))
        later = time.time() + 180 * 86_400
        monkeypatch.setattr("time.time", lambda: later)
        fundwatch("alerts", "--webhook", "json", *on_kafka)
        assert receiver.accepted() == [late, alert("during the outage")]


def test_nothing_is_lost_while_the_receiver_is_down_or_across_a_kill(
    connection, on_kafka, monkeypatch
):
    port = free_port()
    monkeypatch.setenv("FUNDWATCH_WEBHOOK_URL", f"http://127.0.0.1:{port}/hook/s3cret")
    monkeypatch.setenv("FUNDWATCH_SESSION_TIMEOUT", "3")
    command = ["alerts", "--follow", "--webhook", "json", *on_kafka]
    alerts = [alert(f"m{number}") for number in range(12)]
    emit(connection, *alerts)
    with Running(*command) as first:
        first.says("Connection refused")
        with receiving(port) as receiver:
            receiver.answers, receiver.status = [(200, {})] * 5, 503
            first.says("answered 503")
            first.kill()
            emit(connection, acknowledged := alert("m0", 2, status="acknowledged"))
            receiver.status = 200
            with Running(*command) as second:
                wanted = {*told([*alerts[1:], acknowledged])}
                second.until(lambda: wanted <= {*told(receiver.accepted())}, "every alert")
                second.stop()
            count = len(receiver.requests)
            fundwatch("alerts", "--webhook", "json", *on_kafka)
    assert len(receiver.requests) == count
    ids = {(request.headers["webhook-id"], request.body) for request in receiver.requests}
    assert len(ids) == len(dict(ids)) == len({body for _, body in ids})
    assert "s3cret" not in "".join(first.err + second.err)


def test_a_long_retry_after_does_not_cost_the_place_in_the_group(connection, on_kafka, monkeypatch):
    consumer = Connection.consumer
    impatient = {"max.poll.interval.ms": 2000, "session.timeout.ms": 2000}
    monkeypatch.setattr(Connection, "consumer", lambda c, g, more: consumer(c, g, more | impatient))
    errors = []
    monkeypatch.setattr(
        "fundwatch.kafka.alert_feed.raise_if_permanent", lambda *a: errors.append(a)
    )
    emit(connection, alert("a"))
    with receiving() as receiver:
        monkeypatch.setenv("FUNDWATCH_WEBHOOK_URL", receiver.url)
        receiver.answers = [(429, {"Retry-After": "4"})]
        fundwatch("alerts", "--webhook", "slack", *on_kafka)
    refused, accepted = receiver.requests
    assert accepted.time - refused.time >= 4
    assert errors == []


def test_following_and_publishing_outlast_a_killed_broker(tmp_path):
    with running_broker(tmp_path) as broker:
        connection = Connection(broker.address, "fundwatch")
        with Running("alerts", "--follow", "--broker", broker.address) as following:
            publisher = Publisher(connection)
            emit(connection, alert("a"))
            following.prints(1)
            broker.kill()
            following.says("cannot reach Kafka")
            with ThreadPoolExecutor() as pool:
                sending = pool.submit(publisher.send_series, returns())
                broker.start()
                assert sending.result() == len(records(connection, topics.RETURNS)) == 600
            emit(connection, alert("a"), alert("b"))
            assert told(following.prints(2)) == [("a", "raised"), ("b", "raised")]
            following.stop()
    assert all(line.endswith("; trying again\n") for line in following.err)


def test_the_example_consumer_keeps_the_highest_revision(connection):
    emit(connection, alert("a", 2), alert("a", 1, status="acknowledged"), alert("a", 2))
    emit(connection, alert("a", 3, status="retracted"))
    command = [sys.executable, ROOT / "examples" / "consumer.py"]
    with Running(connection.broker, connection.prefix, command=command) as consumer:
        consumer.until(lambda: len(consumer.out) >= 2, "two lines")
    assert [line.split()[1] for line in consumer.out] == ["raised", "retracted"]
