"""Has this manager stopped adding value?"""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from fundwatch.events import Name
from fundwatch.monitors.base import Column, Finding, Monitor, Results, Scored, data_quality
from fundwatch.monitors.settings import ChartLimit, FundSettings
from fundwatch.periods import PERIOD_NAME, Days, spoken
from fundwatch_kernels._jit import Floats
from fundwatch_kernels.cusum import Design, calibrate, run_length
from fundwatch_kernels.cusum import _recursion as r
from fundwatch_kernels.cusum.calibration import MAX_YEARS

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
        if self.threshold is None and not 4 / lift < self.wanted_arl <= MAX_YEARS * periods:
            calibrate(design, self.wanted_arl)
        return self

    def references(self) -> tuple[str, ...]:
        return (self.benchmark,)

    @cached_property
    def design(self) -> Design:
        return Design(**{field.name: getattr(self, field.name) for field in fields(Design)})

    @property
    def wanted_arl(self) -> float:
        return self.target_arl(self.periods_per_year, DEFAULT_YEARS * self.periods_per_year)

    @cached_property
    def limit(self) -> float:
        """The threshold, given or calibrated. It is no job, so that no Cusum waits behind one."""
        return self.threshold or calibrate(self.design, self.wanted_arl).threshold

    @cached_property
    def years_between_false_alarms(self) -> float | None:
        """None where a given threshold is too high to measure."""
        if self.threshold is None:
            return self.wanted_arl / self.periods_per_year
        try:
            return run_length(self.design, self.threshold, self.good_ir).arl / self.periods_per_year
        except ValueError:
            return None


@dataclass
class CusumState:
    threshold: float
    chart: Floats


class CusumMonitor(Monitor[CusumSettings, CusumState]):
    settings_type = CusumSettings
    state_type = CusumState

    def initial_state(self) -> CusumState:
        return CusumState(self.settings.limit, self.settings.design._initial_state())

    def advance(self, days: Days, returns: Floats, results: Results) -> Scored:
        settings, state, consumed = self.settings, self.state, len(days)
        out, plain = r.advance(
            returns,
            days.astype(np.float64),
            settings.design._parameters,
            state.threshold,
            settings.reset == "manual",
            state.chart,
        )
        findings = []
        if not plain:
            events = out[r.EVENT]
            for t in np.flatnonzero(events == r.ALARM):
                findings.append(self._alarm(int(days[t]), out[:, t].tolist()))
            findings += [self._stale(int(day)) for day in days[events == r.WENT_STALE]]
            scored = np.flatnonzero(events <= r.ALARM)
            days, returns, out = days[scored], returns.take(scored, 0), out.take(scored, 1)
        columns: dict[str, Column] = {
            "active_return": out[r.ACTIVE],
            "tracking_error": out[r.TRACKING_ERROR],
            "information_ratio": out[r.RATIO],
            "statistic": out[r.LEVEL],
            "threshold": [state.threshold] * len(days),
            "portfolio_return": returns[:, 0],
            "benchmark_return": returns[:, 1],
        }
        return Scored(consumed, days, columns, findings)

    def _alarm(self, day: int, period: list[float]) -> Finding:
        settings, (fund, benchmark) = self.settings, self.series
        since, annual = int(period[r.CHANGE]), period[r.ANNUAL_RETURN]
        how = f"trailed {benchmark} by" if annual < 0 else f"beaten {benchmark} by only"
        years = settings.years_between_false_alarms
        rate = f"about once in {round(years, 1):g}" if years else f"less than once in {MAX_YEARS}"
        message = (
            f"{fund} has {how} {abs(annual):.1%} a year since {spoken(since, settings.frequency)}. "
            f"A manager with an information ratio of {settings.good_ir:g} trips this "
            f"{rate} years."
        )
        statistic, threshold = period[r.LEVEL], self.state.threshold
        details = {"annual_active_return": annual}
        return Finding(
            "underperformance", day, "critical", message, statistic, threshold, since, details
        )

    def _stale(self, day: int) -> Finding:
        settings, (fund, benchmark) = self.settings, self.series
        return data_quality(
            day,
            f"{fund}'s return has been zero, or the same as {benchmark}'s, for "
            f"{settings.design.stale_after} {PERIOD_NAME[settings.frequency]}s in a row. "
            "The feed may be stale or copied, so it is not scored until that ends.",
        )

    def reset(self) -> None:
        self.state.chart[r.STATISTIC] = self.state.chart[r.LATCHED] = 0

    def acknowledge(self) -> None:
        if self.state.chart[r.LATCHED]:
            self.reset()

    @classmethod
    def warm_up(cls, settings: CusumSettings) -> int:
        return settings.periods_per_year if settings.tracking_error is None else 0

    @classmethod
    def false_alarms_per_year(cls, settings: CusumSettings) -> float | None:
        years = settings.years_between_false_alarms
        return None if years is None else 1 / years


MONITOR = CusumMonitor
