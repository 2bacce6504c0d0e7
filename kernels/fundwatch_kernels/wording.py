"""Phrases that several messages share."""

import math
from collections.abc import Sequence


def listed(names: Sequence[str], most: int = 5, before_last: str = " and ") -> str:
    """As in "A, B and C". A list much longer than `most` ends in "and 12 more"."""
    if len(names) > most + 1:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return before_last.join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def performance_against(other: str, annual: float, years: float) -> str:
    """As in "trailed MARKET by 3.1% a year", for a mean log active return over a span of years.

    A span of under a year is given in total, because its yearly rate would mislead.
    """
    how = f"trailed {other} by" if annual < 0 else f"beaten {other} by only"
    if years < 1:
        return f"{how} {abs(math.expm1(annual * years)):.1%} in all"
    return f"{how} {abs(annual):.1%} a year"
