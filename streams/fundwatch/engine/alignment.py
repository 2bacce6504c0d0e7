"""Several series on the periods that all of them have."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fundwatch.engine.calendar import bounds, weekdays_between
from fundwatch.engine.history import History
from fundwatch.engine.resampling import (
    DATE,
    LOOK_BACK,
    RETURN,
    SETTLED,
    TWO_DATES,
    by_day,
    by_period,
)
from fundwatch.engine.rows import AFTER_ALL, BEFORE_ALL, DAILY, KEYS_PER_DAY, TAGS, Rows, rows_of
from fundwatch.engine.store import MemoryStore
from fundwatch.events import MAX_RETURN
from fundwatch.periods import MAX_GAP, Days, Frequency
from fundwatch.series import Series
from fundwatch_kernels._jit import Bools, Floats, Ints, kernel

# The columns of `Aligned.notes`.
SETTLED_BY, FLAW, CULPRIT = range(3)
# Flaws. A period that only follows a hole is scored; the others are not.
SOUND, AFTER_HOLE, NO_RETURN, AMBIGUOUS = range(4)


class Aligned(NamedTuple):
    days: Days
    returns: Floats
    notes: Ints
    """For each period: the last day on which new data could change it or an earlier one,
    its flaw, and the column of the series that has the flaw."""
    flawed: bool

    def scored(self) -> Bools:
        return self.notes[:, FLAW] < NO_RETURN


def feeds(source: Frequency | None, monitor: Frequency) -> bool:
    """Whether values of one frequency can feed a monitor. Weeks do not add up to months."""
    return source in (None, "daily", monitor)


@kernel
def _follows_hole(previous: int, date: int, tag: int) -> bool:
    if previous == BEFORE_ALL:
        return False
    if tag == DAILY:
        return weekdays_between(previous, date) > MAX_GAP
    return bounds(previous, tag)[2] + 1 < bounds(date, tag)[0]


@kernel
def _join(own: Rows, width: int, previous: int, tag: int) -> tuple[Ints, Floats, Ints, bool]:
    """`own` is the resampled series, one after another."""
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
    count, settled, flawed = 0, BEFORE_ALL, False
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
        flaw, culprit = AFTER_HOLE if hole else SOUND, 0
        for column in range(width):
            if hole and skipped[column] < skipped[culprit]:
                culprit = column
        for column in range(width):
            value = own[at[column], RETURN]
            # Across another series' holiday, so that all cover the same days.
            carried = returns[count, column] if not hole and previous != BEFORE_ALL else 0.0
            value = carried + (value + carried * value)
            returns[count, column] = value
            if own[at[column], TWO_DATES] and flaw < AMBIGUOUS:
                flaw, culprit = AMBIGUOUS, column
            elif not -1 < value <= MAX_RETURN and flaw < NO_RETURN:
                flaw, culprit = NO_RETURN, column
            settled = max(settled, int(own[at[column], SETTLED]))
            at[column] += 1
            skipped[column] = 0
        days[count] = previous = date
        notes[count, SETTLED_BY], notes[count, FLAW], notes[count, CULPRIT] = settled, flaw, culprit
        flawed |= flaw != SOUND
        count += 1
    return days[:count], returns[:count], notes[:count], flawed


def align(histories: Sequence[History], frequency: Frequency, after: int) -> Aligned | None:
    """The common periods dated after `after`, which is one such period or `BEFORE_ALL`."""
    until = min([history.last_day for history in histories])
    if until <= after:
        return None
    tag = TAGS[frequency]
    own = []
    for history in histories:
        blocks = history.blocks
        if tag == DAILY:
            blocks.load(after * KEYS_PER_DAY)
            own.append(by_day(blocks.buffer, blocks.size, after, until))
        else:
            blocks.load((after - LOOK_BACK) * KEYS_PER_DAY)
            own.append(by_period(blocks.buffer, blocks.size, after, until, tag))
    aligned = Aligned(*_join(np.concatenate(own), len(own), after, tag))
    return aligned if len(aligned.days) else None


def aligned_returns(
    series: Sequence[Series], names: Sequence[str], frequency: Frequency
) -> tuple[Days, Floats]:
    """The periods that a monitor of these series would score, and a column of returns for each."""
    histories = {name: History(MemoryStore(), name) for name in names}
    order = 0
    for part in series:
        if part.name in histories and len(part.days):
            # Values that state no time rank as received now, so after those that state one.
            histories[part.name].merge(rows_of(part, 2**53, order))
            order += len(part.days)
    aligned = align([histories[name] for name in names], frequency, BEFORE_ALL)
    if aligned is None:
        return np.empty(0, dtype=np.int64), np.empty((0, len(names)))
    scored = aligned.scored()
    return aligned.days[scored], aligned.returns[scored]
