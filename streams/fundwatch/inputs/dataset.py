"""What reading gives."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fundwatch.inputs.origins import Origin
from fundwatch.model.options import Message, Option
from fundwatch.model.periods import Frequency, iso, period_dates
from fundwatch.model.series import Convention, Series
from fundwatch.model.wording import quoted, quoted_list


@dataclass
class Dataset:
    """What was read.

    Attributes:
        series: In the order read. Where two have a value for one period, the later one stands.
        notices: A line for each file or sheet, with all that was inferred or left out. One that
            names an option is a `Message`.
        conventions: By series' name, how it was written, to guide the reading of later files.
        unstated: The source and name of each series whose events say that it has no frequency.
        origins: By name, for the series of one table whose heading others might share.
    """

    series: list[Series] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    conventions: dict[str, Convention] = field(default_factory=dict)
    unstated: set[tuple[str, str]] = field(default_factory=set)
    origins: dict[str, Origin] = field(default_factory=dict)

    @classmethod
    def of(cls, source: str, series: list[Series], notes: Iterable[str]) -> Self:
        """The dataset of one table, with its notice.

        Args:
            source: What the notice calls the table.
            series: At least one.
            notes: What was inferred or left out.
        """
        remarks = [_extent(series), *notes, *_similar_names(series)]
        return cls(series, [Message(f"{source}: ", Message.joined("; ", remarks))])

    def extend(self, other: "Dataset") -> None:
        """Add what was read later, in place."""
        self.series += other.series
        self.notices += other.notices
        self.conventions |= other.conventions
        self.unstated |= other.unstated

    def rename(self, old: str, new: str) -> None:
        """Give a series another name, in place."""
        self.series = [replace(one, name=new) if one.name == old else one for one in self.series]
        if old in self.conventions:
            self.conventions[new] = self.conventions.pop(old)
        if old in self.origins:
            self.origins[new] = self.origins.pop(old)

    def feeds(self) -> list[tuple[str, Frequency | None]]:
        """Each different pair of a series' name and frequency."""
        return list(dict.fromkeys((series.name, series.frequency) for series in self.series))

    def inherit_frequencies(
        self, earlier: Iterable[tuple[str, Frequency | None]] = ()
    ) -> list[str]:
        """Give a series that shows no frequency the only one that its name has here or `earlier`.

        Otherwise a monthly monitor would take one new day for the whole month.

        Args:
            earlier: The `feeds` of what was read or sent before this dataset.

        Returns:
            The notices that this adds.
        """
        known: dict[str, set[Frequency]] = {}
        for name, frequency in [*earlier, *self.feeds()]:
            if frequency:
                known.setdefault(name, set()).add(frequency)
        inherited: dict[tuple[str, Frequency], list[str]] = {}
        for position, one in enumerate(self.series):
            is_open = one.frequency is None and (one.source, one.name) not in self.unstated
            if is_open and len(known.get(one.name, ())) == 1:
                (frequency,) = known[one.name]
                if np.diff(period_dates(one.days, frequency)).all():
                    self.series[position] = replace(one, frequency=frequency)
                    inherited.setdefault((one.source, frequency), []).append(one.name)
        added = [
            f"{source}: {quoted_list(names)} taken as {frequency}, like the rest of the series"
            for (source, frequency), names in inherited.items()
        ]
        self.notices += added
        return added


def _similar_names(series: Sequence[Series]) -> list[str]:
    """A note on the first two names that differ only in case, spacing or a closing point."""
    seen: dict[str, str] = {}
    for one in series:
        plain = "".join(unicodedata.normalize("NFKC", one.name).casefold().split()).rstrip(".")
        if seen.setdefault(plain, one.name) != one.name:
            return [f"{quoted(seen[plain])} and {quoted(one.name)} taken as different series"]
    return []


def _extent(series: Sequence[Series]) -> str:
    """As in "3 monthly series, 2004-01-31 to 2005-12-31"."""
    counts = Counter(frequency for _, frequency in {(one.name, one.frequency) for one in series})
    groups = [
        f"{count:,} {frequency} series"
        if frequency
        else Message(
            f"{count:,} series whose dates show no frequency (see ", Option("frequency"), ")"
        )
        for frequency, count in sorted(counts.items(), key=lambda item: item[0] or "~")
    ]
    first, last = min(one.days[0] for one in series), max(one.days[-1] for one in series)
    span = iso(first) if first == last else f"{iso(first)} to {iso(last)}"
    return Message(Message.joined(" and ", groups), f", {span}")
