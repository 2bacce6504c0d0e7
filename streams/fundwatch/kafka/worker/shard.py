"""One partition of the routed topic, applied to one engine.

All that changes the engine is a record of that partition, so its output depends on the records
alone. Whatever a restarted or a woken worker sends is thus an exact repeat, revision included.
"""

import math
import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field

import orjson

from fundwatch.config import Config
from fundwatch.engine.engine import Engine
from fundwatch.engine.rows import FREQUENCIES, KEYS_PER_DAY, Rows
from fundwatch.kafka import topics
from fundwatch.kafka.worker import inner
from fundwatch.kafka.worker.metrics import Overview
from fundwatch.kafka.worker.outlet import Outlet
from fundwatch.kafka.worker.segments import Checkpoint, Segments
from fundwatch.model import codec
from fundwatch.model.errors import FundwatchError
from fundwatch.model.events import parse_action
from fundwatch.model.periods import iso

_FEW_MONITORS = 64


@dataclass
class _Notes:
    """Stored beside the engine's keys, as `shard`."""

    actions: int = 0
    epoch: int = -1
    """The latest that has been announced."""
    awaited: list[int] = field(default_factory=list)
    """The sources that have yet to announce it."""
    config: bytes | None = None
    """Its config, until that is in force."""


class Shard:
    """One thread at a time."""

    def __init__(
        self, number: int, shards: int, origin: int, store: Segments, outlet: Outlet
    ) -> None:
        self._number, self._origin, self.store, self._outlet = number, origin, store, outlet
        self.position = store.position
        """The offset of the next record."""
        self._engine = Engine(store, outlet, lambda name: inner.shard_of(name, shards) == number)
        saved = store.get("shard")
        self._notes = _Notes(**codec.unpack(saved)) if saved else _Notes()
        self._series = set(self._engine.catalog())
        self.overview = Overview()
        outlet.alerted.update(key.partition("/")[2] for key in store.names("alerts/"))
        outlet.begin(self._revision(self.position - 1))
        self._survey(self._engine.monitors())

    def _revision(self, offset: int) -> int:
        """Odd numbers, so that a record can also withdraw what it then replaces."""
        return self._origin + 2 * offset + 1

    def apply(self, record: bytes | None) -> None:
        """Apply the record at `position`."""
        what = f"record {self.position} of shard {self._number}"
        self._outlet.begin(self._revision(self.position))
        match inner.unpack(record, what):
            case ["rows", limit, names, counts, cells]:
                self._observe(limit, names, counts, cells)
            case ["action", limit, raw, partition, offset]:
                self._act(limit, raw, partition, offset)
            case ["result", key, result]:
                self._engine.finish(key, result)
            case ["ready", epoch, source, (returns, actions), config]:
                self._prepare(epoch, source, range(-actions, returns), config)
            case _:
                raise FundwatchError(f"{what} is of a kind that this release does not know")
        self.position += 1
        moved = self._outlet.moved
        # When many have moved, their status can wait for the checkpoint.
        self._publish_status(
            self._outlet.alerting().union(moved if len(moved) < _FEW_MONITORS else ())
        )
        self._outlet.release()

    def _observe(self, limit: int, names: list[str], counts: list[int], cells: bytes) -> None:
        batch = inner.batch_from(names, counts, cells)
        for name in [name for name in names if name not in self._series]:
            if len(self._series) < limit:
                self._series.add(name)
            else:
                self._reject_rows(name, batch.pop(name), self._full(limit, "series"))
        self._engine.observe(batch)

    def _reject_rows(self, series: str, rows: Rows, reason: str) -> None:
        """The event's own bytes have not come this far, so it is written out again."""
        for key, value, _, order in rows.tolist():
            day, tags = divmod(int(key), KEYS_PER_DAY)
            event = {"series": series, "date": iso(day), "frequency": FREQUENCIES[tags >> 1]}
            sort = "price" if tags & 1 else "return"
            raw = orjson.dumps(event | {sort: None if math.isnan(value) else value})
            offset, partition = divmod(int(order), 1 << inner.PARTITION_BITS)
            self._outlet.reject(reason, topics.RETURNS, partition, offset, raw)

    def _act(self, limit: int, raw: bytes, partition: int, offset: int) -> None:
        action = parse_action(raw)
        if action in self._engine.actions(action.monitor):
            return
        if self._notes.actions < limit:
            self._notes.actions += 1
            self._engine.act(action)
        else:
            reason = self._full(limit, "actions")
            self._outlet.reject(reason, topics.ACTIONS, partition, offset, raw)

    def _full(self, limit: int, things: str) -> str:
        return (
            f"shard {self._number} has reached its limit of {limit:,} {things};"
            " a higher --max-series will bring this event in"
        )

    def _prepare(self, epoch: int, source: int, sources: range, config: bytes | None) -> None:
        notes = self._notes
        if epoch > notes.epoch:
            notes.epoch, notes.awaited, notes.config = epoch, list(sources), None
        if epoch == notes.epoch and source in notes.awaited:
            notes.awaited.remove(source)
            notes.config = config or notes.config
            if not notes.awaited and notes.config:
                self._configure(Config.from_json(zlib.decompress(notes.config)))
                notes.config = None

    def _configure(self, config: Config) -> None:
        old = self._engine.config.monitors
        kept = tuple(s for s in old if (config.settings_of(s.id) or s).kind == s.kind)
        if len(kept) < len(old):
            # A monitor that changes its kind withdraws readings and then sends their dates again.
            self._outlet.begin(self._revision(self.position) - 1)
            self._engine.configure(Config(kept))
            self._outlet.begin(self._revision(self.position))
        self._engine.configure(config)
        # `open_days` may have changed.
        self._outlet.moved |= self._outlet.alerted

    def checkpoint(self) -> Checkpoint:
        """Deliver the output so far, and give the state that stands for it."""
        self._publish_status(self._outlet.moved)
        self._outlet.moved.clear()
        self._outlet.flush()
        changed = self._engine.changed
        writes = self._engine.checkpoint()
        if (notes := codec.pack(asdict(self._notes))) != self.store.get("shard"):
            writes["shard"] = notes
        checkpoint = self.store.checkpoint(writes, self.position)
        self._survey(changed)
        return checkpoint

    def ask_for_jobs(self) -> None:
        self._outlet.ask_for(self._engine.jobs())

    def repeat_status(self) -> None:
        """Compaction keeps a key's last record, and that may be a woken worker's stale one."""
        self._publish_status(self._outlet.alerted)

    def _publish_status(self, names: set[str]) -> None:
        present = self._engine.monitors()
        self._outlet.status([self._engine.status(name) for name in names if name in present])

    def _survey(self, names: Iterable[str]) -> None:
        engine, overview, present = self._engine, self.overview, self._engine.monitors()
        for name in names:
            if name in present:
                overview.monitors[name] = engine.status(name)
            else:
                overview.monitors.pop(name, None)
        overview.feeds, overview.state_bytes = list(engine.feeds()), self.store.size()
