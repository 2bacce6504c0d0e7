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
    acknowledge,
    advance,
    advance_many,
    initial_state,
    is_latched,
    is_warned,
    reset,
)
from fundwatch_kernels.cusum._design import Design
from fundwatch_kernels.cusum._diagnosis import Diagnosis, diagnose
from fundwatch_kernels.cusum._evidence import Evidence, evidence
from fundwatch_kernels.cusum._extended import ExtendedStep
from fundwatch_kernels.cusum._recursion import Event, Step
from fundwatch_kernels.cusum._simulation import Smoothing, WarningRates, run_lengths, warning_rates
from fundwatch_kernels.cusum._watch import ENTER_WATCH, LEAVE_WATCH

__all__ = [
    "ENTER_WATCH",
    "LEAVE_WATCH",
    "MAX_YEARS",
    "Calibration",
    "Cusum",
    "CusumPath",
    "Design",
    "Diagnosis",
    "Event",
    "Evidence",
    "ExtendedStep",
    "Smoothing",
    "Step",
    "WarningRates",
    "acknowledge",
    "advance",
    "advance_many",
    "calibrate",
    "diagnose",
    "evidence",
    "initial_state",
    "is_latched",
    "is_warned",
    "reset",
    "run_length",
    "run_lengths",
    "threshold_table",
    "warning_rates",
]
