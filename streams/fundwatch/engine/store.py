"""What the engine needs of a transport's storage, and the keys that it uses there.

| key | value |
|---|---|
| `format` | `FORMAT`, in decimal |
| `config` | the config, as JSON |
| `rows/N/NAME` | block N of a series' rows: see `tables` and `packing` |
| `rows-journal/N` | entry N of the journal of all series' newer rows |
| `digests/N/NAME`, `digests-journal/N` | the same for the digests of a monitor's readings |
| `monitor/NAME` | a monitor's phases, and its state as of a recent period: see `run` |
| `alerts/YEAR/NAME` | its alerts of that year, as JSON; `recomputed` marks those that are no news |
| `action/N` | the Nth action that came, as JSON |
| `job/KEY` | a job's result |
| `turn` | how many turns long recomputations have taken, in decimal: see `runner` |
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
