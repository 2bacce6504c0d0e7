"""What is watched and how: all that a threshold depends on."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from fundwatch_kernels._jit import Floats
from fundwatch_kernels.cusum import _recursion as r

MIN_TRACKING_ERROR = 1e-4


@dataclass(frozen=True, kw_only=True)
class Design:
    """All of a chart but its threshold. Information ratios and `tracking_error` are annual.

    The decays (γ) are monthly, and are raised to the power 12 / `periods_per_year`.
    Without `tracking_error`, the first year estimates it and is not scored.
    `estimator="demeaned"`, `initial_mean` (per period) and `smooth` follow R's `cusumActMgr`.
    """

    periods_per_year: int = 12
    good_ir: float = 0.5
    bad_ir: float = 0.0
    tracking_error: float | None = None
    huberize: float = 4.0
    slow_decay: float = 0.9
    fast_decay: float = 0.8
    estimator: Literal["robust", "demeaned"] = "robust"
    initial_mean: float = 0.0
    smooth: bool = False

    def __post_init__(self) -> None:
        error = self.tracking_error
        for holds, problem in (
            (1 <= self.periods_per_year <= 366, "periods_per_year must be from 1 to 366"),
            (-10 <= self.bad_ir < self.good_ir <= 10, "good_ir must exceed bad_ir, within ±10"),
            (error is None or 0 < error < 1, "tracking_error is annual and decimal: 0.04 is 4%"),
            (self.huberize > 1, "huberize must exceed 1"),
            (0 < self.slow_decay < 1, "slow_decay must lie between 0 and 1"),
            (0 < self.fast_decay < 1, "fast_decay must lie between 0 and 1"),
            (self.estimator in ("robust", "demeaned"), "estimator is robust or demeaned"),
            (abs(self.initial_mean) < 1, "initial_mean is per period and decimal"),
            (
                self.estimator == "demeaned" or not self.initial_mean,
                'initial_mean needs estimator = "demeaned"',
            ),
        ):
            if not holds:
                raise ValueError(problem)

    @property
    def stale_after(self) -> int:
        """This many periods in a row with a zero return or active return are a stale feed."""
        return 3 if self.periods_per_year <= 12 else 4 if self.periods_per_year <= 53 else 10


@lru_cache(maxsize=1024)
def parameters_of(design: Design) -> Floats:
    """As the recursion takes them. The array is shared: copy it to change it."""
    periods = design.periods_per_year
    parameters = np.empty(r.STALE_AFTER + 1)
    parameters[r.PERIODS], parameters[r.ROOT] = periods, math.sqrt(periods)
    parameters[r.REFERENCE] = (design.good_ir + design.bad_ir) / 2
    parameters[r.HUBERIZE] = design.huberize
    parameters[r.SLOW] = design.slow_decay ** (12 / periods)
    parameters[r.FAST] = design.fast_decay ** (12 / periods)
    parameters[r.FLOOR] = MIN_TRACKING_ERROR / math.sqrt(periods)
    parameters[r.DEMEAN], parameters[r.SMOOTH] = design.estimator == "demeaned", design.smooth
    parameters[r.STALE_AFTER] = design.stale_after
    return parameters


def initial_state(design: Design) -> Floats:
    state = np.zeros(r.STATE_SIZE)
    state[r.MEAN] = design.initial_mean
    if design.tracking_error is None:
        state[r.WARM_UP] = design.periods_per_year
    else:
        annual = max(design.tracking_error, MIN_TRACKING_ERROR)
        state[r.SCALE] = state[r.LAST_SCALE] = annual / math.sqrt(design.periods_per_year)
    return state
