"""`fundwatch serve`."""

from contextlib import ExitStack

import typer

from fundwatch.cli import options
from fundwatch.cli.app import INVESTIGATE, app
from fundwatch.cli.source import one_of
from fundwatch.cli.terminal import say
from fundwatch.model.errors import InputError

CONSOLE_PORT = 8600


@app.command(rich_help_panel=INVESTIGATE)
def serve(
    context: typer.Context,
    config: options.OptionalConfig = None,
    broker: options.OptionalBroker = None,
    state: options.State = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    host: options.Host = options.LOOPBACK,
    port: options.Port = CONSOLE_PORT,
) -> None:
    """Serve the web console and the JSON API.

    With --state it also runs the monitors, and takes events at POST /api/observations.

    An address that other machines can reach needs a token, from FUNDWATCH_TOKEN.
    """
    from fundwatch.cli import serving
    from fundwatch.config import Config
    from fundwatch.console import server
    from fundwatch.console.access import Endpoint
    from fundwatch.console.source import DemoMark, Source

    where = one_of(context, "broker", "state")
    chosen = Config.load(config) if config else None
    source: Source
    with ExitStack() as stack:
        endpoint = Endpoint.open(host, port)
        stack.enter_context(endpoint.listener)
        if where == "state" and state is not None:
            from fundwatch.console.embedded_source import EmbeddedSource
            from fundwatch.embedded import Embedded

            if chosen is None and not state.exists():
                raise InputError(f"{state} holds no state yet, so give --config")
            fleet, mark = stack.enter_context(Embedded(state)), DemoMark.in_folder(state)
            if not (chosen := chosen or fleet.engine.config).monitors:
                raise InputError("there is nothing to monitor: give --config")
            fleet.engine.configure(chosen)
            fleet.commit()
            source = EmbeddedSource(fleet, mark.planted if mark else ())
        else:
            from fundwatch.console.kafka_source import KafkaSource
            from fundwatch.kafka.connection import Connection

            if chosen is None:
                raise InputError("--broker needs --config, the same as the workers'")
            source = KafkaSource(Connection.open(broker or "", prefix), chosen, say)
        serving.run(source, server.serve(source, endpoint, say))
