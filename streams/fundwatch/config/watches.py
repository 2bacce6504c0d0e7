"""The managers whom a decision keeps on the watch list."""

from collections.abc import Iterable

from fundwatch.config.document import Config
from fundwatch.model.actions import standing_watch
from fundwatch.model.events import Action


def standing_watches(config: Config, actions: Iterable[Action]) -> dict[str, Action]:
    """The `standing_watch` of each manager who has one, by name, from a whole fleet's actions."""
    by_manager: dict[str, list[Action]] = {}
    for action in actions:
        by_manager.setdefault(config.subject_of(action.monitor), []).append(action)
    return {name: watch for name, own in by_manager.items() if (watch := standing_watch(own))}
