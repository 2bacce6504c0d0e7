"""The series in a file of events, where a later event for a period corrects an earlier one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fundwatch.inputs.dataset import Dataset
from fundwatch.inputs.formats.events import FREQUENCIES, NOT_GIVEN, Events
from fundwatch.inputs.meaning.frequency import shown_frequency
from fundwatch.inputs.options import ReadOptions
from fundwatch.model.periods import period_dates
from fundwatch.model.series import Series
from fundwatch.model.wording import quoted_list


def interpret_events(events: Events, options: ReadOptions) -> Dataset:
    """The values that stand, under the rules of the returns topic.

    Args:
        events: A file's events.
        options: They pick and name the series, and give a frequency to events that state none.
    """
    names = {old: options.new_name(old) or old for old in events.by_series if options.takes(old)}
    if not names:
        return Dataset(
            notices=[f"{events.source}: left out (it has {quoted_list(events.by_series)})"]
        )
    series = [
        replace(one, name=new)
        for old, new in names.items()
        for one in _standing(events, old, options)
    ]
    replaced = sum(len(events.by_series[old]) for old in names) - sum(
        len(one.days) for one in series
    )
    notes = [f"{replaced:,} repeated or corrected"] if replaced else []
    if provisional := sum(len(one.days) for one in series if not one.final):
        notes.append(f"{provisional:,} provisional")
    dataset = Dataset.of(events.source, series, ["events", *notes, *events.notes])
    dataset.unstated = {
        (events.source, new)
        for old, new in names.items()
        if (events.by_series[old]["frequency"] == FREQUENCIES.index(None)).any()
    }
    return dataset


def _standing(events: Events, name: str, options: ReadOptions) -> Iterator[Series]:
    """The event that ranks highest for each period, as few series as can hold them."""
    records, default = events.by_series[name], options.frequency
    days, frequencies, is_price, as_of, final = (
        records[field].astype(np.int64)
        for field in ("day", "frequency", "is_price", "as_of", "final")
    )
    unstated = frequencies == NOT_GIVEN
    if default is not None:
        unstated |= frequencies == FREQUENCIES.index(None)
    else:
        distinct = np.unique(days[unstated])
        shown = shown_frequency(distinct)
        if shown == "quarterly" and (name in options.conventions or frequencies.max() > 0):
            shown = None  # They may be corrections of a finer series.
        # Two dates in one period leave the frequency open, for the monitor to report.
        default = shown if np.diff(period_dates(distinct, shown)).all() else None
    frequencies[unstated] = FREQUENCIES.index(default)
    has_as_of = as_of != events.received
    # A `Series` has one frequency, holds prices or returns, is final or not, and has `as_of` for
    # all its values or for none.
    groups = []
    for code in np.unique(frequencies):
        rows = np.flatnonzero(frequencies == code)
        periods = period_dates(days[rows], FREQUENCIES[code])
        order = np.lexsort((as_of[rows], final[rows], periods))
        rows = rows[order][np.append(np.diff(periods[order]) > 0, True)]
        kinds = 4 * final[rows] + 2 * is_price[rows] + has_as_of[rows]
        groups += [rows[kinds == kind] for kind in np.unique(kinds)]
    for rows in sorted(groups, key=np.max):
        first = rows[0]
        yield Series(
            name,
            FREQUENCIES[frequencies[first]],
            days[rows],
            records["value"][rows] + 0.0,  # -0.0 is 0.
            bool(is_price[first]),
            as_of[rows] if has_as_of[first] else None,
            events.source,
            bool(final[first]),
        )
