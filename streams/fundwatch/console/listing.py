"""The lists that the pages and the API share.

Each function takes a snapshot and a query, and returns every item that matches, in order.
"""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, Self, TypeVar
from urllib.parse import urlencode

from pydantic import BaseModel, Field

from fundwatch.config.validation import validated
from fundwatch.console.feeds import Feed
from fundwatch.console.manager_view import STANDINGS, ManagerView
from fundwatch.console.managers import Managers
from fundwatch.console.snapshot import Entry, Snapshot
from fundwatch.console.wording import ALERT_STATES, FEED_STATES, MONITOR_STATES
from fundwatch.methods.registry import kinds
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action, AlertDict, Rejection

MAX_PAGE_SIZE = 1_000
MANAGER_STATES = {
    **{str(standing): words for standing, words in STANDINGS.items()},
    "watch": "On the watch list",
    "overdue": "Review overdue",
}

_T = TypeVar("_T")
_SORT_KEYS: dict[str, Callable[[Entry], Any]] = {
    "monitor": lambda entry: entry.name.casefold(),
    "kind": lambda entry: entry.status.settings.kind,
    "pressure": lambda entry: entry.status.pressure or 0.0,
    "alerts": lambda entry: len(entry.standing),
    "scored_to": lambda entry: entry.status.latest_day or -math.inf,
}
_MANAGER_KEYS = ("manager", "group")
_latest_managers: Managers | None = None


class Query(BaseModel):
    """The parameters of a request for a list. A filter that is empty lets everything through.

    Args:
        q: Words that an item must all contain, in any case.
        monitor: Only this monitor's items.
        manager: Only this manager, or its monitors' items.
        alert: Only the actions on the alert with this id.
        kind: Only this method's items.
        state: Only items in this state. Each list has its own states.
        sort: The order of the list of monitors or of managers. A leading "-" reverses it.
        page: Counted from 1.
        size: The number of items on a page.
        format: With "csv" the API gives the whole list.
    """

    q: str = Field("", max_length=500)
    monitor: str = ""
    manager: str = ""
    alert: str = ""
    kind: str = ""
    state: str = ""
    sort: str = "attention"
    page: int = Field(1, ge=1, le=10**9)
    size: int = Field(50, ge=1, le=MAX_PAGE_SIZE)
    format: Literal["json", "csv"] = "json"

    @classmethod
    def parse(cls, parameters: Mapping[str, str]) -> Self:
        """Read the `parameters` of a URL, or raise `InputError`. Empty ones count as absent."""
        query = validated(cls, {k: v for k, v in parameters.items() if v}, "the query")
        _check_choice("kind", query.kind, kinds())
        _check_choice(
            "sort", query.sort.removeprefix("-"), ("attention", *_SORT_KEYS, *_MANAGER_KEYS)
        )
        return query

    @property
    def narrows(self) -> bool:
        """Whether it asks for anything but the start of the whole list."""
        return bool(self.model_dump(exclude_defaults=True))

    def link(self, **changes: object) -> str:
        """The query string with `changes`. Unless they give a page, it leads to the first."""
        changed = self.model_copy(update={"page": 1} | changes)
        return f"?{urlencode(changed.model_dump(exclude_defaults=True))}"

    def search(self, items: Iterable[_T], text_of: Callable[[_T], str]) -> list[_T]:
        """The `items` whose text, as given by `text_of`, has every word of `q`."""
        found = list(items)
        for word in set(self.q.casefold().split()):
            found = [item for item in found if word in text_of(item).casefold()]
        return found


@dataclass(frozen=True)
class Page(Generic[_T]):
    """One page of a list.

    Args:
        rows: The items on it.
        start: The number of items before it.
        total: The length of the whole list.
    """

    rows: Sequence[_T]
    start: int
    total: int

    @classmethod
    def of(cls, items: Sequence[_T], query: Query) -> Self:
        """The page of `items` that `query` asks for."""
        start = (query.page - 1) * query.size
        return cls(items[start : start + query.size], start, len(items))


def _check_choice(name: str, value: str, choices: Iterable[str]) -> None:
    if value and value not in choices:
        raise InputError(f"the query: {name} must be one of {', '.join(choices)}")


def managers_of(fleet: Snapshot) -> Managers:
    """The fleet by manager. Only what has changed since the last call is worked out again."""
    global _latest_managers
    found = _latest_managers
    if not (found and found.fleet is fleet and found.date == dt.date.today()):
        found = _latest_managers = Managers(fleet, fleet.today(), earlier=found)
    return found


def managers(fleet: Snapshot, query: Query) -> list[ManagerView]:
    """Managers, the most urgent first unless the query sorts them otherwise.

    The states "watch" and "late" also find a manager whose standing is a more urgent one.
    """
    order, among = query.sort.removeprefix("-"), managers_of(fleet)
    _check_choice("state", query.state, MANAGER_STATES)
    _check_choice("sort", order, ("attention", *_MANAGER_KEYS))
    found = among.by_group if order == "group" else among.ranked
    if order == "manager":
        found = sorted(found, key=lambda manager: manager.name.casefold())
    if query.state:
        lists = {"watch": among.watch_list, "overdue": among.overdue, "late": among.late}
        chosen = set(lists.get(query.state, [m for m in found if m.standing == query.state]))
        found = [manager for manager in found if manager in chosen]
    found = query.search(
        (manager for manager in found if query.manager in ("", manager.name)),
        lambda each: f"{each.name} {each.mandate.group or ''} {each.mandate.benchmark or ''}",
    )
    return found[::-1] if query.sort.startswith("-") else found


def _picks_monitor(fleet: Snapshot, query: Query) -> Callable[[str], bool]:
    """Whether the query's `monitor` and `manager` let the items of a monitor through."""
    return lambda name: (
        query.monitor in ("", name)
        and (not query.manager or fleet.config.subject_of(name) == query.manager)
    )


def monitors(fleet: Snapshot, query: Query) -> list[Entry]:
    """Monitors, by need of attention unless the query sorts them otherwise.

    The state "waiting" also finds a basket that waits for a member while it has an open alert.
    """
    _check_choice("state", query.state, MONITOR_STATES)
    _check_choice("sort", query.sort.removeprefix("-"), ("attention", *_SORT_KEYS))
    is_picked = _picks_monitor(fleet, query)
    chosen = (
        entry
        for entry in fleet.ranked
        if is_picked(entry.name)
        and query.kind in ("", entry.status.settings.kind)
        and (query.state in ("", entry.state) or (query.state == "waiting" and entry.waits_for))
    )
    found = query.search(
        chosen, lambda entry: " ".join((entry.name, *entry.status.series, *entry.status.outsiders))
    )
    backwards = query.sort.startswith("-")
    if key := _SORT_KEYS.get(query.sort.removeprefix("-")):
        return sorted(found, key=key, reverse=backwards)
    return found[::-1] if backwards else found


def alerts(fleet: Snapshot, query: Query) -> list[AlertDict]:
    """Alerts, newest first. Retracted ones are listed only if the query asks for that state.

    With the state "open" they are in the order of `Snapshot.open_alerts`.
    """
    _check_choice("state", query.state, ALERT_STATES)
    is_picked = _picks_monitor(fleet, query)
    statuses = ("raised", "acknowledged") if query.state in ("", "open") else (query.state,)
    chosen = (
        alert
        for alert in (fleet.open_alerts if query.state == "open" else fleet.alerts)
        if alert["status"] in statuses
        and is_picked(alert["monitor"])
        and query.kind in ("", alert["kind"])
    )
    return query.search(chosen, lambda a: f"{a['id']} {a['monitor']} {a['message']}")


def actions(fleet: Snapshot, query: Query) -> list[Action]:
    """Decisions, newest first."""
    is_picked = _picks_monitor(fleet, query)
    chosen = (record for record in fleet.records if record.actions and is_picked(record.name))
    found = (d.action for e in chosen for d in e.decisions if query.alert in ("", d.alert_id))
    taken = sorted(found, key=Action.order, reverse=True)
    return query.search(taken, lambda a: f"{a.monitor} {a.note or ''} {a.by or ''}")


def feeds(fleet: Snapshot, query: Query) -> list[Feed]:
    """Feeds by name, the silent ones first."""
    _check_choice("state", query.state, FEED_STATES)
    today, found = fleet.today(), query.search(fleet.feeds, lambda feed: feed.series)
    silent = [feed for feed in found if feed.is_silent(today)]
    current = [feed for feed in found if not feed.is_silent(today)]
    return {"silent": silent, "current": current, "": silent + current}[query.state]


def rejections(fleet: Snapshot, query: Query) -> list[Rejection]:
    """Rejected events, newest first."""
    return query.search(reversed(fleet.rejections), lambda r: f"{r.reason} {r.original}")
