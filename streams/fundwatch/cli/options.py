"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

_CONFIG = typer.Option("--config", envvar="FUNDWATCH_CONFIG", help="The monitors, in TOML.")
_BROKER = typer.Option("--broker", envvar="FUNDWATCH_BROKER", metavar="HOST:PORT", help="Kafka.")

Config = Annotated[Path, _CONFIG]
OptionalConfig = Annotated[Path | None, _CONFIG]
Broker = Annotated[str, _BROKER]
OptionalBroker = Annotated[str | None, _BROKER]
Prefix = Annotated[
    str, typer.Option(envvar="FUNDWATCH_PREFIX", help="Starts every topic and group name.")
]
State = Annotated[
    Path | None,
    typer.Option(envvar="FUNDWATCH_STATE", metavar="DIR", help="The embedded engine's folder."),
]
Host = Annotated[str, typer.Option(envvar="FUNDWATCH_HOST", help="The address to listen on.")]
Port = Annotated[
    int, typer.Option(envvar="FUNDWATCH_PORT", min=0, max=65535, help="The port to listen on.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
FailOnAlert = Annotated[
    bool,
    typer.Option(
        "--fail-on-alert", envvar="FUNDWATCH_FAIL_ON_ALERT", help="Exit with 3 if an alert is open."
    ),
]

DEFAULT_PREFIX = "fundwatch"
LOOPBACK = "127.0.0.1"
EXIT_ALERT_OPEN = 3
