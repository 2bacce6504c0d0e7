"""The cusum monitor's state and step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fundwatch.methods import Column, Finding, Monitor, Periods, Results, Scored, ScoredMany
from fundwatch.methods.cusum import alerts
from fundwatch.methods.cusum.settings import CusumSettings
from fundwatch.model.periods import Days
from fundwatch_kernels import cusum
from fundwatch_kernels.arrays import Floats, Records
from fundwatch_kernels.cusum import Event

# NumPy compares with a plain integer several times as fast as with a member of an enum.
_ALARM, _WENT_STALE = int(Event.ALARM), int(Event.WENT_STALE)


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
        design, state, consumed = self.settings.design, self.state, len(days)
        latch = self.settings.reset == "manual"
        steps = cusum.advance(design, state.chart, returns, days, state.threshold, latch=latch)
        findings = []
        if np.count_nonzero(events := steps["event"].copy()):  # some period was not simply scored
            findings = self._findings(days, steps, events)
            scored = events <= _ALARM
            first = int(scored.argmax())
            # After the first year every period is usually scored, and a slice copies nothing.
            rows = slice(first, None) if scored[first:].all() else scored
            days, returns, steps = days[rows], returns[rows], steps[rows]
        if design.is_extended:
            findings += self._warnings(days, steps)
        columns = _columns(self.settings, steps, returns, [state.threshold] * len(days))
        return Scored(consumed, days, columns, findings)

    def to_arrays(self) -> Sequence[NDArray[Any]]:
        return self.state.chart, np.array(self.state.threshold, np.float64)

    def from_arrays(self, arrays: Sequence[NDArray[Any]]) -> None:
        self.state.chart = arrays[0]

    @classmethod
    def advance_many(
        cls, settings: CusumSettings, arrays: Sequence[NDArray[Any]], periods: Periods
    ) -> ScoredMany:
        (charts, thresholds), (days, returns, bounds) = arrays, periods
        design, latch = settings.design, settings.reset == "manual"
        steps = cusum.advance_many(design, charts, returns, days, bounds, thresholds, latch=latch)
        events = steps["event"] != 0
        if design.is_extended:
            events |= (steps["entered_watch"] == 1) | (steps["early_warning"] == 1)
        columns = _columns(settings, steps, returns, periods.for_each_row(thresholds))
        return ScoredMany(columns, periods.in_none(events))

    def _warnings(self, days: Days, steps: Records) -> list[Finding]:
        """What `watch_list` and `warn_years` find in the scored periods."""
        settings, series, findings = self.settings, self.series, []
        for row in np.flatnonzero(steps["entered_watch"] == 1):
            probability = float(steps["no_skill_probability"][row])
            findings.append(alerts.watch_list(settings, series, int(days[row]), probability))
        for row in np.flatnonzero(steps["early_warning"] == 1):
            step = cusum.ExtendedStep(*steps[row].tolist())
            findings.append(alerts.early_warning(settings, series, int(days[row]), step))
        return findings

    def _findings(self, days: Days, steps: Records, events: Floats) -> list[Finding]:
        settings, series, threshold = self.settings, self.series, self.state.threshold
        alarms = np.flatnonzero(events == _ALARM)
        step_type = cusum.ExtendedStep if settings.design.is_extended else cusum.Step
        return [
            alerts.underperformance(settings, series, day, step_type(*step), threshold)
            for day, step in zip(days[alarms].tolist(), steps[alarms].tolist(), strict=True)
        ] + [
            alerts.stale_feed(settings, series, day) for day in days[events == _WENT_STALE].tolist()
        ]

    def reset(self) -> None:
        cusum.reset(self.state.chart)

    def acknowledge(self, rule: str) -> None:
        if rule not in ("watch_list", "early_warning"):
            cusum.acknowledge(self.state.chart)

    def in_episode(self, rule: str, reading: Mapping[str, Any]) -> bool:
        if rule == "watch_list":
            return bool(reading.get("on_watch"))
        if rule == "early_warning":
            return cusum.is_warned(self.state.chart)
        return cusum.is_latched(self.state.chart)

    @classmethod
    def prepare(cls, settings: CusumSettings) -> None:
        _ = settings.limit, cusum.initial_state(settings.design)

    @classmethod
    def warm_up(cls, settings: CusumSettings) -> int:
        return settings.design.warm_up_periods

    @classmethod
    def false_alarms_per_year(cls, settings: CusumSettings) -> float | None:
        if (years := settings.years_between_false_alarms) is None:
            return None
        if not settings.design.is_extended:  # and so needs no threshold
            return 1 / years
        rates = cusum.warning_rates(settings.design, settings.limit, settings.good_ir)
        return 1 / years + rates.early_warnings + rates.watch_entries

    @classmethod
    def summary(cls, reading: Mapping[str, Any]) -> str:
        words = f"Tracking error {reading['tracking_error']:.1%}"
        if unsmoothed := reading.get("unsmoothed_tracking_error"):
            words += f" ({unsmoothed:.1%} unsmoothed)"
        if (probability := reading.get("no_skill_probability")) is not None:
            words += f", probability of no skill {probability:.0%}"
        return words + (", on the watch list" if reading.get("on_watch") else "")


def _columns(
    settings: CusumSettings, steps: Records, returns: Floats, thresholds: Column
) -> dict[str, Column]:
    """The readings of scored periods."""
    columns: dict[str, Column] = {
        "active_return": steps["active_return"],
        "tracking_error": steps["tracking_error"],
        "information_ratio": steps["information_ratio"],
        "statistic": steps["statistic"],
        "threshold": thresholds,
        "portfolio_return": returns[:, 0],
        "benchmark_return": returns[:, 1],
    }
    if settings.prewhiten:
        for name in ("prewhitened_return", "persistence", "unsmoothed_tracking_error"):
            columns[name] = steps[name]
    if settings.watch_list:
        columns["no_skill_probability"] = steps["no_skill_probability"]
        columns["on_watch"] = steps["on_watch"] == 1
    if settings.warn_years is not None:
        columns["warning_threshold"] = steps["warning_threshold"]
    return columns
