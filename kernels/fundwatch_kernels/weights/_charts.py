"""The five charts of section 3 on whitened processes, alone or combined."""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np

from fundwatch_kernels._jit import Floats, Ints, inlined, kernel
from fundwatch_kernels.weights._design import Design, Process, Scheme

MAX_STARTS = 250
"""ppcusum forgets its oldest start beyond this many. With g = 0 that is a plain look-back."""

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
    return b / (b * (n - 1) - n * (n - 2) / 3.0)


@kernel
def _advance(
    u: Floats,
    layout: Ints,
    parameters: Floats,
    every: bool,
    limit: float,
    memory: Floats,
    scores: Floats,
    trace: Floats,
) -> None:
    _, paths, p, periods = u.shape
    for path in range(paths):
        for t in range(periods):
            check = 0.0
            for source in range(len(u)):
                check += u[source, path, 0, t]
            if math.isnan(check):
                scores[path, t] = math.nan
                continue
            score = math.inf if every else 0.0
            for chart in range(len(layout)):
                scheme, n = layout[chart, 0], layout[chart, 1]
                source, row = np.uint64(layout[chart, 2]), np.uint64(layout[chart, 3])
                parameter = parameters[chart, 0]
                length = memory[path, row, _LENGTH] + 1.0
                square, calm = 0.0, 0.0
                if scheme == _MCUSUM1:
                    carried = 1.0 if length > 1.0 else 0.0
                    for i in range(p):
                        total = carried * memory[path, row, _VECTOR + i] + u[source, path, i, t]
                        memory[path, row, _VECTOR + i] = total
                        square += total * total
                    norm = math.sqrt(square * _sum_scale(length, n))
                    value = norm - 0.5 * parameter * length
                elif scheme == _PPCUSUM:
                    first, count = np.int64(row) + 1, int(memory[path, row, _AGE])
                    for i in range(_VECTOR + p):
                        memory[path, first + count, i] = 0.0
                    value, kept = 0.0, first
                    for start in range(first + (count == MAX_STARTS), first + count + 1):
                        here, there = np.uint64(start), np.uint64(kept)
                        square = 0.0
                        for i in range(p):
                            total = memory[path, here, _VECTOR + i] + u[source, path, i, t]
                            memory[path, there, _VECTOR + i] = total
                            square += total * total
                        b = memory[path, there, _LENGTH] = memory[path, here, _LENGTH] + 1.0
                        term = math.sqrt(square * _sum_scale(b, n)) - 0.5 * parameter * b
                        if term > value:
                            value, length = term, b
                        # By the triangle inequality, a later start always beats one that hit 0.
                        kept += term > 0.0
                    memory[path, row, _AGE] = kept - first
                elif scheme == _MEWMA:
                    decay = 1.0 - parameter
                    for i in range(p):
                        total = decay * memory[path, row, _VECTOR + i]
                        total += parameter * u[source, path, i, t]
                        memory[path, row, _VECTOR + i] = total
                        square += total * total
                    # The exact variance needs the covariance of the last Z with this u.
                    lag = memory[path, row, _AGE]
                    if lag < n:
                        power = decay * memory[path, row, _POWER] if lag > 1.0 else lag
                        memory[path, row, _LAGGED] += parameter * power * (n - 1 - lag) / (n - 1)
                        memory[path, row, _POWER], memory[path, row, _AGE] = power, lag + 1.0
                    variance = decay * decay * memory[path, row, _VALUE]
                    variance += parameter * (parameter + 2.0 * decay * memory[path, row, _LAGGED])
                    memory[path, row, _VALUE] = variance
                    value, calm = square / variance, p
                else:
                    for i in range(p):
                        square += u[source, path, i, t] * u[source, path, i, t]
                    excess = memory[path, row, _VALUE]
                    if scheme == _MCUSUM2:
                        excess += square - p - 0.5 * parameter * parameter
                        excess = excess if excess > 0.0 else 0.0
                    else:
                        excess, calm = (1.0 - parameter) * excess + parameter * (square - p), p
                    memory[path, row, _VALUE] = excess
                    value = calm + excess
                value = value if value > 0.0 else 0.0
                memory[path, row, _LENGTH] = length if value > calm else 0.0
                if len(trace):
                    trace[t, chart, STATISTIC], trace[t, chart, LENGTH] = value, length
                ratio = value / parameters[chart, 1]
                score = ratio if (ratio < score) == every else score
            scores[path, t] = score
            if score > limit:
                for chart in range(len(layout)):
                    for i in range(_VECTOR + p):
                        memory[path, layout[chart, 3], i] = 0.0


_NO_TRACE = np.empty((0, 0, 2))


class Charts:
    """A design's charts. Their *score* is the greatest (`any`) or least (`all`) of each
    statistic over its scale, and they all restart after a score above `limit`."""

    def __init__(
        self,
        design: Design,
        scales: Sequence[float],
        limit: float,
        processes: tuple[Process, ...] = (),
    ) -> None:
        sources = processes or design.processes
        layout, rows = [], 0
        for chart in design.charts:
            window = design.window if chart.process == "w" else 0
            scheme = get_args(Scheme).index(chart.chart)
            layout.append((scheme, window, sources.index(chart.process), rows))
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
    def at(
        cls, design: Design, thresholds: Sequence[float], processes: tuple[Process, ...] = ()
    ) -> "Charts":
        """One chart scores its own statistic; several score ratios, against a limit of 1."""
        if len(thresholds) != len(design.charts) or not all(h > 0 for h in thresholds):
            raise ValueError("thresholds must hold one number above 0 for each chart")
        if len(thresholds) == 1:
            return cls(design, (1.0,), thresholds[0], processes)
        return cls(design, thresholds, 1.0, processes)

    def memory(self, paths: int) -> Floats:
        return np.zeros((paths, *self._shape))

    def advance(self, u: Floats, memory: Floats, trace: Floats = _NO_TRACE) -> Floats:
        """The scores, (paths, periods). A period whose u is NaN scores NaN and changes nothing.

        For one path, `trace` of (periods, charts, 2) is filled in.
        """
        scores = np.empty((u.shape[1], u.shape[3]))
        _advance(u, self._layout, self._parameters, self._every, self.limit, memory, scores, trace)
        return scores
