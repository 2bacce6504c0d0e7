"""Writing out all that a fleet has stored, in the forms that `replay` and `publish` read."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import orjson

from fundwatch.app.deployment import Copy
from fundwatch.app.files import make_folder
from fundwatch.app.reporter import Reporter
from fundwatch.config.writing import text_of
from fundwatch.delivery.feed import without_marks
from fundwatch.engine.history import History
from fundwatch.engine.rows import KEY, KEYS_PER_DAY, ORDER, series_of
from fundwatch.model.atomic import replacing
from fundwatch.model.errors import InputError
from fundwatch.model.series import events_of

_HEADING = "Written by `fundwatch export`."
_CONFIG, _RETURNS, _ACTIONS, _ALERTS = FILES = (
    "fundwatch.toml",
    "returns.jsonl",
    "actions.jsonl",
    "alerts.jsonl",
)


def check_folder(out: Path) -> None:
    """Refuse a folder in which an export would overwrite files that are not an earlier export's."""
    config = out / _CONFIG
    if not (config.is_file() and config.read_bytes().startswith(f"# {_HEADING}".encode())):
        for name in (_CONFIG, _RETURNS, _ACTIONS):
            if (out / name).exists():
                raise InputError(f"{out / name} is not from an export: choose another --out")


def export(copy: Copy, out: Path, reporter: Reporter) -> str:
    """Write the four files, and return a sentence on what they hold."""
    make_folder(out)
    engine, events = copy.fleet.engine, 0
    with replacing(out / _CONFIG) as file:
        file.write(text_of([_HEADING], copy.config).encode())
    histories = sorted(engine.histories().values(), key=lambda history: history.name)
    with replacing(out / _RETURNS) as file, reporter.progress("Writing returns") as done:
        for count, history in enumerate(histories, 1):
            lines = list(_events(history))
            file.write(b"\n".join([*lines, b""]))
            events += len(lines)
            done(count / len(histories))
    actions = [action.as_json() for action in engine.actions()]
    for name, records in ((_ACTIONS, actions), (_ALERTS, map(without_marks, copy.alerts))):
        with replacing(out / name) as file:
            file.writelines(orjson.dumps(record) + b"\n" for record in records)
    return (
        f"Values: {events:,}, of {len(engine.catalog()):,} series. Actions: {len(actions):,}. "
        f"Alerts: {len(copy.alerts):,}."
    )


def _events(history: History) -> Iterator[bytes]:
    """In the order of arrival. Withdrawals go too, so that an older value cannot come back."""
    rows = history.all_rows()
    rows = rows[np.argsort(rows[:, ORDER], kind="stable")]
    for alike in np.split(rows, np.flatnonzero(np.diff(rows[:, KEY] % KEYS_PER_DAY)) + 1):
        for series in series_of(history.name, alike):
            yield from events_of(series)
