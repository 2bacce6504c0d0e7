"""The report as an Excel workbook, with a sheet for each table."""

import datetime as dt
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from fundwatch.config import Config
from fundwatch.console.manager_view import STANDINGS, ManagerView
from fundwatch.console.managers import Managers
from fundwatch.console.news import last_quarter, news_of
from fundwatch.console.sheets import Column, Row, Sheet, write_sheets
from fundwatch.console.wording import date, label
from fundwatch.embedded import Embedded
from fundwatch.methods import Trailing
from fundwatch.methods.briefing import RULE_STATES, SPANS, briefing_class
from fundwatch.model.periods import to_date

_WHO = (Column("Manager", 28), Column("Group", 18))


def has_tables(config: Config) -> bool:
    """Whether a config gives the workbook something to show: managers, or a trailing table."""
    return bool(config.managers) or any(briefing_class(t.kind).has_table for t in config.monitors)


def write_workbook(
    fleet: Embedded, path: Path, *, simulated: bool = False, since: dt.date | None = None
) -> None:
    """Write the workbook on a fleet's managers.

    Args:
        fleet: The monitors, with their jobs finished.
        path: The file to write or replace.
        simulated: Whether to mark the data as simulated.
        since: What is dated later is new. By default, three months before the latest return.
    """
    managers = Managers.of_report(fleet.engine)
    since = since or last_quarter(managers)
    sheets = [
        _managers(managers, since),
        _performance(managers),
        _rules(managers),
        _checks(managers),
        _alerts(managers, since),
        _decisions(managers),
        _about(managers, since, simulated),
    ]
    title = f"Oversight report to {date(managers.latest_day)}{'. Simulated data.' * simulated}"
    write_sheets(path, sheets, title)


def _who(manager: ManagerView) -> Row:
    return manager.name, manager.mandate.group


def _date(day: int | None) -> dt.date | None:
    return None if day is None else to_date(day)


def _managers(managers: Managers, since: dt.date) -> Sheet:
    def row(manager: ManagerView) -> Row:
        mandate, table = manager.mandate, manager.trailing or Trailing({})
        news = news_of(manager, since, managers.date)
        return (
            *_who(manager),
            STANDINGS[manager.standing],
            "\n".join(map(str, manager.reasons)),
            "\n".join(f"{date(event.date)}: {event.words}" for event in news),
            bool(manager.watch_reasons),
            manager.watch.review if manager.watch else None,
            manager.is_overdue,
            _date(manager.latest_day),
            ", ".join(feed.series for feed in manager.late),
            *(table.spans[span].excess if span in table.spans else None for span in SPANS),
            mandate.benchmark,
            label(mandate.frequency),
            mandate.hired,
            mandate.ended,
            mandate.fee,
            *(table.volatility, table.drawdown, table.max_drawdown),
            *(table.up_capture, table.down_capture),
        )

    columns = (
        *_WHO,
        Column("Standing", 17),
        Column("Why", 64),
        Column("What is new", 40),
        Column("On the watch list", 10),
        Column("Review by", kind="date"),
        Column("Review overdue", 10),
        Column("Returns to", kind="date"),
        Column("Late series", 18),
        *(Column(f"Excess, {heading.lower()}", kind="signed") for heading in SPANS.values()),
        Column("Benchmark", 28),
        Column("Frequency", 12),
        Column("Hired", kind="date"),
        Column("Ended", kind="date"),
        *(Column(heading, kind="percent") for heading in ("Fee taken off", "Volatility")),
        *(Column(heading, kind="percent") for heading in ("Drawdown", "Greatest drawdown")),
        *(Column(heading, kind="percent") for heading in ("Up capture", "Down capture")),
    )
    return Sheet("Managers", columns, map(row, managers.by_group), pages_wide=2)


def _performance(managers: Managers) -> Sheet:
    rows = (
        (
            *_who(manager),
            _date(manager.latest_day),
            SPANS[span],
            *(each.portfolio, each.benchmark, each.excess),
            *(each.tracking_error, each.information_ratio),
        )
        for manager in managers.by_group
        if manager.trailing
        for span, each in manager.trailing.spans.items()
    )
    columns = (
        *_WHO,
        Column("Returns to", kind="date"),
        Column("Span", 14),
        Column("Return", kind="percent"),
        Column("Benchmark return", kind="percent"),
        Column("Excess", kind="signed"),
        Column("Tracking error", kind="percent"),
        Column("Information ratio", kind="decimal"),
    )
    return Sheet("Performance", columns, rows)


def _rules(managers: Managers) -> Sheet:
    rows = (
        (
            *_who(manager),
            *(rule.name, rule.wording, RULE_STATES[rule.state], rule.standing),
            *(rule.share_in_breach, rule.months_to_false_alarm),
            *(rule.months_at_zero_ir, rule.months_at_negative_ir, rule.assumes),
        )
        for manager in managers.by_group
        for rule in manager.rules
    )
    columns = (
        *_WHO,
        Column("Rule", 26),
        Column("Breached when", 44),
        Column("State", 11),
        Column("Now", 44),
        Column("A good manager's time in breach", 16, "percent"),
        Column("Months until it flags a good manager", 16, "count"),
        Column("Months until it flags one with no skill", 16, "count"),
        Column("Months at an information ratio of −0.5", 16, "count"),
        Column("These rates are for", 34),
    )
    return Sheet("Rules", columns, rows)


def _checks(managers: Managers) -> Sheet:
    rows = (
        (
            *_who(manager),
            check.topic + manager.against(check),
            *(check.state, _date(check.entry.status.latest_day)),
            *(check.entry.status.pressure, check.entry.alarms_in_last_year),
            *(check.false_alarms_per_year, check.entry.name),
        )
        for manager in managers.by_group
        for check in manager.checks
    )
    columns = (
        *_WHO,
        Column("Check", 16),
        Column("Latest reading", 70),
        Column("Scored to", kind="date"),
        Column("Share of threshold", kind="percent"),
        Column("Alerts in the last year", kind="count"),
        Column("False alarms a year", kind="decimal"),
        Column("Monitor", 36),
    )
    return Sheet("Checks", columns, rows)


def _alerts(managers: Managers, since: dt.date) -> Sheet:
    def rows() -> Iterator[Row]:
        for alert in managers.fleet.alerts:
            manager = managers.of_monitor(alert["monitor"])
            if manager is None or alert["severity"] == "info":
                continue
            check = next(each for each in manager.checks if each.entry.name == alert["monitor"])
            reason, is_open = check.reason(alert), alert["id"] in managers.fleet.open_ids
            yield (
                *_who(manager),
                reason.date,
                alert["date"] > manager.new_after(since).isoformat(),
                "Open" if is_open else label(alert["status"].replace("raised", "past")),
                "Alarm" if alert["severity"] == "critical" else "Warning",
                *(reason.title, reason.words),
                alert["since"] and dt.date.fromisoformat(alert["since"]),
                alert["id"],
            )

    columns = (
        *_WHO,
        Column("Date", kind="date"),
        Column("New", 7),
        Column("Status", 14),
        Column("Severity", 11),
        Column("Finding", 26),
        Column("In plain words", 70),
        Column("Began", kind="date"),
        Column("Alert id", 44),
    )
    return Sheet("Alerts", columns, rows())


def _decisions(managers: Managers) -> Sheet:
    rows = (
        (
            *_who(manager),
            made.action.time_taken(),
            *(made.words, about, made.action.by, made.action.note),
            *(made.action.review, made.is_undone),
        )
        for manager in managers.by_group
        for made, about in manager.decisions_taken
    )
    columns = (
        *_WHO,
        Column("Taken (UTC)", 18, "time"),
        Column("Decision", 30),
        Column("About", 34),
        Column("By", 20),
        Column("Note", 64),
        Column("Review by", kind="date"),
        Column("Later undone", 10),
    )
    return Sheet("Decisions", columns, rows)


def _about(managers: Managers, since: dt.date, simulated: bool) -> Sheet:
    rates, together = managers.false_alarms, managers.together
    rows: list[Row] = [
        ("Data", "Simulated. No real fund or market is shown." if simulated else None),
        ("Returns to", _date(managers.latest_day)),
        ("New since", since),
        ("Written on", managers.date),
        ("Written by", f"fundwatch {version('fundwatch')}"),
        ("Managers", len(managers.by_name)),
        ("Need a decision", len(managers.to_decide)),
        ("On the watch list", len(managers.watch_list)),
        ("Reviews overdue", len(managers.overdue)),
        ("Alerts in the last year", rates.seen_in_last_year if rates.monitors else None),
        ("Expected by chance", rates.expected_per_year if rates.monitors else None),
        ("Checks with no known rate", rates.monitors_without_rate or None),
        ("This may be the market", together.words if together else None),
        ("Monitored, but no managers", ", ".join(managers.not_managers) or None),
        ("Returns", "They are after any fee shown. Spans of over a year are annualised."),
        ("Excess", "The manager's return less the benchmark's."),
        ("A good manager", "One with an information ratio of 0.5. One with no skill has 0."),
    ]
    columns = (Column("Item", 28), Column("Value", 80))
    return Sheet("About", columns, [row for row in rows if row[1] is not None])
