"""Opening what an earlier release stored.

Format 1 had eight keys to a day, with no room for quarters or provisional values, and it kept any
`as_of` as it was sent. Its monitors' states are not converted: each monitor is computed again from
the stored history and the stored jobs' results, and only what differs is emitted.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fundwatch.engine.blocks import Blocks
from fundwatch.engine.history import History
from fundwatch.engine.rows import AS_OF, KEY, KEYS_PER_DAY, KEYS_PER_TAG, WIDTH, Rows
from fundwatch.engine.store import Store
from fundwatch.model import codec
from fundwatch.model.events import MAX_AS_OF_AHEAD
from fundwatch.model.periods import BEFORE_ALL


def rows_from_format_1(rows: Rows, received: int) -> Rows:
    """A converted copy. `received` is a time, in microseconds, by which all of them had arrived."""
    converted = np.array(rows)
    day, rest = np.divmod(rows[:, KEY], 8)
    tag, is_price = np.divmod(rest, 2)
    converted[:, KEY] = day * KEYS_PER_DAY + tag * KEYS_PER_TAG + is_price
    converted[rows[:, AS_OF] > received + MAX_AS_OF_AHEAD, AS_OF] = received
    return converted


def history_from_format_1(store: Store, name: str, saved: bytes, received: int) -> History:
    """The whole history in memory. Saving it overwrites each of its old blocks."""
    *_, stored_blocks = codec.unpack(saved)
    blocks, history = Blocks(store, "rows", name, WIDTH, stored_blocks), History(store, name)
    blocks.load(BEFORE_ALL * KEYS_PER_DAY)
    if blocks.size:
        history.merge(rows_from_format_1(blocks.rows, received))
    return history


class MonitorInFormat1(NamedTuple):
    published: Sequence[Any]
    """As `Published` takes it."""
    last_period: int
    was_waiting: bool

    @classmethod
    def of(cls, saved: bytes) -> "MonitorInFormat1":
        published, _, run = codec.unpack(saved)
        if run is None:
            return cls(published, BEFORE_ALL, False)
        last_period, *_, job, _ = run
        return cls(published, last_period, job is not None)

    def past_through(self, last_common_day: int) -> int:
        """The last day for which it had raised all its alerts, so that a further one is no news."""
        return self.last_period if self.was_waiting else max(self.last_period, last_common_day)
