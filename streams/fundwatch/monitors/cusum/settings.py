"""The cusum monitor's config keys."""

import math
from dataclasses import fields
from functools import cached_property
from typing import Literal, Self

from pydantic import model_validator

from fundwatch.events import Name
from fundwatch.monitors.settings import ChartLimit, FundSettings
from fundwatch_kernels.cusum import Design, calibrate, run_length
from fundwatch_kernels.cusum.internal import MAX_YEARS

DEFAULT_YEARS = 7


class CusumSettings(FundSettings, ChartLimit):
    benchmark: Name
    good_ir: float = Design.good_ir
    bad_ir: float = Design.bad_ir
    tracking_error: float | None = None
    huberize: float = Design.huberize
    slow_decay: float = Design.slow_decay
    fast_decay: float = Design.fast_decay
    estimator: Literal["robust", "demeaned"] = Design.estimator
    initial_mean: float = Design.initial_mean
    smooth: bool = Design.smooth
    reset: Literal["auto", "manual"] = "auto"

    @model_validator(mode="after")
    def _can_be_calibrated(self) -> Self:
        design, periods = self.design, self.periods_per_year
        # The chance that one period lifts the chart off zero bounds the ARL from below. The
        # simulation has the last word, but is too slow to run whenever a config is read.
        lift = math.erfc((self.good_ir - self.bad_ir) / math.sqrt(8 * periods)) / 2
        if self.threshold is None and not 4 / lift < self.calibrated_arl <= MAX_YEARS * periods:
            calibrate(design, self.calibrated_arl)
        return self

    def references(self) -> tuple[str, ...]:
        return (self.benchmark,)

    @cached_property
    def design(self) -> Design:
        return Design(**{field.name: getattr(self, field.name) for field in fields(Design)})

    @property
    def calibrated_arl(self) -> float:
        return self.target_arl(self.periods_per_year, DEFAULT_YEARS * self.periods_per_year)

    @cached_property
    def limit(self) -> float:
        """The threshold, given or calibrated. It is no job, so that no Cusum waits behind one."""
        return self.threshold or calibrate(self.design, self.calibrated_arl).threshold

    @cached_property
    def years_between_false_alarms(self) -> float | None:
        """None where a given threshold is too high to measure."""
        if self.threshold is None:
            return self.calibrated_arl / self.periods_per_year
        try:
            return run_length(self.design, self.threshold, self.good_ir).arl / self.periods_per_year
        except ValueError:
            return None
