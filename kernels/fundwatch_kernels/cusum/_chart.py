"""A run of the chart, by step or over arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels._jit import Bools, Floats, Ints
from fundwatch_kernels.cusum import _recursion as r
from fundwatch_kernels.cusum._design import Design, initial_state, parameters_of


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
        self._parameters, self._threshold = parameters_of(design), float(threshold)
        self._state = initial_state(design)
        self._seen = 0

    def update(self, portfolio: ArrayLike, benchmark: ArrayLike) -> CusumPath:
        """Take one period's simple returns, or arrays of them: the results are the same."""
        returns = paired(portfolio, benchmark)
        labels = np.arange(self._seen, self._seen + len(returns), dtype=np.float64)
        self._seen += len(returns)
        out, _ = r.advance(returns, labels, self._parameters, self._threshold, False, self._state)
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
