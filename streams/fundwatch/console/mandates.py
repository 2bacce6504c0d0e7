"""Which monitors belong to which manager, and on what terms each manager was hired."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from fundwatch.config import Config, Manager
from fundwatch.console.checks import Check
from fundwatch.console.snapshot import Entry, Snapshot
from fundwatch.console.timeline import Event
from fundwatch.console.wording import date, rate
from fundwatch.methods import BenchmarkSettings, FundSettings, Terms
from fundwatch.methods.briefing import briefing_class
from fundwatch.model.periods import Frequency, can_feed
from fundwatch.model.profiles import is_like_cash, is_named_like_cash_or_factor
from fundwatch_kernels.wording import listed

_MOST_PARTS = 6


@dataclass(frozen=True)
class Mandate:
    """Who a manager is.

    Args:
        name: Its name in the roster or, without one, that of its series.
        checks: Its monitors, always in the same order of methods.
        frequency: Of its returns.
        benchmark: The present one, as the user named it.
        listed: What the roster says of it, if it is on one.
        terms: Of those in the roster, the ones that hold for its latest return.
    """

    name: str
    checks: Sequence[Check]
    frequency: Frequency
    benchmark: str | None
    listed: Manager | None = None
    terms: Terms | None = None

    @property
    def group(self) -> str | None:
        return self.terms.group if self.terms else None

    @property
    def fee(self) -> float | None:
        """What is taken off its returns, a year."""
        return self.terms.fee if self.terms else None

    @property
    def is_passive(self) -> bool:
        return bool(self.terms and self.terms.passive)

    @property
    def hired(self) -> dt.date | None:
        return self.listed.hired if self.listed else None

    @property
    def ended(self) -> dt.date | None:
        return self.listed.ended if self.listed else None

    def changes(self, fleet: Snapshot) -> list[Event]:
        """The dated changes to its terms or, if it is on no roster, to its monitors."""
        if self.listed is None:
            timelines = (fleet.timeline(check.entry) for check in self.checks)
            return sorted({event for timeline in timelines for event in timeline.changes})
        return [
            Event(new.start, " ".join(_differences(old, new)) or "The checks' settings change.")
            for old, new in pairwise(self.listed.terms)
            if new.start
        ]


class Funds:
    """A fleet's monitors by fund: those of one series, or of one `[[manager]]`. Baskets have none.

    Attributes:
        monitors: By the name that each fund would have as a manager.
        signs: What the fleet as a whole says about which funds are managers.
    """

    def __init__(self, fleet: Snapshot) -> None:
        self._roster = roster = fleet.config.managers
        self.monitors: dict[str, list[Entry]] = {name: [] for name in roster}
        references: set[str] = set()
        tabled: set[str] = set()
        is_of_a_fund = cache(lambda settings_type: issubclass(settings_type, FundSettings))
        for monitor, entry in fleet.entries.items():
            settings, series = entry.status.settings, entry.status.series
            if is_of_a_fund(type(settings)):
                references.update(series[1:])
                owner = roster.of_monitor(monitor)
                name = owner.name if owner else roster.name_for(series[0])
                self.monitors.setdefault(name, []).append(entry)
                if briefing_class(settings.kind).has_table and name not in roster:
                    tabled.add(name)
        references.update(*map(fleet.config.derived.fed_parts, references))
        self.signs = references, 2 * len(tabled) >= len(self.monitors), bool(roster)

    def mandate(self, name: str) -> Mandate | None:
        """That of the fund of this name, or None if it is cash, a factor or off the roster."""
        checks = sorted(map(Check, self.monitors[name]), key=lambda check: check.position)
        statuses = [check.entry.status for check in checks]
        if listing := self._roster.get(name):
            days = (status.latest_day for status in statuses)
            terms = listing.on(max((day for day in days if day is not None), default=None))
            return Mandate(name, checks, listing.frequency, terms.benchmark, listing, terms)
        if _is_no_manager(name, checks, *self.signs):
            return None
        benchmarks = (s.series[1] for s in statuses if isinstance(s.settings, BenchmarkSettings))
        return Mandate(name, checks, statuses[0].settings.frequency, next(benchmarks, None))


def _is_no_manager(
    series: str,
    checks: Sequence[Check],
    references: set[str],
    tables_are_usual: bool,
    has_roster: bool,
) -> bool:
    """A series that a `[[monitor]]` names alone is a manager, whatever it looks like."""
    monitors = [check.entry.status for check in checks]
    if any(status.name == status.settings.id for status in monitors):
        return False
    if has_roster or series in references or is_named_like_cash_or_factor(series):
        return True
    if not any(check.briefing.has_table for check in checks):
        # `--benchmark` sees the returns, and gives a table to each manager that can have one.
        return tables_are_usual and can_feed(monitors[0].settings.frequency, "quarterly")
    table = next(filter(None, (check.trailing for check in checks)), None)
    if table is None or table.volatility is None or not {"1y", "all"} <= table.spans.keys():
        return False
    return is_like_cash(table.spans["all"].portfolio, table.volatility)


def _differences(old: Terms, new: Terms) -> Iterator[str]:
    if new.benchmark != old.benchmark:
        yield f"The benchmark changes from {old.benchmark} to {new.benchmark}."
    if new.fee != old.fee:
        yield f"The fee taken off changes from {rate(old.fee or 0)} to {rate(new.fee or 0)}."
    if new.series != old.series:
        yield f"Returns come from {new.series}, in place of {old.series}."
    if new.group != old.group:
        yield f"It moves to {new.group}." if new.group else f"It leaves {old.group}."
    if new.passive != old.passive:
        yield f"The mandate becomes {'passive' if new.passive else 'active'}."
    if new.factors != old.factors:
        yield f"Its style is judged on {listed(new.factors) or 'no factor'}."
    if new.rules != old.rules:
        yield "The board's rules change."


def definition(config: Config, series: str | None) -> str:
    """What a derived series is made of, as in "60% A + 40% B". It is empty for one that is fed."""
    if series is None or (table := config.derived.get(series)) is None:
        return ""
    parts = [f"{rate(weight)} {name}" for name, weight in (table.blend or {}).items()]
    steps = [s.use + (f" from {date(s.start)}" if s.start else "") for s in table.splice or ()]
    parts[_MOST_PARTS:] = [f"{len(parts) - _MOST_PARTS} more"] * (len(parts) > _MOST_PARTS)
    words = table.base or " + ".join(parts) or listed(steps, _MOST_PARTS, ", then ")
    if table.plus is not None:
        margin = f"{'−' if table.plus < 0 else '+'} {rate(abs(table.plus))}"
        words = f"{words} {margin}" if words else rate(table.plus)
    remarks = [
        table.lag and f"lagged by {table.lag}",
        table.currency and f"converted by {table.currency}",
        table.fee and f"less a fee of {rate(table.fee)}",
    ]
    words = ", ".join(str(part) for part in (words, *remarks) if part)
    return "" if words == series else words
