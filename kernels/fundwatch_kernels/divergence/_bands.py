"""Simulated paths reduced to a small table of quantiles, and the look-ups in it.

Every compiled function that reads the table is in this file, because numba's cache does not
notice a change in another.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.jit import inlined, kernel

Singles = NDArray[np.float32]
_NORMAL = NormalDist()

SCORES = 65
LEVELS = (0.5, 0.95, 0.99)
_HIGHEST_SCORE = 6.0


def score_of(pd: float) -> float:
    """The normal score z at which PD = 2Φ(z) - 1."""
    return -_NORMAL.inv_cdf(max(1 - pd, 1e-16) / 2)


@inlined
def _between(periods: Ints, t: int) -> tuple[int, int, float]:
    """The tabulated rows before and after period t, and the weight of the later one."""
    after = min(t, len(periods)) - 1
    while after > 0 and periods[after - 1] >= t:
        after -= 1
    if periods[after] == t:
        return after, after, 1.0
    return after - 1, after, (t - periods[after - 1]) / (periods[after] - periods[after - 1])


@inlined
def _blend(table: Singles, rows: tuple[int, int, float], column: int) -> float:
    before, after, weight = rows
    return float((1.0 - weight) * table[before, column] + weight * table[after, column])


@inlined
def _middle(median: Floats, rows: tuple[int, int, float]) -> float:
    before, after, weight = rows
    return float((1.0 - weight) * median[before] + weight * median[after])


@kernel
def _score(spread: Singles, reach: float, rows: tuple[int, int, float], gap: float) -> float:
    """The normal score of a log wealth that lies `gap` above the median."""
    low, high = 0, SCORES - 1
    below, above = _blend(spread, rows, low), _blend(spread, rows, high)
    # Beyond the table, the tail goes on as a Gaussian through the median and the last quantile.
    if gap < below:
        return -reach * gap / below if below < 0.0 else -math.inf
    if gap >= above:
        return reach * gap / above if above > 0.0 else math.inf
    while high - low > 1:
        middle = (low + high) // 2
        value = _blend(spread, rows, middle)
        if value <= gap:
            low, below = middle, value
        else:
            high, above = middle, value
    return reach * (2.0 * (low + (gap - below) / (above - below)) / (SCORES - 1) - 1.0)


@kernel
def _gap(spread: Singles, reach: float, rows: tuple[int, int, float], score: float) -> float:
    """The inverse of `_score`."""
    if abs(score) >= reach:
        return _blend(spread, rows, 0 if score < 0 else SCORES - 1) * abs(score) / reach
    position = (score / reach + 1.0) * (SCORES - 1) / 2.0
    low = min(int(position), SCORES - 2)
    below = _blend(spread, rows, low)
    return below + (position - low) * (_blend(spread, rows, low + 1) - below)


Table = tuple[Ints, Floats, Singles, float]


@kernel
def _scores(table: Table, times: Ints, wealth: Floats, out: Floats) -> None:
    periods, median, spread, reach = table
    for i in range(len(times)):
        rows = _between(periods, times[i])
        out[i] = _score(spread, reach, rows, math.log(wealth[i]) - _middle(median, rows))


@kernel
def _quantiles(table: Table, times: Ints, scores: Floats, out: Floats) -> None:
    periods, median, spread, reach = table
    for i in range(len(times)):
        rows = _between(periods, times[i])
        out[i] = math.expm1(_middle(median, rows) + _gap(spread, reach, rows, scores[i]))


@kernel
def _watch(table: Table, start: int, wealth: Floats, least: float, worst: Floats) -> None:
    """Raise each path's `worst` score to any in this stretch that lies beyond ±`least`."""
    periods, median, spread, reach = table
    for step in range(len(wealth)):
        rows = _between(periods, start + step + 1)
        middle = _middle(median, rows)
        low = math.exp(middle + _gap(spread, reach, rows, -least))
        high = math.exp(middle + _gap(spread, reach, rows, least))
        for i in range(len(worst)):
            if (wealth[step, i] < low) | (wealth[step, i] > high):
                score = _score(spread, reach, rows, math.log(wealth[step, i]) - middle)
                worst[i] = max(worst[i], abs(score))


@kernel
def _compound(returns: Floats, wealth: Floats, peak: Floats, under_water: Floats) -> None:
    """Carry each path through a stretch, and write its wealth over its returns."""
    for step in range(len(returns)):
        for i in range(len(wealth)):
            value = min(max(wealth[i] * (1.0 + returns[step, i]), 1e-150), 1e150)
            returns[step, i] = wealth[i] = value
            under_water[i] = under_water[i] + 1.0 if value < peak[i] else 0.0
            peak[i] = max(peak[i], value)


@dataclass(frozen=True, eq=False)
class Bands:
    """Where simulated paths lie after each period of a review, from `simulate_bands`.

    The tables have a row for each of `periods`: every one up to 36, then 10% apart. Log wealth is
    kept as its `median` and its `spread` about that at 65 normal scores from -`reach` to `reach`;
    `drawdown` and `under_water` (periods since the last peak) at the levels 0.5, 0.95 and 0.99.
    Look-ups interpolate linearly in time and in the normal score.
    """

    periods: Ints
    median: Floats
    spread: Singles
    reach: float
    drawdown: Singles
    under_water: Singles
    threshold: float
    """The PD above which a manager has diverged."""
    fits: Floats
    """The mixtures (μ₁, μ₂, σ₁, σ₂, p) that the paths were drawn from."""

    @property
    def horizon(self) -> int:
        return int(self.periods[-1])

    @property
    def _table(self) -> Table:
        return self.periods, self.median, self.spread, self.reach

    def _look_up(self, function: Callable[..., None], period: ArrayLike, at: ArrayLike) -> Floats:
        times, values = np.broadcast_arrays(period, np.asarray(at, dtype=np.float64))
        if times.dtype.kind not in "iu" or ((times < 1) | (times > self.horizon)).any():
            raise ValueError(f"a period must be a whole number from 1 to {self.horizon}")
        out = np.empty(times.shape)
        function(self._table, times.flatten().astype(np.int64), values.flatten(), out.reshape(-1))
        return out

    def cdf(self, period: ArrayLike, cumulative_return: ArrayLike) -> Floats:
        """The share of paths whose cumulative return after `period` periods is at most this."""
        wealth = 1 + np.asarray(cumulative_return, dtype=np.float64)
        if not (wealth >= 0).all():
            raise ValueError("a cumulative return must be a number of at least -1")
        scores = self._look_up(_scores, period, wealth)
        return np.array([_NORMAL.cdf(z) for z in scores.flat]).reshape(scores.shape)

    def quantile(self, period: ArrayLike, level: ArrayLike) -> Floats:
        """The cumulative return that a share `level` of the paths stay below after `period`."""
        levels = np.asarray(level, dtype=np.float64)
        if not ((levels > 0) & (levels < 1)).all():
            raise ValueError("a level must lie between 0 and 1")
        scores = np.array([_NORMAL.inv_cdf(u) for u in levels.flat]).reshape(levels.shape)
        return self._look_up(_quantiles, period, scores)


def _tabulated(horizon: int) -> Ints:
    periods = list(range(1, min(horizon, 36) + 1))
    while periods[-1] < horizon:
        periods.append(min(round(periods[-1] * 1.1), horizon))
    return np.array(periods, dtype=np.int64)


def bands_of(
    draw: Callable[[int], Floats],
    fits: Floats,
    horizon: int,
    paths: int,
    false_alarm_probability: float,
    threshold: float | None = None,
) -> Bands:
    """Tabulate the paths whose next n returns are `draw(n)`, in one pass."""
    periods = _tabulated(horizon)
    reach = -_NORMAL.inv_cdf(2 / (paths + 1))
    # A new path falls below the k-th of n with probability k/(n+1).
    ranks = np.array([_NORMAL.cdf(z) for z in np.linspace(-reach, reach, SCORES)]) * (paths + 1) - 1
    below = ranks.astype(np.int64)
    at_levels = (np.array(LEVELS) * paths).astype(np.int64)
    median = np.zeros(len(periods))
    spread = np.zeros((len(periods), SCORES), np.float32)
    drawdown, under_water = np.zeros((2, len(periods), len(LEVELS)), np.float32)
    table = (periods, median, spread, reach)
    # A share α of the paths is beyond the score for α in any one period: lesser scores cannot set
    # the threshold, and need no look-up.
    least = score_of(1 - false_alarm_probability)
    wealth, peak, spell, worst = np.ones(paths), np.ones(paths), np.zeros(paths), np.zeros(paths)
    start = 0
    for row, end in enumerate(periods.tolist()):
        stretch = draw(end - start)
        _compound(stretch, wealth, peak, spell)
        ordered = np.sort(wealth)
        quantiles = np.log(ordered[below] + (ranks - below) * (ordered[below + 1] - ordered[below]))
        median[row] = quantiles[SCORES // 2]
        spread[row] = quantiles - median[row]
        drawdown[row] = np.sort((1 - wealth / peak).astype(np.float32))[at_levels]
        counts = np.bincount(spell.astype(np.intp)).cumsum()
        under_water[row] = counts.searchsorted(at_levels, side="right")
        if threshold is None:
            _watch(table, start, stretch, least, worst)
        start = end
    if threshold is None:
        # Paths that have lost everything can tie, and score without limit.
        score = float(np.quantile(worst.clip(least, _HIGHEST_SCORE), 1 - false_alarm_probability))
        threshold = math.erf(score / math.sqrt(2))
    return Bands(periods, median, spread, reach, drawdown, under_water, float(threshold), fits)


FOLLOWED = (
    "cumulative_return",
    "pd",
    "drawdown",
    "periods_under_water",
    "review_period",
    "drawdown_band",
    "under_water_band",
    "lower_limit",
    "p05",
    "p25",
    "median",
    "p75",
    "p95",
    "upper_limit",
)
_P75, _P95 = score_of(0.5), score_of(0.9)


# A review's progress. The gaps are those of log wealth to the median: the latest, and the highest
# and lowest before it (after an allowance), with the days that followed those. SUMS starts the sums
# of five powers of the returns, taken about the first so that they lose no precision.
(
    PERIODS, WEALTH, PEAK, SPELL, BEGAN, GAP, HIGHEST, FELL_FROM, LOWEST, ROSE_FROM, FIRST, SUMS,
) = range(12)  # fmt: skip


@kernel
def _follow(
    table: Table,
    risks: tuple[Singles, Singles],
    limit: tuple[float, float],
    days: Ints,
    returns: Floats,
    now: Floats,
    out: Floats,
) -> int:
    periods, median, spread, reach = table
    threshold, edge = limit
    # As in a Cusum, a change is dated from where the gap began to outrun half of the steady drift
    # that would reach the limit at the horizon.
    allowance = _gap(spread, reach, _between(periods, periods[-1]), edge) / (2.0 * periods[-1])
    for i in range(len(returns)):
        if now[PERIODS] == 0.0:
            now[WEALTH], now[PEAK], now[BEGAN], now[FIRST] = 1.0, 1.0, days[i], returns[i]
        high, low = now[GAP] + allowance * now[PERIODS], now[GAP] - allowance * now[PERIODS]
        if high >= now[HIGHEST]:
            now[HIGHEST], now[FELL_FROM] = high, days[i]
        if low <= now[LOWEST]:
            now[LOWEST], now[ROSE_FROM] = low, days[i]
        power = 1.0
        for k in range(5):
            power *= returns[i] - now[FIRST]
            now[SUMS + k] += power
        t, wealth = int(now[PERIODS]) + 1, now[WEALTH] * (1.0 + returns[i])
        now[SPELL] = now[SPELL] + 1.0 if wealth < now[PEAK] else 0.0
        now[PERIODS], now[WEALTH], now[PEAK] = t, wealth, max(now[PEAK], wealth)
        rows = _between(periods, t)
        middle = _middle(median, rows)
        now[GAP] = math.log(wealth) - middle
        pd = math.erf(abs(_score(spread, reach, rows, now[GAP])) / math.sqrt(2.0))
        out[0, i], out[1, i], out[2, i] = wealth - 1.0, pd, 1.0 - wealth / now[PEAK]
        out[3, i], out[4, i] = now[SPELL], t
        out[5, i], out[6, i] = _blend(risks[0], rows, 1), _blend(risks[1], rows, 1)
        for k, z in enumerate((-edge, -_P95, -_P75, 0.0, _P75, _P95, edge)):
            out[7 + k, i] = math.expm1(middle + _gap(spread, reach, rows, z))
        if pd > threshold or t == periods[-1]:
            return i + 1
    return len(returns)


def new_progress() -> Floats:
    return np.zeros(SUMS + 5)


def follow(bands: Bands, days: Ints, returns: Floats, progress: Floats) -> Floats:
    """Carry `progress` on until the returns or the review end: at an alarm, or at the horizon.

    The result has a row for each of `FOLLOWED` and a column for each period taken.
    """
    out = np.empty((len(FOLLOWED), min(len(returns), bands.horizon)))
    limit = (bands.threshold, score_of(bands.threshold))
    risks = (bands.drawdown, bands.under_water)
    return out[:, : _follow(bands._table, risks, limit, days, returns, progress, out)]
