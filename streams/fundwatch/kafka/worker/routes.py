"""Which shards need a series."""

import hashlib
from collections import defaultdict
from functools import lru_cache

import orjson

from fundwatch.kafka.worker.inner import shard_of
from fundwatch.kafka.worker.plan import Plan
from fundwatch.model.patterns import is_pattern


class Routes:
    def __init__(self, plan: Plan) -> None:
        self._shards = plan.shards
        self._named: dict[str, set[int]] = defaultdict(set)
        self._patterned = []
        shape = []
        for settings in plan.config.monitors:
            entries = settings.entries()
            patterned = any(map(is_pattern, entries))
            readers = set(range(plan.shards) if patterned else ())
            for name in entries:
                if not is_pattern(name):
                    shard = shard_of(settings.monitor_of(name), plan.shards)
                    self._named[name].add(shard)
                    readers.add(shard)
            for name in settings.references():
                self._named[name] |= readers
            if patterned:
                self._patterned.append(settings)
            shape.append((settings.monitor_of(entries[0]), entries, settings.references()))
        facts = orjson.dumps((plan.origin, plan.max_series, sorted(shape)))
        self.digest = hashlib.sha256(facts).hexdigest()[:16]
        """The same for two plans under which each shard gets the same rows."""
        self.shards = lru_cache(maxsize=1 << 17)(self._find)

    def _find(self, series: str) -> tuple[int, ...]:
        picking = (settings for settings in self._patterned if settings.picked([series]))
        found = {shard_of(settings.monitor_of(series), self._shards) for settings in picking}
        return tuple(found.union(self._named.get(series, ())))
