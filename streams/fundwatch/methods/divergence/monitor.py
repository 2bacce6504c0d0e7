"""The divergence monitor's state and step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fundwatch.methods.divergence import alerts, jobs
from fundwatch.methods.divergence.settings import MAX_RECORD, DivergenceSettings
from fundwatch.methods.monitor import Column, Finding, Job, Monitor, Payload, Results, Scored
from fundwatch.methods.stale import STALE_AFTER, run_lengths
from fundwatch.model.periods import Days, spoken, to_day
from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.divergence import Bands, Moments, TrackRecord
from fundwatch_kernels.divergence.internal import MIN_SD
from fundwatch_kernels.divergence.internal import bands as b

MIN_CROSS_VALIDATION = 24
"""Five moments of fewer returns say little."""

_PD, _PERIOD = b.FOLLOWED.index("pd"), b.FOLLOWED.index("review_period")


@dataclass
class DivergenceState:
    gathered: Floats
    """The track record's returns, until it is complete."""
    progress: Floats
    record: list[Any] | None = None
    record_return: float | None = None
    """Compounded; None for stated moments."""
    bands_key: str | None = None
    constant: float | None = None
    """The return of a constant record, while it goes on repeating."""
    failed: bool = False
    zeros: int = 0
    """Scored periods in a row that returned exactly zero."""


class DivergenceMonitor(Monitor[DivergenceSettings, DivergenceState]):
    settings_type = DivergenceSettings
    state_type = DivergenceState
    job_functions: ClassVar = {
        "bands": jobs.make_bands,
        "cross_validation": jobs.make_cross_validation,
    }

    def initial_state(self) -> DivergenceState:
        stated = self.settings.moments
        record = None if stated is None else jobs.flattened(self.settings.adopt(stated.record))
        return DivergenceState(np.empty(0), b.new_progress(), record)

    def advance(self, days: Days, returns: Floats, results: Results) -> Scored:
        state, values, start = self.state, returns.reshape(-1), 0
        findings: list[Finding] = []
        while state.record is None and not state.failed and start < len(days):
            start += self._gather(days[start:], values[start:], findings)
        if state.record is None or state.failed or start == len(days):
            return Scored(len(days), findings=findings)
        result = None if state.bands_key is None else results.get(state.bands_key)
        if result is None:
            job = jobs.bands_job(self.settings, jobs.restored(state.record))
            state.bands_key, result = job.key, results.get(job.key)
            if result is None:
                return Scored(start, findings=findings, needs=job)
        if "error" in result:
            findings.append(self._give_up(int(days[start]), result["error"]))
            return Scored(len(days), findings=findings)
        scored = self._review(days[start:], values[start:], result, results)
        stale = self._stale(scored.days, values[start : start + scored.consumed])
        scored.consumed += start
        scored.findings = [*findings, *scored.findings, *stale]
        return scored

    def _stale(self, days: Days, values: Floats) -> list[Finding]:
        """They are scored all the same: a late catch-up leaves the cumulative return right."""
        if not len(days):
            return []
        run, limit = (
            run_lengths(values == 0, self.state.zeros),
            STALE_AFTER[self.settings.frequency],
        )
        self.state.zeros = int(run[-1])
        fund, frequency = self.series[0], self.settings.frequency
        return [alerts.stale_feed(frequency, fund, int(day), limit) for day in days[run == limit]]

    def _gather(self, days: Days, values: Floats, findings: list[Finding]) -> int:
        """Add to the track record, and close it if it is complete. Returns the periods taken."""
        settings, state = self.settings, self.state
        if state.constant is not None:
            moved = np.flatnonzero(np.abs(values - state.constant) >= MIN_SD)
            if len(moved) == 0 or moved[0] > 0:
                return int(moved[0]) if len(moved) else len(days)
            state.constant = None
        if settings.approved_until is None:
            taken = min(len(days), settings.record_periods - len(state.gathered))
            complete, day = len(state.gathered) + taken == settings.record_periods, days[taken - 1]
        else:
            taken = int(days.searchsorted(to_day(settings.approved_until), side="right"))
            complete, day = taken < len(days), days[min(taken, len(days) - 1)]
        state.gathered = np.concatenate([state.gathered, values[:taken]])[-MAX_RECORD:]
        if complete:
            findings += self._close_record(int(day))
        return taken

    def _close_record(self, day: int) -> list[Finding]:
        state, sample = self.state, self.state.gathered
        state.gathered = np.empty(0)
        try:
            state.record = jobs.flattened(self.settings.adopt(TrackRecord.of(sample)))
        except ValueError as error:
            if self.settings.approved_until is not None:
                until = spoken(to_day(self.settings.approved_until), "daily")
                return [self._give_up(day, f"up to {until}, {error}")]
            state.constant = float(sample[-1])
            return [alerts.constant_record(self.series[0], day, str(error))]
        state.record_return = math.prod((1 + sample).tolist()) - 1
        return []

    def _give_up(self, day: int, cause: str) -> Finding:
        self.state.failed = True
        return alerts.unusable_record(self.series[0], day, cause)

    def _review(self, days: Days, values: Floats, result: Payload, results: Results) -> Scored:
        """Score through one review after another, until the periods end or an alarm must wait."""
        state, bands = self.state, Bands(**result["bands"])
        parts, findings, needs, at = [], [], None, 0
        while at < len(days) and needs is None:
            progress = state.progress.copy()
            out = b.follow(bands, days[at:], values[at:], progress)
            last = at + out.shape[1] - 1
            alarmed = out[_PD, -1] > bands.threshold
            job = self._cross_validation(progress) if alarmed else None
            check = None if job is None else results.get(job.key)
            if job is not None and check is None:
                needs, out = job, b.follow(bands, days[at:last], values[at:last], state.progress)
            else:
                if alarmed:
                    fund, day = self.series[0], int(days[last])
                    findings.append(
                        alerts.divergence(self.settings, fund, day, out, progress, result, check)
                    )
                over = alarmed or progress[b.PERIODS] == bands.horizon
                state.progress = b.new_progress() if over else progress
            parts.append(out)
            at += out.shape[1]
        columns = _columns(np.concatenate(parts, axis=1), values[:at], bands)
        return Scored(at, days[:at], columns, findings, needs)

    def _cross_validation(self, progress: Floats) -> Job | None:
        """None unless both the record's returns and enough varying ones since are known."""
        state, periods = self.state, int(progress[b.PERIODS])
        if state.record is None or state.record_return is None or periods < MIN_CROSS_VALIDATION:
            return None
        try:
            shifted = Moments.from_raw((progress[b.SUMS :] / periods).tolist())
        except ValueError:
            return None
        recent = TrackRecord(replace(shifted, mean=shifted.mean + float(progress[b.FIRST])))
        approved = jobs.restored(state.record)
        if self.settings.threshold is None:
            recent = replace(recent, periods=periods, autocorrelation=approved.autocorrelation)
        return jobs.cross_validation_job(recent, approved.periods or 0, state.record_return)

    def reset(self) -> None:
        self.state.progress = b.new_progress()

    @classmethod
    def summary(cls, reading: Mapping[str, Any]) -> str:
        return (
            f"{reading['cumulative_return']:+.1%} in this review, {reading['median']:+.1%} expected"
        )

    @classmethod
    def warm_up(cls, settings: DivergenceSettings) -> int | None:
        if settings.approved_until is not None:
            return None
        return 0 if settings.moments else settings.record_periods

    @classmethod
    def pressure(cls, reading: Mapping[str, Any]) -> float | None:
        # PD itself averages a half for a healthy manager, and the threshold is near 1.
        return b.score_of(reading["pd"]) / b.score_of(reading["threshold"])

    @classmethod
    def false_alarms_per_year(cls, settings: DivergenceSettings) -> float | None:
        if settings.probability is None:
            return None
        reviews = settings.periods_per_year / settings.review_periods
        # A review that alarms is cut short, on average by about half.
        return reviews * settings.probability / (1 - settings.probability / 2)


def _columns(out: Floats, values: Floats, bands: Bands) -> dict[str, Column]:
    columns: dict[str, Column] = dict(zip(b.FOLLOWED, out, strict=True))
    for name in ("periods_under_water", "review_period"):
        columns[name] = out[b.FOLLOWED.index(name)].astype(np.int64)
    columns["threshold"] = [bands.threshold] * len(values)
    columns["portfolio_return"] = values
    periods = out[_PERIOD].tolist()
    mixture = None
    if 1 in periods:
        typical = bands.fits[bands.fits[:, 4].argsort()[len(bands.fits) // 2]].tolist()
        mixture = dict(zip(("mu1", "mu2", "sigma1", "sigma2", "p"), typical, strict=True))
    columns["mixture"] = [mixture if period == 1 else None for period in periods]
    return columns
