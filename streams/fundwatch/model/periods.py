"""The calendar. A *day* is an integer, counted from 1970-01-01 as NumPy's `datetime64[D]` is.

A week runs from Monday to Sunday and is dated by its Friday; a month is dated by its last day.
"""

import calendar
import datetime as dt
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Frequency: TypeAlias = Literal["daily", "weekly", "monthly"]
Days: TypeAlias = NDArray[np.int64]

NO_DAYS: Days = np.empty(0, dtype=np.int64)

PERIODS_PER_YEAR: dict[Frequency, int] = {"daily": 252, "weekly": 52, "monthly": 12}
PERIOD_NAME: dict[Frequency, str] = {"daily": "day", "weekly": "week", "monthly": "month"}

MAX_GAP = 5
"""The most weekdays that a daily series may skip as holidays."""

_EPOCH = dt.date(1970, 1, 1).toordinal()


def can_feed(source: Frequency | None, monitor: Frequency) -> bool:
    """Whether values of one frequency can feed a monitor. Weeks do not add up to months."""
    return source in (None, "daily", monitor)


def to_day(date: dt.date | str) -> int:
    return (dt.date.fromisoformat(date) if isinstance(date, str) else date).toordinal() - _EPOCH


def to_date(day: int) -> dt.date:
    return dt.date.fromordinal(int(day) + _EPOCH)


@lru_cache(maxsize=1 << 16)
def iso(day: int) -> str:
    return to_date(day).isoformat()


@lru_cache(maxsize=1 << 16)
def spoken(day: int, frequency: Frequency) -> str:
    """A period as a message names it: "August 2007" or "3 August 2007"."""
    date = to_date(day)
    month = f"{calendar.month_name[date.month]} {date.year}"
    return month if frequency == "monthly" else f"{date.day} {month}"


def period_dates(days: Days, frequency: Frequency | None) -> Days:
    """For each day, the date of the period in which it falls."""
    if frequency == "weekly":
        return days - (days + 3) % 7 + 4
    if frequency == "monthly":
        following = days.astype("datetime64[D]").astype("datetime64[M]") + np.timedelta64(1, "M")
        return following.astype("datetime64[D]").astype(np.int64) - 1
    return days


@lru_cache(maxsize=1 << 16)
def period_date(day: int, frequency: Frequency | None) -> int:
    return int(period_dates(np.array([day], dtype=np.int64), frequency)[0])
