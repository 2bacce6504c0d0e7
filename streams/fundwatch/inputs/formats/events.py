"""JSON lines: one event on each line, as on the returns topic."""

import datetime as dt
import time
from array import array
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from fundwatch.inputs import limits
from fundwatch.inputs.errors import NoTableError, Place, ReadError
from fundwatch.inputs.formats import text
from fundwatch.inputs.formats.source import Source
from fundwatch.model.errors import InputError
from fundwatch.model.events import parse_observation
from fundwatch.model.periods import PERIODS_PER_YEAR, Frequency, to_day
from fundwatch_kernels.arrays import Records

FREQUENCIES: tuple[Frequency | None, ...] = (None, *PERIODS_PER_YEAR)
NOT_GIVEN = -1
"""The frequency of an event that lacks the field. One that gives it as null has None's."""

# Six doubles an event take a fraction of the memory that tuples would.
_RECORD = np.dtype(
    [(name, float) for name in ("day", "frequency", "value", "is_price", "as_of", "final")]
)


@dataclass(frozen=True)
class Events:
    """The events of a file."""

    source: str
    """What notices call the file."""
    by_series: dict[str, Records]
    """The fields of `Observation`, in the file's order. A frequency is an index of FREQUENCIES."""
    received: int
    """The time of reading, which is the `as_of` of each event that states none."""
    notes: list[str]


def read_events(source: Source) -> Events:
    """Parse and check every line of a file."""
    received = time.time_ns() // 1000
    notes: list[str] = []
    numbers: dict[str, array[float]] = {}
    too_late, zone = 0, ZoneInfo(source.timezone) if source.timezone else None
    chunks = text.chunks(source, notes, source.progress)
    for number, line in enumerate((line for one in chunks for line in one[:-1].split(b"\n")), 1):
        limits.within(number, limits.MAX_ROWS, "rows")
        if not line.strip():
            continue
        try:
            event = parse_observation(line, received)
        except InputError as error:
            raise ReadError(str(error), at=Place(line=number)) from None
        if event.series not in numbers:
            numbers[event.series] = array("d")
            limits.within(len(numbers), limits.MAX_LABELS, "series")
        day = event.day if zone is None else _day_in(zone, orjson.loads(line)["date"])
        is_given = event.frequency or (b"null" in line and "frequency" in orjson.loads(line))
        frequency = FREQUENCIES.index(event.frequency) if is_given else NOT_GIVEN
        numbers[event.series].extend(
            (day, frequency, event.value, event.is_price, event.as_of, event.final)
        )
        too_late += event.had_future_as_of
    if not numbers:
        raise NoTableError("there is nothing in it")
    if too_late:
        notes.append(f"{too_late:,} with an as_of over a day in the future, counted as sent now")
    by_series = {name: np.frombuffer(own, _RECORD) for name, own in numbers.items()}
    return Events(source.name, by_series, received, notes)


def _day_in(zone: ZoneInfo, written: str) -> int:
    stamp = dt.datetime.fromisoformat(written)
    return to_day((stamp.astimezone(zone) if stamp.tzinfo else stamp).date())
