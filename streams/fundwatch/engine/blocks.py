"""A long sorted table, stored in blocks so that a new day reads and writes only the last."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fundwatch.engine.rows import Rows
from fundwatch.engine.store import Store, Writes, required

BLOCK = 64
NO_BLOCKS = (0, b"")
"""The saved form of an empty table: the number of earlier blocks, and the last block's bytes."""


class Blocks:
    """Rows sorted by their first column, stored `BLOCK` to a key.

    The last block, full or not, has no key of its own: `save` returns it, for the owner to store.
    `buffer[:size]` holds the newest rows, and `load` reads older ones from the store.
    """

    __slots__ = (
        "_first_changed",
        "_lowest_key",
        "_name",
        "_offset",
        "_prefix",
        "_store",
        "_stored_blocks",
        "buffer",
        "size",
    )

    def __init__(
        self, store: Store, prefix: str, name: str, width: int, saved: Sequence[Any] = NO_BLOCKS
    ) -> None:
        self._store, self._prefix, self._name = store, prefix, name
        self._stored_blocks, last_block = saved
        self._first_changed = math.inf  # the first row that differs from the store
        self._keep(np.frombuffer(last_block).reshape(-1, width).copy(), self._stored_blocks * BLOCK)

    def _key(self, block: int) -> str:
        return f"{self._prefix}/{block}/{self._name}"

    def _keep(self, rows: Rows, offset: int) -> None:
        self.buffer, self.size, self._offset = rows, len(rows), offset
        self._lowest_key = float(rows[0, 0]) if offset else -math.inf

    @property
    def rows(self) -> Rows:
        return self.buffer[: self.size]

    def load(self, key: float) -> None:
        """Bring in every row from `key` on, and at least one before it if there is one."""
        if key > self._lowest_key:
            return
        parts, block = [self.rows], self._offset // BLOCK
        while block and parts[-1][0, 0] >= key:
            block -= 1
            parts.append(np.frombuffer(required(self._store, self._key(block))).reshape(BLOCK, -1))
        self._keep(np.concatenate(parts[::-1]), block * BLOCK)

    def find(self, key: float) -> int:
        """The index in `rows` of the first row from `key` on. A later `load` may shift it."""
        self.load(key)
        return int(np.searchsorted(self.rows[:, 0], key))

    def resize(self, start: int, count: int) -> Rows:
        """Drop the rows from `start` on, and return room for `count` new ones there."""
        size = start + count
        if size > len(self.buffer):
            # A first load is sized exactly, since most of a replay's memory is here.
            grown = np.empty((size + (start // 4 + 8 if start else 0), self.buffer.shape[1]))
            grown[:start] = self.buffer[:start]
            self.buffer = grown
        self.size = size
        if self._offset + start < self._first_changed:
            self._first_changed = self._offset + start
        return self.buffer[start:size]

    def extend(self, rows: Rows) -> None:
        """Append rows. A long first array is kept without a copy, until `save` releases it."""
        if self.size or self._offset or len(rows) <= 2 * BLOCK:
            self.resize(self.size, len(rows))[:] = rows
        else:
            self.buffer, self.size, self._first_changed = rows, len(rows), 0

    def save(self, writes: Writes) -> tuple[int, bytes]:
        """Add the changed blocks to `writes`, and return what the owner keeps as `saved`."""
        earlier = max(self._offset + self.size - 1, 0) // BLOCK
        last = earlier * BLOCK - self._offset
        if earlier or self._stored_blocks:
            first = min(
                self._stored_blocks, int(min(self._first_changed, earlier * BLOCK)) // BLOCK
            )
            for block in range(first, max(earlier, self._stored_blocks)):
                start = block * BLOCK - self._offset
                rows = self.buffer[start : start + BLOCK]
                writes[self._key(block)] = rows.tobytes() if block < earlier else None
        saved = earlier, self.buffer[last : self.size].tobytes()
        self._stored_blocks, self._first_changed = earlier, math.inf
        if last > BLOCK:
            self._keep(self.buffer[last - BLOCK : self.size].copy(), (earlier - 1) * BLOCK)
        return saved
