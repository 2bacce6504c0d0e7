"""The change from one config to the next, on one shard.

Each partition of the sources is announced on its own, once its router has sent all that it held.
The config comes into force with the last announcement. An event that was sent after its partition's
announcement is held until then. Otherwise the old settings would score it, and the new ones would
take its alert for part of a recomputed past, which is not delivered.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from fundwatch.config import Config
from fundwatch.engine.rows import ORDER, Rows
from fundwatch.engine.store import Store, Writes, required
from fundwatch.kafka.worker import internal
from fundwatch.kafka.worker.config_topic import decompress_config
from fundwatch.model import codec

_KEY, _HELD = "handover", "held/"


@dataclass
class _State:
    epoch: int = -1
    """The epoch of the latest config that has been announced."""
    awaited: list[int] = field(default_factory=list)
    """The source partitions that have yet to announce that config."""
    config: bytes | None = None
    """That config, compressed, until it is in force."""
    announced: list[tuple[int, int]] = field(default_factory=list)
    """Until then, each announced partition of the returns, with its first offset to hold."""
    held: int = 0
    """How many batches are held."""
    max_series: int = 0
    """The limit that came with the last of them."""


class Handover:
    """Collects a config's announcements, and holds the events that must wait for it.

    Args:
        store: Has what `save` last gave.
        earlier: The fields to start from if there is nothing, as format 1 kept them elsewhere.
    """

    def __init__(self, store: Store, earlier: dict[str, Any]) -> None:
        saved = store.get(_KEY)
        self._state = _State(**codec.unpack(saved) if saved else earlier)
        self._held: list[dict[str, Rows]] = [
            codec.unpack(required(store, f"{_HELD}{number}")) for number in range(self._state.held)
        ]
        self._store = store
        self._unsaved: Writes = {}

    def note(self, announced: internal.Announcement) -> Config | None:
        """Take an announcement, and return its config if that now comes into force."""
        state, (returns, actions) = self._state, announced.source_counts
        if announced.epoch > state.epoch:
            state.epoch, state.config, state.announced = announced.epoch, None, []
            state.awaited = list(range(-actions, returns))
        if announced.epoch < state.epoch or announced.source not in state.awaited:
            return None
        state.awaited.remove(announced.source)
        state.config = announced.compressed_config or state.config
        if announced.source >= 0 and announced.offset is not None:
            state.announced.append((announced.source, announced.offset))
        if state.awaited or not state.config:
            return None
        config, state.config, state.announced = state.config, None, []
        return decompress_config(config)

    def hold_later(self, batch: Mapping[str, Rows], max_series: int) -> Mapping[str, Rows]:
        """Hold the rows that were sent after their partition's announcement. Return the others."""
        if not self._state.announced:
            return batch
        first = np.full(1 << internal.PARTITION_BITS, np.inf)
        for partition, offset in self._state.announced:
            first[partition] = offset
        earlier, later = {}, {}
        for name, rows in batch.items():
            offsets, partitions = np.divmod(rows[:, ORDER].astype(np.int64), len(first))
            # A source's copy has no offset here. If it is an earlier one, it is only a repeat.
            is_later = np.where(offsets < 0, np.finfo(float).max, offsets) >= first[partitions]
            if is_later.any():
                later[name] = rows[is_later]
            if not is_later.all():
                earlier[name] = rows[~is_later]
        if later:
            self._unsaved[f"{_HELD}{len(self._held)}"] = codec.pack(later)
            self._held.append(later)
            self._state.held, self._state.max_series = len(self._held), max_series
        return earlier

    def release(self) -> tuple[dict[str, Rows], int]:
        """All that is held, as one batch, and the most series that the shard may have."""
        parts: dict[str, list[Rows]] = {}
        for number, batch in enumerate(self._held):
            self._unsaved[f"{_HELD}{number}"] = None
            for name, rows in batch.items():
                parts.setdefault(name, []).append(rows)
        self._held, self._state.held = [], 0
        return {name: np.concatenate(rows) for name, rows in parts.items()}, self._state.max_series

    def save(self, writes: Writes) -> None:
        """Add what has changed to `writes`."""
        if (state := codec.pack(asdict(self._state))) != self._store.get(_KEY):
            writes[_KEY] = state
        writes |= self._unsaved
        self._unsaved = {}
