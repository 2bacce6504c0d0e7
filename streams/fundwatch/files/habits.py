"""What a series' earlier files say about a later one, such as a night's single row."""

from collections.abc import Iterable

import numpy as np

from fundwatch.errors import InputError
from fundwatch.files.dataset import quoted
from fundwatch.periods import PERIODS_PER_YEAR, Days, Frequency, to_date
from fundwatch.series import Habit, Series

FEW = 6
"""Fewer values than this show little by themselves, and set no habit."""
AS_BEFORE = ", as before"
_RECENT = 120


def habit_of(series: Series, scale: str, dayfirst: bool | None) -> Habit | None:
    moves = np.sort(np.abs(series.values[-_RECENT:]))
    moves = moves[moves > 0]
    if len(moves) < FEW:
        return None
    size = series.values[-1] if series.is_price else moves[len(moves) // 2]
    return Habit(series.frequency, scale, float(size), dayfirst)


def usual_order(habits: Iterable[Habit | None]) -> bool | None:
    """Whether the day came first, if the series that showed it agree."""
    orders = {habit.dayfirst for habit in habits if habit} - {None}
    return orders.pop() if len(orders) == 1 else None


def usual_frequency(name: str, days: Days, shown: Frequency, habit: Habit | None) -> Frequency:
    """Two corrections of a daily series are still daily when they lie a week apart."""
    if not habit or not habit.frequency or len(days) >= 4:
        return shown
    if PERIODS_PER_YEAR[habit.frequency] <= PERIODS_PER_YEAR[shown]:
        return shown
    if shown == "monthly" and min(to_date(day).day for day in days) >= 26:
        raise InputError(
            f"{quoted(name)} has been {habit.frequency}, but has only month ends here: pass "
            f"--frequency {habit.frequency} or --frequency monthly, or write months as 2024-01"
        )
    return habit.frequency
