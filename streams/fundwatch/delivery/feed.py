"""The interface of a feed of changes to alerts, and the tests of which changes to deliver."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeAlias

from fundwatch.model.events import AlertDict

IsNews: TypeAlias = Callable[[AlertDict | None, AlertDict], bool]
"""Whether to deliver a change, given the alert before it (None for a new alert) and after it."""


def without_revision(alert: AlertDict) -> AlertDict:
    """A copy of `alert` without `revision`, which only orders the records of a Kafka topic."""
    return {key: value for key, value in alert.items() if key != "revision"}


def comes_to_stand(old: AlertDict | None, new: AlertDict) -> bool:
    """An `IsNews` for an alert that is raised for the first time, or again after a retraction."""
    return new["status"] != "retracted" and (old is None or old["status"] == "retracted")


def changes_status(old: AlertDict | None, new: AlertDict) -> bool:
    """An `IsNews` for a new alert, or a new status or severity.

    A correction that only changes an alert's figures is no reason to notify anyone again.
    """
    if old is None:
        return comes_to_stand(old, new)
    return (old["status"], old["severity"]) != (new["status"], new["severity"])


def changes_at_all(old: AlertDict | None, new: AlertDict) -> bool:
    """An `IsNews` for a change to any field other than `revision`."""
    return old is None or without_revision(old) != without_revision(new)


class Change(NamedTuple):
    """A change to an alert that has yet to be delivered.

    Args:
        alert: The alert after the change.
        number: With the alert's id, it identifies this change, even across a restart.
        known_since: When the alert could first have been delivered, in seconds since 1970.
    """

    alert: AlertDict
    number: int
    known_since: float


class Feed(Protocol):
    """A queue of changes to alerts, each of which stays pending until it is marked as done.

    A feed that reads as a named group remembers across restarts which changes are done.
    """

    @property
    def drained(self) -> bool:
        """Whether every change so far has been found and marked as done."""

    def pending(self, seconds: float, limit: int | None = None) -> list[Change]:
        """The pending changes, oldest first. Call it regularly, or Kafka expels a group's member.

        Args:
            seconds: The longest time to wait for a change.
            limit: The most changes to return.
        """

    def done(self, changes: Sequence[Change]) -> None:
        """Mark `changes` as done. They must be all, or the first few, that `pending` last gave."""

    def close(self) -> None: ...
