"""The role `monitor`: a Faust agent that feeds the shards, and the table that keeps their state."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from aiokafka import errors
from confluent_kafka import KafkaError

from fundwatch.errors import FundwatchError
from fundwatch.kafka.producer import DELIVERY_SECONDS, Producer
from fundwatch.kafka.worker import inner
from fundwatch.kafka.worker.context import Context
from fundwatch.kafka.worker.faust_internals import App, Assignment
from fundwatch.kafka.worker.outlet import Outlet
from fundwatch.kafka.worker.plan import Control
from fundwatch.kafka.worker.segments import Segments, newest_manifest, shard_of_key
from fundwatch.kafka.worker.shard import Shard
from fundwatch.kafka.worker.trimmer import Trimmer

_T = TypeVar("_T")

CHECKPOINT_SECONDS = 1.0
_CHECKPOINT_SHARE = 0.1
"""Checkpoints come less often than that where they would take more of the engine's time."""
MAX_QUEUED = 32
"""Records between the fetch and the engine."""
_SWEEP_SECONDS = 2.0
_STATUS_SECONDS = 3600.0
_PATIENCE = 10
"""One engine call may take this many times `--stuck-seconds`, as a fleet's recomputation can."""


async def _retried(request: Callable[..., Awaitable[_T]], *arguments: Any) -> _T:
    """It outlasts an outage for as long as the other clients do."""
    deadline = time.monotonic() + DELIVERY_SECONDS
    while True:
        try:
            return await request(*arguments)
        except errors.KafkaError as error:
            passing = error.retriable or isinstance(error, errors.KafkaTimeoutError)
            if not passing or time.monotonic() > deadline:
                raise
        await asyncio.sleep(0.25)


class Monitors:
    def __init__(self, context: Context, control: Control) -> None:
        self._context, self._control, self._plan = context, control, control.plan
        self._producer = Producer(context.connection)
        # The engines hold the GIL for most of their work, so more threads would gain nothing.
        self._engine_thread = ThreadPoolExecutor(1, "engine")
        self._shards: dict[int, Shard] = {}
        self._confirmed: dict[int, int] = {}
        self._garbage: dict[int, list[bytes]] = {}
        self._serving: Assignment | None = None
        self._failure: BaseException | None = None

    def run(self) -> None:
        # Not `asyncio.run`, which would wait for Faust's tasks to end.
        loop = asyncio.new_event_loop()
        asyncio.set_event_loop(loop)
        try:
            loop.run_until_complete(self._main())
        except errors.KafkaError as error:
            raise self._explained(error) from None

    def _build(self) -> None:
        connection, name = self._context.connection, self._context.connection.name
        session = connection.session_timeout
        self._app = app = App(
            name("monitor"),
            source=name(inner.ROUTED.suffix),
            **connection.faust_settings(),
            broker_client_id=self._control.client_id,
            broker_session_timeout=session,
            broker_heartbeat_interval=min(session / 3, 1),
            broker_request_timeout=max(connection.timeout, 2 * session),
            broker_rebalance_timeout=1.5 * session,
            broker_max_poll_interval=86_400,
            consumer_max_fetch_size=2 << 20,
            producer_request_timeout=connection.timeout,
            producer_max_request_size=1 << 20,
            store="memory://",
            table_standby_replicas=0,
            stream_buffer_maxsize=MAX_QUEUED,
            stream_wait_empty=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
            key_serializer="raw",
            value_serializer="raw",
        )
        self._trimmer = Trimmer(self._context, app)
        raw: dict[str, Any] = {"key_type": bytes, "value_type": bytes}
        self._table = app.Table(
            "state",
            changelog_topic=app.topic(
                name(inner.STATE.suffix), acks=False, allow_empty=True, **raw
            ),
            on_changelog_event=self._recovering,
            recovery_buffer_size=MAX_QUEUED,
            **raw,
        )
        app.agent(app.topic(app.source, acks=False, **raw), name="shards")(self._agent)
        app.timer(_SWEEP_SECONDS, name="jobs")(self._sweep)

    async def _main(self) -> None:
        self._build()
        tasks = [asyncio.create_task(work) for work in (self._start(), self._keep())]
        while not tasks[1].done():
            await asyncio.wait(tasks[1:], timeout=0.05)
            if failure := self._failure or self._app.failure():
                raise failure
            if tasks[0].done():
                tasks[0].result()
        tasks[1].result()
        if self._serving is not None:
            await self._app.leave()

    async def _start(self) -> None:
        await self._app.start()

    async def _recovering(self, event: Any) -> None:
        if self._serving is not None:
            self._context.health.beat("monitor")

    async def _agent(self, stream: Any) -> None:
        async for event in stream.noack().events():
            await self._guarded(self._take(event.message))

    async def _sweep(self) -> None:
        """Find the monitors whose jobs have not come."""
        if self._is_serving():
            for shard in list(self._shards.values()):
                await self._guarded(self._call(shard.ask_for_jobs))

    async def _guarded(self, work: Awaitable[None]) -> None:
        """Faust would log a failure and carry on with the next record."""
        try:
            await work
        except Exception as error:
            self._failure = self._failure or error

    async def _call(self, function: Callable[..., _T], *arguments: Any) -> _T:
        """In the engines' thread, which does nothing more once a call has failed."""

        def call() -> _T:
            if self._failure is not None:
                raise self._failure
            try:
                with self._context.health.busy("monitor", _PATIENCE):
                    return function(*arguments)
            except Exception as error:
                self._failure = error
                raise

        return await asyncio.wrap_future(self._engine_thread.submit(call))

    def _is_serving(self) -> bool:
        assignment = self._app.assignment
        return assignment is not None and assignment is self._serving

    async def _take(self, message: Any) -> None:
        assignment, shard = self._serving, self._shards.get(message.partition)
        if not (assignment and shard and self._is_serving()) or self._context.stopping.is_set():
            return
        if message.offset == shard.position:
            behind = self._context.behind
            (behind.add if self._lag(message.partition) > 1 else behind.discard)(message.partition)
            await self._call(shard.apply, message.value)
        elif message.offset > shard.position:
            # Either Faust dropped some records, or they are gone.
            await self._check_log(assignment, message.partition, shard.position)
            assignment.seeks[message.partition] = shard.position

    async def _keep(self) -> None:
        """Open each new assignment and checkpoint its shards, one thing at a time."""
        context, due, repeated = self._context, 0.0, 0.0
        while not context.stopping.is_set():
            assignment = self._app.assignment
            if self._is_serving():
                if time.monotonic() >= due:
                    cost = await self._checkpoint_all()
                    due = time.monotonic() + max(CHECKPOINT_SECONDS, cost / _CHECKPOINT_SHARE)
                    await self._trimmer.trim()
                    # It also waits for the engines, so that a call that hangs is noticed.
                    await self._call(lambda: None)
                    context.metrics.lag.labels("monitor").set(sum(map(self._lag, self._shards)))
                context.health.beat("monitor")
                if time.monotonic() - repeated > _STATUS_SECONDS or not repeated:
                    for shard in self._shards.values():
                        await self._call(shard.repeat_status)
                    repeated = time.monotonic()
            elif assignment is not None and assignment.recovered:
                await self._open(assignment)
                due = repeated = 0.0
            await asyncio.sleep(0.02)
        if self._is_serving():
            await self._call(lambda: None)  # lets the record in hand finish
            await self._checkpoint_all()

    def _lag(self, number: int) -> int:
        return max(self._app.highwater(number) - self._shards[number].position, 0)

    async def _open(self, assignment: Assignment) -> None:
        """Serve an assignment whose table is recovered, unless it proves to be over."""
        if assignment.partitions != assignment.changelogs:
            raise FundwatchError(
                f"{self._app.source} and {self._table.changelog_topic.get_topic_name()} have"
                " different numbers of partitions: give both the same count"
            )
        values: dict[int, dict[bytes, bytes]] = {number: {} for number in assignment.partitions}
        for key, value in list(self._table.data.items()):
            if (own := values.get(shard_of_key(key))) is not None:
                own[key] = value
            else:
                del self._table.data[key]
        self._shards = {number: s for number, s in self._shards.items() if number in values}
        self._garbage = {}
        self._context.behind.clear()
        self._context.metrics.overviews = [shard.overview for shard in self._shards.values()]
        for number in range(self._plan.shards):
            if number in values and not await self._open_shard(assignment, number, values[number]):
                return
        self._context.metrics.overviews = [shard.overview for shard in self._shards.values()]
        self._context.metrics.recovery.set(time.monotonic() - assignment.began)
        assignment.seeks.update((number, shard.position) for number, shard in self._shards.items())
        assignment.served.update(self._shards)
        self._serving = assignment

    async def _open_shard(
        self, assignment: Assignment, number: int, values: dict[bytes, bytes]
    ) -> bool:
        # What we have read is whole only if no later owner was deleting from it meanwhile.
        committed = await _retried(self._app.committed, number)
        if not await self._app.confirm(assignment, number, committed):
            return False
        shard = self._shards[number] = await self._call(self._recover, assignment, number, values)
        if shard.store.position < committed:
            raise FundwatchError(
                f"the state of shard {number} covers {shard.store.position:,} records of the"
                f" {committed:,} that it should: its topic has lost some"
            )
        await self._check_log(assignment, number, shard.position)
        await self._call(shard.ask_for_jobs)
        self._confirmed[number] = committed
        return True

    def _recover(self, assignment: Assignment, number: int, values: dict[bytes, bytes]) -> Shard:
        shard, plan = self._shards.get(number), self._plan
        if shard is None or shard.store.manifest != newest_manifest(values):
            outlet = Outlet(number, self._context, self._producer)
            store = Segments(number, plan.origin, values)
            shard = Shard(number, plan.shards, plan.origin, store, outlet)
        shard.store.begin(assignment.generation, values)
        return shard

    async def _check_log(self, assignment: Assignment, number: int, position: int) -> None:
        first, end = await _retried(self._app.span, number)
        if first <= position <= end:
            return
        # No fault, if it was a later owner that trimmed it.
        if await self._app.confirm(assignment, number, await _retried(self._app.committed, number)):
            raise FundwatchError(
                f"shard {number} needs record {position:,} of {self._app.source},"
                f" which holds those from {first:,} to before {end:,}"
            )

    async def _checkpoint_all(self) -> float:
        """Gives the seconds that it took from the engines."""
        cost = 0.0
        for number, shard in self._shards.items():
            if shard.position > self._confirmed[number] and self._serving and self._is_serving():
                cost += await self._checkpoint(self._serving, number, shard)
        return cost

    async def _checkpoint(self, assignment: Assignment, number: int, shard: Shard) -> float:
        def timed() -> Any:
            start = time.thread_time()
            return shard.checkpoint(), shard.store.table_keys(), time.thread_time() - start

        # 1. The output is delivered, and the state that stands for it is set aside.
        checkpoint, needed, cost = await self._call(timed)
        # 2. The segments are stored. The last checkpoint's garbage goes with them, so that the
        #    changelog ends in a record that compaction keeps: Faust's recovery waits for it.
        await self._write(
            number, checkpoint.segments | dict.fromkeys(self._garbage.pop(number, ()))
        )
        # 3. The manifest makes them the state.
        await self._write(number, checkpoint.manifest)
        # 4. The offset is committed, which only the shard's owner can do.
        if await self._app.confirm(assignment, number, checkpoint.position):
            # 5. Only now may what the checkpoint replaces be deleted.
            if self._is_serving():
                keys = self._table.data.keys() - needed
                self._garbage[number] = [key for key in keys if shard_of_key(key) == number]
            self._confirmed[number] = checkpoint.position
            self._trimmer.covered(number, checkpoint.position)
            self._context.metrics.checkpointed.set_to_current_time()
        return float(cost)

    async def _write(self, number: int, values: Mapping[bytes, bytes | None]) -> None:
        """Change the table once its changelog has the change. A key's value is always the same."""
        changelog = self._table.changelog_topic

        async def send() -> None:
            sent = [
                await changelog.send(key=key, value=value, partition=number, force=True)
                for key, value in values.items()
            ]
            await asyncio.gather(*sent)

        await _retried(send)
        for key, value in values.items():
            if value is None:
                self._table.data.pop(key, None)
            else:
                self._table.data[key] = value

    def _explained(self, error: Exception) -> FundwatchError:
        connection = self._context.connection
        names = [connection.name(topic.suffix) for topic in (inner.ROUTED, inner.STATE)]
        doing = f"read {names[0]}, and read and write {names[1]}, in the group {self._app.conf.id}"
        if isinstance(error, errors.KafkaConnectionError | errors.KafkaTimeoutError):
            code = KafkaError._TRANSPORT
        else:
            code = getattr(error, "errno", None) or KafkaError.UNKNOWN
        return connection.failure(KafkaError(code, repr(error)), doing)
