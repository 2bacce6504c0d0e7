"""A monitor's actions as its history shows them: which were undone, and what undid them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fundwatch.console.wording import date
from fundwatch.delivery.wording import action_taken
from fundwatch.model.actions import NEED_A_MONITOR, in_force
from fundwatch.model.events import Action


@dataclass(frozen=True)
class Decision:
    """One action in a history.

    Args:
        action: What was done.
        is_undone: Whether it has been revoked, so that it has no effect.
        undoes: For a revocation, the action that it revokes, if that is on record.
    """

    action: Action
    is_undone: bool
    undoes: Action | None

    @property
    def words(self) -> str:
        undone = self.undoes.action if self.undoes else None
        review = self.action.review
        return action_taken(self.action.action, undone, date(review) if review else None)

    @property
    def alert_id(self) -> str | None:
        """The alert that it concerns. A revocation need not name that of its decision."""
        return (self.undoes or self.action).alert_id

    @property
    def has_subject(self) -> bool:
        """Whether it is about one alert or one monitor, and not only about their manager."""
        return bool(self.alert_id) or self.action.action in NEED_A_MONITOR

    @property
    def can_be_undone(self) -> bool:
        """A revocation names a decision by its time, so one that has none cannot be undone."""
        return bool(self.action.at) and self.action.action != "revoke" and not self.is_undone


def decisions_of(actions: Sequence[Action]) -> list[Decision]:
    """The history of one monitor's `actions`, in the order in which they were taken."""
    standing = set(in_force(actions))
    undone = [a for a in actions if a.action != "revoke" and a not in standing]
    # A revocation that names no alert undoes a decision on any.
    targets = {(a.at, about): a for a in undone for about in (None, a.alert_id)}
    return [
        Decision(action, False, targets.get((action.revokes, action.alert_id)))
        if action.action == "revoke"
        else Decision(action, action not in standing, None)
        for action in sorted(actions, key=Action.time_taken)
    ]


def as_taken(decisions: Iterable[Decision]) -> list[list[Decision]]:
    """Group the actions that were sent as one decision on a manager. The order is kept."""
    found: dict[object, list[Decision]] = {}
    for made in decisions:
        action = made.action
        same = action.at or action, action.action, action.note, action.by, made.is_undone
        found.setdefault(same, []).append(made)
    return list(found.values())
