"""Sending files to Kafka as events: once, or whenever they change."""

import sys
import time
from pathlib import Path

from fundwatch.app.files import read_returns
from fundwatch.app.reporter import Reporter
from fundwatch.app.stopping import stop_on_signal
from fundwatch.inputs import Dataset, ReadOptions
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.publisher import Publisher
from fundwatch.kafka.watching import FileWatcher, SentValues, files_in, read_lines
from fundwatch.model.errors import InputError
from fundwatch.model.series import Series


def publish(
    connection: Connection, paths: list[Path], options: ReadOptions, reporter: Reporter
) -> None:
    """Send these files, and the files in these folders. Nothing is sent unless all can be read."""
    if not (files := files_in(paths)):
        raise InputError(f"{paths[0]} holds no files")
    series = read_returns(files, options, reporter).series
    _send(Publisher(connection), series, reporter)


def follow_input(connection: Connection, options: ReadOptions, reporter: Reporter) -> None:
    """Send JSON lines from standard input as they come."""
    publisher = Publisher(connection)
    with stop_on_signal() as stop:
        for lines in read_lines(sys.stdin.fileno(), stop):
            publisher.send_lines(lines, options.frequency, reporter.say)


def follow_files(
    connection: Connection,
    paths: list[Path],
    options: ReadOptions,
    settle: float,
    reporter: Reporter,
) -> None:
    """Send what is new or changed in each file, once it has not changed for `settle` seconds."""
    publisher, watch, sent = Publisher(connection), FileWatcher(paths, settle), SentValues()
    with stop_on_signal() as stop:
        reporter.say(f"Watching {', '.join(map(str, paths))}.")
        while not stop.wait(0.25):
            dataset = Dataset()
            for path in watch.settled(time.monotonic()):
                try:
                    found = read_returns([path], options, reporter)
                except InputError as error:
                    reporter.say(f"error: {error} (it will be read again when it changes)")
                    continue
                if watch.is_unchanged(path):
                    dataset.extend(found)
                    options = options.after(found.conventions)
            if dataset.series:
                for notice in dataset.inherit_frequencies(sent.feeds()):
                    reporter.say(notice)
                _send(publisher, sent.changed(dataset.series), reporter)


def _send(publisher: Publisher, series: list[Series], reporter: Reporter) -> None:
    with reporter.progress("Sending") as done:
        count = publisher.send_series(series, done)
    names = {part.name for part in series}
    reporter.say(f"Sent {count:,} events of {len(names):,} series to {publisher.topic}.")
    if unstated := {part.name for part in series if part.frequency is None}:
        reporter.say(
            f"The dates of {len(unstated):,} series show no frequency, so each monitor will take"
            " them at its own. --frequency states it."
        )
