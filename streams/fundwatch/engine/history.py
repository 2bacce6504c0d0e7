"""One series' values. Of several for one frequency and period, the one that ranks highest stands.

A final value ranks above a provisional one. Then the later by `as_of` does, and then by order.
"""

from typing import NamedTuple

import numpy as np

from fundwatch.engine.blocks import NO_BLOCKS, Blocks
from fundwatch.engine.calendar import bounds
from fundwatch.engine.resampling import first_from, parts_of
from fundwatch.engine.rows import (
    AS_OF,
    DAILY,
    FREQUENCIES,
    KEY,
    KEYS_PER_DAY,
    KEYS_PER_TAG,
    ORDER,
    PROVISIONAL,
    QUARTERLY,
    UNSTATED,
    VALUE,
    WIDTH,
    Rows,
    series_of,
)
from fundwatch.engine.store import Store, Writes
from fundwatch.model import codec
from fundwatch.model.periods import AFTER_ALL, BEFORE_ALL, Frequency
from fundwatch.model.series import Series
from fundwatch_kernels.arrays import Bools
from fundwatch_kernels.jit import kernel

_HAD_PROVISIONAL = 1 << 7
_LONGEST_PERIOD = 92


class _Saved(NamedTuple):
    """The order of the fields is part of the stored format."""

    seen: int = 0
    last_key: int = BEFORE_ALL * KEYS_PER_DAY
    blocks: tuple[int, bytes] = NO_BLOCKS
    tags: int = 0
    values: int = 0
    last_day: int = BEFORE_ALL


@kernel
def _summarise(rows: Rows, last_key: int) -> tuple[bool, int, int, int, int, int, int]:
    """Whether the rows are all new and in order, their lowest key, and the fields of a `History`.

    Those are `_last_key`, `_seen`, `_tags`, `count` and `last_day`, for these rows alone.
    """
    appended, lowest, highest, seen = True, int(rows[0, KEY]), last_key, 0
    tags, count, last_day = 0, 0, BEFORE_ALL
    for i in range(len(rows)):
        key = int(rows[i, KEY])
        day, tag, _ = parts_of(rows, i)
        appended &= key // KEYS_PER_TAG > highest // KEYS_PER_TAG
        lowest, highest = min(lowest, key), max(highest, key)
        seen |= 1 << tag | (_HAD_PROVISIONAL if key & PROVISIONAL else 0)
        if not np.isnan(rows[i, VALUE]):
            tags, count, last_day = tags | 1 << tag, count + 1, max(last_day, day)
    return appended, lowest, highest, seen, tags, count, last_day


@kernel
def _latest_start(rows: Rows) -> int:
    """The first day of the latest period that has a value."""
    latest = BEFORE_ALL
    for i in range(len(rows)):
        day, tag, _ = parts_of(rows, i)
        if not np.isnan(rows[i, VALUE]):
            latest = max(latest, bounds(day, tag)[0])
    return latest


@kernel
def _unconfirmed(rows: Rows, latest_start: int, unstated_as: int) -> Bools:
    """Which rows are provisional, and have no value for a later period after them."""
    found = np.zeros(len(rows), dtype=np.bool_)
    for i in range(len(rows)):
        day, tag, _ = parts_of(rows, i)
        if int(rows[i, KEY]) & PROVISIONAL:
            found[i] = bounds(day, unstated_as if tag == UNSTATED else tag)[2] >= latest_start
    return found


class History:
    """A withdrawn value stays as a row, for its rank, but counts for nothing else.

    Attributes:
        count: How many values it has.
        last_day: The date of the last of them.
    """

    __slots__ = ("_last_key", "_seen", "_tags", "blocks", "count", "last_day", "name")

    def __init__(self, store: Store, name: str, saved: bytes | None = None) -> None:
        stored = _Saved(*codec.unpack(saved)) if saved else _Saved()
        self.name, self.count, self.last_day = name, stored.values, stored.last_day
        self.blocks = Blocks(store, "rows", name, WIDTH, stored.blocks)
        self._last_key = stored.last_key
        # A bit for each frequency's tag: of all its rows, and of its values.
        self._seen, self._tags = stored.seen, stored.tags

    def save(self, writes: Writes) -> None:
        blocks = self.blocks.save(writes)
        saved = _Saved(self._seen, self._last_key, blocks, self._tags, self.count, self.last_day)
        writes[f"series/{self.name}"] = codec.pack(saved)

    def merge(self, rows: Rows) -> int:
        """Take in rows; return the first day whose usable value changed, or `AFTER_ALL`."""
        start_before = self._latest_start() if self._seen & _HAD_PROVISIONAL else None
        appended, lowest, self._last_key, seen, tags, count, last_day = _summarise(
            rows, self._last_key
        )
        self._seen |= seen
        if appended:
            self.blocks.extend(rows)
            self._count_in(tags, count, last_day)
            changed = lowest // KEYS_PER_DAY
        else:
            changed = self._revise(rows, self.blocks.find(lowest - lowest % KEYS_PER_TAG))
        return changed if start_before is None else min(changed, self._confirmed(start_before))

    def _count_in(self, tags: int, count: int, last_day: int) -> None:
        self._tags |= tags
        self.count += count
        if last_day > self.last_day:
            self.last_day = last_day

    def _revise(self, rows: Rows, start: int) -> int:
        old = self.blocks.rows[start:]
        both = np.concatenate((rows, old))  # old last, so that it wins a tie with its own copy
        slots, is_final = both[:, KEY] // KEYS_PER_TAG, both[:, KEY] % KEYS_PER_TAG < PROVISIONAL
        ranked = np.lexsort((both[:, ORDER], both[:, AS_OF], is_final, slots))
        winners = ranked[np.append(np.diff(slots[ranked]) != 0, True)]
        changed = rows[winners[winners < len(rows)]]
        if not len(changed):
            return AFTER_ALL
        had_withdrawals, had = np.isnan(changed[:, VALUE]).any(), np.isfinite(old[:, VALUE]).sum()
        # A repeated value is stored for its later `as_of`, since an older value may yet arrive. It
        # changes no result, unless a period can have values both with and without a frequency, or
        # several provisional ones without.
        ranks_matter = self._seen & 1 << UNSTATED and self._seen != 1 << UNSTATED
        if len(old) and not ranks_matter:
            at = np.searchsorted(old[:, KEY], changed[:, KEY]).clip(max=len(old) - 1)
            before, after = old[at, VALUE], changed[:, VALUE]
            same = (before == after) | (np.isnan(before) & np.isnan(after))
            changed = changed[~(same & (old[at, KEY] == changed[:, KEY]))]
        counted = self.blocks.resize(start, len(winners))
        counted[:] = both[winners]
        self.count -= int(had)
        if had_withdrawals:
            counted, self._tags, self.count, self.last_day = self.all_rows(), 0, 0, BEFORE_ALL
        self._count_in(*_summarise(counted, 0)[-3:])
        return int(changed[0, KEY]) // KEYS_PER_DAY if len(changed) else AFTER_ALL

    def _latest_start(self) -> int:
        return _latest_start(self._rows_from(self.last_day - _LONGEST_PERIOD))

    def _confirmed(self, start_before: int) -> int:
        """The first day of a provisional value that has just become usable, or ceased to be."""
        starts, first = (start_before, self._latest_start()), AFTER_ALL
        if starts[0] != starts[1]:
            rows = self._rows_from(min(starts) - _LONGEST_PERIOD)
            for tag in range(DAILY, QUARTERLY + 1):
                differs = _unconfirmed(rows, starts[0], tag) != _unconfirmed(rows, starts[1], tag)
                if differs.any():
                    first = min(first, int(rows[differs.argmax(), KEY]) // KEYS_PER_DAY)
        return first

    def _rows_from(self, day: int) -> Rows:
        blocks = self.blocks
        blocks.load(day * KEYS_PER_DAY)
        return blocks.buffer[first_from(blocks.buffer, blocks.size, day) : blocks.size]

    def usable(self, day: int, tag: int) -> tuple[Rows, int]:
        """An array, and how many of its rows count: at least all those from `day` on.

        A provisional value is left out until there is a value for a later period. `tag` gives
        the period of those that state no frequency.
        """
        if not self._seen & _HAD_PROVISIONAL:
            self.blocks.load(day * KEYS_PER_DAY)
            return self.blocks.buffer, self.blocks.size
        latest_start, rows = self._latest_start(), self._rows_from(day)
        rows = rows[~_unconfirmed(rows, latest_start, tag)]
        return rows, len(rows)

    def frequencies(self) -> list[Frequency | None]:
        """Those at which it has values."""
        return [frequency for tag, frequency in enumerate(FREQUENCIES) if self._tags & 1 << tag]

    def latest_frequency(self) -> Frequency | None:
        """That of its last value."""
        if self._tags.bit_count() == 1:
            return FREQUENCIES[self._tags.bit_length() - 1]
        rows = self._rows_from(self.last_day)
        return FREQUENCIES[parts_of(rows, np.flatnonzero(~np.isnan(rows[:, VALUE]))[-1])[1]]

    def all_rows(self) -> Rows:
        """Withdrawn values too."""
        return self._rows_from(BEFORE_ALL)

    def first_day(self) -> int:
        """The date of its first value."""
        rows = self.all_rows()
        return int(rows[np.isnan(rows[:, VALUE]).argmin(), KEY]) // KEYS_PER_DAY

    def withdrawals(self, first: int, last: int, now: int) -> list[Series]:
        """What withdraws each value for the periods of `first` to `last`, if it is sent `now`."""
        rows = self._rows_from(first)
        starts = [bounds(*parts_of(rows, row)[:2])[0] for row in range(len(rows))]
        rows = rows[(np.array(starts) <= last) & ~np.isnan(rows[:, VALUE])]
        rows[:, KEY] -= rows[:, KEY] % KEYS_PER_TAG
        # A value's own `as_of` may be up to a day ahead.
        rows[:, VALUE], rows[:, AS_OF] = np.nan, np.maximum(rows[:, AS_OF] + 1, now)
        return series_of(self.name, rows)

    @property
    def is_withdrawn(self) -> bool:
        """Whether something was sent for it, and no value is left."""
        return bool(self._seen) and not self.count

    def series(self) -> list[Series]:
        """The standing values, as a series for each frequency, with returns and prices apart."""
        rows = self.all_rows()
        return series_of(self.name, rows[~np.isnan(rows[:, VALUE])], "the state")
