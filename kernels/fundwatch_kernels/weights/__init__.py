"""Control charts for the weights of the minimum-variance portfolio.

Golosnoy, Ragulin and Schmid (2011), "CUSUM control charts for monitoring optimal portfolio
weights", with a third process, sign, that fat tails and market-wide volatility cannot move.
"""

from fundwatch_kernels.weights._backtest import Backtest, Closing, Performance, backtest
from fundwatch_kernels.weights._calibration import (
    Calibration,
    RunLength,
    calibrate,
    delays,
    run_length,
)
from fundwatch_kernels.weights._design import Chart, Design
from fundwatch_kernels.weights._estimators import minimum_variance_weights
from fundwatch_kernels.weights._watch import Watched, watch

__all__ = [
    "Backtest",
    "Calibration",
    "Chart",
    "Closing",
    "Design",
    "Performance",
    "RunLength",
    "Watched",
    "backtest",
    "calibrate",
    "delays",
    "minimum_variance_weights",
    "run_length",
    "watch",
]
