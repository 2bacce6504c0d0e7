"""Trailing returns against a benchmark, and a board's rules on them with their error rates."""

from fundwatch_kernels.performance._calibration import (
    GOOD_IR,
    LEAD_YEARS,
    MAX_YEARS,
    STEADY_YEARS,
    ErrorRates,
    Risk,
    cusum_delays,
    error_rates,
)
from fundwatch_kernels.performance._design import (
    MAX_SPAN_YEARS,
    SPANS,
    Condition,
    Design,
    Measure,
    Rule,
)
from fundwatch_kernels.performance._monitoring import Path, State, advance, initial_state, reset
from fundwatch_kernels.performance._recursion import Step

__all__ = [
    "GOOD_IR",
    "LEAD_YEARS",
    "MAX_SPAN_YEARS",
    "MAX_YEARS",
    "SPANS",
    "STEADY_YEARS",
    "Condition",
    "Design",
    "ErrorRates",
    "Measure",
    "Path",
    "Risk",
    "Rule",
    "State",
    "Step",
    "advance",
    "cusum_delays",
    "error_rates",
    "initial_state",
    "reset",
]
