"""The role `monitor`: a Faust agent that feeds the shards, and the table that keeps their state."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from aiokafka import errors

from fundwatch.kafka.producer import Producer
from fundwatch.kafka.worker import inner
from fundwatch.kafka.worker.context import Context
from fundwatch.kafka.worker.faust_app import RAW, explained, new_app, retried
from fundwatch.kafka.worker.faust_internals import Assignment
from fundwatch.kafka.worker.outlet import Outlet
from fundwatch.kafka.worker.plan import Control
from fundwatch.kafka.worker.segments import Checkpoint, Segments, newest_manifest
from fundwatch.kafka.worker.shard import Shard
from fundwatch.kafka.worker.state_table import StateTable
from fundwatch.kafka.worker.trimmer import Trimmer
from fundwatch.model.errors import FundwatchError

_T = TypeVar("_T")

CHECKPOINT_SECONDS = 1.0
_CHECKPOINT_SHARE = 0.1
"""Checkpoints come less often than that where they would take more of the engine's time."""
_SWEEP_SECONDS = 2.0
_STATUS_SECONDS = 3600.0
_PATIENCE = 10
"""One engine call may take this many times `--stuck-seconds`, as a fleet's recomputation can."""


class Monitors:
    def __init__(self, context: Context, control: Control) -> None:
        self._context, self._control, self._plan = context, control, control.plan
        self._producer = Producer(context.connection)
        # The engines hold the GIL for most of their work, so more threads would gain nothing.
        self._engine_thread = ThreadPoolExecutor(1, "engine")
        self._shards: dict[int, Shard] = {}
        self._confirmed: dict[int, int] = {}
        """Each shard's committed offset, in the order of their turns to be checkpointed."""
        self._garbage: dict[int, set[bytes]] = {}
        self._serving: Assignment | None = None
        self._failure: BaseException | None = None

    def run(self) -> None:
        # Not `asyncio.run`, which would wait for Faust's tasks to end.
        loop = asyncio.new_event_loop()
        asyncio.set_event_loop(loop)
        try:
            loop.run_until_complete(self._main())
        except (errors.KafkaError, TimeoutError) as error:
            raise explained(self._context.connection, error) from None

    async def _main(self) -> None:
        connection = self._context.connection
        app = self._app = new_app(connection, self._control.client_id)
        self._table = StateTable(app, connection.name(inner.STATE.suffix), self._recovering)
        self._trimmer = Trimmer(self._context, app)
        app.agent(app.topic(app.source, acks=False, **RAW), name="shards")(self._agent)
        app.timer(_SWEEP_SECONDS, name="jobs")(self._sweep)
        starting, keeping = asyncio.ensure_future(app.start()), asyncio.create_task(self._keep())
        while not keeping.done():
            await asyncio.wait([keeping], timeout=0.05)
            if failure := self._failure or app.failure():
                raise failure
            if starting.done():
                starting.result()
        keeping.result()
        await app.leave()

    async def _recovering(self, event: Any) -> None:
        # The first recovery counts as starting.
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
                    # The shards take turns, so that no event waits for all of their checkpoints.
                    cost = await self._checkpoint_some(1)
                    turn = CHECKPOINT_SECONDS / max(len(self._shards), 1)
                    due = time.monotonic() + max(turn, cost / _CHECKPOINT_SHARE)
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
            await self._checkpoint_some(len(self._shards))

    def _lag(self, number: int) -> int:
        return max(self._app.highwater(number) - self._shards[number].position, 0)

    async def _open(self, assignment: Assignment) -> None:
        """Serve an assignment whose table is recovered, unless it proves to be over."""
        if assignment.partitions != assignment.changelogs:
            raise FundwatchError(
                f"{self._app.source} and the topic of its state have different numbers of"
                " partitions: give both the same count"
            )
        values = self._table.keep_only(assignment.partitions)
        self._shards = {number: s for number, s in self._shards.items() if number in values}
        self._confirmed, self._garbage = {}, {}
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
        committed = await retried(self._app.committed, number)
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
        first, end = await retried(self._app.span, number)
        if first <= position <= end:
            return
        # No fault, if it was a later owner that trimmed it.
        if await self._app.confirm(assignment, number, await retried(self._app.committed, number)):
            raise FundwatchError(
                f"shard {number} needs record {position:,} of {self._app.source},"
                f" which holds those from {first:,} to before {end:,}"
            )

    async def _checkpoint_some(self, most: int) -> float:
        """Of those that have waited longest. Gives the seconds that it took from the engines."""
        cost = 0.0
        changed = [n for n, offset in self._confirmed.items() if self._shards[n].position > offset]
        for number in changed[:most]:
            if self._serving and self._is_serving():
                self._confirmed[number] = self._confirmed.pop(number)
                cost += await self._checkpoint(self._serving, number, self._shards[number])
        return cost

    async def _checkpoint(self, assignment: Assignment, number: int, shard: Shard) -> float:
        def timed() -> tuple[Checkpoint, set[bytes], float]:
            start = time.thread_time()
            return shard.checkpoint(), shard.store.table_keys(), time.thread_time() - start

        # 1. The output is delivered, and the state that stands for it is set aside.
        checkpoint, needed, cost = await self._call(timed)
        # 2. The segments are stored. The last checkpoint's garbage goes with them, so that the
        #    changelog ends in a record that compaction keeps: Faust's recovery waits for it.
        deletions = dict.fromkeys(self._garbage.pop(number, ()))
        await self._table.write(number, checkpoint.segments | deletions)
        # 3. The manifest makes them the state.
        await self._table.write(number, checkpoint.manifest)
        # 4. The offset is committed, which only the shard's owner can do.
        if await self._app.confirm(assignment, number, checkpoint.position):
            # 5. Only now may what the checkpoint replaces be deleted.
            if self._is_serving():
                self._garbage[number] = self._table.keys_of(number) - needed
            self._confirmed[number] = checkpoint.position
            self._trimmer.covered(number, checkpoint.position)
            self._context.metrics.checkpointed.set_to_current_time()
        return cost
