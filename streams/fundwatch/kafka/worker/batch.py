"""Turns events of the returns topic into the engine's rows, grouped by series."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
import orjson
from confluent_kafka import Message
from numpy.typing import NDArray

from fundwatch.engine.rows import AS_OF, KEY, ORDER, VALUE, WIDTH, Batch, Rows, bounds_of, row_of
from fundwatch.kafka.worker.internal import PARTITION_BITS, stated_order
from fundwatch.model.errors import InputError
from fundwatch.model.events import (
    MAX_AS_OF_AHEAD,
    MAX_EVENT_BYTES,
    MAX_NAME_LENGTH,
    MAX_RETURN,
    ORDER_FIELD,
    ORDERS,
    PRICE_RANGE,
    microseconds_of,
    parse_observation,
)

_Parsed: TypeAlias = tuple[Sequence[str], Rows]

_CHUNK = 500
"""Events are parsed in chunks. One that is not plain sends its whole chunk the slow way."""
_MIN_CHUNK = 20
"""Fewer events than this are parsed one by one."""
_SHARED_FIELDS = ("date", "frequency", "final")
"""The fields that many plain events have in common."""


class BatchBuilder:
    """Collects the rows of one batch."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = defaultdict(count().__next__)
        """A number for each series, in the order of their first events."""
        self._series: list[NDArray[np.int64]] = []
        self._rows: list[Rows] = []
        self.future_as_of = 0
        """How many events had an `as_of` too far ahead, for which their timestamp stands."""

    def add_records(self, records: Sequence[Message], reject: Callable[[int, str], None]) -> None:
        """`add` the events of some records of the returns topic."""
        # Each column is made by `map`, so that no Python code runs for each event.
        offsets, partitions = (
            np.fromiter(map(field, records), np.int64)
            for field in (Message.offset, Message.partition)
        )
        milliseconds = np.fromiter(map(itemgetter(1), map(Message.timestamp, records)), np.float64)
        orders = offsets << PARTITION_BITS | partitions
        self.add(list(map(Message.value, records)), milliseconds * 1000, orders, reject)

    def add(
        self,
        events: Sequence[bytes | None],
        received: NDArray[np.float64],
        orders: NDArray[np.int64],
        reject: Callable[[int, str], None],
    ) -> None:
        """Parse events, and keep the rows of those that can be used.

        Args:
            events: The records' values.
            received: Their timestamps, in microseconds since 1970.
            orders: Their ranks, which decide between values with the same timestamp.
            reject: Called with the index of each event that cannot be used, and the reason.
        """
        for start in range(0, len(events), _CHUNK):
            part = slice(start, start + _CHUNK)
            given = events[part], received[part], orders[part]
            names, rows = _parse_plain(*given) or self._parse_each(*given, start, reject)
            self._series.append(np.fromiter(map(self._numbers.__getitem__, names), np.int64))
            self._rows.append(rows)

    def by_series(self) -> Batch:
        """Each series' rows, in the order in which they came."""
        if not self._numbers:
            return Batch.of({})
        series = np.concatenate(self._series)
        rows = np.concatenate(self._rows).take(np.argsort(series, kind="stable"), axis=0)
        return Batch(list(self._numbers), bounds_of(np.bincount(series)), rows)

    def _parse_each(
        self,
        events: Sequence[bytes | None],
        received: NDArray[np.float64],
        orders: NDArray[np.int64],
        first: int,
        reject: Callable[[int, str], None],
    ) -> _Parsed:
        names, rows = [], []
        for index, raw, time, order in zip(
            count(first), events, received.tolist(), orders.tolist()
        ):
            try:
                observation = parse_observation(raw, int(time))
            except InputError as error:
                reject(index, str(error))
            else:
                if observation.order is not None:
                    order = stated_order(observation.order, order)
                names.append(observation.series)
                rows.append(row_of(observation, order))
                self.future_as_of += observation.had_future_as_of
        return names, np.array(rows, dtype=np.float64).reshape(-1, WIDTH)


def _parse_plain(
    events: Sequence[Any], received: NDArray[np.float64], orders: NDArray[np.int64]
) -> _Parsed | None:
    """Parse a column at a time, at a third of the cost. Returns None unless all events are plain.

    A plain event is a valid return or price, with its series and `_SHARED_FIELDS`. It may also have
    an `as_of` and the `ORDER_FIELD`, as a source's copy does.
    """
    try:
        if len(events) < _MIN_CHUNK or max(map(len, events)) > MAX_EVENT_BYTES:
            return None
        objects = list(map(orjson.loads, events))
        (field_count,) = set(map(len, objects))
        holds = "price" if "price" in objects[0] else "return"
        names, values = (list(map(itemgetter(field), objects)) for field in ("series", holds))
        fields = [field for field in _SHARED_FIELDS if field in objects[0]]
        periods = list(map(itemgetter(*fields), objects))
        own = {
            field: list(map(itemgetter(field), objects))
            for field in ("as_of", ORDER_FIELD)
            if field in objects[0]
        }
        if not (
            field_count == 2 + len(fields) + len(own)
            # As a key, 0 would pass for false.
            and ("final" not in fields or set(map(type, map(itemgetter(-1), periods))) == {bool})
            and set(map(type, names)) == {str}
            and all(names)
            and max(map(len, names)) <= MAX_NAME_LENGTH
            and set(map(type, values)) == {float}
        ):
            return None
        # The parser checks one event of each sort, against the chunk's earliest timestamp.
        earliest = int(received.min(initial=received.max(), where=received > 0))
        samples = dict(zip(periods, events, strict=True))
        parsed = {at: parse_observation(raw, earliest) for at, raw in samples.items()}
        if times := own.get("as_of"):
            known = {time: microseconds_of(time) for time in set(times)}
            if max(known.values()) > earliest + MAX_AS_OF_AHEAD:
                return None
            received = np.fromiter(map(known.__getitem__, times), np.float64)
        if stated := own.get(ORDER_FIELD):
            if set(map(type, stated)) != {int} or min(stated) < 0 or max(stated) >= ORDERS:
                return None
            orders = stated_order(np.array(stated, np.int64), orders)
    except (TypeError, LookupError, ValueError):
        return None
    keys = {at: row_of(observation, 0)[KEY] for at, observation in parsed.items()}
    rows = np.empty((len(events), WIDTH))
    rows[:, KEY], rows[:, VALUE] = list(map(keys.__getitem__, periods)), values
    rows[:, AS_OF], rows[:, ORDER] = received, orders
    least, most = rows[:, VALUE].min(), rows[:, VALUE].max()
    if holds == "price":
        return (names, rows) if PRICE_RANGE[0] <= least and most <= PRICE_RANGE[1] else None
    return (names, rows) if least > -1 and most <= MAX_RETURN else None
