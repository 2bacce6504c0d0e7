"""One series' values. Of several for one frequency and period, the latest by `as_of` stands."""

import numpy as np

from fundwatch.engine.blocks import NO_BLOCKS, Blocks
from fundwatch.engine.rows import (
    AFTER_ALL,
    AS_OF,
    BEFORE_ALL,
    FREQUENCIES,
    KEY,
    KEYS_PER_DAY,
    ORDER,
    UNSTATED,
    VALUE,
    WIDTH,
    Rows,
)
from fundwatch.engine.store import Store, Writes
from fundwatch.model import codec
from fundwatch.model.periods import Frequency
from fundwatch.model.series import Series
from fundwatch_kernels.jit import kernel


@kernel
def _summarise(rows: Rows, last_key: int) -> tuple[bool, int, int, int]:
    """Whether the rows are all new and in order, their lowest and highest keys, and their tags.

    The tags are bits, as in `History.tags`.
    """
    appended, lowest, highest, tags = True, int(rows[0, KEY]), last_key, 0
    for i in range(len(rows)):
        key = int(rows[i, KEY])
        appended &= key >> 1 > highest >> 1
        lowest, highest = min(lowest, key), max(highest, key)
        tags |= 1 << (key >> 1 & 3)
    return appended, lowest, highest, tags


class History:
    __slots__ = ("blocks", "last_day", "last_key", "name", "tags")

    def __init__(self, store: Store, name: str, saved: bytes | None = None) -> None:
        empty = 0, BEFORE_ALL * KEYS_PER_DAY, NO_BLOCKS
        tags, last_key, blocks = codec.unpack(saved) if saved else empty
        self.name = name
        self.tags: int = tags
        """A bit for each frequency tag that has been seen."""
        self.last_key: int = last_key
        self.last_day = self.last_key // KEYS_PER_DAY
        self.blocks = Blocks(store, "rows", name, WIDTH, blocks)

    def merge(self, rows: Rows) -> int:
        """Take in rows; return the first day whose standing value changed, or `AFTER_ALL`."""
        appended, lowest, self.last_key, tags = _summarise(rows, self.last_key)
        self.last_day = self.last_key // KEYS_PER_DAY
        self.tags |= tags
        if appended:
            self.blocks.extend(rows)
            return lowest // KEYS_PER_DAY
        return self._revise(rows, self.blocks.find(lowest & ~1))

    def _revise(self, rows: Rows, start: int) -> int:
        old = self.blocks.rows[start:]
        both = np.concatenate((rows, old))  # old last, so that it wins a tie with its own copy
        slots = both[:, KEY] // 2
        ranked = np.lexsort((both[:, ORDER], both[:, AS_OF], slots))
        winners = ranked[np.append(np.diff(slots[ranked]) != 0, True)]
        changed = rows[winners[winners < len(rows)]]
        if not len(changed):
            return AFTER_ALL
        # A repeated value is stored for its later `as_of`, since an older value may yet arrive. It
        # changes no result, unless a period can have values both with and without a frequency.
        ranks_matter = self.tags & 1 << UNSTATED and self.tags != 1 << UNSTATED
        if len(old) and not ranks_matter:
            at = np.searchsorted(old[:, KEY], changed[:, KEY]).clip(max=len(old) - 1)
            before, after = old[at, VALUE], changed[:, VALUE]
            same = (before == after) | (np.isnan(before) & np.isnan(after))
            changed = changed[~(same & (old[at, KEY] == changed[:, KEY]))]
        self.blocks.resize(start, len(winners))[:] = both[winners]
        return int(changed[0, KEY]) // KEYS_PER_DAY if len(changed) else AFTER_ALL

    def frequencies(self) -> list[Frequency | None]:
        return [frequency for tag, frequency in enumerate(FREQUENCIES) if self.tags & 1 << tag]

    def _all_rows(self) -> Rows:
        self.blocks.load(BEFORE_ALL * KEYS_PER_DAY)
        return self.blocks.rows

    def first_day(self) -> int:
        return int(self._all_rows()[0, KEY]) // KEYS_PER_DAY

    def series(self) -> list[Series]:
        """The standing values, as a series for each frequency, with returns and prices apart."""
        rows = self._all_rows()
        rows = rows[~np.isnan(rows[:, VALUE])]
        days, sorts = np.divmod(rows[:, KEY].astype(np.int64), KEYS_PER_DAY)
        return [
            Series(
                self.name,
                FREQUENCIES[sort >> 1],
                days[sorts == sort],
                rows[sorts == sort, VALUE],
                is_price=bool(sort & 1),
                source="the state",
            )
            for sort in np.unique(sorts).tolist()
        ]

    def save(self, writes: Writes) -> None:
        writes[f"series/{self.name}"] = codec.pack(
            (self.tags, self.last_key, self.blocks.save(writes))
        )
