"""Running the chart on returns."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Bools, Floats, Ints, Records, zeroed
from fundwatch_kernels.cusum._design import MIN_TRACKING_ERROR, Design, parameters_of
from fundwatch_kernels.cusum._recursion import STATE, Event, run


def initial_state(design: Design) -> Floats:
    """The state of a chart that has seen no period.

    Args:
        design: The chart's settings.
    """
    state = zeroed(STATE)
    estimate = state.view(STATE)["estimate"]
    estimate["mean"] = design.initial_mean
    if design.tracking_error is None:
        estimate["warm_up"] = design.warm_up_periods
    else:
        annual = max(design.tracking_error, MIN_TRACKING_ERROR)
        estimate["scale"] = estimate["last_scale"] = annual / math.sqrt(design.periods_per_year)
    return state


def advance(
    design: Design,
    state: Floats,
    returns: Floats,
    labels: Ints,
    threshold: float,
    *,
    latch: bool = False,
) -> Records:
    """Take further periods.

    Args:
        design: The chart's settings.
        state: From `initial_state`. It is changed in place.
        returns: Simple returns, shaped (periods, 2): the portfolio's, then the benchmark's.
        labels: A number for each period, such as its date, by which `since` names it.
        threshold: The level of the statistic that raises an alarm.
        latch: After an alarm, raise no other until `reset`. Otherwise the chart restarts itself.

    Returns:
        A record for each period, with the fields of `Step`.

    >>> design = Design(tracking_error=0.04)
    >>> returns, months = np.array([[-0.02, 0.0]] * 6), np.arange(1, 7)
    >>> steps = advance(design, initial_state(design), returns, months, threshold=24.66)
    >>> months[steps["event"] == Event.ALARM].tolist()
    [5]
    """
    return run(parameters_of(design), state, returns, labels, threshold, latch)


def reset(state: Floats) -> None:
    """Restart the statistic from zero, and keep the estimate of the tracking error.

    Args:
        state: From `initial_state`. It is changed in place.
    """
    named = state.view(STATE)
    named["statistic"] = named["latched"] = 0


def is_latched(state: Floats) -> bool:
    """Whether the chart has raised an alarm under `latch`, and waits for `reset`.

    Args:
        state: From `initial_state`.
    """
    return bool(state.view(STATE)["latched"][0])


@dataclass(frozen=True)
class CusumPath:
    """The fields of `Step` as arrays. A period that is not scored has only its `active_return`."""

    active_return: Floats
    tracking_error: Floats
    information_ratio: Floats
    statistic: Floats
    alarm: Bools
    since: Ints
    """At an alarm, the period in which L left zero, counted from the chart's first; else -1."""
    stale: Bools
    """Where a stale feed is recognised. Scoring pauses from there until it moves again."""


class Cusum:
    """A chart that keeps its own state, and restarts after each alarm.

    Args:
        design: The chart's settings.
        threshold: The level of the statistic that raises an alarm. See `calibrate`.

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
        self._state = initial_state(design)
        self._seen = 0

    def update(self, portfolio: ArrayLike, benchmark: ArrayLike) -> CusumPath:
        """Take one period or many: the results are the same.

        Args:
            portfolio: A simple return, or an array of them.
            benchmark: The benchmark's, for the same periods.
        """
        returns = paired(portfolio, benchmark)
        labels = np.arange(self._seen, self._seen + len(returns))
        self._seen += len(returns)
        steps = advance(self._design, self._state, returns, labels, self._threshold)
        return CusumPath(
            active_return=steps["active_return"].copy(),
            tracking_error=steps["tracking_error"].copy(),
            information_ratio=steps["information_ratio"].copy(),
            statistic=steps["statistic"].copy(),
            alarm=steps["event"] == Event.ALARM,
            since=np.nan_to_num(steps["since"], nan=-1).astype(np.int64),
            stale=steps["event"] == Event.WENT_STALE,
        )


def paired(portfolio: ArrayLike, benchmark: ArrayLike) -> Floats:
    """Checked simple returns as two columns."""
    fund, index = (np.atleast_1d(np.asarray(x, dtype=np.float64)) for x in (portfolio, benchmark))
    if fund.ndim != 1 or fund.shape != index.shape:
        raise ValueError("portfolio and benchmark must be one-dimensional and equally long")
    returns = np.column_stack((fund, index))
    if not (np.isfinite(returns) & (returns > -1)).all():
        raise ValueError("returns must be finite, simple and decimal, so above -1")
    return returns
