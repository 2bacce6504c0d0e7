"""The JSON API, which is also the CSV export and what the pages' forms post to."""

import asyncio
import codecs
import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, TypeVar

import orjson
from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field

from fundwatch.config.validation import validated
from fundwatch.console import listing
from fundwatch.console.embedded_source import EmbeddedSource
from fundwatch.console.listing import Page, Query
from fundwatch.console.snapshot import Entry
from fundwatch.console.source import Source
from fundwatch.console.wording import STATES
from fundwatch.model.errors import InputError
from fundwatch.model.events import (
    MAX_EVENT_BYTES,
    MAX_NAME_LENGTH,
    MAX_NOTE_LENGTH,
    AlertDict,
    Verb,
    take_action,
)
from fundwatch.model.periods import iso

MAX_REQUEST_BYTES = 16 << 20
MAX_REQUEST_EVENTS = 100_000
_REASONS_TOLD = 100

SOURCE = web.AppKey("source", Source)
routes = web.RouteTableDef()

_T = TypeVar("_T")


class _Decision(BaseModel):
    model_config = ConfigDict(extra="forbid")

    action: Verb
    note: str | None = Field(None, max_length=MAX_NOTE_LENGTH)
    by: str | None = Field(None, max_length=MAX_NAME_LENGTH)


class _MonitorDecision(_Decision):
    monitor: str


def answer(value: object, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(value), status=status, content_type="application/json")


def entry_of(request: web.Request, monitor: str) -> Entry:
    if (entry := request.app[SOURCE].snapshot.entries.get(monitor)) is None:
        raise web.HTTPNotFound(text=f"no monitor is called {monitor!r}")
    return entry


async def _list(
    request: web.Request,
    choose: Callable[[Query], Sequence[_T]],
    row_of: Callable[[_T], dict[str, Any]],
) -> web.Response:
    """One page as JSON, or every row as CSV."""

    def respond() -> web.Response:
        query = Query.parse(request.query)
        items = choose(query)
        if query.format == "csv":
            name = f"fundwatch-{request.path.rpartition('/')[2]}.csv"
            return web.Response(
                body=listing.as_csv([row_of(item) for item in items]),
                content_type="text/csv",
                charset="utf-8",
                headers={"Content-Disposition": f'attachment; filename="{name}"'},
            )
        rows = [row_of(item) for item in Page.of(items, query).rows]
        return answer({"total": len(items), "page": query.page, "size": query.size, "rows": rows})

    return await asyncio.to_thread(respond)


@routes.get("/healthz")
async def health(request: web.Request) -> web.Response:
    # Anyone may ask, so it does not say why.
    ready = not request.app[SOURCE].snapshot.trouble
    return answer({"status": "ok" if ready else "unavailable"}, 200 if ready else 503)


@routes.get("/api/summary")
async def _summary(request: web.Request) -> web.Response:
    fleet = request.app[SOURCE].snapshot
    return await asyncio.to_thread(
        lambda: answer(
            {
                "monitors": len(fleet.entries),
                "states": dict.fromkeys(STATES, 0) | fleet.states,
                "open_alerts": len(fleet.open_alerts),
                "silent_feeds": fleet.silent_feeds(fleet.today()),
                "latest": None if fleet.latest_day is None else iso(fleet.latest_day),
                "false_alarms": asdict(fleet.false_alarms),
                "unlisted_monitors": fleet.unlisted,
                "simulated": bool(fleet.planted),
                "trouble": fleet.trouble or None,
            }
        )
    )


@routes.get("/api/monitors")
async def _monitors(request: web.Request) -> web.Response:
    fleet = request.app[SOURCE].snapshot
    return await _list(request, lambda query: listing.monitors(fleet, query), listing.monitor_row)


@routes.get("/api/readings")
async def _readings(request: web.Request) -> web.Response:
    entry = entry_of(request, request.query.get("monitor", ""))
    lines = await request.app[SOURCE].readings(entry.name)
    return await _list(request, lambda _: lines, orjson.loads)


@routes.get("/api/alerts")
async def _alerts(request: web.Request) -> web.Response:
    fleet = request.app[SOURCE].snapshot
    return await _list(
        request,
        lambda query: listing.alerts(fleet, query),
        lambda alert: alert | {"open": fleet.entries[alert["monitor"]].is_open(alert)},
    )


@routes.get("/api/actions")
async def _actions(request: web.Request) -> web.Response:
    fleet = request.app[SOURCE].snapshot
    return await _list(request, lambda query: listing.actions(fleet, query), _dumped)


@routes.get("/api/feeds")
async def _feeds(request: web.Request) -> web.Response:
    fleet = request.app[SOURCE].snapshot
    day = fleet.today()
    return await _list(
        request,
        lambda query: listing.feeds(fleet, query, day),
        lambda feed: listing.feed_row(feed, day),
    )


@routes.get("/api/rejected")
async def _rejected(request: web.Request) -> web.Response:
    fleet = request.app[SOURCE].snapshot
    return await _list(request, lambda query: listing.rejections(fleet, query), _dumped)


def _dumped(model: BaseModel) -> dict[str, Any]:
    return model.model_dump(mode="json")


@routes.post("/api/alerts/{id}/actions")
async def _act_on_alert(request: web.Request) -> web.Response:
    decision = validated(_Decision, await _decision_of(request), "the action")
    fleet, identity = request.app[SOURCE].snapshot, request.match_info["id"]
    for entry in fleet.entries.values():
        for alert in entry.alerts:
            if alert["id"] == identity:
                return await _act(request, entry, decision, alert)
    raise web.HTTPNotFound(text=f"no alert has the id {identity!r}")


@routes.post("/api/actions")
async def _act_on_monitor(request: web.Request) -> web.Response:
    decision = validated(_MonitorDecision, await _decision_of(request), "the action")
    if decision.action == "acknowledge":
        raise InputError("acknowledge an alert at /api/alerts/ID/actions")
    return await _act(request, entry_of(request, decision.monitor), decision, None)


async def _decision_of(request: web.Request) -> dict[str, Any]:
    if trouble := request.app[SOURCE].snapshot.trouble:
        raise web.HTTPServiceUnavailable(text=trouble)
    try:
        fields = orjson.loads(await body_of(request, MAX_EVENT_BYTES))
    except orjson.JSONDecodeError as error:
        raise InputError(f"the action is not JSON: {error}") from None
    if type(fields) is not dict:
        raise InputError("the action is not a JSON object")
    return fields


async def _act(
    request: web.Request, entry: Entry, decision: _Decision, alert: AlertDict | None
) -> web.Response:
    about, latest_day = alert or entry.name, entry.status.latest_day
    action = take_action(
        decision.action, about, latest_day, entry.actions, note=decision.note, by=decision.by
    )
    await request.app[SOURCE].act(action)
    return answer(_dumped(action))


@routes.post("/api/observations")
async def _observe(request: web.Request) -> web.Response:
    source = request.app[SOURCE]
    if not isinstance(source, EmbeddedSource):
        raise web.HTTPNotFound(text="on Kafka, events go to the returns topic")
    events = await asyncio.to_thread(_events_in, await body_of(request, MAX_REQUEST_BYTES))
    received = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
    receipt = await source.observe(events, {"client": request.remote, "received": received})
    told = list(receipt.reasons.items())[:_REASONS_TOLD]
    result = {
        "accepted": receipt.accepted,
        "rejected": len(receipt.reasons),
        "reasons": [{"event": place, "reason": reason} for place, reason in told],
    }
    if told and not receipt.accepted:
        return answer(result | {"error": told[0][1]}, 400)
    return answer(result)


async def body_of(request: web.Request, limit: int) -> bytes:
    body = bytearray()
    while max(len(body), request.content_length or 0) <= limit:
        if not (chunk := await request.content.readany()):
            return bytes(body).removeprefix(codecs.BOM_UTF8)
        body += chunk
    raise web.HTTPRequestEntityTooLarge(
        limit, len(body), text=f"the request is over the size limit of {limit:,} bytes"
    )


def _events_in(body: bytes) -> list[bytes]:
    """From one object, an array or JSON lines. An array that is not JSON is one bad event."""
    events = [body]
    try:
        whole = orjson.loads(body)
        if type(whole) is list:
            events = [orjson.dumps(item) for item in whole[: MAX_REQUEST_EVENTS + 1]]
    except orjson.JSONDecodeError:
        if body.strip() and not body.lstrip().startswith(b"["):
            events = [line for line in body.splitlines() if line.strip()]
    except orjson.JSONEncodeError:
        raise InputError("an event is nested too deeply") from None
    if len(events) > MAX_REQUEST_EVENTS:
        raise web.HTTPRequestEntityTooLarge(
            MAX_REQUEST_EVENTS,
            len(events),
            text=f"a request may have at most {MAX_REQUEST_EVENTS:,} events",
        )
    return events
