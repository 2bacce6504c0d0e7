"""The covariance monitor's state and step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fundwatch.methods.covariance import alerts
from fundwatch.methods.covariance.settings import CovarianceSettings
from fundwatch.methods.monitor import Column, Finding, Monitor, Results, Scored
from fundwatch.model.periods import NO_DAYS, Days, iso
from fundwatch_kernels.arrays import Bools, Floats
from fundwatch_kernels.covariance import (
    Forecast,
    Moments,
    Score,
    log_returns,
    optimal_weights,
    remove,
    score,
)

_STALE_PERIODS = 20


@dataclass
class CovarianceState:
    days: Days
    """The last forecast's window and the periods since. The next three have a row for each."""
    returns: Floats
    contamination: Floats
    reported: Bools
    stale: Bools
    """For each asset: its return never varies, and that was reported."""
    weights: Floats | None = None
    """The last forecast's, cleaned then naive. Its covariances follow again from the window."""
    restart: bool = False
    refused: bool = False
    unsolved: bool = False


class CovarianceMonitor(Monitor[CovarianceSettings, CovarianceState]):
    settings_type = CovarianceSettings
    state_type = CovarianceState

    def initial_state(self) -> CovarianceState:
        assets = len(self.series)
        return CovarianceState(
            NO_DAYS, np.empty((0, assets)), np.empty(0), np.empty(0, bool), np.zeros(assets, bool)
        )

    def advance(self, days: Days, returns: Floats, results: Results) -> Scored:
        state, settings = self.state, self.settings
        if problem := settings.too_large(len(self.series)):
            findings = [] if state.refused else [alerts.too_large(int(days[0]), problem)]
            state.refused = True
            return Scored(len(days), findings=findings)

        state.days = np.concatenate((state.days, days))
        state.returns = np.concatenate((state.returns, log_returns(returns)))
        state.contamination = np.concatenate((state.contamination, np.zeros(len(days))))
        state.reported = np.concatenate((state.reported, np.zeros(len(days), bool)))
        if len(state.days) < settings.window + (0 if state.weights is None else settings.horizon):
            return Scored(len(days))

        forecasts = remove(
            state.returns,
            window=settings.window,
            horizon=settings.horizon,
            limit=settings.limit,
            max_removed=settings.max_removed,
            contamination=state.contamination,
        )
        previous = None if state.weights is None else next(forecasts)
        if state.restart:
            # Only now, so that the forecast that is scored is the one that was published.
            state.contamination[:] = 0
            state.restart = False
        dates, readings, findings = [], [], []
        for forecast in forecasts:
            rows = slice(forecast.end - settings.window, forecast.end)
            scores = self._scores(previous, forecast.outcome)
            findings += self._outliers(forecast, rows) + self._stale(rows)
            findings += self._rebalance(forecast)
            readings.append(self._reading(forecast, rows) | scores)
            dates.append(state.days[forecast.end - 1])
            previous = forecast

        kept = slice(rows.start, None)
        state.days, state.returns = state.days[kept].copy(), state.returns[kept].copy()
        state.contamination = state.contamination[kept].copy()
        state.reported = state.reported[kept].copy()
        columns = {field: _column([row[field] for row in readings]) for field in readings[0]}
        return Scored(len(days), np.array(dates, np.int64), columns, findings)

    def reset(self) -> None:
        """Every day of the window is judged afresh, from the next forecast on."""
        self.state.restart = True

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
        return 0.0

    def _scores(self, previous: Forecast | None, outcome: Moments | None) -> dict[str, float]:
        cleaned = naive = Score(*[math.nan] * len(Score._fields))
        if previous and outcome and (weights := self.state.weights) is not None:
            tolerance = self.settings.risk_tolerance
            cleaned = score(previous.cleaned.covariance, weights[0], outcome, tolerance)
            naive = score(previous.naive.covariance, weights[1], outcome, tolerance)
        return {
            "gain": 1 - cleaned.rmse / naive.rmse if naive.rmse else math.nan,
            **cleaned._asdict(),
            **{f"naive_{field}": value for field, value in naive._asdict().items()},
        }

    def _rebalance(self, forecast: Forecast) -> list[Finding]:
        state, tolerance = self.state, self.settings.risk_tolerance
        known, state.unsolved = state.unsolved, False
        try:
            both = forecast.cleaned, forecast.naive
            state.weights = np.array([optimal_weights(*moments, tolerance) for moments in both])
        except ValueError:
            state.weights = np.full((2, len(self.series)), 1 / len(self.series))
            state.unsolved = True
        if known or not state.unsolved:
            return []
        return [alerts.unsolved(int(state.days[forecast.end - 1]))]

    def _reading(self, forecast: Forecast, rows: slice) -> dict[str, Any]:
        assert self.state.weights is not None
        weights, naive_weights = self.state.weights
        dates = [iso(day) for day in self.state.days[rows].tolist()]
        removed = [dates[row] for row in np.flatnonzero(forecast.removed)]
        return {
            "assets": list(self.series),
            "covariance": forecast.cleaned.covariance,
            "mean": forecast.cleaned.mean,
            "removed": removed,
            "days_removed": len(removed),
            "contamination": dict(zip(dates, forecast.contamination.tolist(), strict=True)),
            "weights": weights,
            "naive_weights": naive_weights,
        }

    def _outliers(self, forecast: Forecast, rows: slice) -> list[Finding]:
        state = self.state
        new = forecast.removed & ~state.reported[rows]
        if not new.any():
            return []
        state.reported[rows] |= new
        days, returns = state.days[rows], state.returns[rows]
        limit, frequency = self.settings.limit, self.settings.frequency
        return [alerts.outlier_day(forecast, new, days, returns, self.series, limit, frequency)]

    def _stale(self, rows: slice) -> list[Finding]:
        state = self.state
        days, returns = state.days[rows], state.returns[rows]
        recent = returns[-max(self.settings.horizon, _STALE_PERIODS) :]
        stale = np.ptp(recent, axis=0) == 0
        new, state.stale = np.flatnonzero(stale & ~state.stale), stale
        if not new.size:
            return []
        names = [self.series[asset] for asset in new]
        return [alerts.stale_feed(names, days, returns[:, new], self.settings.frequency)]


def _column(values: list[Any]) -> Column:
    return values if isinstance(values[0], list | dict) else np.array(values)
