"""The signals of the paper's Tables 11 and 12, on which `backtest` closes a portfolio."""

import math
from typing import Literal, TypeAlias

import numpy as np

from fundwatch_kernels.arrays import Bools, Floats, Progress
from fundwatch_kernels.weights._calibration import calibrate
from fundwatch_kernels.weights._charts import Charts
from fundwatch_kernels.weights._design import Chart, Design, Process
from fundwatch_kernels.weights._estimators import whiten
from fundwatch_kernels.weights._history import new_history, segments

Pairs: TypeAlias = Literal["restarted", "calibrated", "unrestarted"]
Signal: TypeAlias = tuple[Chart, ...]
"""Charts that must all be above their thresholds in one period."""

_MAHALANOBIS = [Chart("q", "mahalanobis", smoothing=smoothing) for smoothing in (0.1, 1.0)]
_MCUSUM1 = [Chart("q", "mcusum1", g) for g in (1.0, 2.0)]
_SINGLE = [
    *_MCUSUM1,
    *(Chart("q", "mcusum2", g) for g in (1.0, 3.0)),
    *(Chart("q", "ppcusum", g) for g in (2.0, 3.0)),
    *_MAHALANOBIS,
]
_TABLE_12: list[Signal] = [
    (Chart("w", "mcusum1", g), q) for g in (0.0, 1.0, 2.0, 3.0) for q in _MCUSUM1 + _MAHALANOBIS
]
_PAPER_RUNS = 2_000


def paper_thresholds(
    assets: int, arl: float, pairs: Pairs, skipped: list[str], progress: Progress
) -> dict[Signal, tuple[float, ...]]:
    """The thresholds of each signal that can have `arl`, as if the covariance were known."""
    table_11: list[Signal] = [(chart,) for chart in _SINGLE]
    further = _TABLE_12 if pairs == "calibrated" else [(w,) for w, _ in _TABLE_12]
    found, signals = {}, dict.fromkeys([*table_11, *further])
    for done, signal in enumerate(signals, 1):
        try:
            known = Design(assets, signal, "all", training=0)
            found[signal] = calibrate(known, arl, runs=_PAPER_RUNS).thresholds
        except ValueError as error:
            skipped.append(str(error))
        progress(done / len(signals))
    for w, q in _TABLE_12:
        if (w,) in found and (q,) in found:
            found[w, q] = found[w,] + found[q,]
    return {signal: found[signal] for signal in table_11 + _TABLE_12 if signal in found}


def processes_against(targets: Floats, deviations: Floats, training: int) -> dict[Process, Floats]:
    """Section 5.2's processes, which use RiskMetrics' covariance but test the `targets` held.

    Each is shaped (k-1, periods). There is no w where the training is shorter than its window.
    """
    k, n = deviations.shape[1], Design.window
    chart = Chart("w" if training >= n else "q")
    design = Design(k, (chart,), training=training, estimator="riskmetrics")
    q, w = np.empty((2, k - 1, len(targets)))
    for segment in segments(design, new_history(design), deviations):
        factor, first = segment.factor, segment.first - training
        span, whitened = slice(first, first + segment.periods), np.empty((k, segment.periods))
        whiten(factor, segment.spreads, whitened, np.empty(segment.periods))
        held = (targets[span] * deviations[training:][span]).sum(axis=1)
        q[:, span] = -whitened[:-1] * held / factor[-1, -1]
        gap = factor[:-1, :-1].T @ (segment.target_weights - targets[span]).T[:-1]
        w[:, span] = segment.u[0, 0] + math.sqrt(n - k - 1) / factor[-1, -1] * gap
    return {"q": q, "w": w} if training >= n else {"q": q}


def signalled(
    signal: Signal, thresholds: tuple[float, ...], processes: dict[Process, Floats], pairs: Pairs
) -> Bools:
    """The periods in which all of a signal's charts are above their thresholds."""
    design = Design(len(processes["q"]) + 1, signal, "all")
    restarts = len(signal) == 1 or pairs != "unrestarted"
    charts = Charts(design, thresholds, 1.0 if restarts else math.inf)
    u = np.array([processes[process][None] for process in design.processes])
    return charts.trace(u, charts.new_memory()).scores > 1
