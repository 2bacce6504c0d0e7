"""What has happened to the managers since a date, such as that of the board's last meeting."""

import datetime as dt
from collections.abc import Iterator

from fundwatch.console.manager_view import ManagerView
from fundwatch.console.managers import Managers
from fundwatch.console.timeline import Event
from fundwatch.model.periods import period_date, to_date

_QUARTER_DAYS = 91


def last_quarter(managers: Managers) -> dt.date:
    """Three months before the latest return: a month's end, if that return is dated by one."""
    if (latest := managers.latest_day) is None:
        return managers.date - dt.timedelta(_QUARTER_DAYS)
    if latest == period_date(latest, "monthly"):
        return to_date(period_date(latest - _QUARTER_DAYS - 15, "monthly"))
    return to_date(latest - _QUARTER_DAYS)


def news_of(manager: ManagerView, since: dt.date, until: dt.date) -> list[Event]:
    """A few words on each alert, decision and change of terms after `since`, in that order.

    An alert is dated by the return that raised it, and a decision by when it was taken. Terms that
    begin after `until` are no news yet.
    """
    mandate = manager.mandate
    dated = ((mandate.hired, "Hired"), (mandate.ended, "Ended"), *manager.changes)
    terms = [Event(day, words.removesuffix(".")) for day, words in dated if day and day <= until]
    decisions = [
        Event(made.action.time_taken().date(), made.words)
        for made, _ in reversed(manager.decisions_taken)
        if not made.is_undone
    ]
    # Of several alerts with one title, the latest stands for all.
    alerts = {event.words: event for event in sorted(_alerts(manager, since))}
    return [*alerts.values(), *(e for e in (*decisions, *sorted(terms)) if e.date > since)]


def _alerts(manager: ManagerView, since: dt.date) -> Iterator[Event]:
    after = manager.new_after(since).isoformat()
    for check in manager.checks:
        for alert in check.entry.alarms:
            if alert["date"] > after:
                reason = check.reason(alert)
                is_unanswered = reason.level == "decide" and alert["status"] == "raised"
                lapsed = ", unanswered" * (is_unanswered and not check.entry.is_open(alert))
                yield Event(dt.date.fromisoformat(alert["date"]), reason.title + lapsed)
