"""The console's pages. An open page polls with its ETag, to learn cheaply that nothing changed."""

import asyncio
import datetime as dt
import secrets
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from urllib.parse import urlencode

from aiohttp import web
from aiohttp.typedefs import Handler

from fundwatch.console import listing
from fundwatch.console.api import SOURCE, find_alert, find_entry, not_found
from fundwatch.console.api_managers import open_alarms
from fundwatch.console.decisions import as_taken
from fundwatch.console.evidence import Evidence
from fundwatch.console.listing import Page, Query, managers_of
from fundwatch.console.manager_charts import printed_charts
from fundwatch.console.rendering import render
from fundwatch.console.snapshot import Entry, OnRecord, Snapshot
from fundwatch.model.actions import is_overdue
from fundwatch.model.events import AlertDict

routes = web.RouteTableDef()

# Versions start again in each process, so an ETag also names the process.
_PROCESS_ID = secrets.token_hex(4)
_HISTORY_PAGE_SIZE = 10


def _list_page(
    path: str, template: str, select: Callable[[Snapshot, Query], Sequence[Any]]
) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        fleet = request.app[SOURCE].snapshot

        def content(query: Query) -> dict[str, Any]:
            values = {"page": Page.of(select(fleet, query), query), "path": path}
            return values | ({"managers": managers_of(fleet)} if path == "/managers" else {})

        return await _page(request, template, fleet, _checked_etag(request, fleet.version), content)

    routes.get(path)(handle)
    return handle


_managers = _list_page("/managers", "managers.html", listing.managers)
_monitors = _list_page("/monitors", "fleet.html", listing.monitors)
_list_page("/alerts", "alerts.html", listing.alerts)
_list_page("/feeds", "feeds.html", listing.feeds)
_list_page("/rejected", "rejected.html", listing.rejections)


@routes.get("/")
async def _home(request: web.Request) -> web.StreamResponse:
    """The managers. With a query, as in a saved link, or with only baskets, it is the monitors."""
    tables = request.app[SOURCE].snapshot.config.schedules.values()
    has_only_baskets = bool(tables) and all(schedule.is_basket for schedule in tables)
    return await (_monitors if request.query or has_only_baskets else _managers)(request)


@routes.get("/manager")
async def _manager(request: web.Request) -> web.Response:
    source, name = request.app[SOURCE], request.query.get("name", "")
    managers = await asyncio.to_thread(managers_of, source.snapshot)
    fleet = managers.fleet
    if (manager := managers.by_name.get(name)) is None:
        # A basket can be watched too, and a manager can leave the config while on watch.
        if watch := fleet.watches.get(name):
            raise web.HTTPSeeOther(_monitor_url(watch.monitor))
        if name in managers.not_managers:
            raise web.HTTPSeeOther(f"/monitors?{urlencode({'manager': name})}")
        raise not_found(request, f"no manager is called {name!r}")
    entries = [check.entry for check in manager.checks]
    version = max((entry.version for entry in entries), default=fleet.version)
    etag = _checked_etag(request, f"{version}-{len(entries)}-{bool(fleet.trouble)}")
    scored = [entry.name for entry in entries if entry.is_scored and not fleet.loading]
    readings = {monitor: await source.readings(monitor) for monitor in scored}

    def content(query: Query) -> dict[str, Any]:
        drawings = [] if fleet.loading else printed_charts(manager, fleet, readings.__getitem__)
        values = {"managers": managers, "manager": manager, "drawings": drawings}
        return values | {"alarms": open_alarms(manager), "decisions": as_taken(manager.decisions)}

    return await _page(request, "manager.html", fleet, etag, content)


@routes.get("/monitor")
async def _monitor(request: web.Request) -> web.Response:
    source, name = request.app[SOURCE], request.query.get("monitor", "")
    fleet = source.snapshot
    if former := fleet.former.get(name):
        etag = _checked_etag(request, fleet.version)
        return await _page(request, "former.html", fleet, etag, partial(_history, former, ()))
    entry = find_entry(request, name)
    etag = _checked_etag(request, f"{entry.version}-{bool(fleet.trouble)}")
    lines = [] if fleet.loading else await source.readings(entry.name)

    def content(query: Query) -> dict[str, Any]:
        evidence = Evidence.of(entry, fleet.timeline(entry), lines)
        return {"evidence": evidence} | _history(entry, entry.featured_alerts, query)

    return await _page(request, "monitor.html", fleet, etag, content)


def _history(entry: OnRecord, featured: Sequence[AlertDict], query: Query) -> dict[str, Any]:
    alerts = [alert for alert in reversed(entry.alerts) if alert not in featured]
    page = Page.of(alerts, query.model_copy(update={"size": _HISTORY_PAGE_SIZE}))
    return {"entry": entry, "page": page}


@routes.get("/alert")
async def _alert(request: web.Request) -> web.Response:
    fleet = request.app[SOURCE].snapshot
    entry, alert = find_alert(request, request.query.get("id", ""))
    version = entry.version if isinstance(entry, Entry) else fleet.version
    etag = _checked_etag(request, f"{version}-{bool(fleet.trouble)}")
    values = {"entry": entry, "alert": alert}
    return await _page(request, "alert.html", fleet, etag, lambda _: values)


def html_response(template: str, status: int = 200, **values: Any) -> web.Response:
    """A response with `status`, whose body is `template` rendered with `values`."""
    return web.Response(text=render(template, **values), status=status, content_type="text/html")


async def _page(
    request: web.Request,
    template: str,
    fleet: Snapshot,
    etag: str,
    content: Callable[[Query], dict[str, Any]],
) -> web.Response:
    """Render a page on another thread, with the values of `content` and those of every page."""

    def respond() -> web.Response:
        query = Query.parse(request.query)
        shared = {"fleet": fleet, "query": query, "today": fleet.today(), "etag": etag}
        shared |= {"path": request.path, "link": _monitor_url, "manager_link": _manager_url}
        shared |= {"listing": listing, "subject_of": fleet.config.subject_of}
        shared |= {"is_overdue": is_overdue}
        return html_response(template, 200, **shared | content(query))

    response = await asyncio.to_thread(respond)
    response.headers["ETag"] = etag
    return response


def _checked_etag(request: web.Request, version: object) -> str:
    """The ETag for `version`. Raises 304 if the client already has it."""
    # The date is part of it, since a feed becomes silent without any change to the fleet.
    etag = f'"{_PROCESS_ID}-{dt.date.today()}-{version}"'
    if request.headers.get("If-None-Match", "").removeprefix("W/") == etag:
        raise web.HTTPNotModified
    return etag


def _manager_url(name: str) -> str:
    return f"/manager?{urlencode({'name': name})}"


def _monitor_url(name: str) -> str:
    # The name goes in the query, since a browser would resolve a name like `../x` in a path.
    return f"/monitor?{urlencode({'monitor': name})}"
