"""The engine: series' histories, the monitors that read them, and what has been published."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

import orjson

from fundwatch.config import Config
from fundwatch.config.schedule import Phase, Schedule
from fundwatch.engine import migration
from fundwatch.engine.alignment import align
from fundwatch.engine.histories import Histories
from fundwatch.engine.history import History
from fundwatch.engine.jobs import JobResults
from fundwatch.engine.membership import Membership
from fundwatch.engine.output import Sink, reading_lines
from fundwatch.engine.published import EarlierOutput, Published
from fundwatch.engine.rows import Batch
from fundwatch.engine.run import NONE, Recomputation, Run
from fundwatch.engine.status import FeedStatus, MonitorStatus, feed_statuses, lagging
from fundwatch.engine.store import FORMAT, Store, Writes, check_format, required
from fundwatch.methods.monitor import Job, Scored
from fundwatch.model import codec
from fundwatch.model.actions import is_stopped
from fundwatch.model.events import Action, AlertDict, Reason, is_open
from fundwatch.model.periods import AFTER_ALL, BEFORE_ALL


class Engine:
    """Takes configs, observations, actions and jobs' results, and emits what they change.

    The standing readings and alerts depend only on the standing input. What each call emits, and
    what is stored, depend only on the calls so far, and not on when the engine was checkpointed or
    reopened. So a transport may repeat a log of calls from any checkpoint.

    Use it from one thread at a time. After an exception, open a new engine.

    Args:
        store: Has what earlier checkpoints gave. If that is of an older format, opening it
            computes every monitor again and emits what differs. The next checkpoint converts it.
        sink: Takes the readings, alerts and jobs.
        owns: Says whether a monitor is this engine's, where several engines share a fleet.
        received: A time, in microseconds since 1970, by which all that is stored had arrived.
            Only the conversion of an older format uses it.
    """

    def __init__(
        self,
        store: Store,
        sink: Sink,
        owns: Callable[[str], bool] = lambda name: True,
        received: int = 2**53,
    ) -> None:
        check_format(found := int(store.get("format") or 1))
        self._store, self._sink, self._owns = store, sink, owns
        self._results = JobResults(store)
        self._unsaved: Writes = {} if found == FORMAT else {"format": b"%d" % FORMAT}
        self._changed_series: dict[str, None] = {}
        self._changed_actions: set[str] = set()
        self.changed: set[str] = set()
        """The monitors touched since the last checkpoint, removed ones too."""
        self._actions = {
            name: list(map(Action.model_validate, orjson.loads(required(store, f"actions/{name}"))))
            for name in store.names("actions/")
        }
        self._runs: dict[str, Run] = {}
        self._published: dict[str, Published] = {}
        self._readers: dict[str, dict[str, None]] = {}
        self._waiting: dict[str, dict[str, None]] = {}
        stored = store.get("config")
        self.config = Config.from_json(stored) if stored else Config()
        self._histories = Histories(store, self.config.derived)
        self._membership = Membership(self.config, self.history, self.catalog, owns)
        if found == FORMAT:
            self._restore()
        else:
            self._convert(received)

    def _stored(self, prefix: str) -> Iterator[tuple[str, bytes]]:
        return ((name, required(self._store, prefix + name)) for name in self._store.names(prefix))

    def _restore(self) -> None:
        for name, saved in self._stored("series/"):
            self._histories.fed[name] = History(self._store, name, saved)
        for name, saved in self._stored("monitor/"):
            published, run = codec.unpack(saved)
            self._published[name] = Published(self._store, name, published)
            if run is not None and (schedule := self.config.schedule_of(name)):
                self._add(name, Run.restore(schedule, self.history, self.actions(name), run))

    def _convert(self, received: int) -> None:
        for name, saved in self._stored("series/"):
            history = migration.history_from_format_1(self._store, name, saved, received)
            self._histories.fed[name], self._changed_series[name] = history, None
        old = {
            name: migration.MonitorInFormat1.of(saved) for name, saved in self._stored("monitor/")
        }
        for name, monitor in old.items():
            self._published[name] = Published(self._store, name, monitor.published)
            self.changed.add(name)
        monitors = self._membership.monitors()
        for name in sorted(old.keys() - monitors.keys()):
            if schedule := self.config.schedule_of(name):
                self._published[name].retract_all(schedule.table.kind, "correction", self._sink)
        for name, (schedule, phases) in monitors.items():
            past = self._last_common_day(phases)
            past = old[name].past_through(past) if name in old else past
            self._start(name, schedule, phases, "correction", past)

    def configure(
        self, config: Config, inherited: Mapping[str, EarlierOutput] | None = None
    ) -> None:
        """Recompute the monitors that are new or changed, and withdraw those that are gone.

        Args:
            config: The config from now on.
            inherited: With a first config, what monitors published from a state that was lost.
                Whatever of it no longer stands is taken back.
        """
        if config.json == self.config.json:
            return
        is_first, self.config = not self.config.monitors, config
        derived_before = self._histories.derivations
        self._histories.define(config.derived)
        self._unsaved["config"] = config.json
        self._membership = Membership(config, self.history, self.catalog, self._owns)
        monitors = self._membership.monitors()
        for name, earlier in (inherited := inherited or {}).items():
            self._published[name] = published = Published(self._store, name)
            published.inherit(earlier)
            self.changed.add(name)
            if name not in monitors:
                gone: Reason = "correction" if config.schedule_of(name) else "settings"
                published.retract_all(earlier.kind, gone, self._sink)
        for name, run in list(self._runs.items()):
            # A reading of another kind on the same date replaces the old one; the rest must go.
            if name not in monitors or monitors[name][0].table.kind != run.schedule.table.kind:
                self._end(name, "settings")
        for name, (schedule, phases) in monitors.items():
            if name in inherited:
                self._start(name, schedule, phases, "correction")
            elif (old := self._runs.get(name)) is None:
                # Of a new monitor's alerts on stored data, only those that are still open are news.
                past = self._last_common_day(phases) - schedule.table.open_days - 1
                self._start(name, schedule, phases, "settings", BEFORE_ALL if is_first else past)
            elif old.has_results_of(schedule, phases) and (
                derived_before.needed_for(old.series()) == config.derived.needed_for(old.series())
            ):
                self._runs[name] = old.rescheduled(schedule, phases)
                self.changed.add(name)
            else:
                self._start(name, schedule, phases, "settings", old.reported_through)

    def observe(self, batch: Batch) -> None:
        """Store new or corrected values, and bring the monitors that read them up to date."""
        changes, came_or_went = self._histories.merge(batch)
        self._changed_series |= {series: None for series, rows in batch.items() if len(rows)}
        due: dict[str, int] = {}
        for series, day in changes.items():
            for name in self._readers.get(series, ()):
                if day < due.get(name, AFTER_ALL):
                    due[name] = day
        for name, schedule, phases in self._membership.affected(changes, came_or_went):
            run = self._runs.get(name)
            if run:
                self.changed.add(name)  # its status names the series that have yet to join
            if phases != (run.phases if run else []):
                due.pop(name, None)
                if phases:
                    self._start(name, schedule, phases, "correction")
                else:
                    self._end(name, "correction")
        for name, day in due.items():
            run = self._runs[name]
            if day <= run.depends_through:
                self._start(name, run.schedule, run.phases, "correction")
            elif run.needs is None:
                self._advance(name, run)

    def act(self, action: Action) -> None:
        """Store an action and apply it. If its monitor does not exist yet, it is kept."""
        name = action.monitor
        known = self.actions(name)
        place = bisect_left(known, action.order(), key=Action.order)
        if known[place : place + 1] == [action]:
            return
        self._actions[name] = actions = [*known[:place], action, *known[place:]]
        self._changed_actions.add(name)
        if run := self._runs.get(name):
            self._start(name, run.schedule, run.phases, "action")
        if published := self._published.get(name):
            published.annotate_retracted(actions, self._sink)
            self.changed.add(name)

    def finish(self, key: str, result: bytes) -> None:
        """Take what `run_job` gave for the job with this key."""
        self._results.add(key, result)
        for name in self._waiting.pop(key, ()):
            self._advance(name, self._runs[name])

    def checkpoint(self) -> Writes:
        """What has changed since the last checkpoint. Store it before any other call."""
        writes, self._unsaved = self._unsaved, {}
        self._results.save(writes)
        for name in self._changed_actions:
            writes[f"actions/{name}"] = orjson.dumps([a.as_json() for a in self._actions[name]])
        for name in self._changed_series:
            self._histories.fed[name].save(writes)
        for name in self.changed:
            run = self._runs.get(name)
            saved = self._published[name].save(writes), run and run.save()
            writes[f"monitor/{name}"] = codec.pack(saved)
        self._changed_series, self._changed_actions, self.changed = {}, set(), set()
        return writes

    def jobs(self) -> list[Job]:
        """The jobs that monitors are waiting for."""
        needs = (self._runs[next(iter(names))].needs for names in self._waiting.values())
        return [job for job in needs if job is not None]

    def catalog(self) -> list[str]:
        """The fed series that have values."""
        return self._histories.catalog()

    def histories(self) -> Mapping[str, History]:
        """Of every fed series that was ever sent or named, even if it has no values."""
        return self._histories.fed

    def history(self, series: str) -> History:
        """What a monitor reads under this name, whether that is fed or derived."""
        return self._histories.get(series)

    def monitors(self) -> Collection[str]:
        return self._runs.keys()

    def status(self, name: str) -> MonitorStatus:
        run = self._runs[name]
        current, stopped = run.current, bool(run.actions) and is_stopped(run.actions)
        open_days, (day, latest) = current.settings.open_days, run.latest() or (None, {})
        recent = self._published[name].alerts(BEFORE_ALL if day is None else day - open_days)
        waits_for: tuple[str, ...] = ()
        if run.schedule.is_basket and not stopped:
            last_days = {series: self.history(series).last_day for series in run.series()}
            waits_for = lagging(run.phases, last_days, current.settings.frequency)
        return MonitorStatus(
            name=name,
            settings=current.settings,
            series=current.series,
            latest_day=day,
            latest=latest,
            open_alerts=[alert for alert in recent if is_open(alert, day, open_days)],
            waiting=run.needs is not None,
            stopped=stopped,
            phase_after=current.after,
            ends=run.phases[-1].through,
            waits_for=waits_for,
            outsiders=self._membership.outsiders(run.schedule),
        )

    def feeds(self) -> Iterable[FeedStatus]:
        """The status of each fed series that a monitor reads, itself or as a part."""
        return feed_statuses(
            self._histories,
            self._readers,
            self._phases_unless_stopped,
            lambda name: self._runs[name].schedule.table.frequency,
        )

    def _phases_unless_stopped(self, name: str) -> Sequence[Phase]:
        run = self._runs[name]
        return () if run.actions and is_stopped(run.actions) else run.phases

    def common_periods(self, name: str) -> int:
        """How many periods a monitor's series all have a return for."""
        current = self._runs[name].current
        aligned = align(current.histories, current.settings.frequency, BEFORE_ALL)
        return 0 if aligned is None else int(aligned.scored().sum())

    def alerts(self, name: str | None = None) -> Iterator[AlertDict]:
        """The alerts of one monitor or of all, retracted ones too."""
        for each in self._published if name is None else {name} & self._published.keys():
            yield from self._published[each].alerts()

    def recomputed_alerts(self) -> set[str]:
        """The ids of the alerts that are not news, since they were found in a recomputed past."""
        return {identity for each in self._published.values() for identity in each.recomputed()}

    def actions(self, name: str | None = None) -> list[Action]:
        """The actions on one monitor or on all, each monitor's in order."""
        if name is None:
            return [action for each in sorted(self._actions) for action in self._actions[each]]
        return self._actions.get(name, [])

    def readings(self, name: str) -> list[bytes]:
        """A monitor's readings as JSON."""
        kind = self._runs[name].schedule.table.kind
        return [line for scored in self.scored(name) for line in reading_lines(name, kind, scored)]

    def scored(self, name: str) -> list[Scored]:
        """A monitor's readings as columns. Computing them again is cheaper than storing them."""
        run = self._runs[name]
        again = Run(run.schedule, run.phases, self.history, run.actions)
        return again.advance(self._results).scored

    def _last_common_day(self, phases: Sequence[Phase]) -> int:
        return min(self.history(series).last_day for series in phases[-1].series)

    def _add(self, name: str, run: Run) -> None:
        self._runs[name] = run
        for series in run.series():
            self._readers.setdefault(series, {})[name] = None
        if run.needs is not None:
            self._waiting.setdefault(run.needs.key, {})[name] = None

    def _remove(self, name: str) -> Run:
        run = self._runs.pop(name)
        self.changed.add(name)
        for series in run.series():
            del self._readers[series][name]
        if run.needs is not None:
            del self._waiting[run.needs.key][name]
            if not self._waiting[run.needs.key]:
                del self._waiting[run.needs.key]
        return run

    def _end(self, name: str, reason: Reason) -> None:
        kind = self._remove(name).schedule.table.kind
        self._published[name].retract_all(kind, reason, self._sink)

    def _start(
        self,
        name: str,
        schedule: Schedule,
        phases: Sequence[Phase],
        reason: Reason,
        past_through: int = BEFORE_ALL,
    ) -> None:
        """Compute a monitor from its first period. The last two arguments are `Recomputation`'s."""
        recomputation = Recomputation(reason, past_through)
        if name in self._runs:
            recomputation = self._remove(name).followed_by(recomputation)
        if name not in self._published:
            self._published[name] = Published(self._store, name)
        run = Run(schedule, phases, self.history, self.actions(name), recomputation)
        self._add(name, run)
        self._advance(name, run)

    def _advance(self, name: str, run: Run) -> None:
        update = run.advance(self._results)
        self.changed.add(name)
        self._published[name].apply(run, update, self._sink)
        if run.needs is not None:
            if run.needs.key not in self._waiting:
                self._sink.job(run.needs)
            self._waiting.setdefault(run.needs.key, {})[name] = None
        elif run.reported_through >= run.recomputation.past_through:
            run.recomputation = NONE
