"""Workers in processes of their own, and their results beside `replay`'s."""

import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request

import orjson
from confluent_kafka import ConsumerGroupTopicPartitions, KafkaException, TopicPartition
from confluent_kafka.admin import OffsetSpec
from prometheus_client.parser import text_string_to_metric_families

from fundwatch.kafka import topics
from fundwatch.kafka.reader import read_alerts, read_readings
from fundwatch.kafka.worker import inner
from tests.support.cli import COMMAND, eventually, free_port, fundwatch, read_lines
from tests.support.data import ROOT
from tests.support.kafka import records, without_revision

SESSION_SECONDS = 3


class Worker:
    """`patches` names functions of `tests.support.patches`."""

    def __init__(self, connection, config, log, options=(), patches=(), environment=None):
        self.port, self.log = free_port(), log
        patched = [sys.executable, "-m", "tests.support.patches", ",".join(patches)]
        where = ["--broker", connection.broker, "--prefix", connection.prefix, "--port", self.port]
        arguments = [*(patched if patches else COMMAND), "worker", "--config", config, *where]
        settings = {"FUNDWATCH_SESSION_TIMEOUT": str(SESSION_SECONDS), "OPENBLAS_NUM_THREADS": "1"}
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                list(map(str, [*arguments, *options])),
                cwd=ROOT,
                env=os.environ | settings | (environment or {}),
                stdout=output,
                stderr=output,
            )

    def said(self):
        return self.log.read_text()

    def get(self, path):
        """The status and the text, or no status if nothing answers."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://127.0.0.1:{self.port}{path}", timeout=10) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def ready(self):
        def healthy():
            assert self.process.poll() is None, self.said()
            return self.get("/healthz")[0] == 200

        eventually(healthy, "the worker to be ready")
        return self

    def samples(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [
            sample
            for family in families
            for sample in family.samples
            if sample.name in (name, f"fundwatch_{name}")
            and labels.items() <= sample.labels.items()
        ]

    def metric(self, name, **labels):
        return sum(sample.value for sample in self.samples(name, **labels))

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def wake(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.said()

    def failure(self):
        """Its last line, once it has ended with status 1 and no traceback."""
        assert self.process.wait(120) == 1, self.said()
        assert "Traceback" not in self.said(), self.said()
        return self.said().splitlines()[-1]


class Workers:
    """Starts them, and kills them all at the end of a `with`."""

    def __init__(self, connection, folder):
        self.connection, self.folder, self.started = connection, folder, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.started:
            worker.kill()

    def start(self, config, *options, **more):
        log = self.folder / f"worker-{len(self.started)}.log"
        self.started.append(Worker(self.connection, config, log, options, **more))
        return self.started[-1]


def offsets(connection, topic, which=None, admin=None):
    """Where each partition ends, or with `OffsetSpec.earliest()` begins."""
    admin, name = admin or connection.admin(), connection.name(topic.suffix)
    count = topics.partition_count(connection, admin, topic)
    asked = {TopicPartition(name, number): which or OffsetSpec.latest() for number in range(count)}
    answers = admin.list_offsets(asked).items() if asked else ()
    return {(name, place.partition): answer.result().offset for place, answer in answers}


def is_settled(connection, admin):
    """Whether all that was sent is routed under the latest config, answered and checkpointed."""

    def done(group, *wanted):
        (answer,) = admin.list_consumer_group_offsets(
            [ConsumerGroupTopicPartitions(connection.name(group))]
        ).values()
        found = {(at.topic, at.partition): at for at in answer.result().topic_partitions}
        ends = {k: v for t in wanted for k, v in offsets(connection, t, admin=admin).items()}
        if group == "router" and any(k not in found or " - " in found[k].metadata for k in ends):
            return None
        behind = any(end > (found[k].offset if k in found else 0) for k, end in ends.items())
        return None if behind else ends

    try:
        return bool(
            done("router", topics.RETURNS, topics.ACTIONS)
            and (routed := done("monitor", inner.ROUTED))
            and done("jobs", inner.JOBS)
            and routed == offsets(connection, inner.ROUTED, admin=admin)
        )
    except KafkaException:
        return False


def settle(connection, seconds=120):
    admin = connection.admin()
    eventually(lambda: is_settled(connection, admin), "the workers to finish", seconds)


def results(connection):
    """The readings and the standing alerts on the topics."""
    standing = [alert for alert in read_alerts(connection) if alert["status"] != "retracted"]
    return without_revision(read_readings(connection)), without_revision(standing)


def replayed(files, config, folder, *options):
    """The same from `replay`."""
    out = folder / "replayed"
    fundwatch("replay", *files, "--config", config, "--out", out, "--no-report", *options)
    readings = read_lines(out / "readings.jsonl")
    readings.sort(key=lambda reading: (reading["monitor"], reading["date"]))
    return readings, read_lines(out / "alerts.jsonl")


def differences(found, expected):
    """A line for each reading or alert that is lost, invented or wrong."""
    lines = []
    for what, ours, theirs in zip(("reading", "alert"), found, expected, strict=True):
        ours, theirs = (
            {(d["monitor"], d["date"], d.get("rule", "")): orjson.dumps(d) for d in documents}
            for documents in (ours, theirs)
        )
        for key in sorted(ours.keys() | theirs.keys()):
            if ours.get(key) != theirs.get(key):
                fault = "lost" if key not in ours else "wrong" if key in theirs else "invented"
                lines.append(f"{fault} {what} {' '.join(key)}")
    return lines


def conflicts(connection):
    """The readings and alerts that were sent twice under one revision, but differently."""
    seen, found = {}, []
    for topic in (topics.READINGS, topics.ALERTS):
        for message in records(connection, topic):
            d = orjson.loads(message.value())
            key = d["monitor"], d["date"], d.get("rule"), d["revision"]
            if seen.setdefault(key, message.value()) != message.value():
                found.append(f"two versions of {key}")
    return found


def agree(connection, expected, seconds=120):
    """Wait until the workers have nothing left to do and the topics hold what is expected."""
    deadline = time.monotonic() + seconds
    settle(connection, seconds)
    while (wrong := differences(results(connection), expected)) and time.monotonic() < deadline:
        time.sleep(0.2)
        settle(connection, seconds)
    assert not wrong, f"{len(wrong)} differences: {wrong[:5]}"
    assert not conflicts(connection)
