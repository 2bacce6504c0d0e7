"""Alpha and beta that move: an extended Kalman filter, its fit, and rolling OLS beside it."""

from fundwatch_kernels.exposure._filter import Parameters, Track, track
from fundwatch_kernels.exposure._fit import Fit, fit
from fundwatch_kernels.exposure._ols import Regression, rolling_ols

__all__ = ["Fit", "Parameters", "Regression", "Track", "fit", "rolling_ols", "track"]
