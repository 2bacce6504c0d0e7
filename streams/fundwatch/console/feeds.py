"""The series that monitors read, and whether each is expected or silent."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from fundwatch.config.derived import Derivations, Span
from fundwatch.config.schedule import Phase
from fundwatch.console.timeline import Timeline
from fundwatch.engine.status import FeedStatus, MonitorStatus


@dataclass(frozen=True)
class Feed:
    """A series that monitors read.

    Args:
        series: Its name.
        status: Its frequency and latest day, or None if no value has arrived.
        monitors: How many monitors read it, at any time.
        needed_in: If no value has arrived, the periods for which running monitors need it.
    """

    series: str
    status: FeedStatus | None
    monitors: int
    needed_in: Sequence[Span]

    def is_expected(self, today: int) -> bool:
        """Whether any monitor would score a new value."""
        if self.status is not None:
            return today <= self.status.expected_through
        return any(span.after < today <= span.through for span in self.needed_in)

    def is_silent(self, today: int) -> bool:
        return self.is_expected(today) if self.status is None else self.status.is_silent(today)


def feeds_of(
    monitors: Sequence[MonitorStatus],
    statuses: Iterable[FeedStatus],
    changing: Mapping[str, Sequence[Phase]],
    derived: Derivations,
) -> list[Feed]:
    """The fed series that `monitors` read in any phase, themselves or as parts, sorted by name.

    Args:
        monitors: The whole fleet.
        statuses: Of the series that have a value.
        changing: The phases of the monitors that have dated changes, by name.
        derived: The config's derived series.
    """

    def series_of(monitor: MonitorStatus) -> Iterable[str]:
        phases = changing.get(monitor.name)
        names = {name for phase in phases for name in phase.series} if phases else monitor.series
        return {part for name in names for part in derived.fed_parts(name)} if derived else names

    received = {status.series: status for status in statuses}
    readers = Counter(name for monitor in monitors for name in series_of(monitor))
    needed_in: defaultdict[str, list[Span]] = defaultdict(list)
    missing = readers.keys() - received.keys()
    for monitor in monitors if missing else ():
        if not (monitor.stopped or missing.isdisjoint(series_of(monitor))):
            for phase in changing.get(monitor.name) or Timeline(monitor).phases:
                for name in phase.series:
                    for part, (after, through) in derived.fed_parts(name).items():
                        span = Span(max(after, phase.after), min(through, phase.through))
                        needed_in[part].append(span)
    return [Feed(n, received.get(n), readers[n], needed_in.get(n, ())) for n in sorted(readers)]
