"""The settings of a chart, on which its threshold depends."""

import math
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.cusum._recursion import Parameters
from fundwatch_kernels.cusum._watch import ENTER_WATCH

MIN_TRACKING_ERROR = 1e-4


@dataclass(frozen=True, kw_only=True)
class Design:
    """The settings of a chart, apart from its threshold.

    Args:
        periods_per_year: P, such as 12 for monthly returns.
        good_ir: The annual information ratio of a manager who should rarely raise an alarm.
        bad_ir: That of a manager who should raise one soon.
        tracking_error: Annual, to start from. If None, the first year estimates it and is not
            scored.
        huberize: The estimate of the tracking error clips returns at this many times itself.
        slow_decay: γ, that estimate's monthly decay in ordinary periods. It is raised to the
            power 12/P.
        fast_decay: The same in periods with an unusually large or small return.
        estimator: "demeaned" measures the tracking error around a running mean, as R's
            `cusumActMgr` does.
        initial_mean: That mean's start, per period.
        smooth: Score on the mean of the last two estimates while they fall (R's `filterStd`).
        warm_up: The periods that estimate the tracking error, if not a year's.
        prewhiten: Chart the part of each active return that earlier active returns and the
            benchmark's do not predict. This suits smoothed returns, and the threshold is the same.
        watch_list: Also keep the probability that the manager now has `bad_ir`.
        watch_prior: That probability before any return is seen.
        warn_years: Also warn at a lower line, which a good manager takes this long to reach.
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
    warm_up: int | None = None
    prewhiten: bool = False
    watch_list: bool = False
    watch_prior: float = 0.5
    warn_years: float | None = None

    def __post_init__(self) -> None:
        error = self.tracking_error
        for holds, problem in (
            (1 <= self.periods_per_year <= 366, "periods_per_year must be from 1 to 366"),
            (-10 <= self.bad_ir < self.good_ir <= 10, "good_ir must exceed bad_ir, within ±10"),
            (error is None or 0 < error < 1, "tracking_error is annual and decimal: 0.04 is 4%"),
            (self.warm_up is None or self.warm_up > 0, "warm_up must be one period or more"),
            (self.huberize > 1, "huberize must exceed 1"),
            (0 < self.slow_decay < 1, "slow_decay must lie between 0 and 1"),
            (0 < self.fast_decay < 1, "fast_decay must lie between 0 and 1"),
            (self.estimator in ("robust", "demeaned"), "estimator is robust or demeaned"),
            (abs(self.initial_mean) < 1, "initial_mean is per period and decimal"),
            (
                self.estimator == "demeaned" or not self.initial_mean,
                'initial_mean needs estimator = "demeaned"',
            ),
            (
                0 < self.watch_prior < ENTER_WATCH,
                f"watch_prior must lie between 0 and {ENTER_WATCH}, where the watch list begins",
            ),
            (self.warn_years is None or self.warn_years > 0, "warn_years must be positive"),
        ):
            if not holds:
                raise ValueError(problem)

    @property
    def warm_up_periods(self) -> int:
        """How many periods pass before the first is scored."""
        return (self.warm_up or self.periods_per_year) if self.tracking_error is None else 0

    @property
    def stale_after(self) -> int:
        """This many periods in a row with a zero return or active return are a stale feed."""
        return 3 if self.periods_per_year <= 12 else 4 if self.periods_per_year <= 53 else 10

    @cached_property
    def is_extended(self) -> bool:
        """Whether it has more than the paper's chart, so that its steps are `ExtendedStep`s."""
        return self.prewhiten or self.watch_list or self.warn_years is not None

    @cached_property
    def parameters(self) -> Floats:
        """The design as the compiled code takes it. The array is shared: copy it to change it."""
        periods = self.periods_per_year
        parameters = Parameters(
            periods_per_year=periods,
            annualiser=math.sqrt(periods),
            reference=(self.good_ir + self.bad_ir) / 2,
            huberize=self.huberize,
            slow_decay=self.slow_decay ** (12 / periods),
            fast_decay=self.fast_decay ** (12 / periods),
            least_scale=MIN_TRACKING_ERROR / math.sqrt(periods),
            demeaned=self.estimator == "demeaned",
            smooth=self.smooth,
            stale_after=self.stale_after,
            warm_up=self.warm_up or periods,
            ir_gap=self.good_ir - self.bad_ir,
        )
        return np.array(astuple(parameters), dtype=np.float64)


def plain(design: Design) -> Design:
    """The paper's chart, which has the same threshold."""
    return replace(
        design, prewhiten=False, watch_list=False, watch_prior=Design.watch_prior, warn_years=None
    )
