"""When each column has values, and at what frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fundwatch.inputs.cells.arrays import Indices
from fundwatch.inputs.errors import AmbiguityError, ReadError
from fundwatch.inputs.layouts import Column, Columns
from fundwatch.inputs.meaning.dates import Dates, read_dates
from fundwatch.inputs.meaning.frequency import shown_frequency, unusable_spacing
from fundwatch.inputs.options import ReadOptions
from fundwatch.model.options import Option
from fundwatch.model.periods import PERIODS_PER_YEAR, Days, Frequency, period_dates, to_date
from fundwatch.model.wording import quoted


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


def find_timelines(table: Columns, options: ReadOptions) -> tuple[list[Timeline], Dates]:
    """The timeline of each of a table's columns, and how its dates were read.

    Most columns have values on the same dates. They share one timeline, which is worked out for
    the first of them, and so their series share one array of days.
    """
    firsts: dict[object, int] = {}
    first_alike = []
    for position, column in enumerate(table.columns):
        gaps = np.packbits(np.isnan(column.values)).tobytes()
        key = column.dates.tobytes(), gaps, column.frequency, _earlier_frequency(column, options)
        first_alike.append(firsts.setdefault(key, position))
    distinct = {position: table.columns[position] for position in firsts.values()}

    dates, days = _read_used_dates(table, list(distinct.values()), options)
    stated = options.frequency or ("monthly" if dates.are_months else None)
    timelines = {position: _timeline(column, days, stated) for position, column in distinct.items()}
    # The rows of a wide table are its periods, also for a fund that has only just begun.
    common = shown_frequency(np.unique(dates.days)) if table.share_periods else None
    if any(timeline.frequency not in (None, common) for timeline in timelines.values()):
        common = None
    for position, column in distinct.items():
        timeline = timelines[position]
        if timeline.frequency is None:
            _check_spacing(column, timeline)
            timeline.frequency = common
        if not (stated or column.frequency):
            _keep_earlier_frequency(column, timeline, _earlier_frequency(column, options))
    return [timelines[position] for position in first_alike], dates


def _read_used_dates(
    table: Columns, distinct: list[Column], options: ReadOptions
) -> tuple[Dates, Days]:
    """Read the dates that have a value. Also gives their days by position in `date_texts`."""
    is_used = np.zeros(len(table.date_texts), bool)
    for column in distinct:
        is_used[column.dates[~np.isnan(column.values)]] = True
    used = np.flatnonzero(is_used)

    def line_of(position: int) -> int:
        column = next(column for column in table.columns if used[position] in column.dates)
        return int(column.lines()[column.dates == used[position]][0])

    conventions = (options.conventions.get(column.name) for column in table.columns)
    orders = {convention.dayfirst for convention in conventions if convention} - {None}
    usual = orders.pop() if len(orders) == 1 else None
    dates = read_dates([table.date_texts[code] for code in used], options.dayfirst, usual, line_of)
    days = np.zeros(len(table.date_texts), np.int64)
    days[used] = dates.days
    return dates, days


def _timeline(column: Column, table_days: Days, frequency: Frequency | None) -> Timeline:
    cells = np.flatnonzero(~np.isnan(column.values))
    cells = cells[np.argsort(table_days[column.dates[cells]], kind="stable")]
    days = table_days[column.dates[cells]]
    if column.frequency:
        if column.frequency not in PERIODS_PER_YEAR:
            cause = f"the frequency {quoted(column.frequency)} is not daily, weekly or monthly"
            raise ReadError(cause, at=column.place(cells[0]))
        frequency = column.frequency
    frequency = frequency or shown_frequency(days[np.diff(days, prepend=days[0] - 1) > 0])
    if (np.diff(cells) == 1).all():  # A slice lets the series keep the values without a copy.
        return Timeline(slice(cells[0], cells[-1] + 1), days, frequency)
    return Timeline(cells.astype(np.int32), days, frequency)


def _check_spacing(column: Column, timeline: Timeline) -> None:
    if spacing := unusable_spacing(np.unique(timeline.days)):
        raise AmbiguityError(
            f"the dates of {quoted(column.name)} are {spacing}, but values must be daily, weekly "
            "or monthly. If each covers one such period, say which with ",
            Option("frequency"),
            at=column.place(),
        )


def _earlier_frequency(column: Column, options: ReadOptions) -> Frequency | None:
    convention = options.conventions.get(column.name)
    return convention.frequency if convention else None


def _keep_earlier_frequency(column: Column, timeline: Timeline, earlier: Frequency | None) -> None:
    """Two corrections of a daily series are still daily when they lie a week apart."""
    shown, days = timeline.frequency, timeline.days
    if not (shown and earlier and len(days) < 4):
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
