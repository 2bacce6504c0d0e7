"""The Cusum of Philips, Yashchin and Stein (2003): has a manager stopped adding value?"""

from fundwatch_kernels.cusum._calibration import Calibration, calibrate, run_length, threshold_table
from fundwatch_kernels.cusum._chart import Cusum, CusumPath
from fundwatch_kernels.cusum._design import Design
from fundwatch_kernels.cusum._evidence import Evidence, evidence

__all__ = [
    "Calibration",
    "Cusum",
    "CusumPath",
    "Design",
    "Evidence",
    "calibrate",
    "evidence",
    "run_length",
    "threshold_table",
]
