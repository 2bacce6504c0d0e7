"""The exposure monitor's messages."""

from collections.abc import Sequence

from fundwatch.methods.monitor import Finding, data_quality
from fundwatch.model.events import Severity
from fundwatch.model.periods import PERIOD_NAME, Frequency, spoken
from fundwatch_kernels.exposure.internal import rules

FALSE_ALARMS: dict[Frequency, tuple[float, float, float]] = {
    "daily": (0.002, 0.06, 0.22),
    "weekly": (0.005, 0.07, 0.30),
    "monthly": (0.007, 0.06, 0.20),
}
"""For each rule, the share of steady but turbulent funds that `calibrate` finds to trip it."""


def alarm(
    frequency: Frequency,
    series: Sequence[str],
    rule: int,
    day: int,
    since: int,
    reading: dict[str, float],
) -> Finding:
    fund, benchmark = series[:2]
    name, start = rules.RULES[rule], spoken(since, frequency)
    severity: Severity = "warning"
    if name == "beta_drift":
        statistic, margin = reading["beta"], reading["beta_margin"]
        low, high = reading["beta_low"], reading["beta_high"]
        above, severity = statistic > high, "critical"
        threshold = high + margin if above else low - margin
        what = (
            f"{fund}'s beta to {benchmark} is {statistic:.2f} ± {margin:.2f}, "
            f"{'above' if above else 'below'} its band of {low:.2f} to {high:.2f}. "
            f"It has been {'high' if above else 'low'} since {start}."
        )
    elif name == "alpha_below_floor":
        statistic, margin = reading["realised_alpha"], reading["alpha_margin"]
        threshold = reading["alpha_floor"] - margin
        what = (
            f"{fund}'s alpha against {benchmark} has been {statistic:.1%} ± {margin:.1%} a "
            f"year since {start}, below its floor of {reading['alpha_floor']:.1%}."
        )
    else:
        statistic, threshold = reading["misfit"], reading["misfit_limit"]
        what = (
            f"Since {start}, the moves of {fund} that {benchmark} does not explain have been "
            f"at least {statistic**0.5:.1f} times as large as expected."
        )
    rate = (
        f"With the default settings, about {100 * FALSE_ALARMS[frequency][rule]:g}% of "
        "simulated steady funds trip this within three years."
    )
    return Finding(name, day, severity, f"{what} {rate}", statistic, threshold, since)


def stale_feed(frequency: Frequency, name: str, day: int, periods: int) -> Finding:
    return data_quality(
        day,
        f"{name}'s price looks stale: the fund or its benchmark has returned exactly zero for "
        f"{periods} {PERIOD_NAME[frequency]}s in a row. Nothing is scored until both move again.",
    )
