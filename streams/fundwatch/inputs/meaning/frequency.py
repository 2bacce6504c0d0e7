"""What the spacing of dates says about frequency.

Each function takes ascending days with no repeats.
"""

import numpy as np

from fundwatch.model.periods import Days, Frequency, to_date

_GAPS: dict[Frequency, tuple[int, int]] = {
    "daily": (1, 4),
    "weekly": (5, 10),
    "monthly": (25, 35),
    "quarterly": (85, 97),
}
"""The calendar days between neighbours, allowing for weekends and holidays."""
_OTHER_GAPS = (
    ("three months apart, without being calendar quarters", 85, 97),
    ("half a year apart", 178, 188),
    ("a year apart", 360, 371),
    ("two weeks apart", 12, 17),
)


def _shares(days: Days) -> dict[Frequency, float]:
    """For each frequency, the share of the gaps between dates that fit it."""
    gaps = np.diff(days)
    return {
        frequency: np.count_nonzero((gaps >= low) & (gaps <= high)) / max(1, len(gaps))
        for frequency, (low, high) in _GAPS.items()
    }


def shown_frequency(days: Days) -> Frequency | None:
    """The frequency at which at least half of the dates follow the one before."""
    shares = _shares(days)
    best = max(shares, key=shares.__getitem__)
    if len(days) < 4 and best != "daily" and not _is_on_schedule(days, best):
        return None  # A few daily values, across a holiday or sent as corrections.
    if best == "quarterly" and not (len(days) >= 4 and are_quarters(days)):
        return None
    tied = sum(share == shares[best] for share in shares.values()) > 1
    return best if shares[best] >= 0.5 and not tied else None


def are_quarters(days: Days) -> bool:
    """Whether nearly all lie in the last month of a calendar quarter, or on its first days."""
    dates = [to_date(day) for day in days[-40:].tolist()]
    ends = sum(date.month % 3 == 0 for date in dates)
    starts = sum(date.month % 3 == 1 and date.day <= 4 for date in dates)
    return max(ends, starts) >= 0.8 * len(dates)


def _is_on_schedule(days: Days, frequency: Frequency) -> bool:
    """Whether all fall on one weekday, or on one day of the month or at its turn."""
    if frequency == "weekly":
        return len(set(days % 7)) == 1
    of_month = {to_date(day).day for day in days}
    return len(of_month) == 1 or min(of_month) >= 26 or max(of_month) <= 4


def is_regular(days: Days) -> bool:
    """Whether the dates are a run of periods, with few holes and no long one."""
    gaps = np.diff(days)
    return any(
        share >= 0.75
        and gaps.min() >= _GAPS[frequency][0]
        and gaps.max() <= 3 * _GAPS[frequency][1]
        for frequency, share in _shares(days).items()
    )


def unusable_spacing(days: Days) -> str | None:
    """For dates that show no frequency: how they lie, unless they may be a few corrections."""
    gaps = np.diff(days)
    for name, low, high in _OTHER_GAPS:
        if len(gaps) >= 3 and np.mean((gaps >= low) & (gaps <= high)) >= 0.75:
            return name
    return "irregular" if len(gaps) >= 12 else None
