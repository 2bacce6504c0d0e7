"""Running the table and the rules on returns."""

from typing import NamedTuple

import numpy as np

from fundwatch_kernels.arrays import Floats, Ints, Records, zeroed
from fundwatch_kernels.performance._design import Design
from fundwatch_kernels.performance._recursion import TOTALS, run


class State(NamedTuple):
    """All that is remembered: about 2 kB for months, however long the record."""

    totals: Floats
    recent: Floats
    """The returns of the longest span, the latest last."""
    failed: Ints
    """For each rule, the quarters in a row at whose end it has failed."""


class Path(NamedTuple):
    """The results, with a row for each period. NaN stands where a span is not covered."""

    steps: Records
    """With the fields of `Step`."""
    returns: Floats
    """The fund's, with a column for each of `SPANS`. Those over a year are annualised."""
    benchmark: Floats
    tracking_error: Floats
    """The sample standard deviation of the active return, a year. It needs a span of a year."""
    information_ratio: Floats
    values: Floats
    """A column for each condition of each rule, in order."""
    failed: Ints
    """A column for each rule, as in `State`. It is in breach from its `quarters` up."""


def initial_state(design: Design) -> State:
    """The state before the first period.

    Args:
        design: The settings.
    """
    failed = np.zeros(len(design.rules), dtype=np.int64)
    return State(zeroed(TOTALS), np.zeros((design.window, 2)), failed)


def advance(design: Design, state: State, returns: Floats, periods: Ints) -> Path:
    """Take further periods.

    Args:
        design: The settings.
        state: From `initial_state`. It is changed in place.
        returns: Simple returns, shaped (periods, 2): the fund's, then the benchmark's.
        periods: The number of each month or quarter, counted from any January or first quarter
            as 0. A number that is skipped is a missing period, and no span reaches across it.

    >>> design = Design(periods_per_year=4)
    >>> path = advance(design, initial_state(design), np.full((4, 2), [0.02, 0.01]), np.arange(4))
    >>> path.returns[-1, :3].round(4).tolist()
    [0.02, 0.0824, 0.0824]
    """
    periods = np.asarray(periods, dtype=np.int64)
    if np.shape(returns) != (len(periods), 2):
        raise ValueError("returns needs a row for each of periods, and two columns")
    if state.recent.shape != (design.window, 2) or len(state.failed) != len(design.rules):
        raise ValueError("the state is that of another design")
    rows = np.concatenate((state.recent, returns))
    steps, table, values, failed = run(
        design.periods_per_year, design.conditions, state.totals, state.failed, rows, periods
    )
    state.recent[:] = rows[-design.window :]
    return Path(steps, table[:, 0], table[:, 1], table[:, 2], table[:, 3], values, failed)


def reset(state: State) -> None:
    """Clear the rules' counts of failed quarters. The table goes on.

    Args:
        state: It is changed in place.
    """
    state.failed[:] = 0
