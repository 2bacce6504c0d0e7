"""Rules, measures and error rates in a trustee's words."""

import math
from collections.abc import Sequence

from fundwatch_kernels.performance import (
    GOOD_IR,
    MAX_YEARS,
    STEADY_YEARS,
    Condition,
    ErrorRates,
    Rule,
)
from fundwatch_kernels.wording import listed


def lowered(words: str) -> str:
    return words[0].lower() + words[1:]


def span(years: float | None) -> str:
    """As in "over 3 years"."""
    if years is None:
        return "since the start"
    if years % 1:
        return f"over {12 * years:g} months"
    return "over 1 year" if years == 1 else f"over {years:g} years"


def subject(condition: Condition) -> str:
    """As in "tracking error over 3 years"."""
    if condition.measure == "drawdown":
        return f"deepest drawdown {span(condition.years)}" if condition.years else "drawdown"
    return f"{condition.measure.replace('_', ' ')} {span(condition.years)}"


def limit(condition: Condition) -> str:
    if condition.measure == "information_ratio":
        return f"{condition.limit:g}"
    return f"{100 * condition.limit:g}%"


def rule(board_rule: Rule) -> str:
    """When it is breached: "Behind the benchmark over 3 years, for 3 quarters running"."""
    conditions = board_rule.conditions
    if all(each.measure == "excess_return" and each.below == 0 for each in conditions):
        words = f"behind the benchmark {listed([span(each.years) for each in conditions])}"
    else:
        words = listed([_failure(each) for each in conditions])
    running = f", for {board_rule.quarters} quarters running" if board_rule.quarters > 1 else ""
    return f"{words[0].upper()}{words[1:]}{running}"


def _failure(condition: Condition) -> str:
    side = "below" if condition.above is None else "above"
    return f"{subject(condition)} {side} {limit(condition)}{_yearly(condition)}"


def _yearly(condition: Condition) -> str:
    return " a year" * (condition.measure == "excess_return" and (condition.years or 2) > 1)


def standing(conditions: Sequence[Condition], values: Sequence[float]) -> str:
    """As in "1.2% a year behind over 3 years"."""
    return listed([_reading(*each) for each in zip(conditions, values, strict=True)])


def _reading(condition: Condition, value: float) -> str:
    if condition.measure == "excess_return":
        side = "behind" if value < 0 else "ahead"
        amount = _apart(abs(value), abs(condition.limit), 1, "%")
        return f"{amount}{_yearly(condition)} {side} {span(condition.years)}"
    style = (2, "f") if condition.measure == "information_ratio" else (1, "%")
    what = "an information ratio" if style[1] == "f" else f"a {condition.measure.replace('_', ' ')}"
    amount = _apart(value, condition.limit, *style)
    if condition.measure != "drawdown":
        return f"{what} of {amount} {span(condition.years)}"
    return f"{what} of {amount}" + (f" at worst {span(condition.years)}" if condition.years else "")


def _apart(value: float, other: float, least_digits: int, kind: str) -> str:
    """A value with digits enough to tell it from its limit."""
    styles = [f".{digits}{kind}" for digits in range(least_digits, least_digits + 3)]
    return format(value, next((s for s in styles if f"{value:{s}}" != f"{other:{s}}"), styles[0]))


def duration(months: float) -> str:
    if math.isinf(months):
        return f"over {MAX_YEARS} years"
    return f"{months:.0f} months" if months < 60 else f"{months / 12:.0f} years"


def risks(board_rule: Rule, rates: ErrorRates) -> list[str]:
    """The risks on which a rule's error rates depend, as in "a volatility of about 15%"."""
    tracking_error = f"a tracking error of about {100 * rates.risk.tracking_error:g}%"
    volatility = f"a volatility of about {100 * rates.risk.volatility:g}%"
    needs = {
        tracking_error: board_rule.needs_tracking_error,
        volatility: board_rule.needs_volatility,
    }
    return [words for words, is_needed in needs.items() if is_needed]


def error_rates(board_rule: Rule, rates: ErrorRates) -> str:
    """One or two sentences on how the rule treats a good manager and a poor one."""
    traits = [f"an information ratio of {GOOD_IR:g}"] * (
        board_rule.judges_skill or board_rule.needs_volatility
    )
    traits += risks(board_rule, rates)
    who = f"A {'good ' * board_rule.judges_skill}manager with {listed(traits)}"
    share = rates.share_in_breach
    often = "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
    words = f"{who} is in breach of this rule {often} of the time"
    if not board_rule.is_steady:
        return f"{words} in its first {STEADY_YEARS} years."
    if math.isnan(rates.months_to_false_alarm):
        return f"{words}."
    words += f", and goes {duration(rates.months_to_false_alarm)} on average before a breach."
    if board_rule.judges_skill:
        words += (
            f" One with no skill goes {duration(rates.months_at_zero_ir)}, and one with an "
            f"information ratio of -0.5 goes {duration(rates.months_at_negative_ir)}."
        )
    return words
