"""The cusum monitor's state and step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fundwatch.methods import Column, Finding, Monitor, Results, Scored
from fundwatch.methods.cusum import alerts
from fundwatch.methods.cusum.settings import CusumSettings
from fundwatch.model.periods import Days
from fundwatch_kernels import cusum
from fundwatch_kernels.arrays import Floats, Records
from fundwatch_kernels.cusum import Event


@dataclass
class CusumState:
    threshold: float
    chart: Floats
    """The kernel's state."""


class CusumMonitor(Monitor[CusumSettings, CusumState]):
    settings_type = CusumSettings
    state_type = CusumState

    def initial_state(self) -> CusumState:
        return CusumState(self.settings.limit, cusum.initial_state(self.settings.design))

    def advance(self, days: Days, returns: Floats, results: Results) -> Scored:
        settings, state, consumed = self.settings, self.state, len(days)
        latch = settings.reset == "manual"
        steps = cusum.advance(
            settings.design, state.chart, returns, days, state.threshold, latch=latch
        )
        findings = []
        if np.count_nonzero(events := steps["event"]):  # some period was not simply scored
            findings = self._findings(days, steps)
            scored = events <= Event.ALARM
            first = int(scored.argmax())
            # After the first year every period is usually scored, and a slice copies nothing.
            rows = slice(first, None) if scored[first:].all() else scored
            days, returns, steps = days[rows], returns[rows], steps[rows]
        columns: dict[str, Column] = {
            "active_return": steps["active_return"],
            "tracking_error": steps["tracking_error"],
            "information_ratio": steps["information_ratio"],
            "statistic": steps["statistic"],
            "threshold": [state.threshold] * len(days),
            "portfolio_return": returns[:, 0],
            "benchmark_return": returns[:, 1],
        }
        return Scored(consumed, days, columns, findings)

    def _findings(self, days: Days, steps: Records) -> list[Finding]:
        settings, series, threshold = self.settings, self.series, self.state.threshold
        alarms = np.flatnonzero(steps["event"] == Event.ALARM)
        return [
            alerts.underperformance(settings, series, day, cusum.Step(*step), threshold)
            for day, step in zip(days[alarms].tolist(), steps[alarms].tolist(), strict=True)
        ] + [
            alerts.stale_feed(settings, series, day)
            for day in days[steps["event"] == Event.WENT_STALE].tolist()
        ]

    def reset(self) -> None:
        cusum.reset(self.state.chart)

    def acknowledge(self) -> None:
        if cusum.is_latched(self.state.chart):
            self.reset()

    def in_episode(self, rule: str, reading: Mapping[str, Any]) -> bool:
        return cusum.is_latched(self.state.chart)

    @classmethod
    def prepare(cls, settings: CusumSettings) -> None:
        _ = settings.limit

    @classmethod
    def warm_up(cls, settings: CusumSettings) -> int:
        return settings.design.warm_up_periods

    @classmethod
    def false_alarms_per_year(cls, settings: CusumSettings) -> float | None:
        years = settings.years_between_false_alarms
        return None if years is None else 1 / years

    @classmethod
    def summary(cls, reading: Mapping[str, Any]) -> str:
        return f"Tracking error {reading['tracking_error']:.1%}"
