"""From a source's records to events of the returns topic.

A record may be copied many times: after a crash, in a rebalance, or by a frozen worker that wakes.
So an event's rank comes from its record alone, and never from when it is copied. Its `as_of` is the
record's time, and `ORDER_FIELD` decides between events with the same time by the records' offsets.
"""

import datetime as dt
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any, TypeAlias, TypeVar
from zoneinfo import ZoneInfo

import orjson
from confluent_kafka import Message

from fundwatch.config.sources import SourceTable
from fundwatch.kafka.sources import values
from fundwatch.kafka.sources.decoding import decoder
from fundwatch.kafka.sources.registry import Registry
from fundwatch.kafka.sources.schemas import LogicalType, Schema
from fundwatch.model.errors import InputError
from fundwatch.model.events import MAX_AS_OF_AHEAD, MAX_RETURN, ORDER_FIELD, PRICE_RANGE
from fundwatch.model.wording import hint

Event: TypeAlias = dict[str, Any]
_Fields: TypeAlias = dict[str, Any]
_T = TypeVar("_T")

_CACHED = 1 << 16
_PLACES = {"decimal": 0, "percent": 2, "bp": 4}
_AHEAD = dt.timedelta(microseconds=MAX_AS_OF_AHEAD)
_FULL_ROWS = "have the database log whole rows (in PostgreSQL, REPLICA IDENTITY FULL)"


@dataclass(slots=True)
class Progress:
    """How far a partition has been copied. All of it is committed with the offset."""

    position: int
    """The offset of the next record."""
    started: int
    """The second in which this pass over the partition began. A later pass wins ties."""
    clock: int = 0
    """The latest time of any record so far, in microseconds since 1970.

    It stands for a record's own, so that a writer's clock that goes back reorders nothing.
    """


class Converter:
    """Makes the events of one topic's records.

    Args:
        tables: All that name the topic.
        registry: The schema registry, if there is one.
    """

    def __init__(self, tables: Sequence[SourceTable], registry: Registry | None) -> None:
        self._decode = decoder(tables[0].format, registry)
        self._of_changes = any(map(_reads_changes, tables))
        self._mappings = lru_cache(256)(lambda schema: [_Mapping(t, schema, self) for t in tables])
        self._clock, self._as_of = 0, values.EPOCH
        self.future_as_of = 0
        """How many events had an `as_of` too far ahead, for which their record's time stands."""

    def convert(self, record: Message, progress: Progress) -> list[tuple[str, bytes]]:
        """The key and the value of each event that a record gives. It moves `progress.clock`.

        Raises:
            InputError: With the reason to reject the record.
            UnavailableError: If the record must wait for the registry.
        """
        fields, schema = self._decode(record)
        if type(fields) is not dict:
            if fields is not None:
                raise InputError("the record is not an object with fields")
            if self._of_changes:
                return []  # it follows a delete, so that compaction can forget the row
            raise InputError("a tombstone does not say which series and date it deletes")
        # Debezium's time is finer, which orders the changes that it puts in different partitions.
        if not self._of_changes or type(sent := fields.get("ts_us")) is not int:
            sent = record.timestamp()[1] * 1000
        if sent > progress.clock:
            if sent > time.time_ns() // 1000 + MAX_AS_OF_AHEAD:
                raise InputError("the record's timestamp is more than a day ahead")
            progress.clock = sent
        if progress.clock != self._clock:
            self._clock = progress.clock
            self._as_of = values.EPOCH + dt.timedelta(microseconds=self._clock)
        order = progress.started + 2 * (record.offset() or 0)
        found = []
        for mapping in self._mappings(schema):
            for event in mapping.events(fields, self._as_of, order):
                found.append((event["series"], orjson.dumps(event)))
        return found


def _reads_changes(table: SourceTable) -> bool:
    return any(
        path.startswith("after.") for path in (table.date, table.price or table.return_ or "")
    )


class _Mapping:
    """One table, for the records of one schema."""

    def __init__(self, table: SourceTable, schema: Schema, converter: Converter) -> None:
        self._table, self._schema, self._converter = table, schema, converter
        self._of_changes = _reads_changes(table)
        zone = ZoneInfo(table.timezone) if table.timezone else None
        self._key, path = ("price", table.price) if table.price else ("return", table.return_ or "")
        self._places = _PLACES[table.units]

        self._series = self._reader(table.series, lambda v, _: values.to_name(v), cached=True)
        self._date = self._reader(table.date, partial(values.to_date, zone=zone), cached=True)
        self._value = self._reader(path, self._checked_value)
        self._unchecked_value = self._reader(path, values.to_number)
        self._as_of = self._reader(
            table.as_of, lambda v, logical: None if v is None else values.to_time(v, logical, zone)
        )
        self._final = self._reader(
            table.final if isinstance(table.final, str) else None, lambda v, _: values.to_truth(v)
        )
        self._conditions = [
            (path, self._reader(path, lambda v, _: v), wanted)
            for path, wanted in (table.where or {}).items()
        ]
        self._constant: Event = {"frequency": table.frequency} if table.frequency else {}
        if table.final is False:
            self._constant["final"] = False

    def _reader(
        self,
        dotted: str | None,
        convert: Callable[[Any, LogicalType | None], _T],
        cached: bool = False,
    ) -> Callable[[_Fields], _T]:
        """A function that reads one path of a record, or raises `InputError`."""
        path = tuple((dotted or "").split("."))
        path = self._schema.renamed.get(path, path)
        logical = self._schema.types.get(path)
        remembered = lru_cache(_CACHED, typed=True)(convert) if cached else convert

        def read(fields: Any) -> _T:
            try:
                for key in path:
                    fields = fields[key]
            except (KeyError, TypeError):
                known = hint(key, list(fields)) if type(fields) is dict else ""
                raise InputError(f"{dotted} is missing.{known}") from None
            try:
                try:
                    return remembered(fields, logical)
                except TypeError:  # it cannot be a key of the cache
                    return convert(fields, logical)
            except ValueError as error:
                shown = "null" if fields is None else repr(fields)[:60]
                raise InputError(f"{dotted} {error}; it holds {shown}") from None

        return read

    def _checked_value(self, value: Any, logical: LogicalType | None) -> float | None:
        if type(value) is not float:
            if value is None:
                return None
            value = values.to_number(value, logical)
        if self._places:
            # Dividing would round a second time, and give another number than a file does.
            value = float(Decimal(repr(value)).scaleb(-self._places))
        if self._key == "price":
            if not PRICE_RANGE[0] <= value <= PRICE_RANGE[1]:
                raise ValueError("must be a price from {:g} to {:g}".format(*PRICE_RANGE))
        elif not -1 < value <= MAX_RETURN:
            raise ValueError(f"must be a return above -100%, in the units {self._table.units!r}")
        return float(value)

    def events(self, fields: _Fields, sent: dt.datetime, order: int) -> list[Event]:
        """The events of a record that was sent at this time. They take `order`, and the next."""
        if self._of_changes:
            before = fields.get("before")
            if fields.get("after") is None and "op" in fields:
                if fields["op"] == "t":
                    raise InputError("the table was truncated, but its values stay until withdrawn")
                return self._withdrawal(fields | {"after": before}, sent, order)
            if before is not None:
                return self._update(fields, fields | {"after": before}, sent, order)
        # Debezium's transform that flattens changes marks a deleted row so.
        elif "__deleted" in fields and fields["__deleted"] in ("true", True):
            return self._withdrawal(fields, sent, order)
        return self._row(fields, sent, order)

    def _row(self, fields: _Fields, sent: dt.datetime, order: int) -> list[Event]:
        if self._conditions and not all(
            read(fields) in any_of for _, read, any_of in self._conditions
        ):
            return []
        table = self._table
        event = {
            "series": table.name or self._series(fields),
            "date": self._date(fields),
            self._key: self._value(fields),
            "as_of": self._ranked(self._as_of(fields), sent) if table.as_of else sent,
            ORDER_FIELD: order + 1,
            **self._constant,
        }
        if type(table.final) is str:
            event["final"] = self._final(fields)
        return [event]

    def _ranked(self, stated: dt.datetime | None, sent: dt.datetime) -> dt.datetime:
        """The returns topic's rule for an `as_of` in the future, by the source record's time."""
        limit = (dt.datetime.now(dt.UTC) if sent == values.EPOCH else sent) + _AHEAD
        if stated is not None and stated > limit:
            self._converter.future_as_of += 1
            return sent
        return stated or sent

    def _update(self, new: _Fields, old: _Fields, sent: dt.datetime, order: int) -> list[Event]:
        """The new value, after a withdrawal if the row has moved or no longer meets `where`."""
        found, gone = self._row(new, sent, order), []
        # An old row that cannot be read was not copied either, or is not in the database's log.
        with suppress(InputError):
            gone = self._withdrawal(old, sent, order)
        if gone and found and all(gone[0][key] == found[0][key] for key in ("series", "date")):
            return found
        return gone + found

    def _withdrawal(self, old: _Fields, sent: dt.datetime, order: int) -> list[Event]:
        """What takes back the value of a row that is gone.

        Where a database logs only a row's key, Debezium gives the other columns as null or, if
        they cannot be null, as 0, false or "". So a row without a value may not be whole, and
        such fields in it say nothing.
        """
        table, is_whole = self._table, False
        with suppress(InputError):
            is_whole = bool(self._unchecked_value(old))

        def require(path: str | None) -> None:
            if path is not None and not is_whole:
                with suppress(InputError):
                    if self._reader(path, _is_filled)(old):
                        return
                raise InputError(f"the deleted row lacks {path}, so its value stays: {_FULL_ROWS}")

        for path, read, any_of in self._conditions:
            require(path)
            if read(old) not in any_of:
                return []
        for needed in (table.series, table.date, table.as_of):
            require(needed)
        event = {
            "series": table.name or self._series(old),
            "date": self._date(old),
            self._key: None,
            # The row's own, so that it ranks just after that row, and before one that replaces it.
            "as_of": self._ranked(self._as_of(old), sent) if table.as_of else sent,
            ORDER_FIELD: order,
            **self._constant,
        }
        if type(table.final) is str and is_whole:
            event["final"] = self._final(old)
        return [event]


def _is_filled(value: Any, logical: LogicalType | None) -> bool:
    return bool(value) and not str(value).startswith("1970-01-01")
