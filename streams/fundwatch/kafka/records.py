"""The records of alerts, actions and status, as they are written to their topics."""

from collections.abc import Mapping
from urllib.parse import quote

import orjson

from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Headers, Producer
from fundwatch.model.events import Action, AlertDict
from fundwatch.model.periods import iso

RECOMPUTED_HEADER = "fundwatch-recomputed", b"1"
"""On each record of an alert that was found in a recomputed past, and so is no news."""
_MAX_ALERT_BYTES = 900_000
_SHORTENED_MESSAGE = 10_000


def alert_record(prefix: str, alert: AlertDict, is_news: bool = True) -> tuple[str, bytes, Headers]:
    """The key, value and headers of an alert, in CloudEvents' binary mode.

    Args:
        prefix: That of the topics.
        alert: With its `revision`. If a method has made it too large for a record, it loses its
            details and the end of its message.
        is_news: If false, the record has `RECOMPUTED_HEADER`.
    """
    if len(value := orjson.dumps(alert)) > _MAX_ALERT_BYTES:
        message = f"{alert['message'][:_SHORTENED_MESSAGE]} [Shortened to fit in a Kafka record.]"
        kept = {key: field for key, field in alert.items() if key != "details"}
        value = orjson.dumps(kept | {"message": message})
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
    return alert["monitor"], value, headers if is_news else [*headers, RECOMPUTED_HEADER]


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
