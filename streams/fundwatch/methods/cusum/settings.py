"""The cusum monitor's config keys."""

import math
from dataclasses import fields
from functools import cached_property
from typing import Literal, Self

from pydantic import Field, model_validator

from fundwatch.methods import BenchmarkSettings, ChartLimit, FrequencyKey
from fundwatch.model.periods import PERIODS_PER_YEAR
from fundwatch_kernels.cusum import MAX_YEARS, Design, calibrate, run_length

DEFAULT_YEARS = 7
QUARTERLY_WARM_UP = 8
"""Four returns are too few to estimate a tracking error."""


class CusumKeys(ChartLimit):
    """The keys that the monitor and `calibrate cusum` share."""

    frequency: FrequencyKey
    false_alarm_years: float | None = Field(
        None,
        gt=0,
        examples=[DEFAULT_YEARS],
        description=f"The mean years between a good manager's false alarms, at most {MAX_YEARS}. "
        f"Default: {DEFAULT_YEARS}.",
    )
    good_ir: float = Field(
        Design.good_ir, description="The annual information ratio of the manager that you hired."
    )
    bad_ir: float = Field(
        Design.bad_ir, description="The annual information ratio that should raise an alarm."
    )
    tracking_error: float | None = Field(
        Design.tracking_error,
        description="The annual tracking error to start from. Without it, the first year "
        "(two, of quarters) estimates it and is not scored.",
    )
    huberize: float = Field(
        Design.huberize,
        description="The estimate of the tracking error clips returns at this many times itself.",
    )
    slow_decay: float = Field(
        Design.slow_decay, description="That estimate's monthly decay in ordinary periods."
    )
    fast_decay: float = Field(
        Design.fast_decay, description="Its monthly decay after an unusually large or small return."
    )
    estimator: Literal["robust", "demeaned"] = Field(
        Design.estimator,
        description="`demeaned` measures the tracking error around a running mean, as R does.",
    )
    initial_mean: float = Field(
        Design.initial_mean, description="The start of that running mean, per period."
    )
    smooth: bool = Field(
        Design.smooth,
        description="Score on the mean of the last two estimates while they fall (R's filterStd).",
    )
    reset: Literal["auto", "manual"] = Field(
        "auto", description="`manual` raises one alert, and no other until that is acknowledged."
    )

    @model_validator(mode="after")
    def _can_be_calibrated(self) -> Self:
        design = self.design
        periods = design.periods_per_year
        # The simulation is too slow to run whenever a config is read. So it runs, to say why, only
        # near the limits. The chance that one period lifts the chart off zero gives the lower one.
        lift = math.erfc((self.good_ir - self.bad_ir) / math.sqrt(8 * periods)) / 2
        if self.threshold is None and not 4 / lift < self.calibrated_arl <= MAX_YEARS * periods:
            calibrate(design, self.calibrated_arl)
        return self

    @cached_property
    def design(self) -> Design:
        keys = self.model_dump(include={field.name for field in fields(Design)})
        warm_up = QUARTERLY_WARM_UP if self.frequency == "quarterly" else None
        return Design(periods_per_year=PERIODS_PER_YEAR[self.frequency], warm_up=warm_up, **keys)

    @property
    def calibrated_arl(self) -> float:
        periods = PERIODS_PER_YEAR[self.frequency]
        return self.target_arl(periods, DEFAULT_YEARS * periods)


class CusumSettings(CusumKeys, BenchmarkSettings):
    @cached_property
    def limit(self) -> float:
        """The threshold, given or calibrated.

        Calibrating takes under a second. It is not a job, so no Cusum waits behind a long one.
        """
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
