"""Has this manager stopped adding value?"""

from fundwatch.monitors.cusum.monitor import CusumMonitor
from fundwatch.monitors.cusum.settings import CusumSettings

__all__ = ["MONITOR", "CusumMonitor", "CusumSettings"]

MONITOR = CusumMonitor
