"""Which shards need a series."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

import numpy as np
import orjson

from fundwatch.engine.rows import Batch
from fundwatch.kafka.worker.config_topic import ConfigVersion
from fundwatch.kafka.worker.internal import shard_of
from fundwatch.model.patterns import is_pattern


class Routes:
    """Finds the shards whose monitors read a series, under one version of the config."""

    def __init__(self, version: ConfigVersion) -> None:
        self._shard_count = version.shards
        self._named: dict[str, set[int]] = defaultdict(set)
        self._patterned = []
        inputs, derived = set(), version.config.derived
        for settings in version.config.versions():
            entries = settings.entries()
            patterned = any(map(is_pattern, entries))
            # A pattern can put a monitor on any shard, so every shard needs its references.
            readers = set(range(version.shards) if patterned else ())
            for name in entries:
                if not is_pattern(name):
                    shard = shard_of(settings.monitor_of(name), version.shards)
                    for part in derived.fed_parts(name):
                        self._named[part].add(shard)
                    readers.add(shard)
            for name in settings.references():
                for part in derived.fed_parts(name):
                    self._named[part] |= readers
            if patterned:
                self._patterned.append(settings)
            excluded = [settings.exclude] if settings.exclude else []
            inputs.add((settings.monitor_of(entries[0]), entries, settings.references(), *excluded))
        parts = [sorted((n, sorted(derived.fed_parts(n))) for n in derived)] if derived else []
        facts = orjson.dumps((version.origin, version.max_series, sorted(inputs), *parts))
        self.digest = hashlib.sha256(facts).hexdigest()[:16]
        """A hash that two versions share if each shard gets the same rows under both."""
        self.shards = lru_cache(maxsize=1 << 20)(self._find)
        """Gives the numbers of the shards that need a series."""

    def by_shard(self, batch: Batch) -> Iterator[tuple[int, Batch]]:
        """Each shard that needs any of these series, with those."""
        needing = list(map(self.shards, batch.names))
        shards = np.fromiter(chain.from_iterable(needing), np.int64)
        places = np.repeat(np.arange(len(batch)), np.fromiter(map(len, needing), np.int64))
        for shard in np.flatnonzero(np.bincount(shards)).tolist():
            yield shard, batch.only(places[shards == shard])

    def _find(self, series: str) -> tuple[int, ...]:
        picking = (settings for settings in self._patterned if settings.picked([series]))
        found = {shard_of(settings.monitor_of(series), self._shard_count) for settings in picking}
        return tuple(found.union(self._named.get(series, ())))
