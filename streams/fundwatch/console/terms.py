"""A manager's terms in words: how they changed, and what its benchmark is made of."""

from collections.abc import Iterator
from itertools import pairwise

from fundwatch.config import Config
from fundwatch.console.mandates import Mandate
from fundwatch.console.snapshot import Snapshot
from fundwatch.console.timeline import Event
from fundwatch.console.wording import date, rate
from fundwatch.methods import Terms
from fundwatch_kernels.wording import listed

_MOST_PARTS = 6


def changes(mandate: Mandate, fleet: Snapshot) -> list[Event]:
    """The dated changes to a manager's terms or, if it is on no roster, to its monitors."""
    if mandate.listed is None:
        timelines = (fleet.timeline(check.entry) for check in mandate.checks)
        return sorted({event for timeline in timelines for event in timeline.changes})
    return [
        Event(new.start, " ".join(_differences(old, new)) or "The checks' settings change.")
        for old, new in pairwise(mandate.listed.terms)
        if new.start
    ]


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
