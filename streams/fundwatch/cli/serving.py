"""Running a console's source and what goes with it, which `serve` and `demo` share."""

import asyncio
from collections.abc import Coroutine
from contextlib import closing
from typing import Any

from fundwatch.cli.stopping import stop_on_signal
from fundwatch.console.source import Source


def run(source: Source, *work: Coroutine[Any, Any, None]) -> None:
    """Until a signal comes or any part ends. A part's failure is raised."""

    async def together() -> None:
        tasks = [asyncio.create_task(part) for part in (source.run(), *work)]
        done: set[asyncio.Task[None]] = set()
        while not (done or stop.is_set()):
            done, _ = await asyncio.wait(tasks, timeout=0.1, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        for task in tasks:
            if not task.cancelled():
                task.result()

    with stop_on_signal() as stop, closing(source):
        asyncio.run(together())
