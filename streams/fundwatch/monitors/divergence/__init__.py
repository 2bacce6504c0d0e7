"""Is this manager still delivering the track record that was approved?"""

from fundwatch.monitors.divergence.monitor import DivergenceMonitor
from fundwatch.monitors.divergence.settings import DivergenceSettings

__all__ = ["MONITOR", "DivergenceMonitor", "DivergenceSettings"]

MONITOR = DivergenceMonitor
