"""The Cusum of Philips, Yashchin and Stein (2003): has a manager stopped adding value?"""

from fundwatch_kernels.cusum._calibration import (
    MAX_YEARS,
    Calibration,
    calibrate,
    run_length,
    threshold_table,
)
from fundwatch_kernels.cusum._chart import (
    Cusum,
    CusumPath,
    advance,
    initial_state,
    is_latched,
    reset,
)
from fundwatch_kernels.cusum._design import Design
from fundwatch_kernels.cusum._evidence import Evidence, evidence
from fundwatch_kernels.cusum._recursion import Event, Step

__all__ = [
    "MAX_YEARS",
    "Calibration",
    "Cusum",
    "CusumPath",
    "Design",
    "Event",
    "Evidence",
    "Step",
    "advance",
    "calibrate",
    "evidence",
    "initial_state",
    "is_latched",
    "reset",
    "run_length",
    "threshold_table",
]
