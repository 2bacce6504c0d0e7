"""`fundwatch worker`."""

import logging
import os
import signal
import threading
import traceback
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, NoReturn

import typer

from fundwatch.cli import options
from fundwatch.cli.app import KAFKA, app
from fundwatch.cli.runtime import collect_rarely
from fundwatch.cli.terminal import say
from fundwatch.model.errors import FundwatchError, InputError

DEFAULT_PORT = 8601


class Role(StrEnum):
    ROUTER = "router"
    MONITOR = "monitor"
    JOBS = "jobs"


Roles = Annotated[
    list[Role] | None,
    typer.Option("--role", envvar="FUNDWATCH_ROLE", help="Run only this role; may be repeated."),
]
Port = Annotated[
    int | None,
    typer.Option(
        envvar="FUNDWATCH_PORT",
        min=0,
        max=65535,
        help=f"For /metrics and /healthz. By default {DEFAULT_PORT}, or any if that is taken.",
    ),
]
MaxSeries = Annotated[
    int,
    typer.Option(
        envvar="FUNDWATCH_MAX_SERIES",
        min=1,
        max=1 << 31,
        help="The most series, and the most actions, that one shard takes.",
    ),
]
MetricsCap = Annotated[
    int,
    typer.Option(
        envvar="FUNDWATCH_METRICS_CAP", min=0, help="The most monitors and feeds with own gauges."
    ),
]
StuckSeconds = Annotated[
    int,
    typer.Option(
        envvar="FUNDWATCH_STUCK_SECONDS", min=2, help="/healthz fails after so long a standstill."
    ),
]
Verbose = Annotated[
    bool, typer.Option("--verbose", envvar="FUNDWATCH_VERBOSE", help="Show Faust's own log.")
]


@app.command(rich_help_panel=KAFKA)
def worker(
    config: options.Config,
    broker: options.Broker,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    role: Roles = None,
    host: options.Host = options.LOOPBACK,
    port: Port = None,
    max_series: MaxSeries = 250_000,
    metrics_cap: MetricsCap = 1_000,
    stuck_seconds: StuckSeconds = 30,
    verbose: Verbose = False,
) -> None:
    """Run the monitors on Kafka. More workers share the load."""
    stopping = threading.Event()
    handlers = {
        number: signal.signal(number, lambda *_: stopping.set())
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        from fundwatch.config import Config
        from fundwatch.kafka.connection import Connection
        from fundwatch.kafka.worker.process import Worker

        monitors, connection = Config.load(config), Connection.open(broker, prefix)
        roles = [each.value for each in Role if not role or each in role]
        running = Worker(
            connection, roles, say, stopping, stuck_seconds=stuck_seconds, metrics_cap=metrics_cap
        )
        port = running.listen(host, (DEFAULT_PORT, 0) if port is None else (port,))
        running.prepare(monitors, max_series)
    except BaseException:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        raise
    logging.basicConfig(
        level=logging.INFO,
        format="%(asctime)s %(name)s: %(message)s",
        handlers=[logging.StreamHandler() if verbose else logging.NullHandler()],
    )
    logging.captureWarnings(True)
    ready = f"Ready as {', '.join(roles)}, with /metrics and /healthz on http://{host}:{port}"
    collect_rarely()
    _exit_after(lambda: running.run(lambda: say(ready)))


def _exit_after(work: Callable[[], None]) -> NoReturn:
    """Python's own exit would wait for a running job, and for threads that wait for a broker."""
    status = 1
    try:
        work()
        status = 0
    except FundwatchError as error:
        say(f"error: {error}")
        status = 2 if isinstance(error, InputError) else 1
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)
