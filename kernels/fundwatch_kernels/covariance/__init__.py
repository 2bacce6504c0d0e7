"""Covariance forecasts without their outlier days, and the portfolios that they imply.

After Thomas Hellström, "Outlier removal for prediction of covariance matrices".
"""

from fundwatch_kernels.covariance._backtest import (
    EWMA_DECAY,
    Backtest,
    Performance,
    backtest,
    sweep,
)
from fundwatch_kernels.covariance._design import Design
from fundwatch_kernels.covariance._portfolio import Score, optimal_weights, score
from fundwatch_kernels.covariance._remove import Forecast, Moments, log_returns, remove
from fundwatch_kernels.covariance._rolling import State, Step, advance, initial_state, reset

__all__ = [
    "EWMA_DECAY",
    "Backtest",
    "Design",
    "Forecast",
    "Moments",
    "Performance",
    "Score",
    "State",
    "Step",
    "advance",
    "backtest",
    "initial_state",
    "log_returns",
    "optimal_weights",
    "remove",
    "reset",
    "score",
    "sweep",
]
