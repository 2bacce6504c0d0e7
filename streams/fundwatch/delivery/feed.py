"""A feed of changes to alerts, and which changes are worth telling."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeAlias

from fundwatch.model.events import AlertDict

IsNews: TypeAlias = Callable[[AlertDict | None, AlertDict], bool]
"""Given an alert as it was, if it was, and as it is."""


def without_revision(alert: AlertDict) -> AlertDict:
    return {key: value for key, value in alert.items() if key != "revision"}


def comes_to_stand(old: AlertDict | None, new: AlertDict) -> bool:
    return new["status"] != "retracted" and (old is None or old["status"] == "retracted")


def changes_status(old: AlertDict | None, new: AlertDict) -> bool:
    """A correction that only moves an alert's figures should wake no one again."""
    if old is None:
        return comes_to_stand(old, new)
    return (old["status"], old["severity"]) != (new["status"], new["severity"])


def changes_at_all(old: AlertDict | None, new: AlertDict) -> bool:
    return old is None or without_revision(old) != without_revision(new)


class Change(NamedTuple):
    alert: AlertDict
    """As it is now."""
    number: int
    """With the alert's id it names this change, also after a restart."""
    known_since: float
    """When the alert could first have been told, in seconds since 1970."""


class Feed(Protocol):
    """A change stays pending until it is `done`; with a group, also across restarts."""

    @property
    def drained(self) -> bool:
        """Whether all that has happened so far is done."""

    def pending(self, seconds: float, limit: int | None = None) -> list[Change]:
        """Look for changes for up to `seconds`, and give the oldest. Call it every so often."""

    def done(self, changes: Sequence[Change]) -> None:
        """For what the last call of `pending` gave, or the start of it."""

    def close(self) -> None: ...
