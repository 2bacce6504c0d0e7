"""Records of the returns topic as the engine's rows, gathered by series."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray

from fundwatch.engine.rows import AS_OF, KEY, ORDER, VALUE, WIDTH, Rows, row_of
from fundwatch.model.errors import InputError
from fundwatch.model.events import MAX_EVENT_BYTES, MAX_NAME_LENGTH, MAX_RETURN, parse_observation

_Parsed: TypeAlias = tuple[Sequence[str], Rows]

_AT_ONCE = 500
"""One event that is not plain costs this many their quick way."""
_FEW = 20


class Gathered:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = defaultdict(count().__next__)
        self._series: list[NDArray[np.int64]] = []
        self._rows: list[Rows] = []

    def add(
        self,
        events: Sequence[bytes | None],
        received: NDArray[np.float64],
        orders: NDArray[np.int64],
        reject: Callable[[int, str], None],
    ) -> None:
        """`reject` is given the index of each event that cannot be used, and the reason."""
        for start in range(0, len(events), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            given = events[part], received[part], orders[part]
            names, rows = _all_plain(*given) or _one_by_one(*given, start, reject)
            self._series.append(np.fromiter(map(self._numbers.__getitem__, names), np.int64))
            self._rows.append(rows)

    def by_series(self) -> dict[str, Rows]:
        """Each one's rows in the order in which they came."""
        if not self._numbers:
            return {}
        series = np.concatenate(self._series)
        rows = np.concatenate(self._rows)[np.argsort(series, kind="stable")]
        stops = np.bincount(series).cumsum().tolist()
        spans = zip(self._numbers, [0, *stops], stops, strict=False)
        return {name: rows[start:stop] for name, start, stop in spans}


def _one_by_one(
    events: Sequence[bytes | None],
    received: NDArray[np.float64],
    orders: NDArray[np.int64],
    first: int,
    reject: Callable[[int, str], None],
) -> _Parsed:
    names, rows = [], []
    for index, raw, time, order in zip(count(first), events, received.tolist(), orders.tolist()):
        try:
            observation = parse_observation(raw, int(time))
        except InputError as error:
            reject(index, str(error))
        else:
            names.append(observation.series)
            rows.append(row_of(observation, order))
    return names, np.array(rows, dtype=np.float64).reshape(-1, WIDTH)


def _all_plain(
    events: Sequence[Any], received: NDArray[np.float64], orders: NDArray[np.int64]
) -> _Parsed | None:
    """The same, a column at a time and at a third of the cost, if every event is a sound return
    with no field but its series, its date and perhaps its frequency."""
    try:
        if len(events) < _FEW or max(map(len, events)) > MAX_EVENT_BYTES:
            return None
        objects = list(map(orjson.loads, events))
        (width,) = set(map(len, objects))
        names, values = (list(map(itemgetter(field), objects)) for field in ("series", "return"))
        period = itemgetter("date") if width == 3 else itemgetter("date", "frequency")
        periods = list(map(period, objects))
        if not (
            width <= 4
            and set(map(type, names)) == {str}
            and all(names)
            and max(map(len, names)) <= MAX_NAME_LENGTH
            and set(map(type, values)) == {float}
        ):
            return None
        # One event of each period answers for it, as if it had been the first to be received.
        earliest = int(received.min())
        samples = dict(zip(periods, events, strict=True))
        keys = {at: row_of(parse_observation(raw, earliest), 0)[KEY] for at, raw in samples.items()}
    except (TypeError, KeyError, ValueError):
        return None
    rows = np.empty((len(events), WIDTH))
    rows[:, KEY], rows[:, VALUE] = list(map(keys.__getitem__, periods)), values
    rows[:, AS_OF], rows[:, ORDER] = received, orders
    return (
        (names, rows) if -1 < rows[:, VALUE].min() <= rows[:, VALUE].max() <= MAX_RETURN else None
    )
