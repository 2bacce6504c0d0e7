"""`fundwatch demo`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from fundwatch.cli import options
from fundwatch.cli.app import FILES, app
from fundwatch.cli.commands.serve import CONSOLE_PORT
from fundwatch.model.errors import InputError


@app.command(rich_help_panel=FILES)
def demo(
    once: Annotated[
        bool, typer.Option("--once", help="Write the inputs and replay's files, and exit.")
    ] = False,
    out: Annotated[
        Path, typer.Option(envvar="FUNDWATCH_OUT", metavar="DIR", help="The folder for --once.")
    ] = Path("out"),
    broker: options.OptionalBroker = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    # Not from FUNDWATCH_STATE, which names a real fleet's folder.
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the demo's state, and your notes, in this folder."),
    ] = None,
    worker: Annotated[
        bool, typer.Option(envvar="FUNDWATCH_WORKER", help="With --broker, start a worker.")
    ] = True,
    console: Annotated[
        bool, typer.Option(envvar="FUNDWATCH_CONSOLE", help="Serve the console.")
    ] = True,
    host: options.Host = options.LOOPBACK,
    port: options.Port = CONSOLE_PORT,
) -> None:
    """Stream a simulated fleet with planted changes, print its alerts and serve the console."""
    from fundwatch.cli.demo import files, stage
    from fundwatch.console.access import Endpoint

    if broker and state:
        raise InputError("give --broker or --state, not both")
    with ExitStack() as stack:
        endpoint = Endpoint.open(host, port) if console and not once else None
        if endpoint:
            stack.enter_context(endpoint.listener)
        if once:
            files.check_folder(out)
        if broker:
            from fundwatch.cli.demo import on_kafka

            connection, mark = on_kafka.claim(broker, prefix)
        else:
            mark = stage.claim_folder(state)
        fleet = stage.announced(mark)
        if once:
            if broker:
                on_kafka.publish(connection, fleet.series)
            files.write_all(fleet, out, state)
        elif broker:
            on_kafka.stream(connection, fleet, endpoint, worker)
        else:
            from fundwatch.cli.demo import live

            live.stream(fleet, state, endpoint)
