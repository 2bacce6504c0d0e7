"""A monitor as a trustee reads it. The words come from its method's `Briefing`."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from fundwatch.console.snapshot import Entry
from fundwatch.console.wording import label
from fundwatch.methods.briefing import Trailing, briefing_class
from fundwatch.methods.registry import installed
from fundwatch.model.events import AlertDict

Level: TypeAlias = Literal["decide", "watch", "note", "data"]


@dataclass(frozen=True)
class Reason:
    """Something to tell the board about a manager.

    Args:
        level: Whether it needs a decision, keeps the manager on the watch list, is only to be
            noted, or concerns the data.
        title: A few words.
        words: A sentence, which does not name the manager.
        alert: The alert behind it, if one is.
    """

    level: Level
    title: str
    words: str
    alert: AlertDict | None = None

    @property
    def date(self) -> dt.date | None:
        return dt.date.fromisoformat(self.alert["date"]) if self.alert else None

    def __str__(self) -> str:
        return f"{self.title}. {self.words}"


class Check:
    """One monitor of a manager.

    Attributes:
        entry: The monitor.
        briefing: Its method's words on it.
        is_running: Whether it has neither stopped nor ended. Only then can it ask for anything.
    """

    def __init__(self, entry: Entry) -> None:
        status = entry.status
        self.entry, self._method = entry, installed(status.settings.kind)
        kind = briefing_class(status.settings.kind)
        self.briefing = kind(status.settings, status.series, status.latest)
        self.is_running = entry.is_running

    @property
    def position(self) -> tuple[bool, int, str]:
        """A sort key that gives every manager's checks the same order."""
        return not self.briefing.has_table, self._method.description.position, self.entry.name

    @property
    def topic(self) -> str:
        return self.briefing.topic or label(self._method.kind)

    @property
    def question(self) -> str:
        return self._method.description.question

    @property
    def state(self) -> str:
        """A sentence on its latest reading, or on why it has none."""
        if self.entry.status.stopped:
            return "This check has been stopped."
        if self.entry.status.waiting:
            return "It is being calculated."
        if not self.entry.is_scored:
            return "There are too few returns for this check so far."
        return self.briefing.state() if self.entry.status.latest else ""

    @cached_property
    def false_alarms_per_year(self) -> float | None:
        return self.briefing.false_alarms_per_year()

    @cached_property
    def trailing(self) -> Trailing | None:
        return self.briefing.trailing() if self.entry.status.latest else None

    def reason(self, alert: AlertDict) -> Reason:
        """One of its alerts in plain words."""
        if alert["rule"] == "data_quality":
            return Reason("data", "Doubtful data", alert["message"], alert)
        level: Level = "decide" if alert["severity"] == "critical" else "note"
        # One that was retracted may date from other settings, or even from another method.
        if alert["status"] == "retracted" or alert["kind"] != self._method.kind:
            return Reason(level, label(alert["rule"]), alert["message"], alert)
        title = self.briefing.title(alert["rule"], alert)
        return Reason(level, title, self.briefing.finding(alert), alert)

    @cached_property
    def _concern(self) -> tuple[str, str] | None:
        return self.briefing.concern() if self.is_running and self.entry.status.latest else None

    @property
    def concern(self) -> Reason | None:
        """Why it keeps the manager on the watch list, if it does."""
        if self._concern is None:
            return None
        rule, words = self._concern
        return Reason("watch", self.briefing.title(rule), words)

    @cached_property
    def reasons(self) -> list[Reason]:
        """The latest open alert of each rule, and `concern`. No rule is given twice.

        An alert that was answered, or has grown old, leaves a note for as long as its cause lasts.
        """
        opened = self.entry.status.open_alerts if self.is_running else ()
        found = {alert["rule"]: self.reason(alert) for alert in opened}
        if self._concern and (concern := self.concern):
            rule = self._concern[0]
            if rule not in found or found[rule].level != "decide":
                found[rule] = concern
        if self.is_running and self.entry.is_over_threshold and not found.keys() - {"data_quality"}:
            found[""] = Reason("note", f"{self.topic}: still beyond its limit", self.state)
        if self.is_running and self.trailing and "all" not in self.trailing.spans:
            words = "The table and the board's rules leave out every span that covers them."
            found.setdefault("data_quality", Reason("data", "Returns are missing", words))
        return list(found.values())
