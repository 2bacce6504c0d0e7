"""The report: one self-contained HTML file, to be read offline and kept as a record."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from markupsafe import Markup

from fundwatch.console.evidence import Evidence
from fundwatch.console.feeds import Feed
from fundwatch.console.rendering import render, write_standalone
from fundwatch.console.snapshot import Snapshot
from fundwatch.embedded import Embedded
from fundwatch.engine.engine import Engine
from fundwatch.model.events import AlertDict, alert_order

MAX_CHARTED = 60
MAX_CHART_BYTES = 12 << 20
MAX_ROWS = 1_000
MAX_OPEN_ALERTS = 50


@dataclass(frozen=True)
class _Coverage:
    """A row of the table of series: where one starts, and how many values it has."""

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
    """Write the report on a fleet.

    Args:
        fleet: The monitors, with their jobs finished.
        path: The file to write or replace.
        notices: What was inferred and what was skipped or, for simulated data, what was planted.
        simulated: Whether to mark the data as simulated.
        sources: The names of the files that were read.
    """
    engine = fleet.engine
    snapshot = Snapshot.from_engine(engine)
    evidence = _evidence(engine, snapshot)
    standing = [alert for alert in snapshot.alerts if alert["status"] != "retracted"]
    retracted = [alert for alert in snapshot.alerts if alert["status"] == "retracted"]
    former = [snapshot.former[name] for name in sorted(snapshot.former)]
    write_standalone(
        path,
        "report.html",
        has_charts=bool(evidence),
        fleet=snapshot,
        # The files may be old, so a feed counts as silent only if it ends well before the others.
        today=snapshot.latest_day or 0,
        evidence=evidence,
        anchors={found.entry.name: f"#monitor-{n}" for n, (found, _) in enumerate(evidence, 1)},
        scored=sum(entry.is_scored for entry in snapshot.ranked),
        alerts=_alerts_to_list(snapshot, standing),
        alert_count=len(standing),
        retracted=_alerts_to_list(snapshot, retracted),
        retracted_count=len(retracted),
        decisions=[d for each in (*snapshot.ranked, *former) for d in each.decisions],
        coverage=[_coverage(engine, feed) for feed in snapshot.feeds[:MAX_ROWS]],
        tables=engine.config.monitors,
        notices=notices,
        sources=sources,
        simulated=simulated,
        max_rows=MAX_ROWS,
        max_open_alerts=MAX_OPEN_ALERTS,
        written=dt.datetime.now(dt.UTC),
        release=version("fundwatch"),
    )


def _evidence(engine: Engine, snapshot: Snapshot) -> list[tuple[Evidence, Markup]]:
    """The scored monitors that most need attention and their charts, as far as the limits allow."""
    found, size = [], 0
    for entry in snapshot.ranked:
        if entry.is_scored:
            evidence = Evidence.of(entry, snapshot.timeline(entry), engine.readings(entry.name))
            charts = Markup(render("_charts.html", charts=evidence.charts))
            found.append((evidence, charts))
            size += len(charts)
            if len(found) == MAX_CHARTED or size > MAX_CHART_BYTES:
                break
    return found


def _alerts_to_list(snapshot: Snapshot, alerts: list[AlertDict]) -> list[AlertDict]:
    """Up to `MAX_ROWS` alerts, newest first.

    If not all fit, open ones are kept first, then those that were acted on, and notes last.
    """
    open_ids = snapshot.open_ids
    ranked = sorted(
        alerts, key=lambda a: (a["id"] not in open_ids, "actions" not in a, a["severity"] == "info")
    )
    return sorted(ranked[:MAX_ROWS], key=alert_order, reverse=True)


def _coverage(engine: Engine, feed: Feed) -> _Coverage:
    if feed.status is None:
        return _Coverage(feed, None, 0)
    history = engine.history(feed.series)
    return _Coverage(feed, history.first_day(), history.count)
