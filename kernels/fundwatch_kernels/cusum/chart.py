"""The chart: its design, and a run of it by step or over arrays."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels._jit import Bools, Floats, Ints
from fundwatch_kernels.cusum import _recursion as r

MIN_TRACKING_ERROR = 1e-4


@dataclass(frozen=True, kw_only=True)
class Design:
    """All of a chart but its threshold. Information ratios and `tracking_error` are annual.

    The decays (γ) are monthly, and are raised to the power 12 / `periods_per_year`.
    Without `tracking_error`, the first year estimates it and is not scored.
    `estimator="demeaned"`, `initial_mean` (per period) and `smooth` follow R's `cusumActMgr`.
    """

    periods_per_year: int = 12
    good_ir: float = 0.5
    bad_ir: float = 0.0
    tracking_error: float | None = None
    huberize: float = 4.0
    slow_decay: float = 0.9
    fast_decay: float = 0.8
    estimator: Literal["robust", "demeaned"] = "robust"
    initial_mean: float = 0.0
    smooth: bool = False

    def __post_init__(self) -> None:
        error = self.tracking_error
        for holds, problem in (
            (1 <= self.periods_per_year <= 366, "periods_per_year must be from 1 to 366"),
            (-10 <= self.bad_ir < self.good_ir <= 10, "good_ir must exceed bad_ir, within ±10"),
            (error is None or 0 < error < 1, "tracking_error is annual and decimal: 0.04 is 4%"),
            (self.huberize > 1, "huberize must exceed 1"),
            (0 < self.slow_decay < 1, "slow_decay must lie between 0 and 1"),
            (0 < self.fast_decay < 1, "fast_decay must lie between 0 and 1"),
            (self.estimator in ("robust", "demeaned"), "estimator is robust or demeaned"),
            (abs(self.initial_mean) < 1, "initial_mean is per period and decimal"),
            (
                self.estimator == "demeaned" or not self.initial_mean,
                'initial_mean needs estimator = "demeaned"',
            ),
        ):
            if not holds:
                raise ValueError(problem)

    @property
    def stale_after(self) -> int:
        """This many periods in a row with a zero return or active return are a stale feed."""
        return 3 if self.periods_per_year <= 12 else 4 if self.periods_per_year <= 53 else 10

    @cached_property
    def _parameters(self) -> Floats:
        periods = self.periods_per_year
        parameters = np.empty(r.STALE_AFTER + 1)
        parameters[r.PERIODS], parameters[r.ROOT] = periods, math.sqrt(periods)
        parameters[r.REFERENCE] = (self.good_ir + self.bad_ir) / 2
        parameters[r.HUBERIZE] = self.huberize
        parameters[r.SLOW] = self.slow_decay ** (12 / periods)
        parameters[r.FAST] = self.fast_decay ** (12 / periods)
        parameters[r.FLOOR] = MIN_TRACKING_ERROR / math.sqrt(periods)
        parameters[r.DEMEAN], parameters[r.SMOOTH] = self.estimator == "demeaned", self.smooth
        parameters[r.STALE_AFTER] = self.stale_after
        return parameters

    def _initial_state(self) -> Floats:
        state = np.zeros(r.STATE_SIZE)
        state[r.MEAN] = self.initial_mean
        if self.tracking_error is None:
            state[r.WARM_UP] = self.periods_per_year
        else:
            annual = max(self.tracking_error, MIN_TRACKING_ERROR)
            state[r.SCALE] = state[r.LAST_SCALE] = annual / math.sqrt(self.periods_per_year)
        return state


@dataclass(frozen=True)
class CusumPath:
    """An entry for each period. One that is not scored has only its `active_return`."""

    active_return: Floats
    """e = log(1 + portfolio) - log(1 + benchmark)."""
    tracking_error: Floats
    """√P·s after the period."""
    information_ratio: Floats
    """√P·e/s, with the s before the period."""
    statistic: Floats
    """L = max(0, L - IR + (good + bad)/2), before any reset."""
    alarm: Bools
    since: Ints
    """At an alarm, the period in which L left zero, counted from the chart's first; else -1."""
    stale: Bools
    """Where a stale feed is recognised. Scoring pauses from there until it moves again."""


class Cusum:
    """A running chart (Philips, Yashchin and Stein, 2003). It restarts after each alarm.

    >>> chart = Cusum(Design(tracking_error=0.04), threshold=24.66)
    >>> path = chart.update([-0.02] * 8, [0.0] * 8)
    >>> int(path.alarm.argmax()), int(path.since.max())
    (4, 0)
    >>> chart.update(0.03, 0.01).statistic.shape
    (1,)
    """

    def __init__(self, design: Design, threshold: float) -> None:
        if not threshold > 0:
            raise ValueError("threshold must be positive")
        self._design, self._threshold = design, float(threshold)
        self._state = design._initial_state()
        self._seen = 0

    def update(self, portfolio: ArrayLike, benchmark: ArrayLike) -> CusumPath:
        """Take one period's simple returns, or arrays of them: the results are the same."""
        returns = paired(portfolio, benchmark)
        labels = np.arange(self._seen, self._seen + len(returns), dtype=np.float64)
        self._seen += len(returns)
        parameters = self._design._parameters
        out, _ = r.advance(returns, labels, parameters, self._threshold, False, self._state)
        return CusumPath(
            active_return=out[r.ACTIVE],
            tracking_error=out[r.TRACKING_ERROR],
            information_ratio=out[r.RATIO],
            statistic=out[r.LEVEL],
            alarm=out[r.EVENT] == r.ALARM,
            since=np.nan_to_num(out[r.CHANGE], nan=-1).astype(np.int64),
            stale=out[r.EVENT] == r.WENT_STALE,
        )


def paired(portfolio: ArrayLike, benchmark: ArrayLike) -> Floats:
    fund, index = (np.atleast_1d(np.asarray(x, dtype=np.float64)) for x in (portfolio, benchmark))
    if fund.ndim != 1 or fund.shape != index.shape:
        raise ValueError("portfolio and benchmark must be one-dimensional and equally long")
    returns = np.column_stack((fund, index))
    if not (np.isfinite(returns) & (returns > -1)).all():
        raise ValueError("returns must be finite, simple and decimal, so above -1")
    return returns
