"""The cusum monitor's state and step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fundwatch.monitors.base import Column, Monitor, Results, Scored
from fundwatch.monitors.cusum import alerts
from fundwatch.monitors.cusum.settings import CusumSettings
from fundwatch.periods import Days
from fundwatch_kernels._jit import Floats
from fundwatch_kernels.cusum.internal import initial_state, parameters_of
from fundwatch_kernels.cusum.internal import recursion as r


@dataclass
class CusumState:
    threshold: float
    chart: Floats


class CusumMonitor(Monitor[CusumSettings, CusumState]):
    settings_type = CusumSettings
    state_type = CusumState

    def initial_state(self) -> CusumState:
        return CusumState(self.settings.limit, initial_state(self.settings.design))

    @cached_property
    def _parameters(self) -> Floats:
        return parameters_of(self.settings.design)

    def advance(self, days: Days, returns: Floats, results: Results) -> Scored:
        settings, state, consumed = self.settings, self.state, len(days)
        out, plain = r.advance(
            returns,
            days.astype(np.float64),
            self._parameters,
            state.threshold,
            settings.reset == "manual",
            state.chart,
        )
        findings = []
        if not plain:
            events = out[r.EVENT]
            for t in np.flatnonzero(events == r.ALARM):
                day, period = int(days[t]), out[:, t].tolist()
                findings.append(
                    alerts.underperformance(settings, self.series, day, period, state.threshold)
                )
            for day in days[events == r.WENT_STALE].tolist():
                findings.append(alerts.stale_feed(settings, self.series, day))
            scored = events <= r.ALARM
            first = int(scored.argmax())
            # After a warm-up the rest is usually whole, and a slice copies nothing.
            rows = slice(first, None) if scored[first:].all() else scored
            days, returns, out = days[rows], returns[rows], out[:, rows]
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

    def reset(self) -> None:
        self.state.chart[r.STATISTIC] = self.state.chart[r.LATCHED] = 0

    def acknowledge(self) -> None:
        if self.state.chart[r.LATCHED]:
            self.reset()

    @classmethod
    def prepare(cls, settings: CusumSettings) -> None:
        _ = settings.limit

    @classmethod
    def warm_up(cls, settings: CusumSettings) -> int:
        return settings.periods_per_year if settings.tracking_error is None else 0

    @classmethod
    def false_alarms_per_year(cls, settings: CusumSettings) -> float | None:
        years = settings.years_between_false_alarms
        return None if years is None else 1 / years
