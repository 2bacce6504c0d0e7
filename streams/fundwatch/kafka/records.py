"""The records of alerts, actions and status, as they are written to their topics."""

from collections.abc import Mapping
from urllib.parse import quote

import orjson

from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Headers, Producer
from fundwatch.model.events import Action, AlertDict
from fundwatch.model.periods import iso


def alert_record(prefix: str, alert: AlertDict) -> tuple[str, bytes, Headers]:
    """The key, value and CloudEvents binary-mode headers of an alert that has its `revision`."""
    headers: Headers = [
        ("ce_specversion", "1.0"),
        # Receivers drop an event whose id they have seen, and a retraction is a new event.
        ("ce_id", f"{alert['id']}.{alert['revision']}"),
        ("ce_source", f"/fundwatch/{prefix}"),
        ("ce_type", f"fundwatch.alert.{alert['status']}"),
        # Bridges copy these into HTTP headers, where a name's line break would start another.
        ("ce_subject", quote(alert["monitor"])),
        ("content-type", "application/json"),
    ]
    return alert["monitor"], orjson.dumps(alert), headers


def status_value(revision: int, monitors: Mapping[str, tuple[int | None, int]]) -> bytes:
    """A record of the status topic, from which consumers tell whether an alert is still open.

    Args:
        revision: Of the records that name a monitor, the one with the highest revision stands.
        monitors: For each monitor's name, the day of its latest reading and its `open_days`.
    """
    dated = {
        name: (None if day is None else iso(day), open_days)
        for name, (day, open_days) in monitors.items()
    }
    return orjson.dumps({"format": 1, "revision": revision, "monitors": dated})


def send_action(connection: Connection, producer: Producer, action: Action) -> None:
    """Send an action to the actions topic, and return once the broker has it."""
    topic = connection.name(topics.ACTIONS.suffix)
    producer.send(topic, action.monitor, orjson.dumps(action.as_json()))
    producer.flush()
