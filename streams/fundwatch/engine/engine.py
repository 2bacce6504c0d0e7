"""The engine: series' histories, the monitors that read them, and what has been published."""

from collections.abc import Callable, Collection, Iterable, Iterator

import orjson

from fundwatch.config import Config
from fundwatch.engine.alignment import align
from fundwatch.engine.history import History
from fundwatch.engine.jobs import JobResults
from fundwatch.engine.output import Sink, reading_lines
from fundwatch.engine.published import Published
from fundwatch.engine.rows import AFTER_ALL, BEFORE_ALL, FREQUENCIES, Batch
from fundwatch.engine.run import Run, Update
from fundwatch.engine.status import FeedStatus, MonitorStatus, is_stopped
from fundwatch.engine.store import FORMAT, Store, Writes, check_format, required
from fundwatch.methods.monitor import Job
from fundwatch.methods.settings import BasketSettings, Settings
from fundwatch.model import codec
from fundwatch.model.events import Action, AlertDict, is_open
from fundwatch.model.patterns import is_pattern


class Engine:
    """Takes configs, observations, actions and jobs' results, and emits what they change.

    The standing readings and alerts depend only on the standing input. What each call emits, and
    what is stored, depend only on the calls so far, and not on when the engine was checkpointed or
    reopened. So a transport may repeat a log of calls from any checkpoint.

    Use it from one thread at a time. After an exception, open a new engine.

    Args:
        store: Has what earlier checkpoints gave.
        sink: Takes the readings, alerts and jobs.
        owns: Says whether a monitor is this engine's, where several engines share a fleet.
    """

    def __init__(
        self, store: Store, sink: Sink, owns: Callable[[str], bool] = lambda name: True
    ) -> None:
        check_format(int(store.get("format") or FORMAT))
        self._store, self._sink, self._owns = store, sink, owns
        self._results = JobResults(store)
        self._unsaved: Writes = {}
        self._changed_series: dict[str, History] = {}
        self.changed: set[str] = set()
        """The monitors touched since the last checkpoint, removed ones too."""
        self._histories = {
            name: History(store, name, store.get(f"series/{name}"))
            for name in store.names("series/")
        }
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
        for name in store.names("monitor/"):
            published, series, run = codec.unpack(required(store, f"monitor/{name}"))
            self._published[name] = Published(store, name, published)
            if run is not None and (settings := self.config.settings_of(name)):
                actions = self._actions.get(name, ())
                self._add(name, Run(settings, self._histories_of(series), actions, run))

    def configure(self, config: Config) -> None:
        """Recompute the monitors that are new or changed, and withdraw those that are gone."""
        if config.json == self.config.json:
            return
        unchanged = {_fingerprint(settings) for settings in self.config.monitors}
        same = {settings.id for settings in config.monitors if _fingerprint(settings) in unchanged}
        self.config = config
        self._unsaved |= {"format": b"%d" % FORMAT, "config": config.json}
        members = {
            name: (settings, series)
            for name, settings, series in config.members(self.catalog())
            if self._owns(name)
        }
        for name, run in list(self._runs.items()):
            kind = run.monitor.settings.kind
            # A reading of another kind on the same date replaces the old one; the rest must go.
            if name not in members or members[name][0].kind != kind:
                self._remove(name)
                self._published[name].apply(
                    kind, Update(BEFORE_ALL, AFTER_ALL, [], []), (), self._sink
                )
        for name, (settings, series) in members.items():
            kept = self._runs.get(name)
            if kept and settings.id in same and kept.monitor.series == series:
                kept.monitor.settings = settings
                self.changed.add(name)
            else:
                self._start(name, settings, series)

    def observe(self, batch: Batch) -> None:
        """Store new or corrected values, and bring the monitors that read them up to date."""
        due: dict[str, int] = {}
        arrivals = []
        for series, rows in batch.items():
            if not len(rows):
                continue
            history = self._histories.get(series) or self._histories_of([series])[0]
            if not history.tags:
                arrivals.append(series)
            self._changed_series[series] = history
            day = history.merge(rows)
            if day != AFTER_ALL:
                for name in self._readers.get(series, ()):
                    if day < due.get(name, AFTER_ALL):
                        due[name] = day
        for name, settings, members in self._joining(arrivals) if arrivals else ():
            due.pop(name, None)
            self._start(name, settings, members)
        for name, day in due.items():
            run = self._runs[name]
            if day <= run.depends_through:
                self._start(name, run.monitor.settings, run.monitor.series)
            elif run.needs is None:
                self._advance(name, run)

    def act(self, action: Action) -> None:
        """Store an action and apply it. If its monitor does not exist yet, it is kept."""
        name = action.monitor
        known = self._actions.get(name, [])
        if action in known:
            return
        self._actions[name] = actions = sorted([*known, action], key=Action.order)
        self._unsaved[f"actions/{name}"] = orjson.dumps(
            [a.model_dump(mode="json") for a in actions]
        )
        if run := self._runs.get(name):
            self._start(name, run.monitor.settings, run.monitor.series)

    def finish(self, key: str, result: bytes) -> None:
        """Take what `run_job` gave for the job with this key."""
        self._results.add(key, result)
        for name in self._waiting.pop(key, ()):
            self._advance(name, self._runs[name])

    def checkpoint(self) -> Writes:
        """What has changed since the last checkpoint. Store it before any other call."""
        writes, self._unsaved = self._unsaved, {}
        self._results.save(writes)
        for history in self._changed_series.values():
            history.save(writes)
        for name in self.changed:
            run = self._runs.get(name)
            saved = (run.monitor.series, run.save()) if run else (None, None)
            writes[f"monitor/{name}"] = codec.pack((self._published[name].save(writes), *saved))
        self._changed_series, self.changed = {}, set()
        return writes

    def jobs(self) -> list[Job]:
        """The jobs that monitors are waiting for."""
        needs = (self._runs[next(iter(names))].needs for names in self._waiting.values())
        return [job for job in needs if job is not None]

    def catalog(self) -> list[str]:
        """The series that have been seen."""
        return [name for name, history in self._histories.items() if history.tags]

    def monitors(self) -> Collection[str]:
        return self._runs.keys()

    def status(self, name: str) -> MonitorStatus:
        run = self._runs[name]
        settings = run.monitor.settings
        day, latest = run.latest() or (None, {})
        recent = self._published[name].alerts(
            BEFORE_ALL if day is None else day - settings.open_days
        )
        return MonitorStatus(
            name=name,
            settings=settings,
            series=run.monitor.series,
            latest_day=day,
            latest=latest,
            open_alerts=[alert for alert in recent if is_open(alert, day, settings.open_days)],
            waiting=run.needs is not None,
            stopped=is_stopped(run.actions),
        )

    def feeds(self) -> Iterator[FeedStatus]:
        """The status of each series that a monitor reads."""
        for series, readers in self._readers.items():
            history = self._histories[series]
            if history.tags and readers:
                frequency = FREQUENCIES[history.last_key >> 1 & 3]
                reader = self._runs[next(iter(readers))].monitor.settings
                yield FeedStatus(series, frequency or reader.frequency, history.last_day)

    def common_periods(self, name: str) -> int:
        """How many periods a monitor's series all have a return for."""
        run = self._runs[name]
        aligned = align(run.histories, run.monitor.settings.frequency, BEFORE_ALL)
        return 0 if aligned is None else int(aligned.scored().sum())

    def history(self, series: str) -> History:
        return self._histories[series]

    def alerts(self, name: str | None = None) -> Iterator[AlertDict]:
        """The alerts of one monitor or of all, retracted ones too."""
        for each in self._published if name is None else [name]:
            yield from self._published[each].alerts()

    def actions(self, name: str) -> list[Action]:
        return self._actions.get(name, [])

    def readings(self, name: str) -> list[bytes]:
        """A monitor's readings as JSON. Computing them again is cheaper than storing them."""
        run = self._runs[name]
        settings = run.monitor.settings
        update = Run(settings, run.histories, run.actions).advance(self._results)
        return [line for s in update.scored for line in reading_lines(name, settings.kind, s)]

    def _histories_of(self, names: Iterable[str]) -> list[History]:
        for name in names:
            if name not in self._histories:
                self._histories[name] = History(self._store, name)
        return [self._histories[name] for name in names]

    def _joining(self, arrivals: list[str]) -> list[tuple[str, Settings, tuple[str, ...]]]:
        """The monitors that new series create or join, each with its settings and its series."""
        found = []
        for settings in self.config.monitors:
            if any(map(is_pattern, settings.entries())) and settings.picked(arrivals):
                catalog = self.catalog() if isinstance(settings, BasketSettings) else arrivals
                for name, series in settings.members(catalog).items():
                    run = self._runs.get(name)
                    if (run is None or run.monitor.series != series) and self._owns(name):
                        found.append((name, settings, series))
        return found

    def _add(self, name: str, run: Run) -> None:
        self._runs[name] = run
        for series in run.monitor.series:
            self._readers.setdefault(series, {})[name] = None
        if run.needs is not None:
            self._waiting.setdefault(run.needs.key, {})[name] = None

    def _remove(self, name: str) -> None:
        run = self._runs.pop(name)
        self.changed.add(name)
        for series in run.monitor.series:
            self._readers[series].pop(name, None)
        if run.needs is not None:
            del self._waiting[run.needs.key][name]
            if not self._waiting[run.needs.key]:
                del self._waiting[run.needs.key]

    def _start(self, name: str, settings: Settings, series: tuple[str, ...]) -> None:
        if name in self._runs:
            self._remove(name)
        if name not in self._published:
            self._published[name] = Published(self._store, name)
        run = Run(settings, self._histories_of(series), self._actions.get(name, ()))
        self._add(name, run)
        self._advance(name, run)

    def _advance(self, name: str, run: Run) -> None:
        update = run.advance(self._results)
        self.changed.add(name)
        self._published[name].apply(run.monitor.settings.kind, update, run.actions, self._sink)
        if run.needs is not None:
            if run.needs.key not in self._waiting:
                self._sink.job(run.needs)
            self._waiting.setdefault(run.needs.key, {})[name] = None


def _fingerprint(settings: Settings) -> bytes:
    """The settings that bear on a monitor's results, apart from its series."""
    fields = settings.model_dump(mode="json", exclude={"portfolio", "assets", "open_days"})
    return orjson.dumps(fields, option=orjson.OPT_SORT_KEYS)
