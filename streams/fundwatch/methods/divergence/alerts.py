"""The divergence monitor's messages."""

from fundwatch.methods import Finding, Payload, data_quality
from fundwatch.methods.divergence.settings import DivergenceSettings
from fundwatch.methods.stale import STALE_AFTER
from fundwatch.model.events import Severity
from fundwatch.model.periods import PERIOD_NAME, Frequency, during, spoken
from fundwatch_kernels.divergence import Alarm


def diverged(
    settings: DivergenceSettings,
    fund: str,
    day: int,
    alarm: Alarm,
    simulated: Payload,
    check: Payload | None,
) -> Finding:
    """`simulated` is the result of the bands' job, and `check` that of any cross-validation."""
    step, below, threshold = alarm.step, alarm.below, simulated["bands"]["threshold"]
    unit, periods = PERIOD_NAME[settings.frequency], int(step.review_period)
    span = during(alarm.began, settings.frequency)
    if periods > 1:
        span = f"in the {periods} {unit}s from {spoken(alarm.began, settings.frequency)}"
    made, median, limit = _percentages(
        step.cumulative_return, step.median, step.lower_limit if below else step.upper_limit
    )
    rate = float(f"{100 * simulated['false_alarm_probability']:.2g}")
    message = (
        f"{fund} returned {made} {span}, where its "
        f"approved track record points to {median} and to no {'less' if below else 'more'} "
        f"than {limit}. A manager who keeps to the record trips this in about "
        f"{rate:g}% of {settings.design.horizon}-{unit} reviews."
    )
    details: Payload = {
        "direction": "below" if below else "above",
        "cumulative_return": step.cumulative_return,
        "review_period": periods,
        "cross_validation": None,
    }
    if check is not None and "pd" in check:
        confirmed = check["pd"] > threshold
        details["cross_validation"] = {"pd": check["pd"], "confirmed": confirmed}
        verdict = "confirms it" if confirmed else "does not confirm it"
        message += f" Judging the record by the recent returns {verdict}."
    severity: Severity = "critical" if below else "warning"
    return Finding("divergence", day, severity, message, step.pd, threshold, alarm.since, details)


def _percentages(*values: float) -> list[str]:
    """The values as percentages, with as many decimals as it takes to tell them apart."""
    decimals = next(
        (n for n in range(1, 6) if len({round(100 * v, n) for v in values}) == len(values)), 6
    )
    return [f"{value:.{decimals}%}" for value in values]


def stale_feed(frequency: Frequency, fund: str, day: int) -> Finding:
    periods = STALE_AFTER[frequency]
    return data_quality(
        day,
        f"{fund} has returned exactly zero for {periods} {PERIOD_NAME[frequency]}s in a row, "
        "so its price may be stale. The zeros are scored, and can raise an alarm.",
    )


def constant_record(fund: str, day: int, cause: str) -> Finding:
    return data_quality(
        day,
        f"{fund} cannot be monitored yet, because {cause}. "
        "A new track record starts when its return changes.",
    )


def unusable_record(fund: str, day: int, cause: str) -> Finding:
    return data_quality(
        day,
        f"{fund} cannot be monitored, because {cause}. "
        "Correct its returns or change the monitor's settings.",
    )
