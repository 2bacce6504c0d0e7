"""One basket's returns through a design's charts, in any number of pieces."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fundwatch_kernels.arrays import Bools, Floats, Ints
from fundwatch_kernels.weights._charts import LENGTH, STATISTIC, Charts
from fundwatch_kernels.weights._design import Design
from fundwatch_kernels.weights._estimators import factor_of, spreads, weights_of
from fundwatch_kernels.weights._processes import Processes

_STRIDE = 128
_LEAD = 60
"""A chart often falls back to rest for a while after a change has begun."""
_LEAST_HISTORY = 120
"""Kept even where nothing is estimated, to explain an alarm."""


@dataclass(frozen=True)
class Stretch:
    """Consecutive periods after the warm-up that share one in-control covariance."""

    first: int
    """Its position in the returns given."""
    u: Floats
    factor: Floats
    tape: Floats
    """(k, periods) spreads: the history, then these periods."""

    @property
    def periods(self) -> int:
        return int(self.u.shape[3])

    @property
    def weights(self) -> Floats:
        weights = np.empty(len(self.factor))
        weights_of(self.factor, weights)
        return weights


@dataclass
class Stream:
    """All that a basket's processes remember. Its size does not depend on the periods seen."""

    tape: Floats
    """(k, periods) spreads, the latest last; zero before the first."""
    factor: Floats
    sums: Floats
    seen: int
    due: int

    @staticmethod
    def empty(design: Design, covariance: Floats | None) -> "Stream":
        k = design.assets
        if (covariance is None) != bool(design.training):
            raise ValueError("give either training periods or a known covariance")
        factor = np.full((k, k), np.nan) if covariance is None else factor_of(covariance)
        if len(factor) != k:
            raise ValueError(f"covariance has {len(factor)} rows, but there are {k} assets")
        history = max(design.training, design.active_window, _LEAST_HISTORY)
        return Stream(np.zeros((k, history)), factor, np.empty((0, 0)), 0, 0)

    def stretches(self, design: Design, deviations: Floats) -> Iterator[Stretch]:
        """Take (periods, k) log returns less their mean. Use each stretch before the next."""
        new, history = spreads(deviations), self.tape.shape[1]
        position = min(len(deviations), max(0, design.warm_up - self.seen))
        if position:
            self.tape = np.concatenate((self.tape, new[:, :position]), axis=1)[:, -history:].copy()
            self.seen += position
        if position == len(deviations):
            return
        if self.seen == design.warm_up:
            known = None if design.training else self.factor
            processes = Processes.start(design, self.tape[None], known)
        else:
            processes = Processes(
                design, self.tape[None], self.factor[None], self.sums[None], self.due
            )
        while position < len(deviations):
            periods = processes.room(min(_STRIDE, len(deviations) - position))
            u = processes.take(new[None, :, position : position + periods], history)
            yield Stretch(position, u, processes.factors[0], processes.tapes[0])
            position += periods
            self.seen += periods
        self.tape = processes.tapes[0, :, -history:].copy()
        self.factor, self.sums, self.due = processes.factors[0], processes.sums[0], processes.due

    def recent(self, periods: int) -> Floats:
        """The last (periods, k) deviations."""
        return returns_of(self.tape[:, -periods:])


def returns_of(tape: Floats) -> Floats:
    """The inverse of `spreads`."""
    returns = np.array(tape.T, order="C")
    returns[:, :-1] += returns[:, -1:]
    return returns


@dataclass(frozen=True)
class Shift:
    """What an alarm saw."""

    periods: int
    """How long the change has probably lasted, the alarm's period included."""
    weights: Floats
    """The minimum-variance weights over those periods, shrunk towards the targets."""
    scores: Floats
    """Each weight's move over its standard error, up to a common factor."""


def explain(design: Design, stretch: Stretch, t: int, trace: Floats, signals: Bools) -> Shift:
    """The change behind the alarm in period `t` of a stretch, from the charts that `signals` marks.

    It began at the likeliest shift in the mean of sign, within or shortly before their excursions.
    """
    k, history = design.assets, stretch.tape.shape[1] - stretch.periods
    reach = int(trace[t, signals, LENGTH].max()) + max(_LEAD, design.active_window)
    end = history + t + 1
    inverse = np.linalg.inv(stretch.factor)
    white = inverse @ np.ascontiguousarray(
        stretch.tape[:, end - min(reach, history) : end][:, ::-1]
    )
    white *= np.sqrt(k / np.maximum((white * white).sum(axis=0), 1e-300))
    sums = np.cumsum(white[:-1] * white[-1], axis=1)
    lengths = np.arange(1, sums.shape[1] + 1)
    # The likelihood ratio would divide by the length alone, and favour the noise of a few periods.
    periods = 1 + int(np.argmax((sums * sums).sum(axis=0) / (lengths + k)))
    # k imaginary in-control periods keep a short excursion from giving wild weights.
    moments = k * np.eye(k) + white[:, :periods] @ white[:, :periods].T
    slopes = np.linalg.solve(moments[:-1, :-1], moments[:-1, -1])
    loadings = stretch.factor[-1, -1] * inverse[:-1, :-1].T
    loadings = np.vstack((loadings, -loadings.sum(axis=0)))
    moves = -loadings @ slopes
    return Shift(periods, stretch.weights + moves, moves / np.sqrt((loadings**2).sum(axis=1)))


def checked(returns: Floats, design: Design, mean: Floats | float) -> Floats:
    """Log returns less their mean, enough of them to score at least one period."""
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
    """A row for each period: NaN in the warm-up, and while a covariance is singular."""

    statistics: Floats
    """(periods, charts), before any restart."""
    target_weights: Floats
    """(periods, assets)"""
    alarms: Ints
    """The periods that alarmed."""


def watch(
    returns: Floats,
    design: Design,
    thresholds: Sequence[float],
    *,
    covariance: Floats | None = None,
    mean: Floats | float = 0.0,
) -> Watched:
    """Run the charts of Golosnoy, Ragulin and Schmid (2011) over (periods, assets) log returns.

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

    An alarm restarts the charts. `covariance` is per period, for a design without training.

    >>> returns = np.random.default_rng(3).normal(0, 0.01, (340, 4))
    >>> returns[300:, 0] *= 4
    >>> alarms = watch(returns, Design(4), [5.03]).alarms
    >>> bool((alarms >= 300).any())
    True
    """
    deviations = checked(returns, design, mean)
    charts = Charts.at(design, thresholds)
    memory, scores = charts.memory(1), np.full(len(deviations), math.nan)
    trace = np.full((len(deviations), len(design.charts), 2), math.nan)
    targets = np.full(deviations.shape, math.nan)
    for stretch in Stream.empty(design, covariance).stretches(design, deviations):
        span = slice(stretch.first, stretch.first + stretch.periods)
        scores[span] = charts.advance(stretch.u, memory, trace[span])[0]
        targets[span] = stretch.weights
    return Watched(trace[:, :, STATISTIC], targets, np.flatnonzero(scores > charts.limit))
