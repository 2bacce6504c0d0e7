"""`fundwatch publish`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from fundwatch.cli import options, reading
from fundwatch.cli.options import option
from fundwatch.cli.terminal import TERMINAL, say
from fundwatch.model.errors import InputError

if TYPE_CHECKING:
    from fundwatch.inputs import ReadOptions

EXAMPLE = "fundwatch publish returns.csv --broker 127.0.0.1:9092"

_STDIN = Path("-")
_WATCHING = "Watching for changes"


@reading.with_read_options
def publish(
    read_options: "ReadOptions",
    files: reading.Files,
    broker: options.Broker,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    follow: Annotated[
        bool,
        option("--follow", _WATCHING, "Keep watching, and send what changes.", variable=False),
    ] = False,
    settle: Annotated[
        float,
        option(
            "--settle SECONDS",
            _WATCHING,
            "How long a file must be unchanged before it is read.",
            min=0,
        ),
    ] = 2.0,
) -> None:
    """Send files, a folder's files or JSON lines on standard input (-) to Kafka as events."""
    from fundwatch.app import publishing
    from fundwatch.kafka.connection import Connection

    for path in files:
        if path != _STDIN and not path.exists():
            raise InputError(f"{path}: No such file or directory")
    if follow and _STDIN in files and len(files) > 1:
        raise InputError("--follow takes standard input or files, not both")
    connection = Connection.open(broker, prefix, say)
    if not follow:
        publishing.publish(connection, files, read_options, TERMINAL)
    elif files == [_STDIN]:
        publishing.follow_input(connection, read_options, TERMINAL)
    else:
        publishing.follow_files(connection, files, read_options, settle, TERMINAL)
