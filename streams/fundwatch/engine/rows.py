"""How the engine holds observations: rows of four floats, which store and travel as plain bytes.

| column | holds |
|---|---|
| `KEY` | day × 32 + frequency tag × 4 + 2 if provisional + 1 if a price |
| | where the day of a week, month or quarter is its period's date |
| `VALUE` | the return or price; NaN where it is withdrawn |
| `AS_OF` | microseconds since 1970 |
| `ORDER` | breaks ties of `AS_OF`: an offset, or the place in the input |

All but `VALUE` are integers, which a float holds exactly up to 2⁵³.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fundwatch.model.events import MAX_AS_OF_AHEAD, Observation
from fundwatch.model.periods import Frequency, period_date, period_dates
from fundwatch.model.series import Series

Rows: TypeAlias = NDArray[np.float64]
"""C-contiguous and writable, shaped (n, WIDTH)."""

Batch: TypeAlias = Mapping[str, Rows]
"""Rows by series, in any order and with any repeats. An engine may keep and change them."""

KEY, VALUE, AS_OF, ORDER = range(4)
WIDTH = 4
KEYS_PER_DAY, KEYS_PER_TAG, PROVISIONAL, PRICE = 32, 4, 2, 1

UNSTATED, DAILY, WEEKLY, MONTHLY, QUARTERLY = range(5)
FREQUENCIES: tuple[Frequency | None, ...] = (None, "daily", "weekly", "monthly", "quarterly")
TAGS = {frequency: tag for tag, frequency in enumerate(FREQUENCIES)}

_BATCH_ROWS = 500_000


def _sort_of(frequency: Frequency | None, is_price: bool, final: bool) -> int:
    """The part of a key below the day."""
    return TAGS[frequency] * KEYS_PER_TAG + (0 if final else PROVISIONAL) + is_price


def row_of(observation: Observation, order: int) -> tuple[int, float, int, int]:
    _, day, frequency, value, is_price, as_of, final, _, _ = observation
    key = period_date(day, frequency) * KEYS_PER_DAY + _sort_of(frequency, is_price, final)
    return key, value, as_of, order


def series_of(name: str, rows: Rows, source: str = "") -> list[Series]:
    """Rows as a series for each frequency, with returns and prices, final and not, apart."""
    days, sorts = np.divmod(rows[:, KEY].astype(np.int64), KEYS_PER_DAY)
    return [
        Series(
            name,
            FREQUENCIES[sort // KEYS_PER_TAG],
            days[sorts == sort],
            rows[sorts == sort, VALUE],
            is_price=bool(sort & PRICE),
            as_of=rows[sorts == sort, AS_OF].astype(np.int64),
            source=source,
            final=not sort & PROVISIONAL,
        )
        for sort in np.unique(sorts).tolist()
    ]


def batch_of(observations: Iterable[Observation], first_order: int) -> Batch:
    grouped: dict[str, list[tuple[int, float, int, int]]] = {}
    for order, observation in enumerate(observations, first_order):
        grouped.setdefault(observation.series, []).append(row_of(observation, order))
    return {name: np.array(rows, dtype=np.float64) for name, rows in grouped.items()}


def rows_of(series: Series, received: int, first_order: int) -> Rows:
    """One series as rows. The arguments are those of `batches_of`."""
    rows = np.empty((len(series.days), WIDTH))
    days = period_dates(np.asarray(series.days, dtype=np.int64), series.frequency)
    rows[:, KEY] = days * KEYS_PER_DAY + _sort_of(series.frequency, series.is_price, series.final)
    rows[:, VALUE] = series.values
    rows[:, AS_OF] = received
    if series.as_of is not None:
        np.copyto(rows[:, AS_OF], series.as_of, where=series.as_of <= received + MAX_AS_OF_AHEAD)
    rows[:, ORDER] = np.arange(first_order, first_order + len(rows))
    return rows


def batches_of(series: Sequence[Series], received: int, first_order: int) -> Iterator[Batch]:
    """The series as batches of bounded size, with all the rows of one name in the same batch.

    Args:
        series: In the order of the input.
        received: The `AS_OF` of the values that state none, or one too far in the future.
        first_order: The `ORDER` of the first value.
    """
    named: dict[str, list[tuple[Series, int]]] = {}
    for part in series:
        named.setdefault(part.name, []).append((part, first_order))
        first_order += len(part.days)
    batch: dict[str, Rows] = {}
    size = 0
    for name, parts in named.items():
        pieces = [rows_of(part, received, order) for part, order in parts]
        batch[name] = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        size += len(batch[name])
        if size >= _BATCH_ROWS:
            yield batch
            batch, size = {}, 0
    if batch:
        yield batch
