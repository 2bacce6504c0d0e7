"""Explaining an alarm: when the change began, and which weights it moved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.weights._charts import Trace
from fundwatch_kernels.weights._design import Chart, Design
from fundwatch_kernels.weights._history import Segment

_SEARCH_BEFORE = 60
"""A chart often falls back to zero after a change has begun, so the search starts earlier."""


@dataclass(frozen=True)
class Alarm:
    """An alarm, with the change that probably caused it.

    Args:
        label: The period of the alarm.
        since: The period in which the change probably began.
        score: The period's entry of `Steps.scores`.
        charts: The charts that had reached their thresholds.
        target_weights: The design's target, or else the in-control minimum-variance weights.
        recent_weights: The minimum-variance weights since the change, shrunk towards the targets.
        moves: Each weight's move over its standard error, up to a common factor.
        avoidable_volatility: The share of a given target's volatility, over the latest `training`
            periods, that the best weights would have avoided. None without a target or training.
        avoidable_since: The same since the change; None also if that is too few periods to tell.
    """

    label: int
    since: int
    score: float
    charts: tuple[Chart, ...]
    target_weights: Floats
    recent_weights: Floats
    moves: Floats
    avoidable_volatility: float | None = None
    avoidable_since: float | None = None


def explain(
    design: Design,
    segment: Segment,
    labels: Ints,
    trace: Trace,
    t: int,
    thresholds: Sequence[float],
) -> Alarm:
    """The alarm in period `t` of a segment. `labels` are those of `segment.spreads`.

    The change is dated by the likeliest shift in the mean of the sign process, within or shortly
    before the excursions of the charts that signalled.
    """
    k, end, targets = design.assets, segment.earlier + t + 1, segment.target_weights
    signals = trace.statistics[t] >= thresholds
    reach = int(trace.lengths[t, signals].max()) + max(_SEARCH_BEFORE, design.active_window)
    latest_first = segment.spreads[:, end - min(reach, segment.earlier) : end][:, ::-1]
    inverse = np.linalg.inv(segment.factor).astype(np.float64)
    directions = inverse @ np.ascontiguousarray(latest_first)
    directions *= np.sqrt(k / np.maximum((directions * directions).sum(axis=0), 1e-300))
    sums = np.cumsum(directions[:-1] * directions[-1], axis=1)
    lengths = np.arange(1, sums.shape[1] + 1)
    # The likelihood ratio would divide by the length alone, and favour the noise of a few periods.
    periods = 1 + int(np.argmax((sums * sums).sum(axis=0) / (lengths + k)))

    # Regress y on z since the change. Adding k in-control periods keeps a short one from giving
    # wild weights. The loadings turn the slopes into moves of the weights, which sum to zero.
    moments = k * np.eye(k) + directions[:, :periods] @ directions[:, :periods].T
    slopes = np.linalg.solve(moments[:-1, :-1], moments[:-1, -1])
    loadings = segment.factor[-1, -1] * inverse[:-1, :-1].T
    loadings = np.vstack((loadings, -loadings.sum(axis=0)))
    moves = -loadings @ slopes
    past = segment.spreads[:, :end]
    return Alarm(
        label=int(labels[end - 1]),
        since=int(labels[end - periods]),
        score=float(trace.scores[t]),
        charts=tuple(compress(design.charts, signals)),
        target_weights=targets,
        recent_weights=targets + moves,
        moves=moves / np.sqrt((loadings**2).sum(axis=1)),
        avoidable_volatility=_avoidable(design, inverse, past, design.training),
        avoidable_since=_avoidable(design, inverse, past, periods),
    )


def _avoidable(design: Design, inverse: Floats, spreads: Floats, n: int) -> float | None:
    """From the regression of y on z over the last n periods, less what chance would explain."""
    k = design.assets
    if design.target is None or n < max(10, 2 * k):
        return None
    whitened = inverse @ np.ascontiguousarray(spreads[:, -n:])
    whitened -= whitened.mean(axis=1, keepdims=True)
    z, y = whitened[:-1].T, whitened[-1]
    residuals = y - z @ np.linalg.lstsq(z, y)[0]
    left, total = residuals @ residuals / (n - k), y @ y / (n - 1)
    return 1 - math.sqrt(left / total) if left < total else 0.0
