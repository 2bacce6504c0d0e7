"""What the engine needs of a transport's storage, and the keys that it uses there.

| key | value |
|---|---|
| `format` | `FORMAT`, in decimal |
| `config` | the config, as JSON |
| `series/NAME` | a series' newest rows |
| `rows/N/NAME` | block N of its older rows |
| `monitor/NAME` | a monitor's recursive state, and the digests of its newest readings |
| `digests/N/NAME` | block N of the digests of the readings that it has published |
| `alerts/YEAR/NAME` | its alerts of that year, as JSON; `recomputed` marks those that are no news |
| `actions/NAME` | its actions, as JSON |
| `job/KEY` | a job's result |
"""

from collections.abc import Iterable
from typing import Protocol, TypeAlias

from fundwatch.model.errors import FundwatchError

FORMAT = 2
"""`engine.migration` opens the earlier ones."""

Writes: TypeAlias = dict[str, bytes | None]
"""Values to store all together or not at all. None deletes."""


class Store(Protocol):
    def get(self, key: str, /) -> bytes | None: ...

    def names(self, prefix: str, /) -> Iterable[str]:
        """What follows the prefix, in each key that has it."""


class MemoryStore:
    def __init__(self) -> None:
        self.values: dict[str, bytes] = {}

    def get(self, key: str, /) -> bytes | None:
        return self.values.get(key)

    def names(self, prefix: str, /) -> Iterable[str]:
        return [key.removeprefix(prefix) for key in self.values if key.startswith(prefix)]

    def write(self, writes: Writes) -> None:
        for key, value in writes.items():
            if value is None:
                self.values.pop(key, None)
            else:
                self.values[key] = value


def required(store: Store, key: str) -> bytes:
    value = store.get(key)
    if value is None:
        raise FundwatchError(f"the stored state is damaged: {key!r} is missing")
    return value


def check_format(found: int) -> None:
    if found > FORMAT:
        raise FundwatchError(
            f"the stored state has format {found}, and this release reads up to {FORMAT}: "
            "upgrade fundwatch"
        )
