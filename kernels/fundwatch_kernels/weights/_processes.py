"""The three processes u, of k-1 components with zero mean and unit covariance in control."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.jit import kernel
from fundwatch_kernels.weights._design import Design
from fundwatch_kernels.weights._estimators import (
    SINGULAR,
    fit_sample,
    fit_tyler,
    scatter,
    update_riskmetrics,
    whiten,
)

_ONLY_PATH = np.zeros(1, dtype=np.int64)
_EXACT = 1e-10
_RETRY = 21
"""The periods after which an estimate that failed is tried again."""


@kernel
def _extend(tapes: Floats, paths: Ints, block: Floats, out: Floats) -> None:
    """The end of each of `paths`, then its block. All moves forwards, so `out` may be `tapes`."""
    kept = np.uint64(out.shape[2] - block.shape[2])
    first = np.uint64(tapes.shape[2]) - kept
    for path in range(len(paths)):
        source = np.uint64(paths[path])
        for i in range(out.shape[1]):
            for t in range(kept):
                out[path, i, t] = tapes[source, i, first + t]
            for t in range(np.uint64(block.shape[2])):
                out[path, i, kept + t] = block[path, i, t]


@kernel
def _products(
    tapes: Floats, factors: Floats, signs: bool, white: Floats, scale: Floats, out: Floats
) -> None:
    """q = -z·y, or sign = q·√(k(k+2)) / (‖z‖² + y²). `white` and `scale` are scratch."""
    k, periods = white.shape
    unit = math.sqrt(k * (k + 2.0))
    for path in range(len(tapes)):
        whiten(factors[path], tapes[path], white, scale)
        for t in range(periods):
            if not signs:
                scale[t] = -white[k - 1, t]
            elif scale[t] != 0.0:
                scale[t] = -white[k - 1, t] * unit / scale[t]
        for i in range(k - 1):
            for t in range(periods):
                out[path, i, t] = white[i, t] * scale[t]


@kernel
def _window_sums(tapes: Floats, rows: Floats, ones: Floats, sums: Floats) -> None:
    """Σ x·xᵀ over the last periods, with x extended by a 1. `rows` is scratch, full of ones."""
    periods = len(ones)
    first = np.uint64(tapes.shape[2] - periods)
    for path in range(len(tapes)):
        for i in range(tapes.shape[1]):
            for t in range(periods):
                rows[i, t] = tapes[path, i, first + np.uint64(t)]
        scatter(rows, ones, sums[path])


@kernel
def _slopes(
    tapes: Floats, factors: Floats, window: int, sums: Floats, work: Floats, out: Floats
) -> None:
    """w = -√(n-k-1) × the slope of y on z over the window; NaN where that is singular.

    The regression is of the last spread on the others, for all periods at once. `work` is scratch,
    (k+1, k, periods): moments in the lower triangle, multipliers above it, then a spare row.
    """
    k, periods = work.shape[1:]
    p = k - 1
    new = np.uint64(tapes.shape[2] - periods)
    old = new - np.uint64(window)
    share = 1.0 / window
    for path in range(len(tapes)):
        variance = 0.0
        for i in range(k):
            total = sums[path, k, i]
            for t in range(np.uint64(periods)):
                total += tapes[path, i, new + t] - tapes[path, i, old + t]
                work[k, i, t] = total
            sums[path, k, i] = total
            for j in range(i + 1):
                variance += factors[path, i, j] * factors[path, i, j]
                for t in range(np.uint64(periods)):
                    entering = tapes[path, i, new + t] * tapes[path, j, new + t]
                    work[i, j, t] = entering - tapes[path, i, old + t] * tapes[path, j, old + t]
                total = sums[path, i, j]
                for t in range(np.uint64(periods)):
                    total += work[i, j, t]
                    work[i, j, t] = total - share * work[k, i, t] * work[k, j, t]
                sums[path, i, j] = total
        least = SINGULAR * window * variance
        for j in range(p):
            for t in range(periods):
                work[k, 0, t] = 1.0 / (work[j, j, t] if work[j, j, t] > least else math.nan)
            for i in range(j + 1, k):
                for t in range(periods):
                    work[j, i, t] = work[i, j, t] * work[k, 0, t]
                for m in range(j + 1, i + 1):
                    for t in range(periods):
                        work[i, m, t] -= work[j, i, t] * work[m, j, t]
        scale = math.sqrt(window - k - 1.0) / factors[path, p, p]
        for i in range(p - 1, -1, -1):
            target = scale * factors[path, p, i]
            for t in range(periods):
                out[path, i, t] = target if work[p, p, t] > least else math.nan
            for j in range(p - 1, i - 1, -1):
                if j > i:
                    for t in range(periods):
                        work[i, p, t] -= work[i, j, t] * work[j, p, t]
                loading = scale * factors[path, j, i]
                for t in range(periods):
                    out[path, i, t] -= loading * work[j, p, t]


@dataclass
class Processes:
    """The processes of any number of paths, which move in step. A monitor has one path."""

    design: Design
    tapes: Floats
    """(paths, k, periods) spreads, the latest last."""
    factors: Floats
    """(paths, k, k)"""
    sums: Floats
    """(paths, k+1, k+1) over the w process's window; empty without it."""
    due: int = 0
    """The periods until the covariance is estimated again; negative for never."""
    rough: bool = False
    """Stop Tyler's iteration once what is left is small beside the sampling error."""

    @classmethod
    def start(
        cls, design: Design, tapes: Floats, known: Floats | None, rough: bool = False
    ) -> Self:
        """From warm-up periods, which must cover the training and the window."""
        paths, k, _ = tapes.shape
        factors = np.full((paths, k, k), np.nan if known is None else known)
        window = design.active_window
        sums = np.zeros((paths, k + 1, k + 1) if window else (paths, 0, 0))
        if window:
            _window_sums(tapes, np.ones((k + 1, window)), np.ones(window), sums)
        return cls(design, tapes, factors, sums, 0 if known is None else -1, rough)

    def room(self, periods: int) -> int:
        """Renew the covariance if that is due, and say how many of `periods` it serves."""
        if self.due == 0:
            self._estimate()
            failed = np.isnan(self.factors[:, 0, 0]).all()
            self.due = _RETRY if failed else self.design.renewal or -1
        return periods if self.due < 0 else min(periods, self.due)

    def _estimate(self) -> None:
        design, k, n = self.design, self.design.assets, self.design.training
        fresh = np.isnan(self.factors[:, 0, 0])
        if design.estimator == "riskmetrics" and not (fresh.all() and self.tapes.shape[2] >= n):
            update_riskmetrics(self.tapes, np.empty(k), self.factors)
            return
        rows, weights = np.empty((k, n)), np.full(n, 1 / (n - 1))
        if design.estimator != "tyler":
            fit_sample(self.tapes, rows, weights, self.factors)
            return
        tolerance = _EXACT
        if self.rough:
            tolerance = math.sqrt(k / n) * (0.05 if fresh.all() else 0.2)
        self.factors[fresh] = np.eye(k)
        fit_tyler(self.tapes, tolerance, rows, weights, np.empty((k, k)), self.factors)

    def take(self, block: Floats, keep: int, going: Ints = _ONLY_PATH) -> Floats:
        """The processes, (processes, paths, k-1, periods), of the spreads that `room` allowed.

        `keep` earlier periods stay on the tape, which must cover whatever looks back. Paths that
        are not among `going` end here.
        """
        paths, k, periods = block.shape
        if paths < len(self.factors):
            self.factors, self.sums = self.factors.take(going, 0), self.sums.take(going, 0)
        earlier, self.tapes = self.tapes, block
        if keep:
            fits = earlier.shape[2] == keep + periods
            self.tapes = earlier[:paths] if fits else np.empty((paths, k, keep + periods))
            _extend(earlier, going, np.ascontiguousarray(block), self.tapes)
        self.due -= periods if self.due > 0 else 0
        names = self.design.processes
        out = np.empty((len(names), paths, k - 1, periods))
        for name, values in zip(names, out, strict=True):
            if name == "w":
                work = np.empty((k + 1, k, periods))
                _slopes(self.tapes, self.factors, self.design.window, self.sums, work, values)
            else:
                white, scale = np.empty((k, periods)), np.empty(periods)
                _products(self.tapes, self.factors, name == "sign", white, scale, values)
        return out
