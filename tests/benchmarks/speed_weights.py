"""Calibration on one core, against the same simulation in NumPy, vectorised over the runs.

The peer also simulates whitened processes, drops finished runs and reads all thresholds off one
pass. It is even told where to stop, while ours pays for finding that out. For w there are two
peers: one takes each window's covariance as equation 5 does, and one keeps rolling sums as we do.
A peer is timed on a batch small enough for the cache, and scaled to our default number of runs.
"""

import time
from typing import get_args

import numpy as np

from fundwatch_kernels.weights import Chart, Design, Scheme, calibrate
from fundwatch_kernels.weights._charts import MAX_STARTS
from tests.benchmarks.timing import cpu_seconds, report
from tests.kernels.weights.naive import correlations

ASSETS, WINDOW, ARL, RUNS = 4, 60, 120, 10_000
P = ASSETS - 1


class Paths:
    """The state of all unfinished runs: arrays whose last axis is the run."""

    def __init__(self, chart, runs, rng, rolling):
        self.chart, self.rng, self.rolling, self.t = chart, rng, rolling, 0
        n = WINDOW if chart.process == "w" else 1
        lags = np.arange(20_000)
        rho = np.maximum(0, n - 1 - lags) / (n - 1) if n > 1 else 1.0 * (lags == 0)
        self.scale = np.append(1, (lags + 1) / np.cumsum(2 * np.cumsum(rho) - 1))
        self.correlations = correlations(chart.process, 200, WINDOW)
        self.state = {"run": np.arange(runs), "best": np.zeros(runs), "value": np.zeros(runs)}
        self.state |= {"sum": np.zeros((P, runs)), "b": np.zeros(runs, int)}
        if chart.chart == "ppcusum":
            self.state["sums"] = np.zeros((0, P, runs))
        if chart.process == "w" and not rolling:
            self.window = rng.standard_normal((runs, WINDOW, ASSETS))
        elif chart.process == "w":
            self.window = rng.standard_normal((WINDOW, runs, ASSETS))
            self.state["first"] = self.window.sum(axis=0).T.copy()
            self.state["second"] = np.einsum("tri,trj->ijr", self.window, self.window).copy()

    def process(self):
        s = self.state
        x = self.rng.standard_normal((ASSETS, len(s["run"])))
        if self.chart.process == "q":
            return x[:P] * x[P]
        if self.rolling:
            slot = self.window[self.t % WINDOW]
            old = slot.take(s["run"], axis=0).T.copy()
            slot[s["run"]] = x.T
            s["first"] += x - old
            s["second"] += x[:, None] * x - old[:, None] * old
            m = (s["second"][:P] - s["first"][:P, None] * s["first"] / WINDOW).transpose(2, 0, 1)
        else:
            self.window[:, self.t % WINDOW] = x.T
            first = np.ones(WINDOW) @ self.window
            m = self.window[:, :, :P].transpose(0, 2, 1) @ self.window
            m -= first[:, :P, None] * first[:, None] / WINDOW
        return np.linalg.solve(m[:, :, :P], m[:, :, P:])[:, :, 0].T * (WINDOW - ASSETS - 1) ** 0.5

    def keep(self, going):
        self.state = {key: value.compress(going, -1) for key, value in self.state.items()}
        if self.chart.process == "w" and not self.rolling:
            self.window = self.window[going]

    def step(self):
        s, u, g, smoothing = self.state, self.process(), self.chart.reference, self.chart.smoothing
        self.t += 1
        match self.chart.chart:
            case "mcusum1":
                going = s["value"] > 0
                s["sum"], s["b"] = s["sum"] * going + u, s["b"] * going + 1
                s["value"] = np.sqrt(square(s["sum"]) * self.scale[s["b"]]) - g / 2 * s["b"]
            case "ppcusum":
                sums = np.concatenate((u[None], s["sums"][: MAX_STARTS - 1] + u))
                b = np.arange(1, len(sums) + 1)[:, None]
                terms = np.sqrt(np.einsum("bir,bir->br", sums, sums) * self.scale[b]) - g / 2 * b
                s["sums"] = sums[: np.flatnonzero((terms > 0).any(axis=1)).max(initial=0) + 1]
                return terms.max(axis=0)
            case "mcusum2":
                s["value"] = np.maximum(0, s["value"] + square(u) - (P + g * g / 2))
            case "mahalanobis":
                s["value"] = (1 - smoothing) * s["value"] + smoothing * (square(u) - P)
                return s["value"] + P
            case "mewma":
                s["sum"] = (1 - smoothing) * s["sum"] + smoothing * u
                if self.t <= len(self.correlations):
                    shares = smoothing * (1 - smoothing) ** np.arange(self.t)
                    self.variance = shares @ self.correlations[: self.t, : self.t] @ shares
                return square(s["sum"]) / self.variance
        return s["value"]


def square(vectors):
    return np.einsum("ir,ir->r", vectors, vectors)


def numpy_threshold(chart, stop, rolling):
    paths = Paths(chart, RUNS, np.random.Generator(np.random.SFC64(0)), rolling)
    levels = np.linspace(0.8 * stop, stop, 17)
    below = np.zeros(len(levels) + 1)
    while len(paths.state["run"]):
        best = paths.state["best"]
        below[0] += len(best)
        near = np.bincount(np.searchsorted(levels, best[best > levels[0]]), minlength=len(below))
        below += near
        below[0] -= near.sum()
        np.maximum(best, paths.step(), out=best)
        # Dropping runs costs a copy of everything, so it waits until it pays.
        if np.count_nonzero(going := best <= stop) < 0.9 * len(best):
            paths.keep(going)
    return np.interp(ARL, np.cumsum(below[:-1]) / RUNS, levels)


def compare(chart, peers, target):
    design = Design(ASSETS, (chart,), training=0)
    stop = calibrate(design, 1.08 * ARL, runs=RUNS).thresholds[0]
    found = []
    fast = cpu_seconds(lambda: found.append(calibrate(design, ARL, threads=1)), repeats=1)
    ours, runs = found[0].thresholds[0], found[0].runs
    for name, rolling in peers.items():
        seconds = []
        while sum(seconds) < 0.5:
            start = time.process_time()
            theirs = numpy_threshold(chart, stop, rolling)
            seconds.append(time.process_time() - start)
        slow = min(seconds) * runs / RUNS
        detail = (
            f"{runs:,} runs in {fast:.2f} s and {slow:.2f} s, giving {ours:.2f} and {theirs:.2f}"
        )
        what = f"weights: {chart.chart}-{chart.process} calibration, times as fast as {name}"
        report(what, slow / fast, at_least=target, detail=detail)


def main():
    for scheme in get_args(Scheme):
        compare(Chart("w", scheme), {"NumPy": False, "NumPy with rolling sums": True}, 10)
    for scheme in get_args(Scheme):
        compare(Chart("q", scheme), {"NumPy": False}, 2)
    calibrate(Design(2), runs=100)
    for assets in (4, 20, 50):
        start = time.process_time()
        calibrate(Design(assets), threads=1)
        report(f"weights: CPU seconds to calibrate {assets} assets", time.process_time() - start)


if __name__ == "__main__":
    main()
