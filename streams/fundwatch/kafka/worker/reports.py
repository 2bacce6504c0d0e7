"""The status of a shard's monitors and feeds, as it goes to the status topic for consoles.

With it a console need not read the returns and readings before it serves. A shard's report has a
fixed number of pages, each under its own key, and only the pages that have changed are sent again.
A report is no part of the state: a worker that opens a shard sends all of it.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fundwatch.engine.status import FeedStatus, MonitorStatus
from fundwatch.kafka.worker import internal
from fundwatch.model import codec

KEY_PREFIX = b"report/"
PAGES = 64
MAX_PAGE_BYTES = 900_000

_SHARE = 0.01
"""While records keep coming, reports take no more than this share of the time."""
_SHORTEST_WAIT, _IDLE_SECONDS = 0.2, 1.0


class Row(NamedTuple):
    """What a console cannot tell of a `MonitorStatus` from its config, alerts and actions."""

    kind: str
    series: Sequence[str]
    latest_day: int | None
    latest: Mapping[str, Any]
    waiting: bool
    phase_after: int
    ends: int
    waits_for: Sequence[str]
    outsiders: Sequence[str]


class Page(NamedTuple):
    """Of two under one key, the greater by its first two fields stands."""

    origin: int
    """That of the fleet's revisions, which rises if the fleet is built again."""
    position: int
    """How many records the shard had applied."""
    shards: int
    body: bytes | None
    """None if it would not fit in a record."""

    def contents(self) -> tuple[dict[str, bytes], list[FeedStatus]]:
        """Each monitor's packed `Row` by its name, and the feeds."""
        rows, feeds = codec.unpack(self.body) if self.body else ({}, [])
        return rows, [FeedStatus(*fields) for fields in feeds]


class Report:
    """One shard's report, and which of it has yet to be sent. The arguments are the shard's."""

    def __init__(self, number: int, shards: int, origin: int) -> None:
        self._number, self._shards, self._origin = number, shards, origin
        self.changed: set[str] = set()
        """The monitors whose status may not be the one that was sent."""
        self.position: int | None = None
        """The shard's when it was last sent. Set it to None to have every page sent again."""
        self._rows: list[dict[str, bytes]] = [{} for _ in range(PAGES)]
        self._feeds: list[list[tuple[Any, ...]]] = [[] for _ in range(PAGES)]

    def records(
        self, statuses: Mapping[str, MonitorStatus], feeds: Iterable[FeedStatus], position: int
    ) -> Iterator[tuple[bytes, bytes]]:
        """The key and the value of each page that is to be sent, for a shard at `position`."""
        due = self._update_rows(statuses) | self._update_feeds(feeds)
        for page in range(PAGES) if self.position is None else sorted(due):
            body = codec.pack((self._rows[page], self._feeds[page]))
            fitting = body if len(body) <= MAX_PAGE_BYTES else None
            value = internal.pack(*Page(self._origin, position, self._shards, fitting))
            yield b"%b%d/%d" % (KEY_PREFIX, self._number, page), value
        self.position = position

    def _update_rows(self, statuses: Mapping[str, MonitorStatus]) -> set[int]:
        names, self.changed, due = self.changed, set(), set()
        for name in names:
            rows = self._rows[page := self._page_of(name)]
            before = rows.pop(name, None)
            if s := statuses.get(name):
                latest = s.latest_day, dict(s.latest), s.waiting
                dates, members = (s.phase_after, s.ends), (s.waits_for, s.outsiders)
                rows[name] = codec.pack((s.settings.kind, s.series, *latest, *dates, *members))
            if rows.get(name) != before:
                due.add(page)
        return due

    def _update_feeds(self, feeds: Iterable[FeedStatus]) -> set[int]:
        before, self._feeds = self._feeds, [[] for _ in range(PAGES)]
        for feed in feeds:
            fields = feed.series, feed.frequency, feed.latest_day, feed.expected_through
            self._feeds[self._page_of(feed.series)].append(fields)
        return {page for page in range(PAGES) if self._feeds[page] != before[page]}

    def _page_of(self, name: str) -> int:
        # A shard's monitors all leave the same remainder by the number of shards.
        return internal.shard_of(name, self._shards * PAGES) // self._shards


class Pace:
    """Says when a worker sends its reports: once it is idle, and seldom while it is not."""

    def __init__(self) -> None:
        self._applied, self._idle_from, self._due = 0, 0.0, 0.0

    def is_due(self, applied: int) -> bool:
        """Call it often, with the number of records that the worker's shards have applied."""
        now = time.monotonic()
        if applied != self._applied:
            self._applied, self._idle_from = applied, now + _IDLE_SECONDS
        return now >= min(self._due, self._idle_from)

    def run(self, senders: Iterable[Callable[[], None]]) -> None:
        """Call each, and put off the next time by what they cost."""
        start = time.thread_time()
        for send in senders:
            send()
        self._due = time.monotonic() + max(_SHORTEST_WAIT, (time.thread_time() - start) / _SHARE)


def merged_feeds(feeds: Iterable[FeedStatus]) -> list[FeedStatus]:
    """One for each series, which several shards may read. It is expected while any needs it."""
    found: dict[str, FeedStatus] = {}
    for feed in feeds:
        if (other := found.setdefault(feed.series, feed)) is not feed:
            ahead = max(other, feed, key=lambda each: each.latest_day)
            through = max(other.expected_through, feed.expected_through)
            found[feed.series] = FeedStatus(feed.series, ahead.frequency, ahead.latest_day, through)
    return list(found.values())
