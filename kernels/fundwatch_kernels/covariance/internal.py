"""What fundwatch itself uses beyond the public names. It may change in any release."""

from fundwatch_kernels.covariance._remove import check_design

__all__ = ["check_design"]
