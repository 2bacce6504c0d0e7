"""The weights monitor's state and step."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fundwatch.methods import Column, Finding, Job, Monitor, Payload, Results, Scored, data_quality
from fundwatch.methods.weights import alerts, jobs
from fundwatch.methods.weights.settings import WeightsSettings
from fundwatch.model.periods import Days
from fundwatch_kernels import weights
from fundwatch_kernels.arrays import Floats

_BOOTSTRAP_RETRY = 21
"""The periods after which a bootstrap is tried again, if none has yet succeeded."""


@dataclass
class WeightsState(weights.State):
    thresholds: list[float]
    """Empty until a calibration succeeds."""
    calibrate_at: int
    """The value of `seen` at which the next calibration is due; negative for never."""
    failed: bool = False
    """Whether a failure to calibrate, or to set up the basket, has been reported and persists."""
    unweighted_reported: bool = False
    """Whether the assets that a target by name leaves out have been reported."""


class WeightsMonitor(Monitor[WeightsSettings, WeightsState]):
    settings_type = WeightsSettings
    state_type = WeightsState
    job_functions: ClassVar = {"calibrate": jobs.make_calibration}

    def __init__(
        self, settings: WeightsSettings, series: tuple[str, ...], state: WeightsState | None = None
    ) -> None:
        self._problem = ""
        try:
            self._design = settings.design(len(series), series)
        except ValueError as error:  # a pattern picked a number of assets that cannot work
            self._design, self._problem = settings.design(settings.least_assets), str(error)
        self._mean = np.array(settings.mean)
        super().__init__(settings, series, state)

    def initial_state(self) -> WeightsState:
        settings, design = self.settings, self._design
        first = design.warm_up if settings.calibration == "bootstrap" else 0
        return WeightsState(
            **vars(weights.initial_state(design, settings.known_covariance())),
            thresholds=list(settings.thresholds),
            calibrate_at=-1 if settings.thresholds else first,
        )

    def advance(self, days: Days, returns: Floats, results: Results) -> Scored:
        if self._problem:
            message = f"The basket cannot be monitored: {self._problem}."
            return Scored(len(days), findings=self._report_failure(int(days[0]), message))
        state, taken, needs = self.state, 0, None
        findings, parts = [], []
        while taken < len(days):  # Each turn takes the periods up to the next calibration.
            if state.seen == state.calibrate_at:
                job = self._calibration_job()
                if (result := results.get(job.key)) is None:
                    needs = job
                    break
                findings += self._apply_calibration(result, int(days[taken]))
            end = len(days)
            if state.calibrate_at >= 0:
                end = min(end, taken + state.calibrate_at - state.seen)
            rows = slice(taken, end)
            steps = weights.advance(
                self._design, state, returns[rows], days[rows], state.thresholds, mean=self._mean
            )
            findings += self._findings(steps)
            if len(steps.labels):
                findings += self._report_unweighted(int(steps.labels[0]))
                parts.append(self._columns(steps))
            taken = end
        if not parts:
            return Scored(taken, findings=findings, needs=needs)
        joined = parts[0]
        if len(parts) > 1:
            joined = {name: np.concatenate([part[name] for part in parts]) for name in joined}
        scored = joined.pop("days")
        columns: dict[str, Column] = {**joined, "assets": [list(self.series)] * len(scored)}
        return Scored(taken, scored, columns, findings, needs)

    def _columns(self, steps: weights.Steps) -> dict[str, NDArray[Any]]:
        columns: dict[str, NDArray[Any]] = {
            "days": steps.labels,
            "statistic": steps.scores,
            "threshold": np.full(len(steps.labels), steps.limit),
            "target_weights": steps.target_weights,
        }
        if self._design.target is not None:
            columns["estimated_weights"] = steps.estimated_weights
        if len(self._design.charts) > 1:
            columns["statistics"] = steps.statistics
            columns["thresholds"] = np.tile(self.state.thresholds, (len(steps.labels), 1))
        return columns

    def _findings(self, steps: weights.Steps) -> list[Finding]:
        settings, assets, design = self.settings, self.series, self._design
        found = [alerts.stale_feed(settings.frequency, assets, each) for each in steps.stale]
        for singular in steps.singular:
            found.append(alerts.singular_covariance(settings.frequency, assets, singular))
        for alarm in steps.alarms:
            found.append(alerts.weights_changed(settings, design, assets, alarm, steps.limit))
        return found

    def _calibration_job(self) -> Job:
        design, bootstrap = self._design, self.settings.calibration == "bootstrap"
        sample = self.state.recent_returns(design.training) if bootstrap else None
        return jobs.calibration_job(design, self.settings.calibrated_arl, sample)

    def _apply_calibration(self, result: Payload, day: int) -> list[Finding]:
        """Take a job's thresholds. A bootstrap is due again once its sample is all replaced."""
        state, design, findings = self.state, self._design, []
        if "error" in result:
            then = "The last threshold stays" if state.thresholds else "The basket is not scored"
            message = f"No threshold can be set: {result['error']}. {then}."
            findings = self._report_failure(day, message)
            wait = design.training if state.thresholds else _BOOTSTRAP_RETRY
        else:
            state.thresholds, state.failed = list(result["thresholds"]), False
            wait = design.training if design.renewal else 0
        again = wait and self.settings.calibration == "bootstrap"
        state.calibrate_at = state.seen + wait if again else -1
        return findings

    def _report_failure(self, day: int, message: str) -> list[Finding]:
        """A warning, unless the last attempt failed too."""
        reported, self.state.failed = self.state.failed, True
        return [] if reported else [data_quality(day, message)]

    def _report_unweighted(self, day: int) -> list[Finding]:
        """Dated by the first reading, which is also when a series joins a pattern's basket."""
        if self.state.unweighted_reported or not (
            names := self.settings.without_weight(self.series)
        ):
            return []
        self.state.unweighted_reported = True
        return [alerts.unweighted(day, names)]

    def reset(self) -> None:
        weights.reset(self.state)

    @classmethod
    def warm_up(cls, settings: WeightsSettings) -> int:
        return settings.design(settings.least_assets).warm_up

    @classmethod
    def false_alarms_per_year(cls, settings: WeightsSettings) -> float | None:
        """Unknown for w: its window outlasts an alarm, so false alarms come in clusters."""
        if settings.thresholds or settings.design(settings.least_assets).active_window:
            return None
        return settings.periods_per_year / settings.calibrated_arl
