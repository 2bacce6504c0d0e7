"""Which shards need a series."""

import hashlib
from collections import defaultdict
from functools import lru_cache

import orjson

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
        self.shards = lru_cache(maxsize=1 << 17)(self._find)
        """Gives the numbers of the shards that need a series."""

    def _find(self, series: str) -> tuple[int, ...]:
        picking = (settings for settings in self._patterned if settings.picked([series]))
        found = {shard_of(settings.monitor_of(series), self._shard_count) for settings in picking}
        return tuple(found.union(self._named.get(series, ())))
