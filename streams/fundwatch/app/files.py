"""The files that the commands read and write."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import orjson

from fundwatch.app.reporter import SILENT, Reporter
from fundwatch.config import Choice
from fundwatch.config.writing import config_text, text_of
from fundwatch.embedded import Embedded
from fundwatch.inputs import Dataset, ReadOptions, read_files
from fundwatch.model.atomic import replacing
from fundwatch.model.errors import InputError
from fundwatch.model.events import MAX_EVENT_BYTES, Action, parse_action


def read_returns(
    paths: Iterable[Path], options: ReadOptions, reporter: Reporter, *, tell: bool = True
) -> Dataset:
    """Read with a progress bar and, with `tell`, say how each file was understood."""
    with reporter.progress("Reading") as done:
        dataset = read_files(paths, options, done)
    for notice in dataset.notices if tell else ():
        reporter.say(notice)
    return dataset


def read_actions(path: Path) -> list[Action]:
    """The actions in a file of JSON lines."""
    actions = []
    try:
        with path.open("rb") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_EVENT_BYTES + 1), b""), 1):
                if line.strip():
                    try:
                        actions.append(parse_action(line.removeprefix(b"\xef\xbb\xbf")))
                    except InputError as error:
                        raise InputError(f"{path}, line {number}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return actions


def write_choice(choice: Choice, path: Path) -> None:
    """Save chosen monitors as a commented config."""
    origin = "a roster" if choice.managers else "the data"
    heading = [f"Made by `fundwatch check` from {origin}. Edit it, and pass it as --config.", ""]
    heading += choice.remarks
    text = (
        text_of(heading, choice.config) if choice.managers else config_text(heading, choice.tables)
    )
    write_new(path, text.encode())


def write_new(path: Path, content: bytes) -> None:
    """Write a file that the user has named."""
    try:
        with replacing(path) as file:
            file.write(content)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', 'not a file name')}") from None


def make_folder(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, and --out takes a folder")
    out.mkdir(parents=True, exist_ok=True)


def write_results(
    fleet: Embedded,
    out: Path,
    notices: Sequence[str],
    reporter: Reporter = SILENT,
    *,
    readings: bool = True,
    report: bool = True,
    simulated: bool = False,
    sources: Sequence[str] = (),
) -> list[Path]:
    """Write the alerts, the readings and the report, and return their paths.

    Args:
        fleet: After scoring.
        out: A folder that exists.
        notices: For the report: how the data was read, and what was skipped.
        reporter: Shows progress.
        readings: Whether to write them.
        report: Whether to write it.
        simulated: Whether the report should say that the data is simulated.
        sources: The names of the files that were read, for the report.
    """
    written = [out / "alerts.jsonl"]
    with replacing(written[-1]) as file:
        file.writelines(orjson.dumps(alert) + b"\n" for alert in fleet.alerts())
    if readings:
        written.append(out / "readings.jsonl")
        names = sorted(fleet.engine.monitors())
        with replacing(written[-1]) as file, reporter.progress("Writing readings") as done:
            for count, name in enumerate(names, 1):
                file.write(b"\n".join([*fleet.engine.readings(name), b""]))
                done(count / len(names))
    if report:
        from fundwatch.console.report import write_report

        written.append(out / "report.html")
        write_report(fleet, written[-1], notices, simulated=simulated, sources=sources)
    for path in (out / "readings.jsonl", out / "report.html"):
        if path not in written and path.exists():
            reporter.say(f"{path} is from an earlier run.")
    return written
