"""One monitor through all of its phases: how far it has come, and what it has found."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fundwatch.config.schedule import Phase, Schedule
from fundwatch.engine.history import History
from fundwatch.engine.phase_run import PhaseRun, Update
from fundwatch.methods.monitor import Job, Results
from fundwatch.model.actions import in_force
from fundwatch.model.events import Action, Reason
from fundwatch.model.periods import AFTER_ALL, BEFORE_ALL


class Recomputation(NamedTuple):
    """Why a monitor is going over its past again. The fields' order is part of the format."""

    reason: Reason = "correction"
    """For any alert that it retracts."""
    past_through: int = BEFORE_ALL
    """An alert that it newly raises up to this day is not delivered as news."""


NONE = Recomputation()


class Run:
    """A run only moves forward. If its past changes, the engine replaces it with a new run."""

    __slots__ = (
        "_history_of",
        "_parts",
        "actions",
        "depends_through",
        "needs",
        "phases",
        "recomputation",
        "reported_through",
        "schedule",
    )

    def __init__(
        self,
        schedule: Schedule,
        phases: Sequence[Phase],
        history_of: Callable[[str], History],
        actions: Sequence[Action],
        recomputation: Recomputation = NONE,
        saved_parts: Sequence[Any] = (),
    ) -> None:
        self.schedule, self.phases, self._history_of = schedule, phases, history_of
        self.actions, self.recomputation = actions, recomputation
        self._begin(saved_parts)

    @classmethod
    def restore(
        cls,
        schedule: Schedule,
        history_of: Callable[[str], History],
        actions: Sequence[Action],
        saved: Sequence[Any],
    ) -> "Run":
        stored_phases, recomputation, parts = saved
        phases = [
            Phase(after, through, tuple(changes), tuple(series))
            for after, through, changes, series in stored_phases
        ]
        cause = Recomputation(*recomputation) if recomputation else NONE
        return cls(schedule, phases, history_of, actions, cause, parts)

    def save(self) -> Sequence[Any]:
        recomputation = () if self.recomputation is NONE else self.recomputation
        return self.phases, recomputation, [part.save() for part in self._parts]

    def _begin(self, saved: Sequence[Any] = ()) -> None:
        decisions = in_force(self.actions) if self.actions else ()
        self._parts = [
            PhaseRun(
                self.schedule,
                phase,
                list(map(self._history_of, phase.series)),
                decisions,
                saved[place] if saved else (),
                has_neighbours=len(self.phases) > 1,
            )
            for place, phase in enumerate(self.phases)
        ]
        self._sum_up_parts()

    def _sum_up_parts(self) -> None:
        self.depends_through = self.reported_through = BEFORE_ALL
        self.needs: Job | None = None
        for part in self._parts:
            if part.depends_through > self.depends_through:
                self.depends_through = part.depends_through
            if part.last_period > part.after:
                self.reported_through = part.last_period
            self.needs = self.needs or part.needs

    def has_results_of(self, schedule: Schedule, phases: Sequence[Phase]) -> bool:
        """Whether a new config leaves alone all that bears on its results."""
        return list(map(schedule.fingerprint, phases)) == list(
            map(self.schedule.fingerprint, self.phases)
        )

    def rescheduled(self, schedule: Schedule, phases: Sequence[Phase]) -> "Run":
        """This run under such a config."""
        parts = [part.save() for part in self._parts]
        return Run(schedule, phases, self._history_of, self.actions, self.recomputation, parts)

    def followed_by(self, new: Recomputation) -> Recomputation:
        """The cause of the run that replaces this one, which may not have caught up itself."""
        old = self.recomputation
        reason = old.reason if self.needs is not None and new.reason == "correction" else new.reason
        return Recomputation(reason, max(old.past_through, new.past_through))

    def series(self) -> dict[str, None]:
        """Those that it reads in any phase."""
        return {name: None for phase in self.phases for name in phase.series}

    @property
    def current(self) -> PhaseRun:
        """The last phase of which it has reported a period, or else the first."""
        for part in self._parts[:0:-1]:
            if part.last_period > part.after:
                return part
        return self._parts[0]

    def latest(self) -> Sequence[Any] | None:
        """The day and the scalar fields of the latest reading."""
        for part in self._parts[::-1]:
            if latest := part.latest():
                return latest
        return None

    def advance(self, results: Results) -> Update:
        """Go as far as the data and the finished jobs allow."""
        update, previous = Update(self.reported_through, AFTER_ALL, [], []), None
        for part in self._parts:
            before = part.last_period
            part.advance(results, update, previous)
            if part.through < update.after and part.last_period != before:
                # A late value has completed the last period of a phase that it had moved on from.
                self._begin()
                return self.advance(results)
            if part.needs is not None:
                break
            previous = part
        self._sum_up_parts()
        if self.needs is not None:
            update.through = self.reported_through
        return update
