"""Where a manager stands under each rule, and each rule's error rates for that manager."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from fundwatch.methods import RuleStatus
from fundwatch.methods.performance import wording
from fundwatch.methods.performance.settings import BoardRule, PerformanceSettings
from fundwatch_kernels import performance
from fundwatch_kernels.wording import listed


def rule_field(place: int, what: str = "") -> str:
    """The name of a reading's field about the rule at this place in the list, from 0."""
    return f"rule_{place + 1}_{what}" if what else f"rule_{place + 1}"


def condition_fields(place: int, at: int) -> tuple[str, str, str]:
    """The names of the fields for one condition of a rule: its measure, value and limit."""
    what, value, limit = (rule_field(place, f"{x}_{at + 1}") for x in ("measure", "value", "limit"))
    return what, value, limit


def value_fields(place: int, rule: performance.Rule) -> list[str]:
    """The names of the fields that hold the values of a rule's conditions."""
    return [condition_fields(place, at)[1] for at in range(len(rule.conditions))]


def rates_for(
    settings: PerformanceSettings,
    rule: performance.Rule,
    tracking_error: float | None = None,
    volatility: float | None = None,
) -> performance.ErrorRates | None:
    """A rule's error rates, given the manager's own risk; None if they need what is not known."""
    tracking_error, volatility = (
        _finite(settings.tracking_error or tracking_error),
        _finite(volatility),
    )
    if (rule.needs_tracking_error and tracking_error is None) or (
        rule.needs_volatility and volatility is None
    ):
        return None
    risk = performance.Risk(tracking_error or 0, volatility or 0)
    return performance.error_rates(rule, settings.periods_per_year, risk)


def standing(settings: PerformanceSettings, latest: Mapping[str, Any] | None) -> list[RuleStatus]:
    return [_status(settings, *each, latest or {}) for each in enumerate(settings.rules)]


def _status(
    settings: PerformanceSettings, place: int, given: BoardRule, latest: Mapping[str, Any]
) -> RuleStatus:
    rule, is_read = given.rule, latest.get(rule_field(place)) == given.title
    values: list[Any] = [latest.get(f) if is_read else None for f in value_fields(place, rule)]
    failed = latest[rule_field(place, "failed")] if is_read else 0
    state: Literal["met", "failing", "breached", "unread"]
    state = "breached" if failed >= rule.quarters else "failing" if failed else "met"
    if None in values:
        state, words = state if failed else "unread", _why_unread(settings, rule, latest)
    else:
        words = wording.standing(rule.conditions, values)
        words = words[0].upper() + words[1:]
        if failed:
            words += (
                f"; failed at the last {f'{failed} quarter ends' if failed > 1 else 'quarter end'}"
            )
        elif all(each.fails(value) for each, value in zip(rule.conditions, values, strict=True)):
            words += "; it is next read at the quarter's end"
    status = RuleStatus(name=given.title, wording=wording.rule(rule), state=state, standing=words)
    rates = rates_for(settings, rule, latest.get("active_risk"), latest.get("volatility_all"))
    if rates is None:
        return status
    return replace(
        status,
        assumes=listed(wording.risks(rule, rates)),
        share_in_breach=rates.share_in_breach,
        months_to_false_alarm=_finite(rates.months_to_false_alarm),
        months_at_zero_ir=_finite(rates.months_at_zero_ir) if rule.judges_skill else None,
        months_at_negative_ir=_finite(rates.months_at_negative_ir) if rule.judges_skill else None,
    )


def _why_unread(
    settings: PerformanceSettings, rule: performance.Rule, latest: Mapping[str, Any]
) -> str:
    years, missing = rule.longest_span or 1, latest.get("missing", 0)
    if latest.get("periods", 0) + missing < years * settings.periods_per_year:
        return f"Not read yet, as it needs {wording.span(years).removeprefix('over ')} of returns"
    if missing:
        return "Not read, as returns are missing within its span"
    return "Not read, as the fund does not differ from its benchmark"


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
