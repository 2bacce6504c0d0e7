"""A long sorted table of which a day's work reads and writes only the end."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fundwatch.engine.rows import Rows
from fundwatch.engine.store import Store, Writes, required

BLOCK = 64


class Blocks:
    """Rows sorted by their first column, stored `BLOCK` to a key.

    The last block, full or not, travels in the owner's own record (see `save`).
    `buffer[:size]` holds the newest rows; `load` brings in older ones.
    """

    __slots__ = (
        "_changed",
        "_floor",
        "_name",
        "_offset",
        "_prefix",
        "_sealed",
        "_store",
        "buffer",
        "size",
    )

    def __init__(
        self, store: Store, prefix: str, name: str, width: int, saved: Sequence[Any] = (0, b"")
    ) -> None:
        self._store, self._prefix, self._name = store, prefix, name
        self._sealed: int = saved[0]
        self._changed = math.inf  # the first row that differs from the store's
        self._hold(np.frombuffer(saved[1]).reshape(-1, width).copy(), self._sealed * BLOCK)

    def _key(self, block: int) -> str:
        return f"{self._prefix}/{block}/{self._name}"

    def _hold(self, rows: Rows, offset: int) -> None:
        self.buffer, self.size, self._offset = rows, len(rows), offset
        self._floor = float(rows[0, 0]) if offset else -math.inf

    @property
    def rows(self) -> Rows:
        return self.buffer[: self.size]

    def load(self, key: float) -> None:
        """Bring in every row from `key` on, and at least one before it if there is one."""
        if key > self._floor:
            return
        parts, block = [self.rows], self._offset // BLOCK
        while block and parts[-1][0, 0] >= key:
            block -= 1
            parts.append(np.frombuffer(required(self._store, self._key(block))).reshape(BLOCK, -1))
        self._hold(np.concatenate(parts[::-1]), block * BLOCK)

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
        if self._offset + start < self._changed:
            self._changed = self._offset + start
        return self.buffer[start:size]

    def extend(self, rows: Rows) -> None:
        """A long first load is kept as it is, not copied, until `save` lets go of it."""
        if self.size or self._offset or len(rows) <= 2 * BLOCK:
            self.resize(self.size, len(rows))[:] = rows
        else:
            self.buffer, self.size, self._changed = rows, len(rows), 0

    def save(self, writes: Writes) -> tuple[int, bytes]:
        """Add the changed blocks to `writes`, and return what the owner keeps as `saved`."""
        sealed = max(self._offset + self.size - 1, 0) // BLOCK
        last = sealed * BLOCK - self._offset
        if sealed or self._sealed:
            first = min(self._sealed, int(min(self._changed, sealed * BLOCK)) // BLOCK)
            for block in range(first, max(sealed, self._sealed)):
                start = block * BLOCK - self._offset
                rows = self.buffer[start : start + BLOCK]
                writes[self._key(block)] = rows.tobytes() if block < sealed else None
        saved = sealed, self.buffer[last : self.size].tobytes()
        self._sealed, self._changed = sealed, math.inf
        if last > BLOCK:
            self._hold(self.buffer[last - BLOCK : self.size].copy(), (sealed - 1) * BLOCK)
        return saved
