"""The trailing table that a board reads, and the watch rules of its investment policy."""

from collections.abc import Mapping
from typing import Any

from fundwatch.methods import Method, Study, Suitability, Terms

_PASSIVE = {
    "name": "Passive tracking error",
    "measure": "tracking_error",
    "years": 1,
    "above": 0.01,
}


def _for_manager(terms: Terms) -> dict[str, Any]:
    """A passive manager gets a rule on tracking error, unless the board has written one."""
    is_covered = any(map(_is_on_tracking_error, terms.rules))
    return {"rules": [*terms.rules, _PASSIVE]} if terms.passive and not is_covered else {}


def _is_on_tracking_error(rule: object) -> bool:
    """The rule has not been checked yet, so it may hold anything."""
    if isinstance(rule, list | tuple):
        return any(map(_is_on_tracking_error, rule))
    return isinstance(rule, Mapping) and (
        rule.get("measure") == "tracking_error" or _is_on_tracking_error(rule.get("all"))
    )


METHOD = Method(
    question="How has this manager done, and is it within the board's own rules?",
    monitor=".monitor:PerformanceMonitor",
    charts=".charts:charts",
    scenario=".scenario:scenario",
    briefing=".briefing:PerformanceBriefing",
    # Beyond so many funds a table for each is of no use to a board, and only costs time.
    suits=Suitability(most_series=2_000, takes_cash=True, takes_new_funds=True, managers_only=True),
    main_keys=("rules",),
    for_manager=_for_manager,
    studies=(
        Study(
            group="calibrate",
            purpose="How often a board's rules flag a good manager, and how soon a poor one.\n\n"
            "It takes the rules of a config or of --rules, or else four usual ones. With files, "
            "each manager's tracking error is measured.",
            run=".studies:calibrate",
            example="--config demo/fundwatch.toml demo/returns.csv",
        ),
    ),
    position=7,
)
