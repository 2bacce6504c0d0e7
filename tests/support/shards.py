"""Real shards with no broker: their topics are lists, and this plays the router and the jobs."""

import threading
import time
from collections import defaultdict

import orjson
from confluent_kafka import Message

from fundwatch.config import Config
from fundwatch.kafka.alert_feed import Changes
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.worker import internal
from fundwatch.kafka.worker.batch import BatchBuilder
from fundwatch.kafka.worker.config_topic import ConfigVersion, compress_config
from fundwatch.kafka.worker.context import Context
from fundwatch.kafka.worker.health import Health
from fundwatch.kafka.worker.metrics import Metrics
from fundwatch.kafka.worker.routes import Routes
from fundwatch.kafka.worker.segments import SegmentStore
from fundwatch.kafka.worker.shard import Shard
from fundwatch.kafka.worker.sink import TopicSink
from fundwatch.model.events import alert_order, parse_action
from fundwatch.testing.harness import cached_job
from tests.support.kafka import without_marks

KAFKAS_LIMIT = 1_000_000


def now():
    return time.time_ns() // 1000


class Topics(defaultdict):
    """Each topic's records by its suffix. It stands in for a `Producer`."""

    def __init__(self):
        super().__init__(list)

    def send(self, topic, key, value, headers=None, partition=0):
        assert len(value) < KAFKAS_LIMIT
        records = self[topic.rpartition(".")[2]]
        place = {"topic": topic, "partition": partition, "offset": len(records)}
        key, timestamp = key.encode() if isinstance(key, str) else key, (1, now() // 1000)
        records.append(Message(**place, key=key, value=value, headers=headers, timestamp=timestamp))

    def send_all(self, topic, records):
        for key, value in records:
            self.send(topic, key, value)

    def flush(self):
        pass

    def documents(self, suffix):
        return [orjson.loads(record.value()) for record in self[suffix]]


class Shards:
    """Given tables, it starts with them as its config, beside the derived `series`."""

    def __init__(self, *tables, series=(), count=1, max_series=1000, origin=0):
        self.topics, self.said, self._series = Topics(), [], list(series)
        health = Health([], 30)
        self.metrics = Metrics(health, 1000)
        connection = Connection("127.0.0.1:1", "fundwatch")
        self.context = Context(
            connection, health, self.metrics, self.said.append, threading.Event()
        )
        self.logs, self.tables = [[] for _ in range(count)], [{} for _ in range(count)]
        self.max_series, self._origin, self._epoch, self._answered = max_series, origin, -1, 0
        self.stored_at = now()
        self.crash()
        if tables:
            self.configure(*tables)

    def crash(self):
        """Open each shard's last checkpoint, and apply its log from there."""
        self.shards, count = [], len(self.logs)
        for number, table in enumerate(self.tables):
            store = SegmentStore(number, self._origin, table)
            store.begin_term(1, table)
            sink = TopicSink(number, self.context, self.topics)
            shard = Shard(number, count, self._origin, store, sink, self.stored_at)
            self.shards.append(shard)
            shard.request_jobs()
            shard.repeat_status()
            for record in self.logs[number][shard.position :]:
                shard.apply(*record)
        self.metrics.overviews = [shard.overview for shard in self.shards]
        return self

    def checkpoint(self):
        for shard, table in zip(self.shards, self.tables, strict=True):
            shard.flush_output()
            checkpoint = shard.snapshot()
            assert all(len(value) < KAFKAS_LIMIT for value in checkpoint.segments.values())
            stored = table | checkpoint.segments | checkpoint.manifest
            table.clear()
            table.update((key, stored[key]) for key in checkpoint.needed)
        return self

    def report(self):
        for shard in self.shards:
            shard.report()
        return self

    def apply(self, number, record):
        assert len(record) < KAFKAS_LIMIT
        self.logs[number].append((record, now()))
        self.shards[number].apply(*self.logs[number][-1])

    def follow(self, *tables):
        """Take a config's routes, and route the returns again from the start."""
        self._epoch += 1
        compressed = compress_config(
            Config.from_dict({"monitor": [*tables], "series": self._series})
        )
        self._version = ConfigVersion(self._epoch, 0, len(self.logs), (1, 1), 0, compressed)
        self._routes = Routes(self._version)
        self._route(self.topics["returns"])
        return self

    def announce(self, source):
        """Source 0 is the returns, and -1 the actions."""
        config = self._version.compressed if source == 0 else None
        offset = len(self.topics["actions" if source else "returns"])
        record = internal.Announcement(self._epoch, source, (1, 1), config, offset)
        for number in range(len(self.logs)):
            self.apply(number, internal.pack_routed(record))
        return self

    def configure(self, *tables):
        return self.follow(*tables).announce(0).announce(-1).run_jobs()

    def send(self, documents):
        """Send actions, and then the events among them as one batch."""
        start = len(self.topics["returns"])
        for document in documents:
            raw = orjson.dumps(document)
            if "series" in document:
                self.topics.send("fundwatch.returns", None, raw)
                continue
            action = internal.RoutedAction(self.max_series, raw, 0, len(self.topics["actions"]))
            self.topics.send("fundwatch.actions", None, raw)
            for number in internal.shards_of_action(parse_action(raw), len(self.logs)):
                self.apply(number, internal.pack_routed(action))
        self._route(self.topics["returns"][start:])
        return self

    def _route(self, records):
        builder = BatchBuilder()
        builder.add_records(records, lambda index, reason: self.said.append(reason))
        for number, own in self._routes.by_shard(builder.by_series()):
            for record in internal.pack_rows(own, self.max_series):
                self.apply(number, record)

    def run_jobs(self):
        """Answer the requests for jobs, and pass on the shards' own turns."""
        while self._answered < len(self.topics["jobs"]) or self.topics["routed"]:
            if self.topics["routed"]:
                turn = self.topics["routed"].pop(0)
                self.apply(turn.partition(), turn.value())
                continue
            raw = self.topics["jobs"][self._answered].value()
            self._answered += 1
            request = internal.JobRequest(*internal.unpack(raw, "a request"))
            result = internal.JobResult(request.key, cached_job(request.packed))
            self.apply(request.shard, internal.pack_routed(result))
        return self

    def _latest(self, suffix, *identity):
        """The highest revision of each record. No revision may have two contents."""
        seen, latest = {}, {}
        for found in sorted(self.topics.documents(suffix), key=lambda found: found["revision"]):
            key = tuple(found[field] for field in identity)
            assert seen.setdefault((key, found["revision"]), found) == found
            latest[key] = found
        return without_marks(latest[key] for key in sorted(latest))

    def alerts(self):
        """Retracted ones too."""
        return sorted(self._latest("alerts", "id"), key=alert_order)

    def results(self):
        """The readings and the alerts that stand."""
        readings = self._latest("readings", "monitor", "date")
        return (
            [reading for reading in readings if not reading.get("withdrawn")],
            [alert for alert in self.alerts() if alert["status"] != "retracted"],
        )

    def status(self, monitor):
        """What the status topic says last of a monitor."""
        dated = [found["monitors"].get(monitor) for found in self.topics.documents("status")]
        return tuple([*filter(None, dated)][-1])

    def news(self, is_news, since):
        """What a feed delivers of the alerts' records from the offset `since` on."""
        changes = Changes(is_news, 0)
        changes.committed[0] = since
        for record in self.topics["alerts"]:
            changes.add(record)
        return [change.alert for change in changes.pending()]

    def gauge(self, name, **labels):
        return self.metrics.registry.get_sample_value(f"fundwatch_{name}", labels)
