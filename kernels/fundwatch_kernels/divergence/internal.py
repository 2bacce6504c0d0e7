"""What fundwatch itself uses beyond the public names. It may change in any release."""

from fundwatch_kernels.divergence import _bands as bands
from fundwatch_kernels.divergence._moments import MIN_RECORD, MIN_SD
from fundwatch_kernels.divergence._paths import MAX_AUTOCORRELATION
from fundwatch_kernels.divergence._probability import path_count

__all__ = ["MAX_AUTOCORRELATION", "MIN_RECORD", "MIN_SD", "bands", "path_count"]
