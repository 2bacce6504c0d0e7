"""What a series' earlier files say about a later one, such as a night's single row."""

from collections.abc import Iterable

import numpy as np

from fundwatch.model.errors import InputError
from fundwatch.model.periods import PERIODS_PER_YEAR, Days, Frequency, to_date
from fundwatch.model.series import Convention, Series
from fundwatch.model.wording import quoted

FEW = 6
"""Fewer values than this show little by themselves, and set no convention."""
AS_BEFORE = ", as before"
_RECENT = 120


def convention_of(series: Series, scale: str, dayfirst: bool | None) -> Convention | None:
    moves = np.sort(np.abs(series.values[-_RECENT:]))
    moves = moves[moves > 0]
    if len(moves) < FEW:
        return None
    size = series.values[-1] if series.is_price else moves[len(moves) // 2]
    return Convention(series.frequency, scale, float(size), dayfirst)


def usual_order(conventions: Iterable[Convention | None]) -> bool | None:
    """Whether the day came first, if the series that showed it agree."""
    orders = {convention.dayfirst for convention in conventions if convention} - {None}
    return orders.pop() if len(orders) == 1 else None


def usual_frequency(
    name: str, days: Days, shown: Frequency, convention: Convention | None
) -> Frequency:
    """Two corrections of a daily series are still daily when they lie a week apart."""
    if not convention or not convention.frequency or len(days) >= 4:
        return shown
    if PERIODS_PER_YEAR[convention.frequency] <= PERIODS_PER_YEAR[shown]:
        return shown
    if shown == "monthly" and min(to_date(day).day for day in days) >= 26:
        raise InputError(
            f"{quoted(name)} has been {convention.frequency}, but has only month ends here: pass "
            f"--frequency {convention.frequency} or --frequency monthly, or write months as 2024-01"
        )
    return convention.frequency
