"""The role `jobs`, the periodic worker: runs what monitors wait for, and answers their shards.

A request is committed only after its answer has been delivered, so a killed worker's jobs go to
the next. A job that fails gets no answer, and its shard asks again later.
"""

import time
from collections import OrderedDict
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from queue import SimpleQueue

from confluent_kafka import Message, TopicPartition

from fundwatch.engine.jobs import run_job
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.worker import inner
from fundwatch.kafka.worker.context import Context
from fundwatch.kafka.worker.member import Member, place_of
from fundwatch.methods.monitor import MAX_JOB_BYTES
from fundwatch_kernels.cores import core_count

TICK_SECONDS = 0.25
_BUSY_TICK_SECONDS = 0.005
_COMMIT_SECONDS = 1.0
MAX_HELD = 256
"""Jobs in memory. Further requests wait on the topic."""
_CACHED_BYTES = 64 << 20
_PATIENCE = 60
"""The role is stuck if it holds jobs and ends none in this many times `--stuck-seconds`."""


@dataclass
class _Held:
    label: str
    future: Future[bytes]
    shards: set[int] = field(default_factory=set)
    requests: list[tuple[int, int]] = field(default_factory=list)
    """Their partitions and offsets."""


class PeriodicWorker:
    def __init__(self, context: Context) -> None:
        self._context, connection = context, context.connection
        self._topic, self._routed = (connection.name(t.suffix) for t in (inner.JOBS, inner.ROUTED))
        self._producer = Producer(connection, inner.UNCOMPRESSED | {"linger.ms": 0})
        self._pool = ThreadPoolExecutor(core_count(), "job")
        self._held: dict[str, _Held] = {}
        self._ended: SimpleQueue[str] = SimpleQueue()
        self._cache: OrderedDict[str, bytes] = OrderedDict()
        self._cached_bytes = 0
        self._positions: dict[int, int] = {}
        self._committed: dict[int, int] = {}
        self._paused = False
        # Few at a time, since a request can be large.
        prefetch = {"queued.min.messages": MAX_HELD}
        self._member = Member(connection, "jobs", [inner.JOBS], self._leave, prefetch)

    def run(self) -> None:
        context, member, committed = self._context, self._member, 0.0
        while not context.stopping.is_set():
            idle = not self._held
            for message in member.take(TICK_SECONDS if idle else _BUSY_TICK_SECONDS):
                self._accept(message)
            member.place(self._start)
            progressed = not self._ended.empty()
            while not self._ended.empty():
                self._end(self._ended.get())
            self._hold_back(len(self._held) >= MAX_HELD)
            if member.placed and (progressed or idle):
                context.health.beat("jobs", _PATIENCE if self._held else 1)
            if time.monotonic() - committed > _COMMIT_SECONDS:
                self._commit()
                self._measure()
                committed = time.monotonic()
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._leave()
        member.close()

    def _start(self, committed: TopicPartition, first: int, end: int) -> int:
        start = committed.offset if first <= committed.offset <= end else first
        self._positions[committed.partition] = start
        return start

    def _accept(self, message: Message) -> None:
        _, partition, offset = place_of(message)
        what = f"record {offset} of {self._topic}, partition {partition},"
        shard, key, kind, name, packed = inner.unpack(message.value(), what)
        self._positions[partition] = offset + 1
        if key in self._cache:
            self._answer(shard, key, self._cache[key])
            return
        if key not in self._held:
            future = self._pool.submit(self._timed, kind, name, packed)
            self._held[key] = _Held(f"{kind} job {name} ({key})", future)
            future.add_done_callback(lambda _: self._ended.put(key))
        self._held[key].shards.add(shard)
        self._held[key].requests.append((partition, offset))

    def _timed(self, kind: str, name: str, packed: bytes) -> bytes:
        metrics = self._context.metrics
        with metrics.jobs_running.track_inprogress(), metrics.job_seconds.labels(kind, name).time():
            result = run_job(packed)
        if len(result) > MAX_JOB_BYTES:
            raise OverflowError(f"its result has {len(result):,} bytes")
        return result

    def _end(self, key: str) -> None:
        held = self._held.pop(key)
        if (error := held.future.exception()) is not None:
            self._context.metrics.job_failures.inc()
            self._context.say(
                f"warning: the {held.label} failed, and will be tried again: {error!r}"
            )
            return
        self._cache[key] = result = held.future.result()
        self._cached_bytes += len(result) + 256
        while self._cached_bytes > _CACHED_BYTES:
            self._cached_bytes -= len(self._cache.popitem(last=False)[1]) + 256
        for shard in held.shards:
            self._answer(shard, key, result)

    def _answer(self, shard: int, key: str, result: bytes) -> None:
        self._producer.send(self._routed, None, inner.pack("result", key, result), partition=shard)

    def _hold_back(self, full: bool) -> None:
        if full != self._paused:
            consumer, self._paused = self._member.consumer, full
            (consumer.pause if full else consumer.resume)(self._places(self._positions))

    def _places(self, offsets: dict[int, int]) -> list[TopicPartition]:
        return [TopicPartition(self._topic, *place) for place in offsets.items()]

    def _commit(self) -> None:
        offsets = dict(self._positions)
        for held in self._held.values():
            for partition, offset in held.requests:
                offsets[partition] = min(offsets[partition], offset)
        if offsets and offsets != self._committed:
            self._producer.flush()
            if self._member.commit(self._places(offsets)):
                self._committed = offsets

    def _measure(self) -> None:
        unread = sum(self._member.lag(at, at.offset) for at in self._places(self._positions))
        waiting = sum(not held.future.running() for held in self._held.values())
        self._context.metrics.jobs_queued.set(unread + waiting)

    def _leave(self) -> None:
        self._commit()
        self._hold_back(False)
        self._positions, self._committed = {}, {}
        for held in self._held.values():
            held.requests.clear()
