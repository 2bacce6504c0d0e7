"""What reading takes and gives."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from fundwatch.model.errors import InputError
from fundwatch.model.periods import Frequency, iso, period_dates
from fundwatch.model.series import Convention, Series
from fundwatch.model.wording import quoted, quoted_list

Units: TypeAlias = Literal["decimal", "percent"]
Values: TypeAlias = Literal["returns", "prices"]


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of the files. None leaves it to be inferred."""

    units: Units | None = None
    values: Values | None = None
    dayfirst: bool | None = None
    frequency: Frequency | None = None
    conventions: Mapping[str, Convention] = field(default_factory=dict)
    """By series, from earlier files."""

    def after(self, conventions: Mapping[str, Convention]) -> "ReadOptions":
        """For the files that follow those which showed these conventions."""
        return replace(self, conventions={**self.conventions, **conventions})


@dataclass
class Dataset:
    series: list[Series] = field(default_factory=list)
    """In the order given, so the later stands. Each has ascending days, one for a period."""
    notices: list[str] = field(default_factory=list)
    """A line for each file or sheet, with all that was inferred or left out."""
    conventions: dict[str, Convention] = field(default_factory=dict)

    def add(self, source: str, series: Sequence[Series], notes: Iterable[str]) -> None:
        self.series += series
        self.notices.append(f"{source}: {'; '.join([_extent(series), *notes, *_twins(series)])}")

    def extend(self, other: "Dataset") -> None:
        self.series += other.series
        self.notices += other.notices
        self.conventions |= other.conventions

    def feeds(self) -> list[tuple[str, Frequency | None]]:
        return list(dict.fromkeys((series.name, series.frequency) for series in self.series))

    def inherit_frequencies(
        self, earlier: Iterable[tuple[str, Frequency | None]] = ()
    ) -> list[str]:
        """Give a series that shows no frequency the only one that its name has here or `earlier`.

        Otherwise a monthly monitor would take one new day for the whole month. Gives the notices
        that it adds.
        """
        known: dict[str, set[Frequency]] = {}
        for name, frequency in [*earlier, *self.feeds()]:
            if frequency:
                known.setdefault(name, set()).add(frequency)
        heirs: dict[tuple[str, Frequency], list[str]] = {}
        for position, one in enumerate(self.series):
            if one.frequency is None and len(known.get(one.name, ())) == 1:
                (frequency,) = known[one.name]
                if np.diff(period_dates(one.days, frequency)).all():
                    self.series[position] = replace(one, frequency=frequency)
                    heirs.setdefault((one.source, frequency), []).append(one.name)
        added = [
            f"{source}: {quoted_list(names)} taken as {frequency}, like the rest of the series"
            for (source, frequency), names in heirs.items()
        ]
        self.notices += added
        return added


class NoTableError(InputError):
    """No dated values at all: fatal for a file, but natural for one sheet or a zip's read-me."""


def _twins(series: Sequence[Series]) -> list[str]:
    """A note on the first two names that differ only in case or spacing."""
    seen: dict[str, str] = {}
    for one in series:
        plain = "".join(unicodedata.normalize("NFKC", one.name).casefold().split())
        if seen.setdefault(plain, one.name) != one.name:
            return [f"{quoted(seen[plain])} and {quoted(one.name)} taken as different series"]
    return []


def _extent(series: Sequence[Series]) -> str:
    counts = Counter(frequency for _, frequency in {(one.name, one.frequency) for one in series})
    groups = [
        f"{count:,} {frequency} series"
        if frequency
        else f"{count:,} series whose dates show no frequency (see --frequency)"
        for frequency, count in sorted(counts.items(), key=lambda item: item[0] or "~")
    ]
    first, last = min(one.days[0] for one in series), max(one.days[-1] for one in series)
    span = iso(first) if first == last else f"{iso(first)} to {iso(last)}"
    return f"{' and '.join(groups)}, {span}"
