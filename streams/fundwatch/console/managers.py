"""The fleet by manager. The report, the workbook, the console and the API all show this view.

It is made from a `Snapshot` alone, so it is the same on every transport.
"""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

from fundwatch.console.checks import Check, Reason
from fundwatch.console.decisions import Decision, as_taken
from fundwatch.console.feeds import Feed
from fundwatch.console.mandates import Funds, Mandate, definition
from fundwatch.console.snapshot import FalseAlarms, Former, OnRecord, Snapshot
from fundwatch.console.timeline import Event
from fundwatch.console.wording import date
from fundwatch.engine.engine import Engine
from fundwatch.methods import BenchmarkSettings, RuleStatus, Trailing
from fundwatch.model.actions import is_overdue, standing_watch
from fundwatch.model.events import Action, AlertDict
from fundwatch.model.periods import iso, period_date

Standing: TypeAlias = Literal[
    "decide", "watch", "note", "late", "calculating", "clear", "new", "stopped", "ended"
]

STANDINGS: dict[Standing, str] = {
    "decide": "Needs a decision",
    "watch": "On watch",
    "note": "To note",
    "late": "Data is late",
    "calculating": "Calculating",
    "clear": "No concerns",
    "new": "Too early to judge",
    "stopped": "Not monitored",
    "ended": "Ended",
}
"""In the order of urgency. A manager has the first that applies."""

TOGETHER_DAYS = 92
LEAST_TOGETHER, LEAST_SHARE_TOGETHER = 3, 0.25
"""So many managers, and this share of those checked, diverging in those days may be the market."""

_LEVELS = ("decide", "watch", "note", "data")
_URGENCY = {standing: place for place, standing in enumerate(STANDINGS)}


@dataclass(frozen=True)
class Together:
    """Many managers who have left their track records at once, and in the same direction.

    Args:
        names: Theirs.
        checked: How many managers could have.
        fell: Whether they did worse than their records, rather than better.
    """

    names: Sequence[str]
    checked: int
    fell: bool

    @property
    def words(self) -> str:
        return (
            f"{len(self.names):,} of {self.checked:,} managers did far "
            f"{'worse' if self.fell else 'better'} than their track records within the last three "
            "months. When so many move together, the cause may be the market rather than the "
            "managers. Judge each against its benchmark."
        )


class ManagerView:
    """One manager. Every part is worked out when it is first asked for.

    Attributes:
        name: Unique in the fleet.
        mandate: Its group, benchmark, fee and dates.
        checks: Its monitors.
    """

    def __init__(self, mandate: Mandate, among: "Managers") -> None:
        self.name, self.mandate, self.checks = mandate.name, mandate, mandate.checks
        self.join(among)

    def join(self, among: "Managers") -> None:
        """Belong to these from now on. Nothing that bears on it may differ there."""
        self._among, self._fleet = among, among.fleet

    @cached_property
    def place(self) -> tuple[bool, str, str, str, str]:
        """Its sort key in `Managers.by_group`."""
        group = self.mandate.group or ""
        return not group, group.casefold(), group, self.name.casefold(), self.name

    @cached_property
    def urgency(self) -> tuple[int, int]:
        """Its sort key in `Managers.ranked`."""
        count = sum(reason.level == self.standing for reason in self.reasons)
        return _URGENCY[self.standing], -count

    @cached_property
    def standing(self) -> Standing:
        for reason in self.reasons[:1]:
            if reason.level != "data":
                return reason.level
        if self.checks and not any(check.is_running for check in self.checks):
            return "stopped" if any(c.entry.status.stopped for c in self.checks) else "ended"
        if not self.checks and self.mandate.listed and not self.mandate.listed.monitors:
            return "stopped"
        if self.late:
            return "late"
        if self.reasons:
            return "note"
        scored = [check for check in self.checks if check.entry.is_scored]
        if any(c.entry.status.waiting for c in self.checks if c not in scored):
            return "calculating"
        # A table alone is no judgement while other checks are still to begin, nor is under a year.
        is_judged = any(len(scored) == len(self.checks) or not c.briefing.has_table for c in scored)
        spans = self.trailing.spans if self.trailing else ()
        return "clear" if is_judged and ("1y" in spans or "all" not in spans) else "new"

    @cached_property
    def reasons(self) -> list[Reason]:
        """All that stands now, the most urgent first."""
        found = [
            replace(reason, title=reason.title + other)
            if (other := self.against(check))
            else reason
            for check in self.checks
            for reason in check.reasons
        ]
        # Several checks meet the same fault in the data, and each reports it in its own words.
        on_data = {reason.date: reason for reason in reversed(found) if reason.level == "data"}
        found = [*(reason for reason in found if reason.level != "data"), *on_data.values()]
        if self._put_on_watch:
            found.insert(0, self._put_on_watch)
        return sorted(found, key=lambda reason: _LEVELS.index(reason.level))

    def against(self, check: Check) -> str:
        """Words to follow a title, if one of its checks has another benchmark than the manager."""
        status, listed = check.entry.status, self.mandate.listed
        is_own = listed is not None and status.name in listed.monitors.values()
        if is_own or not isinstance(status.settings, BenchmarkSettings):
            return ""
        return "" if status.series[1] == self.mandate.benchmark else f" against {status.series[1]}"

    @cached_property
    def watch(self) -> Action | None:
        """The decision that keeps it on the watch list until `watch.review`, if there is one."""
        actions = [action for record in self.records for action in record.actions]
        return standing_watch(actions) if actions else None

    @property
    def is_overdue(self) -> bool:
        return self.watch is not None and is_overdue(self.watch, self._among.date)

    @cached_property
    def watch_reasons(self) -> list[Reason]:
        """Why it is on the watch list, by a decision or by a check. It is not on it without one."""
        return list(filter(None, [self._put_on_watch, *(check.concern for check in self.checks)]))

    @cached_property
    def _put_on_watch(self) -> Reason | None:
        if (watch := self.watch) is None:
            return None
        when = date(watch.time_taken())
        taken = f"It was put on watch on {when}{f' by {watch.by}' if watch.by else ''}."
        if self.is_overdue:
            words = f"Its review was due on {date(watch.review)}. {taken}"
            return Reason("decide", "Review overdue", words)
        return Reason(
            "watch", "Under review", f"Its review is due by {date(watch.review)}. {taken}"
        )

    @cached_property
    def late(self) -> list[Feed]:
        """The series that it needs now, its own or a benchmark's, whose values are overdue."""
        late, today = self._among.late_feeds, self._among.today
        running = (check for check in self.checks if check.is_running) if late else ()
        needed = {
            part
            for check in running
            for name in check.entry.status.series
            for part, span in self._fleet.config.derived.fed_parts(name).items()
            if span.after < today <= span.through
        }
        return [late[name] for name in sorted(needed) if name in late]

    @property
    def days_behind(self) -> int:
        """The length of the periods that it has yet to report, unless they are overdue.

        These are the periods that had ended by the date of the latest return of any manager.
        """
        scored = (c.entry.status for c in self.checks if c.is_running and c.entry.is_scored)
        if self.late or (status := next(scored, None)) is None:
            return 0
        own = last = status.latest_day or 0
        frequency, latest = status.settings.frequency, self._among.latest_day or 0
        # Three days on from a Friday is the next week.
        while (following := period_date(last + 3, frequency)) <= latest:
            last = following
        return last - own

    def new_after(self, since: dt.date) -> dt.date:
        """The date after which its alerts are new, if those of a prompt manager are after `since`.

        One that reports a quarter late is taken to have been as late at the last meeting.
        """
        # Months differ in length, and the last one that the board saw must not count again.
        days = min(max(self.days_behind - 3, 0), since.toordinal() - 1)
        return since - dt.timedelta(days)

    @property
    def has_doubtful_data(self) -> bool:
        return any(reason.level == "data" for reason in self.reasons)

    @property
    def earlier_alerts(self) -> list[Reason]:
        """Its alarms and warnings that are not among `reasons`, the latest first."""
        told = {reason.alert["id"] for reason in self.reasons if reason.alert}
        found = (c.reason(a) for c in self.checks for a in c.entry.alarms if a["id"] not in told)
        return sorted(found, key=lambda reason: reason.date or dt.date.min, reverse=True)

    @cached_property
    def latest_day(self) -> int | None:
        """The date of its trailing table or, without one, of its latest reading."""
        checks = [check for check in self.checks if check.briefing.has_table][:1] or self.checks
        days = (check.entry.status.latest_day for check in checks)
        return max((day for day in days if day is not None), default=None)

    @property
    def trailing(self) -> Trailing | None:
        return next(filter(None, (check.trailing for check in self.checks)), None)

    @cached_property
    def rules(self) -> list[RuleStatus]:
        """The board's rules, with their error rates."""
        return [rule for check in self.checks for rule in check.briefing.rules()]

    @property
    def benchmark_definition(self) -> str:
        return definition(self._fleet.config, self.mandate.benchmark)

    @cached_property
    def changes(self) -> list[Event]:
        return self.mandate.changes(self._fleet)

    @property
    def records(self) -> list[OnRecord]:
        """Its monitors, and those that it once had."""
        return [*(check.entry for check in self.checks), *self._among.former.get(self.name, ())]

    @cached_property
    def decisions(self) -> list[Decision]:
        """All that were taken on it, the latest first."""
        found = (decision for record in self.records for decision in record.decisions)
        return sorted(found, key=lambda decision: decision.action.time_taken(), reverse=True)

    @property
    def minutes(self) -> list[tuple[Decision, str]]:
        """`decisions`, with one that answered several alerts given once, and what each was on."""
        found = []
        for together in as_taken(self.decisions):
            named = (d for d in together if d.has_subject)
            found.append((together[0], "; ".join(map(self.subject_of, named))))
        return found

    def subject_of(self, decision: Decision) -> str:
        """What a decision was about: an alert's title and date, or else the check's topic."""
        for check in self.checks:
            if check.entry.name == decision.action.monitor:
                alert = check.entry.alerts_by_id.get(decision.alert_id or "")
                if alert is None:
                    return check.topic
                return f"{check.reason(alert).title}, {date(alert['date'])}"
        return decision.action.monitor


class Managers:
    """All managers of a fleet. Keep one for as long as its snapshot and the date stay the same.

    Args:
        fleet: The monitors.
        today: The day against which data is judged late.
        date: The date against which reviews are judged overdue. By default it is today's.
        earlier: Those of an earlier snapshot. What was worked out for an unchanged manager is kept.

    Attributes:
        by_name: Each manager.
        not_managers: The series that are monitored, but are cash, a factor or a benchmark.
        former: The monitors that no longer exist, by their manager's name.
    """

    def __init__(
        self,
        fleet: Snapshot,
        today: int,
        date: dt.date | None = None,
        earlier: "Managers | None" = None,
    ) -> None:
        self.fleet, self.today, self.date = fleet, today, date or dt.date.today()
        self._funds = funds = Funds(fleet)
        if earlier and earlier._shared_basis() != self._shared_basis():
            earlier = None
        known, before = (earlier.by_name, earlier._funds.monitors) if earlier else ({}, {})
        self.by_name: dict[str, ManagerView] = {}
        for name, entries in funds.monitors.items():
            if name in known and before[name] == entries:
                self.by_name[name] = known[name]
                known[name].join(self)
            elif mandate := funds.mandate(name):
                self.by_name[name] = ManagerView(mandate, self)
        self.not_managers = sorted(funds.monitors.keys() - self.by_name.keys())
        self.former: dict[str, list[Former]] = {}
        for name, record in fleet.former.items():
            self.former.setdefault(fleet.config.subject_of(name), []).append(record)

    def _shared_basis(self) -> tuple[object, ...]:
        """All that bears on a manager besides its own monitors."""
        late = {name: feed.status for name, feed in self.late_feeds.items()}
        return self.fleet.config, self.fleet.former, self.today, self.date, self._funds.signs, late

    @classmethod
    def of_report(cls, engine: Engine) -> Self:
        """Its files may be old, so a series is late only if it ends well before the others."""
        fleet = Snapshot.from_engine(engine)
        return cls(fleet, fleet.latest_day or 0)

    @cached_property
    def by_group(self) -> list[ManagerView]:
        """By group, and then by name. Those with no group come last."""
        return sorted(self.by_name.values(), key=lambda manager: manager.place)

    @cached_property
    def ranked(self) -> list[ManagerView]:
        """By the urgency of their standing, and then by how many reasons they have for it."""
        return sorted(self.by_group, key=lambda manager: manager.urgency)

    @cached_property
    def counts(self) -> Counter[Standing]:
        return Counter(manager.standing for manager in self.by_name.values())

    @cached_property
    def to_decide(self) -> list[ManagerView]:
        return [manager for manager in self.ranked if manager.standing == "decide"]

    @cached_property
    def watch_list(self) -> list[ManagerView]:
        """Those with a review come first, by its date. Some may need a decision as well."""
        listed = (manager for manager in self.ranked if manager.watch_reasons)
        return sorted(listed, key=lambda m: (m.watch and m.watch.review) or dt.date.max)

    @property
    def overdue(self) -> list[ManagerView]:
        return [manager for manager in self.watch_list if manager.is_overdue]

    @cached_property
    def late_feeds(self) -> Mapping[str, Feed]:
        """The fleet's silent series, by name."""
        return {feed.series: feed for feed in self.fleet.feeds if feed.is_silent(self.today)}

    @cached_property
    def latest_day(self) -> int | None:
        """The date of the latest return that was judged or, if none was, that has arrived."""
        days = (manager.latest_day for manager in self.by_name.values())
        return max((day for day in days if day is not None), default=self.fleet.latest_day)

    @property
    def behind(self) -> list[ManagerView]:
        """Those who lack a period that had ended by `latest_day`, but whose data is not late."""
        return [manager for manager in self.by_group if manager.days_behind]

    @cached_property
    def late(self) -> list[ManagerView]:
        """Those who wait for a series that is overdue, whatever else stands against them."""
        return [manager for manager in self.ranked if manager.late] if self.late_feeds else []

    def of_monitor(self, monitor: str) -> ManagerView | None:
        return self._by_monitor.get(monitor)

    @cached_property
    def _by_monitor(self) -> dict[str, ManagerView]:
        return {c.entry.name: each for each in self.by_name.values() for c in each.checks}

    @property
    def other_open_alerts(self) -> list[AlertDict]:
        """Those of baskets, and of the series that are no managers."""
        return [a for a in self.fleet.open_alerts if a["monitor"] not in self._by_monitor]

    @cached_property
    def false_alarms(self) -> FalseAlarms:
        """Those of the managers' checks alone, at the rates that their pages give."""
        checks = (check for manager in self.by_name.values() for check in manager.checks)
        return FalseAlarms.of((check.entry, check.false_alarms_per_year) for check in checks)

    @cached_property
    def together(self) -> Together | None:
        """The managers who have lately diverged at once, if they are so many as to say so."""
        start = iso((self.fleet.latest_day or 0) - TOGETHER_DAYS)
        checked: set[str] = set()
        moved: dict[bool, dict[str, None]] = {True: {}, False: {}}
        for manager in self.by_group:
            for check in manager.checks:
                if (rules := check.briefing.market_rules) and check.is_running:
                    checked.update([manager.name] * check.entry.is_scored)
                    for alert in check.entry.alarms:
                        if alert["rule"] in rules and alert["date"] > start:
                            moved[alert["severity"] == "critical"][manager.name] = None
        least = max(LEAST_TOGETHER, LEAST_SHARE_TOGETHER * len(checked))
        found = (Together([*n], len(checked), fell) for fell, n in moved.items() if len(n) >= least)
        return next(found, None)
