"""The compiled look-ups in the table of quantiles, and the recursion of a review.

They share a file because numba's cache does not notice a change to a function in another.
A *gap* is a log wealth less the paths' median, and a *score* is the standard normal quantile of
its rank among the paths.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fundwatch_kernels.arrays import Floats, Ints, record_type
from fundwatch_kernels.jit import inlined, kernel

Singles: TypeAlias = NDArray[np.float32]

SCORE_COLUMNS = 65
RISK_LEVELS = (0.5, 0.95, 0.99)
_BAND_COLUMN = RISK_LEVELS.index(0.95)
_P75, _P95 = (-NormalDist().inv_cdf((1 - pd) / 2) for pd in (0.5, 0.9))


class Table(NamedTuple):
    """The fields of `Bands` that compiled code reads."""

    periods: Ints
    median: Floats
    spread: Singles
    reach: float
    drawdown: Singles
    under_water: Singles


class _Rows(NamedTuple):
    """The table's rows on either side of a period, and the weight of the later one."""

    before: int
    after: int
    weight: float


@inlined
def _rows_at(periods: Ints, t: int) -> _Rows:
    after = min(t, len(periods)) - 1
    while after > 0 and periods[after - 1] >= t:
        after -= 1
    if periods[after] == t:
        return _Rows(after, after, 1.0)
    return _Rows(after - 1, after, (t - periods[after - 1]) / (periods[after] - periods[after - 1]))


@inlined
def _entry(table: Singles, rows: _Rows, column: int) -> float:
    before, after, weight = rows
    return float((1.0 - weight) * table[before, column] + weight * table[after, column])


@inlined
def _median(medians: Floats, rows: _Rows) -> float:
    return float((1.0 - rows.weight) * medians[rows.before] + rows.weight * medians[rows.after])


@kernel
def _score(spread: Singles, reach: float, rows: _Rows, gap: float) -> float:
    low, high = 0, SCORE_COLUMNS - 1
    below, above = _entry(spread, rows, low), _entry(spread, rows, high)
    # Beyond the table, the tail goes on as a Gaussian through the median and the last quantile.
    if gap < below:
        return -reach * gap / below if below < 0.0 else -math.inf
    if gap >= above:
        return reach * gap / above if above > 0.0 else math.inf
    while high - low > 1:
        middle = (low + high) // 2
        value = _entry(spread, rows, middle)
        if value <= gap:
            low, below = middle, value
        else:
            high, above = middle, value
    return reach * (2.0 * (low + (gap - below) / (above - below)) / (SCORE_COLUMNS - 1) - 1.0)


@kernel
def _gap(spread: Singles, reach: float, rows: _Rows, score: float) -> float:
    """The inverse of `_score`."""
    if abs(score) >= reach:
        return _entry(spread, rows, 0 if score < 0 else SCORE_COLUMNS - 1) * abs(score) / reach
    position = (score / reach + 1.0) * (SCORE_COLUMNS - 1) / 2.0
    low = min(int(position), SCORE_COLUMNS - 2)
    below = _entry(spread, rows, low)
    return below + (position - low) * (_entry(spread, rows, low + 1) - below)


@kernel
def scores_of_wealth(table: Table, periods: Ints, wealth: Floats, out: Floats) -> None:
    for i in range(len(periods)):
        rows = _rows_at(table.periods, periods[i])
        gap = math.log(wealth[i]) - _median(table.median, rows)
        out[i] = _score(table.spread, table.reach, rows, gap)


@kernel
def returns_at_scores(table: Table, periods: Ints, scores: Floats, out: Floats) -> None:
    for i in range(len(periods)):
        rows = _rows_at(table.periods, periods[i])
        gap = _gap(table.spread, table.reach, rows, scores[i])
        out[i] = math.expm1(_median(table.median, rows) + gap)


@kernel
def track_worst(table: Table, start: int, wealth: Floats, least: float, worst: Floats) -> None:
    """Keep each path's largest absolute score in `worst`, ignoring those below `least`.

    `wealth` has a row for each period after `start`, and a column for each path.
    """
    spread, reach = table.spread, table.reach
    for step in range(len(wealth)):
        rows = _rows_at(table.periods, start + step + 1)
        median = _median(table.median, rows)
        low = math.exp(median + _gap(spread, reach, rows, -least))
        high = math.exp(median + _gap(spread, reach, rows, least))
        for i in range(len(worst)):
            if (wealth[step, i] < low) | (wealth[step, i] > high):
                score = _score(spread, reach, rows, math.log(wealth[step, i]) - median)
                worst[i] = max(worst[i], abs(score))


@dataclass
class PowerSums:
    """The sums of the powers of a review's returns, less its first, which keeps their precision."""

    first: float
    second: float
    third: float
    fourth: float
    fifth: float


@dataclass
class State:
    """A review so far, all zero at its start. The fields' order is part of the stored format."""

    periods: float
    wealth: float
    peak: float
    periods_under_water: float
    began: float
    """The label of its first period."""
    gap: float
    highest: float
    """The highest earlier gap, with the allowance for its periods added."""
    fell_from: float
    """The label of the period that followed that gap."""
    lowest: float
    rose_from: float
    first_return: float
    sums: PowerSums


@dataclass
class Step:
    """The fields that `advance` gives for each period. All count from the start of the review."""

    cumulative_return: float
    pd: float
    """The probability of divergence."""
    drawdown: float
    """The fall from the highest wealth, as a positive fraction."""
    periods_under_water: float
    """The periods since that highest wealth."""
    review_period: float
    """1 in a review's first period."""
    drawdown_band: float
    """The drawdown that 95% of the paths stay within."""
    under_water_band: float
    lower_limit: float
    """The cumulative return that raises an alarm. The rest are its quantiles among the paths."""
    p05: float
    p25: float
    median: float
    p75: float
    p95: float
    upper_limit: float


STATE, STEP = map(record_type, (State, Step))


@inlined
def _add_powers(value: float, sums: PowerSums) -> None:
    sums.first += value
    sums.second += value * value
    sums.third += value * value * value
    sums.fourth += value * value * value * value
    sums.fifth += value * value * value * value * value


@kernel
def run_until_alarm(
    table: Table,
    threshold: float,
    limit: float,
    memory: Floats,
    returns: Floats,
    labels: Ints,
    out: Floats,
) -> int:
    """Go through one review after another, and return the row of the first alarm, or -1.

    `limit` is the score of `threshold`. `memory` is a flat `State`, which an alarm leaves as it is
    after that period. `out` gets a flat `Step` for each period taken.
    """
    state: State = memory.view(STATE)[0]
    steps = out.view(STEP)
    spread, reach, horizon = table.spread, table.reach, table.periods[-1]
    if not 0 <= state.periods < horizon:
        raise ValueError("the state is not that of a review with this horizon")
    # As in a Cusum, a change is dated from where the gap began to outrun half of the steady drift
    # that would reach the limit at the horizon.
    allowance = _gap(spread, reach, _rows_at(table.periods, horizon), limit) / (2.0 * horizon)
    for t in range(len(returns)):
        if not -1.0 <= returns[t] < math.inf:
            raise ValueError("returns must be finite, simple and decimal, so none below -1")
        if state.periods == 0.0:
            state.wealth, state.peak = 1.0, 1.0
            state.began, state.first_return = labels[t], returns[t]
        allowed = allowance * state.periods
        if state.gap + allowed >= state.highest:
            state.highest, state.fell_from = state.gap + allowed, labels[t]
        if state.gap - allowed <= state.lowest:
            state.lowest, state.rose_from = state.gap - allowed, labels[t]
        _add_powers(returns[t] - state.first_return, state.sums)

        wealth = state.wealth * (1.0 + returns[t])
        state.periods += 1.0
        state.periods_under_water = state.periods_under_water + 1.0 if wealth < state.peak else 0.0
        state.wealth, state.peak = wealth, max(state.peak, wealth)
        rows = _rows_at(table.periods, int(state.periods))
        median = _median(table.median, rows)
        state.gap = math.log(wealth) - median

        step: Step = steps[t]
        step.cumulative_return, step.drawdown = wealth - 1.0, 1.0 - wealth / state.peak
        step.pd = math.erf(abs(_score(spread, reach, rows, state.gap)) / math.sqrt(2.0))
        step.periods_under_water, step.review_period = state.periods_under_water, state.periods
        step.drawdown_band = _entry(table.drawdown, rows, _BAND_COLUMN)
        step.under_water_band = _entry(table.under_water, rows, _BAND_COLUMN)
        step.lower_limit = math.expm1(median + _gap(spread, reach, rows, -limit))
        step.p05 = math.expm1(median + _gap(spread, reach, rows, -_P95))
        step.p25 = math.expm1(median + _gap(spread, reach, rows, -_P75))
        step.median = math.expm1(median + _gap(spread, reach, rows, 0.0))
        step.p75 = math.expm1(median + _gap(spread, reach, rows, _P75))
        step.p95 = math.expm1(median + _gap(spread, reach, rows, _P95))
        step.upper_limit = math.expm1(median + _gap(spread, reach, rows, limit))
        if step.pd > threshold:
            return t
        if state.periods == horizon:
            memory[:] = 0.0
    return -1
