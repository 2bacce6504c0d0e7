"""Files of events, one a line, under the rules of the returns topic."""

import time
from array import array
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from fundwatch.inputs import limits
from fundwatch.inputs.dataset import NoTableError
from fundwatch.inputs.spacing import shown_frequency
from fundwatch.model.errors import InputError
from fundwatch.model.events import parse_observation
from fundwatch.model.periods import Frequency, period_dates
from fundwatch.model.series import Series

_FREQUENCIES: tuple[Frequency | None, ...] = (None, "daily", "weekly", "monthly")


def read_events(
    chunks: Iterable[bytes], source: str, default: Frequency | None
) -> tuple[list[Series], list[str]]:
    """A later event for a period is a correction here, as it is on the topic."""
    now = time.time_ns() // 1000
    # Five doubles an event take a fraction of the memory that tuples would.
    by_name: dict[str, array[float]] = {}
    lines = (line for chunk in chunks for line in chunk[:-1].split(b"\n"))
    for number, line in enumerate(lines, 1):
        limits.within(number, limits.MAX_ROWS, "rows")
        if not line.strip():
            continue
        try:
            name, day, frequency, value, is_price, as_of = parse_observation(line, now)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        if name not in by_name:
            by_name[name] = array("d")
            limits.within(len(by_name), limits.MAX_LABELS, "series")
        by_name[name].extend((day, _FREQUENCIES.index(frequency), value, is_price, as_of))
    if not by_name:
        raise NoTableError("there is nothing in it")
    series: list[Series] = []
    given = 0
    for name, fields in by_name.items():
        events = np.frombuffer(fields).reshape(-1, 5)
        series += _standing(name, events, default, now, source)
        given += len(events)
    replaced = given - sum(len(one.days) for one in series)
    return series, ["events", *([f"{replaced:,} repeated or corrected"] if replaced else [])]


def _standing(
    name: str, events: NDArray[np.float64], default: Frequency | None, now: int, source: str
) -> Iterator[Series]:
    days, codes, is_price, as_of = (events[:, field].astype(np.int64) for field in (0, 1, 3, 4))
    if default is None:
        unstated = np.unique(days[codes == 0])
        shown = shown_frequency(unstated)
        # Two dates in one period leave the frequency open, for the monitor to report.
        default = shown if np.diff(period_dates(unstated, shown)).all() else None
    codes[codes == 0] = _FREQUENCIES.index(default)
    groups = []
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        periods = period_dates(days[rows], _FREQUENCIES[code])
        order = np.lexsort((as_of[rows], periods))
        rows = rows[order][np.append(np.diff(periods[order]) > 0, True)]
        sorts = 2 * is_price[rows] + (as_of[rows] != now)
        groups += [rows[sorts == sort] for sort in np.unique(sorts)]
    for rows in sorted(groups, key=np.max):
        first = rows[0]
        stated = as_of[rows] if as_of[first] != now else None
        frequency, values = _FREQUENCIES[codes[first]], events[rows, 2] + 0.0
        yield Series(name, frequency, days[rows], values, bool(is_price[first]), stated, source)
