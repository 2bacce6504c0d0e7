"""The cusum monitor's messages."""

import math
from collections.abc import Sequence

from fundwatch.methods import Finding, data_quality
from fundwatch.methods.cusum.settings import CusumSettings
from fundwatch.model.periods import PERIOD_NAME, spoken
from fundwatch_kernels.cusum import MAX_YEARS, Step


def underperformance(
    settings: CusumSettings, series: Sequence[str], day: int, step: Step, threshold: float
) -> Finding:
    fund, benchmark = series
    since, annual = int(step.since), step.annual_active_return
    how = f"trailed {benchmark} by" if annual < 0 else f"beaten {benchmark} by only"
    size = f"{abs(annual):.1%} a year"
    if (years := step.periods_since / settings.periods_per_year) < 1:
        size = f"{abs(math.expm1(annual * years)):.1%} in all"  # a short span's rate would mislead
    message = (
        f"{fund} has {how} {size} since {spoken(since, settings.frequency)}. "
        f"A manager with an information ratio of {settings.good_ir:g} trips this "
        f"{_false_alarm_rate(settings)}."
    )
    details = {"annual_active_return": annual}
    return Finding(
        "underperformance", day, "critical", message, step.statistic, threshold, since, details
    )


def _false_alarm_rate(settings: CusumSettings) -> str:
    years = settings.years_between_false_alarms
    if years is None:
        return f"less than once in {MAX_YEARS} years"
    if round(years, 1) > 1:
        return f"about once in {round(years, 1):g} years"
    periods = years * settings.periods_per_year
    return f"about once in {periods:.0f} {PERIOD_NAME[settings.frequency]}s"


def stale_feed(settings: CusumSettings, series: Sequence[str], day: int) -> Finding:
    fund, benchmark = series
    return data_quality(
        day,
        f"{fund}'s return has been zero, or the same as {benchmark}'s, for "
        f"{settings.design.stale_after} {PERIOD_NAME[settings.frequency]}s in a row. "
        "The feed may be stale or copied, so it is not scored until that ends.",
    )
