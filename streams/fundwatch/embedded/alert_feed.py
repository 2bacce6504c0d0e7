"""Changes to alerts, from a state folder that another process writes."""

import sqlite3
import time
from collections import deque
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import orjson

from fundwatch.delivery.feed import Change, IsNews
from fundwatch.embedded.fleet import Embedded
from fundwatch.embedded.sqlite import STATE_FILE
from fundwatch.model.errors import FundwatchError

_FORMAT = 1
_SCHEMA = f"""
    CREATE TABLE IF NOT EXISTS told (
        id TEXT PRIMARY KEY, known_since REAL NOT NULL, changes INTEGER NOT NULL, alert BLOB
    );
    PRAGMA user_version = {_FORMAT};
"""
_TELL = "UPDATE told SET alert = ?, changes = ? WHERE id = ?"


def _open_group(state: Path, group: str | None) -> sqlite3.Connection:
    if group is None:
        told = sqlite3.connect(":memory:")
    else:
        (state / "groups").mkdir(exist_ok=True)
        told = sqlite3.connect(state / "groups" / f"{group}.sqlite", timeout=0)
    try:
        told.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
        if told.execute("PRAGMA user_version").fetchone()[0] > _FORMAT:
            raise sqlite3.DatabaseError("a newer fundwatch wrote it")
        told.executescript(_SCHEMA)
    except sqlite3.DatabaseError as error:
        told.close()
        cause = "another process is reading as it" if "locked" in str(error) else error
        raise FundwatchError(f"cannot use the group {group} of {state}: {cause}") from None
    return told


class StateFeed:
    """A `delivery.feed.Feed`. A group keeps each alert as it was told, in `groups/NAME.sqlite`."""

    def __init__(self, state: Path, group: str | None, is_news: IsNews) -> None:
        Embedded(state, writer=False).close()  # says so if the folder holds no state
        self._folder, self._is_news = state, is_news
        self._told = _open_group(state, group)
        self._state = sqlite3.connect(state / STATE_FILE, timeout=30)
        self._version: int | None = None
        self._changes: deque[Change] = deque()

    @property
    def drained(self) -> bool:
        return self._version is not None and not self._changes

    def pending(self, seconds: float, limit: int | None = None) -> list[Change]:
        (version,) = self._state.execute("PRAGMA data_version").fetchone()
        if version != self._version:
            self._version = version
            self._compare()
        elif not self._changes:
            time.sleep(seconds)
        return list(islice(self._changes, limit))

    def done(self, changes: Sequence[Change]) -> None:
        with self._told:
            for alert, number, _ in changes:
                self._told.execute(_TELL, (orjson.dumps(alert), number, alert["id"]))
                self._changes.popleft()

    def close(self) -> None:
        self._told.close()
        self._state.close()

    def _compare(self) -> None:
        with Embedded(self._folder, writer=False) as fleet:
            alerts = fleet.alerts(retracted=True)
        self._changes.clear()
        with self._told:
            sightings = ((alert["id"], time.time()) for alert in alerts)
            self._told.executemany("INSERT OR IGNORE INTO told VALUES (?, ?, 0, NULL)", sightings)
            rows = {row[0]: row[1:] for row in self._told.execute("SELECT * FROM told")}
            for alert in alerts:
                known_since, count, told = rows[alert["id"]]
                if self._is_news(told and orjson.loads(told), alert):
                    self._changes.append(Change(alert, count + 1, known_since))
                elif told and told != (now := orjson.dumps(alert)):
                    self._told.execute(_TELL, (now, count, alert["id"]))
