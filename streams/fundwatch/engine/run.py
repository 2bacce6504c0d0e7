"""One monitor's pass over its series: how far it has come, and what it has found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fundwatch.engine import quality
from fundwatch.engine.alignment import DEPENDS_THROUGH, NO_PROBLEM, Aligned, align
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
class Update:
    """All of a monitor's readings and findings for the days in (after, through]."""

    after: int
    through: int
    scored: list[Scored]
    findings: list[Finding]


class _Saved(NamedTuple):
    """A run as it is stored, and by default a new one. The fields' order is part of the format."""

    last_period: int = BEFORE_ALL
    depends_through: int = BEFORE_ALL
    last_problem: int = NO_PROBLEM
    actions_applied: int = 0
    stopped: bool = False
    latest: Sequence[Any] | None = None
    job: bytes | None = None
    state: dict[str, Any] | None = None


class Run:
    """A run only moves forward. If its past changes, the engine replaces it with a new run."""

    __slots__ = (
        "_actions_applied",
        "_last_problem",
        "_latest",
        "_stopped",
        "actions",
        "depends_through",
        "histories",
        "last_period",
        "monitor",
        "needs",
    )

    def __init__(
        self,
        settings: Settings,
        histories: Sequence[History],
        actions: Sequence[Action],
        saved: Sequence[Any] = (),
    ) -> None:
        kind, stored = monitor_class(settings.kind), _Saved(*saved)
        state = None if stored.state is None else kind.state_type(**stored.state)
        self.monitor = kind(settings, tuple([history.name for history in histories]), state)
        self.histories = histories
        self.actions = actions
        self.last_period = stored.last_period
        """The date of the last period that it has passed, scored or not."""
        self.depends_through = stored.depends_through
        """Its results so far may change if data changes on or before this day."""
        self.needs = None if stored.job is None else Job(*codec.unpack(stored.job))
        """The job that it waits for."""
        self._last_problem = stored.last_problem
        self._actions_applied = stored.actions_applied
        self._stopped = stored.stopped
        self._latest: Scored | Sequence[Any] | None = stored.latest

    def save(self) -> Sequence[Any]:
        return _Saved(
            last_period=self.last_period,
            depends_through=self.depends_through,
            last_problem=self._last_problem,
            actions_applied=self._actions_applied,
            stopped=self._stopped,
            latest=self.latest(),
            job=None if self.needs is None else self.needs.packed,
            state=vars(self.monitor.state),
        )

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

    def advance(self, results: Results) -> Update:
        """Go as far as the data and the finished jobs allow."""
        frequency = self.monitor.settings.frequency
        update = Update(self.last_period, AFTER_ALL, [], [])
        self.needs = None
        aligned = align(self.histories, frequency, self.last_period)
        if aligned is None:
            if self.last_period == BEFORE_ALL:
                update.findings += quality.wrong_frequencies(self.histories, frequency)
                if update.findings:
                    self.depends_through = AFTER_ALL
            return update
        if aligned.has_problems or self.actions:
            passed = self._score_in_parts(aligned, results, update)
        else:
            passed = self._score(aligned.days, aligned.returns, results, update)
        if passed:
            depends_through, self._last_problem, _ = aligned.notes[passed - 1].tolist()
            self.last_period = int(aligned.days[passed - 1])
            self.depends_through = max(self.depends_through, depends_through)
        if self.needs is not None:
            update.through = self.last_period
            # The need for the job may itself depend on the period that waits for it.
            self.depends_through = max(
                self.depends_through, int(aligned.notes[passed, DEPENDS_THROUGH])
            )
        return update

    def _score(self, days: Days, returns: Floats, results: Results, update: Update) -> int:
        scored = self.monitor.advance(days, returns, results)
        update.findings += scored.findings
        if len(scored.days):
            update.scored.append(scored)
            self._latest = scored
            if len(scored.days) > _FEW_READINGS:
                self.latest()  # keeps one reading, and frees the columns
        self.needs = scored.needs if scored.consumed < len(days) else None
        return scored.consumed

    def _score_in_parts(self, aligned: Aligned, results: Results, update: Update) -> int:
        """Score from action to action, without the unusable periods. Return how many it passed."""
        monitor, days = self.monitor, aligned.days
        frequency = monitor.settings.frequency
        problems = list(
            quality.problems(
                aligned, monitor.series, frequency, self.last_period, self._last_problem
            )
        )
        start = 0
        while start < len(days) and self.needs is None:
            stop = int(np.searchsorted(days, self._act_before(int(days[start])), side="right"))
            if not self._stopped:
                rows = start + np.flatnonzero(aligned.scored()[start:stop])
                if len(rows):
                    consumed = self._score(days[rows], aligned.returns[rows], results, update)
                    stop = stop if consumed == len(rows) else int(rows[consumed])
                update.findings += [finding for row, finding in problems if start <= row < stop]
            start = stop
        return start

    def _act_before(self, day: int) -> int:
        """Apply the actions dated before `day`; return the date of the next."""
        for action in self.actions[self._actions_applied :]:
            if to_day(action.date) >= day:
                return to_day(action.date)
            self._actions_applied += 1
            if not (action.alert_id or "").startswith("data_quality"):
                self.monitor.acknowledge()
            if action.action == "reset":
                self.monitor.reset()
            elif action.action != "acknowledge":
                self._stopped = action.action == "stop"
        return AFTER_ALL
