"""The console's pages. An open page polls with its ETag, to learn cheaply that nothing changed."""

import asyncio
import datetime as dt
import secrets
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlencode

from aiohttp import web

from fundwatch.console import listing
from fundwatch.console.api import SOURCE, find_entry
from fundwatch.console.listing import Page, Query
from fundwatch.console.rendering import render
from fundwatch.console.snapshot import Snapshot, years_scored
from fundwatch.methods.registry import installed

routes = web.RouteTableDef()

# Versions start again in each process, so an ETag also names the process.
_PROCESS_ID = secrets.token_hex(4)
_HISTORY_PAGE_SIZE = 10


def _add_list_page(
    path: str, template: str, select: Callable[[Snapshot, Query], Sequence[Any]]
) -> None:
    @routes.get(path)
    async def handle(request: web.Request) -> web.Response:
        fleet = request.app[SOURCE].snapshot

        def content(query: Query) -> dict[str, Any]:
            return {"page": Page.of(select(fleet, query), query)}

        return await _page(request, template, fleet, _checked_etag(request, fleet.version), content)


_add_list_page("/", "fleet.html", listing.monitors)
_add_list_page("/alerts", "alerts.html", listing.alerts)
_add_list_page("/feeds", "feeds.html", listing.feeds)
_add_list_page("/rejected", "rejected.html", listing.rejections)


@routes.get("/monitor")
async def _monitor(request: web.Request) -> web.Response:
    source = request.app[SOURCE]
    entry = find_entry(request, request.query.get("monitor", ""))
    etag = _checked_etag(request, f"{entry.version}-{bool(source.snapshot.trouble)}")
    lines = await source.readings(entry.name)

    def content(query: Query) -> dict[str, Any]:
        record, featured = entry.record(lines), entry.featured_alerts
        history = [alert for alert in reversed(entry.alerts) if alert not in featured]
        return {
            "entry": entry,
            "years": years_scored(record),
            "charts": installed(record.settings.kind).charts(record),
            "page": Page.of(history, query.model_copy(update={"size": _HISTORY_PAGE_SIZE})),
        }

    return await _page(request, "monitor.html", source.snapshot, etag, content)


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
        shared |= {"path": request.path, "link": _monitor_url}
        return html_response(template, 200, **shared, **content(query))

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


def _monitor_url(name: str) -> str:
    # The name goes in the query, since a browser would resolve a name like `../x` in a path.
    return f"/monitor?{urlencode({'monitor': name})}"
