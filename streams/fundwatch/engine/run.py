"""One monitor's way through its series: how far it has come, and what it has found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fundwatch.engine import quality
from fundwatch.engine.alignment import SETTLED_BY, SOUND, Aligned, align
from fundwatch.engine.history import History
from fundwatch.engine.rows import AFTER_ALL, BEFORE_ALL
from fundwatch.methods.monitor import Finding, Job, Results, Scored
from fundwatch.methods.registry import monitor_class
from fundwatch.methods.settings import Settings
from fundwatch.model import codec
from fundwatch.model.events import Action
from fundwatch.model.periods import Days, to_day
from fundwatch_kernels.arrays import Floats

_FEW_READINGS = 32


@dataclass(slots=True)
class Progress:
    """All that a monitor has to say about the days in (after, through]."""

    after: int
    through: int
    scored: list[Scored]
    findings: list[Finding]


class Run:
    """A run only moves forward. Whatever changes its past is met with a new run."""

    __slots__ = (
        "_acted",
        "_flaw",
        "_latest",
        "_paused",
        "actions",
        "cursor",
        "histories",
        "monitor",
        "needs",
        "settled",
    )

    def __init__(
        self,
        settings: Settings,
        histories: Sequence[History],
        actions: Sequence[Action],
        saved: Sequence[Any] | None = None,
    ) -> None:
        kind = monitor_class(settings.kind)
        fresh = (BEFORE_ALL, BEFORE_ALL, SOUND, 0, False, None, None, None)
        cursor, settled, flaw, acted, paused, latest, needs, state = saved or fresh
        series = tuple([history.name for history in histories])
        self.monitor = kind(settings, series, None if state is None else kind.state_type(**state))
        self.histories = histories
        self.actions = actions
        self.cursor: int = cursor
        """The date of the last period passed."""
        self.settled: int = settled
        """A change up to this day may change the past."""
        self.needs = None if needs is None else Job(*codec.unpack(needs))
        self._flaw: int = flaw
        self._acted: int = acted
        self._paused: bool = paused
        self._latest: Scored | Sequence[Any] | None = latest

    def save(self) -> Sequence[Any]:
        position = self.cursor, self.settled, self._flaw, self._acted, self._paused
        needs = None if self.needs is None else self.needs.packed
        return *position, self.latest(), needs, vars(self.monitor.state)

    def latest(self) -> Sequence[Any] | None:
        """The day and the scalar fields of the latest reading."""
        if isinstance(self._latest, Scored):
            fields = {}
            for name, column in self._latest.columns.items():
                value = column[-1]
                value = value.item() if isinstance(value, np.generic) else value
                if value is None or isinstance(value, int | float | str):
                    finite = not isinstance(value, float) or math.isfinite(value)
                    fields[name] = value if finite else None
            self._latest = int(self._latest.days[-1]), fields
        return self._latest

    def advance(self, results: Results) -> Progress:
        """Go as far as the data and the finished jobs allow."""
        frequency = self.monitor.settings.frequency
        progress = Progress(self.cursor, AFTER_ALL, [], [])
        self.needs = None
        aligned = align(self.histories, frequency, self.cursor)
        if aligned is None:
            if self.cursor == BEFORE_ALL:
                progress.findings += quality.wrong_frequencies(self.histories, frequency)
                if progress.findings:
                    self.settled = AFTER_ALL
            return progress
        if aligned.flawed or self.actions:
            passed = self._score_in_parts(aligned, results, progress)
        else:
            passed = self._score(aligned.days, aligned.returns, results, progress)
        if passed:
            settled, self._flaw, _ = aligned.notes[passed - 1].tolist()
            self.cursor = int(aligned.days[passed - 1])
            self.settled = max(self.settled, settled)
        if self.needs is not None:
            progress.through = self.cursor
            # The job may have been asked for because of the very period that waits for it.
            self.settled = max(self.settled, int(aligned.notes[passed, SETTLED_BY]))
        return progress

    def _score(self, days: Days, returns: Floats, results: Results, progress: Progress) -> int:
        scored = self.monitor.advance(days, returns, results)
        progress.findings += scored.findings
        if len(scored.days):
            progress.scored.append(scored)
            self._latest = scored
            if len(scored.days) > _FEW_READINGS:
                self.latest()  # lets go of the columns
        self.needs = scored.needs if scored.consumed < len(days) else None
        return scored.consumed

    def _score_in_parts(self, aligned: Aligned, results: Results, progress: Progress) -> int:
        """Score between the actions and around the flaws; return how many periods were passed."""
        monitor, days = self.monitor, aligned.days
        frequency = monitor.settings.frequency
        flaws = list(quality.flaws(aligned, monitor.series, frequency, self.cursor, self._flaw))
        start = 0
        while start < len(days) and self.needs is None:
            stop = int(np.searchsorted(days, self._act_before(int(days[start])), side="right"))
            if not self._paused:
                rows = start + np.flatnonzero(aligned.scored()[start:stop])
                if len(rows):
                    consumed = self._score(days[rows], aligned.returns[rows], results, progress)
                    stop = stop if consumed == len(rows) else int(rows[consumed])
                progress.findings += [finding for row, finding in flaws if start <= row < stop]
            start = stop
        return start

    def _act_before(self, day: int) -> int:
        """Apply the actions dated before `day`; return the date of the next."""
        for action in self.actions[self._acted :]:
            if to_day(action.date) >= day:
                return to_day(action.date)
            self._acted += 1
            if not (action.alert_id or "").startswith("data_quality"):
                self.monitor.acknowledge()
            if action.action == "reset":
                self.monitor.reset()
            elif action.action != "acknowledge":
                self._paused = action.action == "stop"
        return AFTER_ALL
