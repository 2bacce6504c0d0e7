"""The compiled look-ups in the table of quantiles, and the recursion of a review.

They share a file because numba's cache does not notice a change to a function in another.
A *gap* is a log wealth less the paths' median, and a *score* is the standard normal quantile of
its rank among the paths. A drawdown's score is that of the loss since the peak, among the paths'
returns over as many periods. Where limits taper, a gap is weighted before it is scored.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fundwatch_kernels.arrays import Floats, Ints, record_type
from fundwatch_kernels.jit import as_records, inlined, kernel

Singles: TypeAlias = NDArray[np.float32]

SCORE_COLUMNS = 65
RISK_LEVELS = (0.5, 0.95, 0.99)
_BAND_COLUMN = RISK_LEVELS.index(0.95)
_P75, _P95 = (-NormalDist().inv_cdf((1 - pd) / 2) for pd in (0.5, 0.9))
_LEAST_WEIGHT = 0.4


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


@inlined
def _weight(periods: int, horizon: int) -> float:
    """What a gap that opened in so many periods counts for, where limits taper."""
    return max(math.sqrt(periods / horizon), _LEAST_WEIGHT)


@kernel
def _limit(table: Table, periods: int, score: float, tapered: bool) -> float:
    """The log wealth after so many periods whose gap, weighted if `tapered`, has this score."""
    rows = _rows_at(table.periods, periods)
    weight = _weight(periods, table.periods[-1]) if tapered else 1.0
    return _median(table.median, rows) + _gap(table.spread, table.reach, rows, score) / weight


@kernel
def limits_at_score(table: Table, score: float, tapered: bool, out: Floats) -> None:
    """The same as cumulative returns, for each period."""
    for t in range(len(out)):
        out[t] = math.expm1(_limit(table, t + 1, score, tapered))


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
def track_worst(
    table: Table, start: int, wealth: Floats, least: float, tapered: bool, worst: Floats
) -> None:
    """Keep each path's largest absolute score in `worst`, ignoring those below `least`.

    `wealth` has a row for each period after `start`, and a column for each path. If `tapered`,
    the gaps are weighted.
    """
    spread, reach = table.spread, table.reach
    for step in range(len(wealth)):
        t = start + step + 1
        rows = _rows_at(table.periods, t)
        median = _median(table.median, rows)
        weight = _weight(t, table.periods[-1]) if tapered else 1.0
        low = math.exp(_limit(table, t, -least, tapered))
        high = math.exp(_limit(table, t, least, tapered))
        for i in range(len(worst)):
            if (wealth[step, i] < low) | (wealth[step, i] > high):
                gap = weight * (math.log(wealth[step, i]) - median)
                worst[i] = max(worst[i], abs(_score(spread, reach, rows, gap)))


@kernel
def _drawdown_score(table: Table, spell: int, share_of_peak: float) -> float:
    """Positive where the loss is worse than the paths' median return over the `spell`."""
    rows = _rows_at(table.periods, spell)
    gap = math.log(share_of_peak) - _median(table.median, rows)
    return -_score(table.spread, table.reach, rows, gap * _weight(spell, table.periods[-1]))


@kernel
def track_worst_drawdown(
    table: Table, start: int, wealth: Floats, least: float, peaks: Floats, worst: Floats
) -> None:
    """As `track_worst`, for the scores of the paths' drawdowns.

    The rows of `peaks` are each path's highest wealth and the periods since, up to `start`. They
    are overwritten.
    """
    # By time under water, the share of its peak below which a path's score passes `least`.
    bounds = np.zeros(start + len(wealth) + 1)
    for spell in range(1, len(bounds)):
        bounds[spell] = math.exp(_limit(table, spell, -least, True))
    peak, under_water = peaks[0], peaks[1]
    for step in range(len(wealth)):
        for i in range(len(worst)):
            value = wealth[step, i]
            under_water[i] = under_water[i] + 1.0 if value < peak[i] else 0.0
            peak[i] = max(peak[i], value)
            spell = int(under_water[i])
            if value < peak[i] * bounds[spell]:
                worst[i] = max(worst[i], _drawdown_score(table, spell, value / peak[i]))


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

    alerted_below: float
    """Where alerts do not repeat, the rule that has alerted since the last clean review."""
    alerted_above: float
    """Only these first two fields outlast a review."""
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
    sank: float
    """The label of the first period under water."""
    diverged: float
    """-1 or 1, from a PD's alarm on that side until the gap closes."""
    in_drawdown: float
    """1 from a drawdown's alarm until the next peak."""
    breached: float
    """1 once any limit has been passed."""
    ended: float
    """1 if the next period starts a new review."""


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
    threshold: float
    """The PD of the limit on the cumulative return's side of the median."""
    drawdown_limit: float
    """The drawdown that does, after this long under water. Infinite if none does."""
    drawdown_pressure: float
    """The drawdown's score as a share of its limit's."""


class Rules(NamedTuple):
    """When a review raises an alarm, and what follows. The limits are scores."""

    threshold: float
    limit: float
    """That of `threshold`."""
    tapered: bool
    drawdown_limit: float
    """Infinite for none."""
    restart: bool
    repeat: bool


STATE, STEP = map(record_type, (State, Step))
DIVERGENCE, DRAWDOWN = 1, 2
"""The rules, as bits."""
_LASTING_FIELDS = 2


@inlined
def _add_powers(value: float, sums: PowerSums) -> None:
    sums.first += value
    sums.second += value * value
    sums.third += value * value * value
    sums.fourth += value * value * value * value
    sums.fifth += value * value * value * value * value


@inlined
def _pd(score: float) -> float:
    return math.erf(abs(score) / math.sqrt(2.0))


@inlined
def _judge_drawdown(table: Table, limit: float, state: State, step: Step) -> None:
    spell = int(state.periods_under_water)
    # At a peak, the limit shown is that for a fall in the next period.
    step.drawdown_limit = max(0.0, -math.expm1(_limit(table, max(spell, 1), -limit, True)))
    score = _drawdown_score(table, spell, state.wealth / state.peak) if spell else 0.0
    step.drawdown_pressure = max(0.0, score / limit)


@inlined
def _alerts(rules: Rules, horizon: int, outside: bool, state: State, step: Step) -> int:
    """Follow the episodes through a period, and return the bits of the rules that alert in it."""
    if state.diverged * state.gap <= 0.0:
        state.diverged = 0.0
    if state.periods_under_water == 0.0:
        state.in_drawdown = 0.0
    raised = 0
    if outside and state.diverged == 0.0:
        state.diverged, state.breached = math.copysign(1.0, state.gap), 1.0
        if rules.repeat:
            raised |= DIVERGENCE
        elif state.gap < 0.0 and state.alerted_below == 0.0:
            state.alerted_below = raised = DIVERGENCE
        elif state.gap >= 0.0 and state.alerted_above == 0.0:
            state.alerted_above = raised = DIVERGENCE
    if step.drawdown > step.drawdown_limit and state.in_drawdown == 0.0:
        state.in_drawdown = state.breached = 1.0
        if rules.repeat:
            raised |= DRAWDOWN
        elif state.alerted_below == 0.0:
            state.alerted_below = DRAWDOWN
            raised |= DRAWDOWN
    if state.periods == horizon or (rules.restart and state.breached != 0.0):
        state.ended = 1.0
        if state.breached == 0.0:
            state.alerted_below = state.alerted_above = 0.0
    return raised


@kernel
def run_until_alarm(
    table: Table, rules: Rules, memory: Floats, returns: Floats, labels: Ints, out: Floats
) -> tuple[int, int]:
    """Go through one review after another, up to the first alert.

    `memory` is a flat `State`, and `out` gets a flat `Step` for each period taken. Returns the
    alert's row and the bits of its rules, or (-1, 0).
    """
    state: State = as_records(memory, STATE)[0]
    steps = as_records(out, STEP)
    spread, reach, horizon = table.spread, table.reach, table.periods[-1]
    if not 0 <= state.periods < horizon + (state.ended == 1.0):
        raise ValueError("the state is not that of a review with this horizon")
    limit = rules.limit
    # As in a Cusum, a change is dated from where the gap began to outrun half of the steady drift
    # that would reach the limit at the horizon.
    allowance = _gap(spread, reach, _rows_at(table.periods, horizon), limit) / (2.0 * horizon)
    for t in range(len(returns)):
        if not -1.0 <= returns[t] < math.inf:
            raise ValueError("returns must be finite, simple and decimal, so none below -1")
        if state.ended != 0.0:
            memory[_LASTING_FIELDS:] = 0.0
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
        if state.periods_under_water == 1.0:
            state.sank = labels[t]
        rows = _rows_at(table.periods, int(state.periods))
        median = _median(table.median, rows)
        state.gap = math.log(wealth) - median

        step: Step = steps[t]
        step.cumulative_return, step.drawdown = wealth - 1.0, 1.0 - wealth / state.peak
        step.pd = _pd(_score(spread, reach, rows, state.gap))
        step.periods_under_water, step.review_period = state.periods_under_water, state.periods
        step.drawdown_band = _entry(table.drawdown, rows, _BAND_COLUMN)
        step.under_water_band = _entry(table.under_water, rows, _BAND_COLUMN)
        weight = _weight(int(state.periods), horizon) if rules.tapered else 1.0
        low = _gap(spread, reach, rows, -limit) / weight
        high = _gap(spread, reach, rows, limit) / weight
        step.lower_limit, step.upper_limit = math.expm1(median + low), math.expm1(median + high)
        step.p05 = math.expm1(median + _gap(spread, reach, rows, -_P95))
        step.p25 = math.expm1(median + _gap(spread, reach, rows, -_P75))
        step.median = math.expm1(median + _gap(spread, reach, rows, 0.0))
        step.p75 = math.expm1(median + _gap(spread, reach, rows, _P75))
        step.p95 = math.expm1(median + _gap(spread, reach, rows, _P95))
        step.threshold, outside = rules.threshold, step.pd > rules.threshold
        if rules.tapered:
            # So far out, both PDs may round to 1. The gaps still tell which is further.
            step.threshold = _pd(_score(spread, reach, rows, low if state.gap < 0.0 else high))
            outside = not low <= state.gap <= high
        if rules.drawdown_limit == math.inf:
            step.drawdown_limit, step.drawdown_pressure = math.inf, 0.0
        else:
            _judge_drawdown(table, rules.drawdown_limit, state, step)
        raised = _alerts(rules, horizon, outside, state, step)
        if raised:
            return t, raised
    return -1, 0
