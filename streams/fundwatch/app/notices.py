"""What a user should know about a fleet, beside its alerts."""

from collections.abc import Iterable, Iterator
from itertools import islice

from fundwatch.app.study_data import SeriesByName
from fundwatch.config import Config
from fundwatch.config.managers.monitors import needs_a_market
from fundwatch.engine.engine import Engine
from fundwatch.methods.registry import installed
from fundwatch.model.actions import is_stopped
from fundwatch.model.errors import InputError
from fundwatch.model.periods import iso
from fundwatch.model.profiles import profiles
from fundwatch.model.series import Series
from fundwatch.model.wording import quoted_list

MAX_ADVISED = 2_000
"""The monitors whose data is looked at for advice, which keeps that to about a second."""


def held_up(engine: Engine) -> Iterator[str]:
    """A line for each basket that waits for a member or lacks one, and one for stopped monitors."""
    for schedule in engine.config.schedules.values():
        if schedule.is_basket and (name := schedule.table.id) in engine.monitors():
            status = engine.status(name)
            if status.waits_for:
                since = "" if status.latest_day is None else f" since {iso(status.latest_day)}"
                yield (
                    f"The basket {name!r} has not been scored{since}: it waits for "
                    f"{quoted_list(status.waits_for)}. If that has closed, take it out from a "
                    "date, with `exclude` or `assets` in a [[monitor.change]]."
                )
            if status.outsiders:
                yield (
                    f"The basket {name!r} leaves out {quoted_list(status.outsiders)} for now: "
                    "too few periods in common with the others."
                )
    acted_on = dict.fromkeys(action.monitor for action in engine.actions())
    stopped = [n for n in acted_on if n in engine.monitors() and is_stopped(engine.actions(n))]
    if stopped:
        yield f"Stopped by an action, and not scored until resumed: {quoted_list(stopped, 10)}."


def against_cash(config: Config, series: Iterable[Series]) -> Iterator[str]:
    """A line for each kind that needs a market, and that some manager runs against cash.

    A config cannot leave such a monitor out by itself, since it does not see the returns.
    """
    found = profiles(series) if config.managers else {}
    by_kind: dict[str, list[str]] = {}
    for manager in config.managers.values():
        for kind in filter(needs_a_market, manager.monitors):
            benchmark = config.managers.monitors[manager.monitors[kind]].references()[0]
            parts = map(found.get, config.derived.fed_parts(benchmark))
            if all(part and part.is_cash_like for part in parts):
                by_kind.setdefault(kind, []).append(manager.name)
    for kind, names in by_kind.items():
        yield (
            f"The benchmark of {quoted_list(names, 3)} is like cash, so {kind} means little there: "
            f'write {kind} = false, or {kind} = {{ benchmark = "NAME" }} with a market index.'
        )


def advice(config: Config, series: Iterable[Series], most: int | None) -> list[str]:
    """What the methods say of settings that would suit each monitor's data better.

    Args:
        config: The monitors.
        series: Their data.
        most: How many monitors to name, or None for all.
    """
    data, lines = SeriesByName(series, config.derived), []
    members = (m for m in config.members(data.names) if installed(m[1].kind).description.advice)
    for name, settings, names in islice(members, MAX_ADVISED):
        method = installed(settings.kind)
        try:
            aligned = data.aligned(names, settings.frequency)
        except InputError:
            continue  # it has nothing to score, which is said elsewhere
        advise = method.load(method.description.advice)
        if advise and len(aligned.names) == len(names) and (text := advise(settings, aligned)):
            lines.append(f"{name}: {text}")
    if most is not None and len(lines) > most:
        lines[most:] = [f"There is such advice for {len(lines) - most:,} more: see `check --all`."]
    if next(members, None):
        lines.append(f"Only the first {MAX_ADVISED:,} monitors were looked at for advice.")
    return lines
