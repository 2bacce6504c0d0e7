"""When each column has values, and at what frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fundwatch.inputs.cells.arrays import Indices
from fundwatch.inputs.errors import AmbiguityError, ReadError
from fundwatch.inputs.layouts import Column, Columns
from fundwatch.inputs.meaning.dates import read_dates
from fundwatch.inputs.meaning.frequency import are_quarters, shown_frequency, unusable_spacing
from fundwatch.inputs.options import ReadOptions
from fundwatch.model.options import Option
from fundwatch.model.periods import PERIODS_PER_YEAR, Days, Frequency, period_dates, to_date
from fundwatch.model.wording import quoted

_FREQUENCIES = {spelling: one for one in PERIODS_PER_YEAR for spelling in (one, one[0])}
_KNOWN = ", ".join(PERIODS_PER_YEAR)


@dataclass
class Timeline:
    """When a column has values."""

    cells: Indices | slice
    """The column's cells that have a value, in the order of time."""
    days: Days
    """The day of each of those cells."""
    frequency: Frequency | None

    @cached_property
    def repeats(self) -> Indices:
        """The positions in `days` whose period the next one shares."""
        periods = period_dates(self.days, self.frequency)
        return np.flatnonzero(periods[1:] == periods[:-1])


class TableDates:
    """A table's dates, of which only those are read that have a value.

    Most columns have values on the same dates. They share one timeline, which is worked out for
    the first of them, and so their series share one array of days.

    Args:
        table: Its columns.
        options: What the user says of them.
        names: What its series may be called, for their conventions.

    Attributes:
        days: The day of each of the table's `date_texts`.
        dayfirst: As in `Dates`.
        notes: What was inferred or left out.
    """

    def __init__(self, table: Columns, options: ReadOptions, names: Sequence[str]) -> None:
        self._table, self._options = table, options
        self._firsts: dict[tuple[bytes, bytes], Column] = {}
        self._alike: dict[Column, Column] = {}
        self._last_dates: tuple[Indices | None, bytes] = None, b""
        is_used = np.zeros(len(table.date_texts), bool)
        for column in dict.fromkeys(map(self._first_alike, table.columns)):
            is_used[column.dates[~np.isnan(column.values)]] = True
        used = np.flatnonzero(is_used)

        def line_of(position: int) -> int:
            column = next(column for column in table.columns if used[position] in column.dates)
            return int(column.lines()[column.dates == used[position]][0])

        conventions = map(options.conventions.get, names) if options.conventions else ()
        orders = {convention.dayfirst for convention in conventions if convention} - {None}
        usual = orders.pop() if len(orders) == 1 else None
        dates = read_dates([table.date_texts[code] for code in used], options, usual, line_of)
        self.days, self._months = np.zeros((2, len(table.date_texts)), np.int64)
        self.days[used], self._months[used] = dates.days, dates.months
        self.dayfirst, self.notes, self._used_days = dates.dayfirst, dates.notes, dates.days

    def _first_alike(self, column: Column) -> Column:
        """The first column that has values on just the same dates."""
        if column not in self._alike:
            if column.dates is not self._last_dates[0]:  # a wide table's columns share the array
                self._last_dates = column.dates, column.dates.tobytes()
            key = self._last_dates[1], np.packbits(np.isnan(column.values)).tobytes()
            self._alike[column] = self._firsts.setdefault(key, column)
        return self._alike[column]

    def in_order(self, column: Column) -> tuple[Days, Indices]:
        """The days of a column's values in the order of time, and the cell of each."""
        cells = np.flatnonzero(~np.isnan(column.values))
        cells = cells[np.argsort(self.days[column.dates[cells]], kind="stable")]
        return self.days[column.dates[cells]], cells

    def timelines(self, columns: Sequence[Column]) -> list[Timeline]:
        """The timeline of each of the columns that are series."""
        firsts: dict[object, Column] = {}
        first_alike = [
            firsts.setdefault((self._first_alike(c), c.frequency, self._earlier(c)), c)
            for c in columns
        ]
        timelines = {column: self._timeline(column) for column in firsts.values()}
        # The rows of a wide table are its periods, also for a fund that has only just begun.
        common = shown_frequency(np.unique(self._used_days)) if self._table.share_periods else None
        if any(one.frequency not in (None, common, "quarterly") for one in timelines.values()):
            common = None
        for column, timeline in timelines.items():
            if timeline.frequency is None:
                _check_spacing(column, timeline)
                timeline.frequency = common
            months = self._months[column.dates[timeline.cells][0]]
            if not (self._options.frequency or column.frequency or months == 3):
                _keep_earlier_frequency(column, timeline, self._earlier(column), months == 1)
        return [timelines[column] for column in first_alike]

    def _earlier(self, column: Column) -> Frequency | None:
        convention = self._options.conventions.get(column.name)
        return convention.frequency if convention else None

    def _timeline(self, column: Column) -> Timeline:
        days, cells = self.in_order(column)
        months = self._months[column.dates[cells]]
        if months.min() < 3 == months.max():
            days, cells, months = days[months < 3], cells[months < 3], months[months < 3]
            self.notes[:] = dict.fromkeys([*self.notes, "left out the quarters among finer rows"])
        frequency = self._options.frequency
        if column.frequency:
            frequency = _FREQUENCIES.get(column.frequency)
            if frequency is None:
                cause = f"the frequency {quoted(column.frequency)} is none of {_KNOWN}"
                raise ReadError(cause, at=column.place(cells[0]))
        elif months.min() == 3:  # A flag is for the files that do not say.
            frequency = "quarterly"
        elif frequency is None:
            distinct = days[np.diff(days, prepend=days[0] - 1) > 0]
            frequency = shown_frequency(distinct)
            if self._is_short_quarterly(column, distinct):
                frequency = "quarterly"
            elif months.min() == 1 and frequency != "quarterly":
                frequency = "monthly"
        if (np.diff(cells) == 1).all():  # A slice lets the series keep the values without a copy.
            return Timeline(slice(cells[0], cells[-1] + 1), days, frequency)
        return Timeline(cells.astype(np.int32), days, frequency)

    def _is_short_quarterly(self, column: Column, days: Days) -> bool:
        """Whether a few dates are quarters. Two corrections of a monthly series could look so."""
        if len(days) > 3 or (np.diff(days) < 85).any() or not are_quarters(days):
            return False
        earlier = self._earlier(column)
        return earlier == "quarterly" or (
            not earlier and len(days) == 3 and days[2] - days[0] < 190
        )


def _check_spacing(column: Column, timeline: Timeline) -> None:
    if spacing := unusable_spacing(np.unique(timeline.days)):
        raise AmbiguityError(
            f"the dates of {quoted(column.name)} are {spacing}, but values must be daily, weekly, "
            "monthly or quarterly. If each covers one such period, say which with ",
            Option("frequency"),
            at=column.place(),
        )


def _keep_earlier_frequency(
    column: Column, timeline: Timeline, earlier: Frequency | None, is_named: bool
) -> None:
    """Two corrections of a daily series are still daily when they lie a week apart.

    `is_named` says that the dates are written as months.
    """
    shown, days = timeline.frequency, timeline.days
    if shown == "quarterly" and earlier not in (None, shown):
        raise AmbiguityError(
            f"{quoted(column.name)} has been {earlier}, but has only quarters here: pass ",
            *(Option("frequency", earlier), " or ", Option("frequency", "quarterly")),
            at=column.place(),
        )
    if is_named or not (shown and earlier and len(days) < 4):
        return
    if PERIODS_PER_YEAR[earlier] > PERIODS_PER_YEAR[shown]:
        if shown == "monthly" and min(to_date(day).day for day in days) >= 26:
            raise AmbiguityError(
                f"{quoted(column.name)} has been {earlier}, but has only month ends here: pass ",
                *(Option("frequency", earlier), " or ", Option("frequency", "monthly")),
                ", or write months as 2024-01",
                at=column.place(),
            )
        timeline.frequency = earlier
