"""Whom the decisions about the watch list concern, under a config."""

from collections.abc import Callable, Iterable

from fundwatch.config.document import Config
from fundwatch.model.actions import manager_of, standing_watch
from fundwatch.model.events import Action
from fundwatch.model.patterns import is_pattern


def subjects(config: Config) -> Callable[[str], str]:
    """A function from the name of a monitor, present or former, to that of its manager.

    The monitors of one fund are one manager, named as in `[[manager]]` or else by the series. A
    basket stands for itself.
    """
    roster = config.managers
    by_series = {terms.series: each.name for each in roster.values() for terms in each.terms}

    def subject(monitor: str) -> str:
        if owner := roster.of_monitor(monitor):
            return owner.name
        schedule, fund = config.schedules.get(monitor), manager_of(monitor)
        if schedule and not schedule.is_basket:
            named = (name for name in schedule.versions[-1].entries() if not is_pattern(name))
            fund = next(named, fund)
        return by_series.get(fund, fund)

    return subject


def standing_watches(config: Config, actions: Iterable[Action]) -> dict[str, Action]:
    """The `standing_watch` of each manager who has one, by name, from a whole fleet's actions."""
    by_manager: dict[str, list[Action]] = {}
    subject = subjects(config)
    for action in actions:
        by_manager.setdefault(subject(action.monitor), []).append(action)
    return {name: watch for name, own in by_manager.items() if (watch := standing_watch(own))}
