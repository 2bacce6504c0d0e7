"""One partition of the routed topic, applied to one engine.

Only the records of that partition change the engine, so its output depends on them alone. Whatever
a restarted or a woken worker sends is therefore an exact repeat, revision included.
"""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field

import orjson

from fundwatch.config import Config
from fundwatch.engine.engine import Engine
from fundwatch.engine.rows import FREQUENCIES, KEYS_PER_DAY, Rows
from fundwatch.kafka import topics
from fundwatch.kafka.worker import internal
from fundwatch.kafka.worker.config_topic import decompress_config
from fundwatch.kafka.worker.metrics import Overview
from fundwatch.kafka.worker.segments import Checkpoint, SegmentStore
from fundwatch.kafka.worker.sink import TopicSink
from fundwatch.model import codec
from fundwatch.model.events import parse_action
from fundwatch.model.periods import iso

_FEW_MONITORS = 64
"""If this many monitors have a stale status, it can wait for the next checkpoint."""
_STATE_KEY = "shard"


@dataclass
class _ShardState:
    """What a shard stores beside its engine's state."""

    actions: int = 0
    """How many it has taken."""
    epoch: int = -1
    """The epoch of the latest config that has been announced."""
    awaited: list[int] = field(default_factory=list)
    """The source partitions that have yet to announce that config."""
    config: bytes | None = None
    """That config, compressed, until it is in force."""


class Shard:
    """An engine and its place in the log. Only one thread at a time may use it.

    Args:
        number: The shard's number, which is also that of its partition.
        shards: How many shards the fleet has.
        origin: The number from which revisions count up.
        store: The state to start from.
        sink: Takes the engine's output.
    """

    def __init__(
        self, number: int, shards: int, origin: int, store: SegmentStore, sink: TopicSink
    ) -> None:
        self.number, self._origin, self.store, self._sink = number, origin, store, sink
        self.position = store.position
        """The offset of the next record."""
        self._engine = Engine(store, sink, lambda name: internal.shard_of(name, shards) == number)
        saved = store.get(_STATE_KEY)
        self._state = _ShardState(**codec.unpack(saved)) if saved else _ShardState()
        self._series = set(self._engine.catalog())
        self.overview = Overview()
        sink.ever_alerted.update(key.partition("/")[2] for key in store.names("alerts/"))
        sink.revision = self._revision(self.position - 1)
        self._update_overview(self._engine.monitors())

    def _revision(self, offset: int) -> int:
        """Each record has two revisions: this one, and the one below it for `_configure`."""
        return self._origin + 2 * offset + 1

    def apply(self, record: bytes | None) -> None:
        """Apply the record at `position`."""
        self._sink.revision = self._revision(self.position)
        what = f"record {self.position} of shard {self.number}"
        match routed := internal.unpack_routed(record, what):
            case internal.Observations():
                self._observe(routed.batch(), routed.max_series)
            case internal.RoutedAction():
                self._act(routed)
            case internal.JobResult():
                self._engine.finish(routed.key, routed.packed)
            case internal.Announcement():
                self._note_announcement(routed)
        self.position += 1
        stale = self._sink.stale_status
        self._send_status(self._sink.alerting().union(stale if len(stale) < _FEW_MONITORS else ()))
        self._sink.send_buffered()

    def _observe(self, batch: dict[str, Rows], limit: int) -> None:
        for name in [name for name in batch if name not in self._series]:
            if len(self._series) < limit:
                self._series.add(name)
            else:
                self._reject_rows(name, batch.pop(name), self._limit_reached(limit, "series"))
        self._engine.observe(batch)

    def _reject_rows(self, series: str, rows: Rows, reason: str) -> None:
        """Only rows are routed, so each rejected event is rebuilt from its row."""
        for key, value, _, order in rows.tolist():
            day, tags = divmod(int(key), KEYS_PER_DAY)
            event = {"series": series, "date": iso(day), "frequency": FREQUENCIES[tags >> 1]}
            measure = "price" if tags & 1 else "return"
            raw = orjson.dumps(event | {measure: None if math.isnan(value) else value})
            offset, partition = divmod(int(order), 1 << internal.PARTITION_BITS)
            self._sink.reject(reason, topics.RETURNS, partition, offset, raw)

    def _act(self, routed: internal.RoutedAction) -> None:
        action = parse_action(routed.event)
        if action in self._engine.actions(action.monitor):
            return
        if self._state.actions < routed.max_actions:
            self._state.actions += 1
            self._engine.act(action)
        else:
            reason = self._limit_reached(routed.max_actions, "actions")
            self._sink.reject(reason, topics.ACTIONS, routed.partition, routed.offset, routed.event)

    def _limit_reached(self, limit: int, things: str) -> str:
        return (
            f"shard {self.number} has reached its limit of {limit:,} {things};"
            " a higher --max-series will bring this event in"
        )

    def _note_announcement(self, announced: internal.Announcement) -> None:
        """Put a config in force once every source partition has announced it."""
        state, (returns, actions) = self._state, announced.source_counts
        if announced.epoch > state.epoch:
            state.epoch, state.config = announced.epoch, None
            state.awaited = list(range(-actions, returns))
        if announced.epoch == state.epoch and announced.source in state.awaited:
            state.awaited.remove(announced.source)
            state.config = announced.compressed_config or state.config
            if not state.awaited and state.config:
                self._configure(decompress_config(state.config))
                state.config = None

    def _configure(self, config: Config) -> None:
        old = self._engine.config.monitors
        kept = tuple(s for s in old if (config.settings_of(s.id) or s).kind == s.kind)
        if len(kept) < len(old):
            # A monitor that changes its kind withdraws readings and then sends their dates again.
            self._sink.revision -= 1
            self._engine.configure(Config(kept))
            self._sink.revision += 1
        self._engine.configure(config)
        # `open_days` may have changed.
        self._sink.stale_status |= self._sink.ever_alerted

    def flush_output(self) -> None:
        """Wait until the broker has all output so far, or raise `FundwatchError`."""
        self._send_status(self._sink.stale_status)
        self._sink.stale_status.clear()
        self._sink.flush()

    def snapshot(self) -> Checkpoint:
        """The table values that store the state as of `position`."""
        changed = self._engine.changed
        writes = self._engine.checkpoint()
        if (state := codec.pack(asdict(self._state))) != self.store.get(_STATE_KEY):
            writes[_STATE_KEY] = state
        checkpoint = self.store.checkpoint(writes, self.position)
        self._update_overview(changed)
        return checkpoint

    def request_jobs(self) -> None:
        """Request the jobs that monitors wait for, unless they were requested recently."""
        self._sink.request_jobs(self._engine.jobs())

    def repeat_status(self) -> None:
        """Send every status again, since compaction may have kept a woken worker's stale one."""
        self._send_status(self._sink.ever_alerted)

    def _send_status(self, names: set[str]) -> None:
        present = self._engine.monitors()
        self._sink.send_status([self._engine.status(name) for name in names if name in present])

    def _update_overview(self, names: Iterable[str]) -> None:
        engine, overview, present = self._engine, self.overview, self._engine.monitors()
        for name in names:
            if name in present:
                overview.monitors[name] = engine.status(name)
            else:
                overview.monitors.pop(name, None)
        overview.feeds, overview.state_bytes = list(engine.feeds()), self.store.size()
