"""Where a fleet runs, as the commands that read its alerts or act on them see it."""

from pathlib import Path
from typing import NamedTuple, Protocol

from fundwatch.app.reporter import Reporter
from fundwatch.delivery.feed import Feed, IsNews
from fundwatch.model.events import Action, AlertDict, Verb


class Decision(NamedTuple):
    """The outcome of an investigation, before it is dated."""

    alert_id: str
    verb: Verb
    note: str | None
    by: str | None


class Deployment(Protocol):
    def alerts(self) -> list[AlertDict]:
        """By date, retracted ones too."""

    def any_open(self, alerts: list[AlertDict]) -> bool:
        """Whether one of the fleet's `alerts` still asks for attention."""

    def feed(self, group: str | None, is_news: IsNews, follow: bool) -> Feed:
        """The changes to alerts that this group has not been told."""

    def act(self, decision: Decision) -> Action:
        """Record a decision. It is stored by the time that this returns."""


def open_deployment(place: Path | str, prefix: str, reporter: Reporter) -> Deployment:
    """That of a state folder, or of a prefix on a broker. Only its own transport is imported."""
    if isinstance(place, Path):
        from fundwatch.app.deployment.in_folder import InFolder

        return InFolder(place)

    from fundwatch.app.deployment.on_kafka import OnKafka

    return OnKafka(place, prefix, reporter)
