"""Alpha and beta that move: the extended Kalman filter of Wahlberg (2007), with alarm rules.

Returns here are excess log returns, which `excess_returns` makes from simple ones. Formulas write
y for the fund's and u for the benchmark's.
"""

from fundwatch_kernels.exposure._calibration import Performance, SimulatedFund, simulate
from fundwatch_kernels.exposure._design import Design, ModelBreak
from fundwatch_kernels.exposure._filter import Parameters, Track, track
from fundwatch_kernels.exposure._fit import MIN_TRAINING, Fit, Model, fit
from fundwatch_kernels.exposure._monitoring import (
    State,
    adopt,
    advance,
    advance_many,
    for_monitoring,
    in_episode,
    initial_state,
    reset,
)
from fundwatch_kernels.exposure._ols import Regression, rolling_ols
from fundwatch_kernels.exposure._ranking import (
    Backtest,
    Outcome,
    RankedBy,
    Standing,
    backtest,
    standing,
)
from fundwatch_kernels.exposure._recursion import RULES, Step
from fundwatch_kernels.exposure._returns import excess_returns

__all__ = [
    "MIN_TRAINING",
    "RULES",
    "Backtest",
    "Design",
    "Fit",
    "Model",
    "ModelBreak",
    "Outcome",
    "Parameters",
    "Performance",
    "RankedBy",
    "Regression",
    "SimulatedFund",
    "Standing",
    "State",
    "Step",
    "Track",
    "adopt",
    "advance",
    "advance_many",
    "backtest",
    "excess_returns",
    "fit",
    "for_monitoring",
    "in_episode",
    "initial_state",
    "reset",
    "rolling_ols",
    "simulate",
    "standing",
    "track",
]
