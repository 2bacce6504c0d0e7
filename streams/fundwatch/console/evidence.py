"""A monitor's charts, and its alarms against chance, for its page and for the report."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import orjson

from fundwatch.console.snapshot import Entry
from fundwatch.console.timeline import DAYS_A_YEAR, Timeline
from fundwatch.methods.plot import GREY, Chart, Record, tint
from fundwatch.methods.registry import installed
from fundwatch.methods.settings import BasketSettings
from fundwatch.model.periods import iso, to_day


@dataclass(frozen=True)
class Evidence:
    """What a monitor's readings show.

    Args:
        entry: The monitor.
        timeline: Its dates and changes.
        years: From its first reading to its last.
        by_chance: The alarms that a healthy fund would have raised in those; None if not known.
        charts: There are none if there is no reading to draw.
        left_out: How many readings the charts leave out, for being before the present phase.
        spans_a_change: Whether the charts mark a change, with readings on both sides of it.
    """

    entry: Entry
    timeline: Timeline
    years: float = 0
    by_chance: float | None = None
    charts: Sequence[Chart] = ()
    left_out: int = 0
    spans_a_change: bool = False

    @classmethod
    def of(
        cls,
        entry: Entry,
        timeline: Timeline,
        lines: Iterable[bytes],
        draw: Callable[[Record[Any]], list[Chart]] | None = None,
    ) -> Self:
        """The evidence of the monitor whose readings are `lines` of JSON.

        `draw` gives the charts. By default they are all that the method has.
        """
        if not (readings := [orjson.loads(line) for line in lines]):
            return cls(entry, timeline)
        first, last = to_day(readings[0]["date"]), to_day(readings[-1]["date"])
        found = cls(
            entry, timeline, (last - first) / DAYS_A_YEAR, timeline.false_alarms(first, last)
        )
        status = entry.status
        draw = draw or installed(status.settings.kind).charts
        whole = Record(status.settings, status.series, readings, entry.standing)
        if first > status.phase_after:
            return replace(found, charts=draw(whole))
        if not isinstance(status.settings, BasketSettings):
            dates = [str(event.date) for event in timeline.changes]
            dates = [date for date in dates if whole.dates[0] < date <= whole.dates[-1]]
            # A method may be unable to draw readings whose fields differ in length or in kind.
            with suppress(LookupError, TypeError, ValueError):
                charts = [_with_changes(chart, dates) for chart in draw(whole)]
                return replace(found, charts=charts, spans_a_change=bool(dates))
        present = _after(whole, iso(status.phase_after))
        charts = draw(present) if present.readings else []
        return replace(found, charts=charts, left_out=len(readings) - len(present.readings))


def _after(record: Record[Any], date: str) -> Record[Any]:
    """The part of `record` that is dated after `date`."""
    readings, alerts = (
        [each for each in part if each["date"] > date] for part in (record.readings, record.alerts)
    )
    return Record(record.settings, record.series, readings, alerts)


def _with_changes(chart: Chart, dates: Sequence[str]) -> Chart:
    """A chart over time gains a vertical line at each date."""
    if chart.layout.get("xaxis", {}).get("type") != "date":
        return chart
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1}
    line |= {"name": "A change", "line": {"color": tint(GREY, 0.6), "width": 1, "dash": "dashdot"}}
    shapes = [*chart.layout.get("shapes", ()), *(line | {"x0": d, "x1": d} for d in dates)]
    return replace(chart, layout=chart.layout | {"shapes": shapes})
