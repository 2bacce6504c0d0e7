"""Is this fund still taking the market risk, and earning the alpha, that it was hired for?"""

from fundwatch.monitors.exposure.monitor import ExposureMonitor
from fundwatch.monitors.exposure.settings import ExposureSettings

__all__ = ["MONITOR", "ExposureMonitor", "ExposureSettings"]

MONITOR = ExposureMonitor
