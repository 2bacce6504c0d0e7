"""Several series on the periods that all of them have."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fundwatch.engine import resampling
from fundwatch.engine.calendar import bounds, weekdays_between
from fundwatch.engine.history import History
from fundwatch.engine.resampling import (
    DATE,
    RETURN,
    TWO_DATES,
    by_day,
    by_period,
    by_quarter,
    first_from,
    look_back,
    parts_of,
)
from fundwatch.engine.rows import DAILY, QUARTERLY, TAGS, VALUE, Rows
from fundwatch.model.events import MAX_RETURN
from fundwatch.model.periods import AFTER_ALL, BEFORE_ALL, MAX_GAP, NO_DAYS, Days, Frequency
from fundwatch_kernels.arrays import Bools, Floats, Ints
from fundwatch_kernels.jit import inlined, kernel

# The columns of `Aligned.notes`.
DEPENDS_THROUGH, PROBLEM, PROBLEM_COLUMN = range(3)
# What the column PROBLEM holds. A period that only follows a hole is scored; the last two are not.
NO_PROBLEM, AFTER_HOLE, NO_RETURN, AMBIGUOUS = range(4)


class Aligned(NamedTuple):
    days: Days
    returns: Floats
    notes: Ints
    """A row for each period: the last day on which new data could change it or an earlier one,
    its problem if any, and the column of the series that has the problem."""
    has_problems: bool

    def scored(self) -> Bools:
        return self.notes[:, PROBLEM] < NO_RETURN


@kernel
def _follows_hole(previous: int, date: int, tag: int) -> bool:
    if previous == BEFORE_ALL:
        return False
    if tag == DAILY:
        return date - previous > MAX_GAP and weekdays_between(previous, date) > MAX_GAP
    return bounds(previous, tag)[2] + 1 < bounds(date, tag)[0]


@inlined
def _is_possible(value: float) -> bool:
    return -1 < value <= MAX_RETURN


@kernel
def _join(own: Rows, width: int, previous: int, tag: int) -> tuple[Ints, Floats, Ints, bool]:
    """The fields of `Aligned`, from `width` resampled series that stand one below another in `own`.

    `previous` is the date of the last period before them.
    """
    at = np.zeros(width, dtype=np.int64)
    most, column = len(own), 0
    for i in range(len(own)):
        if own[i, DATE] == AFTER_ALL:
            most = min(most, i - at[column])
            column += 1
            if column < width:
                at[column] = i + 1
    days = np.zeros(most, dtype=np.int64)
    returns, notes = np.zeros((most, width)), np.zeros((most, 3), dtype=np.int64)
    skipped = np.zeros(width, dtype=np.int64)
    count, depends_through, has_problems = 0, BEFORE_ALL, False
    while count < most:
        date, common = BEFORE_ALL, True
        for column in range(width):
            date = max(date, int(own[at[column], DATE]))
        if date == AFTER_ALL:
            break
        for column in range(width):
            while own[at[column], DATE] < date:
                value = own[at[column], RETURN]
                returns[count, column] += value + returns[count, column] * value
                skipped[column] += 1
                at[column] += 1
            common &= own[at[column], DATE] == date
        if not common:
            continue
        hole = _follows_hole(previous, date, tag)
        problem, problem_column = AFTER_HOLE if hole else NO_PROBLEM, 0
        for column in range(width):
            if hole and skipped[column] < skipped[problem_column]:
                problem_column = column
        for column in range(width):
            value = own[at[column], RETURN]
            # Compound across another series' holiday, so that all cover the same days.
            carried = returns[count, column] if not hole and previous != BEFORE_ALL else 0.0
            value = carried + (value + carried * value)
            returns[count, column] = value
            if own[at[column], TWO_DATES] and problem < AMBIGUOUS:
                problem, problem_column = AMBIGUOUS, column
            elif not _is_possible(value) and problem < NO_RETURN:
                problem, problem_column = NO_RETURN, column
            depends_through = max(depends_through, int(own[at[column], resampling.DEPENDS_THROUGH]))
            at[column] += 1
            skipped[column] = 0
        days[count] = previous = date
        notes[count, DEPENDS_THROUGH], notes[count, PROBLEM], notes[count, PROBLEM_COLUMN] = (
            depends_through,
            problem,
            problem_column,
        )
        has_problems |= problem != NO_PROBLEM
        count += 1
    return days[:count], returns[:count], notes[:count], has_problems


@kernel
def _copy_if_same_days(
    rows: Rows, size: int, after: int, days: Ints, out: Floats, column: int
) -> bool:
    """Copy a series to a column of `out`; say whether it has daily returns on exactly `days`."""
    start = first_from(rows, size, after + 1)
    if first_from(rows, size, days[-1] + 1) - start != len(days):
        return False
    regular = True
    for t in range(len(days)):
        day, tag, is_price = parts_of(rows, start + t)
        value = out[t, column] = rows[start + t, VALUE] + 0.0
        regular &= day == days[t] and tag <= DAILY and not is_price and _is_possible(value)
    return regular


@kernel
def _days_of_first(
    rows: Rows, size: int, after: int, until: int, width: int
) -> tuple[Ints, Floats, Ints, bool]:
    """An `Aligned` on the first series' days. It has problems unless those are daily returns."""
    start = first_from(rows, size, after + 1)
    count = first_from(rows, size, until + 1) - start
    days, returns = np.empty(count, dtype=np.int64), np.empty((count, width))
    notes = np.zeros((count, 3), dtype=np.int64)
    regular, previous = count > 0, after
    for t in range(count):
        day = days[t] = notes[t, DEPENDS_THROUGH] = parts_of(rows, start + t)[0]
        regular &= day > previous and not _follows_hole(previous, day, DAILY)
        previous = day
    return (
        days,
        returns,
        notes,
        not (regular and _copy_if_same_days(rows, size, after, days, returns, 0)),
    )


def _same_days(usable: Sequence[tuple[Rows, int]], after: int, until: int) -> Aligned | None:
    """The fast path, for daily returns on the same days, as most of a large fleet has; or None."""
    found = Aligned(*_days_of_first(*usable[0], after, until, len(usable)))
    if found.has_problems:
        return None
    for column in range(1, len(usable)):
        if not _copy_if_same_days(*usable[column], after, found.days, found.returns, column):
            return None
    return found


def align(histories: Sequence[History], frequency: Frequency, after: int) -> Aligned | None:
    """The common periods dated after `after`, which is one such period or `BEFORE_ALL`."""
    until = min([history.last_day for history in histories])
    if until <= after:
        return None
    tag = TAGS[frequency]
    first = after if tag == DAILY else after - look_back(tag)
    usable = [history.usable(first, tag) for history in histories]
    if tag == QUARTERLY:
        own = [by_quarter(rows, size, after, until) for rows, size in usable]
    elif tag != DAILY:
        own = [by_period(rows, size, after, until, tag) for rows, size in usable]
    elif aligned := _same_days(usable, after, until):
        return aligned
    else:
        own = [by_day(rows, size, after, until) for rows, size in usable]
    aligned = Aligned(*_join(np.concatenate(own), len(own), after, tag))
    return aligned if len(aligned.days) else None


def scored_returns(
    histories: Sequence[History], frequency: Frequency, after: int
) -> tuple[Days, Floats]:
    """The common periods after `after` that can be scored, and a column of returns for each."""
    if (aligned := align(histories, frequency, after)) is None:
        return NO_DAYS, np.empty((0, len(histories)))
    scored = aligned.scored()
    return aligned.days[scored], aligned.returns[scored]
