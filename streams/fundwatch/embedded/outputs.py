"""The files that a replay writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import orjson

from fundwatch.embedded.fleet import Embedded, Report


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file so that a reader finds the whole old one or the whole new one."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_alerts(fleet: Embedded, path: Path) -> None:
    with replacing(path) as file:
        file.writelines(orjson.dumps(alert) + b"\n" for alert in fleet.alerts())


def write_readings(fleet: Embedded, path: Path, progress: Report) -> None:
    """By monitor, then by date."""
    names = sorted(fleet.engine.monitors())
    with replacing(path) as file:
        for done, name in enumerate(names, 1):
            file.write(b"\n".join([*fleet.engine.readings(name), b""]))
            progress(done / len(names))
