"""Running the charts on one basket's returns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from fundwatch_kernels.arrays import Bools, Floats, Ints
from fundwatch_kernels.weights._alarms import Alarm, explain
from fundwatch_kernels.weights._charts import Charts
from fundwatch_kernels.weights._design import Design
from fundwatch_kernels.weights._estimators import returns_of
from fundwatch_kernels.weights._history import (
    History,
    Segment,
    history_length,
    new_history,
    segments,
)
from fundwatch_kernels.weights._screening import (
    Singular,
    Stale,
    deviations_of,
    new_streaks,
    stale_sources,
)

_charts = lru_cache(maxsize=4096)(Charts.with_thresholds)


@dataclass
class State(History):
    """All that `advance` remembers. The fields' names and layouts are part of the stored format."""

    days: Ints
    """The labels of the periods in `tape`."""
    memory: Floats
    """The charts' sums."""
    last: Floats
    """The latest simple returns."""
    streaks: Ints
    """For each asset, whose return it has been repeating, and for how long."""
    stuck: Bools
    """Which assets are stale."""
    singular: bool
    """Whether the covariance is singular."""

    def recent_returns(self, periods: int) -> Floats:
        """The latest log returns less their mean, which `calibrate` can resample.

        Args:
            periods: How many, at most the design's `training`.
        """
        return returns_of(self.tape[:, -periods:])


@dataclass(frozen=True)
class Steps:
    """The result of `advance`. Its arrays have a row for each period that was scored.

    Args:
        labels: The labels of those periods.
        scores: A single chart's statistic. For several charts, the deciding one's statistic as a
            share of its threshold.
        limit: The score above which the charts alarm: a single chart's threshold, or else 1.
        statistics: A column for each chart, before any restart.
        target_weights: The design's target, or else `estimated_weights`.
        alarms: The alarms, in order.
        stale: The periods in which assets became stale.
        singular: The periods in which the covariance became singular.
        estimated_weights: The minimum-variance weights of the estimated or known covariance, with
            a column for each asset.
    """

    labels: Ints
    scores: Floats
    limit: float
    statistics: Floats
    target_weights: Floats
    alarms: list[Alarm]
    stale: list[Stale]
    singular: list[Singular]
    estimated_weights: Floats = field(default_factory=lambda: np.empty((0, 0)))


def initial_state(design: Design, covariance: Floats | None = None) -> State:
    """The state of a basket that has seen no period.

    Args:
        design: The charts' settings.
        covariance: The known covariance of one period's log returns, if `design.training` is 0.
    """
    return State(
        **vars(new_history(design, covariance)),
        days=np.zeros(history_length(design), dtype=np.int64),
        memory=_charts(design, (1.0,) * len(design.charts)).new_memory(),
        last=np.full(design.assets, math.nan),
        streaks=new_streaks(design.assets),
        stuck=np.zeros(design.assets, dtype=np.bool_),
        singular=False,
    )


def advance(
    design: Design,
    state: State,
    returns: Floats,
    labels: Ints,
    thresholds: Sequence[float],
    *,
    mean: Floats | float = 0.0,
) -> Steps:
    """Take further periods. Unlike `watch`, it explains each alarm and leaves out stale periods.

    Args:
        design: The charts' settings.
        state: From `initial_state`. It is changed in place.
        returns: Simple returns, shaped (periods, assets).
        labels: A number for each period, such as its date, by which the result names it.
        thresholds: One for each chart; see `calibrate`. If it is empty, the periods only go into
            the estimates, and none is scored.
        mean: The log return assumed for each period, for all assets or for each.

    >>> design, returns = Design(4), np.random.default_rng(3).normal(0, 0.01, (340, 4))
    >>> returns[300:, 0] *= 4
    >>> steps = advance(design, initial_state(design), returns, np.arange(340), [5.03])
    >>> int(steps.labels[0]), int(steps.alarms[-1].moves.argmin())
    (250, 0)
    """
    k, kept, scoring = design.assets, history_length(design), len(thresholds) > 0
    charts = _charts(design, tuple(thresholds) if scoring else (math.inf,) * len(design.charts))
    returns, labels = np.ascontiguousarray(returns, np.float64), np.asarray(labels, np.int64)
    if (*labels.shape, k) != returns.shape or labels.ndim != 1:
        raise ValueError(f"returns need a row for each label, and a column for each of {k} assets")
    lacks_sums = design.active_window and state.seen > design.warm_up and not state.sums.size
    if state.tape.shape != (k, kept) or state.memory.shape[1:] != charts.memory_shape or lacks_sums:
        raise ValueError("the state belongs to another design")
    deviations = deviations_of(returns, np.full(k, mean, np.float64))

    stale, usable = _screen(state, returns, labels)
    deviations, labels = deviations[usable], labels[usable]
    all_labels = np.concatenate((state.days, labels))
    state.days = all_labels[-kept:].copy()

    scores, (targets, estimated) = np.full(len(labels), math.nan), np.empty((2, len(labels), k))
    statistics = np.empty((len(labels), len(design.charts)))
    alarms: list[Alarm] = []
    singular: list[Singular] = []
    for segment in segments(design, state, deviations):
        rows, own_labels = segment.rows, all_labels[segment.first :]
        singular += _newly_singular(design, state, segment, own_labels)
        if scoring:
            trace = charts.trace(segment.u, state.memory)
            scores[rows], statistics[rows] = trace.scores, trace.statistics
            targets[rows], estimated[rows] = segment.target_weights, segment.estimated_weights
            for t in (trace.scores > charts.limit).nonzero()[0].tolist():
                alarms.append(explain(design, segment, own_labels, trace, t, thresholds))
    if np.count_nonzero(unscored := np.isnan(scores)):
        labels, scores, statistics, targets, estimated = (
            column[~unscored] for column in (labels, scores, statistics, targets, estimated)
        )
    return Steps(
        labels, scores, charts.limit, statistics, targets, alarms, stale, singular, estimated
    )


def _screen(state: State, returns: Floats, labels: Ints) -> tuple[list[Stale], Bools | slice]:
    """Where assets became stale, and the rows with no stale asset, which alone are used.

    The other rows are left out like missing periods, so that they do not distort the estimates.
    """
    sources = stale_sources(returns, state.last, state.streaks)
    stale, before = sources >= 0, state.stuck
    if len(stale):
        state.stuck = stale[-1].copy()
    if not np.count_nonzero(stale):
        return [], slice(None)
    new = stale & ~np.vstack((before, stale[:-1]))
    found = [
        Stale(int(labels[t]), {i: int(sources[t, i]) for i in np.flatnonzero(new[t]).tolist()})
        for t in np.flatnonzero(new.any(axis=1))
    ]
    return found, np.asarray(~stale.any(axis=1))


def _newly_singular(
    design: Design, state: State, segment: Segment, labels: Ints
) -> Iterator[Singular]:
    """The first period of each singular spell. `labels` are those of `segment.spreads`."""
    for t, singular in enumerate(np.isnan(segment.u[:, 0, 0].sum(axis=0)).tolist()):
        if singular and not state.singular:
            periods, end = design.window, segment.earlier + t + 1
            if math.isnan(segment.factor[0, 0]):  # the in-control covariance, not that of w
                periods, end = design.training, segment.earlier
            returns = returns_of(segment.spreads[:, end - periods : end])
            yield Singular(int(labels[segment.earlier + t]), returns)
        state.singular = singular


def reset(state: State) -> None:
    """Restart the charts, and keep the in-control covariance and the window of w.

    Args:
        state: From `initial_state`. It is changed in place.
    """
    state.memory[:] = 0


def checked_deviations(returns: Floats, design: Design, mean: Floats | float) -> Floats:
    """Log returns less their mean. There must be enough of them to score at least one period."""
    returns = np.asarray(returns, dtype=np.float64)
    if returns.ndim != 2 or returns.shape[1] != design.assets:
        raise ValueError(f"returns must have a column for each of {design.assets} assets")
    if len(returns) <= design.warm_up:
        raise ValueError(
            f"{len(returns)} periods are too few: the first {design.warm_up} only start the chart"
        )
    deviations: Floats = returns - mean
    if not np.isfinite(deviations).all():
        raise ValueError("returns and their mean must be finite")
    return deviations


@dataclass(frozen=True)
class Watched:
    """The result of `watch`. Rows are NaN in the warm-up, and while a covariance is singular."""

    statistics: Floats
    """Shaped (periods, charts), before any restart."""
    target_weights: Floats
    """The design's target, or else the in-control minimum-variance weights: (periods, assets)."""
    alarms: Ints
    """The rows in which the charts raised an alarm."""


def watch(
    returns: Floats,
    design: Design,
    thresholds: Sequence[float],
    *,
    covariance: Floats | None = None,
    mean: Floats | float = 0.0,
) -> Watched:
    """Run the charts of Golosnoy, Ragulin and Schmid (2011) over a whole history.

    Whitening (x₁-x_k, …, x_{k-1}-x_k, x_k), x = returns - `mean`, by Cholesky gives (z, y), and

        q     u = -z·y
        sign  u = -z·y·√(k(k+2)) / (‖z‖² + y²)
        w     u = -√(n-k-1) × the slope of y on z over the last n periods

    With N(b) the standardised norm of the sum of the last b values of u, times √b:

        mcusum1      max(0, N(b) - gb/2), b counted from the last zero
        ppcusum      max(0, the greatest N(b) - gb/2)
        mcusum2      max(0, previous + ‖u‖² - (k-1) - g²/2)
        mahalanobis  (1-λ)·previous + λ‖u‖², from k-1
        mewma        ‖Z‖² over its exact variance, Z = (1-λ)Z + λu

    With a target w in the design, y is wᵀx, standardised. An alarm restarts the charts.

    Args:
        returns: Log returns, shaped (periods, assets).
        design: The charts' settings.
        thresholds: One for each chart; see `calibrate`.
        covariance: The known covariance of one period's log returns, if `design.training` is 0.
        mean: The log return assumed for each period, for all assets or for each.

    >>> returns = np.random.default_rng(3).normal(0, 0.01, (340, 4))
    >>> returns[300:, 0] *= 4
    >>> alarms = watch(returns, Design(4), [5.03]).alarms
    >>> bool((alarms >= 300).any())
    True
    """
    deviations = checked_deviations(returns, design, mean)
    charts = Charts.with_thresholds(design, thresholds)
    memory, scores = charts.new_memory(), np.full(len(deviations), math.nan)
    statistics = np.full((len(deviations), len(design.charts)), math.nan)
    targets = np.full(deviations.shape, math.nan)
    for segment in segments(design, new_history(design, covariance), deviations):
        rows, trace = segment.rows, charts.trace(segment.u, memory)
        scores[rows], statistics[rows] = trace.scores, trace.statistics
        targets[rows] = segment.target_weights
    return Watched(statistics, targets, np.flatnonzero(scores > charts.limit))
