"""What fundwatch itself uses beyond the public names. It may change in any release."""

from fundwatch_kernels.exposure import _calibration as calibration
from fundwatch_kernels.exposure import _ranking as ranking
from fundwatch_kernels.exposure import _rules as rules
from fundwatch_kernels.exposure._fit import MIN_TRAINING, Method, Model

__all__ = ["MIN_TRAINING", "Method", "Model", "calibration", "ranking", "rules"]
