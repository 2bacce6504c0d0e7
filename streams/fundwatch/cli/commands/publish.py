"""`fundwatch publish`."""

import sys
import time
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer

from fundwatch.cli import options, reading
from fundwatch.cli.app import KAFKA, app
from fundwatch.cli.stopping import stop_on_signal
from fundwatch.cli.terminal import progress, say
from fundwatch.model.errors import InputError

if TYPE_CHECKING:
    from fundwatch.inputs import ReadOptions
    from fundwatch.kafka.publisher import Publisher
    from fundwatch.model.series import Series

_STDIN = Path("-")


@app.command(rich_help_panel=KAFKA)
def publish(
    files: reading.Files,
    broker: options.Broker,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    follow: Annotated[
        bool,
        typer.Option("--follow", help="Keep watching, and send what is new or changed."),
    ] = False,
    settle: Annotated[
        float,
        typer.Option(
            envvar="FUNDWATCH_SETTLE",
            min=0,
            metavar="SECONDS",
            help="With --follow, how long a file must rest before it is read.",
        ),
    ] = 2.0,
    units: reading.Units = None,
    values: reading.Values = None,
    dayfirst: reading.DayFirst = False,
    monthfirst: reading.MonthFirst = False,
    frequency: reading.FileFrequency = None,
) -> None:
    """Send files, a folder's files or JSON lines on standard input (-) to Kafka as events."""
    from fundwatch.kafka.connection import Connection
    from fundwatch.kafka.publisher import Publisher
    from fundwatch.kafka.watching import files_in, lines_of

    how = reading.options(units, values, dayfirst, monthfirst, frequency)
    for path in files:
        if path != _STDIN and not path.exists():
            raise InputError(f"{path}: No such file or directory")
    if follow and _STDIN in files and len(files) > 1:
        raise InputError("--follow takes standard input or files, not both")
    connection = Connection.open(broker, prefix, say)
    if not follow:
        if not (found := files_in(files)):
            raise InputError(f"{files[0]} holds no files")
        series = reading.read(found, how).series
        _send(Publisher(connection), series)
        return
    publisher = Publisher(connection)
    with stop_on_signal() as stop:
        if files != [_STDIN]:
            _watch(publisher, files, how, settle, stop)
            return
        for lines in lines_of(sys.stdin.fileno(), stop):
            publisher.send_lines(lines, how.frequency, say)


def _send(publisher: "Publisher", series: list["Series"]) -> None:
    with progress("Sending") as advance:
        count = publisher.send_series(series, advance)
    names = {part.name for part in series}
    say(f"Sent {count:,} events of {len(names):,} series to {publisher.topic}.")
    if unstated := {part.name for part in series if part.frequency is None}:
        say(
            f"The dates of {len(unstated):,} series show no frequency, so each monitor will take"
            " them at its own. --frequency states it."
        )


def _watch(
    publisher: "Publisher", paths: list[Path], how: "ReadOptions", settle: float, stop: Event
) -> None:
    from fundwatch.inputs import Dataset
    from fundwatch.kafka.watching import Sent, Watch

    watch, sent = Watch(paths, settle), Sent()
    say(f"Watching {', '.join(map(str, paths))}.")
    while not stop.wait(0.25):
        dataset = Dataset()
        for path in watch.rested(time.monotonic()):
            try:
                found = reading.read([path], how)
            except InputError as error:
                say(f"error: {error} (it will be read again when it changes)")
            else:
                if watch.is_unchanged(path):
                    dataset.extend(found)
                    how = how.after(found.conventions)
        if dataset.series:
            for notice in dataset.inherit_frequencies(sent.feeds()):
                say(notice)
            _send(publisher, sent.news(dataset.series))
