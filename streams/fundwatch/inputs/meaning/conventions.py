"""How a table wrote a series, which guides the reading of a later one, such as a night's row."""

import numpy as np

from fundwatch.model.series import Convention, Series

FEW = 6
"""Fewer values than this show little by themselves, and set no convention."""
AS_BEFORE = ", as before"
"""What a note ends with if a convention settled it."""
_RECENT = 120


def convention_of(
    series: Series, scale: str, dayfirst: bool | None, at_least: int = FEW
) -> Convention | None:
    """The convention that a series sets, or None if it has too few values.

    Args:
        series: As it was written, but for its units.
        scale: How its numbers were written: "decimal", "percent", "bp" or "prices".
        dayfirst: The order of day and month in its dates, if that mattered.
        at_least: How many values that takes.
    """
    sizes = np.sort(np.abs(series.values[-_RECENT:]))
    sizes = sizes[sizes > 0]
    if len(sizes) < at_least:
        return None
    size = series.values[-1] if series.is_price else sizes[len(sizes) // 2]
    return Convention(series.frequency, scale, float(size), dayfirst)
