"""One monitor through all of its phases: how far it has come, and what it has found.

A run keeps a few of its earlier states, more of them near the present, so that a correction costs
what lies after it. The store has one of those, and is given a newer one only now and then: the
periods since are scored again on opening. Which states a run has bears on its speed alone.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fundwatch.config.schedule import Phase, Schedule
from fundwatch.engine.actions import Actions
from fundwatch.engine.history import History
from fundwatch.engine.phase_run import PhaseRun, Position, Update
from fundwatch.methods.monitor import Job, Results
from fundwatch.model import codec
from fundwatch.model.events import Reason
from fundwatch.model.periods import AFTER_ALL, BEFORE_ALL, PERIODS_PER_YEAR, Frequency

RECENT_PERIODS = 8
"""Most corrections are to one of so many last periods."""
_EARLIER_BYTES, _LEAST_EARLIER = 64_000, 3
_STORED_BYTES_A_PERIOD, _LEAST_INTERVAL, _MOST_INTERVAL = 256, 48, 128
"""A state is stored once in so many periods that it costs these bytes for each, within limits."""


def days_in(periods: int, frequency: Frequency) -> int:
    """About how many days so many periods span."""
    return periods * 365 // PERIODS_PER_YEAR[frequency]


class Recomputation(NamedTuple):
    """Why a monitor is going over its past again. The fields' order is part of the format."""

    reason: Reason = "correction"
    """For any alert that it retracts."""
    past_through: int = BEFORE_ALL
    """An alert that it newly raises up to this day is not delivered as news."""


NONE = Recomputation()


class _State(NamedTuple):
    """That of all phases at one time. The fields' order is part of the format."""

    last_period: int
    depends_through: int
    packed: bytes


class Run:
    """One monitor's phases, each with its own pass over the data.

    Attributes:
        depends_through: Its results so far may change if data changes on or before this day.
        reported_through: The last period of which it has reported.
        needs: The job that it waits for.
        behind_from: The first day of a correction that it has yet to take, or `AFTER_ALL`.
    """

    __slots__ = (
        "_earlier",
        "_history_of",
        "_last_period",
        "_parts",
        "_saved",
        "_stored",
        "actions",
        "behind_from",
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
        actions: Actions,
        recomputation: Recomputation = NONE,
        state: _State | None = None,
    ) -> None:
        self.schedule, self.phases, self._history_of = schedule, phases, history_of
        self.actions, self.recomputation, self.behind_from = actions, recomputation, AFTER_ALL
        self._earlier: list[_State] = []
        self._stored: _State | None = None
        self._saved: Sequence[Any] = ()
        self._begin(state)

    @classmethod
    def restore(
        cls,
        schedule: Schedule,
        history_of: Callable[[str], History],
        actions: Actions,
        saved: Sequence[Any],
    ) -> "Run":
        """The run at its stored state. Unless it waits, it has reported all later periods."""
        stored_phases, recomputation, behind_from, fields = saved
        phases = [
            Phase(after, through, tuple(changes), tuple(series))
            for after, through, changes, series in stored_phases
        ]
        cause, state = Recomputation(*recomputation), _State(*fields)
        run = cls(schedule, phases, history_of, actions, cause, state)
        run.behind_from, run._stored, run._earlier = behind_from, state, [state]
        run._saved = phases, cause, behind_from, state
        return run

    def save(self, last_period: int | None = None) -> tuple[Sequence[Any], bool]:
        """What `restore` takes, and whether that has changed.

        Args:
            last_period: The monitor's, if a cohort has taken it further than this run.
        """
        now = self._last_period if last_period is None else last_period
        if self.behind_from != AFTER_ALL or self._is_held_up():
            self._stored = self._state()  # scoring an earlier one again would not lead here
        elif self._stored is None or now > self.store_after():
            half = self.interval() // 2
            earlier = [state for state in self._earlier if state.last_period < now]
            recent = [state for state in earlier if state.last_period >= now - half]
            self._stored = (recent or earlier[-1:] or [self._state()])[0]
        before, self._saved = (
            self._saved,
            (self.phases, self.recomputation, self.behind_from, self._stored),
        )
        return self._saved, self._saved != before

    def interval(self) -> int:
        """The days for which a stored state serves."""
        periods = len(self._stored.packed) // _STORED_BYTES_A_PERIOD if self._stored else 0
        periods = min(max(periods, _LEAST_INTERVAL), _MOST_INTERVAL)
        return days_in(periods, self.schedule.table.frequency)

    def store_after(self) -> int:
        """The period after which the stored state is too old."""
        return self._stored.last_period + self.interval() if self._stored else BEFORE_ALL

    def _is_held_up(self) -> bool:
        """Whether a phase waits for a job, and so the later ones stand wherever they were."""
        return self.needs is not None and len(self._parts) > 1

    def _state(self) -> _State:
        packed = codec.pack([part.save() for part in self._parts])
        return _State(self._last_period, self.depends_through, packed)

    def keep_state(self) -> None:
        """Add the present state to the earlier ones, and thin those out."""
        earlier, now = self._earlier, self._last_period
        if now == BEFORE_ALL or (earlier and earlier[-1].last_period == now):
            return
        earlier.append(self._state())
        for place in range(len(earlier) - _LEAST_EARLIER, 0, -1):
            if now - earlier[place - 1].last_period <= 3 * (now - earlier[place + 1].last_period):
                del earlier[place]
        del earlier[: -max(_EARLIER_BYTES // len(earlier[-1].packed), _LEAST_EARLIER)]

    def _begin(self, state: _State | None) -> None:
        saved = codec.unpack(state.packed) if state else [()] * len(self.phases)
        self._parts = [
            PhaseRun(
                self.schedule,
                phase,
                list(map(self._history_of, phase.series)),
                self.actions.decisions,
                fields,
                has_neighbours=len(self.phases) > 1,
            )
            for phase, fields in zip(self.phases, saved, strict=True)
        ]
        self._sum_up_parts()

    def _sum_up_parts(self) -> None:
        self.depends_through = self.reported_through = self._last_period = BEFORE_ALL
        self.needs: Job | None = None
        for part in self._parts:
            if part.depends_through > self.depends_through:
                self.depends_through = part.depends_through
            if part.last_period > self._last_period:
                self._last_period = part.last_period
            if part.last_period > part.after:
                self.reported_through = part.last_period
            self.needs = self.needs or part.needs

    def has_results_of(self, schedule: Schedule, phases: Sequence[Phase]) -> bool:
        """Whether a new config leaves alone all that bears on its results."""
        return list(map(schedule.fingerprint, phases)) == list(
            map(self.schedule.fingerprint, self.phases)
        )

    def reschedule(self, schedule: Schedule, phases: Sequence[Phase]) -> None:
        """Go on under such a config."""
        self.schedule, self.phases = schedule, phases
        self._begin(self._state())

    def followed_by(self, new: Recomputation) -> Recomputation:
        """The cause of a further recomputation, when the last may not have caught up itself."""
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

    def position(self) -> Position | None:
        """Where a cohort would go on from; None unless only its last phase runs, undisturbed."""
        *earlier, last = self._parts
        if self.recomputation != NONE or self.behind_from != AFTER_ALL:
            return None
        position = last.position() if all(part.is_over for part in earlier) else None
        return position and position._replace(depends_through=self.depends_through)

    def move_to(self, position: Position) -> None:
        """Take up where a cohort has brought it."""
        self._parts[-1].move_to(position)
        self._sum_up_parts()

    def rewind(self, day: int, results: Results) -> None:
        """Go back to the last period that no change from `day` on bears on."""
        if self.depends_through == AFTER_ALL or self._is_held_up():
            day = BEFORE_ALL
        elif self.needs is not None:
            day = min(day, self.reported_through + 1)
        if self._stored and self._stored.depends_through >= day:
            self._stored = None
        self._earlier = [state for state in self._earlier if state.depends_through < day]
        self._begin(self._earlier[-1] if self._earlier else self._stored)
        self.behind_from = AFTER_ALL
        self.advance(results, day)  # what this finds has been reported

    def advance(
        self, results: Results, before: int = AFTER_ALL, *, expects_more: bool = True
    ) -> Update:
        """Go as far as the data and the finished jobs allow.

        Args:
            results: Those of finished jobs.
            before: Stop at the first period that data from this day on bears on.
            expects_more: Take a long way in two steps, to keep a state from just before its end.
        """
        update = Update(self.reported_through, AFTER_ALL, [], [])
        end = min(before, *[history.last_day for history in self._parts[-1].histories])
        recent = days_in(RECENT_PERIODS, self.schedule.table.frequency)
        is_long = expects_more and end - self._last_period > 2 * recent
        for stop in (end - recent, before) if is_long else (before,):
            self.keep_state()
            if not self._advance_parts(results, update, stop):
                self._earlier, self._stored = [], None
                self._begin(None)
                update = Update(BEFORE_ALL, AFTER_ALL, [], [])
                self._advance_parts(results, update, stop)
            if self.needs is not None:
                update.through = self.reported_through
                break
        return update

    def _advance_parts(self, results: Results, update: Update, before: int) -> bool:
        """False if a late value has completed the last period of a phase that it has left."""
        previous = None
        for part in self._parts:
            last_period = part.last_period
            part.advance(results, update, previous, before)
            if part.through < self.reported_through and part.last_period != last_period:
                return False
            if part.needs is not None:
                break
            previous = part
        self._sum_up_parts()
        return True
