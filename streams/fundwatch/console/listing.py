"""The lists that pages and the API share: searched, sorted, cut into pages, or written as CSV."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar
from urllib.parse import urlencode

import orjson
from pydantic import BaseModel, Field

from fundwatch.config.validation import validated
from fundwatch.console.snapshot import Entry, Feed, Snapshot
from fundwatch.console.wording import STATES
from fundwatch.methods.registry import kinds
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action, AlertDict, Rejection
from fundwatch.model.periods import iso

MAX_PAGE_SIZE = 1_000
ALERT_STATES = ("open", "raised", "acknowledged", "retracted")
FEED_STATES = ("silent", "current")

_T = TypeVar("_T")
_ORDERS: dict[str, Callable[[Entry], Any]] = {
    "monitor": lambda entry: entry.name.casefold(),
    "kind": lambda entry: entry.status.settings.kind,
    "pressure": lambda entry: entry.status.pressure or 0.0,
    "alerts": lambda entry: len(entry.standing),
    "scored_to": lambda entry: entry.status.latest_day or -math.inf,
}
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


class Query(BaseModel):
    q: str = Field("", max_length=500)
    monitor: str = ""
    kind: str = ""
    state: str = ""
    sort: str = "attention"
    page: int = Field(1, ge=1, le=10**9)
    size: int = Field(50, ge=1, le=MAX_PAGE_SIZE)
    format: Literal["json", "csv"] = "json"

    @classmethod
    def parse(cls, parameters: Mapping[str, str]) -> "Query":
        query = validated(cls, {k: v for k, v in parameters.items() if v}, "the query")
        _check("kind", query.kind, kinds())
        _check("sort", query.sort.removeprefix("-"), ("attention", *_ORDERS))
        return query

    def link(self, **changes: object) -> str:
        """The query string of another view of the same list, from its first page."""
        changed = self.model_copy(update={"page": 1} | changes)
        return f"?{urlencode(changed.model_dump(exclude_defaults=True))}"

    def search(self, items: Iterable[_T], text_of: Callable[[_T], str]) -> list[_T]:
        """Those that have every word of `q`, in any case."""
        found = list(items)
        for word in set(self.q.casefold().split()):
            found = [item for item in found if word in text_of(item).casefold()]
        return found


@dataclass(frozen=True)
class Page(Generic[_T]):
    rows: Sequence[_T]
    start: int
    total: int

    @classmethod
    def of(cls, items: Sequence[_T], query: Query) -> "Page[_T]":
        start = (query.page - 1) * query.size
        return cls(items[start : start + query.size], start, len(items))


def _check(name: str, value: str, choices: Iterable[str]) -> None:
    if value and value not in choices:
        raise InputError(f"the query: {name} must be one of {', '.join(choices)}")


def monitors(fleet: Snapshot, query: Query) -> list[Entry]:
    _check("state", query.state, STATES)
    chosen = (
        entry
        for entry in fleet.ranked
        if query.monitor in ("", entry.name)
        and query.kind in ("", entry.status.settings.kind)
        and query.state in ("", entry.state)
    )
    found = query.search(chosen, lambda entry: " ".join((entry.name, *entry.status.series)))
    backwards = query.sort.startswith("-")
    if order := _ORDERS.get(query.sort.removeprefix("-")):
        return sorted(found, key=order, reverse=backwards)
    return found[::-1] if backwards else found


def alerts(fleet: Snapshot, query: Query) -> list[AlertDict]:
    """Retracted ones only where they are asked for."""
    _check("state", query.state, ALERT_STATES)
    statuses = ("raised", "acknowledged") if query.state in ("", "open") else (query.state,)
    chosen = (
        alert
        for alert in (fleet.open_alerts if query.state == "open" else fleet.alerts)
        if alert["status"] in statuses
        and query.monitor in ("", alert["monitor"])
        and query.kind in ("", alert["kind"])
    )
    return query.search(chosen, lambda a: f"{a['id']} {a['monitor']} {a['message']}")


def actions(fleet: Snapshot, query: Query) -> list[Action]:
    """The latest first."""
    chosen = (e for e in fleet.entries.values() if query.monitor in ("", e.name))
    taken = sorted((a for entry in chosen for a in entry.actions), key=Action.order, reverse=True)
    return query.search(taken, lambda a: f"{a.monitor} {a.note or ''} {a.by or ''}")


def feeds(fleet: Snapshot, query: Query, today: int) -> list[Feed]:
    """The silent ones first."""
    _check("state", query.state, FEED_STATES)
    chosen = (f for f in fleet.feeds if query.state in ("", FEED_STATES[not f.is_silent(today)]))
    return sorted(query.search(chosen, lambda f: f.series), key=lambda f: not f.is_silent(today))


def rejections(fleet: Snapshot, query: Query) -> list[Rejection]:
    """The latest first."""
    return query.search(reversed(fleet.rejections), lambda r: f"{r.reason} {r.original}")


def monitor_row(entry: Entry) -> dict[str, Any]:
    status = entry.status
    return {
        "monitor": entry.name,
        "kind": status.settings.kind,
        "frequency": status.settings.frequency,
        "series": status.series,
        "state": entry.state,
        "pressure": status.pressure,
        "scored_to": None if status.latest_day is None else iso(status.latest_day),
        "alerts": len(entry.standing),
        "open_alerts": [alert["id"] for alert in status.open_alerts],
        "false_alarms_per_year": entry.false_alarms_per_year,
        "latest": dict(status.latest),
    }


def feed_row(feed: Feed, today: int) -> dict[str, Any]:
    return {
        "series": feed.series,
        "frequency": feed.status and feed.status.frequency,
        "latest": feed.status and iso(feed.status.latest_day),
        "silent": feed.is_silent(today),
        "monitors": feed.monitors,
    }


def as_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """With a byte-order mark, for Excel. An object has a column for each key; a list is JSON."""
    flat = [dict(_cells(row)) for row in rows]
    columns = list(dict.fromkeys(column for row in flat for column in row))
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(column)) for column in columns] for row in flat)
    return text.getvalue().encode("utf-8-sig")


def _cells(row: Mapping[str, Any]) -> Iterable[tuple[str, Any]]:
    for key, value in row.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", item) for inner, item in value.items())
        else:
            yield key, value


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; after an apostrophe it does not."""
    if isinstance(value, list | tuple | dict):
        return orjson.dumps(value).decode()
    if isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    ):
        return f"'{value}"
    return value
