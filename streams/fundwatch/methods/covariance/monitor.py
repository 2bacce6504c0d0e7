"""The covariance monitor's state and step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fundwatch.methods import Column, Finding, Monitor, Results, Scored
from fundwatch.methods.covariance import alerts
from fundwatch.methods.covariance.settings import CovarianceSettings
from fundwatch.model.periods import Days, iso
from fundwatch_kernels import covariance
from fundwatch_kernels.arrays import Bools, Floats
from fundwatch_kernels.covariance import Score, Step

_STALE_PERIODS = 20
_NO_SCORE = Score(*[math.nan] * len(Score._fields))


@dataclass(kw_only=True)
class CovarianceState(covariance.State):
    """The kernel's state, and the problems that were reported, so that each is reported once."""

    stale: Bools
    """For each asset, whether its return has stopped varying."""
    refused: bool = False
    """The basket is too large to monitor."""
    unsolved: bool = False
    """The optimiser failed on the last forecast."""


class CovarianceMonitor(Monitor[CovarianceSettings, CovarianceState]):
    """Gives a reading for each forecast, and notes the days that it leaves out."""

    settings_type = CovarianceSettings
    state_type = CovarianceState

    def initial_state(self) -> CovarianceState:
        window = covariance.initial_state(self.settings.design, len(self.series))
        return CovarianceState(**vars(window), stale=np.zeros(len(self.series), bool))

    def advance(self, days: Days, returns: Floats, results: Results) -> Scored:
        if problem := self.settings.too_large(len(self.series)):
            findings = [] if self.state.refused else [alerts.too_large(int(days[0]), problem)]
            self.state.refused = True
            return Scored(len(days), findings=findings)
        steps = covariance.advance(self.settings.design, self.state, returns, days)
        if not steps:
            return Scored(len(days))
        findings = [finding for step in steps for finding in self._findings(step)]
        readings = [self._reading(step) for step in steps]
        columns = {name: _column([reading[name] for reading in readings]) for name in readings[0]}
        return Scored(len(days), np.array([step.labels[-1] for step in steps]), columns, findings)

    def _findings(self, step: Step) -> list[Finding]:
        settings, state, findings = self.settings, self.state, []
        if step.newly_removed.any():
            findings.append(alerts.outlier_day(settings, self.series, step))
        # Any repeated return has no variance, so this looks for more than a run of zeros.
        stale = np.ptp(step.returns[-max(settings.horizon, _STALE_PERIODS) :], axis=0) == 0
        if (newly_stale := stale & ~state.stale).any():
            findings.append(alerts.stale_feed(settings, self.series, step, newly_stale))
        if not step.solved and not state.unsolved:
            findings.append(alerts.unsolved(int(step.labels[-1])))
        state.stale, state.unsolved = stale, not step.solved
        return findings

    def _reading(self, step: Step) -> dict[str, Any]:
        forecast, dates = step.forecast, [iso(day) for day in step.labels.tolist()]
        removed = [dates[row] for row in np.flatnonzero(forecast.removed)]
        cleaned, naive = step.score or _NO_SCORE, step.naive_score or _NO_SCORE
        return {
            "assets": list(self.series),
            "covariance": forecast.cleaned.covariance,
            "mean": forecast.cleaned.mean,
            "removed": removed,
            "days_removed": len(removed),
            "contamination": dict(zip(dates, forecast.contamination.tolist(), strict=True)),
            "weights": step.weights,
            "naive_weights": step.naive_weights,
            "gain": 1 - cleaned.rmse / naive.rmse if naive.rmse else math.nan,
            **cleaned._asdict(),
            **{f"naive_{name}": value for name, value in naive._asdict().items()},
        }

    def reset(self) -> None:
        covariance.reset(self.state)

    @classmethod
    def summary(cls, reading: Mapping[str, Any]) -> str:
        count = reading["days_removed"]
        return f"{count} {'period' if count == 1 else 'periods'} left out"

    @classmethod
    def warm_up(cls, settings: CovarianceSettings) -> int:
        # The window's last period has the first reading.
        return settings.window - 1

    @classmethod
    def false_alarms_per_year(cls, settings: CovarianceSettings) -> float:
        # An outlier day is a note, not an alarm.
        return 0.0


def _column(values: list[Any]) -> Column:
    return values if isinstance(values[0], list | dict) else np.array(values)
