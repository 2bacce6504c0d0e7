"""Every series by name: those that are fed, and those that a config derives from them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from fundwatch.config.derived import Derivations
from fundwatch.engine.alignment import scored_returns
from fundwatch.engine.derived import DerivedHistory
from fundwatch.engine.history import History
from fundwatch.engine.rows import Batch, batches_of
from fundwatch.engine.store import MemoryStore, Store
from fundwatch.model.periods import AFTER_ALL, BEFORE_ALL, Days, Frequency
from fundwatch.model.series import Series
from fundwatch_kernels.arrays import Floats


class Merged(NamedTuple):
    changes: dict[str, int]
    """The first day that has changed in each series that has, derived ones too."""
    came_or_went: list[str]
    """The fed series that have gained their first value, or lost their last."""


class Histories:
    """A derived series is computed when it is first asked for, and kept up to date from then on.

    Values that are sent under the name of a derived series are stored, but nothing reads them.

    Attributes:
        fed: Of every series that was ever sent or named, even if it has no values.
    """

    def __init__(self, store: Store, derivations: Derivations) -> None:
        self._store = store
        self.fed: dict[str, History] = {}
        self.define(derivations)

    @classmethod
    def of_series(cls, series: Iterable[Series], derivations: Derivations) -> Self:
        """In memory, holding `series`."""
        histories = cls(MemoryStore(), derivations)
        # Values that state no time rank as received now, so after those that state one.
        for batch in batches_of([part for part in series if len(part.days)], 2**53, 0):
            histories.merge(batch)
        return histories

    def define(self, derivations: Derivations) -> None:
        """Replace the derived series. The histories that `get` gave for them go out of date."""
        self.derivations = derivations
        self._derived: dict[str, DerivedHistory] = {}
        self._made_from: defaultdict[str, list[str]] = defaultdict(list)

    def get(self, name: str) -> History:
        """What a monitor reads under this name."""
        if name not in self.derivations:
            return self.stored(name)
        if (history := self._derived.get(name)) is None:
            history = self._derived[name] = DerivedHistory(self.derivations[name], self.get)
            for part in history.parts:
                self._made_from[part].append(name)
        return history

    def stored(self, name: str) -> History:
        """What was sent under this name."""
        if (history := self.fed.get(name)) is None:
            history = self.fed[name] = History(self._store, name)
        return history

    def catalog(self) -> list[str]:
        """The fed series that have values, among which patterns pick."""
        derived = self.derivations.depths
        return [name for name, each in self.fed.items() if each.count and name not in derived]

    def merge(self, batch: Batch) -> Merged:
        """Take in new or corrected values."""
        changes, came_or_went, derived = {}, [], self.derivations.depths
        for name, rows in batch.items():
            if len(rows):
                history = self.stored(name)
                was_empty = not history.count
                day = history.merge(rows)
                if day != AFTER_ALL and name not in derived:
                    changes[name] = day
                if was_empty != (not history.count) and name not in derived:
                    came_or_went.append(name)
        if self._derived:
            self._pass_on(changes)
        return Merged(changes, came_or_went)

    def _pass_on(self, changes: dict[str, int]) -> None:
        """Bring each derived series up to date once, after its parts, and add its change."""
        due: defaultdict[int, dict[str, int]] = defaultdict(dict)
        changed = changes
        while True:
            for part, day in changed.items():
                for name in self._made_from.get(part, ()):
                    level = due[self.derivations.depths[name]]
                    level[name] = min(day, level.get(name, AFTER_ALL))
            if not due:
                return
            days = {
                name: self._derived[name].follow(day) for name, day in due.pop(min(due)).items()
            }
            changed = {name: day for name, day in days.items() if day != AFTER_ALL}
            changes |= changed

    def aligned_returns(self, names: Sequence[str], frequency: Frequency) -> tuple[Days, Floats]:
        """The periods that a monitor of these series would score, and a column for each."""
        return scored_returns(list(map(self.get, names)), frequency, BEFORE_ALL)
