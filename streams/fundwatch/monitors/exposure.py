"""Is this fund still taking the market risk, and earning the alpha, that it was hired for?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fundwatch.events import Severity
from fundwatch.monitors._exposure_settings import ExposureSettings
from fundwatch.monitors.base import Finding, Job, Monitor, Payload, Results, Scored, data_quality
from fundwatch.periods import MAX_GAP, PERIOD_NAME, Days, Frequency, spoken
from fundwatch_kernels._jit import Floats, Ints
from fundwatch_kernels.exposure import Parameters, fit, rules

FALSE_ALARMS: dict[Frequency, tuple[float, float, float]] = {
    "daily": (0.002, 0.06, 0.22),
    "weekly": (0.005, 0.07, 0.30),
    "monthly": (0.007, 0.06, 0.20),
}
"""For each rule, the share of steady but turbulent funds that `calibrate` finds to trip it."""
FALSE_ALARMS_PER_YEAR: dict[Frequency, float] = {"daily": 0.10, "weekly": 0.135, "monthly": 0.092}

_STALE_AFTER: dict[Frequency, int] = {"daily": 5, "weekly": 3, "monthly": 3}
_NEVER = -1


def missed_periods(days: NDArray[np.integer[Any]], frequency: Frequency) -> Ints:
    """How many periods are missing before each day but the first."""
    gaps: Ints = np.subtract(days[1:], days[:-1], dtype=np.int64)
    if frequency != "daily":
        return np.rint(gaps / (7 if frequency == "weekly" else 365.25 / 12)).astype(np.int64) - 1
    if not len(gaps) or gaps.max() <= MAX_GAP:
        return gaps * 0
    dates = days.astype("datetime64[D]")
    skipped = np.busday_count(dates[:-1] + np.timedelta64(1, "D"), dates[1:])
    # The engine compounds across holidays, so no time is lost there.
    return np.where(skipped > MAX_GAP, skipped, 0)


def _fit(payload: Payload) -> Payload:
    places = np.cumsum([0, *(payload["missed"] + 1)])
    excess = np.full((places[-1] + 1, 2), np.nan)
    excess[places] = payload["excess"]
    return fit(
        excess[:, 0],
        excess[:, 1],
        payload["periods_per_year"],
        model=payload["model"],
        method=payload["method"],
        start=Parameters(*payload["start"]) if payload["start"] else None,
    )._asdict()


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
    job_functions: ClassVar = {"fit": _fit}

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
                job = self._fit_job()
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
        zero = (returns[:, 0] == 0) | (returns[:, 1] == 0)
        count = np.arange(1, len(days) + 1)
        run = count - np.maximum.accumulate(np.where(zero, -state.zeros, count))
        state.zeros, limit = int(run[-1]), _STALE_AFTER[frequency]
        for t in np.flatnonzero(run == limit):
            message = (
                f"{self.series[int(returns[t, 0] != 0)]}'s price looks stale: the fund or its "
                f"benchmark has returned exactly zero for {limit} {PERIOD_NAME[frequency]}s in a "
                "row. Nothing is scored until both move again."
            )
            findings.append(data_quality(int(days[t]), message))
        return days[run < limit], returns[run < limit]

    def _take(self, days: Days, returns: Floats, findings: list[Finding]) -> Floats | None:
        """The readings, or None during training."""
        state, design, count = self.state, self.settings.design, len(days)
        first = not len(state.days)
        dates = np.concatenate([state.days, days], dtype=np.int32)
        excess = np.concatenate([state.excess, rules.excess_returns(returns)])
        reach = max(design.ols_window, rules.ALPHA_YEARS * design.periods_per_year)
        # Copies, or a view would keep a whole history alive.
        state.days, state.excess = dates[-reach:].copy(), excess[-design.ols_window :].copy()
        if state.until_fit != _NEVER:
            state.until_fit -= count
        if state.memory is None:
            return None
        missed = missed_periods(dates[-count - 1 :], self.settings.frequency)
        readings, alarms = rules.watch(
            design, state.memory, excess, np.append(0, missed) if first else missed
        )
        for rule, t in zip(*alarms.nonzero(), strict=True):
            since = dates[len(dates) - count + t + 1 - min(alarms[rule, t], reach)]
            reading = dict(zip(rules.FIELDS, readings[:, t].tolist(), strict=True))
            findings.append(self._alarm(rule, int(days[t]), int(since), reading))
        return readings

    def _missed_in_window(self) -> Ints:
        return missed_periods(self.state.days[-len(self.state.excess) :], self.settings.frequency)

    def _fit_job(self) -> Job:
        payload = {
            "excess": self.state.excess,
            "missed": self._missed_in_window(),
            "periods_per_year": self.settings.periods_per_year,
            "model": self.settings.model,
            "method": self.settings.fit,
            "start": self.state.fitted,
        }
        return Job("exposure", "fit", payload)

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
                band = settings.band_around(result["ols_beta"], result["ols_beta_se"])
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

    def _alarm(self, rule: int, day: int, since: int, reading: dict[str, float]) -> Finding:
        fund, benchmark = self.series[:2]
        frequency, name = self.settings.frequency, rules.RULES[rule]
        start = spoken(since, frequency)
        severity: Severity = "warning"
        if name == "beta_drift":
            statistic, margin = reading["beta"], reading["beta_margin"]
            low, high = reading["beta_low"], reading["beta_high"]
            above, severity = statistic > high, "critical"
            threshold = high + margin if above else low - margin
            what = (
                f"{fund}'s beta to {benchmark} is {statistic:.2f} ± {margin:.2f}, "
                f"{'above' if above else 'below'} its band of {low:.2f} to {high:.2f}. "
                f"It has been {'high' if above else 'low'} since {start}."
            )
        elif name == "alpha_below_floor":
            statistic, margin = reading["realised_alpha"], reading["alpha_margin"]
            threshold = reading["alpha_floor"] - margin
            what = (
                f"{fund}'s alpha against {benchmark} has been {statistic:.1%} ± {margin:.1%} a "
                f"year since {start}, below its floor of {reading['alpha_floor']:.1%}."
            )
        else:
            statistic, threshold = reading["misfit"], reading["misfit_limit"]
            what = (
                f"Since {start}, the moves of {fund} that {benchmark} does not explain have been "
                f"at least {statistic**0.5:.1f} times as large as expected."
            )
        rate = (
            f"With the default settings, about {100 * FALSE_ALARMS[frequency][rule]:g}% of "
            "simulated steady funds trip this within three years."
        )
        return Finding(name, day, severity, f"{what} {rate}", statistic, threshold, since)

    def reset(self) -> None:
        if self.state.memory is not None:
            rules.restart(self.state.memory)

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


MONITOR = ExposureMonitor
