"""Covariance forecasts without their outlier days, and the portfolios that they imply.

After Thomas Hellström, "Outlier removal for prediction of covariance matrices".
"""

from fundwatch_kernels.covariance._backtest import Backtest, Performance, backtest
from fundwatch_kernels.covariance._portfolio import Score, optimal_weights, score
from fundwatch_kernels.covariance._remove import Forecast, Moments, log_returns, remove

__all__ = [
    "Backtest",
    "Forecast",
    "Moments",
    "Performance",
    "Score",
    "backtest",
    "log_returns",
    "optimal_weights",
    "remove",
    "score",
]
