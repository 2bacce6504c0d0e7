"""The demo as it runs: the last days one by one, alerts as they come, and the console."""

import asyncio
import os
import sys
import threading
import webbrowser
from collections.abc import Awaitable, Callable
from pathlib import Path

from fundwatch.app.simulated import Fleet
from fundwatch.cli import replaying, serving
from fundwatch.cli.demo import stage
from fundwatch.cli.terminal import plain, say
from fundwatch.console import server
from fundwatch.console.access import Endpoint
from fundwatch.console.embedded_source import EmbeddedSource
from fundwatch.console.source import Source
from fundwatch.embedded import Embedded
from fundwatch.kafka.publisher import events_of
from fundwatch.model.periods import to_day
from fundwatch.model.series import Series

SECONDS_A_DAY = 2.0


def stream(demo: Fleet, state: Path | None, endpoint: Endpoint | None) -> None:
    """In this process. Without a console it ends with the data."""
    history, days = stage.history_and_live(demo.series)
    say("Scoring the history. The first run also compiles, which can take a minute.")
    with Embedded(state) as fleet:
        replaying.run(fleet, demo.config, history)
        source = EmbeddedSource(fleet, demo.planted)

        async def send(day: list[Series]) -> None:
            await source.observe([event for part in day for event in events_of(part)], {})

        if endpoint is None:
            serving.run(source, print_alerts(source), feed(days, send))
        else:
            serving.run(source, print_alerts(source), show(source, endpoint, feed(days, send)))


async def feed(days: list[list[Series]], send: Callable[[list[Series]], Awaitable[object]]) -> None:
    for day in days:
        await send(day)
        await asyncio.sleep(SECONDS_A_DAY)
    say("The simulated feed has reached its last day.")


async def show(source: Source, endpoint: Endpoint, meanwhile: Awaitable[None]) -> None:
    """Serve the console until cancelled."""
    task = asyncio.create_task(server.serve(source, endpoint, say))
    if sys.stdout.isatty() and _has_display():
        # Starting a browser can block until it is closed.
        threading.Thread(target=webbrowser.open, args=[endpoint.url], daemon=True).start()
    try:
        await meanwhile
        await task
    finally:
        task.cancel()
        await asyncio.wait([task])


def _has_display() -> bool:
    if sys.platform in ("darwin", "win32"):
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


async def print_alerts(source: Source) -> None:
    """Once each, those that are open or as recent as open ones."""
    printed = set()
    while True:
        for entry in source.snapshot.ranked:
            status = entry.status
            for alert in entry.standing:
                age = (source.snapshot.latest_day or 0) - to_day(alert["date"])
                if age <= status.settings.open_days and alert["id"] not in printed:
                    printed.add(alert["id"])
                    line = f"{alert['date']} {entry.name}, {alert['rule']}: {alert['message']}"
                    print(plain(line), end="\n\n", flush=True)
        await asyncio.sleep(0.2)
