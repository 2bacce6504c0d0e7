"""Names, dates and numbers as the pages put them."""

import calendar
import datetime as dt
import re
from collections.abc import Mapping
from typing import Any

import orjson

from fundwatch.methods.settings import Settings
from fundwatch.model.periods import to_date

STATES = {
    "alarm": "Alarm",
    "warning": "Warning",
    "clear": "No open alert",
    "calculating": "Calculating",
    "unscored": "Too little data",
    "stopped": "Stopped",
}
DONE = {
    "acknowledge": "Acknowledged",
    "reset": "Chart reset",
    "stop": "Monitoring stopped",
    "resume": "Monitoring resumed",
}
_LONGEST_SETTING = 2_000


def date(value: int | str | dt.date | None) -> str:
    """As 31 Jan 2024."""
    if value is None:
        return "–"
    if isinstance(value, str):
        value = dt.date.fromisoformat(value)
    when = to_date(value) if isinstance(value, int) else value
    return f"{when.day} {calendar.month_abbr[when.month]} {when.year}"


def moment(value: dt.datetime) -> str:
    return f"{date(value)}, {value:%H:%M} UTC"


def number(value: float) -> str:
    """A count, or an expected one."""
    if isinstance(value, int) or value >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.1f}" if value >= 0.1 else f"{value:.1g}"


def counted(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def label(key: str) -> str:
    return key.replace("_", " ").capitalize()


def with_minus(text: str) -> str:
    """Negative decimals as the axes set them."""
    return re.sub(r"(?<!\S)-(?=\d+\.\d)", "−", text)


def settings_in_force(settings: Settings) -> dict[str, str]:
    """Each key with its value, the defaults that are plain values included."""
    values = settings.model_dump(mode="json", by_alias=True, exclude={"id"}, exclude_none=True)
    return {key: _shortened(_setting(value)) for key, value in values.items()}


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_setting(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_setting, value)) + "]"
    return value if isinstance(value, str) else orjson.dumps(value).decode().removesuffix(".0")


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_SETTING else f"{text[:_LONGEST_SETTING]} … (cut short)"
