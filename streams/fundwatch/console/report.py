"""One HTML file that needs nothing else, to be read offline and filed as a record."""

import base64
import datetime as dt
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from markupsafe import Markup

from fundwatch.console.rendering import STATIC, plotly_script, render
from fundwatch.console.snapshot import Entry, Feed, Snapshot
from fundwatch.embedded import Embedded
from fundwatch.embedded.outputs import replacing
from fundwatch.engine.engine import Engine
from fundwatch.methods.registry import installed
from fundwatch.model.events import AlertDict, alert_order

MAX_CHARTED = 60
MAX_CHART_BYTES = 12 << 20
MAX_ROWS = 1_000
MAX_OPEN_ALERTS = 50


@dataclass(frozen=True)
class _Evidence:
    entry: Entry
    years: float
    charts: Markup


@dataclass(frozen=True)
class _Span:
    feed: Feed
    first_day: int | None
    values: int


def write_report(
    fleet: Embedded,
    path: Path,
    notices: Sequence[str] = (),
    *,
    simulated: bool = False,
    sources: Sequence[str] = (),
) -> None:
    """`notices` say what was inferred and what was skipped, and `sources` name the files read."""
    engine = fleet.engine
    snapshot = Snapshot.in_engine(engine)
    evidence = _evidence(engine, snapshot)
    scripts = [file.read_text("utf-8") for file in (plotly_script(), STATIC / "charts.js")]
    scripts = scripts if evidence else []
    standing = [alert for alert in snapshot.alerts if alert["status"] != "retracted"]
    page = render(
        "report.html",
        fleet=snapshot,
        # Old files are no silent feeds; a series that ends before the others is.
        today=snapshot.latest_day or 0,
        evidence=evidence,
        anchors={found.entry.name: f"#monitor-{n}" for n, found in enumerate(evidence, 1)},
        scored=sum(entry.status.latest_day is not None for entry in snapshot.ranked),
        alerts=_most_telling(snapshot, standing),
        alert_count=len(standing),
        actions=[action for entry in snapshot.ranked for action in entry.actions],
        spans=[_span(engine, feed) for feed in snapshot.feeds[:MAX_ROWS]],
        tables=engine.config.monitors,
        notices=notices,
        sources=sources,
        simulated=simulated,
        max_rows=MAX_ROWS,
        max_open_alerts=MAX_OPEN_ALERTS,
        written=dt.datetime.now(dt.UTC),
        release=version("fundwatch"),
        style=Markup((STATIC / "console.css").read_text("utf-8")),
        scripts=[Markup(script) for script in scripts],
        script_sources=" ".join(map(_script_hash, scripts)) or "'none'",
    )
    with replacing(path) as file:
        # A file's name need not be valid Unicode.
        file.write(page.encode(errors="backslashreplace"))


def _evidence(engine: Engine, snapshot: Snapshot) -> list[_Evidence]:
    found, size = [], 0
    for entry in snapshot.ranked:
        if entry.status.latest_day is not None:
            record = entry.record(engine.readings(entry.name))
            drawn = installed(record.settings.kind).charts(record)
            charts = Markup(render("_charts.html", charts=drawn))
            found.append(_Evidence(entry, entry.years_scored(record), charts))
            size += len(charts)
            if len(found) == MAX_CHARTED or size > MAX_CHART_BYTES:
                break
    return found


def _most_telling(snapshot: Snapshot, alerts: list[AlertDict]) -> list[AlertDict]:
    """Where not all fit, those that are open or were acted on go first, and mere notes last."""
    opened = {alert["id"] for alert in snapshot.open_alerts}
    ranked = sorted(
        alerts, key=lambda a: (a["id"] not in opened, "actions" not in a, a["severity"] == "info")
    )
    return sorted(ranked[:MAX_ROWS], key=alert_order, reverse=True)


def _span(engine: Engine, feed: Feed) -> _Span:
    if feed.status is None:
        return _Span(feed, None, 0)
    history = engine.history(feed.series)
    return _Span(feed, history.first_day(), history.blocks.size)


def _script_hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
