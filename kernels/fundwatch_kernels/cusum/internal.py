"""What fundwatch itself uses beyond the public names. It may change in any release."""

from fundwatch_kernels.cusum import _recursion as recursion
from fundwatch_kernels.cusum._calibration import MAX_YEARS
from fundwatch_kernels.cusum._design import initial_state, parameters_of

__all__ = ["MAX_YEARS", "initial_state", "parameters_of", "recursion"]
