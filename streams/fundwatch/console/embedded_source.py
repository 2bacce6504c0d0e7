"""The console over the engine in this process."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from fundwatch.console.snapshot import Entry, Snapshot
from fundwatch.console.source import Source
from fundwatch.embedded.fleet import MAX_REJECTIONS, Embedded
from fundwatch.engine.jobs import run_job
from fundwatch.methods.monitor import Job
from fundwatch.model.errors import FundwatchError, InputError
from fundwatch.model.events import Action, Rejection, parse_observation
from fundwatch_kernels.cores import core_count

_T = TypeVar("_T")
# Enough that the cores stay busy during a commit.
_JOBS_IN_HAND = 64


@dataclass(frozen=True)
class Receipt:
    accepted: int
    reasons: dict[int, str]
    """Why each of the others was rejected, by its place in the request from 1."""


class EmbeddedSource(Source):
    """`fleet` is configured and committed, and is this source's alone until `close`."""

    def __init__(self, fleet: Embedded, planted: Sequence[str] = ()) -> None:
        whole = Snapshot.in_engine(fleet.engine)
        super().__init__(replace(whole, rejections=fleet.rejections(), planted=planted))
        self._fleet = fleet
        self._pool = ThreadPoolExecutor(core_count(), "job")
        self._woken = asyncio.Event()
        self._failure: Exception | None = None

    async def run(self) -> None:
        """Runs the jobs that monitors wait for."""
        engine, loop = self._fleet.engine, asyncio.get_running_loop()
        asked: deque[Job] = deque()
        running: dict[str, asyncio.Future[bytes]] = {}
        while self._failure is None:
            self._woken.clear()
            if done := [key for key, future in running.items() if future.done()]:
                results = {key: running.pop(key).result() for key in done}
                with suppress(FundwatchError):  # its cause is raised below
                    await self._change(partial(self._finish, results))
                continue
            if not asked:
                asked.extend(j for j in await self._call(engine.jobs) if j.key not in running)
            while asked and len(running) < _JOBS_IN_HAND:
                job = asked.popleft()
                running[job.key] = loop.run_in_executor(self._pool, run_job, job.packed)
                running[job.key].add_done_callback(lambda _: self._woken.set())
            await self._woken.wait()
        raise self._failure

    async def readings(self, monitor: str) -> list[bytes]:
        return await self._call(partial(self._fleet.engine.readings, monitor))

    async def act(self, action: Action) -> None:
        await self._change(partial(self._fleet.engine.act, action))

    async def observe(self, events: Sequence[bytes], origin: dict[str, Any]) -> Receipt:
        """Returns once the good ones and the rejections of the others are committed."""
        return await self._change(partial(self._observe, events, origin))

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        super().close()

    def _finish(self, results: dict[str, bytes]) -> None:
        for key, result in results.items():
            self._fleet.engine.finish(key, result)

    def _observe(self, events: Sequence[bytes], origin: dict[str, Any]) -> Receipt:
        received, good, reasons = self._fleet.now(), [], {}
        for place, raw in enumerate(events, 1):
            try:
                good.append(parse_observation(raw, received))
            except InputError as error:
                reasons[place] = str(error)
        self._fleet.observe(good)
        if reasons:
            self._fleet.reject(
                Rejection.of(reasons[place], origin | {"event": place}, events[place - 1])
                for place in list(reasons)[-MAX_REJECTIONS:]
            )
            self.snapshot = replace(self.snapshot, rejections=self._fleet.rejections())
        return Receipt(len(good), reasons)

    async def _change(self, work: Callable[[], _T]) -> _T:
        try:
            return await self._call(partial(self._committed, work))
        finally:
            self._woken.set()

    def _committed(self, work: Callable[[], _T]) -> _T:
        """After one failure the engine is not to be trusted, so nothing more is committed."""
        if self._failure is None:
            try:
                result = work()
                self._commit()
                return result
            except Exception as error:
                self._failure = error
        raise FundwatchError("the console has failed and is stopping: send this again later")

    def _commit(self) -> None:
        engine = self._fleet.engine
        changed = engine.changed & set(engine.monitors())
        self._fleet.commit()
        engine.changed.clear()  # a fleet in memory takes no checkpoint, which would do this
        entries = {**self.snapshot.entries, **{n: Entry.in_engine(engine, n) for n in changed}}
        self.snapshot = replace(self.snapshot, entries=entries, feed_statuses=list(engine.feeds()))
