"""Simulated paths, reduced to a small table of quantiles."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.divergence._table import (
    RISK_LEVELS,
    SCORE_COLUMNS,
    Singles,
    Table,
    returns_at_scores,
    scores_of_wealth,
    track_worst,
)
from fundwatch_kernels.jit import kernel

_NORMAL = NormalDist()
_HIGHEST_SCORE = 6.0


def normal_score(pd: float) -> float:
    """The z at which PD = 2Φ(z) - 1: a probability of divergence in standard deviations.

    Args:
        pd: From 0 to 1.
    """
    return -_NORMAL.inv_cdf(max(1 - pd, 1e-16) / 2)


@dataclass(frozen=True, eq=False)
class Bands:
    """Where simulated paths lie after each period of a review, from `simulate_bands`.

    Look-ups interpolate linearly in time and in the normal score.

    Attributes:
        periods: Those for which the tables have a row: every one up to 36, then 10% apart.
        median: The median of the paths' log wealth.
        spread: Its quantiles less that median, at 65 normal scores from -`reach` to `reach`.
        reach: The highest normal score that this many paths can measure.
        drawdown: The quantiles 0.5, 0.95 and 0.99 of the fall from the last peak.
        under_water: The same of the periods since that peak.
        threshold: The PD above which a manager has diverged.
        fits: The mixtures (μ₁, μ₂, σ₁, σ₂, p) that the paths were drawn from.
    """

    periods: Ints
    median: Floats
    spread: Singles
    reach: float
    drawdown: Singles
    under_water: Singles
    threshold: float
    fits: Floats

    @property
    def horizon(self) -> int:
        """The periods of one review."""
        return int(self.periods[-1])

    def cdf(self, period: ArrayLike, cumulative_return: ArrayLike) -> Floats:
        """The share of the paths whose cumulative return is at most this.

        Args:
            period: From 1 to the horizon. It broadcasts with `cumulative_return`.
            cumulative_return: Compounded over that many periods.
        """
        wealth = 1 + np.asarray(cumulative_return, dtype=np.float64)
        if not (wealth >= 0).all():
            raise ValueError("a cumulative return must be a number of at least -1")
        scores = self._look_up(scores_of_wealth, period, wealth)
        return np.array([_NORMAL.cdf(z) for z in scores.flat]).reshape(scores.shape)

    def quantile(self, period: ArrayLike, level: ArrayLike) -> Floats:
        """The cumulative return that a share of the paths stay below.

        Args:
            period: From 1 to the horizon. It broadcasts with `level`.
            level: That share, between 0 and 1.
        """
        levels = np.asarray(level, dtype=np.float64)
        if not ((levels > 0) & (levels < 1)).all():
            raise ValueError("a level must lie between 0 and 1")
        scores = np.array([_NORMAL.inv_cdf(u) for u in levels.flat]).reshape(levels.shape)
        return self._look_up(returns_at_scores, period, scores)

    def _look_up(self, function: Callable[..., None], period: ArrayLike, at: Floats) -> Floats:
        times, values = np.broadcast_arrays(period, at)
        if times.dtype.kind not in "iu" or ((times < 1) | (times > self.horizon)).any():
            raise ValueError(f"a period must be a whole number from 1 to {self.horizon}")
        out = np.empty(times.shape)
        function(table_of(self), times.flatten().astype(np.int64), values.flatten(), out.ravel())
        return out


def table_of(bands: Bands) -> Table:
    return Table(
        bands.periods, bands.median, bands.spread, bands.reach, bands.drawdown, bands.under_water
    )


def _tabulated_periods(horizon: int) -> Ints:
    periods = list(range(1, min(horizon, 36) + 1))
    while periods[-1] < horizon:
        periods.append(min(round(periods[-1] * 1.1), horizon))
    return np.array(periods, dtype=np.int64)


@kernel
def _compound(returns: Floats, wealth: Floats, peak: Floats, under_water: Floats) -> None:
    """Take each path through `returns`, and overwrite those with its wealth in each period."""
    for step in range(len(returns)):
        for i in range(len(wealth)):
            value = min(max(wealth[i] * (1.0 + returns[step, i]), 1e-150), 1e150)
            returns[step, i] = wealth[i] = value
            under_water[i] = under_water[i] + 1.0 if value < peak[i] else 0.0
            peak[i] = max(peak[i], value)


def bands_of(
    draw: Callable[[int], Floats],
    fits: Floats,
    horizon: int,
    paths: int,
    false_alarm_probability: float,
    threshold: float | None = None,
) -> Bands:
    """Tabulate, in one pass, the paths whose next n returns are `draw(n)`, shaped (n, paths)."""
    periods = _tabulated_periods(horizon)
    # A new path falls below the k-th lowest of n with probability k/(n+1).
    reach = -_NORMAL.inv_cdf(2 / (paths + 1))
    levels = np.array([_NORMAL.cdf(z) for z in np.linspace(-reach, reach, SCORE_COLUMNS)])
    ranks = levels * (paths + 1) - 1
    below = ranks.astype(np.int64)
    risk_ranks = (np.array(RISK_LEVELS) * paths).astype(np.int64)
    median, spread = np.zeros(len(periods)), np.zeros((len(periods), SCORE_COLUMNS), np.float32)
    drawdown, under_water = np.zeros((2, len(periods), len(RISK_LEVELS)), np.float32)
    table = Table(periods, median, spread, reach, drawdown, under_water)
    # In any one period, a share `false_alarm_probability` of the paths is beyond this score. So
    # the threshold is at least as high, and lesser scores need no look-up.
    least = normal_score(1 - false_alarm_probability)
    wealth, peak = np.ones((2, paths))
    since_peak, worst = np.zeros((2, paths))
    start = 0
    for row, end in enumerate(periods.tolist()):
        block = draw(end - start)
        _compound(block, wealth, peak, since_peak)
        ordered = np.sort(wealth)
        quantiles = np.log(ordered[below] + (ranks - below) * (ordered[below + 1] - ordered[below]))
        median[row] = quantiles[SCORE_COLUMNS // 2]
        spread[row] = quantiles - median[row]
        drawdown[row] = np.sort((1 - wealth / peak).astype(np.float32))[risk_ranks]
        counts = np.bincount(since_peak.astype(np.intp)).cumsum()
        under_water[row] = counts.searchsorted(risk_ranks, side="right")
        if threshold is None:
            track_worst(table, start, block, least, worst)
        start = end
    if threshold is None:
        # Paths that have lost everything can tie, which gives them an infinite score.
        score = float(np.quantile(worst.clip(least, _HIGHEST_SCORE), 1 - false_alarm_probability))
        threshold = math.erf(score / math.sqrt(2))
    return Bands(*table, float(threshold), fits)
