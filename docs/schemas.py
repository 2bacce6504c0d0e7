"""JSON Schemas and an AsyncAPI document, made from the event models.

`python docs/schemas.py` writes them to docs/schemas/.
"""

from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, get_args

import orjson
from pydantic import BaseModel

from fundwatch.kafka import topics
from fundwatch.kafka.records import RECOMPUTED_HEADER
from fundwatch.model import events

FOLDER = Path(__file__).with_name("schemas")
_DIALECT = "http://json-schema.org/draft-07/schema#"


class _Channel(NamedTuple):
    topic: topics.Topic
    model: type[BaseModel]
    key: str | None
    action: str
    """What fundwatch does on this channel: "send" or "receive"."""


_CHANNELS = {
    "observation": _Channel(topics.RETURNS, events.ObservationEvent, "The series.", "receive"),
    "action": _Channel(topics.ACTIONS, events.Action, "The monitor.", "receive"),
    "reading": _Channel(topics.READINGS, events.Reading, "The monitor.", "send"),
    "alert": _Channel(topics.ALERTS, events.Alert, "The monitor.", "send"),
    "rejection": _Channel(topics.REJECTED, events.Rejection, None, "send"),
}

_ALERT_HEADERS: dict[str, Any] = {
    "ce_specversion": {"const": "1.0"},
    "ce_id": {"description": "The alert's id, a dot and its revision."},
    "ce_source": {"pattern": "^/fundwatch/", "description": "Ends with the prefix."},
    "ce_type": {"enum": [f"fundwatch.alert.{status}" for status in get_args(events.Status)]},
    "ce_subject": {"description": "The monitor, percent-encoded."},
    "content-type": {"const": "application/json"},
}
_RECOMPUTED = {
    "const": RECOMPUTED_HEADER[1].decode(),
    "description": "The alert was found in a recomputed past, and is no news.",
}


def _schema(model: type[BaseModel]) -> dict[str, Any]:
    """A model's JSON Schema in draft 7, which AsyncAPI builds on."""
    schema = model.model_json_schema(ref_template="#/definitions/{model}")
    if "$defs" in schema:
        schema["definitions"] = schema.pop("$defs")
    if model is events.ObservationEvent:
        # What its validator checks: one of the two is there, and not both are numbers.
        both = {name: {"type": "number"} for name in ("return", "price")}
        schema["anyOf"] = [{"required": [name]} for name in both]
        schema["not"] = {"required": list(both), "properties": both}
    return {"$schema": _DIALECT} | schema


def _asyncapi() -> dict[str, Any]:
    channels, operations = {}, {}
    for name, channel in _CHANNELS.items():
        suffix = channel.topic.suffix
        message: dict[str, Any] = {"payload": {"$ref": f"./{name}.json"}}
        if channel.key:
            message["bindings"] = {"kafka": {"key": {"type": "string", "description": channel.key}}}
        if channel.model is events.Alert:
            headers = _ALERT_HEADERS | {RECOMPUTED_HEADER[0]: _RECOMPUTED}
            message["headers"] = {
                "description": "CloudEvents 1.0, binary mode.",
                "type": "object",
                "required": list(_ALERT_HEADERS),
                "properties": {k: {"type": "string"} | v for k, v in headers.items()},
            }
        kept = {
            "cleanup.policy": [channel.topic.config["cleanup.policy"]],
            "retention.ms": int(channel.topic.config["retention.ms"]),
        }
        channels[suffix] = {
            "address": f"{{prefix}}.{suffix}",
            "parameters": {"prefix": {"default": "fundwatch"}},
            "messages": {name: message},
            "bindings": {"kafka": {"topicConfiguration": kept}},
        }
        operations[channel.action + suffix.title()] = {
            "action": channel.action,
            "channel": {"$ref": f"#/channels/{suffix}"},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "fundwatch", "version": version("fundwatch")},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
    }


def documents() -> dict[str, dict[str, Any]]:
    """Each document, by the name of its file."""
    schemas = {f"{name}.json": _schema(channel.model) for name, channel in _CHANNELS.items()}
    return schemas | {"asyncapi.json": _asyncapi()}


if __name__ == "__main__":
    for file, document in documents().items():
        (FOLDER / file).write_bytes(orjson.dumps(document, option=orjson.OPT_INDENT_2) + b"\n")
