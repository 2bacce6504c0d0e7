"""The pages. Each has an ETag, by which an open page learns cheaply that nothing has changed."""

import asyncio
import datetime as dt
import secrets
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from aiohttp import web

from fundwatch.console import listing
from fundwatch.console.api import SOURCE, entry_of
from fundwatch.console.listing import Page, Query
from fundwatch.console.rendering import render
from fundwatch.console.snapshot import Snapshot
from fundwatch.engine.status import SILENT_AFTER_DAYS
from fundwatch.methods.registry import installed, kinds

routes = web.RouteTableDef()

_PROCESS = secrets.token_hex(4)
_ALERTS_OF_MONITOR = 10


def monitor_url(name: str) -> str:
    """The name goes in the query, since a browser would resolve `../x` in a path."""
    return f"/monitor?{urlencode({'monitor': name})}"


def html(template: str, status: int = 200, **values: Any) -> web.Response:
    return web.Response(text=render(template, **values), status=status, content_type="text/html")


def _etag(request: web.Request, version: object) -> str:
    etag = f'"{_PROCESS}-{dt.date.today()}-{version}"'
    if request.headers.get("If-None-Match", "").removeprefix("W/") == etag:
        raise web.HTTPNotModified
    return etag


async def _page(
    request: web.Request,
    template: str,
    values_of: Callable[[Snapshot, Query], dict[str, Any]],
    etag: str = "",
) -> web.Response:
    fleet = request.app[SOURCE].snapshot
    etag = etag or _etag(request, fleet.version)

    def respond() -> web.Response:
        query = Query.parse(request.query)
        values = {"fleet": fleet, "query": query, "today": fleet.today(), "etag": etag}
        values |= {"path": request.path, "link": monitor_url, "KINDS": kinds()}
        return html(template, 200, **values | values_of(fleet, query))

    response = await asyncio.to_thread(respond)
    response.headers["ETag"] = etag
    return response


@routes.get("/")
async def _fleet(request: web.Request) -> web.Response:
    return await _page(
        request, "fleet.html", lambda f, q: {"page": Page.of(listing.monitors(f, q), q)}
    )


@routes.get("/alerts")
async def _alerts(request: web.Request) -> web.Response:
    return await _page(
        request,
        "alerts.html",
        lambda f, q: {"page": Page.of(listing.alerts(f, q), q), "states": listing.ALERT_STATES},
    )


@routes.get("/feeds")
async def _feeds(request: web.Request) -> web.Response:
    return await _page(
        request,
        "feeds.html",
        lambda f, q: {
            "page": Page.of(listing.feeds(f, q, f.today()), q),
            "states": listing.FEED_STATES,
            "silent_after": SILENT_AFTER_DAYS,
        },
    )


@routes.get("/rejected")
async def _rejected(request: web.Request) -> web.Response:
    return await _page(
        request, "rejected.html", lambda f, q: {"page": Page.of(listing.rejections(f, q), q)}
    )


@routes.get("/monitor")
async def _monitor(request: web.Request) -> web.Response:
    source = request.app[SOURCE]
    entry = entry_of(request, request.query.get("monitor", ""))
    etag = _etag(request, f"{entry.version}-{bool(source.snapshot.trouble)}")
    lines = await source.readings(entry.name)

    def values_of(_: Snapshot, query: Query) -> dict[str, Any]:
        record, query = entry.record(lines), query.model_copy(update={"size": _ALERTS_OF_MONITOR})
        foremost = entry.foremost_alerts
        return {
            "entry": entry,
            "years": entry.years_scored(record),
            "charts": installed(record.settings.kind).charts(record),
            "page": Page.of([a for a in entry.alerts[::-1] if a not in foremost], query),
        }

    return await _page(request, "monitor.html", values_of, etag)
