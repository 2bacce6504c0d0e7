"""Topics that somebody else made: `fundwatch topics`, and a service that refuses our settings."""

import re
import shlex
from concurrent.futures import Future
from dataclasses import replace

import pytest
from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from fundwatch.kafka import audit, topics
from fundwatch.kafka.worker import internal
from fundwatch.model.errors import FundwatchError
from tests.support.cli import fundwatch
from tests.support.kafka import create, expire, grow, send, set_config

WEEK = "604800000"


def rows(ran):
    cells = (re.split(r"\s{2,}", line.strip()) for line in ran.out.splitlines())
    return {(c[0].rpartition(".")[2], c[1]): tuple(c[2:]) for c in cells if len(c) == 5}


def test_missing_topics_are_shown_and_created(connection, on_kafka):
    create(connection, internal.ROUTED, 6, **internal.ROUTED.config)
    ran = fundwatch("topics", *on_kafka)
    assert rows(ran)["returns", "partitions"] == ("any", "no topic", "missing")
    assert (
        f"--topic {connection.name('returns')} --create --partitions 4 --config"
        " cleanup.policy=delete --config retention.ms=-1 --config retention.bytes=-1\n"
    ) in ran.err
    assert f"--topic {connection.name('state')} --create --partitions 6" in ran.err

    ran = fundwatch("topics", "--create", *on_kafka)
    assert rows(ran)["returns", "retention.ms"] == ("-1", "-1", "ok")
    assert rows(ran)["state", "partitions"][1] == "6"
    assert {row[-1] for row in rows(ran).values()} == {"state", "ok"}
    assert ran.err == ""


def test_each_unsafe_setting_is_named_with_a_command_that_mends_it(connection, on_kafka):
    create(connection, topics.RETURNS)  # as a producer would, with Kafka's defaults
    create(connection, topics.ALERTS, **{"cleanup.policy": "compact"})
    create(connection, topics.READINGS)
    create(connection, topics.ACTIONS, **{"retention.ms": "-1", "retention.bytes": "5000000"})
    create(connection, internal.STATE, **{"cleanup.policy": "compact,delete"})
    create(connection, internal.ROUTED, 5, **{"retention.ms": "-1", "max.message.bytes": "9999"})
    ran = fundwatch("topics", "--create", *on_kafka, status=2)
    assert rows(ran)["returns", "retention.ms"] == ("-1", WEEK, "unsafe")
    assert {place: row[-1] for place, row in rows(ran).items() if row[-1] != "ok"} == {
        ("topic", "setting"): "state",
        ("returns", "retention.ms"): "unsafe",
        ("actions", "retention.bytes"): "unsafe",
        ("alerts", "cleanup.policy"): "unsafe",
        ("readings", "retention.ms"): "warning",
        ("routed", "max.message.bytes"): "warning",
        ("state", "partitions"): "unsafe",
        ("state", "cleanup.policy"): "unsafe",
    }

    def follow_the_advice():
        findings = audit.inspect(connection, connection.admin(), [*topics.ALL, *internal.ALL])
        for advice in filter(None, (found.advice for found in findings)):
            *_, name, _, option, value = shlex.split(advice.partition("To mend it: ")[2])
            topic = topics.Topic(name.rpartition(".")[2], {})
            if option == "--partitions":
                grow(connection, int(value), topic)
            else:
                set_config(connection, topic, **dict(each.split("=") for each in value.split(",")))

    assert ran.err.count("error: ") == 5
    follow_the_advice()
    assert fundwatch("topics", *on_kafka).err == ""

    send(connection, topics.RETURNS, [b"1", b"2"])
    expire(connection, topics.RETURNS)
    assert "has lost its first 2 records" in fundwatch("topics", *on_kafka).err


@pytest.mark.parametrize(
    ("topic", "config", "copies", "expected"),
    [
        (topics.RETURNS, {"retention.ms": str(2**63 - 1)}, 1, {}),
        (topics.RETURNS, {"cleanup.policy": "", "retention.ms": WEEK}, 1, {}),
        (topics.RETURNS, {"retention.ms": "0"}, 1, {"retention.ms": "unsafe"}),
        (topics.RETURNS, {"retention.bytes": str(250 << 30)}, 1, {"retention.bytes": "warning"}),
        (internal.STATE, {"retention.ms": WEEK}, 1, {}),
        (internal.STATE, {"cleanup.policy": "delete"}, 1, {"cleanup.policy": "warning"}),
        (internal.JOBS, {"retention.ms": "3600000"}, 1, {}),
        (topics.REJECTED, {"cleanup.policy": "compact"}, 1, {"cleanup.policy": "unsafe"}),
        (topics.ALERTS, {"min.insync.replicas": "1"}, 1, {}),
        (topics.ALERTS, {"min.insync.replicas": "1"}, 3, {"min.insync.replicas": "warning"}),
        (topics.ALERTS, {"min.insync.replicas": "3"}, 3, {"min.insync.replicas": "warning"}),
        (
            topics.ALERTS,
            {"unclean.leader.election.enable": "true"},
            3,
            {"unclean.leader.election.enable": "warning"},
        ),
    ],
)
def test_only_what_would_lose_records_is_unsafe(topic, config, copies, expected, connection):
    check, config = audit._Check(connection, topic), dict(topic.config) | config
    found = [*check.retention(config), *check.durability(config, copies)]
    assert {each.setting: each.state for each in found if each.state != "ok"} == expected


def test_without_the_right_to_read_settings_it_says_so(connection, log_in):
    topics.ensure(connection, [topics.RETURNS])
    ran = fundwatch("topics", *log_in("Describe"), status=1)
    assert rows(ran)["returns", "retention.ms"] == ("-1", "?", "unknown")
    assert "the right to read the topics' settings (DescribeConfigs)" in ran.err
    assert ("returns", "retention.ms") in rows(
        fundwatch("topics", *log_in("Describe_configs Read"))
    )


def test_a_setting_that_kafka_refuses_is_left_out(connection):
    said, tiny = [], dict(internal.STATE.config) | {"segment.bytes": "1"}
    connection.report = said.append
    topics.ensure(connection, [replace(internal.STATE, config=tiny), topics.RETURNS])
    (warning,) = said
    assert "state was created without segment.bytes, which Kafka refused: Invalid value" in warning

    never = topics.Topic("never", {"retention.ms": "-5", "segment.bytes": "1"})
    with pytest.raises(FundwatchError, match=r"cannot create the topic .*never.*retention.ms"):
        topics.ensure(connection, [never])


def test_a_policy_that_names_no_setting_costs_only_the_optional_ones(
    connection, on_kafka, monkeypatch
):
    create_topics = AdminClient.create_topics

    def under_a_policy(admin, requests, **options):
        refused = {r.topic: Future() for r in requests if "segment.bytes" in r.config}
        for answer in refused.values():
            answer.set_exception(KafkaException(KafkaError(KafkaError.POLICY_VIOLATION, "No.")))
        others = [request for request in requests if request.topic not in refused]
        return refused | (create_topics(admin, others, **options) if others else {})

    monkeypatch.setattr(AdminClient, "create_topics", under_a_policy)
    ran = fundwatch("topics", "--create", *on_kafka)
    assert len(ran.err.splitlines()) == 3
    assert "without compression.type, retention.bytes, segment.bytes, which" in ran.err
    assert rows(ran)["routed", "retention.ms"] == ("-1", "-1", "ok")
