"""The present state of monitors and feeds, for summaries, metrics and the console."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from fundwatch.methods.registry import monitor_class
from fundwatch.methods.settings import Settings
from fundwatch.model.events import Action, AlertDict
from fundwatch.model.periods import Frequency

SILENT_AFTER_DAYS: dict[Frequency, int] = {"daily": 7, "weekly": 17, "monthly": 62}
"""A feed is silent once its latest period is this old, which allows time to report the next."""


@dataclass(frozen=True, slots=True)
class MonitorStatus:
    name: str
    settings: Settings
    series: tuple[str, ...]
    latest_day: int | None
    latest: Mapping[str, Any]
    """The scalar fields of the latest reading."""
    open_alerts: list[AlertDict]
    waiting: bool
    """Whether it waits for a job."""
    stopped: bool

    @property
    def pressure(self) -> float | None:
        return monitor_class(self.settings.kind).pressure(self.latest) if self.latest else None

    def attention(self) -> tuple[bool, bool, bool, float]:
        """A sort key that is highest for the monitor to look at first."""
        severities = {alert["severity"] for alert in self.open_alerts}
        return not self.stopped, "critical" in severities, bool(severities), self.pressure or 0.0


@dataclass(frozen=True, slots=True)
class FeedStatus:
    series: str
    frequency: Frequency | None
    """The frequency of its latest value or, if that states none, of a monitor that reads it."""
    latest_day: int

    def is_silent(self, today: int) -> bool:
        return today - self.latest_day > SILENT_AFTER_DAYS[self.frequency or "monthly"]


def is_stopped(actions: Iterable[Action]) -> bool:
    """Whether a monitor is stopped after these actions, which are in order."""
    switches = [action.action for action in actions if action.action in ("stop", "resume")]
    return bool(switches) and switches[-1] == "stop"
