"""The charts that a trustee knows: growth, each rule's measure against its limit, and drawdown."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fundwatch.methods.performance import wording
from fundwatch.methods.performance.settings import BoardRule, PerformanceSettings
from fundwatch.methods.performance.standing import rule_field, value_fields
from fundwatch.methods.plot import (
    BLUE,
    GREY,
    PALETTE,
    RED,
    Chart,
    Level,
    Part,
    Record,
    alert_marks,
    line,
    time_layout,
    tint,
)
from fundwatch.model.events import AlertDict
from fundwatch.model.periods import iso, period_date, to_day
from fundwatch_kernels.arrays import Bools, Floats
from fundwatch_kernels.performance import Condition, Measure

_Record = Record[PerformanceSettings]
_AXES: dict[Measure, tuple[str, str]] = {
    "excess_return": ("Excess return", ".1%"),
    "tracking_error": ("Tracking error", ".1%"),
    "information_ratio": ("Information ratio", ".2f"),
    "drawdown": ("Drawdown", ".1%"),
}


def charts(record: _Record) -> list[Chart]:
    """A chart of a rule is left out until the rule can be read."""
    ruled = [chart for given in record.settings.rules for chart in _of_rule(record, given)]
    measures = {c.measure for given in record.settings.rules for c in given.rule.conditions}
    if not ruled or "excess_return" not in measures:
        ruled += _rolling_excess(record)
    found = [_growth(record), *ruled, _drawdown(record)]
    if len(found) % 2 == 0:
        found[1] = replace(found[1], wide=True)
    return found


def _growth(record: _Record) -> Chart:
    fund, benchmark = record.series
    # It starts from 100 on the last day of the period before the first.
    months = 12 // record.settings.periods_per_year
    eve = period_date(to_day(record.dates[0]) - 31 * months - 1, record.settings.frequency)
    dates = [iso(eve), *record.dates]
    own, index = (
        100 * np.cumprod(np.append(1, 1 + record.column(f"{whose}_return")))
        for whose in ("portfolio", "benchmark")
    )
    alerts = record.alerts_of("policy_breach")
    traces = [line(dates, index, benchmark, GREY), line(dates, own, fund, BLUE, width=2.2)]
    caption = f"What 100 has become with {fund}, and with its benchmark."
    if alerts:
        traces.append(alert_marks(alerts, dates, own, "Rule breached"))
    if missing := record.readings[-1]["missing"]:
        caption += f" Both lines pass over {missing} missing {record.period}{'s' * (missing > 1)}."
    layout = time_layout(record, "Value of 100", ",.0f", legend=True)
    return Chart("Growth against the benchmark", caption, traces, layout, wide=True)


def _rolling_excess(record: _Record) -> list[Chart]:
    """Over three years, or over one while the record is shorter than four."""
    for years in (3, 1):
        excess = record.column(f"return_{years}y") - record.column(f"benchmark_{years}y")
        if np.isfinite(excess).sum() > (record.settings.periods_per_year if years > 1 else 1):
            span = wording.span(years)
            return [
                Chart(
                    f"Excess return {span}",
                    f"At each date, how far {record.series[0]} was ahead of its benchmark or "
                    f"behind it {span}{', a year' * (years > 1)}.",
                    [line(record.dates, excess, "Excess return")],
                    time_layout(record, "Excess return", ".1%", from_zero=True),
                )
            ]
    return []


def _of_rule(record: _Record, given: BoardRule) -> list[Chart]:
    """A chart for each measure that the rule has, with a line for each span."""
    # A dated change may have moved the rule in the list, so each reading is searched by its name.
    rule, places = given.rule, [_place_in(reading, given.title) for reading in record.readings]
    fields = [
        None if at is None else [rule_field(at, "failed"), *value_fields(at, rule)] for at in places
    ]
    failed, *columns = np.array(
        [
            [reading.get(name) for name in names] if names else [None] * (len(rule.conditions) + 1)
            for reading, names in zip(record.readings, fields, strict=True)
        ],
        dtype=np.float64,
    ).T
    by_measure: dict[Measure, list[tuple[Condition, Floats]]] = {}
    for condition, values in zip(rule.conditions, columns, strict=True):
        if np.isfinite(values).any():
            by_measure.setdefault(condition.measure, []).append((condition, values))
    alerts = [a for a in record.alerts_of("policy_breach") if given.title in a["details"]["rules"]]
    breaches = _spells(record.dates, failed >= rule.quarters)
    caption = f"The rule: {wording.lowered(wording.rule(rule))}. " if given.name else ""
    caption += "The dashed line is the limit, and the shading shows when the rule was in breach."
    return [
        Chart(given.title, caption, *_measured(record, measure, lines, alerts, breaches))
        for measure, lines in by_measure.items()
    ]


def _measured(
    record: _Record,
    measure: Measure,
    lines: list[tuple[Condition, Floats]],
    alerts: list[AlertDict],
    breaches: list[AlertDict],
) -> tuple[list[Part], Part]:
    sign = -1 if measure == "drawdown" else 1  # a fall is drawn downwards
    traces = [
        line(record.dates, sign * values, wording.subject(condition).capitalize(), color)
        for (condition, values), color in zip(lines, PALETTE, strict=False)
    ]
    traces.append(alert_marks(alerts, record.dates, sign * lines[0][1], "Breach begins"))
    levels = list(dict.fromkeys(Level(sign * each.limit, "Limit", RED) for each, _ in lines))
    layout = time_layout(
        record, *_AXES[measure], levels=levels, episodes=breaches, legend=True, from_zero=True
    )
    return traces, layout


def _place_in(reading: Mapping[str, Any], title: str) -> int | None:
    place = 0
    while (name := reading.get(rule_field(place))) not in (None, title):
        place += 1
    return None if name is None else place


def _spells(dates: list[str], is_in_breach: Bools) -> list[AlertDict]:
    """Each run of periods in breach, up to the reading that ended it, for `time_layout`."""
    edges = np.flatnonzero(np.diff(is_in_breach, prepend=False, append=False)).reshape(-1, 2)
    return [
        {"since": dates[first], "date": dates[min(end, len(dates) - 1)]} for first, end in edges
    ]


def _drawdown(record: _Record) -> Chart:
    (fund, benchmark), dates = record.series, record.dates
    filled = {"fill": "tozeroy", "fillcolor": tint(BLUE, 0.12)}
    traces = [
        line(dates, 0 - record.column("benchmark_drawdown"), benchmark, GREY, width=1.2),
        line(dates, 0 - record.column("drawdown"), fund) | filled,
    ]
    return Chart(
        "Drawdown",
        f"How far {fund} and its benchmark each stood below their highest value so far.",
        traces,
        time_layout(record, "Fall from the peak", ".1%", legend=True, from_zero=True),
    )
