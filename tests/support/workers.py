"""Workers in processes of their own, and their results beside `replay`'s."""

import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import closing, suppress

import orjson
from confluent_kafka import KafkaException, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from fundwatch.kafka import topics
from fundwatch.kafka.reader import read_alerts
from fundwatch.kafka.worker import internal
from tests.support.cli import COMMAND, eventually, free_port, fundwatch, read_lines
from tests.support.data import ROOT
from tests.support.kafka import read_readings, records, without_marks

SESSION_SECONDS = 3


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return orjson.dumps(value).decode()


def write_config(path, *tables):
    """Of tables whose values are text, numbers, and lists and tables of them."""
    keys = ("".join(f"{k} = {_toml(v)}\n" for k, v in t.items()) for t in tables)
    path.write_text("".join(f"[[monitor]]\n{lines}\n" for lines in keys))
    return path


def write_lines(path, documents):
    path.write_bytes(b"".join(orjson.dumps(document) + b"\n" for document in documents))
    return path


class Worker:
    """`patches` names functions of `tests.support.patches`."""

    def __init__(self, connection, config, log, options=(), patches=(), environment=None):
        self.port, self.log = free_port(), log
        patched = [sys.executable, "-m", "tests.support.patches", ",".join(patches)]
        where = ["--broker", connection.broker, "--prefix", connection.prefix, "--port", self.port]
        arguments = [*(patched if patches else COMMAND), "worker", "--config", config, *where]
        # Not the tests' own number of threads, which the results must not depend on.
        settings = {"FUNDWATCH_SESSION_TIMEOUT": str(SESSION_SECONDS), "OPENBLAS_NUM_THREADS": "2"}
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


def _span(consumer, name):
    partitions = consumer.list_topics(name, 10).topics[name].partitions
    places = [TopicPartition(name, number) for number in partitions]
    return {place: consumer.get_watermark_offsets(place, 10) for place in places}


def offsets(connection, topic, first=False):
    """Where each partition ends or begins, by its number. Empty if there is no such topic."""

    def answer():
        with suppress(KafkaException):
            return [_span(consumer, connection.name(topic.suffix))]

    with closing(connection.consumer("reader")) as consumer:
        (found,) = eventually(answer, "the topic's leaders")
    return {place.partition: ends[not first] for place, ends in found.items()}


def settle(connection, seconds=120, check=lambda: None, epoch=None):
    """Wait until all that was sent is routed, answered and checkpointed.

    That is under the config of this `epoch`, or by default under any that has been announced.
    """
    # These never join their groups. An admin client could ask too, but crashes after an outage.
    groups = {name: connection.consumer(name) for name in ("router", "monitor", "jobs")}

    def done(group, topic):
        ends = _span(groups[group], connection.name(topic.suffix))
        committed = groups[group].committed(list(ends), 10) if ends else []
        if group == "router":
            epochs = {(at.metadata or "- -").split()[1] for at in committed}
            if "-" in epochs or (epoch is not None and epochs != {str(epoch)}):
                return None
        return all(max(at.offset, 0) >= ends[at][1] for at in committed) and ends

    def settled():
        check()
        with suppress(KafkaException):
            return (
                done("router", topics.RETURNS)
                and done("router", topics.ACTIONS)
                and (routed := done("monitor", internal.ROUTED))
                and done("jobs", internal.JOBS)
                and routed == done("monitor", internal.ROUTED)
            )

    try:
        eventually(settled, "the workers to finish", seconds)
    finally:
        for consumer in groups.values():
            consumer.close()


def results(connection):
    """The readings and the standing alerts on the topics."""
    standing = [alert for alert in read_alerts(connection) if alert["status"] != "retracted"]
    return without_marks(read_readings(connection)), without_marks(standing)


def replayed(files, config, folder, *options, environment=None):
    """The same from `replay`, which runs in a process of its own if it is given an environment."""
    out = folder / "replayed"
    arguments = ["replay", *files, "--config", config, "--out", out, "--no-report", *options]
    if environment is None:
        fundwatch(*arguments)
    else:
        subprocess.run([*COMMAND, *map(str, arguments)], env=environment, check=True)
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


def agree(connection, expected):
    """Wait until the workers have nothing left to do and the topics hold what is expected."""
    settle(connection)
    # A worker that has only just started may have yet to bring its config.
    deadline = time.monotonic() + 45
    while (wrong := differences(results(connection), expected)) and time.monotonic() < deadline:
        time.sleep(0.2)
        settle(connection)
    assert not wrong, f"{len(wrong)} differences: {wrong[:5]}"
    assert not conflicts(connection)
