"""How messages and pages word what has happened to an alert."""

from fundwatch.model.events import AlertDict

ACTIONS_TAKEN = {
    "acknowledge": "Acknowledged",
    "reset": "Chart reset",
    "stop": "Monitoring stopped",
    "resume": "Monitoring resumed",
    "revoke": "Decision undone",
    "watch": "Put on the watch list",
    "clear": "Cleared from the watch list",
}
_UNDONE = {
    "acknowledge": "Acknowledgement",
    "reset": "Reset",
    "stop": "Stop",
    "resume": "Resumption",
    "watch": "Watch",
    "clear": "Clearing",
}
_REASONS = {
    "correction": "Retracted because the data was corrected or withdrawn.",
    "settings": "Retracted because the monitor's settings were edited, or it was removed.",
    "action": "Retracted because a decision on the monitor was taken or undone.",
}


def action_taken(verb: str, undoes: str | None = None, review: str | None = None) -> str:
    """A few words on an action, such as "Chart reset" or "Stop undone".

    Args:
        verb: Its `action`.
        undoes: For a revocation, the `action` of the one that it undoes, if that is known.
        review: For a watch, the date of its review.
    """
    if undoes in _UNDONE:
        return f"{_UNDONE[undoes]} undone"
    words = ACTIONS_TAKEN.get(verb, verb.capitalize())
    return f"{words} (review due {review})" if review else words


def why_retracted(alert: AlertDict) -> str:
    """A sentence on a retracted alert. One that an earlier release retracted has no `reason`."""
    return _REASONS.get(alert.get("reason") or "", "Retracted; the reason was not recorded.")
