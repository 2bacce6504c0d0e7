"""Covariance forecasts without their outlier days, each scored beside the naive forecast."""

from fundwatch.monitors.covariance.monitor import CovarianceMonitor
from fundwatch.monitors.covariance.settings import CovarianceSettings

__all__ = ["MONITOR", "CovarianceMonitor", "CovarianceSettings"]

MONITOR = CovarianceMonitor
