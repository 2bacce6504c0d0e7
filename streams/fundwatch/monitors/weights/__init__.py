"""Are the minimum-variance weights still what they were?"""

from fundwatch.monitors.weights.monitor import WeightsMonitor
from fundwatch.monitors.weights.settings import WeightsSettings

__all__ = ["MONITOR", "WeightsMonitor", "WeightsSettings"]

MONITOR = WeightsMonitor
