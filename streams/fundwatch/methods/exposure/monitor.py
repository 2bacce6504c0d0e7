"""The exposure monitor's state and step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fundwatch.methods.exposure import alerts, jobs
from fundwatch.methods.exposure.gaps import missed_periods
from fundwatch.methods.exposure.settings import ExposureSettings
from fundwatch.methods.monitor import Finding, Monitor, Payload, Results, Scored, data_quality
from fundwatch.methods.stale import STALE_AFTER, run_lengths
from fundwatch.model.periods import PERIOD_NAME, Days, Frequency
from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.exposure import Parameters
from fundwatch_kernels.exposure.internal import rules

FALSE_ALARMS_PER_YEAR: dict[Frequency, float] = {"daily": 0.10, "weekly": 0.135, "monthly": 0.092}

_NEVER = -1


@dataclass
class ExposureState:
    days: NDArray[np.int32]
    """Of the latest periods taken, as far back as an alert's `since` can reach."""
    excess: Floats
    """The latest training window of the fund's and the benchmark's excess log returns."""
    until_fit: int
    memory: Floats | None = None
    """The recursion's; None during training."""
    fitted: list[float] | None = None
    fit_failing: bool = False
    zeros: int = 0
    """Periods in a row in which the fund or the benchmark returned exactly zero."""


class ExposureMonitor(Monitor[ExposureSettings, ExposureState]):
    settings_type = ExposureSettings
    state_type = ExposureState
    job_functions: ClassVar = {"fit": jobs.make_fit}

    def initial_state(self) -> ExposureState:
        settings, known = self.settings, self.settings.known
        state = ExposureState(np.empty(0, np.int32), np.empty((0, 2)), settings.training_periods)
        if known:
            band, nothing = settings.band_around(known.d), np.empty(0, np.int64)
            state.memory = rules.begin(settings.design, known, band, state.excess, nothing)
            state.until_fit = _NEVER
        return state

    def advance(self, days: Days, returns: Floats, results: Results) -> Scored:
        state, taken, needs = self.state, 0, None
        findings: list[Finding] = []
        parts = []
        while taken < len(days):
            if state.until_fit == 0:
                job = jobs.fit_job(
                    self.settings, state.excess, self._missed_in_window(), state.fitted
                )
                if (result := results.get(job.key)) is None:
                    needs = job
                    break
                self._use_fit(result, int(days[taken]), findings)
            stop = len(days) if state.until_fit == _NEVER else taken + state.until_fit
            fresh = self._without_stale(days[taken:stop], returns[taken:stop], findings)
            if len(fresh[0]) and (readings := self._take(*fresh, findings)) is not None:
                parts.append((fresh[0], readings))
            taken = min(stop, len(days))
        if not parts:
            return Scored(taken, findings=findings, needs=needs)
        scored, table = parts[0] if len(parts) == 1 else map(np.hstack, zip(*parts, strict=True))
        return Scored(taken, scored, dict(zip(rules.FIELDS, table, strict=True)), findings, needs)

    def _without_stale(
        self, days: Days, returns: Floats, findings: list[Finding]
    ) -> tuple[Days, Floats]:
        """A price that has stopped updating would otherwise read as a beta of zero."""
        state, frequency = self.state, self.settings.frequency
        if np.count_nonzero(returns[:, :2]) == 2 * len(days):
            state.zeros = 0
            return days, returns
        run = run_lengths((returns[:, 0] == 0) | (returns[:, 1] == 0), state.zeros)
        state.zeros, limit = int(run[-1]), STALE_AFTER[frequency]
        for t in np.flatnonzero(run == limit):
            name = self.series[int(returns[t, 0] != 0)]
            findings.append(alerts.stale_feed(frequency, name, int(days[t]), limit))
        return days[run < limit], returns[run < limit]

    def _take(self, days: Days, returns: Floats, findings: list[Finding]) -> Floats | None:
        """The readings, or None during training."""
        state, design, count = self.state, self.settings.design, len(days)
        first, frequency = not len(state.days), self.settings.frequency
        dates = np.concatenate([state.days, days], dtype=np.int32)
        excess = np.concatenate([state.excess, rules.excess_returns(returns)])
        reach = max(design.ols_window, rules.ALPHA_YEARS * design.periods_per_year)
        # Copies, or a view would keep a whole history alive.
        state.days, state.excess = dates[-reach:].copy(), excess[-design.ols_window :].copy()
        if state.until_fit != _NEVER:
            state.until_fit -= count
        if state.memory is None:
            return None
        missed = missed_periods(dates[-count - 1 :], frequency)
        readings, alarms = rules.watch(
            design, state.memory, excess, np.append(0, missed) if first else missed
        )
        for rule, t in zip(*alarms.nonzero(), strict=True):
            since = dates[len(dates) - count + t + 1 - min(alarms[rule, t], reach)]
            reading = dict(zip(rules.FIELDS, readings[:, t].tolist(), strict=True))
            findings.append(
                alerts.alarm(frequency, self.series, rule, int(days[t]), int(since), reading)
            )
        return readings

    def _missed_in_window(self) -> Ints:
        return missed_periods(self.state.days[-len(self.state.excess) :], self.settings.frequency)

    def _use_fit(self, result: Payload, day: int, findings: list[Finding]) -> None:
        state, settings, design = self.state, self.settings, self.settings.design
        problem = result.get("error") or result["problem"]
        window = f"{design.ols_window} {PERIOD_NAME[settings.frequency]}s"
        state.until_fit = settings.refit or _NEVER
        already_said, state.fit_failing = state.fit_failing, bool(problem)
        if state.memory is not None and problem:
            outcome = "The last parameters stay in use."
        elif "error" in result:
            state.until_fit = design.ols_window
            outcome = f"Nothing is scored, and training starts again on the next {window}."
        else:
            outcome = (
                "The fallback is in use: the linear model, with long-run beta, alpha and residual "
                "volatility from ordinary least squares."
            )
            state.fitted = list(result["parameters"])
            parameters = rules.alert_to_change(Parameters(*state.fitted), design.periods_per_year)
            if state.memory is None:
                already_said = False
                band = settings.band_around(result["ols_beta"], result["ols_beta_error"])
                missed = np.append(0, self._missed_in_window())
                state.memory = rules.begin(design, parameters, band, state.excess, missed)
            else:
                rules.adopt(state.memory, parameters)
        if problem and not already_said:
            message = (
                f"The fit of {self.series[0]} to {self.series[1]} over the last {window} failed: "
                f"{problem}. {outcome}"
            )
            findings.append(data_quality(day, message, int(state.days[-design.ols_window])))

    def reset(self) -> None:
        if self.state.memory is not None:
            rules.restart(self.state.memory)

    @classmethod
    def summary(cls, reading: Mapping[str, Any]) -> str:
        alpha = reading["realised_alpha"]
        return f"Beta {reading['beta']:.2f}" + ("" if alpha is None else f", alpha {alpha:+.1%}")

    @classmethod
    def warm_up(cls, settings: ExposureSettings) -> int:
        return settings.training_periods

    @classmethod
    def pressure(cls, reading: Mapping[str, Any]) -> float | None:
        """That of the rule nearest to its alarm."""
        low, high = reading["beta_low"], reading["beta_high"]
        shares = [abs(2 * reading["beta"] - low - high) / (high - low + 2 * reading["beta_margin"])]
        if reading["realised_alpha"] is not None and reading["alpha_margin"] > 0:
            healthy, limit = max(reading["alpha_floor"], 0), reading["alpha_floor"]
            shortfall = healthy - reading["realised_alpha"]
            shares.append(shortfall / (healthy - limit + reading["alpha_margin"]))
        if reading["misfit"] is not None:
            shares.append((reading["misfit"] - 1) / (reading["misfit_limit"] - 1))
        return float(max(shares))

    @classmethod
    def false_alarms_per_year(cls, settings: ExposureSettings) -> float | None:
        """Measured for the default band; a band of the user's own may not even hold the fund."""
        return None if settings.beta_band else FALSE_ALARMS_PER_YEAR[settings.frequency]
