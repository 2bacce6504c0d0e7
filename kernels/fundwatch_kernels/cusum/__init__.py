"""The Cusum of Philips, Yashchin and Stein (2003): has a manager stopped adding value?"""

from fundwatch_kernels.cusum.calibration import Calibration, calibrate, run_length, threshold_table
from fundwatch_kernels.cusum.chart import Cusum, CusumPath, Design
from fundwatch_kernels.cusum.evidence import Evidence, evidence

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
