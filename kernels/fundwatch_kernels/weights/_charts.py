"""The five charts of section 3 on whitened processes, alone or combined."""

import math
from collections.abc import Sequence
from typing import TypeAlias, get_args

import numpy as np

from fundwatch_kernels._jit import Floats, Ints, inlined, kernel
from fundwatch_kernels.weights._design import Design, Scheme

MAX_STARTS = 250
"""ppcusum forgets its oldest start beyond this many. With g = 0 that is a plain look-back."""

_At: TypeAlias = int | np.uint64
"""An index. Unsigned ones spare numba its check for negative ones."""

_TURNS = 16
_MCUSUM1, _MCUSUM2, _PPCUSUM, _MAHALANOBIS, _MEWMA = range(5)
# A chart's memory is a row of these scalars and then a vector, all zero at a restart. ppcusum
# has a further row for each start that can still matter, and counts them in _AGE.
_LENGTH, _VALUE, _AGE, _LAGGED, _POWER, _VECTOR = range(6)
STATISTIC, LENGTH = range(2)
"""A trace: each chart's value, and the periods since it last stood at rest."""


@inlined
def _sum_scale(b: float, n: int) -> float:
    """b / V(b), with V(b) the variance of a sum of b terms: equation 10, or b where n is 0."""
    if n == 0:
        return 1.0
    if b < n:
        return 3.0 * (n - 1) / (1.0 - b * b + 3.0 * b * (n - 1))
    return 3.0 * b / (3.0 * b * (n - 1) - n * (n - 2))


@inlined
def _add(memory: Floats, path: _At, row: _At, u: Floats, t: _At, keep: float, add: float) -> float:
    """Make the row's vector keep·vector + add·u, and give its squared norm."""
    square = 0.0
    for i in range(u.shape[1]):
        total = keep * memory[path, row, _VECTOR + i] + add * u[path, i, t]
        memory[path, row, _VECTOR + i] = total
        square += total * total
    return square


@inlined
def _distance(u: Floats, path: _At, t: _At) -> float:
    """‖u‖² less its in-control mean."""
    square = 0.0
    for i in range(u.shape[1]):
        square += u[path, i, t] * u[path, i, t]
    return square - int(u.shape[1])


@inlined
def _pursue(memory: Floats, path: _At, row: _At, u: Floats, t: _At, g: float, n: int) -> float:
    """ppcusum's step. The best start's length is left in the row, less the period just taken."""
    first, count = np.int64(row) + 1, int(memory[path, row, _AGE])
    for i in range(memory.shape[2]):
        memory[path, first + count, i] = 0.0
    value, length, kept = 0.0, 1.0, first
    for start in range(first + (count == MAX_STARTS), first + count + 1):
        here, there = np.uint64(start), np.uint64(kept)
        square = 0.0
        for i in range(u.shape[1]):
            total = memory[path, here, _VECTOR + i] + u[path, i, t]
            memory[path, there, _VECTOR + i] = total
            square += total * total
        b = memory[path, there, _LENGTH] = memory[path, here, _LENGTH] + 1.0
        term = math.sqrt(square * _sum_scale(b, n)) - 0.5 * g * b
        if term > value:
            value, length = term, b
        # By the triangle inequality, a later start always beats one that has hit 0.
        kept += term > 0.0
    memory[path, row, _AGE], memory[path, row, _LENGTH] = kept - first, length - 1.0
    return value


@inlined
def _ewma_variance(memory: Floats, path: _At, row: _At, smoothing: float, n: int) -> float:
    """The exact one, which for w needs the covariance of the last Z with this period's u."""
    decay, lag = 1.0 - smoothing, memory[path, row, _AGE]
    if lag < n:
        power = decay * memory[path, row, _POWER] if lag > 1.0 else lag
        memory[path, row, _LAGGED] += smoothing * power * (n - 1 - lag) / (n - 1)
        memory[path, row, _POWER], memory[path, row, _AGE] = power, lag + 1.0
    variance: float = decay * decay * memory[path, row, _VALUE]
    variance += smoothing * (smoothing + 2.0 * decay * memory[path, row, _LAGGED])
    memory[path, row, _VALUE] = variance
    return variance


@kernel
def _advance(
    processes: Floats,
    layout: Ints,
    parameters: Floats,
    every: bool,
    limit: float,
    memory: Floats,
    scores: Floats,
    trace: Floats,
) -> None:
    _, paths, p, periods = processes.shape
    for path in range(paths):
        for period in range(periods):
            scores[path, period] = math.inf if every else 0.0
        for source in range(len(processes)):
            for period in range(periods):
                scores[path, period] += 0.0 * processes[source, path, 0, period]  # passes NaN on
    # A period waits for the last one's square root, so a few paths take turns.
    for turn in range(-(-paths // _TURNS) * periods):
        first, t = np.uint64(turn // periods * _TURNS), np.uint64(turn % periods)
        last = np.uint64(min(first + _TURNS, paths))
        for chart in range(len(layout)):
            scheme, n, row = layout[chart, 0], layout[chart, 1], np.uint64(layout[chart, 3])
            u, parameter = processes[layout[chart, 2]], parameters[chart, 0]
            scale, rest = parameters[chart, 1], p if scheme >= _MAHALANOBIS else 0
            for path in range(first, last):
                score = scores[path, t]
                if math.isnan(score):
                    continue
                if scheme == _MCUSUM1:
                    b = memory[path, row, _LENGTH]
                    square = _add(memory, path, row, u, t, min(b, 1.0), 1.0)
                    value = math.sqrt(square * _sum_scale(b + 1, n)) - 0.5 * parameter * (b + 1)
                elif scheme == _MCUSUM2:
                    value = memory[path, row, _VALUE] + _distance(u, path, t)
                    value = memory[path, row, _VALUE] = max(0.0, value - parameter * parameter / 2)
                elif scheme == _PPCUSUM:
                    value = _pursue(memory, path, row, u, t, parameter, n)
                elif scheme == _MAHALANOBIS:
                    value = (1.0 - parameter) * memory[path, row, _VALUE]
                    value = memory[path, row, _VALUE] = value + parameter * _distance(u, path, t)
                    value += p
                else:
                    square = _add(memory, path, row, u, t, 1.0 - parameter, parameter)
                    value = square / _ewma_variance(memory, path, row, parameter, n)
                value, length = max(0.0, value), memory[path, row, _LENGTH] + 1.0
                memory[path, row, _LENGTH] = length * (value > rest)
                if len(trace):
                    trace[t, chart, STATISTIC], trace[t, chart, LENGTH] = value, length
                scores[path, t] = min(score, value / scale) if every else max(score, value / scale)
        for path in range(first, last):
            if scores[path, t] > limit:
                for chart in range(len(layout)):
                    for i in range(_VECTOR + p):
                        memory[path, layout[chart, 3], i] = 0.0


_NO_TRACE = np.empty((0, 0, 2))


class Charts:
    """A design's charts. Their *score* is the greatest (`any`) or least (`all`) of each
    statistic over its scale, and they all restart after a score above `limit`."""

    def __init__(self, design: Design, scales: Sequence[float], limit: float) -> None:
        layout, rows = [], 0
        for chart in design.charts:
            window = design.window if chart.process == "w" else 0
            scheme = get_args(Scheme).index(chart.chart)
            layout.append((scheme, window, design.processes.index(chart.process), rows))
            rows += MAX_STARTS + 2 if scheme == _PPCUSUM else 1
        self._layout = np.array(layout, dtype=np.int64)
        self._parameters = np.array(
            [(c.parameter, scale) for c, scale in zip(design.charts, scales, strict=True)],
            dtype=np.float64,
        )
        self._every = design.combine == "all"
        self._shape = (rows, _VECTOR + design.assets - 1)
        self.limit = float(limit)

    @classmethod
    def at(cls, design: Design, thresholds: Sequence[float]) -> "Charts":
        """One chart scores its own statistic; several score ratios, against a limit of 1."""
        if len(thresholds) != len(design.charts) or not all(h > 0 for h in thresholds):
            raise ValueError("thresholds must hold one number above 0 for each chart")
        if len(thresholds) == 1:
            return cls(design, (1.0,), thresholds[0])
        return cls(design, thresholds, 1.0)

    def memory(self, paths: int) -> Floats:
        return np.zeros((paths, *self._shape))

    def advance(self, u: Floats, memory: Floats, trace: Floats = _NO_TRACE) -> Floats:
        """The scores, (paths, periods). A period whose u is NaN scores NaN and changes nothing.

        For one path, `trace` of (periods, charts, 2) is filled in.
        """
        scores = np.empty((u.shape[1], u.shape[3]))
        _advance(u, self._layout, self._parameters, self._every, self.limit, memory, scores, trace)
        return scores
