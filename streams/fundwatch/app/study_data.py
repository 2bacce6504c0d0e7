"""The series of users' files, as a study asks for them."""

from collections.abc import Iterable

from fundwatch.config.derived import Derivations
from fundwatch.engine.histories import Histories
from fundwatch.methods import Aligned
from fundwatch.model.errors import InputError
from fundwatch.model.patterns import is_pattern, matching
from fundwatch.model.periods import PERIODS_PER_YEAR, Frequency, can_feed
from fundwatch.model.series import Series
from fundwatch.model.wording import hint, quoted_list


class SeriesByName:
    """Implements `StudyData`, which documents these methods.

    Args:
        series: What the files hold.
        derived: A config's derived series, which can then be asked for by name.
    """

    def __init__(self, series: Iterable[Series], derived: Derivations | None = None) -> None:
        self._derived = derived or Derivations()
        self._parts: dict[str, list[Series]] = {}
        for part in series:
            self._parts.setdefault(part.name, []).append(part)
        self.names = self._parts.keys()

    def pick(self, entries: Iterable[str]) -> list[str]:
        known, picked = self._parts, []
        for entry in entries:
            found = (
                [entry]
                if entry in known or entry in self._derived
                else sorted(matching(entry, known))
            )
            # A name may contain commas, so they separate names only if nothing else fits.
            if not found and "," in entry:
                found = self.pick([part.strip() for part in entry.split(",") if part.strip()])
            if not found:
                problem = "matches" if is_pattern(entry) else "is called"
                raise InputError(f"no series {problem} {entry!r}.{hint(entry, known)}")
            picked += found
        return list(dict.fromkeys(picked))

    def coarsest(self, names: Iterable[str]) -> Frequency | None:
        shown: list[Frequency] = []
        for name in names:
            if name in self._derived:
                shown.append(self._derived[name].frequency)
            else:
                shown += [part.frequency for part in self._parts[name] if part.frequency]
        return sorted(shown, key=PERIODS_PER_YEAR.__getitem__)[0] if shown else None

    def aligned(self, entries: Iterable[str], frequency: Frequency | None = None) -> Aligned:
        names = self.pick(entries)
        frequency = frequency or self.coarsest(names)
        if frequency is None:
            raise InputError(f"too few dates for {quoted_list(names)} to show a frequency")
        for name in names:
            self._derived.check_reader(name, frequency)
            parts = self._parts.get(name)
            if parts and not any(can_feed(part.frequency, frequency) for part in parts):
                raise InputError(
                    f"{parts[0].source}: {name!r} is {parts[0].frequency}, "
                    f"which cannot give {frequency} returns"
                )
        fed = dict.fromkeys(part for name in names for part in self._derived.fed_parts(name))
        series = (part for name in fed for part in self._parts.get(name, ()))
        days, returns = Histories.of_series(series, self._derived).aligned_returns(names, frequency)
        if not len(days):
            raise InputError(
                f"there is no whole {frequency} period with returns of {quoted_list(names)}"
            )
        return Aligned(names, frequency, days, returns)
