"""The five charts of section 3 on whitened processes, alone or combined."""

import math
from collections.abc import Sequence
from typing import TypeAlias, get_args

import numpy as np

from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.jit import inlined, kernel
from fundwatch_kernels.weights._design import Design, Scheme

MAX_STARTS = 250
"""ppcusum forgets its oldest start beyond this many. With g = 0 that is a plain look-back."""

_At: TypeAlias = int | np.uint64
"""An index. Unsigned ones spare numba its check for negative ones."""

_GROUP = 64
"""Paths that are stepped together."""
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
def _pursue(
    starts: Floats, path: _At, first: int, count: int, u: Floats, lane: int, g: float, n: int
) -> tuple[float, float, int]:
    """ppcusum's step on one path: its value, the best start's length, and the starts kept."""
    for i in range(starts.shape[2]):
        starts[path, first + count, i] = 0.0
    value, length, kept = 0.0, 1.0, first
    for start in range(first + (count == MAX_STARTS), first + count + 1):
        here, there = np.uint64(start), np.uint64(kept)
        square = 0.0
        for i in range(len(u)):
            total = starts[path, here, _VECTOR + i] + u[i, lane]
            starts[path, there, _VECTOR + i] = total
            square += total * total
        b = starts[path, there, _LENGTH] = starts[path, here, _LENGTH] + 1.0
        term = math.sqrt(square * _sum_scale(b, n)) - 0.5 * g * b
        if term > value:
            value, length = term, b
        # By the triangle inequality, a later start always beats one that has hit 0.
        kept += term > 0.0
    return value, length, kept - first


@inlined
def _ppcusum(
    row: Floats,
    u: Floats,
    g: float,
    n: int,
    value: Floats,
    memory: Floats,
    first: int,
    owner: Ints,
    missing: Floats,
) -> None:
    """Path by path, since each has its own number of starts. They stay in `memory`."""
    for at in range(len(value)):
        if not math.isnan(missing[at]):
            path, count = np.uint64(owner[at]), int(row[_AGE, at])
            value[at], length, row[_AGE, at] = _pursue(memory, path, first, count, u, at, g, n)
            row[_LENGTH, at] = length - 1.0


# The four other charts step every path of a group, and leave the statistic in `value`. The path
# is the last axis of `row`, `u` and `value`, so that each loop over it runs on the vector units.


@inlined
def _mcusum1(row: Floats, u: Floats, g: float, n: int, value: Floats) -> None:
    for i in range(len(u)):
        for at in range(len(value)):
            total = row[_VECTOR + i, at] = (
                min(row[_LENGTH, at], 1.0) * row[_VECTOR + i, at] + u[i, at]
            )
            value[at] += total * total
    for at in range(len(value)):
        b = row[_LENGTH, at] + 1.0
        value[at] = math.sqrt(value[at] * _sum_scale(b, n)) - 0.5 * g * b


@inlined
def _mcusum2(row: Floats, u: Floats, g: float, value: Floats) -> None:
    _add_squares(u, value)
    for at in range(len(value)):
        total = row[_VALUE, at] + (value[at] - len(u))
        value[at] = row[_VALUE, at] = max(0.0, total - g * g / 2)


@inlined
def _mahalanobis(row: Floats, u: Floats, smoothing: float, value: Floats) -> None:
    _add_squares(u, value)
    for at in range(len(value)):
        row[_VALUE, at] = (1.0 - smoothing) * row[_VALUE, at] + smoothing * (value[at] - len(u))
        value[at] = row[_VALUE, at] + len(u)


@inlined
def _mewma(row: Floats, u: Floats, smoothing: float, n: int, value: Floats) -> None:
    """Over the exact variance, which for w needs the covariance of the last Z with this u."""
    decay = 1.0 - smoothing
    for i in range(len(u)):
        for at in range(len(value)):
            total = row[_VECTOR + i, at] = decay * row[_VECTOR + i, at] + smoothing * u[i, at]
            value[at] += total * total
    for at in range(len(value) if n else 0):
        lag = row[_AGE, at]
        if lag < n:
            power = decay * row[_POWER, at] if lag > 1.0 else lag
            row[_LAGGED, at] += smoothing * power * (n - 1 - lag) / (n - 1)
            row[_POWER, at], row[_AGE, at] = power, lag + 1.0
    for at in range(len(value)):
        added = smoothing * (smoothing + 2.0 * decay * row[_LAGGED, at])
        row[_VALUE, at] = decay * decay * row[_VALUE, at] + added
        value[at] /= row[_VALUE, at]


@inlined
def _add_squares(u: Floats, value: Floats) -> None:
    for i in range(len(u)):
        for at in range(len(value)):
            value[at] += u[i, at] * u[i, at]


@kernel
def _exchange(rows: Floats, lane: int, memory: Floats, path: int, layout: Ints, out: bool) -> None:
    """Copy a path's rows into a lane of its group, or out of it."""
    for chart in range(len(layout)):
        for i in range(rows.shape[1]):
            if out:
                memory[path, layout[chart, 3], i] = rows[chart, i, lane]
            else:
                rows[chart, i, lane] = memory[path, layout[chart, 3], i]


@kernel
def _advance(
    processes: Floats,
    layout: Ints,
    parameters: Floats,
    every: bool,
    limit: float,
    memory: Floats,
    owners: Ints,
    scores: Floats,
    trace: Floats,
) -> None:
    """A group of paths at a time, each in a lane of `rows`, which stands in for `memory`."""
    sources, paths, p, periods = processes.shape
    for first in range(0, paths, _GROUP):
        lanes, owner = min(_GROUP, paths - first), owners[first:]
        rows, now = np.empty((len(layout), _VECTOR + p, lanes)), np.empty((sources, p, lanes))
        value, score, missing = np.empty(lanes), np.empty(lanes), np.empty(lanes)
        for at in range(lanes):
            _exchange(rows, at, memory, owner[at], layout, False)
        for t in range(periods):
            for at in range(lanes):
                score[at], missing[at] = math.inf if every else 0.0, 0.0
            for source in range(sources):
                for i in range(p):
                    for at in range(lanes):
                        now[source, i, at] = processes[source, np.uint64(first + at), i, t]
                for at in range(lanes):
                    missing[at] += 0.0 * now[source, 0, at]
            for at in range(lanes):
                if math.isnan(missing[at]):  # it steps with the others, and is then put back
                    _exchange(rows, at, memory, owner[at], layout, True)
            for chart in range(len(layout)):
                scheme, n = layout[chart, 0], layout[chart, 1]
                row, u = rows[chart], now[layout[chart, 2]]
                parameter, scale = parameters[chart, 0], parameters[chart, 1]
                for at in range(lanes):
                    value[at] = 0.0
                if scheme == _MCUSUM1:
                    _mcusum1(row, u, parameter, n, value)
                elif scheme == _MCUSUM2:
                    _mcusum2(row, u, parameter, value)
                elif scheme == _MAHALANOBIS:
                    _mahalanobis(row, u, parameter, value)
                elif scheme == _MEWMA:
                    _mewma(row, u, parameter, n, value)
                else:
                    _ppcusum(
                        row, u, parameter, n, value, memory, layout[chart, 3] + 1, owner, missing
                    )
                if len(trace) and not math.isnan(missing[0]):
                    trace[t, chart, STATISTIC] = max(0.0, value[0])
                    trace[t, chart, LENGTH] = row[_LENGTH, 0] + 1.0
                rest = p if scheme >= _MAHALANOBIS else 0
                for at in range(lanes):
                    row[_LENGTH, at] = (row[_LENGTH, at] + 1.0) * (value[at] > rest)
                    ratio = max(0.0, value[at]) / scale
                    score[at] = min(score[at], ratio) if every else max(score[at], ratio)
            for at in range(lanes):
                scores[np.uint64(first + at), t] = result = score[at] + missing[at]
                if math.isnan(missing[at]):
                    _exchange(rows, at, memory, owner[at], layout, False)
                elif result > limit:
                    rows[:, :, at] = 0.0
        for at in range(lanes):
            _exchange(rows, at, memory, owner[at], layout, True)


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

    def advance(
        self, u: Floats, memory: Floats, trace: Floats = _NO_TRACE, owners: Ints | None = None
    ) -> Floats:
        """The scores, (paths, periods). A period whose u is NaN scores NaN and changes nothing.

        For one path, `trace` of (periods, charts, 2) is filled in. `owners` gives each path's place
        in `memory`, once some have ended.
        """
        owners = np.arange(u.shape[1]) if owners is None else owners
        scores = np.empty((u.shape[1], u.shape[3]))
        _advance(
            u,
            self._layout,
            self._parameters,
            self._every,
            self.limit,
            memory,
            owners,
            scores,
            trace,
        )
        return scores
