"""Readings and alerts in their published form, and where the engine sends them."""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any, get_args

import numpy as np
import orjson

from fundwatch.methods.monitor import Finding, Job, Scored
from fundwatch.methods.settings import Settings
from fundwatch.model.actions import in_force
from fundwatch.model.events import MAX_ALERT_ACTIONS, Action, AlertDict, Severity, alert_id
from fundwatch.model.periods import iso

_MOST_CAUSES = 20
_NUMPY = orjson.OPT_SERIALIZE_NUMPY


class Sink:
    """Receives what the engine emits. This base class ignores all of it."""

    wants_readings = False
    """If false, the engine emits no readings and keeps no digests. It must never change."""

    def readings(self, monitor: str, lines: list[bytes]) -> None:
        """New, changed or withdrawn readings, each a JSON object."""

    def alert(self, alert: AlertDict, is_news: bool) -> None:
        """A new, changed or retracted alert. One that was found in a recomputed past is no news."""

    def job(self, job: Job) -> None:
        """A monitor has begun to wait for a job that no other was waiting for."""


def reading_lines(monitor: str, kind: str, scored: Scored) -> list[bytes]:
    keys = ("monitor", "kind", "date", *scored.columns)
    columns = [c.tolist() if isinstance(c, np.ndarray) else c for c in scored.columns.values()]
    dates = map(iso, scored.days.tolist())
    return [
        orjson.dumps(dict(zip(keys, row, strict=False)), option=_NUMPY)
        for row in zip(repeat(monitor), repeat(kind), dates, *columns, strict=False)
    ]


def withdrawal_line(monitor: str, kind: str, day: int) -> bytes:
    return orjson.dumps({"monitor": monitor, "kind": kind, "date": iso(day), "withdrawn": True})


def notes_on(identity: str, actions: Sequence[Action]) -> AlertDict:
    """An alert's fields for what was done about it. Revoked decisions stay in the list."""
    if not actions:
        return {}
    times = {action.at for action in actions if action.alert_id == identity}
    taken = [
        action
        for action in actions
        if action.alert_id == identity
        or (action.alert_id is None and action.revokes is not None and action.revokes in times)
    ]
    notes: AlertDict = (
        {"actions": [a.as_json() for a in taken[-MAX_ALERT_ACTIONS:]]} if taken else {}
    )
    if len(taken) > MAX_ALERT_ACTIONS:
        notes["earlier_actions"] = len(taken) - MAX_ALERT_ACTIONS
    return notes


def _message(causes: Sequence[Finding]) -> str:
    """A large basket can have thousands of causes on one day, and an alert must stay small."""
    messages = list(dict.fromkeys(cause.message for cause in causes))
    if len(messages) > _MOST_CAUSES:
        messages[_MOST_CAUSES:] = [f"There are {len(messages) - _MOST_CAUSES:,} more such causes."]
    return " ".join(messages)


def _details(causes: Sequence[Finding]) -> dict[str, Any]:
    """The first cause's, with the lists of each further episode added to its own."""
    details = dict(causes[0].details or {})
    for cause in causes[1:]:
        for key, value in (cause.details or {}).items():
            if cause.episode and isinstance(value, list):
                details[key] = [*details.get(key, ()), *value]
    return details


def alerts_of(
    monitor: str, table: Settings, findings: Iterable[Finding], actions: Sequence[Action]
) -> list[AlertDict]:
    """One alert for each rule and day, with all of its causes."""
    causes: dict[tuple[int, str], list[Finding]] = {}
    for finding in findings:
        causes.setdefault((finding.day, finding.rule), []).append(finding)
    alerts, acknowledged = [], {action.alert_id for action in in_force(actions)}
    for (day, rule), found in sorted(causes.items()):
        first, identity = found[0], alert_id(monitor, rule, day)
        alert: AlertDict = {
            "id": identity,
            "monitor": monitor,
            "kind": table.kind,
            "rule": rule,
            "date": iso(day),
            "status": "acknowledged" if identity in acknowledged else "raised",
            "severity": max((cause.severity for cause in found), key=get_args(Severity).index),
            "statistic": first.statistic,
            "threshold": first.threshold,
            "since": None if first.since is None else iso(first.since),
            "message": _message(found),
        }
        if table.frequency == "quarterly":
            alert["frequency"] = table.frequency
        if first.details:
            alert["details"] = _details(found)
        alerts.append(alert | notes_on(identity, actions))
    # Through JSON, so that they compare equal to the ones read back from the store.
    stored: list[AlertDict] = orjson.loads(orjson.dumps(alerts, option=_NUMPY))
    return stored
