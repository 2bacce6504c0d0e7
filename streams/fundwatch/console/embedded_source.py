"""The source for `serve --state`, which runs the engine and its jobs in this process."""

import asyncio
import datetime as dt
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar, TypeVarTuple

from fundwatch.console.snapshot import Snapshot
from fundwatch.console.source import Source
from fundwatch.embedded.fleet import MAX_REJECTIONS, Embedded
from fundwatch.engine.jobs import run_job
from fundwatch.methods.monitor import Job
from fundwatch.model.errors import FundwatchError, InputError
from fundwatch.model.events import Action, Rejection, parse_observation
from fundwatch.model.series import Series
from fundwatch_kernels.cores import core_count

_T = TypeVar("_T")
_Args = TypeVarTuple("_Args")
# Enough jobs are handed to the pool at once to keep the cores busy during a commit.
_MAX_SUBMITTED_JOBS = 64


@dataclass(frozen=True)
class Receipt:
    """The outcome of a request with events.

    Args:
        accepted: The number of events that were taken.
        reasons: Why each other event was rejected, by its position in the request, from 1.
    """

    accepted: int
    reasons: dict[int, str]


class EmbeddedSource(Source):
    """A source that commits each change to an embedded fleet before it answers.

    Args:
        fleet: It must be configured and committed. Nothing else may use it until `close`.
        planted: The changes that the demo planted, if the data is simulated.
    """

    def __init__(self, fleet: Embedded, planted: Sequence[str] = ()) -> None:
        snapshot = Snapshot.from_engine(fleet.engine)
        super().__init__(replace(snapshot, rejections=fleet.rejections(), planted=planted))
        self._fleet = fleet
        self._pool = ThreadPoolExecutor(core_count(), "job")
        self._jobs_changed = asyncio.Event()
        self._failure: Exception | None = None
        self._touched: set[str] = set()
        """The monitors that the open transaction may have changed, beside `Engine.changed`."""

    async def run(self) -> None:
        """Run the jobs that monitors wait for, and commit their results."""
        engine, loop = self._fleet.engine, asyncio.get_running_loop()
        queued: deque[Job] = deque()
        running: dict[str, asyncio.Future[bytes]] = {}
        while self._failure is None:
            self._jobs_changed.clear()
            if done := [key for key, future in running.items() if future.done()]:
                results = {key: running.pop(key).result() for key in done}
                with suppress(FundwatchError):  # its cause, `_failure`, is raised after the loop
                    await self._transact(self._finish_jobs, results)
                continue
            if not queued:
                needed = await self._on_thread(engine.jobs)
                queued.extend(job for job in needed if job.key not in running)
            while queued and len(running) < _MAX_SUBMITTED_JOBS:
                job = queued.popleft()
                running[job.key] = loop.run_in_executor(self._pool, run_job, job.packed)
                running[job.key].add_done_callback(lambda _: self._jobs_changed.set())
            await self._jobs_changed.wait()
        raise self._failure

    async def readings(self, monitor: str) -> list[bytes]:
        engine = self._fleet.engine
        # A withdrawal may have ended the monitor since the request found it.
        return await self._on_thread(
            lambda: engine.readings(monitor) if monitor in engine.monitors() else []
        )

    async def act(self, *actions: Action) -> None:
        """Record all of `actions` in one commit. One that is already recorded changes nothing."""
        await self._transact(self._act, actions)

    async def withdraw(self, series: str, first: dt.date | None, last: dt.date | None) -> int:
        """Withdraw the values of `series` that are dated from `first` to `last`, and count them.

        A date that is None sets no limit. Raises `InputError` if the series has no value there.
        """
        # This is outside the transaction, in which any error stops the console.
        found = await self._on_thread(self._fleet.withdrawals, series, first, last)
        await self._transact(self._load, found)
        return sum(len(part.days) for part in found)

    async def observe(self, events: Sequence[bytes], origin: dict[str, Any]) -> Receipt:
        """Take the valid events and record the others as rejected. Returns after the commit.

        Args:
            events: Observations, each as JSON.
            origin: Where they came from. It is kept with each rejection.
        """
        return await self._transact(self._observe, events, origin)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        super().close()

    def _finish_jobs(self, results: dict[str, bytes]) -> None:
        for key, result in results.items():
            self._fleet.engine.finish(key, result)

    def _act(self, actions: Sequence[Action]) -> None:
        for action in actions:
            self._fleet.engine.act(action)
            self._touched.add(action.monitor)  # which need not exist

    def _load(self, series: Sequence[Series]) -> None:
        # Loading takes checkpoints, after which the engine no longer knows what has changed.
        self._touched.update(self._fleet.engine.monitors())
        self._fleet.load(series)
        self._touched.update(self._fleet.engine.monitors())

    def _observe(self, events: Sequence[bytes], origin: dict[str, Any]) -> Receipt:
        received, valid, reasons = self._fleet.now(), [], {}
        for position, raw in enumerate(events, 1):
            try:
                valid.append(parse_observation(raw, received))
            except InputError as error:
                reasons[position] = str(error)
        self._fleet.observe(valid)
        if reasons:
            self._fleet.reject(
                Rejection.of(reason, origin | {"event": position}, events[position - 1])
                for position, reason in list(reasons.items())[-MAX_REJECTIONS:]
            )
            self.snapshot = replace(self.snapshot, rejections=self._fleet.rejections())
        return Receipt(len(valid), reasons)

    async def _transact(self, change: Callable[[*_Args], _T], *arguments: *_Args) -> _T:
        """Make a change on the source's thread, and commit it.

        A failure may leave the engine half changed, so after one nothing more is committed.
        """

        def change_and_commit() -> _T:
            if self._failure is None:
                try:
                    result = change(*arguments)
                    self._commit()
                    return result
                except Exception as error:
                    self._failure = error
            raise FundwatchError("the console has failed and is stopping: send this again later")

        try:
            return await self._on_thread(change_and_commit)
        finally:
            self._jobs_changed.set()  # `run` must look for new jobs, or raise the failure

    def _commit(self) -> None:
        engine = self._fleet.engine
        changed, self._touched = self._touched | engine.changed, set()
        self._fleet.commit()
        engine.changed.clear()  # a checkpoint does this too, but a fleet in memory takes none
        self.snapshot = self.snapshot.updated(engine, changed)
