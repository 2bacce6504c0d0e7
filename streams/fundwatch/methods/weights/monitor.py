"""The weights monitor's state and step."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from fundwatch.methods.monitor import (
    Column,
    Finding,
    Job,
    Monitor,
    Payload,
    Results,
    Scored,
    data_quality,
)
from fundwatch.methods.weights import alerts, jobs
from fundwatch.methods.weights.settings import WeightsSettings
from fundwatch.model.periods import Days
from fundwatch_kernels.arrays import Bools, Floats, Ints
from fundwatch_kernels.weights.internal import (
    STATISTIC,
    Charts,
    Stream,
    Stretch,
    explain,
    new_streaks,
    returns_of,
    screen,
    why_singular,
)

_BOOTSTRAP_RETRY = 21


@dataclass
class WeightsState(Stream):
    days: Days
    """The dates of the tape."""
    memory: Floats
    thresholds: list[float]
    """Empty until a calibration succeeds."""
    calibrate_at: int
    """The value of `seen` at which the next calibration is due; negative for never."""
    last: Floats
    streaks: Ints
    stuck: Bools
    singular: bool = False
    failed: bool = False
    """The last three: a `data_quality` episode is under way, and was reported."""


@dataclass
class _Output:
    days: list[Days] = field(default_factory=list)
    columns: dict[str, list[Any]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


class WeightsMonitor(Monitor[WeightsSettings, WeightsState]):
    settings_type = WeightsSettings
    state_type = WeightsState
    job_functions: ClassVar = {"calibrate": jobs.make_calibration}

    def __init__(
        self, settings: WeightsSettings, series: tuple[str, ...], state: WeightsState | None = None
    ) -> None:
        self._problem = ""
        try:
            self._design = settings.design(len(series))
        except ValueError as error:  # a pattern picked a number of assets that cannot work
            self._design, self._problem = settings.design(settings.least_assets), str(error)
        self._mean = np.full(self._design.assets, settings.mean, dtype=np.float64)
        self._charts: tuple[list[float], Charts] | None = None
        super().__init__(settings, series, state)

    def initial_state(self) -> WeightsState:
        settings, design = self.settings, self._design
        stream = Stream.empty(design, settings.known_covariance())
        first = design.warm_up if settings.calibration == "bootstrap" else 0
        return WeightsState(
            **vars(stream),
            days=np.zeros(stream.tape.shape[1], dtype=np.int64),
            memory=Charts.at(design, [1.0] * len(design.charts)).memory(1),
            thresholds=list(settings.thresholds),
            calibrate_at=-1 if settings.thresholds else first,
            last=np.full(design.assets, math.nan),
            streaks=new_streaks(design.assets),
            stuck=np.zeros(design.assets, dtype=np.bool_),
        )

    def advance(self, days: Days, returns: Floats, results: Results) -> Scored:
        state, out, taken, needs = self.state, _Output(), 0, None
        if self._problem:
            self._fail(int(days[0]), f"The basket cannot be monitored: {self._problem}.", out)
            return Scored(len(days), findings=out.findings)
        while taken < len(days):
            if state.seen == state.calibrate_at:
                job = self._job()
                if (result := results.get(job.key)) is None:
                    needs = job
                    break
                self._adopt(result, int(days[taken]), out)
            end = len(days)
            if state.calibrate_at >= 0:
                end = min(end, taken + state.calibrate_at - state.seen)
            self._take(days[taken:end], returns[taken:end], out)
            taken = end
        if not out.days:
            return Scored(taken, findings=out.findings, needs=needs)
        scored = np.concatenate(out.days)
        columns: dict[str, Column] = {
            name: np.concatenate(parts) for name, parts in out.columns.items()
        }
        columns["assets"] = [list(self.series)] * len(scored)
        return Scored(taken, scored, columns, sorted(out.findings, key=lambda f: f.day), needs)

    def _job(self) -> Job:
        design, bootstrap = self._design, self.settings.calibration == "bootstrap"
        sample = self.state.recent(design.training) if bootstrap else None
        return jobs.calibration_job(design, self.settings.calibrated_arl, sample)

    def _adopt(self, result: Payload, day: int, out: _Output) -> None:
        """A bootstrap is repeated whenever the training periods have all been replaced."""
        state, design = self.state, self._design
        if "error" in result:
            then = "The last threshold stays" if state.thresholds else "The basket is not scored"
            self._fail(day, f"No threshold can be set: {result['error']}. {then}.", out)
            wait = design.training if state.thresholds else _BOOTSTRAP_RETRY
        else:
            state.thresholds, state.failed = list(result["thresholds"]), False
            wait = design.training if design.renewal else 0
        again = wait and self.settings.calibration == "bootstrap"
        state.calibrate_at = state.seen + wait if again else -1

    def _fail(self, day: int, message: str, out: _Output) -> None:
        if not self.state.failed:
            out.findings.append(data_quality(day, message))
        self.state.failed = True

    def _take(self, days: Days, returns: Floats, out: _Output) -> None:
        state = self.state
        deviations, sources = np.empty(returns.shape), np.empty(returns.shape, dtype=np.int64)
        screen(returns, self._mean, state.last, state.streaks, deviations, sources)
        stuck = sources >= 0
        if stuck.any():
            # Such periods are left out, like holes, so that they do not spoil the estimate.
            new = stuck & ~np.vstack((state.stuck, stuck[:-1]))
            out.findings += [
                alerts.stale_feed(
                    int(days[t]),
                    self.settings.frequency,
                    self.series,
                    sources[t],
                    np.flatnonzero(new[t]).tolist(),
                )
                for t in np.flatnonzero(new.any(axis=1))
            ]
            usable = ~stuck.any(axis=1)
            days, deviations = days[usable], deviations[usable]
        state.stuck = stuck[-1].copy()
        history = len(state.days)
        dates = np.concatenate((state.days, days))
        for stretch in state.stretches(self._design, deviations):
            end = history + stretch.first + stretch.periods
            self._check(stretch, dates[stretch.first : end], out)
            if state.thresholds:
                self._score(stretch, dates[stretch.first : end], out)
        state.days = dates[-history:].copy()

    def _check(self, stretch: Stretch, dates: Days, out: _Output) -> None:
        """Report each episode of a singular covariance once. `dates` are those of the tape."""
        state, design, history = self.state, self._design, len(self.state.days)
        for t, singular in enumerate(np.isnan(stretch.u[:, 0, 0].sum(axis=0)).tolist()):
            if singular and not state.singular:
                periods, end = design.window, history + t + 1
                if math.isnan(stretch.factor[0, 0]):
                    periods, end = design.training, history
                cause = why_singular(returns_of(stretch.tape[:, end - periods : end]), self.series)
                day = int(dates[history + t])
                out.findings.append(alerts.singular(day, self.settings.frequency, periods, cause))
            state.singular = singular

    def _score(self, stretch: Stretch, dates: Days, out: _Output) -> None:
        state, design, history = self.state, self._design, len(self.state.days)
        if self._charts is None or self._charts[0] != state.thresholds:
            self._charts = state.thresholds, Charts.at(design, state.thresholds)
        charts, targets = self._charts[1], stretch.weights
        trace = np.empty((stretch.periods, len(design.charts), 2))
        scores = charts.advance(stretch.u, state.memory, trace)[0]
        for t in np.flatnonzero(scores > charts.limit).tolist():
            signals = trace[t, :, STATISTIC] >= state.thresholds
            shift = explain(design, stretch, t, trace, signals)
            alarm = alerts.weights_changed(
                self.settings,
                design,
                self.series,
                shift,
                targets,
                day=int(dates[history + t]),
                since=int(dates[history + t + 1 - shift.periods]),
                score=float(scores[t]),
                limit=charts.limit,
                signals=[str(design.charts[c]) for c in np.flatnonzero(signals)],
            )
            out.findings.append(alarm)
        scored = np.flatnonzero(~np.isnan(scores))
        columns = {
            "statistic": scores[scored],
            "threshold": np.full(len(scored), charts.limit),
            "target_weights": targets[None].repeat(len(scored), axis=0),
        }
        if len(design.charts) > 1:
            columns["statistics"] = trace[scored, :, STATISTIC]
            columns["thresholds"] = np.tile(state.thresholds, (len(scored), 1))
        if len(scored):
            out.days.append(dates[history + scored])
            for name, values in columns.items():
                out.columns.setdefault(name, []).append(values)

    def reset(self) -> None:
        self.state.memory[:] = 0

    @classmethod
    def warm_up(cls, settings: WeightsSettings) -> int:
        return settings.design(settings.least_assets).warm_up

    @classmethod
    def false_alarms_per_year(cls, settings: WeightsSettings) -> float | None:
        """Unknown for w: its window outlasts an alarm, so false alarms come in clusters."""
        if settings.thresholds or settings.design(settings.least_assets).active_window:
            return None
        return settings.periods_per_year / settings.calibrated_arl
